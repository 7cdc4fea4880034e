figure-gap: primal-against-dual
when-slater-s-condition-fails: exercise-2
figure-slater: exercise-2
