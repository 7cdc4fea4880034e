"""Bound tightening: how far the outcomes can move within a box, by LPs in x alone."""

from collections.abc import Callable

import numpy as np

from rvm import lp
from rvm.checks import Array
from rvm.decisions.instance import Instance
from rvm.solvers.search.batch import Batch, Single

FEW_VARIABLES = 24  # Up to about here NumPy solves the LPs faster together than HiGHS does apart.
MARGIN = 1e-10  # is allowed for rounding, on numbers of size 1


class Tightener:
    """Maximises linear functions over parts of X, with each variable rescaled to [0, 1]."""

    def __init__(self, problem: Instance, stop: Callable[[], object]):
        self.stop, (self.rows, self.limits) = stop, problem.inequalities()
        self.lower, self.upper = problem.box
        self.together = len(self.lower) <= FEW_VARIABLES and np.isfinite(problem.box).all()
        self.origin, self.unit = np.zeros(len(self.lower)), problem.relaxation[1]
        # The primal method goes on well after a new objective. But HiGHS's can loop for ever on the
        # tiny range that branching leaves to a rescaled integer.
        self.method = lp.DUAL if (self.unit > 1).any() else lp.PRIMAL
        if self.together:
            self.origin, self.unit = self.lower, np.maximum(self.upper - self.lower, 1e-12)

    def maxima(
        self, objectives: Array, rows: Array, limits: Array, lower: Array, upper: Array
    ) -> Array:
        """Bound ``objectives[i, j] @ x`` from above over part i of X, or give −inf if it is empty.

        Part i has ``rows[i] @ x <= limits[i]`` and ``lower[i] <= x <= upper[i]``. There may
        be several parts only if their LPs are solved `together`.
        """
        count = len(objectives)
        rows = np.concatenate([np.tile(self.rows, (count, 1, 1)), rows], axis=1)
        limits = np.hstack([np.tile(self.limits, (count, 1)), limits])
        limits += 1e-15 * np.abs(rows) @ np.abs(self.origin) - rows @ self.origin
        (costs, sizes), (rows, norms) = (self._rescaled(part) for part in (objectives, rows))
        lower, upper = (
            (np.clip(side, self.lower, self.upper) - self.origin) / self.unit
            for side in (lower, upper)
        )
        parts = costs, rows, limits / norms + MARGIN, lower, upper
        programs = Batch(*parts) if self.together else Single(*parts, self.stop, self.method)
        maxima, _ = programs.solve()
        return np.asarray(sizes * (maxima + MARGIN) + objectives @ self.origin)

    def _rescaled(self, rows: Array) -> tuple[Array, Array]:
        """Return rows in the new variables and of length 1, and what they were divided by."""
        rows = rows * self.unit
        norms = np.sqrt(np.vecdot(rows, rows))
        norms[norms == 0] = 1.0
        return rows / norms[..., None], norms
