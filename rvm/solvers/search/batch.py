"""Many tiny linear programs, solved side by side by the dual simplex method in NumPy.

HiGHS takes longer to start on one of these than to solve it. Here a pivot of all of them is a few
array operations. No bound rests on the pivots being right, because for any prices π ≥ 0

    max {c·x : A x ≤ b, lower ≤ x ≤ upper}  ≤  π·b + max {(c − πA)·x : lower ≤ x ≤ upper},

and the right side is what `solve` returns. Larger programs go to HiGHS, through `Single`.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rvm import lp
from rvm.checks import Array
from rvm.lp import Indices

FEASIBLE, PIVOT = 1e-10, 1e-9  # the largest breach of a row, and the smallest pivot
PIVOTS, PIVOTS_EACH = 20, 6  # A program gets so many pivots, and so many more for each variable.
RAY = 1e3  # An empty polyhedron has its bound lowered by this much, which is below any x.
CACHE = 30_000  # Arrays of this many numbers stay in the processor's cache.


def groups(items: Indices, size: int, most: int = CACHE) -> list[Indices]:
    """Split items of `size` numbers each into groups of about `most` numbers."""
    step = most // max(size, 1) + 1
    return [items[first : first + step] for first in range(0, len(items), step)]


def matvec(matrices: Array, vectors: Array) -> Array:
    """Multiply each matrix by its vector. NumPy has this and `vecmat` only from version 2.2."""
    return (matrices @ vectors[..., None])[..., 0]


def vecmat(vectors: Array, matrices: Array) -> Array:
    """Multiply each vector by its matrix."""
    return (vectors[..., None, :] @ matrices)[..., 0, :]


class Batch:
    """The programs max ``objectives[i, j] @ x`` over polyhedron i, for every i and j.

    Polyhedron i has ``rows[i] @ x <= limits[i]`` and ``lower[i] <= x <= upper[i]``. All numbers
    must be finite, and should be of size about 1. In the shapes below there are P polyhedra, J
    objectives for each, n variables and m rows.

    The dual simplex method holds x at the vertex where n rows meet, whose prices are not negative.
    A pivot swaps one of them for the row that x breaks most, until x breaks none.

    Args:
        objectives: (P, J, n).
        rows: (P, m, n).
        limits: (P, m), or (m,) if the polyhedra share them.
        lower: (P, n).
        upper: (P, n).

    Attributes:
        rows: (P, 2n + m, n + 1). The upper bounds, the lower bounds and then the given rows, each
            as (a, −b), whose product with (x, 1) is a breach.
        basis: (P, J, n). The numbers of the rows that hold x in place.
        tableau: (P, J, n + 2, n + 1). With B the matrix of those rows, it has the blocks

                B⁻¹     x
                0       1
                prices  (unused)
    """

    def __init__(self, objectives: Array, rows: Array, limits: Array, lower: Array, upper: Array):
        count, each, n = objectives.shape
        self.objectives, self.lower, self.upper = objectives, lower[:, None], upper[:, None]
        self.rows = np.empty((count, 0, n + 1))
        self.add(np.vstack([np.eye(n), -np.eye(n)]), np.hstack([upper, -lower]))
        self.add(rows, limits)

        # Start at the bounds that the objective favours. Their matrix is its own inverse.
        at_upper = objectives > 0
        self.basis = np.arange(n) + n * ~at_upper
        self.tableau = np.zeros((count, each, n + 2, n + 1))
        self.tableau[..., range(n), range(n)] = np.where(at_upper, 1.0, -1.0)
        self.tableau[..., :n, n] = np.where(at_upper, self.upper, self.lower)
        self.tableau[..., n, n] = 1.0
        # Prices that differ a little keep the method from cycling.
        self.tableau[..., -1, :n] = np.abs(objectives) + 1e-9 * np.linspace(1, 2, n)

    def add(self, rows: Array, limits: Array) -> None:
        """Add rows to each polyhedron. The next `solve` goes on from the last one."""
        joined = np.empty((len(self.rows), rows.shape[-2], rows.shape[-1] + 1))
        joined[..., :-1], joined[..., -1] = rows, -limits
        self.rows = np.concatenate([self.rows, joined], axis=1)

    def keep(self, chosen: Indices) -> None:
        """Drop all the polyhedra but these."""
        for name, array in vars(self).items():
            setattr(self, name, array[chosen])

    def solve(self) -> tuple[Array, Array]:
        """Return a bound on each maximum, (P, J), and each best x, (P, J, n).

        The bound is −inf if no x is feasible. If rounding defeats the method, the bound is loose
        and x may break a row.
        """
        n, (i, j) = self.basis.shape[-1], np.indices(self.basis.shape[:2])
        for left in range(PIVOTS + PIVOTS_EACH * n, -1, -1):
            entering, row = self._most_broken_row(i)
            leaving = self._ratio_test(row)
            pivot, broken = row[i, j, leaving], row[..., -1] > FEASIBLE
            moving = broken & (pivot > PIVOT)
            if not (moving.any() and left):
                break
            self._pivot((i, j, leaving), row, np.where(moving, pivot, np.inf))
            self.basis[i[moving], j[moving], leaving[moving]] = entering[moving]

        prices = self._final_prices(row, infeasible=broken & ~moving)
        priced = self.rows[i[..., None], np.dstack([self.basis, entering])]
        x = self.tableau[..., :n, n]
        return self._weak_duality(prices, priced), np.where(np.isfinite(x), x, 0.0)

    def _most_broken_row(self, polyhedra: Indices) -> tuple[Indices, Array]:
        """Return the number of the row that is to enter each basis, and that row in its terms.

        The row, (P, J, n + 1), is a sum of multiples of the basic rows, followed by its breach.
        """
        entering = (self.tableau[..., :-1, -1] @ self.rows.mT).argmax(axis=-1)
        return entering, vecmat(self.rows[polyhedra, entering], self.tableau[..., :-1, :])

    def _ratio_test(self, row: Array) -> Indices:
        """Return the place in each basis whose price reaches 0 first as that of `row` rises."""
        prices = self.tableau[..., -1, :-1]
        return np.asarray(((row[..., :-1] - PIVOT) / (np.abs(prices) + 1e-9)).argmax(axis=-1))

    def _pivot(self, leaving: tuple[Indices, Indices, Indices], row: Array, pivot: Array) -> None:
        """Put `row` in the place (i, j, k) of each basis. An infinite pivot changes nothing."""
        i, j, k = leaving
        step = row.copy()
        step[i, j, k] -= 1.0
        step /= pivot[..., None]
        self.tableau -= np.einsum("ijr,ijc->ijrc", self.tableau[i, j, :, k], step)

    def _final_prices(self, row: Array, infeasible: NDArray[np.bool_]) -> Array:
        """Return the prices of the basic rows and of the entering one, (P, J, n + 1).

        If no row can leave, raising the entering row's price lowers the bound without end.
        """
        ray = (infeasible * RAY / np.maximum(row[..., -1], FEASIBLE))[..., None]
        basic = np.maximum(self.tableau[..., -1, :-1] - ray * row[..., :-1], 0.0)
        return np.concatenate([basic, ray], axis=-1)

    def _weak_duality(self, prices: Array, rows: Array) -> Array:
        """Evaluate the inequality at the top of this file, with an allowance for rounding."""

        def highest(costs: Array) -> Array:
            return np.asarray(np.maximum(costs * self.lower, costs * self.upper).sum(axis=-1))

        total, sizes = vecmat(prices, rows), vecmat(prices, np.abs(rows))
        bounds = highest(self.objectives - total[..., :-1]) - total[..., -1]
        reach = np.maximum(-self.lower, self.upper)
        bounds += 1e-13 * (1 + np.vecdot(sizes[..., :-1], reach) + sizes[..., -1])
        bounds[bounds < -highest(-self.objectives) - 1e-9] = -np.inf  # below every x in the bounds
        return np.fmin(bounds, highest(self.objectives))


class Single:
    """A `Batch` of one polyhedron, solved by HiGHS. It may be large, and x need not be bounded."""

    def __init__(
        self,
        objectives: Array,
        rows: Array,
        limits: Array,
        lower: Array,
        upper: Array,
        stop: Callable[[], object],
        method: int = lp.DUAL,
    ):
        (self.objectives,), self.stop = objectives, stop
        self.columns = np.arange(lower.size, dtype=np.int32)
        sides = np.full(limits.size, -np.inf), limits.ravel()
        bounds, matrix = (lower[0], upper[0]), lp.columns(rows[0])
        self.solver = lp.load("single", self.objectives[0], bounds, matrix, sides, method)

    def add(self, rows: Array, limits: Array) -> None:
        """Add rows."""
        for row, limit in zip(rows[0], limits.ravel(), strict=True):
            self.solver.addRow(-np.inf, limit, len(row), self.columns, row)

    def keep(self, chosen: Indices) -> None:
        """Keep the one polyhedron."""

    def solve(self) -> tuple[Array, Array]:
        """Return each maximum and best x. The maximum is inf if HiGHS fails or is stopped."""
        maxima, x = np.full(len(self.objectives), np.inf), np.zeros(self.objectives.shape)
        for j, objective in enumerate(self.objectives):
            if self.stop():
                break
            self.solver.changeColsCost(len(objective), self.columns, -objective)
            status = lp.run(self.solver, self.stop)
            if status == lp.INFEASIBLE:
                maxima[:] = -np.inf
                break
            if status == lp.OPTIMAL:
                x[j] = self.solver.getSolution().col_value
                maxima[j] = objective @ x[j]
        return maxima[None], x[None]
