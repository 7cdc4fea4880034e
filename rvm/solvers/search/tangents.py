"""Upper bounds on the worst case over many simplices of portfolios at once.

Every majorant, with a tangent at some point, gives a cut: a linear bound on F over a simplex.
`sigmoids` or `curvature` often makes a lower one. With w the weights on the corners V, and z the
auxiliary variables, the LP of a simplex is

    maximise    e, the excess over the target,
    subject to  e ≤ cut·w − target  for each cut,
                Σ w = 1,  w ≥ 0,  lower ≤ z ≤ upper,  rows·(wV, z) ≤ limits.

A new cut is made near its solution. This goes on until the bound falls to the target, or until it
is clear that it will not. In the shapes below there are S simplices with n corners each, a
auxiliary variables and M majorants.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rvm.checks import Array
from rvm.lp import Indices
from rvm.solvers.search.batch import Batch, Single, groups, matvec, vecmat
from rvm.solvers.search.bisection import Simplex
from rvm.solvers.search.curvature import MOST_MIDPOINTS, QuadraticCuts
from rvm.solvers.search.majorants import Pool, Stack
from rvm.solvers.search.parabolas import ParabolaTables

ROUNDS = 20  # the most cuts made in one simplex
STRAGGLERS = 8  # Cutting stops when no more than one simplex in this many is undecided.
PROOF = 0.75  # Cutting stops when this share of the excess over the target is sure to remain.
LIFTS = 6  # A quadratic cut is wanted if the chords lose this many times the lift of a parabola.
# It wins back about 0.4 of that loss where members are smoothly curved, and nothing where they are
# mostly kinks. While the mean share is under USEFUL, only one in TRIAL is made.
USEFUL, TRIAL = 0.1, 64
SMALL = 128  # Up to about this many variables, NumPy's batches beat HiGHS.
UNIT = 0.01  # The LP counts the excess in these.


class CuttingPlanes:
    """Cuts some simplices. A point in one is weights on its corners, and then the auxiliaries.

    Attributes:
        bounds: (S,). No decision in the simplex is worth more than this and more than the target.
        best_values: (S,). The most that the cuts were seen to allow at a point where one was made.
            More cuts will hardly bring the bound under it.
        best_points: (S, n + a). The points at which that was seen.
        lp_points: (S, n + a). The solutions of the last LPs.
        cuts: (S, any, n). The latest cuts by their values at the corners, the newest first.
        corners: (S, n, n), a portfolio in each row.
        index: (S, n), the row that each corner has in `outcomes` and `convex`. They share many.
        convex: The expectations of the M convex parts.
    """

    def __init__(self, pool: Pool, tables: ParabolaTables, nodes: Sequence[Simplex]):
        self.pool, self.tables = pool, tables
        self.stack = stack = Stack(pool.majorants, pool.best)
        self.target, self.stop = pool.best.target, pool.setting.monitor.stop
        distinct = {id(corner): corner for node in nodes for corner in node.corners}
        places = {key: place for place, key in enumerate(distinct)}
        self.index = np.array([[places[id(corner)] for corner in node.corners] for node in nodes])
        portfolios = np.array(list(distinct.values()))
        self.corners, self.outcomes = portfolios[self.index], pool.outcomes(portfolios)
        self.convex = stack.distributions(*stack.locate(self.outcomes)) @ stack.convex

        count, self.n = self.index.shape
        self.cuts = np.array([node.cuts for node in nodes])
        self.lower = np.array([node.lower[self.n :] for node in nodes])
        self.upper = np.array([node.upper[self.n :] for node in nodes])
        self.lp_points = np.hstack([[node.start for node in nodes], self.lower])
        self.best_points = self.lp_points.copy()
        self.bounds, self.best_values = np.ones(count), np.full(count, -np.inf)

    @cached_property
    def quadratics(self) -> QuadraticCuts:
        """What makes the quadratic cuts. A batch that needs none does not pay for it."""
        return QuadraticCuts(self.tables, self.stack, self.outcomes, self.index)

    def decisions(self, points: Array) -> Array:
        """Return the decision at a point of each simplex."""
        return np.hstack([vecmat(points[:, : self.n], self.corners), points[:, self.n :]])

    def solve(self, rows: Array, limits: Array) -> None:
        """Bound the decisions with rows @ x ≤ limits. The first cuts are made at the starts."""
        live = np.arange(len(self.bounds))
        self._cut_again(live)
        activities = self.decisions(self.best_points) @ rows.T
        self.best_values[(activities > limits + 1e-10).any(axis=1)] = -np.inf  # no decision at all
        programs = self._programs(rows, limits)
        for _ in range(ROUNDS):
            undecided = self._solve_programs(programs, live)
            live = live[undecided]
            if live.size <= len(self.bounds) // STRAGGLERS or self.stop():
                break
            self._cut_again(live)
            programs.keep(undecided)
            programs.add(self._cut_rows(self.cuts[live, :1]), np.zeros(1))

    def _solve_programs(self, programs: Batch | Single, live: Indices) -> Indices:
        """Note the live LPs' bounds and solutions. Return those that more cuts may yet rule out."""
        excess, top = (part[:, 0] for part in programs.solve())
        self.bounds[live] = np.minimum(self.bounds[live], self.target + UNIT * excess)
        w = np.maximum(top[:, : self.n], 1e-300)
        self.lp_points[live] = np.hstack([w / w.sum(axis=1, keepdims=True), top[:, self.n : -1]])
        hopeful = self.best_values[live] - self.target <= PROOF * UNIT * excess
        return np.flatnonzero((excess > 0) & hopeful)

    def _cut_again(self, live: Indices) -> None:
        """Make one more cut in each live simplex, and move its best point if that is beaten."""
        n, values, points = self.n, self.best_values, self.best_points
        # In-out stabilisation: the solution of an LP jumps about, so cut halfway to the best point.
        top = self.lp_points[live]
        trial = np.where(values[live, None] > -np.inf, (top + points[live]) / 2, top)
        cuts = self.cut(live, trial[:, :n])
        self.cuts[live] = np.hstack([cuts[:, None], self.cuts[live, :-1]])
        values[live] = np.minimum(values[live], np.vecdot(cuts, points[live, :n]))
        # A quadratic cut need not be the lowest at its own point.
        levels = matvec(self.cuts[live], trial[:, :n]).min(axis=1)
        higher = levels > values[live]
        moved = live[higher]
        values[moved], points[moved] = levels[higher], trial[higher]

    def cut(self, live: Indices, w: Array) -> Array:
        """Make a cut at a mixture in each live simplex, from the majorant that is lowest there."""
        stack, corners, each = self.stack, self.corners[live], np.arange(len(live))
        x = vecmat(w, corners)
        cells, shares = stack.locate(self.pool.outcomes(x))
        convex = self.convex[self.index[live]]  # (S, n, M)
        concave = stack.distributions(cells, shares) @ stack.concave  # (S, M)
        lowest = (vecmat(w, convex) + concave).argmin(axis=1)
        self.pool.use({stack.majorants[place] for place in lowest.tolist()})
        gradient = (stack.slopes[lowest[:, None], cells] * stack.p) @ self.pool.slopes.T
        intercept = concave[each, lowest] - np.vecdot(gradient, x)
        chords = convex[each, :, lowest]
        cuts = chords + intercept[:, None] + matvec(corners, gradient)

        left, right = (stack.convex[knots, lowest[:, None]] for knots in (cells, cells + 1))
        losses = np.vecdot(w, chords) - (left + shares * (right - left)) @ stack.p
        self._lower(cuts, live, w, lowest, losses)
        return np.asarray(cuts)

    def _lower(self, cuts: Array, live: Indices, w: Array, lowest: Indices, losses: Array) -> None:
        """Try a sigmoid cut in place of each one, or else a quadratic one if the chords lose."""
        stack, tables = self.stack, self.tables
        wanted = losses * stack.scales[lowest] > LIFTS * tables.lift
        for place in np.unique(lowest).tolist():
            if sigmoid := stack.majorants[place].sigmoid:
                i = np.flatnonzero(lowest == place)
                others = sigmoid.cuts(self.outcomes, self.index[live[i]], w[i], stack.p)
                _take_lower(cuts, i, stack.lead(others, place), w)
                wanted[i] = False
        if not QuadraticCuts.suit(self.n, len(stack.p)):
            return

        tables.credit += wanted.sum() / TRIAL
        midpoints = self.n**2 * len(stack.p) // 2
        for i in groups(np.flatnonzero(wanted), midpoints, MOST_MIDPOINTS):
            if tables.credit <= 0 or self.stop():
                break
            others = self.quadratics.cut(live[i], lowest[i], w[i])
            gains = _take_lower(cuts, i, stack.lead(others, lowest[i, None]), w)
            tables.credit += (gains / losses[i]).sum() / USEFUL - len(i)

    def _programs(self, rows: Array, limits: Array) -> Batch | Single:
        """Set up the LPs with the cuts so far. Their n + a + 1 variables are w, z and e."""
        count, n, size = len(self.bounds), self.n, rows.shape[1] + 1
        objectives = np.tile(np.eye(1, size, size - 1), (count, 1, 1))
        cuts = self._cut_rows(self.cuts)
        most_excess = 1 + np.abs(cuts[:, 0]).max(axis=1)
        least = np.column_stack([np.zeros((count, n)), self.lower, np.zeros(count)])
        most = np.column_stack([np.ones((count, n)), self.upper, most_excess])
        parts = objectives, cuts, np.zeros(cuts.shape[1]), least, most
        programs = Batch(*parts) if size <= SMALL + 1 else Single(*parts, self.stop)

        constraints = np.zeros((count, len(rows) + 2, size))
        constraints[:, 0, :n], constraints[:, 1, :n] = 1.0, -1.0  # The weights sum to 1.
        constraints[:, 2:, :n] = rows[:, :n] @ self.corners.mT
        constraints[:, 2:, n:-1] = rows[:, n:]
        programs.add(constraints, np.append([1.0, -1.0], limits))
        return programs

    def _cut_rows(self, cuts: Array) -> Array:
        """Write e ≤ cut·w − target as a row whose limit is 0, for cuts of shape (S, any, n)."""
        rows = np.zeros((*cuts.shape[:2], self.lp_points.shape[1] + 1))
        rows[..., : self.n] = (self.target - cuts) / UNIT
        rows[..., -1] = 1.0
        return rows


def _take_lower(cuts: Array, some: Indices, others: Array, w: Array) -> Array:
    """Replace some cuts by the others, where those are lower at w. Return by how much they are."""
    gains = np.vecdot(w[some], cuts[some] - others)
    cuts[some[gains > 0]] = others[gains > 0]
    return np.asarray(gains.clip(0))
