"""The master problem of `concave`: the whole model, and tangents to the members that it has met.

    maximise    e, the excess over the target, for x in X,
    subject to  rate_m · e ≤ Σ_g P(g) z_mg − baseline_m − target    for each member m,
                z_mg ≤ the mean in g of tangent_k(y_k)              for each cut of m in a group g,
                y_k ≤ ξ_k(x),  y_k ≤ θ2.

Few scenarios are each a group of their own, and many form one group. ξ(x) takes the place of y
where that makes the LP smaller: if the scenarios outnumber the variables, or are many and no
variable is integer. Outcomes are counted from 0 to 1 across the domain.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rvm import lp
from rvm.checks import Array
from rvm.preferences.adversary import Member
from rvm.preferences.table import concave_slopes
from rvm.solvers.search.best import Incumbent

FEW_SCENARIOS = 100
WEIGHT = 1e4  # of e in the objective, so that a scenario's reduced costs dwarf HiGHS's tolerance
STEEPEST, FLATTEST = 1e5, 1e-3  # A tangent that is steeper, or a rate that is lower, spoils the LP.
ROUGH = 0.1  # the relative gap of a MILP that cannot be the last
CROWD = 300  # A dense LP drops its idle cuts when it has gained this many.
REMEMBERED = 5000  # A new cut is compared with a member's latest, up to this many tangents.
NO_CUT = np.array([[1.0], [0.0]])  # as an intercept and a slope: no utility exceeds 1


@dataclass(eq=False)
class Curve:
    """A member of the set, as the master problem holds it.

    Attributes:
        ends, lines: Where each cell ends, and the intercept and slope on it, of the least concave
            function above the member. That is the member itself, but for rounding.
        rate: The lead that a unit of the criterion is worth to it, at the level.
        hurdle: Its baseline plus the target.
        row, z: The numbers of its row and of its variables.
        cuts: (cuts, 2, K), the intercept and slope of its latest cuts in each scenario.
    """

    member: Member
    ends: Array
    lines: Array
    rate: float
    hurdle: float
    row: int
    z: lp.Indices
    cuts: Array

    def tangents(self, y: Array) -> Array:
        """Return the intercepts and the slopes of the tangents at y, which are flat at the top."""
        return self.lines.take(self.ends.searchsorted(y, "right"), axis=1)


class Master:
    """Keeps the LP, which goes on from its last basis as it gains cuts.

    Attributes:
        lifted: Whether it has the variables y.
        unit: The change in the criterion that an excess of 1 stands for.
        gap: The gap to prove, in that unit.
    """

    def __init__(self, best: Incumbent):
        self.best, self.setting, self.curves = best, best.setting, list[Curve]()
        problem, table = self.setting.problem, self.setting.table
        self.highs, self.p = problem.highs(), problem.probabilities
        lp.set_options(self.highs, primal_feasibility_tolerance=1e-9)
        self.integers = np.flatnonzero(problem.integer).astype(np.int32)
        self.unit = table.width if self.setting.criterion.in_money else 1.0
        self.gap = self.setting.monitor.gap / self.unit

        count, self.size = problem.slopes.shape
        self.slopes = problem.slopes / table.width
        self.intercepts = (problem.intercepts - table.domain[0]) / table.width
        few, moving = count <= FEW_SCENARIOS, (abs(self.slopes).sum(axis=0) > 0).sum()
        self.lifted = bool(count < moving and (few or self.integers.size))
        self.groups: Array = np.eye(count) if few else self.p[None]
        self.masses: Array = self.p if few else np.ones(1)
        self.crowded = self.highs.getNumRow() + CROWD
        self.e = self.size + count * self.lifted
        self._begin()

    def _begin(self) -> None:
        """Add y, e and the incumbent's member, with a first cut, and solve the LP.

        HiGHS is many times faster with that cut as its objective than with the cut as a row. From
        the one solution to the other takes only a few primal steps.
        """
        highs, member, y = self.highs, self.best.reply.member, self.outcomes(self.best.x)
        ends, lines = self._lines(member)
        y = y.clip(0, 1 - 1e-3)
        weights = self.p * lines[1, ends.searchsorted(y, "right")]
        gradient = weights / (weights.sum() or 1) @ self.slopes
        lp.maximise(highs, WEIGHT * gradient, self.setting.monitor.stop)
        highs.changeColsCost(self.size, np.arange(self.size, dtype=np.int32), np.zeros(self.size))
        if self.lifted:
            self._add_columns(len(y), 1.0)
            rows = sparse.hstack([sparse.csr_array(-self.slopes), sparse.eye_array(len(y))], "csr")
            sides = self.intercepts - np.inf, self.intercepts
            highs.addRows(len(y), *sides, rows.nnz, rows.indptr, rows.indices, rows.data)
        highs.addCol(-WEIGHT, -np.inf, np.inf, 0, [], [])
        self.cut(self.add(member), y)
        lp.set_options(highs, simplex_strategy=lp.PRIMAL)
        lp.run(highs, self.setting.monitor.stop)
        lp.set_options(highs, simplex_strategy=lp.DUAL)

    def _lines(self, member: Member) -> tuple[Array, Array]:
        """Return a `Curve`'s ends and lines."""
        table = self.setting.table
        knots = np.union1d(table.knots, member.grid)
        t, first = np.unique((knots - knots[0]) / table.width, return_index=True)
        slopes = np.append(concave_slopes(t, member.exactly(knots[first])).clip(0), 0.0)
        heights = np.append(0.0, (slopes[:-1] * np.diff(t)).cumsum())
        steep = (slopes > STEEPEST).sum()
        return t[steep + 1 :], np.array([heights - slopes * t, slopes])[:, steep:]

    def outcomes(self, x: Array) -> Array:
        """Return ξ(x), from 0 to 1 across the domain."""
        return np.asarray(self.intercepts + self.slopes @ x)

    def lowest(self, y: Array) -> tuple[float, Curve]:
        """Return the greatest e that all the members allow these outcomes, and the one at fault."""
        order = y.argsort()  # Sorted outcomes are found in their cells much sooner.
        y, p, excesses = y[order], self.p[order], []
        for curve in self.curves:
            intercepts, slopes = curve.tangents(y)
            excesses.append((p @ (intercepts + slopes * y) - curve.hurdle) / curve.rate)
        return float(min(excesses)), self.curves[np.argmin(excesses)]

    def is_new(self, member: Member, outcomes: Array) -> bool:
        """Tell whether a member allows these outcomes a clearly lower e than all the others do."""
        (hurdle, rate), table = self._hurdle(member), self.setting.table
        allowed = self.lowest((outcomes - table.domain[0]) / table.width)[0]
        return bool(self.p @ member(outcomes) < hurdle + rate * allowed - self.setting.error)

    def add(self, member: Member) -> Curve:
        """Enter a member. It needs a cut before it limits anything."""
        hurdle, rate = self._hurdle(member)
        row, z = self.highs.getNumRow(), self._add_columns(len(self.masses), 1.0)
        self._add_rows(np.append(self.e, z), np.append(rate, -self.masses)[None], -hurdle)
        cuts = np.empty((0, 2, len(self.p)))
        self.curves.append(Curve(member, *self._lines(member), rate, hurdle, row, z, cuts))
        return self.curves[-1]

    def follow(self) -> None:
        """Move each member's row to the incumbent's level."""
        for curve in self.curves:
            curve.hurdle, curve.rate = self._hurdle(curve.member)
            self.highs.changeCoeff(curve.row, self.e, curve.rate)
            self.highs.changeRowBounds(curve.row, -np.inf, -curve.hurdle)

    def cut(self, curve: Curve, y: Array) -> bool:
        """Add the tangents at y, for each group whose cuts are too high there. Tell if any was."""
        new = curve.tangents(y)
        old = ((curve.cuts[:, 0] + curve.cuts[:, 1] * y) @ self.groups.T).min(axis=0, initial=1.0)
        wanted = old - self.groups @ (new[0] + new[1] * y) > self.setting.error / 4
        if not wanted.any():
            return False
        latest = curve.cuts[-1 - REMEMBERED // len(y) :]
        curve.cuts = np.append(latest, [np.where(wanted, new, NO_CUT)], axis=0)
        limits, gradients = self.groups[wanted] @ new[0], self.groups[wanted] * new[1]
        if not self.lifted:
            limits, gradients = limits + gradients @ self.intercepts, gradients @ self.slopes
        rows = np.hstack([-gradients, np.eye(len(wanted))[wanted]])
        variables = np.arange(self.e - gradients.shape[1], self.e)  # y, or else x
        self._add_rows(np.append(variables, curve.z), rows, limits)
        return True

    def _forget(self, slacks: Array) -> None:
        """Drop the cuts that the last solution does not touch, once they crowd a dense LP."""
        highs = self.highs
        if self.lifted or highs.getNumRow() < self.crowded:
            return
        idle = slacks >= 1e-9
        idle[: len(self.setting.problem.row_upper)] = False
        idle[[curve.row for curve in self.curves]] = False
        highs.deleteRows(int(idle.sum()), np.flatnonzero(idle).astype(np.int32))
        for curve in self.curves:
            curve.row, curve.cuts = curve.row - int(idle[: curve.row].sum()), curve.cuts[:0]
        self.crowded = highs.getNumRow() + CROWD

    def solve(self, least: Array, most: Array) -> tuple[float, Array | None]:
        """Solve the LP, with the integer variables between these bounds.

        Returns:
            A bound on e, which is infinite if the LP fails, and the best x. The bound allows for
            each multiplier that has the wrong sign, within HiGHS's tolerance.
        """
        self.highs.changeColsBounds(len(least), self.integers, least, most)
        if (status := lp.run(self.highs, self.setting.monitor.stop)) != lp.OPTIMAL:
            z = self.best.x[self.integers]
            may_be_empty = ((z < least) | (z > most)).any()
            return -np.inf if status == lp.INFEASIBLE and may_be_empty else np.inf, None
        model, found = self.highs.getLp(), self.highs.getSolution()
        values = np.append(found.col_value, found.row_value)
        prices = np.append(found.col_dual, found.row_dual)
        lower = np.append(model.col_lower_, model.row_lower_)
        upper = np.append(model.col_upper_, model.row_upper_)
        room = abs(np.where(prices < 0, upper, lower) - values)
        allowance = abs(prices) @ np.where(np.isinf(room), 1 + abs(values), room) / WEIGHT
        self._forget(upper[model.num_col_ :] - found.row_value)
        return float(values[self.e] + allowance), values.clip(lower, upper)[: self.size]

    def solve_integer(self, nodes: float) -> tuple[lp.Search, str]:
        """Solve the MILP, in which only an e above 0 matters. Add any doubt of its bound on e."""
        problem, whole = self.setting.problem, self.integers
        self.highs.changeColsBounds(len(whole), whole, problem.lower[whole], problem.upper[whole])
        extra = self.highs.getNumCol() - self.size  # y, e and z, which are of size 1
        lower, upper = (np.append(side, np.ones(extra)) for side in problem.box)
        highs, doubt = lp.as_milp(self.highs, (lower, upper), np.pad(problem.integer, (0, extra)))
        highs.changeColCost(self.e, -WEIGHT)

        options = {"objective_bound": WEIGHT * self.gap / 4, "mip_abs_gap": WEIGHT * self.gap / 5}
        # A better sure sum has other worst members, so a MILP that finds one is not the last.
        moves = self.setting.criterion.in_money and not self.setting.table.shape.free
        options |= {"mip_rel_gap": ROUGH * moves, "mip_feasibility_tolerance": 1e-7}
        lp.set_options(highs, mip_max_nodes=int(min(nodes, 1e9)), **options)
        found = lp.run_integer(highs, self.setting.monitor.stop)
        x = None if found.point is None else found.point[: self.size]
        return lp.Search(max(-found.bound / WEIGHT, 0.0), x, max(found.nodes, 1)), doubt

    def _hurdle(self, member: Member) -> tuple[float, float]:
        """Return a `Curve`'s hurdle and rate."""
        best, step = self.best, 1e-6
        rival, margin = self.setting.criterion.hurdle(best.level + step * self.unit)
        higher = margin + (rival.probabilities @ member(rival.outcomes) if rival else 0.0)
        hurdle = best.baseline(member) + best.target
        return hurdle, max(float(higher - hurdle) / step, FLATTEST)

    def _add_columns(self, count: int, most: float) -> lp.Indices:
        """Add variables that have only an upper bound, and return their numbers."""
        self.highs.addVars(count, np.full(count, -np.inf), np.full(count, most))
        return np.arange(self.highs.getNumCol() - count, self.highs.getNumCol())

    def _add_rows(self, columns: lp.Indices, rows: Array, limits: Array | float) -> None:
        """Add the constraints rows @ (the variables in these columns) ≤ limits."""
        starts, places, values = lp.columns(rows.T)
        sides = np.full(len(rows), -np.inf), np.full(len(rows), limits)
        self.highs.addRows(len(rows), *sides, len(values), starts, columns[places], values)
