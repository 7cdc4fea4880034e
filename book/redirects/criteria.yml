a-published-portfolio: exercise-4
