"""The member and the convex part that bound one mixture of corners best, by a linear program.

On a grid with m cells of widths h, the LP chooses

    s_j ≥ 0, by how much u is steeper than G1 on cell j,
    k_i ≥ 0, the kink of the convex part at inner point i,
    l_i ≥ 0, how far the majorant is lifted above u at point i,

so as to

    minimise    E u(y) − baseline(u) + E l(y) + Σ loss_i k_i,
    subject to  the rise in the slope of u + l at each inner point i is at most k_i,
                u is a member of the set: it has the mass, meets the conditions and has the shape.

Here y is the outcome of the mixture, and loss_i is what a cut loses on a unit kink at point i. So
each upward bend of u either takes a kink, at that price, or is bridged by a lift. The LP only
proposes: `Pool.add` works out a concave part that truly covers the member.
"""

import highspy
import numpy as np

from rvm import lp
from rvm.checks import Array
from rvm.preferences.adversary import Member
from rvm.preferences.table import on_grid
from rvm.solvers.search.best import Incumbent

FIT_POINTS, EVEN_POINTS = 60, 41  # grid points among the outcomes, and spread over the domain
SPACINGS = 0.5 ** np.arange(6, 12)  # of more points around each switch, as shares of the domain
NEAR_POINTS = 200  # the most of those
STEP = 1e-4  # Points are rounded to this share of the domain, which keeps the LP well scaled.
APART = 10  # One that comes this many times nearer than that to an earlier one is left out.
BREACH = 1e-9  # the most by which a fitted member may miss a condition
PAID = 0.6  # A fit counts this share of what the chords lose, since lower cuts win back the rest.
TIE_BREAK = 1e-7  # No kink or lift is quite free, so none is made without need.


class Fitter:
    """The LP on a grid that suits one incumbent.

    Only the costs depend on the mixture, so each fit starts from the basis of the last.
    """

    def __init__(self, best: Incumbent, ends: Array):
        self.best, self.reply, table = best, best.reply, best.setting.table
        self.t = t = _grid(best, ends)  # (m + 1,)
        self.cells = cells = table.on(t)
        self.widths = widths = np.diff(t) / table.width
        m = len(widths)

        # The columns are s (m), k (m − 1) and l (m + 1), in units that keep coefficients near 1.
        self.slope, self.kink, lift = slope, kink, _ = np.split(np.arange(3 * m), [m, 2 * m - 1])
        self.lift_units = units = np.minimum(np.append(widths, 1), np.append(1, widths))
        most = cells.mass / widths
        self.bounds = np.zeros(3 * m), np.append(most, np.full(2 * m, np.inf))

        # The rows are those of a member, and then the bends (m − 1).
        (starts, rows, values), (floor, ceiling) = cells.rows(most)
        bend = len(floor) + np.arange(m - 1)
        self.matrix = lp.with_entries(
            (np.pad(starts, (0, 2 * m), "edge"), rows, values),
            (bend, slope[1:], 1.0),
            (bend, slope[:-1], -1.0),
            (bend, lift[:-2], units[:-2] / widths[:-1]),
            (bend, lift[1:-1], -units[1:-1] * (1 / widths[:-1] + 1 / widths[1:])),
            (bend, lift[2:], units[2:] / widths[1:]),
            (bend, kink, -1.0),
        )
        bends_of_g1 = np.diff(np.diff(cells.lower) / widths)
        self.sides = np.append(floor, np.full(m - 1, -np.inf)), np.append(ceiling, -bends_of_g1)
        self.basis: highspy.HighsBasis | None = None

    def fit(self, corners: Array, weights: Array) -> tuple[Member, tuple[Array, Array]] | None:
        """Return the member and the graph of the convex part, or ``None`` if the LP fails.

        Args:
            corners: (c, K), the outcomes of the corners.
            weights: (c,), their weights in the mixture.
        """
        cost, method = self._costs(corners, weights), lp.PRIMAL if self.basis else lp.DUAL
        solver = lp.load("fit", cost, self.bounds, self.matrix, self.sides, method)
        if self.basis:
            solver.setBasis(self.basis)
        if lp.run(solver, self.best.setting.monitor.stop) != lp.OPTIMAL:
            self.basis = None
            return None
        self.basis, solution = solver.getBasis(), np.array(solver.getSolution().col_value)

        t, spent, kinks = self.t, solution[self.slope] * self.widths, solution[self.kink]
        member = Member.spending(self.best.setting.table, t, self.cells.mass, spent)
        convex = np.append([0, 0], (kinks.cumsum() * self.widths[1:]).cumsum())
        bent = np.concatenate([[True], kinks > 0, [True]])
        return (member, (t[bent], convex[bent])) if member.breach <= BREACH else None

    def _costs(self, corners: Array, weights: Array) -> Array:
        """Return what a unit of each slope, kink and lift adds to the bound."""
        t, p, y = self.t, self.best.setting.problem.probabilities, weights @ corners
        at_mixture = on_grid(t, y, p)
        at_corners = on_grid(t, corners, np.outer(weights, p))
        leads = self.widths * _tail_sums(on_grid(t, *self.best.terms(y)))
        losses = np.maximum(_tail_sums(self.widths * _tail_sums(at_corners - at_mixture)), 0)
        lifts = self.lift_units * (at_mixture + TIE_BREAK)
        return np.concatenate([leads, PAID * losses + TIE_BREAK, lifts])


def _grid(best: Incumbent, ends: Array) -> Array:
    """Return points that cover the domain and the ends.

    Most lie among the incumbent's outcomes, or near the points where its worst utility switches.
    """
    table, switches = best.setting.table, best.reply.member.switches
    first, last, step = table.knots[0], table.knots[-1], STEP * table.width
    spacings = table.width * SPACINGS[:, None, None]
    near = np.unique(spacings * (np.round(switches[:, None] / spacings) + [-1, 0, 1]))
    outcomes = best.setting.problem.outcomes(best.x)
    busy = np.quantile(outcomes, np.linspace(0, 1, FIT_POINTS))
    even = np.linspace(first, last, EVEN_POINTS)
    points = np.concatenate([near[:: len(near) // NEAR_POINTS + 1].clip(first, last), busy, even])
    rounded = step * np.round(points / step)
    # A member gains most by bending where a condition does, or at the rival's outcomes.
    breaks = np.append(table.breaks, best.rival.outcomes if best.rival else []).clip(first, last)
    t = np.append(table.grid, [min(ends[0], first - step), max(ends[1], last + step)])
    for more in (breaks[:: len(breaks) // FIT_POINTS + 1], rounded):
        more = np.sort(more[np.abs(more[:, None] - t).min(axis=1) > step / APART])
        t = np.union1d(t, more[np.diff(more, prepend=-np.inf) > step / APART])
    return t


def _tail_sums(values: Array) -> Array:
    """Return the sum of the values that come after each one but the last."""
    return values[::-1].cumsum()[-2::-1]
