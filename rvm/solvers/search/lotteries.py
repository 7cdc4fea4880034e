"""An upper bound on the lead over a box of outcomes.

For any one member u of the set and any slopes σ, every y in the box has

    Σ p_k u(y_k) ≤ Σ_k max over t in [low_k, high_k] of (p_k u(t) − σ_k t) + σ·y,

and the lead of y is at most this less the baseline of u.

An LP proposes u and σ. In it each outcome is relaxed to a lottery with the same mean, and the
adversary may switch only on a grid. `peaks` then evaluates the inequality between the grid points
too, so a coarse grid can weaken the bound but never falsify it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rvm import lp
from rvm.checks import Array
from rvm.decisions.instance import Instance
from rvm.lp import Indices
from rvm.preferences.adversary import Member
from rvm.preferences.table import Table
from rvm.solvers.search.best import Incumbent

CELLS = 6  # Each side of a box gets between this many cells and twice as many,
GRID = 64  # unless all sides together would have more points than this,
PRIZES = 10_000  # or the LP more prizes than about this.
BASE = 8  # Every grid has this many points over the whole domain, and at least as many on the box.
SHARP, DOUBTFUL = 8, 4  # A child's grid gains so many switches, and middles of undecided cells.
UNDECIDED = 0.01  # A cell is undecided if it may cost this share of the table's error.
BREACH = 1e-8  # the most by which a proposed member may miss a condition

Entries = tuple[Indices, Indices, Array]  # rows, columns and values in a matrix


@dataclass(frozen=True, eq=False)
class Proposal:
    """The LP's solution.

    Attributes:
        x: The best decision of the relaxation.
        member: The adversary's reply, u.
        slopes: The prices σ of the outcomes.
        prices: The multipliers λ, for the table's scaled conditions.
        deviations: How far each outcome's lottery lies from the outcome, in expected utility.
        hints: Points worth having in the next grid.
    """

    x: Array
    member: Member
    slopes: Array
    prices: Array
    deviations: Array
    hints: Array


def finite_ends(table: Table, low: Array, high: Array) -> tuple[Array, Array]:
    """Put a point just beyond the domain in place of each infinite end. From there on u is flat."""
    below, above = table.domain[0] - 2 * table.tie, table.domain[1] + 2 * table.tie
    low = np.where(np.isinf(low), np.minimum(high, below), low)
    return low, np.where(np.isinf(high), np.maximum(low, above), high)


def lay_grid(table: Table, low: Array, high: Array, hints: Array) -> Array:
    """Return a coarse base, the hints, and a few cells across each side of the box.

    The cells are dyadic in the number of the table's knots, so overlapping sides share them.
    """
    first, last = (np.interp(side, table.knots, table.numbers) for side in (low, high))
    steps = 2.0 ** np.floor(np.log2(np.maximum(last - first, 1e-6) / CELLS))
    while True:
        places = np.minimum(first // steps + np.arange(2 * CELLS + 2)[:, None], last // steps)
        points = table.floor(np.interp(places * steps, table.numbers, table.knots))
        if len(points := np.unique(points)) <= min(GRID, BASE + PRIZES / len(low)):
            break
        steps = np.maximum(steps, 2 * steps.min())
    others = np.concatenate([table.knots[:: len(table.knots) // BASE + 1], hints])
    return np.unique(np.concatenate([table.grid, table.floor(others), points]))


class LotteryProgram:
    """The LP of a box. Outcome k becomes a lottery that pays t with the chance μ_kt.

        max  Σ p_k μ_kt G1(t) − Σ_j mass_j [𝓛_j]₋ − λ·rhs

        s.t. Σ_t μ_kt t = ξ_k(x)                  the mean of lottery k; its price is σ_k
             x meets the rows of X
             Σ_t μ_kt = 1                         the mass of lottery k
             [𝓛_j]₊ − [𝓛_j]₋ = 𝓛_j                cell j
             μ, [𝓛]₊, [𝓛]₋, ν ≥ 0, and λ ≥ 0 but for λ_0.

    𝓛_j = Σ_k p_k Pr{lottery k reaches cell j} − Pr{the rival does} + λ·means_j is the Lagrangian
    on cell j. With a shape, each of its rows has a multiplier ν, which moves 𝓛 between two cells.
    The LP holds row j less row j + 1, which makes it sparse and the prices of these rows u − G1.
    """

    def __init__(self, best: Incumbent, problem: Instance | None = None):
        self.best, self.setting, problem = best, best.setting, problem or best.setting.problem
        self.problem, self.table = problem, best.setting.table
        relaxed, self.units = problem.relaxation
        means = -problem.slopes * self.units / self.table.width
        self.x_entries = sparse.find(np.vstack([means, relaxed.rows.toarray()]))
        # The rows are in the order above.
        self.first_mass_row = len(problem.scenarios) + len(problem.row_lower)
        self.first_cell_row = self.first_mass_row + len(problem.scenarios)

    def solve(
        self, low: Array, high: Array, lower: Array, upper: Array, grid: Array
    ) -> Proposal | None:
        """Return the solution for low ≤ y ≤ high and lower ≤ x ≤ upper, or ``None`` if none.

        Raises:
            ArithmeticError: HiGHS failed, or was stopped.
        """
        table, bottomless, topless = self.table, np.isinf(low), np.isinf(high)
        low, high = finite_ends(table, low, high)
        cells = table.on(grid)
        prizes, owners = self._prizes(low, high, grid)
        gains, chance_entries = self._chances(prizes, owners, low, cells)
        charges, multiplier_entries = self._multipliers(cells, len(lower) + len(gains))
        cost = np.concatenate([np.zeros(len(lower)), -gains, charges])
        empty = lp.columns(np.empty((0, len(cost))))
        matrix = lp.with_entries(empty, self.x_entries, *chance_entries, multiplier_entries)
        least, most = np.zeros(len(cost)), np.full(len(cost), np.inf)
        least[: len(lower)], most[: len(lower)] = lower / self.units, upper / self.units
        least[-len(charges)] = -np.inf  # λ_0
        sides = self._sides(low, cells)
        # An outcome may lie beyond all its prizes where its side has no end.
        sides[0][: len(low)][topless], sides[1][: len(low)][bottomless] = -np.inf, np.inf
        # It starts cold: to set the parent's basis costs as much as the pivots that it saves.
        solver = lp.load("lottery", cost, (least, most), matrix, sides)
        status = lp.run(solver, self.setting.monitor.stop)
        if status not in (lp.OPTIMAL, lp.INFEASIBLE):  # The box may be a sliver.
            status = lp.run_roughly(solver, self.setting.monitor.stop)
        if status == lp.INFEASIBLE:
            return None
        if status != lp.OPTIMAL:
            raise ArithmeticError(status.name)

        solution = solver.getSolution()
        primal, dual = np.array(solution.col_value), np.array(solution.row_dual)
        spent = np.diff(dual[self.first_cell_row :], prepend=0.0)
        member = Member.spending(table, grid, cells.mass, spent)
        if not table.shape.free and member.breach > BREACH:
            raise ArithmeticError("Rounding spoilt the member's shape.")
        slopes = -dual[: len(low)] / table.width
        prices = primal[-len(charges) :][: len(table.rhs)]
        x, chances, _ = np.split(primal, [len(lower), len(lower) + len(prizes)])
        x = np.clip(x * self.units, lower, upper)
        deviations = self._deviations(x, prizes, owners, chances)
        return Proposal(x, member, slopes, prices, deviations, self._hints(member, cells.mass))

    def _prizes(self, low: Array, high: Array, grid: Array) -> tuple[Array, Indices]:
        """Return each t that a lottery may pay, and the k of that lottery.

        They are the ends of its side, its highest jump, and the grid points in between.
        """
        jump, each = self.table.floor(high), np.arange(len(low))
        inside = np.flatnonzero((low < jump) & (jump < high))
        k, inner = np.nonzero((low[:, None] < grid) & (grid < high[:, None]))
        t = np.concatenate([low, high, jump[inside], grid[inner]])
        return t, np.concatenate([each, each, inside, k])

    def _chances(
        self, t: Array, k: Indices, low: Array, cells: Table
    ) -> tuple[Array, list[Entries]]:
        """Return the gain of each μ_kt, and its entries in the means, the masses and the cells."""
        table, p = self.table, self.problem.probabilities[k]
        columns = len(self.problem.lower) + np.arange(len(t))
        cell, prize, shares = self._reach(t, cells)
        return p * np.interp(t, table.knots, table.lower), [
            (k, columns, (t - low[k]) / table.width),
            (self.first_mass_row + k, columns, np.ones(len(t))),
            (self.first_cell_row + cell, columns[prize], p[prize] * shares),
        ]

    def _reach(self, t: Array, cells: Table) -> Entries:
        """Return what each sure outcome t adds to the rows of the cells, as (cell, point, value).

        It reaches all the cells below its own, and the share of that one which lies below it.
        """
        cell = cells.knots[1:-1].searchsorted(t)
        below = np.interp(t, self.table.knots, self.table.sums[0]) - cells.sums[0, cell]
        share = np.clip(below / np.maximum(cells.mass[cell], 1e-300), 0.0, 1.0)
        later = np.flatnonzero(cell)
        rows = np.append(cell[later] - 1, cell)
        points = np.append(later, np.arange(len(t)))
        return rows, points, np.append(1 - share[later], share)

    def _multipliers(self, cells: Table, first_column: int) -> tuple[Array, Entries]:
        """Return the costs and the entries of λ, ν, [𝓛]₋ and [𝓛]₊.

        They price the rows that make θ a member, and its bounds θ ≤ 1 and θ ≥ 0.
        """
        (starts, rows, values), (_, limits) = cells.rows(cells.mass)
        one = np.eye(len(cells.mass))
        conditions = sparse.csc_array((values, rows, starts), (len(limits), len(one))).toarray()
        differences = -np.diff(np.vstack([conditions, one, -one]), append=0.0)
        column, cell = np.nonzero(differences)
        entries = self.first_cell_row + cell, first_column + column, differences[column, cell]
        return np.concatenate([limits, cells.mass, 0 * cells.mass]), entries

    def _sides(self, low: Array, cells: Table) -> lp.Sides:
        """Return the least and the most that each row may be."""
        problem, rival = self.problem, self.best.rival
        means = (problem.intercepts - low) / self.table.width
        reached = np.zeros(len(cells.mass))
        if rival:
            cell, point, shares = self._reach(self.table.snap(rival.outcomes), cells)
            reached += np.bincount(cell, rival.probabilities[point] * shares, len(reached))
        floor, ceiling = (
            np.concatenate([means, side, np.ones(len(low)), reached])
            for side in (problem.row_lower, problem.row_upper)
        )
        return floor, ceiling

    def _deviations(self, x: Array, prizes: Array, owners: Indices, chances: Array) -> Array:
        """Return the mean distance in G2 from each lottery's prizes to its outcome, times p_k."""
        problem, table = self.problem, self.table
        paid, due = (np.interp(t, table.knots, table.upper) for t in (prizes, problem.outcomes(x)))
        return problem.probabilities * np.bincount(owners, chances * np.abs(paid - due[owners]))

    def _hints(self, member: Member, mass: Array) -> Array:
        """Return the adversary's sharpest switches, and the middles of its least decided cells."""
        grid, shares = member.grid, member.shares
        changes, doubts = np.abs(np.diff(shares)), shares * (1 - shares) * mass**2
        sharp = np.argsort(-changes)[: SHARP + len(member.table.rhs)]
        undecided = np.argsort(-doubts)[:DOUBTFUL]
        undecided = undecided[doubts[undecided] > UNDECIDED * self.setting.error]
        middles = (grid[undecided] + grid[undecided + 1]) / 2
        return np.append(grid[1:][sharp[changes[sharp] > 1e-7]], middles)


def peaks(
    best: Incumbent, low: Array, high: Array, member: Member, slopes: Array, y: Array
) -> tuple[Array, Array, Array]:
    """Maximise p_k u(t) − σ_k (t − y_k) on each side of a box, for a y that maximises σ·y.

    Returns:
        The maxima, whose sum bounds E u on the box, and the two ends of the part of each side that
        can still beat the target. Beyond them one term alone falls short by the whole excess.
    """
    setting, p = best.setting, best.setting.problem.probabilities
    first, last = finite_ends(setting.table, low, high)
    knots = setting.coarse.knots
    knots = knots[(first.min() < knots) & (knots < last.max())]
    t = np.sort(np.concatenate([knots, member.switches, first, last]))
    u = member.exactly(t) + 2 * setting.error  # In between, u is that close to linear.
    sides = list(map(slice, t.searchsorted(first), t.searchsorted(last, "right")))
    heights = [p[k] * u[side] - slopes[k] * (t[side] - y[k]) for k, side in enumerate(sides)]
    tops = np.array([each.max() for each in heights])

    excess = max(tops.sum() - best.baseline(member) - best.target, 0.0)
    low, high = low.copy(), high.copy()
    for k, side in enumerate(sides):
        alive = side.start + np.flatnonzero(heights[k] >= tops[k] - excess)
        if alive[0] > side.start:
            low[k] = np.nextafter(t[alive[0] - 1], np.inf)
        if alive[-1] + 1 < side.stop:
            high[k] = np.nextafter(t[alive[-1] + 1], -np.inf)
    return tops, low, high
