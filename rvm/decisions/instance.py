"""A problem as a solver gets it: K affine outcomes over a mixed-integer polyhedron X."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from rvm.checks import Array
from rvm.decisions.polyhedron import Matrix, Polyhedron, normalised
from rvm.errors import InfeasibleError, SolverError
from rvm.lp import Indices, Sides, maximise, never

SHARED = -1  # the owner of a variable or row of the first stage
FEASIBILITY_SECONDS = 60.0  # the longest search for a first decision with integer variables
MANY_ROWS = 1000  # Beyond this the mean outcome guides that search, since an aimless LP can stall.


@dataclass(frozen=True, eq=False)
class Outcomes:
    """ξ_k(x) = intercepts[k] + slopes[k] @ x, with the chance probabilities[k]."""

    slopes: Matrix
    intercepts: Array
    probabilities: Array

    def outcomes(self, x: Array) -> Array:
        """Return ξ_k(x) in every scenario, for a value of every variable."""
        return np.asarray(self.intercepts + self.slopes @ x)


@dataclass(frozen=True, eq=False)
class Instance(Polyhedron, Outcomes):
    """A ``Problem`` that is neither checked nor scaled again, so a solver may restate it.

    The fields of the last base come first.
    """

    names: pd.Index
    scenarios: pd.Index

    def restated(self, feasible_point: Array | None = None, **changes: Any) -> "Instance":
        """Return an instance with some fields changed, and with a decision if one is known."""
        kept = {field.name: getattr(self, field.name) for field in fields(Instance)}
        instance = Instance(**kept | changes)
        if feasible_point is not None:
            vars(instance)["feasible_point"] = feasible_point  # where the property is cached
        return instance

    def name(self, index: Any) -> str:
        """Return what a message calls a variable."""
        return str(self.names[index]) if index < len(self.names) else f"variable {index}"

    def inequalities(self, first: int = 0) -> tuple[Array, Array]:
        """Return the rows from `first` on as A and b in A x ≤ b, with no coefficient above 1."""
        part = self.part(np.arange(first, self.rows.shape[0]), np.arange(self.lower.size))
        rows, limits = part.halfspaces
        rows, sizes = normalised(rows.toarray())
        return rows, limits / sizes

    @cached_property
    def feasible_point(self) -> Array:
        """Some x in X."""
        return self.find_point()

    def find_point(self, stop: Callable[[], object] = never, tolerance: float = 1e-9) -> Array:
        """Search for some x in X. With integer variables, that ends once `stop` says so."""
        highs = self.highs(integer=True, tolerance=tolerance)
        highs.setOptionValue("time_limit", FEASIBILITY_SECONDS if self.integer.any() else np.inf)
        highs.setOptionValue("mip_abs_gap", np.inf)  # The first point will do.
        stop, best = stop if self.integer.any() else never, np.inf
        if len(self.row_lower) > MANY_ROWS:
            mean = self.probabilities @ self.slopes
            best = maximise(highs, mean / (abs(mean).max() or 1.0), stop)
        if not np.isfinite(best):
            best = maximise(highs, np.zeros(self.lower.size), stop)
        if np.isnan(best) and stop():
            raise SolverError(
                "The solve was stopped before any decision met the constraints. "
                "Allow more time, or give a start that meets them."
            )
        if np.isnan(best):
            raise SolverError(
                f"No decision that meets the constraints was found in {FEASIBILITY_SECONDS:g} s. "
                "Relax or simplify them."
            )
        if best == -np.inf:
            raise self._why_empty(tolerance)
        x = np.array(highs.getSolution().col_value)
        return np.where(self.integer, x.round(), x) + 0.0

    def _why_empty(self, tolerance: float) -> Exception:
        relaxation = self.highs(tolerance=tolerance)
        if not self.integer.any() or maximise(relaxation, np.zeros(self.lower.size)) != 0:
            return InfeasibleError("No decision meets all the constraints. Relax or remove one.")
        if doubt := self.distrust():
            return SolverError(
                "No decision that meets the constraints was found. That is no proof, since "
                f"{doubt}. Bound the integer variables, count them in lots, or relax them."
            )
        return InfeasibleError(
            "The constraints can be met only if an integer variable takes a fractional value. "
            "Relax one of them."
        )

    def outcome_ranges(self, stop: Callable[[], object] = never) -> Sides:
        """Return the least and greatest value of each outcome over the LP relaxation of X.

        Args:
            stop: Asked before each LP. Once it says yes, wider ranges are returned at once.
        """
        least, most = -self.maxima(-self.slopes, stop), self.maxima(self.slopes, stop)
        return self.intercepts + least, self.intercepts + most

    def may_fall_below(self, level: float, stop: Callable[[], object] = never) -> bool:
        """Tell whether an outcome may lie below a level, beyond rounding. No is a proof.

        An outcome that neither `box` nor a row of its own keeps up takes an LP, until `stop`.
        """
        rounding = 1e-12 * (abs(level) + abs(self.intercepts))
        room = self.intercepts - level + rounding
        falls = self.maxima(-self.slopes, stop=lambda: True)
        if (falls > room).any():
            falls = np.minimum(falls, self.maxima_by_one_row(-self.slopes))
        suspects = np.flatnonzero(falls > room)
        suspects = suspects[np.argsort((room - falls)[suspects])]
        exact = self.exact_maxima(-self.slopes[suspects], stop)
        return any(fall > room[k] for k, fall in zip(suspects, exact, strict=True))

    def with_floor(self, levels: float | Array) -> Self:
        """Add rows that keep each outcome at or above its level. They may leave X empty."""
        slopes, sizes = normalised(self.slopes)
        needed = self.outcome_ranges(stop=lambda: True)[0] < levels
        return self.with_cuts(-slopes[needed], ((self.intercepts - levels) / sizes)[needed])

    @property
    def in_shares(self) -> bool:
        """Whether the first row fixes the sum of the named variables, as in a portfolio."""
        named = np.arange(self.lower.size) < len(self.names)
        is_sum = np.array_equal(self.rows[:1].toarray(), [named])
        return bool(
            is_sum and self.row_lower[0] == self.row_upper[0] and not self.integer[named].any()
        )

    @cached_property
    def owners(self) -> Indices:
        """The scenario that each variable serves alone, or SHARED.

        Link each variable to the outcomes and rows that hold it, and take out the busiest variables
        until no path joins two scenarios. What still hangs on a scenario is its recourse.
        """
        count, none = len(self.scenarios), np.full(self.lower.size, SHARED)
        in_outcomes = (self.slopes != 0).sum(axis=0)
        if (in_outcomes == 1).sum() < 2:
            return none
        candidates = np.flatnonzero(in_outcomes <= 1)
        slopes = sparse.csr_array(self.slopes[:, candidates])
        links = sparse.vstack([slopes, self.rows[:, candidates]]).tocoo()
        links.eliminate_zeros()
        degrees, nodes = np.bincount(links.col, minlength=len(candidates)), sum(links.shape)

        for most in np.unique(degrees)[::-1]:
            kept = degrees[links.col] <= most
            ends = links.row[kept], links.shape[0] + links.col[kept]
            graph = sparse.coo_array((np.ones(kept.sum()), ends), shape=(nodes, nodes))
            parts, part = sparse.csgraph.connected_components(graph, directed=False)
            if len(np.unique(part[:count])) == count:
                owner_of_part, owners = np.full(parts, SHARED), none.copy()
                owner_of_part[part[:count]] = np.arange(count)
                owners[candidates] = owner_of_part[part[links.shape[0] :]]
                # There must be a first stage, and at least two scenarios with recourse.
                return owners if SHARED in owners and len(np.unique(owners)) > 2 else none
        return none

    @cached_property
    def row_owners(self) -> Indices:
        """The scenario whose recourse each row holds, or SHARED."""
        (row, column), row_owners = self.rows.nonzero(), np.full(len(self.row_lower), SHARED)
        np.maximum.at(row_owners, row, self.owners[column])
        return row_owners

    @cached_property
    def loose_variable(self) -> str:
        """The name of a first-stage variable that `box` leaves unbounded, or ""."""
        loose = np.flatnonzero(np.isinf(self.box).any(axis=0) & (self.owners == SHARED))
        return self.name(loose[0]) if loose.size else ""
