"""DC decompositions: convex-plus-concave functions that lie above a member of the set.

If u ≤ convex + concave for one member u, then at any mixture x = Σ w_i v_i of corners v_i,

    F(x) ≤ E u(ξ(x)) ≤ Σ w_i E convex(ξ(v_i)) + E concave(ξ(x)),

by Jensen's inequality. A tangent to the concave part makes the right side linear in w. Less the
member's baseline, which is a constant, it bounds the lead under any criterion.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import isotonic_regression

from rvm import lp
from rvm.checks import Array
from rvm.preferences.adversary import Member
from rvm.solvers.search.best import Incumbent
from rvm.solvers.search.sigmoids import Sigmoid

POOL, IDLE = 96, 800  # the most majorants kept for reuse, and cuts for which one may lie idle
MARGIN = 1e-4  # They reach this share of the domain beyond every outcome.
STALE = 0.8  # Scales are found afresh when the gap has fallen to this share.
BUCKETS = 8  # for each knot, in the index that finds an outcome's cell


@dataclass(frozen=True, eq=False)
class Majorant:
    """Two piecewise-linear functions by their values at `t`, and the slopes of the concave one.

    If the member itself is S-shaped and made of straight pieces, `sigmoid` gives lower cuts.
    """

    member: Member
    t: Array
    convex: Array
    concave: Array
    slopes: Array
    sigmoid: Sigmoid | None = None

    def __call__(self, y: Array) -> Array:
        return np.interp(y, self.t, self.convex + self.concave)


class Stack:
    """M majorants on the union of their T knots, so that one product evaluates them all.

    Each is divided by its scale.

    Attributes:
        convex: (T, M), the convex parts at the knots.
        concave: (T, M), the concave parts at the knots, less the baselines.
        slopes: (M, T − 1), the slopes of the concave parts between the knots.
    """

    def __init__(self, majorants: list[Majorant], baselines: Array, scales: Array, p: Array):
        self.majorants, self.p = tuple(majorants), p
        # The stable sort merges runs that are in order, several times faster than `np.unique`.
        knots = np.sort(np.concatenate([m.t for m in majorants]), kind="stable")
        self.t = t = knots[np.append(True, knots[1:] > knots[:-1])]
        self.convex = np.array([np.interp(t, m.t, m.convex) for m in majorants]).T.copy()
        self.concave = np.array([np.interp(t, m.t, m.concave) for m in majorants]).T.copy()
        self.concave -= baselines
        self.slopes = np.array([m.slopes.repeat(np.diff(t.searchsorted(m.t))) for m in majorants])
        for part in (self.convex, self.concave, self.slopes.T):
            part /= scales
        # Equal buckets, each with the cell in which it begins, save most of a binary search.
        self._per_unit = BUCKETS * len(t) / (t[-1] - t[0])
        starts = t[0] + np.arange(BUCKETS * len(t) + 1) / self._per_unit
        self._first_cell, self._widths = t[1:-1].searchsorted(starts, "right"), np.diff(t)

    def locate(self, y: Array) -> tuple[lp.Indices, Array]:
        """Return the cell in which each outcome lies, and how far along it."""
        bucket = ((y - self.t[0]) * self._per_unit).astype(np.intp)
        cell = self._first_cell.take(bucket, mode="clip")
        share = (y - self.t.take(cell)) / self._widths.take(cell)
        missed = np.flatnonzero((share > 1) | (share < 0))
        cell.flat[missed], share.flat[missed] = locate(y.take(missed), self.t)
        return cell, share

    def distributions(self, cell: lp.Indices, share: Array) -> sparse.csr_array:
        """Return each row of located outcomes as a distribution on the knots."""
        right = self.p * share
        chances = np.concatenate([self.p - right, right], axis=1)
        knots = np.concatenate([cell, cell + 1], axis=1)
        starts = np.arange(len(cell) + 1) * chances.shape[1]
        shape = len(cell), len(self.t)
        return sparse.csr_array((chances.ravel(), knots.ravel(), starts), shape)

    def convex_at(self, cell: lp.Indices, share: Array, places: lp.Indices) -> Array:
        """Return the convex parts of the majorants in these places, at located outcomes."""
        count = self.convex.shape[1]
        entries = cell * count + places
        left, right = self.convex.take(entries), self.convex.take(entries + count)
        return left + share * (right - left)


class Pool:
    """Makes majorants and keeps them. One that was made for a simplex often serves the next.

    Attributes:
        ends: The least and greatest outcome that a majorant must cover.
        baselines: That of each majorant's member, against `rival`.
        scales: What its leads are divided by, which is the member's `Incumbent.steepness`.
        last_used: For each majorant, how many cuts had been made when it last gave one.
    """

    def __init__(self, best: Incumbent, corners: Array):
        self.best, self.setting, self.rival = best, best.setting, best.rival
        self.p = self.setting.problem.probabilities
        self.slopes = np.ascontiguousarray(self.setting.problem.slopes[:, : corners.shape[1]].T)
        outcomes, margin = self.outcomes(corners), MARGIN * self.setting.table.width
        self.ends = np.array([outcomes.min() - margin, outcomes.max() + margin])
        self.majorants: list[Majorant] = []
        self.baselines, self.scales, self.last_used = np.empty((3, 0))
        self.cuts, self._gap = 0, best.bound - best.level
        self._stack: Stack | None = None

    def outcomes(self, portfolios: Array) -> Array:
        """Return a row of outcomes for each row of weights."""
        return self.setting.problem.intercepts + portfolios @ self.slopes

    def stack(self) -> Stack:
        """Return the majorants side by side. If there are new ones, idle ones make way first."""
        if self._stack is None:
            recent = np.argsort(-self.last_used, kind="stable")[:POOL]
            kept = np.sort(recent[self.last_used[recent] >= self.cuts - IDLE])
            self.majorants = [self.majorants[i] for i in kept]
            self.baselines, self.last_used = self.baselines[kept], self.last_used[kept]
            self.scales = self.scales[kept]
        best, gap = self.best, self.best.bound - self.best.level
        if self.rival is not best.rival or (self.rival and gap < STALE * self._gap):
            self.baselines = np.array([best.baseline(m.member) for m in self.majorants])
            self.scales = np.array([best.steepness(m.member) for m in self.majorants])
            self.rival, self._gap, self._stack = best.rival, gap, None
        self._stack = self._stack or Stack(self.majorants, self.baselines, self.scales, self.p)
        return self._stack

    def lead(self, utilities: Array, place: int | lp.Indices = -1) -> Array:
        """Turn expected utilities into leads, for the majorants in these places or the newest."""
        return np.asarray((utilities - self.baselines[place]) / self.scales[place])

    def use(self, places: lp.Indices) -> None:
        """Note that the majorants at these places in the last stack have given a cut each."""
        self.last_used[places] = self.cuts + np.arange(len(places))
        self.cuts += len(places)

    def add(self, member: Member, convex: tuple[Array, Array] | None = None) -> Majorant:
        """Cover a member, given the graph of a convex part or else taking every rise in slope."""
        bends = np.append(member.switches, convex[0]) if convex else member.switches
        t = np.clip(np.concatenate([self.setting.coarse.knots, bends, self.ends]), *self.ends)
        # Merging points that all but coincide moves the graph left and up, never down.
        step = 1e-10 * self.setting.table.width
        t = step * np.unique(np.floor(t / step))
        u, widths = member.exactly(t + step) + 2 * self.setting.error, np.diff(t)
        slopes = np.diff(u) / widths
        shape = np.diff(np.interp(t, *convex)) / widths if convex else slopes
        kinks = np.diff(shape)
        kinks[kinks * np.minimum(widths[:-1], widths[1:]) < 1e-14] = 0.0  # falls, and rounding
        rising = np.append(0.0, kinks.cumsum())
        # The least concave function above u − convex has the best decreasing fit to its slopes.
        falling = isotonic_regression(slopes - rising, weights=widths, increasing=False).x
        up, down = (np.append(0.0, (part * widths).cumsum()) for part in (rising, falling))

        bends = np.append(member.switches, self.setting.table.domain)
        sigmoid = Sigmoid.above(t, u, bends, 10 * self.setting.error)
        self.majorants.append(Majorant(member, t, up, u[0] + down, falling, sigmoid))
        self.scales = np.append(self.scales, self.best.steepness(member))
        self.baselines = np.append(self.baselines, self.best.baseline(member))
        self.last_used, self._stack = np.append(self.last_used, self.cuts), None
        return self.majorants[-1]


def locate(y: Array, t: Array) -> tuple[lp.Indices, Array]:
    """Return the cell of t in which each y lies, and how far along it."""
    cell = t[1:-1].searchsorted(y, "right")
    left = t[cell]
    return cell, np.minimum(np.maximum((y - left) / (t[cell + 1] - left), 0.0), 1.0)
