"""A mixed-integer polyhedron, and what can be asked of one without knowing any outcomes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rvm.checks import Array
from rvm.lp import Indices, Sides, distrust, maximise, never, quiet_highs, relaxed_units

Matrix = Any  # a NumPy array, or a SciPy ``csr_array`` if it is large and nearly empty
BLOCK = 1_000_000  # coefficients taken at once
INFINITE = 1e20  # Solvers take a bound of this size for none.
HUGE = 1e100  # stands for infinity where it may be multiplied by 0


@dataclass(frozen=True, eq=False)
class Polyhedron:
    """The x with row_lower ≤ rows @ x ≤ row_upper, lower ≤ x ≤ upper and x[integer] in ℤ."""

    rows: sparse.csr_array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    integer: NDArray[np.bool_]

    def highs(self, integer: bool = False, tolerance: float | None = None) -> highspy.Highs:
        """Return a quiet HiGHS model of the set, or of its LP relaxation, with a zero objective."""
        sides = self.row_lower, self.row_upper, self.lower, self.upper
        highs = quiet_highs(self.rows, *sides, self.integer if integer else None)
        if tolerance:
            for kind in ("primal", "dual", "mip"):
                highs.setOptionValue(f"{kind}_feasibility_tolerance", tolerance)
        return highs

    @cached_property
    def relaxation(self) -> tuple["Polyhedron", Array]:
        """The LP relaxation in x / units, which HiGHS solves more accurately, and those units."""
        units = relaxed_units(self.integer, *self.box)
        rows = sparse.csr_array(self.rows * units)
        sides = self.row_lower, self.row_upper, self.lower / units, self.upper / units
        return Polyhedron(rows, *sides, np.zeros_like(self.integer)), units

    def part(self, rows: Indices, columns: Indices) -> "Polyhedron":
        """Return some rows in some variables."""
        sides = self.row_lower[rows], self.row_upper[rows], self.lower[columns], self.upper[columns]
        return Polyhedron(self.rows[rows][:, columns], *sides, self.integer[columns])

    def between(self, lower: Array, upper: Array) -> "Polyhedron":
        """Return the set with other bounds. Those of integer variables are rounded inwards."""
        lower = np.where(self.integer, np.ceil(lower - 1e-9), lower)
        upper = np.where(self.integer, np.floor(upper + 1e-9), upper)
        return Polyhedron(self.rows, self.row_lower, self.row_upper, lower, upper, self.integer)

    def with_cuts(self, rows: Any, limits: Any) -> Self:
        """Return the set with more rows: rows @ x ≤ limits."""
        return replace(
            self,
            rows=sparse.vstack([self.rows, sparse.csr_array(rows)], format="csr"),
            row_lower=np.append(self.row_lower, np.full(len(limits), -np.inf)),
            row_upper=np.append(self.row_upper, limits),
        )

    def distrust(self) -> str:
        """Return why a MILP solver's bound or verdict of infeasibility is no proof here, or ""."""
        return distrust(self.rows, *self.box, self.integer)

    def violation(self, x: Array, integer: bool = True) -> float:
        """Return the largest breach of a row, a bound or, unless it is relaxed, integrality.

        A breach is absolute up to terms of size 1, and relative to their size beyond that.
        """
        if not np.isfinite(x).all():
            return np.inf
        activity, size = self.rows @ x, np.maximum(abs(self.rows) @ abs(x), 1)
        breaches = [
            np.maximum(self.row_lower - activity, activity - self.row_upper) / size,
            np.maximum(self.lower - x, x - self.upper) / np.maximum(abs(x), 1),
            abs(x - x.round())[self.integer & integer],
        ]
        return float(np.concatenate(breaches).max(initial=0.0))

    @cached_property
    def halfspaces(self) -> tuple[sparse.coo_array, Array]:
        """The rows as A and b in A x ≤ b."""
        limits = np.append(self.row_upper, -self.row_lower)
        finite = limits < INFINITE
        rows = sparse.vstack([self.rows, -self.rows], format="csr")[finite].tocoo()
        rows.eliminate_zeros()
        return rows, limits[finite]

    @cached_property
    def box(self) -> Sides:
        """Bounds that the rows imply for every variable. They take no LP, and may be infinite."""
        lower, upper = self.propagate(self.lower, self.upper, rounds=20)
        return np.minimum(lower, upper), upper

    def propagate(self, lower: Array, upper: Array, rounds: int) -> Sides:
        """Tighten bounds to what each row leaves a variable when the others are at their least.

        No point of the LP relaxation is lost. The bounds may cross if it has none between them.
        """
        rows, limits = self.halfspaces
        row, column, rises = rows.row, rows.col, rows.data > 0
        lower = np.where(lower > -INFINITE, lower, -np.inf)
        upper = np.where(upper < INFINITE, upper, np.inf)
        for _ in range(rounds):
            least = rows.data * np.where(rises, lower[column], upper[column])  # of each term
            ends, before = room_for_terms(row, least, limits) / rows.data, np.append(lower, upper)
            np.minimum.at(upper, column[rises], ends[rises])
            np.maximum.at(lower, column[~rises], ends[~rises])
            if (np.append(lower, upper) == before).all() or (lower > upper).any():
                break
        return lower, upper

    def dual_bound(self, objective: Array, prices: Array, x: Array) -> float:
        """Bound objective @ x from above by prices for the rows, which need not be exact.

        Where an error in them meets a variable with no bound, one unit's step from x is allowed.
        """
        has_limit = np.where(prices > 0, self.row_upper, -self.row_lower) < INFINITE
        most, prices = objective @ x, np.where(has_limit, prices, 0.0)
        for rates, values, lower, upper in [
            (objective - prices @ self.rows, x, *self.box),
            (prices, self.rows @ x, self.row_lower, self.row_upper),
        ]:
            steps = np.where(rates > 0, upper, lower) - values
            most += rates @ np.where(abs(steps) < INFINITE, steps, np.sign(steps))
        return float(most)

    def maxima(self, objectives: Matrix, stop: Callable[[], object] = never) -> Array:
        """Maximise each row of `objectives` over the LP relaxation.

        Each row takes an LP. Those that are left when `stop` says so get a quick bound from above.
        """
        count = objectives.shape[0]
        step = max(BLOCK * count // max(objectives.size, 1), 1)
        quick = [self._quick_maxima(objectives[k : k + step]) for k in range(0, count, step)]
        most = np.concatenate([bounds for bounds, _ in quick])
        if all(exact for _, exact in quick) or stop():
            return most
        return np.minimum(most, list(self.exact_maxima(objectives, stop)))

    def exact_maxima(self, objectives: Matrix, stop: Callable[[], object]) -> Iterator[float]:
        """Maximise one row after another by an LP. Give infinity if that fails, or after `stop`."""
        highs = None
        for k in range(objectives.shape[0]):
            most = np.inf
            if not stop():
                relaxed, units = self.relaxation
                highs = highs or relaxed.highs(tolerance=1e-10)
                objective = dense(objectives[k : k + 1])[0] * units
                size = abs(objective).max() or 1.0  # HiGHS takes a tiny cost for none.
                if np.isfinite(maximise(highs, objective / size, stop)):
                    found = highs.getSolution()
                    prices, x = -size * np.array(found.row_dual), np.array(found.col_value)
                    most = relaxed.dual_bound(objective, prices, x)
            yield most

    def maxima_by_one_row(self, objectives: Matrix) -> Array:
        """Bound each objective by a constraint that is a multiple of it, or else by infinity."""
        (rows, limits), count = self.halfspaces, objectives.shape[0]
        both, sizes = normalised(sparse.vstack([sparse.csr_array(objectives), rows], format="csr"))
        # Multiples of one another get the same mark. Of those, the tightest constraint comes first.
        real, imaginary = np.random.default_rng(0).random((2, both.shape[1]))
        marks = (both @ (real + 1j * imaginary)).round(7)  # One number alone would often coincide.
        limits = np.append(np.full(count, np.inf), limits) / sizes
        order = np.lexsort((limits, marks.imag, marks.real))
        match = order[marks[order].searchsorted(marks[:count])]
        differs = row_sizes(abs(both[:count] - both[match]) > 1e-14 * abs(both[:count]))
        return np.where(differs, np.inf, sizes[:count] * limits[match])

    def _quick_maxima(self, objectives: Matrix) -> tuple[Array, bool]:
        """Bound the maxima over the box and any budget in the first row. Tell if that is exact."""
        lower, upper = np.clip(self.box, -HUGE, HUGE)
        gains = (objectives + abs(objectives)) / 2
        most = gains @ upper + (objectives - gains) @ lower
        most[most > np.sqrt(HUGE)] = np.inf
        if not self.rows.shape[0]:
            return most, True

        prices = self.rows[:1].toarray()[0]
        bought = prices > 0
        if (
            sparse.issparse(objectives)
            or self.row_lower[0] < self.row_upper[0]
            or (prices < 0).any()
            or not bought.any()
            or objectives[:, ~bought].any()
            or np.isinf(self.lower[bought]).any()
        ):
            return most, False
        # Spend all that the lower bounds leave on the best buy.
        objectives, prices, least = objectives[:, bought], prices[bought], self.lower[bought]
        left = self.row_upper[0] - prices @ least
        spent = objectives @ least + left * (objectives / prices).max(axis=1)
        if self.rows.shape[0] == 1 and (least + left / prices <= self.upper[bought]).all():
            return spent, True
        return np.minimum(most, spent), False


def room_for_terms(row: Indices, least: Array, limits: Array) -> Array:
    """Return what its row's limit leaves each term, when the other terms are at their least."""
    unbounded = np.isinf(least)
    least = np.where(unbounded, 0.0, least)
    total, size, unbounded_terms = (
        np.bincount(row, part, len(limits)) for part in (least, abs(least), unbounded)
    )
    slack = limits - total + 1e-14 * (size + abs(limits))  # The last term is for rounding.
    return np.where(unbounded_terms[row] > unbounded, np.inf, slack[row] + least)


def compact(matrix: sparse.csr_array) -> Matrix:
    """Return a matrix as a NumPy array, unless it is large and nearly empty."""
    cells = matrix.shape[0] * matrix.shape[1]
    return matrix if cells > max(BLOCK, 10 * matrix.nnz) else matrix.toarray()


def dense(matrix: Matrix) -> Array:
    """Return a matrix as a NumPy array."""
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


def row_sizes(matrix: Matrix) -> Array:
    """Return the size of the largest coefficient in each row."""
    return dense(abs(matrix).max(axis=1)).ravel()


def normalised(matrix: Matrix) -> tuple[Matrix, Array]:
    """Divide each row by the size of its largest coefficient. Return the divisors too."""
    sizes = row_sizes(matrix)
    sizes[sizes == 0] = 1.0
    return sparse.diags_array(1 / sizes) @ matrix, sizes
