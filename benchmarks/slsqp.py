"""What a user would try instead: SciPy's SLSQP on ``rvm.worst_case``, from many starts."""

import math
from contextlib import suppress

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, minimize

import rvm
from rvm.checks import Array
from rvm.solvers.monitor import Monitor

SCALE = 100  # SLSQP starts from a unit Hessian, and the worst case curves far less than that


def multistart(
    problem: rvm.Problem, utilities: rvm.UtilitySet, monitor: Monitor, seed: int = 0
) -> tuple[Array, str, int]:
    """Climb from equal weights, then from random ones, until the monitor says to stop.

    A sampled worst case is a staircase with no useful gradient, so the climb is on the unsampled
    set, and the tops are compared on the set given.

    Returns:
        The best top, the status, and the number of starts, which the monitor counts as nodes.
    """
    size, random = len(problem.names), np.random.default_rng(seed)
    rows, equal = problem.rows.toarray(), problem.row_lower == problem.row_upper
    constraints = [
        LinearConstraint(rows[kind], problem.row_lower[kind], problem.row_upper[kind])
        for kind in (equal, ~equal)
        if kind.any()
    ]

    def climb(start: Array) -> Array:
        """Return the best feasible point visited, even if time runs out on the way."""
        top, height = problem.feasible_point, -math.inf

        def loss(x: Array) -> tuple[float, Array]:
            nonlocal top, height
            worst = rvm.worst_case(problem.outcomes(x), utilities.unsampled, problem.probabilities)
            if worst.value > height and problem.violation(x) <= 1e-8:
                top, height = x.copy(), worst.value
            if not monitor.remaining:
                raise TimeoutError
            return -SCALE * worst.value, -SCALE * worst.gradient @ problem.slopes

        with suppress(TimeoutError):
            minimize(
                loss,
                start,
                jac=True,
                method="SLSQP",
                bounds=Bounds(problem.lower, problem.upper),
                constraints=constraints,
                options={"ftol": SCALE * monitor.gap / 100},
            )
        return top

    best, value, starts = problem.feasible_point, -math.inf, 0
    start = np.full(size, 1 / size)
    while True:
        x, starts = climb(start), starts + 1
        height = rvm.worst_case(problem.outcomes(x), utilities, problem.probabilities).value
        if height > value:
            best, value = x, height
            monitor.record(starts, value, math.nan)
        if status := monitor.stop(starts):
            return best, "feasible" if status == "node_limit" else status, starts
        # Uniform weights on many assets all lie near equal weights, so favour a few assets.
        start = random.dirichlet(np.full(size, min(1, 4 / size)))
