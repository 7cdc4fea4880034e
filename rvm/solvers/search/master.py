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
from typing import Any

import highspy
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
        row, column: The numbers of its row and of its first z.
        cuts: (cuts, 2, K), the intercept and slope of its latest cuts in each scenario.
    """

    member: Member
    ends: Array
    lines: Array
    rate: float
    hurdle: float
    row: int
    column: int
    cuts: Array

    def tangents(self, y: Array) -> Array:
        """Return the intercepts and the slopes of the tangents at y, which are flat at the top."""
        return self.lines.take(self.ends.searchsorted(y, "right"), axis=1)


class Master:
    """Keeps the LP, which goes on from its last basis as it gains cuts.

    Attributes:
        lifted: Whether it has the variables y.
        unit: The change in the criterion that an excess of 1 stands for.
        lower, upper, row_lower, row_upper: The bounds of all its variables and rows.
    """

    def __init__(self, best: Incumbent):
        self.best, self.setting, self.curves = best, best.setting, list[Curve]()
        problem, table = self.setting.problem, self.setting.table
        self.highs, self.p = problem.highs(), problem.probabilities
        self.highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
        self.highs.setOptionValue("small_matrix_value", 1e-12)
        self.lower, self.upper = problem.lower, problem.upper
        self.row_lower, self.row_upper = problem.row_lower, problem.row_upper
        self.integers = np.flatnonzero(problem.integer).astype(np.int32)
        self.unit = table.width if self.setting.criterion.in_money else 1.0

        count, self.size = problem.slopes.shape
        self.slopes = problem.slopes / table.width
        self.intercepts = (problem.intercepts - table.domain[0]) / table.width
        few, moving = count <= FEW_SCENARIOS, (abs(self.slopes).sum(axis=0) > 0).sum()
        self.lifted = bool(count < moving and (few or self.integers.size))
        self.groups: Array = np.eye(count) if few else self.p[None]
        self.masses: Array = self.p if few else np.ones(1)
        self.crowded = len(self.row_upper) + CROWD
        self.e = self.size + count * self.lifted
        self._begin()

    def _begin(self) -> None:
        """Add y, e and the incumbent's member, with a first cut and the basis that goes with it.

        HiGHS is many times faster with that cut as its objective than with the cut as a row.
        """
        highs, member, y = self.highs, self.best.reply.member, self.outcomes(self.best.x)
        ends, lines = self._lines(member)
        y = y.clip(0, 1 - 1e-3)
        weights = self.p * lines[1, ends.searchsorted(y, "right")]
        lp.maximise(
            highs, WEIGHT * weights / (weights.sum() or 1) @ self.slopes, self.setting.monitor.stop
        )
        basis, variables = highs.getBasis(), np.arange(self.size, dtype=np.int32)
        highs.changeColsCost(self.size, variables, np.zeros(self.size))
        if self.lifted:
            self._add_columns(len(y), 1.0)
            rows = sparse.hstack([sparse.csr_array(-self.slopes), sparse.eye_array(len(y))], "csr")
            self._add_rows(rows.indptr, rows.indices, rows.data, self.intercepts)
        highs.changeColCost(self._add_columns(1, np.inf), -WEIGHT)
        self.cut(self.add(member), y)
        if basis.valid:
            lp.extend_basis(highs, basis)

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
        row, column = len(self.row_upper), self._add_columns(len(self.masses), 1.0)
        columns = np.append(self.e, np.arange(column, len(self.lower)))
        self._add_rows([0], columns, np.append(rate, -self.masses), np.array([-hurdle]))
        cuts = np.empty((0, 2, len(self.p)))
        self.curves.append(Curve(member, *self._lines(member), rate, hurdle, row, column, cuts))
        return self.curves[-1]

    def follow(self) -> None:
        """Move each member's row to the incumbent's level."""
        for curve in self.curves:
            curve.hurdle, curve.rate = self._hurdle(curve.member)
            self.highs.changeCoeff(curve.row, self.e, curve.rate)
            self.row_upper[curve.row] = -curve.hurdle
            self.highs.changeRowBounds(curve.row, -np.inf, -curve.hurdle)

    def cut(self, curve: Curve, y: Array) -> bool:
        """Add the tangents at y, for each group whose cuts are too high there. Tell if any was."""
        new = curve.tangents(y)
        old = (curve.cuts[:, 0] + curve.cuts[:, 1] * y) @ self.groups.T
        wanted = (
            old.min(axis=0, initial=1.0) - self.groups @ (new[0] + new[1] * y)
            > self.setting.error / 4
        )
        if not wanted.any():
            return False
        latest = curve.cuts[-1 - REMEMBERED // len(y) :]
        curve.cuts = np.append(latest, [np.where(wanted, new, NO_CUT)], axis=0)
        limits, gradients = self.groups[wanted] @ new[0], self.groups[wanted] * new[1]
        if not self.lifted:
            limits, gradients = limits + gradients @ self.intercepts, gradients @ self.slopes
        rows = np.hstack([-gradients, np.eye(len(wanted))[wanted]])
        variables = np.arange(self.e - gradients.shape[1], self.e)  # y, or else x
        columns = np.append(variables, curve.column + np.arange(len(wanted)))
        row, place = np.nonzero(rows)
        self._add_rows(row.searchsorted(range(len(rows))), columns[place], rows[row, place], limits)
        return True

    def forget(self) -> None:
        """Drop the cuts that the last solution does not touch, once they crowd a dense LP."""
        if self.lifted or len(self.row_upper) < self.crowded:
            return
        keep = self.row_upper - self.highs.getSolution().row_value < 1e-9
        keep[: len(self.setting.problem.row_upper)] = True
        keep[[curve.row for curve in self.curves]] = True
        self.highs.deleteRows(int((~keep).sum()), np.flatnonzero(~keep).astype(np.int32))
        self.row_lower, self.row_upper = self.row_lower[keep], self.row_upper[keep]
        for curve in self.curves:
            curve.row, curve.cuts = int(keep[: curve.row].sum()), curve.cuts[:0]
        self.crowded = len(self.row_upper) + CROWD

    def restrict(self, lower: Array, upper: Array) -> None:
        """Give the integer variables these bounds."""
        self.lower[self.integers], self.upper[self.integers] = lower, upper
        self.highs.changeColsBounds(len(lower), self.integers, lower, upper)

    def solve(self) -> tuple[float, Array | None]:
        """Solve the LP. Return a bound on e, which is infinite if it fails, and the best x.

        The bound allows for each multiplier that has the wrong sign, within HiGHS's tolerance.
        """
        status = lp.run_long(self.highs, self.setting.monitor.stop)
        if status != lp.OPTIMAL:
            z, whole = self.best.x[self.integers], self.integers
            may_be_empty = ((z < self.lower[whole]) | (z > self.upper[whole])).any()
            return -np.inf if status == lp.INFEASIBLE and may_be_empty else np.inf, None
        found = self.highs.getSolution()
        values = np.array(found.col_value + found.row_value)
        prices = np.array(found.col_dual + found.row_dual)
        lower, upper = np.append(self.lower, self.row_lower), np.append(self.upper, self.row_upper)
        room = abs(np.where(prices < 0, upper, lower) - values)
        allowance = abs(prices) @ np.where(np.isinf(room), 1 + abs(values), room) / WEIGHT
        return float(values[self.e] + allowance), values.clip(lower, upper)[: self.size]

    def solve_integer(self, gap: float, nodes: float) -> tuple[lp.Search, str]:
        """Solve the MILP, in which only an e above 0 matters. Add any doubt of its bound on e."""
        highs, doubt = self._milp()
        options = {"objective_bound": WEIGHT * gap / 4, "mip_abs_gap": WEIGHT * gap / 5}
        # A better sure sum has other worst members, so a MILP that finds one is not the last.
        moves = self.setting.criterion.in_money and not self.setting.table.shape.free
        options |= {"mip_rel_gap": ROUGH * moves, "mip_feasibility_tolerance": 1e-7}
        options |= {"mip_max_nodes": int(min(nodes, 1e9))}
        found = lp.run_integer(highs, options, self.setting.monitor.stop)
        points = [x[: self.size] for x in found.points]
        return lp.Search(max(-found.bound / WEIGHT, 0.0), points, max(found.nodes, 1)), doubt

    def _milp(self) -> tuple[highspy.Highs, str]:
        """Return the MILP, relaxed by its faint terms, and any reason to distrust its bound."""
        problem, extra = self.setting.problem, len(self.lower) - self.size
        self.restrict(problem.lower[self.integers], problem.upper[self.integers])
        self.highs.ensureColwise()  # type: ignore[attr-defined]
        matrix, shape = self.highs.getLp().a_matrix_, (len(self.row_upper), len(self.lower))
        rows = sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), shape)
        lower, upper = (np.append(side, np.ones(extra)) for side in problem.box)
        integer, sides = np.pad(problem.integer, (0, extra)), (self.row_lower, self.row_upper)
        relaxed = lp.without_faint_terms(rows, sides, (lower, upper), integer)
        highs = lp.quiet_highs(*relaxed, self.lower, self.upper, integer)
        highs.changeColCost(self.e, -WEIGHT)
        return highs, lp.distrust(relaxed[0], lower, upper, integer)

    def _hurdle(self, member: Member) -> tuple[float, float]:
        """Return a `Curve`'s hurdle and rate."""
        best, step = self.best, 1e-6
        rival, margin = self.setting.criterion.hurdle(best.level + step * self.unit)
        higher = margin + (rival.probabilities @ member(rival.outcomes) if rival else 0.0)
        hurdle = best.baseline(member) + best.target
        return hurdle, max(float(higher - hurdle) / step, FLATTEST)

    def _add_columns(self, count: int, most: float) -> int:
        """Add variables that have only an upper bound, and return the number of the first."""
        lower, upper = np.full(count, -np.inf), np.full(count, most)
        self.highs.addVars(count, lower, upper)
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        return len(self.lower) - count

    def _add_rows(self, starts: Any, columns: Any, values: Array, limits: Array) -> None:
        """Add rows that have only an upper limit, from a matrix that is compressed by row."""
        self.highs.addRows(
            len(limits), limits - np.inf, limits, len(values), starts, columns, values
        )
        self.row_lower = np.append(self.row_lower, limits - np.inf)
        self.row_upper = np.append(self.row_upper, limits)
