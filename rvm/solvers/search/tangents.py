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

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from rvm.checks import Array
from rvm.lp import Indices
from rvm.solvers.search.batch import AT_BOUND, Batch, Single, matvec, slices, vecmat
from rvm.solvers.search.curvature import MOST_MIDPOINTS, QuadraticCuts, Tally
from rvm.solvers.search.majorants import Pool
from rvm.solvers.search.parabolas import ParabolaTables

ROUNDS = 20  # the most cuts made in one simplex
STRAGGLERS = 8  # Cutting stops when no more than one simplex in this many is undecided.
PROOF = 0.75  # Cutting stops when this share of the excess over the target is sure to remain.
# A lower cut is sought if the chords lose this share of the distance from the target. For a
# quadratic one they must also lose this many times the lift of a parabola.
NEAR, LIFTS = 0.25, 6
SMALL = 128  # Up to about this many variables, NumPy's batches beat HiGHS.
UNIT = 0.01  # The LP counts the excess in these.
FIRST_CUT, AT_MOST_ONE, AT_LEAST_ONE = range(3)  # the rows that each LP starts with


@dataclass(frozen=True, eq=False)
class Relaxations:
    """What the cuts show of each simplex. A point is weights on its corners, then auxiliaries.

    Attributes:
        bounds: (S,). No decision in the simplex is worth more than this and more than the target.
        best_values: (S,). The most that the cuts were seen to allow at a point where one was made.
            More cuts will hardly bring the bound under it.
        best_points: (S, n + a). The points at which that was seen.
        lp_points: (S, n + a). The solutions of the last LPs.
        cuts: (S, any, n). The cuts by their values at the corners, the latest first. Rows of 1,
            which no lead exceeds, fill up the rest.
    """

    bounds: Array
    best_values: Array
    best_points: Array
    lp_points: Array
    cuts: Array


class CuttingPlanes:
    """Cuts the simplices that have the `portfolios` numbered in each row of `index` as corners.

    Attributes:
        corners: (S, n, n), a portfolio in each row.
        outcomes: Those of the `portfolios`, one in each row.
        convex: The expectations of the M convex parts at each of those.
    """

    def __init__(
        self, pool: Pool, tables: ParabolaTables, tally: Tally, portfolios: Array, index: Indices
    ):
        self.pool, self.best, self.stack = pool, pool.best, pool.stack()
        self.corners, self.stop = portfolios[index], pool.setting.monitor.stop
        self.tables, self.tally = tables, tally
        self.outcomes, self.index = pool.outcomes(portfolios), index
        chances = self.stack.distributions(*self.stack.locate(self.outcomes))
        self.convex = chances @ self.stack.convex

    @cached_property
    def quadratics(self) -> QuadraticCuts:
        """What makes the quadratic cuts. A batch that needs none does not pay for it."""
        return QuadraticCuts(self.tables, self.stack, self.outcomes, self.index)

    def solve(
        self, starts: Array, old_cuts: Array, rows: Array, limits: Array, lower: Array, upper: Array
    ) -> Relaxations:
        """Bound the decisions with rows @ x ≤ limits, and auxiliaries between lower and upper.

        The first cuts are made at the weights `starts`, (S, n), and join the `old_cuts`,
        (S, any, n).
        """
        found, programs = self._begin(starts, old_cuts, rows, limits, lower, upper)
        live = np.arange(len(starts))
        for place in reversed(range(ROUNDS)):
            undecided = self._solve_programs(programs, found, live)
            live = live[undecided]
            if live.size <= len(starts) // STRAGGLERS or self.stop():
                break
            found.cuts[live, place] = cuts = self._next_cuts(found, live)
            programs.keep(undecided)
            programs.add(self._cut_rows(cuts[:, None], lower.shape[1]), np.zeros(1))
        useful_first = np.argsort(found.cuts.min(axis=2) >= 1, axis=1, kind="stable")
        return replace(found, cuts=found.cuts[np.arange(len(starts))[:, None], useful_first])

    def _begin(
        self, starts: Array, old_cuts: Array, rows: Array, limits: Array, lower: Array, upper: Array
    ) -> tuple[Relaxations, Batch | Single]:
        """Make the first cuts. Return what they show, with room for more, and the LPs."""
        (count, n), points = starts.shape, np.hstack([starts, lower])
        cuts = self.cut(np.arange(count), starts)
        values = np.vecdot(starts, cuts)
        constraints = self._constraint_rows(rows)
        values[(matvec(constraints[..., :-1], points) > limits + 1e-10).any(axis=1)] = -np.inf
        programs = self._programs(cuts, lower, upper)
        programs.add(constraints, limits)
        programs.add(self._cut_rows(old_cuts, lower.shape[1]), np.zeros(old_cuts.shape[1]))
        made = np.concatenate([np.ones((count, ROUNDS, n)), cuts[:, None], old_cuts], axis=1)
        return Relaxations(np.ones(count), values, points, points.copy(), made), programs

    def _solve_programs(
        self, programs: Batch | Single, found: Relaxations, live: Indices
    ) -> Indices:
        """Note the live LPs' bounds and solutions. Return those that more cuts may yet rule out."""
        target, n = self.best.target, self.index.shape[1]
        excess, top = (part[:, 0] for part in programs.solve())
        found.bounds[live] = np.minimum(found.bounds[live], target + UNIT * excess)
        w = np.maximum(top[:, :n], 1e-300)
        found.lp_points[live] = np.hstack([w / w.sum(axis=1, keepdims=True), top[:, n:-1]])
        hopeful = found.best_values[live] - target <= PROOF * UNIT * excess
        return np.flatnonzero((excess > 0) & hopeful)

    def _next_cuts(self, found: Relaxations, live: Indices) -> Array:
        """Return one more cut for each live simplex, and move its best point if that is beaten."""
        n, values, points = self.index.shape[1], found.best_values, found.best_points
        # In-out stabilisation: the solution of an LP jumps about, so cut halfway to the best point.
        top = found.lp_points[live]
        trial = np.where(values[live, None] > -np.inf, (top + points[live]) / 2, top)
        cuts = self.cut(live, trial[:, :n])
        # A quadratic cut need not be the lowest at its own point.
        earlier = matvec(found.cuts[live], trial[:, :n]).min(axis=1)
        levels = np.minimum(np.vecdot(trial[:, :n], cuts), earlier)
        values[live] = np.minimum(values[live], np.vecdot(cuts, points[live, :n]))
        higher = levels > values[live]
        moved = live[higher]
        values[moved], points[moved] = levels[higher], trial[higher]
        return cuts

    def cut(self, live: Indices, w: Array) -> Array:
        """Make a cut at a mixture in each live simplex, from the majorant that is lowest there."""
        stack, corners, each = self.stack, self.corners[live], np.arange(len(live))
        x = vecmat(w, corners)
        y = self.pool.outcomes(x)
        cell, share = stack.locate(y)
        concave = stack.distributions(cell, share) @ stack.concave
        index, starts = self.index[live], np.arange(len(live) + 1) * w.shape[1]
        mixtures = sparse.csr_array((w.ravel(), index.ravel(), starts), (len(w), len(self.convex)))
        lowest = (mixtures @ self.convex + concave).argmin(axis=1)
        self.pool.use(lowest)
        gradient = (stack.slopes[lowest[:, None], cell] * stack.p) @ self.pool.slopes.T
        intercept = concave[each, lowest] - np.vecdot(gradient, x)
        chords = self.convex[index, lowest[:, None]]
        cuts = chords + intercept[:, None] + matvec(corners, gradient)

        # Lower cuts take longer, so they are made only where this one loses much.
        values = np.vecdot(w, cuts)
        much = NEAR * np.abs(values - self.best.target)
        losses = np.vecdot(w, chords) - stack.convex_at(cell, share, lowest[:, None]) @ stack.p
        bent = losses > np.maximum(much, LIFTS * self.tables.lift / self.pool.scales[lowest])
        for place in np.unique(lowest).tolist():
            if sigmoid := stack.majorants[place].sigmoid:
                i = np.flatnonzero(lowest == place)
                bent[i], exact = False, self.pool.lead(sigmoid(y[i]) @ stack.p, place)
                if (i := i[values[i] - exact > much[i]]).size:
                    others = sigmoid.cuts(self.outcomes, index[i], w[i], stack.p)
                    _take_lower(cuts, i, self.pool.lead(others, place), w)
        i = np.flatnonzero(bent)
        if i.size and QuadraticCuts.suit(w.shape[1], len(stack.p)) and self.tally.allows(i.size):
            for group in slices(len(i), w.shape[1] ** 2 * len(stack.p) // 2, MOST_MIDPOINTS):
                some = i[group]
                if self.stop():
                    break
                others = self.quadratics.cut(live[some], lowest[some], w[some])
                gains = _take_lower(cuts, some, self.pool.lead(others, lowest[some, None]), w)
                self.tally.record(gains / losses[some])
        return np.asarray(cuts)

    def _programs(self, cuts: Array, lower: Array, upper: Array) -> Batch | Single:
        """Set up the LPs with one cut each. Their n + a + 1 variables are w, z and e."""
        (count, n), auxiliaries = cuts.shape, lower.shape[1]
        size = n + auxiliaries + 1
        objectives = np.zeros((count, 1, size))
        objectives[..., -1] = 1.0
        rows, limits = np.zeros((count, 3, size)), np.zeros(3)
        rows[:, FIRST_CUT] = self._cut_rows(cuts[:, None], auxiliaries)[:, 0]
        rows[:, AT_MOST_ONE, :n], limits[AT_MOST_ONE] = 1.0, 1.0
        rows[:, AT_LEAST_ONE, :n], limits[AT_LEAST_ONE] = -1.0, -1.0
        most_excess = 1 + np.abs(rows[:, FIRST_CUT]).max(axis=1)
        least = np.column_stack([np.zeros((count, n)), lower, np.zeros(count)])
        most = np.column_stack([np.ones((count, n)), upper, most_excess])
        if size > SMALL + 1:
            return Single(objectives, rows, limits, least, most, self.stop)

        # Start at the optimum: all the weight on the corner where the cut is highest. If even that
        # is under the target, the LP would rather have less weight than 1.
        held_by = np.full((count, 1, size), AT_BOUND)
        held_by[..., -1] = FIRST_CUT
        budget = np.where(cuts.max(axis=1) < self.best.target, AT_LEAST_ONE, AT_MOST_ONE)
        held_by[np.arange(count), 0, cuts.argmax(axis=1)] = budget
        return Batch(objectives, rows, limits, least, most, held_by)

    def _cut_rows(self, cuts: Array, auxiliaries: int) -> Array:
        """Write e ≤ cut·w − target as a row whose limit is 0, for cuts of shape (S, any, n)."""
        count, each, n = cuts.shape
        rows = np.zeros((count, each, n + auxiliaries + 1))
        rows[..., :n] = (self.best.target - cuts) / UNIT
        rows[..., -1] = 1.0
        return rows

    def _constraint_rows(self, rows: Array) -> Array:
        """Write rows in the decision (x, z) as rows in (w, z, e), for each simplex."""
        count, n, _ = self.corners.shape
        on_auxiliaries = np.tile(rows[:, n:], (count, 1, 1))
        on_excess = np.zeros((count, len(rows)))
        return np.dstack([rows[:, :n] @ self.corners.mT, on_auxiliaries, on_excess])


def _take_lower(cuts: Array, some: Indices, others: Array, w: Array) -> Array:
    """Replace some cuts by the others, where those are lower at w. Return by how much they are."""
    gains = np.vecdot(w[some], cuts[some] - others)
    cuts[some[gains > 0]] = others[gains > 0]
    return np.asarray(gains.clip(0))
