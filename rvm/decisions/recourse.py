"""Two-stage models: a first stage that all scenarios share, and recourse that serves one alone.

Utilities increase, so once the first stage z is fixed, scenario k does best to solve

    y_k(z) = max {a_k + c_k·z + q_k·v : T_k z + W_k v within the rows' limits, v within bounds}.

That is concave in z, and the multipliers π of the rows give a tangent with the slope c_k − π T_k.
A model without recourse is the special case in which every y_k is affine.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import highspy
import numpy as np
from scipy import sparse

from rvm import lp
from rvm.checks import Array
from rvm.decisions.instance import SHARED, Instance
from rvm.decisions.polyhedron import Matrix, Polyhedron, compact, normalised
from rvm.lp import Indices, never

GROUP = 1000  # About this many recourse variables share one LP, so time grows only linearly.
TOLERANCE = 1e-9  # the largest breach of a row in that LP
NODES = 1000  # the longest search for one scenario's integer recourse


@dataclass(frozen=True, eq=False)
class Response:
    """The best recourse to a first stage z, with integer recourse variables relaxed.

    Attributes:
        x: A value for every variable.
        outcomes: y(z), one for each scenario.
        slopes: Scenarios by first-stage variables. No z′ gives more than y(z) + slopes @ (z′ − z).
    """

    x: Array
    outcomes: Array
    slopes: Matrix


class Stages:
    """Looks at a problem as a choice of the first stage alone.

    Attributes:
        shared: The numbers of the first-stage variables.
        first: The set of first stages. It gains a feasibility cut whenever one turns out to leave a
            scenario without any recourse.
        drives: Which first-stage variables can move an outcome.
    """

    def __init__(self, problem: Instance):
        self.problem, recourse = problem, problem.owners != SHARED
        self.shared = shared = np.flatnonzero(~recourse)
        self.region = problem.between(problem.lower, problem.upper)  # rounded, for integers
        self.first = self.region.part(np.flatnonzero(problem.row_owners == SHARED), shared)
        self.has_recourse = bool(recourse.any())
        self.integer_recourse = bool(problem.integer[recourse].any())

        self.direct = problem.slopes  # c
        if self.has_recourse:
            self.direct = compact(sparse.csr_array(problem.slopes[:, shared]))
        of_recourse = sparse.diags_array(1.0 * (problem.row_owners != SHARED))
        self.links = (of_recourse @ problem.rows[:, shared]).tocoo()  # T
        self.drives = (self.direct != 0).sum(axis=0) + (self.links != 0).sum(axis=0) > 0
        group_of = np.bincount(problem.owners[recourse]).cumsum() // GROUP
        groups = np.unique(group_of[problem.owners[recourse]])
        self.groups = [_Programs(self, np.flatnonzero(group_of == g)) for g in groups]

    def respond(self, z: Array) -> Response | None:
        """Return the best recourse to z, or ``None`` if some scenario has none."""
        problem = self.problem
        if not self.has_recourse:
            return Response(z, problem.outcomes(z), self.direct)
        x, prices = np.zeros(len(problem.lower)), np.zeros(len(problem.row_lower))
        x[self.shared] = z
        used = problem.rows @ x  # T z, since v is still 0
        for group in self.groups:
            if (solution := group.solve(used[group.rows])) is None:
                self._add_feasibility_cut(x, group)
                return None
            x[group.columns], prices[group.rows] = solution
        return Response(x, problem.outcomes(x), self.direct - self._by_scenario(prices))

    def with_integer_recourse(
        self, x: Array, stop: Callable[[], object] = never
    ) -> tuple[Array | None, Array]:
        """Turn relaxed recourse into integer recourse, by a MILP for each scenario that needs it.

        Returns:
            The decision, if one was found, and the most that each outcome can then be.
        """
        problem, x = self.problem, x.copy()
        most, used = problem.outcomes(x), problem.rows @ np.where(problem.owners == SHARED, x, 0.0)
        fractional = problem.integer & (abs(x - x.round()) > TOLERANCE)
        for k in np.setdiff1d(problem.owners[fractional], SHARED):
            if stop():
                return None, most
            program = _Programs(self, np.array([k]))
            best, shortfall = program.solve_integer(used[program.rows], x[program.columns])
            most[k] -= shortfall
            if best is None:
                return None, most
            x[program.columns] = best
        return np.where(problem.integer, x.round(), x), most

    def _by_scenario(self, prices: Array) -> Matrix:
        """Return π_k T_k for each scenario."""
        links, shape = self.links, self.direct.shape
        values, scenario = prices[links.row] * links.data, self.problem.row_owners[links.row]
        if sparse.issparse(self.direct) and shape[0] * shape[1] > 10 * links.nnz:
            return sparse.csr_array((values, (scenario, links.col)), shape)
        cells = np.bincount(scenario * shape[1] + links.col, values, shape[0] * shape[1])
        return cells.reshape(shape)

    def _add_feasibility_cut(self, x: Array, group: "_Programs") -> None:
        """Cut off the first stage of x, which leaves a scenario of this group without recourse.

        By Farkas's lemma some multipliers π prove that. They bound π T z, which is too large here.
        """
        _, found, ray = group.highs.getDualRay()  # type: ignore[attr-defined]
        prices = np.zeros(len(self.region.row_lower))
        prices[group.rows] = -ray if found else 0.0
        row = np.where(self.problem.owners == SHARED, prices @ self.region.rows, 0.0)
        limit, size = self.region.dual_bound(row, prices, x), abs(row).max()
        if size and row @ x > limit + TOLERANCE * size:
            self.first = self.first.with_cuts([row[self.shared] / size], [limit / size])


class _Programs:
    """The recourse LPs of some scenarios, as one LP that goes on from its last solution.

    Attributes:
        rows, columns: Their numbers in the problem.
        region: W, the rows' limits at z = 0, and the bounds of v.
        gains: q, divided in each scenario by the size of its largest entry.
        sizes, row_sizes: That divisor, by scenario and by row.
    """

    def __init__(self, stages: Stages, scenarios: Indices):
        problem = stages.problem
        self.rows = np.flatnonzero(np.isin(problem.row_owners, scenarios))
        self.columns = np.flatnonzero(np.isin(problem.owners, scenarios))
        self.region = stages.region.part(self.rows, self.columns)
        gains, self.sizes = normalised(problem.slopes[scenarios][:, self.columns])
        self.gains = gains.sum(axis=0)
        self.row_sizes = self.sizes[scenarios.searchsorted(problem.row_owners[self.rows])]

    @cached_property
    def highs(self) -> highspy.Highs:
        highs, count = self.region.highs(tolerance=TOLERANCE), len(self.gains)
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), -self.gains)
        return highs

    def solve(self, used: Array) -> tuple[Array, Array] | None:
        """Return the best v and the multipliers π when T z is `used`, if there is any v."""
        highs, numbers = self.highs, np.arange(len(self.rows), dtype=np.int32)
        limits = self.region.row_lower - used, self.region.row_upper - used
        highs.changeRowsBounds(len(numbers), numbers, *limits)  # type: ignore[attr-defined]
        highs.run()
        if highs.getModelStatus() != lp.OPTIMAL:
            return None
        solution = highs.getSolution()
        return np.array(solution.col_value), -self.row_sizes * np.array(solution.row_dual)

    def solve_integer(self, used: Array, relaxed: Array) -> tuple[Array | None, float]:
        """Return one scenario's best integer v, and a proved shortfall against the relaxed one."""
        region = _less(self.region, used)
        best, bound = self._milp(region)
        if best is not None and bound == np.inf:
            # Only a step that improves on it matters, and such steps may be short enough to trust.
            steps = _less(region, region.rows @ best).with_cuts([-self.gains], [0.0])
            steps = steps.between(region.lower - best, region.upper - best)
            step, gain = self._milp(steps.between(*steps.box))
            bound = float(self.gains @ best) + max(gain, 0.0)
            best = best if step is None else best + step
        return best, float(self.sizes[0] * np.fmax(self.gains @ relaxed - bound, 0.0))

    def _milp(self, region: Polyhedron) -> tuple[Array | None, float]:
        """Return HiGHS's best v, and its bound on q·v, which is infinite unless it is trusted."""
        highs = region.highs(integer=True, tolerance=TOLERANCE)
        lp.set_options(highs, mip_max_nodes=NODES, mip_rel_gap=0.0, mip_abs_gap=0.0)
        most, solution = lp.maximise(highs, self.gains), highs.getSolution()
        bound = most if np.isinf(most) else -highs.getInfo().mip_dual_bound
        if region.with_cuts([self.gains], [np.inf]).distrust():  # The objective counts as a row.
            bound = np.inf
        v = np.array(solution.col_value)
        return np.where(region.integer, v.round(), v) if solution.value_valid else None, bound


def _less(region: Polyhedron, used: Array) -> Polyhedron:
    """Return the set that is left when other variables have used some of each row."""
    return replace(region, row_lower=region.row_lower - used, row_upper=region.row_upper - used)
