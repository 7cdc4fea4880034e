figure-break-even: what-is-left
exercise-4: exercise-3
