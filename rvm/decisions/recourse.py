"""Two-stage models: a first stage that all scenarios share, and recourse that serves one alone.

Utilities increase, so once the first stage z is fixed, scenario k does best to solve

    y_k(z) = max {a_k + c_k·z + q_k·v : T_k z + W_k v within the rows' limits, v within bounds}.

That is concave in z, and the multipliers π of the rows give a tangent with the slope c_k − π T_k.
A model without recourse is the special case in which every y_k is affine.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rvm import lp
from rvm.checks import Array
from rvm.decisions.polyhedron import Polyhedron
from rvm.decisions.ranges import Matrix, compact, dense
from rvm.lp import Indices, never

SHARED = -1  # the owner of a variable or row of the first stage
GROUP = 1000  # About this many recourse variables share one LP, so time grows only linearly.
TOLERANCE = 1e-9  # the largest breach of a row in that LP
NODES = 1000  # the longest search for one scenario's integer recourse


def find_owners(slopes: Matrix, rows: sparse.csr_array) -> Indices:
    """Return the scenario that each variable serves alone, or SHARED.

    Link each variable to the outcomes and rows that hold it, and take out the busiest variables
    until no path joins two scenarios. What still hangs on a scenario is its recourse.
    """
    count, size = slopes.shape
    none = np.full(size, SHARED)
    in_outcomes = (slopes != 0).sum(axis=0)
    if (in_outcomes == 1).sum() < 2:
        return none
    candidates = np.flatnonzero(in_outcomes <= 1)
    links = sparse.vstack([sparse.csr_array(slopes[:, candidates]), rows[:, candidates]]).tocoo()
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


def find_row_owners(rows: sparse.csr_array, owners: Indices) -> Indices:
    """Return the scenario whose recourse each row holds, or SHARED."""
    entries, row_owners = rows.tocoo(), np.full(rows.shape[0], SHARED)
    np.maximum.at(row_owners, entries.row, np.where(entries.data, owners[entries.col], SHARED))
    return row_owners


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


class TwoStageProblem(Protocol):
    """What `Stages` needs of a ``Problem``."""

    @property
    def slopes(self) -> Matrix: ...
    @property
    def region(self) -> Polyhedron: ...
    @property
    def owners(self) -> Indices: ...
    def outcomes(self, x: Array) -> Array: ...


class Stages:
    """Looks at a problem as a choice of the first stage alone.

    Attributes:
        shared: The numbers of the first-stage variables.
        first: The set of first stages. It gains a feasibility cut whenever one turns out to leave a
            scenario without any recourse.
        drives: Which first-stage variables can move an outcome.
    """

    def __init__(self, problem: TwoStageProblem):
        self.problem, self.owners, region = problem, problem.owners, problem.region
        self.shared = shared = np.flatnonzero(self.owners == SHARED)
        self.row_owners = find_row_owners(region.rows, self.owners)
        rows = np.flatnonzero(self.row_owners == SHARED)
        self.first = region.part(rows, shared)
        self.has_recourse = len(shared) < len(self.owners)
        self.integer_recourse = bool(region.integer[self.owners != SHARED].any())

        self.direct = problem.slopes  # c
        self.groups: list[_Programs] = []
        linked = np.zeros(len(shared), dtype=bool)
        if self.has_recourse:
            self.direct = compact(sparse.csr_array(problem.slopes[:, shared]))
            self.gains = np.where(self.owners == SHARED, 0.0, problem.slopes.sum(axis=0))  # q
            self.links = region.rows[:, shared].tocoo()  # T, among the rows of the first stage
            self.links.data[self.row_owners[self.links.row] == SHARED] = 0.0
            self.links.eliminate_zeros()
            linked[self.links.col] = True
            group_of = np.bincount(self.owners + 1)[1:].cumsum() // GROUP
            groups = (_Programs(self, np.flatnonzero(group_of == g)) for g in np.unique(group_of))
            self.groups = [group for group in groups if group.columns.size]
        self.drives: NDArray[np.bool_] = linked | ((self.direct != 0).sum(axis=0) > 0)

    def respond(self, z: Array) -> Response | None:
        """Return the best recourse to z, or ``None`` if some scenario has none."""
        problem = self.problem
        if not self.has_recourse:
            return Response(z, problem.outcomes(z), self.direct)
        x, prices = np.empty(len(self.owners)), np.zeros(len(self.row_owners))
        x[self.shared] = z
        for group in self.groups:
            if (solution := group.solve(z)) is None:
                self._add_feasibility_cut(z, group)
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
        x, most, integer = x.copy(), self.problem.outcomes(x), self.problem.region.integer
        fractional = integer & (abs(x - x.round()) > TOLERANCE) & (self.owners != SHARED)
        for k in np.unique(self.owners[fractional]):
            if stop():
                return None, most
            program = _Programs(self, np.array([k]))
            best, shortfall = program.solve_integer(x[self.shared], x[program.columns])
            most[k] -= shortfall
            if best is None:
                return None, most
            x[program.columns] = best
        return np.where(integer, x.round(), x), most

    def _by_scenario(self, prices: Array) -> Matrix:
        """Return π_k T_k for each scenario."""
        links, shape = self.links, self.direct.shape
        values, scenario = prices[links.row] * links.data, self.row_owners[links.row]
        if sparse.issparse(self.direct) and shape[0] * shape[1] > 10 * links.nnz:
            return sparse.csr_array((values, (scenario, links.col)), shape)
        cells = np.bincount(scenario * shape[1] + links.col, values, shape[0] * shape[1])
        return cells.reshape(shape)

    def _add_feasibility_cut(self, z: Array, group: "_Programs") -> None:
        """Add a feasibility cut at z, from the scenario of a group that is furthest from feasible.

        Its least total breach is convex in z and must be 0, so its tangent may not exceed 0.
        """
        if (solution := group.least_breaches(z)) is None:
            return
        prices = np.zeros(len(self.row_owners))
        breaches, prices[group.rows] = solution
        totals = np.bincount(self.row_owners[group.rows], breaches)
        k = totals.argmax()
        row = dense(self._by_scenario(prices)[k : k + 1])[0]
        if totals[k] > TOLERANCE and (size := abs(row).max()) > 0:
            self.first = self.first.with_cuts([row / size], [(row @ z - totals[k]) / size])


class _Programs:
    """The recourse LPs of some scenarios, as one LP that goes on from its last solution.

    Attributes:
        rows, columns: Their numbers in the problem.
        region: W, the rows' limits at z = 0, and the bounds of v.
        links: T.
        gains: q, divided in each scenario by its largest entry.
        row_sizes: That divisor, for each row.
        size: The largest divisor.
    """

    def __init__(self, stages: Stages, scenarios: Indices):
        whole, owners = stages.problem.region, stages.owners
        self.rows = rows = np.flatnonzero(np.isin(stages.row_owners, scenarios))
        self.columns = columns = np.flatnonzero(np.isin(owners, scenarios))
        self.region = whole.part(rows, columns)
        self.links = whole.rows[rows][:, stages.shared]
        sizes = np.zeros(stages.direct.shape[0])  # of each scenario's largest gain
        np.maximum.at(sizes, owners[columns], abs(stages.gains[columns]))
        sizes[sizes == 0] = 1.0
        self.gains = stages.gains[columns] / sizes[owners[columns]]
        self.row_sizes, self.size = sizes[stages.row_owners[rows]], sizes[scenarios].max()

    def solve(self, z: Array) -> tuple[Array, Array] | None:
        """Return the best v and the multipliers π, if there is any v."""
        solution = self._run(self._highs, z)
        return solution and (solution[0], solution[1] * self.row_sizes)

    def least_breaches(self, z: Array) -> tuple[Array, Array] | None:
        """Minimise the sum of the rows' breaches. Return each breach, and the multipliers."""
        if (solution := self._run(self._elastic, z)) is None:
            return None
        over, under = np.split(solution[0][len(self.columns) :], 2)
        return over + under, solution[1]

    def solve_integer(self, z: Array, relaxed: Array) -> tuple[Array | None, float]:
        """Return one scenario's best integer v, and a proved shortfall against the relaxed one."""
        region = self.region.less(self.links @ z)
        best, bound = self._milp(region)
        if best is not None and bound == np.inf:
            # Only a step that improves on it matters, and such steps may be short enough to trust.
            steps = region.less(region.rows @ best).with_cuts([-self.gains], [0.0])
            steps = steps.between(region.lower - best, region.upper - best)
            step, gain = self._milp(steps.between(*steps.implied_bounds()))
            bound = float(self.gains @ best) + max(gain, 0.0)
            best = best if step is None else best + step
        return best, self.size * float(np.fmax(self.gains @ relaxed - bound, 0.0))

    def _milp(self, region: Polyhedron) -> tuple[Array | None, float]:
        """Return HiGHS's best v, and its bound on q·v, which is infinite unless it is trusted."""
        highs = self._model(region, -self.gains, integer=True)
        for option, value in ("mip_max_nodes", NODES), ("mip_rel_gap", 0.0), ("mip_abs_gap", 0.0):
            highs.setOptionValue(option, value)
        highs.run()
        solution, empty = highs.getSolution(), highs.getModelStatus() == lp.INFEASIBLE
        bound = -np.inf if empty else -highs.getInfo().mip_dual_bound
        if region.with_cuts([self.gains], [np.inf]).distrust():  # The objective counts as a row.
            bound = np.inf
        v = np.array(solution.col_value)
        return np.where(region.integer, v.round(), v) if solution.value_valid else None, bound

    @cached_property
    def _highs(self) -> highspy.Highs:
        return self._model(self.region, -self.gains)

    @cached_property
    def _elastic(self) -> highspy.Highs:
        region, one, extra = self.region, sparse.eye_array(len(self.rows)), 2 * len(self.rows)
        elastic = replace(
            region,
            rows=sparse.hstack([region.rows, -one, one], format="csr"),
            lower=np.append(region.lower, np.zeros(extra)),
            upper=np.append(region.upper, np.full(extra, np.inf)),
        )
        return self._model(elastic, np.append(0 * self.gains, np.ones(extra)))

    @staticmethod
    def _model(region: Polyhedron, costs: Array, integer: bool = False) -> highspy.Highs:
        highs = region.highs(integer, TOLERANCE)
        highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        return highs

    def _run(self, highs: highspy.Highs, z: Array) -> tuple[Array, Array] | None:
        """Return the variables and the multipliers at z, if there is an optimum."""
        used, numbers = self.links @ z, np.arange(len(self.rows), dtype=np.int32)
        limits = self.region.row_lower - used, self.region.row_upper - used
        highs.changeRowsBounds(len(numbers), numbers, *limits)  # type: ignore[attr-defined]
        highs.run()
        if highs.getModelStatus() != lp.OPTIMAL:
            return None
        solution = highs.getSolution()
        return np.array(solution.col_value), -np.array(solution.row_dual)
