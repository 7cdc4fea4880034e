"""A mixed-integer polyhedron, and what can be asked of one without knowing any outcomes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rvm.checks import Array
from rvm.errors import SolverError
from rvm.lp import Indices, distrust, maximise, never, quiet_highs

INFINITE = 1e20  # Solvers take a bound of this size for none.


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

    def part(self, rows: Indices, columns: Indices) -> "Polyhedron":
        """Return some rows in some variables."""
        sides = self.row_lower[rows], self.row_upper[rows], self.lower[columns], self.upper[columns]
        part = Polyhedron(self.rows[rows][:, columns], *sides, self.integer[columns])
        return part.between(part.lower, part.upper)

    def between(self, lower: Array, upper: Array) -> "Polyhedron":
        """Return the set with other bounds. Those of integer variables are rounded inwards."""
        lower = np.where(self.integer, np.ceil(lower - 1e-9), lower)
        upper = np.where(self.integer, np.floor(upper + 1e-9), upper)
        return replace(self, lower=lower, upper=upper)

    def with_cuts(self, rows: Any, limits: Any) -> "Polyhedron":
        """Return the set with more rows: rows @ x ≤ limits."""
        return replace(
            self,
            rows=sparse.vstack([self.rows, sparse.csr_array(rows)], format="csr"),
            row_lower=np.append(self.row_lower, np.full(len(limits), -np.inf)),
            row_upper=np.append(self.row_upper, limits),
        )

    def less(self, used: Array) -> "Polyhedron":
        """Return the set that is left when other variables have used some of each row."""
        return replace(self, row_lower=self.row_lower - used, row_upper=self.row_upper - used)

    def distrust(self) -> str:
        """Return why a MILP solver's bound or verdict of infeasibility is no proof here, or ""."""
        return distrust(self.rows, *self.implied_bounds(), self.integer)

    def point(
        self,
        seconds: float,
        tolerance: float = 1e-9,
        guide: Array | None = None,
        stop: Callable[[], object] = never,
    ) -> Array | None:
        """Return some x in the set, or ``None`` if it is empty.

        Args:
            seconds: The longest search, if any variable is integer.
            guide: An objective to follow, though with integers only to the first point found.
            stop: Ends that search sooner, once it says yes.
        """
        highs, nothing = self.highs(integer=True, tolerance=tolerance), np.zeros(self.lower.size)
        highs.setOptionValue("time_limit", seconds if self.integer.any() else np.inf)
        highs.setOptionValue("mip_abs_gap", np.inf)
        stop, best = stop if self.integer.any() else never, np.inf
        if guide is not None:
            best = maximise(highs, guide / (abs(guide).max() or 1.0), stop)
        if not np.isfinite(best):
            best = maximise(highs, nothing, stop)
        if np.isnan(best) and stop():
            raise SolverError(
                "The solve was stopped before any decision met the constraints. "
                "Allow more time, or give a start that meets them."
            )
        if np.isnan(best):
            raise SolverError(
                f"No decision that meets the constraints was found in {seconds:g} s. "
                "Relax or simplify them."
            )
        if best == -np.inf:
            doubt = self.integer.any() and self.distrust()
            if doubt and maximise(self.highs(tolerance=tolerance), nothing) == 0:
                raise SolverError(
                    "No decision that meets the constraints was found. That is no proof, since "
                    f"{doubt}. Bound the integer variables, count them in lots, or relax them."
                )
            return None
        x = np.array(highs.getSolution().col_value)
        return np.where(self.integer, x.round(), x) + 0.0

    def dual_bound(self, objective: Array, prices: Array, x: Array) -> float:
        """Bound objective @ x from above by prices for the rows, which need not be exact.

        Where an error in them meets a side with no limit, one unit's step from x is allowed for.
        """
        most = objective @ x
        for rates, values, lower, upper in [
            (objective - prices @ self.rows, x, *self.implied_bounds()),
            (prices, self.rows @ x, self.row_lower, self.row_upper),
        ]:
            steps = np.where(rates > 0, upper, lower) - values
            most += rates @ np.where(abs(steps) < INFINITE, steps, np.sign(steps))
        return float(most)

    def violation(self, x: Array, integer: bool = True) -> float:
        """Return the largest breach of a row, a bound or, unless it is relaxed, integrality.

        A breach is absolute up to terms of size 1, and relative to their size beyond that.
        """
        if not np.isfinite(x).all():
            return np.inf
        activity, size = self.rows @ x, np.maximum(self._magnitudes @ abs(x), 1)
        breaches = [
            np.maximum(self.row_lower - activity, activity - self.row_upper) / size,
            np.maximum(self.lower - x, x - self.upper) / np.maximum(abs(x), 1),
            abs(x - x.round())[self.integer & integer],
        ]
        return float(np.concatenate(breaches).max(initial=0.0))

    @cached_property
    def inequalities(self) -> tuple[sparse.coo_array, Array]:
        """The rows as A and b in A x ≤ b."""
        limits = np.append(self.row_upper, -self.row_lower)
        finite = limits < INFINITE
        rows = sparse.vstack([self.rows, -self.rows], format="csr")[finite].tocoo()
        rows.eliminate_zeros()
        return rows, limits[finite]

    def implied_bounds(self) -> tuple[Array, Array]:
        """Return the bounds after enough rounds of bound tightening for most models."""
        return self._implied_bounds

    def propagate(self, lower: Array, upper: Array, rounds: int) -> tuple[Array, Array]:
        """Tighten bounds to what each row leaves a variable when the others are at their least.

        No point of the LP relaxation is lost. The bounds may cross if it has none between them.
        """
        rows, limits = self.inequalities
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

    @cached_property
    def _implied_bounds(self) -> tuple[Array, Array]:
        return self.propagate(self.lower, self.upper, rounds=20)

    @cached_property
    def _magnitudes(self) -> sparse.csr_array:
        return abs(self.rows)


def room_for_terms(row: Indices, least: Array, limits: Array) -> Array:
    """Return what its row's limit leaves each term, when the other terms are at their least."""
    unbounded = np.isinf(least)
    least = np.where(unbounded, 0.0, least)
    total, size, unbounded_terms = (
        np.bincount(row, part, len(limits)) for part in (least, abs(least), unbounded)
    )
    slack = limits - total + 1e-14 * (size + abs(limits))  # The last term is for rounding.
    return np.where(unbounded_terms[row] > unbounded, np.inf, slack[row] + least)
