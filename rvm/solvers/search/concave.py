"""The route for a concave set: Kelley's cutting planes over the whole model.

If every member is concave, so is the worst case, as long as no outcome falls below the domain. A
tangent to any member then bounds the lead everywhere. So solve the LP of `master`, add the tangents
at its solution, and repeat. Nothing needs to know the stages, or how many variables there are.

With integer variables this is outer approximation. A small tree on the same LP comes first, since
it finds good decisions and cuts cheaply. Then HiGHS solves the MILP, again after each new cut.
"""

import heapq
import itertools

import numpy as np

from rvm.checks import Array
from rvm.solvers.monitor import Claim
from rvm.solvers.search import integers
from rvm.solvers.search.best import Incumbent
from rvm.solvers.search.master import Master
from rvm.solvers.search.primal import Primal

ROUNDS = 30  # the most LPs in one node
CLOSE = 0.3  # A solution is scored once the cuts flatter it by only this share of what it may gain.
FEW_VARIABLES, POLISH = 200, 0.01  # With so few, a single utility is cut to this share of the gap.
# The tree may have this many nodes. With the variables y, it may have this many nodes × entries.
TREE_NODES, TREE_WORK = 2000, 50_000
SHIFTS = np.outer([1, -1], 0.32 / 2.0 ** np.arange(8)).ravel()  # of the extra cuts for a MILP
ROOT_NODES = 4  # The relaxation is cut for so many nodes before it is split.
TRIED = 5  # the most solutions of one MILP that are followed up

Box = tuple[Array, Array]  # bounds on the integer variables


class Route:
    """Bounds the decisions whose outcomes all stay at or above the bottom of the domain.

    Attributes:
        ceiling: None of those is worth more.
        complete: Whether they are known to be all the decisions.
        centre: The best outcomes so far, as the members of the master problem see them.
        doubt: Why HiGHS's bounds on the MILP are not used, if so.
    """

    def __init__(self, best: Incumbent):
        self.best, self.setting, self.problem = best, best.setting, best.setting.problem
        self.master, self.monitor, table = Master(best), self.setting.monitor, self.setting.table
        self.nodes, self.ceiling, self.doubt = 0, self.setting.utopia, ""
        self.gap, self.bottom = self.monitor.gap / self.master.unit, table.domain[0] - table.tie
        self.complete = not self.problem.may_fall_below(self.bottom, lambda: True)
        self._noted = np.inf, np.inf
        whole = self.master.integers
        self.root = self.problem.lower[whole], self.problem.upper[whole]
        self.polishes = table.shape.free and self.master.size <= FEW_VARIABLES and not whole.size

        self.centre = self.master.outcomes(best.x)

    def run(self) -> Claim:
        """Dive from the node with the highest bound, until the gap is proved or a limit reached."""
        best, order, patience = self.best, itertools.count(), self._patience()
        queue: list[tuple[float, int, Box]] = []
        box, bound, stuck = self.root, 1.0, -np.inf
        while self._goes_on(max(bound, stuck, -queue[0][0] if queue else -np.inf)):
            if self.nodes >= patience:
                patience = patience if self._solve_milp() else np.inf
            elif bound > best.target:
                found, children = self._expand(box)
                bound = min(bound, found)
                for child in children[1:]:
                    heapq.heappush(queue, (-bound, -next(order), child))
                if children:
                    box = children[0]
                else:
                    stuck, bound = max(stuck, bound), -np.inf
            elif queue:
                key, _, box = heapq.heappop(queue)
                bound = -key
            else:
                break
        note = self.doubt and (
            f"No solver's bound on the integer model is used, since {self.doubt}. Bound such "
            "variables, count them in lots, or make them continuous."
        )
        status = "optimal" if self.ceiling <= best.level else self._stop() or "feasible"
        return Claim(self._tidied(), self.ceiling, status, self.nodes, note)

    def given_up(self) -> float:
        """Return the most that a decision is worth if it lets an outcome fall below the domain.

        That scenario has the utility 0, and each of the others at most that of its best outcome.
        """
        best, problem, stop = self.best, self.problem, self.monitor.stop
        (low, high), p, member = self.setting.ranges, problem.probabilities, best.reply.member
        at_risk = (low < self.bottom) & (p > 0)

        def lead(outcomes: Array) -> float:
            parts = p * member(outcomes)
            return float(parts.sum() - parts[at_risk].min(initial=np.inf) - best.baseline(member))

        if (
            self.complete
            or lead(high) <= best.target
            or not problem.may_fall_below(self.bottom, stop)
        ):
            return -np.inf
        highest = problem.outcomes(best.x)  # too low, until each has had its LP
        for k, most in enumerate(problem.exact_maxima(problem.slopes, stop)):
            highest[k] = min(problem.intercepts[k] + most, high[k])
            if lead(highest) > best.target:
                return min(best.ceiling(lead(high)), self.setting.utopia)
        return -np.inf

    def _stop(self) -> str | None:
        return self.monitor.stop(self.nodes)

    def _goes_on(self, lead: float) -> bool:
        """Take note of a bound on the lead, and tell whether there is more to do."""
        if self._noted != (lead, self.best.level):  # In money, a ceiling takes as long as an LP.
            self._noted = lead, self.best.level
            self.ceiling = min(self.ceiling, self.best.ceiling(lead))
        shown = self.ceiling if self.complete else self.setting.utopia
        self.monitor.record(self.nodes, self.best.value, max(shown, self.best.value))
        return self.ceiling > self.best.level and not self._stop()

    def _patience(self) -> float:
        """Return how many nodes may pass before HiGHS takes over."""
        if not self.master.integers.size:
            return np.inf
        work = TREE_WORK / self.master.highs.getNumNz()
        return max(work, ROOT_NODES) if self.master.lifted else TREE_NODES

    def _expand(self, box: Box) -> tuple[float, list[Box]]:
        """Return a bound on the leads in a box, and its children: two halves, itself, or none."""
        master = self.master
        self.nodes += 1
        master.restrict(*box)
        bound, x, changed = self._cut(box is self.root)
        if x is None:
            return bound, []
        decision, z = integers.settle(self.problem, x), x[master.integers]
        fractional = decision is None and (z != z.round()).any()
        if not fractional:
            changed |= self._consult(
                x if decision is None else decision, offer=decision is not None
            )
            return bound, [box] if changed else []
        if box is self.root and self.nodes < ROOT_NODES and self._consult(x, offer=False):
            return bound, [box]
        i = abs(z - z.round()).argmax()
        lower, upper = box[0].copy(), box[1].copy()
        lower[i], upper[i] = np.ceil(z[i]), np.floor(z[i])
        return bound, [(lower, box[1]), (box[0], upper)][:: 1 if z[i] % 1 >= 0.5 else -1]

    def _cut(self, stabilise: bool) -> tuple[float, Array | None, bool]:
        """Cut with the members at hand, until the LP's solution is worth showing the adversary.

        Returns:
            A bound on the lead, that solution unless it is ruled out, and whether it was cut.
        """
        master, bound, at_centre = self.master, np.inf, self.master.lowest(self.centre)[0]
        least = (POLISH - 1) * self.gap if self.polishes else 0.0
        for _ in range(ROUNDS):
            excess, x = master.solve()
            bound = min(bound, self._lead(excess))
            if x is None or excess <= least:
                return bound, None, False
            master.forget()
            y = master.outcomes(x)
            value, curve = master.lowest(y)
            changed = master.cut(curve, y)
            close = POLISH * self.gap if self.polishes else CLOSE * (excess + self.gap)
            if excess - value <= close or not changed or self.monitor.stop():
                break
            if not stabilise and value > 0 and integers.settle(self.problem, x) is None:
                break  # No cut can rule this box out.
            if stabilise and value <= at_centre:  # Solutions jump about, so cut halfway back too.
                y = (y + self.centre) / 2
                value, curve = master.lowest(y)
                master.cut(curve, y)
            if value > at_centre:
                at_centre, self.centre = value, y
        return bound, x, changed

    def _lead(self, excess: float) -> float:
        """Return the lead that goes with a bound on the master problem's e."""
        return self.best.target + excess * max(curve.rate for curve in self.master.curves)

    def _consult(self, x: Array, offer: bool) -> bool:
        """Show x to the adversary, and enter its reply if that is new. Tell if anything changed."""
        master, best, before = self.master, self.best, self.best.value
        y, outcomes = master.outcomes(x), self.problem.outcomes(x)
        if offer:
            member = best.offer(x).member
        else:  # The incumbent may be far below x, so its level is no guide.
            member = self.setting.criterion.value(self.setting.table, outcomes, master.p)[1]
        if best.value > before:
            master.follow()
        if master.is_new(member, outcomes):
            curve = master.add(member)
            return master.cut(curve, y) | master.cut(curve, self.centre)
        return best.value > before

    def _solve_milp(self) -> bool:
        """Have HiGHS solve the master problem, and cut at its solutions. Tell if that helped."""
        master, best = self.master, self.best
        allowed = self.monitor.node_limit - self.monitor.spent
        y = max(self.centre, master.outcomes(best.x), key=lambda y: master.lowest(y)[0])
        for outcomes in y, master.outcomes(best.x):
            curve = master.lowest(outcomes)[1]
            for shift in SHIFTS:  # Each cut that is missing may cost a whole MILP.
                master.cut(curve, outcomes + shift)
        found, self.doubt = master.solve_integer(self.gap, allowed - self.nodes)
        # Some member gives each decision at most this expected utility, whatever the level becomes.
        reaches = [(curve, curve.hurdle + curve.rate * found.bound) for curve in master.curves]
        before = best.value, len(master.row_upper)
        for x in found.points[::-1][:TRIED]:
            z = x[master.integers].round()
            x[master.integers] = z
            self._consult(x, offer=True)
            while not self._stop() and self._expand((z, z))[1]:
                pass
        self.nodes = int(min(self.nodes + found.nodes, allowed))
        if not self.doubt:
            self._goes_on(best.target + max(reach - curve.hurdle for curve, reach in reaches))
        return before != (best.value, len(master.row_upper))

    def _tidied(self) -> Array:
        """Return the incumbent, with the best recourse in any scenario that the LP neglects."""
        best, problem, table = self.best, self.problem, self.setting.table
        if problem.in_shares:
            Primal(best).finish()
        y, p = problem.outcomes(best.x), problem.probabilities
        neglected = p * np.diff(best.reply.member(y + [[0], [1e-3 * table.width]]), axis=0) < 1e-11
        if not problem.in_shares and neglected.any() and not self.monitor.stop():
            stages = self.setting.stages
            response = None if stages.integer_recourse else stages.respond(best.x[stages.shared])
            if response and self.setting.is_feasible(response.x):
                return response.x
        return best.x
