figure-tilt: how-much-does-it-lose
the-paper-s-nine-pairs: book/notes_sampling.html#the-paper-s-nine-pairs
figure-warm-starts: book/notes_sampling.html#the-paper-s-warm-starts
optional-the-paper-s-second-solve: book/notes_sampling.html#the-paper-s-second-solve
proposition-7-4: book/notes_sampling.html#the-paper-s-second-solve
exercise-5: exercise-2
