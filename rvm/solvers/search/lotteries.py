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

from rvm import lp
from rvm.checks import Array
from rvm.decisions.problem import Problem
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
BATCH = 250  # outcomes scanned at once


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


def join_ranges(first: Indices, stop: Indices) -> tuple[Indices, Indices, Indices]:
    """Join the ranges first[k]:stop[k]. Return the indices, the k of each, and each k's start."""
    counts = np.maximum(stop - first, 0)
    starts = counts.cumsum() - counts
    owners = np.arange(len(counts)).repeat(counts)
    return np.arange(len(owners)) + (first - starts)[owners], owners, starts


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
        places, owners, _ = join_ranges((first / steps).astype(int), (last / steps).astype(int) + 1)
        points = table.floor(np.interp(places * steps[owners], table.numbers, table.knots))
        if len(points := np.unique(points)) <= min(GRID, BASE + PRIZES / len(low)):
            break
        steps = np.maximum(steps, 2 * steps.min())
    others = np.concatenate([table.knots[:: len(table.knots) // BASE + 1], hints])
    return np.unique(np.concatenate([table.grid, table.floor(others), points]))


@dataclass(frozen=True, eq=False)
class Block:
    """Some columns of an LP, with the same number of entries in each.

    Attributes:
        rows: (columns, entries) The row of each entry.
        values: (columns, entries) Its value.
        cost: (columns,) What each column costs.
    """

    rows: Indices
    values: Array
    cost: Array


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

    def __init__(self, best: Incumbent, problem: Problem | None = None):
        self.best, self.setting, problem = best, best.setting, problem or best.setting.problem
        self.problem, self.table = problem, best.setting.table
        self.x_columns = lp.columns(
            np.vstack([-problem.slopes / self.table.width, problem.rows.toarray()])
        )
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
        mass, means = table.cells(grid)  # (cells,) and (conditions, cells)
        prizes, owners = self._prizes(low, high, grid)
        blocks = [
            self._chances(prizes, owners, low, grid, mass),
            *self._parts_of_the_lagrangian(mass),
            *self._shape_multipliers(grid, mass),
            self._multipliers(means),
        ]
        cost = np.concatenate([np.zeros(len(lower)), *(block.cost for block in blocks)])
        least, most = np.zeros(len(cost)), np.full(len(cost), np.inf)
        least[: len(lower)], most[: len(lower)] = lower, upper
        least[-len(means)] = -np.inf  # λ_0
        sides = self._sides(low, grid, mass)
        # An outcome may lie beyond all its prizes where its side has no end.
        sides[0][: len(low)][topless], sides[1][: len(low)][bottomless] = -np.inf, np.inf
        # It starts cold: to set the parent's basis costs as much as the pivots that it saves.
        solver = lp.load("lottery", cost, (least, most), self._matrix(blocks), sides)
        status = lp.run(solver, self.setting.monitor.stop)
        if status == lp.INFEASIBLE:
            return None
        if status != lp.OPTIMAL:
            raise ArithmeticError(status.name)

        solution = solver.getSolution()
        primal, dual = np.array(solution.col_value), np.array(solution.row_dual)
        x, chances = primal[: len(lower)], primal[len(lower) : len(lower) + len(prizes)]
        spent = np.diff(dual[self.first_cell_row :], prepend=0.0)
        member = Member.spending(table, grid, mass, spent)
        if not table.shape.free and member.breach > BREACH:
            raise ArithmeticError("Rounding spoilt the member's shape.")
        return Proposal(
            x=x,
            member=member,
            slopes=-dual[: len(low)] / table.width,
            prices=primal[-len(means) :],
            deviations=self._deviations(x, prizes, owners, chances),
            hints=self._hints(member, mass),
        )

    def _prizes(self, low: Array, high: Array, grid: Array) -> tuple[Array, Indices]:
        """Return each t that a lottery may pay, and the k of that lottery.

        They are the ends of its side, its highest jump, and the grid points between the ends.
        """
        inner, owners, _ = join_ranges(grid.searchsorted(low, "right"), grid.searchsorted(high))
        jump, each = self.table.floor(high), np.arange(len(low))
        inside = np.flatnonzero((low < jump) & (jump < high))
        prizes = np.concatenate([low, high, jump[inside], grid[inner]])
        return prizes, np.concatenate([each, each, inside, owners])

    def _reach(self, t: Array, grid: Array, mass: Array) -> tuple[Indices, Array]:
        """Return the cell of each point, and the share of that cell's mass that lies below it."""
        table, cell = self.table, grid[1:-1].searchsorted(t)
        below = np.interp(t, table.knots, table.sums[0])
        below -= np.interp(grid, table.knots, table.sums[0])[cell]
        return cell, np.minimum(np.maximum(below / np.maximum(mass[cell], 1e-300), 0.0), 1.0)

    def _chances(self, t: Array, owners: Indices, low: Array, grid: Array, mass: Array) -> Block:
        """The columns μ_kt. A prize reaches all the cells below its own, and part of that one."""
        table, p = self.table, self.problem.probabilities[owners]
        cell, share = self._reach(t, grid, mass)
        own_row = self.first_cell_row + cell
        rows = [owners, self.first_mass_row + owners, own_row - 1, own_row]
        mean = (t - low[owners]) / table.width
        values = [mean, np.ones(len(t)), p * (1 - share) * (cell > 0), p * share]
        utility = np.interp(t, table.knots, table.lower)
        return Block(np.array(rows).T, np.array(values).T, -p * utility)

    def _parts_of_the_lagrangian(self, mass: Array) -> tuple[Block, Block]:
        """The columns [𝓛_j]₋ and [𝓛_j]₊, each of which is in row j and the row before."""
        cells = np.arange(len(mass))
        rows = self.first_cell_row + np.array([cells - 1, cells]).T
        values = np.array([-1.0 * (cells > 0), np.ones(len(cells))]).T
        return Block(rows, values, mass), Block(rows, -values, 0 * mass)

    def _shape_multipliers(self, grid: Array, mass: Array) -> list[Block]:
        """The columns ν. Each takes from ∫ 𝓛 on a cell whose θ is higher, and adds to the next."""
        if self.table.shape.free:
            return []
        higher, lower = self.table.shape.order(grid, mass)
        moves = np.zeros((len(higher), len(mass)))
        each, unit = np.arange(len(higher)), np.minimum(mass[higher], mass[lower])
        moves[each, higher], moves[each, lower] = -unit / mass[higher], unit / mass[lower]
        return [self._on_cells(moves, np.zeros(len(higher)))] if len(higher) else []

    def _multipliers(self, means: Array) -> Block:
        """The columns λ."""
        return self._on_cells(means, self.table.rhs)

    def _on_cells(self, terms: Array, cost: Array) -> Block:
        """Columns that each add a row of `terms`, of shape (columns, cells), to 𝓛."""
        rows = np.broadcast_to(self.first_cell_row + np.arange(terms.shape[1]), terms.shape)
        return Block(rows, -np.diff(terms, append=0.0), cost)

    def _sides(self, low: Array, grid: Array, mass: Array) -> tuple[Array, Array]:
        """Return the least and the most that each row may be."""
        problem, rival = self.problem, self.best.rival
        means, cells = (problem.intercepts - low) / self.table.width, np.zeros(len(mass))
        if rival:
            cell, share = self._reach(self.table.snap(rival.outcomes), grid, mass)
            cells += np.bincount(cell, rival.probabilities * share, len(mass))
            cells[:-1] += np.bincount(cell, rival.probabilities * (1 - share), len(mass))[1:]
        floor, ceiling = (
            np.concatenate([means, side, np.ones(len(low)), cells])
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

    def _matrix(self, blocks: list[Block]) -> lp.Columns:
        """Append the blocks to the columns of x, and drop the entries that are 0."""
        starts, rows, values = ([part] for part in self.x_columns)
        for block in blocks:
            kept = np.abs(block.values) > 1e-12
            starts.append(starts[-1][-1] + kept.sum(axis=1).cumsum())
            rows.append(block.rows[kept])
            values.append(block.values[kept])
        return np.concatenate(starts), np.concatenate(rows), np.concatenate(values)


def peaks(
    best: Incumbent, low: Array, high: Array, member: Member, slopes: Array, y: Array
) -> tuple[Array, Array, Array]:
    """Maximise p_k u(t) − σ_k (t − y_k) on each side of a box, for a y that maximises σ·y.

    Returns:
        The maxima, whose sum bounds E u on the box, and the two ends of the part of each side that
        can still beat the target. Beyond them one term alone falls short by the whole excess.
    """
    p, ends = best.setting.problem.probabilities, finite_ends(best.setting.table, low, high)
    if len(y) <= BATCH:
        tops, first, last = _scan(best, member, p, *ends, slopes, y)
        return tops, np.where(first > ends[0], first, low), np.where(last < ends[1], last, high)
    batches = np.array_split(np.array([p, *ends, slopes, y]), len(y) // BATCH + 1, axis=1)
    return np.concatenate([_scan(best, member, *batch)[0] for batch in batches]), low, high


def _scan(
    best: Incumbent, member: Member, p: Array, low: Array, high: Array, slopes: Array, y: Array
) -> tuple[Array, Array, Array]:
    knots = best.setting.coarse.knots
    first, last = knots.searchsorted([low.min(), high.max()])
    t = np.sort(np.concatenate([knots[first:last], member.switches, low, high]))
    u = member.exactly(t) + 2 * best.setting.error  # In between, u is that close to linear.
    index, owners, starts = join_ranges(t.searchsorted(low), t.searchsorted(high, "right"))
    heights = p[owners] * u[index] - slopes[owners] * (t[index] - y[owners])
    tops = np.maximum.reduceat(heights, starts)
    excess = tops.sum() - best.baseline(member) - best.target
    alive = heights >= (tops - max(excess, 0.0))[owners]
    before = np.minimum.reduceat(np.where(alive, index, len(t)), starts) - 1
    after = np.maximum.reduceat(np.where(alive, index, -1), starts) + 1
    t = np.append(t, [np.inf, -np.inf])
    low = np.maximum(low, np.nextafter(t[before], np.inf))
    return tops, low, np.minimum(high, np.nextafter(t[after], -np.inf))
