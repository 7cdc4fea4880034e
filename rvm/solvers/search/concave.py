"""The route for a concave set: Kelley's cutting planes over the whole model.

If every member is concave, so is the worst case, as long as no outcome falls below the domain. A
tangent to any member then bounds the lead everywhere. So solve the LP of `master`, add the tangents
at its solution, and repeat. Nothing needs to know the stages, or how many variables there are.

With integer variables this is outer approximation. A small tree on the same LP comes first, since
it finds good decisions and cuts cheaply. Then HiGHS solves the MILP, again after each new cut.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rvm.checks import Array
from rvm.solvers.monitor import Claim
from rvm.solvers.search.best import Incumbent
from rvm.solvers.search.master import Master
from rvm.solvers.search.tree import Expansion, Tree, halves

ROUNDS = 30  # the most LPs in one node
CLOSE = 0.3  # A solution is scored once the cuts flatter it by only this share of what it may gain.
FEW_VARIABLES, POLISH = 200, 0.01  # With so few, a single utility is cut to this share of the gap.
# The tree may have this many nodes. With the variables y, it may have this many nodes × entries.
TREE_NODES, TREE_WORK = 2000, 50_000
SHIFTS = np.outer([1, -1], 0.32 / 2.0 ** np.arange(8)).ravel()  # of the extra cuts for a MILP
ROOT_NODES = 4  # The relaxation is cut for so many nodes before it is split.
NO_FLOOR = (
    "The set is concave, but an outcome may fall below the domain, where utility is flat, so it "
    "may pay to give a scenario up. Pass floor=True to forbid that, and the proof needs no tree."
)


@dataclass(frozen=True, eq=False)
class IntegerBox:
    """Bounds on the integer variables."""

    lower: Array
    upper: Array


class Route(Tree[IntegerBox]):
    """Bounds the decisions whose outcomes all stay at or above the bottom of the domain.

    Attributes:
        centre: The best outcomes so far, as the members of the master problem see them.
        patience: How many nodes may pass before HiGHS takes over.
        note: Why HiGHS's bounds on the MILP are not used, if so.
    """

    dives = True

    def __init__(self, best: Incumbent):
        super().__init__(best)
        self.problem, self.monitor = self.setting.problem, self.setting.monitor
        self.master = master = Master(best)
        table, whole = self.setting.table, master.integers
        self.root = IntegerBox(self.problem.lower[whole], self.problem.upper[whole])
        self.bottom = table.domain[0] - table.tie
        if self.problem.may_fall_below(self.bottom, lambda: True):
            self.outside = self.setting.utopia
        self.polishes = table.shape.free and master.size <= FEW_VARIABLES and not whole.size
        self.centre, self.nodes, self.note = master.outcomes(best.x), 0, ""
        self.patience: float = TREE_NODES if whole.size else np.inf
        if whole.size and master.lifted:
            self.patience = max(TREE_WORK / master.highs.getNumNz(), ROOT_NODES)

    def expand(self, nodes: Sequence[IntegerBox]) -> list[Expansion[IntegerBox]]:
        """Cut in a box, or else have HiGHS bound all boxes at once, for as long as that helps."""
        if self.nodes < self.patience:
            return [self._examine(nodes[0])]
        if not self._solve_milp():
            self.patience = np.inf
        return [(1.0, (nodes[0],))]

    def conclude(self, claim: Claim) -> Claim:
        """Extend the claim for the root to the decisions that give a scenario up."""
        x, given_up = self._tidied(), self._given_up()
        if given_up <= self.best.level:
            return replace(claim, x=x, note=self.note)
        status = self.monitor.stop(claim.nodes) or "feasible"
        note = f"{self.note} {NO_FLOOR}".strip()
        return Claim(x, max(self.best.bound, given_up), status, claim.nodes, note)

    def _examine(self, box: IntegerBox) -> Expansion[IntegerBox]:
        """Return a bound on the leads in a box, and its children: two halves, itself, or none."""
        self.nodes += 1
        bound, x, changed = self._cut(box)
        if x is None:
            return bound, ()
        z = x[self.master.integers]
        if (z == z.round()).all() or self.setting.settle(x) is not None:
            return bound, (box,) if self._consult(x) or changed else ()
        if box is self.root and self.nodes < ROOT_NODES and self._consult(x):
            return bound, (box,)
        i = abs(z - z.round()).argmax()
        down, up = halves(box, i, z[i])
        return bound, (down, up) if z[i] % 1 >= 0.5 else (up, down)  # the nearer last

    def _cut(self, box: IntegerBox) -> tuple[float, Array | None, bool]:
        """Cut with the members at hand, until the LP's solution is worth showing the adversary.

        Returns:
            A bound on the lead, that solution unless it is ruled out, and whether it was cut.
        """
        master, bound, at_centre = self.master, np.inf, self.master.lowest(self.centre)[0]
        least = (POLISH - 1) * master.gap if self.polishes else 0.0
        for _ in range(ROUNDS):
            excess, x = master.solve(box.lower, box.upper)
            rate = max(curve.rate for curve in master.curves)
            bound = min(bound, self.best.target + rate * excess)
            if x is None or excess <= least:
                return bound, None, False
            y = master.outcomes(x)
            value, curve = master.lowest(y)
            changed = master.cut(curve, y)
            close = POLISH * master.gap if self.polishes else CLOSE * (excess + master.gap)
            if excess - value <= close or not changed or self.monitor.stop():
                break
            if box is not self.root and value > 0 and self.setting.settle(x) is None:
                break  # No cut can rule this box out.
            if box is self.root and value <= at_centre:  # Solutions jump about, so cut halfway too.
                y = (y + self.centre) / 2
                value, curve = master.lowest(y)
                master.cut(curve, y)
            if value > at_centre:
                at_centre, self.centre = value, y
        return bound, x, changed

    def _consult(self, x: Array) -> bool:
        """Show x to the adversary, and enter its reply if that is new. Tell if anything changed."""
        master, best, before = self.master, self.best, self.best.value
        y, outcomes = master.outcomes(x), self.problem.outcomes(x)
        if (decision := self.setting.settle(x)) is not None:
            member = best.offer(decision).member
        else:  # The incumbent may be far below x, so its level is no guide.
            member = self.setting.criterion.value(self.setting.table, outcomes, master.p)[1]
        if best.value > before:
            master.follow()
        if master.is_new(member, outcomes):
            curve = master.add(member)
            return master.cut(curve, y) | master.cut(curve, self.centre)
        return best.value > before

    def _solve_milp(self) -> bool:
        """Have HiGHS solve the master problem, and cut at its solution. Tell if that helped."""
        master, best, monitor = self.master, self.best, self.monitor
        y = master.outcomes(best.x)
        _, curve = master.lowest(y)
        for shift in SHIFTS:  # Each cut that is missing may cost a whole MILP.
            master.cut(curve, y + shift)
        monitor.nodes -= 1  # HiGHS's nodes count instead of this one.
        found, doubt = master.solve_integer(monitor.node_limit - monitor.nodes)
        monitor.nodes = int(min(monitor.nodes + found.nodes, monitor.node_limit))
        # Some member gives each decision at most this expected utility, whatever the level becomes.
        reaches = [(curve, curve.hurdle + curve.rate * found.bound) for curve in master.curves]
        before = best.value, master.highs.getNumRow()
        if (x := found.point) is not None:
            z = x[master.integers] = x[master.integers].round()
            self._consult(x)
            while not monitor.stop() and self._examine(IntegerBox(z, z))[1]:
                pass
        if doubt:
            self.note = (
                f"No solver's bound on the integer model is used, since {doubt}. Bound such "
                "variables, count them in lots, or make them continuous."
            )
        else:
            best.tighten(best.target + max(reach - curve.hurdle for curve, reach in reaches))
        return before != (best.value, master.highs.getNumRow())

    def _given_up(self) -> float:
        """Return the most that a decision is worth if it lets an outcome fall below the domain.

        That scenario has the utility 0, and each of the others at most that of its best outcome.
        """
        best, problem, stop = self.best, self.problem, self.monitor.stop
        (low, high), p, member = self.setting.ranges, problem.probabilities, best.reply.member
        at_risk = (low < self.bottom) & (p > 0)

        def lead(outcomes: Array) -> float:
            parts = p * member(outcomes)
            return float(parts.sum() - parts[at_risk].min(initial=np.inf) - best.baseline(member))

        may_pay = self.outside > best.level and lead(high) > best.target
        if may_pay and problem.may_fall_below(self.bottom, stop):
            highest = problem.outcomes(best.x)  # too low, until each has had its LP
            for k, most in enumerate(problem.exact_maxima(problem.slopes, stop)):
                highest[k] = min(problem.intercepts[k] + most, high[k])
                if lead(highest) > best.target:
                    return min(best.ceiling(lead(high)), self.outside)
        return -np.inf

    def _tidied(self) -> Array:
        """Return the incumbent, with the best recourse in any scenario that the LP neglects."""
        best, problem, table = self.best, self.problem, self.setting.table
        y, p = problem.outcomes(best.x), problem.probabilities
        neglected = p * np.diff(best.reply.member(y + [[0], [1e-3 * table.width]]), axis=0) < 1e-11
        if not problem.in_shares and neglected.any() and not self.monitor.stop():
            stages = self.setting.stages
            response = None if stages.integer_recourse else stages.respond(best.x[stages.shared])
            if response and self.setting.is_feasible(response.x):
                return response.x
        return best.x
