"""The inner problem (2.5): the member of a set that makes a weighted sum of utilities least.

The adversary picks θ in du = dG1 + θ dD. By (4.6) the best θ is 0 where the Lagrangian 𝓛 is
positive and 1 where it is negative. So solve an LP with θ constant on a few cells, split the
cells on which its 𝓛 changes sign, and repeat until primal and dual meet. A shape adds rows to
that LP, and makes the best θ a step: see `shapes`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rvm import lp
from rvm.checks import Array
from rvm.errors import SolverError
from rvm.preferences.table import Table
from rvm.preferences.utilities import Utility

PARTS = 16  # A cell on which a constant θ loses too much is split into this many.


@dataclass(frozen=True, eq=False)
class Member:
    """The utility with du = dG1 + shares[j] dD on the cell from grid[j] to grid[j + 1]."""

    table: Table
    grid: Array
    shares: Array

    @classmethod
    def spending(cls, table: Table, grid: Array, mass: Array, spent: Array) -> "Member":
        """Return the member that takes `spent` of the `mass` that D has on each cell."""
        shares = np.clip(spent / np.maximum(mass, 1e-300), 0.0, 1.0)
        return cls(table, grid, table.shape.nearest(grid, mass, shares))

    @property
    def breach(self) -> float:
        """By how much the total mass or a condition is missed, in the table's scale."""
        cells = self.table.on(self.grid)
        excess = cells.phi @ (cells.mass * self.shares) - cells.rhs
        return float(max(excess.max(), -excess[0]))

    @cached_property
    def _taken(self) -> tuple[Array, Array]:
        spread = self.table.at(self.grid)[1]
        return spread, np.append(0.0, np.cumsum(self.shares * np.diff(spread)))

    def __call__(self, t: Array) -> Array:
        return self.exactly(self.table.snap(t))

    def exactly(self, t: Array) -> Array:
        """Return u(t) with no allowance for rounding below a jump."""
        lower, spread = self.table.at(t)
        return lower + np.interp(spread, *self._taken)

    @cached_property
    def switches(self) -> Array:
        """The points at which θ changes."""
        return self.grid[1:-1][np.abs(np.diff(self.shares)) > 1e-7]

    @property
    def utility(self) -> Utility:
        """The member as a function that users can call, invert and use as a bound."""
        return Utility(self, self.table.domain, np.union1d(self.switches, self.table.jumps))


@dataclass(frozen=True, eq=False)
class Reply:
    """The adversary's best move. The true minimum lies between `dual_value` and `value`.

    Attributes:
        prices: The multipliers λ, for the table's scaled conditions.
        margin: The least slack in those conditions, if that was the aim.
    """

    value: float
    dual_value: float
    member: Member
    prices: Array
    margin: float


def pieces(table: Table, points: Array, weights: Array) -> tuple[Array, lp.Indices, Array, Array]:
    """Split the table's cells at the points.

    Returns:
        The ends of the pieces, the table cell of each, its mass under D, and the total weight at
        or above it, which is φ⁰ of (2.3) when the weights are probabilities.
    """
    order = points.argsort()
    points = np.clip(points[order], *table.domain)
    places = np.maximum(table.knots.searchsorted(points), 1)
    ends = np.insert(table.knots, places, points)
    cells = np.insert(np.arange(len(table.knots) - 1), places - 1, places - 1)
    spread = np.insert(table.sums[0], places, np.interp(points, table.knots, table.sums[0]))
    tails = np.append(np.cumsum(weights[order][::-1])[::-1], 0.0)
    runs = np.diff(places + np.arange(len(places)), prepend=0, append=len(cells))
    return ends, cells, np.maximum(np.diff(spread), 0.0), np.repeat(tails, runs)


def minimise(
    table: Table,
    points: Array,
    weights: Array,
    *,
    slack: bool = False,
    tolerance: float = 1e-10,
    guide: Table | None = None,
) -> Reply:
    """Minimise Σ weights[k] · u(points[k]) over the set. The weights may have any sign.

    With `slack`, the conditions may be broken, and the least slack in them is maximised too.
    A thinned `guide` gives a true member sooner, but values only as accurate as the guide.
    """
    points = table.snap(points)
    guide = guide or table
    ends, homes, mass, tail = pieces(guide, points, weights)
    breaks = table.breaks[:: len(table.breaks) // 256 + 1]
    start = np.concatenate([table.grid, breaks, points[:: len(points) // 64 + 1]])
    cuts = np.maximum(ends.searchsorted(start, "right") - 1, 0)
    cuts = np.union1d(cuts, np.linspace(0, len(mass), 33).astype(int))
    paid = tail * mass
    while True:
        cells = table.on(ends[cuts])
        sizes = np.maximum(np.add.reduceat(mass, cuts[:-1]), 1e-300)
        cost = np.add.reduceat(paid, cuts[:-1]) / sizes
        spent, prices, margin = _solve_cells(cells, cost, slack)

        integrals = (tail + (prices @ guide.phi)[homes]) * mass  # of 𝓛, on each piece
        losses = table.shape.losses(ends, integrals, cuts, spent * (cost + prices @ cells.phi))
        if losses.sum() <= tolerance:  # Primal less dual is at most this sum.
            break
        lossy = np.flatnonzero(losses > tolerance / len(losses))
        left = cuts[lossy, None]
        right = cuts[lossy + 1, None]
        finer = np.union1d(cuts, left + (right - left) * np.arange(PARTS) // PARTS)
        if len(finer) == len(cuts):
            break
        cuts = finer

    base = weights @ table.at(points)[0]
    dual_value = base + table.shape.least_integral(ends, integrals) - prices @ table.rhs
    member = Member.spending(table, cells.knots, cells.mass, spent)
    return Reply(float(base + cost @ spent), float(dual_value), member, prices, margin)


def _solve_cells(cells: Table, cost: Array, slack: bool) -> tuple[Array, Array, float]:
    """Return the mass s_j = θ_j·mass_j spent on each cell, the multipliers, and the slack z of

        min  Σ cost_j s_j − z
        s.t. θ meets the `rows` of a member, with z added to the left side of each condition,
             0 ≤ θ_j ≤ 1,  and z = 0 unless `slack` is sought.

    The variables are the s_j, or the θ_j if there is a shape, so that no row is badly scaled.
    """
    ones = np.ones(len(cost))
    conditions = np.arange(1, len(cells.rhs))
    unit, most = (ones, cells.mass) if cells.shape.free else (cells.mass, ones)
    solver = lp.load("adversary", cost * unit, (0 * most, most), *cells.rows(most))
    z_least, z_most = (-np.inf, 1e3) if slack else (0.0, 0.0)
    solver.addCol(-1.0, z_least, z_most, len(conditions), conditions, np.ones(len(conditions)))
    # Many cells are undecided only if 𝓛 hovers around 0. The simplex method crawls there.
    solver.setOptionValue("solver", "ipm" if len(cost) > 5000 else "simplex")
    if (status := lp.run(solver)) != lp.OPTIMAL:
        raise SolverError(
            f"HiGHS could not find the worst utility ({status.name}). "
            "The set may be close to a single function: widen its bounds or conditions a little."
        )
    solution = solver.getSolution()
    spent = np.array(solution.col_value)
    prices = -np.array(solution.row_dual[: len(cells.rhs)])
    prices[1:] = np.maximum(prices[1:], 0.0)
    return spent[:-1] * unit, prices, float(spent[-1])


def dual_value(table: Table, points: Array, weights: Array, prices: Array) -> float:
    """Return ψ of (4.6), a lower bound on the minimum for any admissible prices."""
    points = table.snap(points)
    ends, cells, mass, tail = pieces(table, points, weights)
    least = table.shape.least_integral(ends, (tail + (prices @ table.phi)[cells]) * mass)
    return float(weights @ table.at(points)[0] + least - prices @ table.rhs)


def gradient(table: Table, points: Array, weights: Array, prices: Array, member: Member) -> Array:
    """Return the derivative of the minimum with respect to each point.

    It is f(𝓛 just left of the point) − f(𝓛 just right of it), with f(L) = g1·[L]₊ − g2·[L]₋ the
    integrand of (4.8). Tied points are taken in order. On a staircase it is 0. With a shape, the
    sign of 𝓛 does not give θ, so the worst `member` is needed too.
    """
    order = points.argsort()
    t = points[order]
    cell = np.clip(table.knots.searchsorted(t, "right") - 1, 0, len(table.knots) - 2)
    inside = (table.knots[0] <= t) & (t < table.knots[-1])
    width = table.knots[cell + 1] - table.knots[cell]
    width = np.where(inside & (width > table.tie * 1e-3), width, np.inf)
    left = np.cumsum(weights[order][::-1])[::-1] + prices @ table.phi[:, cell]
    right = left - weights[order]
    if table.shape.free:
        share_left, share_right = 1.0 * (left < 0), 1.0 * (right < 0)
    else:
        inner = member.grid[1:-1]
        share_left = member.shares[inner.searchsorted(t, "left")]
        share_right = member.shares[inner.searchsorted(t, "right")]
    slopes = np.empty(len(t))
    slopes[order] = (
        (table.lower[cell + 1] - table.lower[cell]) * weights[order]
        + (table.sums[0, cell + 1] - table.sums[0, cell])
        * (share_left * left - share_right * right)
    ) / width
    return slopes
