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

POOL = 64  # the most majorants kept for reuse
MARGIN = 1e-4  # They reach this share of the domain beyond every outcome.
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


class Stack:
    """M majorants on the union of their T knots, so that one product evaluates them all.

    They are turned into leads: less their members' `baselines`, and divided by `scales`.

    Attributes:
        convex: (T, M), the convex parts at the knots.
        concave: (T, M), the concave parts at the knots, which bear the baselines.
        slopes: (M, T − 1), the slopes of the concave parts between the knots.
    """

    def __init__(self, majorants: list[Majorant], best: Incumbent):
        self.majorants, self.p = tuple(majorants), best.setting.problem.probabilities
        self.baselines = np.array([best.baseline(m.member) for m in majorants])
        self.scales = np.array([best.steepness(m.member) for m in majorants])
        # The stable sort merges runs that are in order, several times faster than `np.unique`.
        knots = np.sort(np.concatenate([m.t for m in majorants]), kind="stable")
        self.t = t = knots[np.append(True, knots[1:] > knots[:-1])]
        self.convex = np.array([np.interp(t, m.t, m.convex) for m in majorants]).T.copy()
        self.concave = np.array([np.interp(t, m.t, m.concave) for m in majorants]).T.copy()
        self.concave -= self.baselines
        self.slopes = np.array([m.slopes.repeat(np.diff(t.searchsorted(m.t))) for m in majorants])
        for part in (self.convex, self.concave, self.slopes.T):
            part /= self.scales
        # Equal buckets, each with the cell in which it begins, save most of a binary search.
        starts, self._bucket = np.linspace(t[0], t[-1], BUCKETS * len(t), retstep=True)
        self._first_cells = t[1:-1].searchsorted(starts, "right")
        self._widths = np.diff(t)

    def locate(self, y: Array) -> tuple[lp.Indices, Array]:
        """Return the cell in which each outcome lies, and how far along it."""
        buckets = ((y - self.t[0]) / self._bucket).astype(np.intp)
        cells = self._first_cells.take(buckets)
        later = y > self.t[1:].take(cells)
        cells[later] = self.t[1:-1].searchsorted(y[later])
        return cells, (y - self.t.take(cells)) / self._widths.take(cells)

    def distributions(self, cells: lp.Indices, shares: Array) -> sparse.csr_array:
        """Return each row of located outcomes as a distribution on the knots."""
        right = self.p * shares
        chances = np.hstack([self.p - right, right])
        knots = np.hstack([cells, cells + 1])
        starts = np.arange(len(cells) + 1) * chances.shape[1]
        shape = len(cells), len(self.t)
        return sparse.csr_array((chances.ravel(), knots.ravel(), starts), shape)

    def lead(self, utilities: Array, places: int | lp.Indices) -> Array:
        """Turn expected utilities into leads, for the majorants in these places."""
        return np.asarray((utilities - self.baselines[places]) / self.scales[places])

    def lowest(self, y: Array) -> Array:
        """Return the least lead that any of the majorants gives to each row of outcomes."""
        chances = self.distributions(*self.locate(y))
        return np.asarray((chances @ self.convex + chances @ self.concave).min(axis=1))


class Pool:
    """Makes majorants and keeps them. One that was made for a simplex often serves the next.

    Attributes:
        ends: The least and greatest outcome that a majorant must cover.
        majorants: The one that was made or used last comes last.
    """

    def __init__(self, best: Incumbent, corners: Array):
        self.best, self.setting = best, best.setting
        self.slopes = np.ascontiguousarray(self.setting.problem.slopes[:, : corners.shape[1]].T)
        outcomes, margin = self.outcomes(corners), MARGIN * self.setting.table.width
        self.ends = np.array([outcomes.min() - margin, outcomes.max() + margin])
        self.majorants: list[Majorant] = []

    def outcomes(self, portfolios: Array) -> Array:
        """Return a row of outcomes for each row of weights."""
        return self.setting.problem.intercepts + portfolios @ self.slopes

    def use(self, used: set[Majorant]) -> None:
        """Move some majorants to the end, so that they are kept longest."""
        self.majorants.sort(key=lambda majorant: majorant in used)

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
        majorant = Majorant(member, t, up, u[0] + down, falling, sigmoid)
        self.majorants = [*self.majorants, majorant][-POOL:]
        return majorant
