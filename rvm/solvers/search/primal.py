"""The primal heuristics: rounding, integer recourse, and a local search over the first stage.

They prove nothing. They find good decisions early, so that the trees can set more aside.
"""

from dataclasses import dataclass

import numpy as np

from rvm import lp
from rvm.checks import Array
from rvm.preferences import adversary
from rvm.solvers.search.best import FEASIBLE, Incumbent
from rvm.solvers.search.cut_program import highest_point

HOPEFUL = 0.7  # A point is scored if its estimate comes within this share of the gap of the target.
PROGRESS = 0.02  # A gain of this share of the gap hints at a new hill, and is worth another climb.
MILP_NODES = 100  # the longest search for an integer point to climb from
STEPS, PLANES = 200, 20  # the most LPs in a climb, and tangent planes in each
SHRINK, GROW = 0.5, 1.5  # for the trust region, after a bad step and after a good one
AFAR = 0.25  # A plane clears a point by this share of their distance times the change in slope.
PATIENCE = 6  # A climb must gain in this many steps what it lacks of the summit.


@dataclass(frozen=True, eq=False)
class Position:
    """A first stage z, x with its best recourse, its unsampled lead, and the gradient of that."""

    z: Array
    x: Array
    lead: float
    gradient: Array

    def plane(self, other: "Position") -> Array:
        """Return the tangent plane a·z + b as (a, b), raised so that it passes above `other`.

        The lead is not concave, so a plane from afar could stop a climb that is not at its top.
        """
        step = other.z - self.z
        miss = abs(self.lead + self.gradient @ step - other.lead)
        clearance = max(miss, AFAR * abs(other.gradient - self.gradient) @ abs(step))
        return np.append(self.gradient, other.lead + clearance - self.gradient @ other.z)


class Primal:
    """Turns the relaxed points of a tree into decisions, and offers those to the incumbent.

    Attributes:
        climbs: Whether the local search is used.
    """

    def __init__(self, best: Incumbent):
        self.best, self.setting, self.stop = best, best.setting, best.setting.monitor.stop
        # Under a shape the lead is full of ridges, on which a portfolio's tree does better.
        self.climbs = self.setting.table.shape.free or not self.setting.problem.in_shares
        self._promising: tuple[float, Array | None] = -np.inf, None  # a lead, and its decision
        self._summit = best.rival, -np.inf  # the highest lead of any climb against that rival

    def begin(self) -> None:
        """Climb from the incumbent, and then from better integer points while that pays."""
        self._climb(self.best.x)
        if self.climbs and self.setting.stages.first.integer.any():
            before = -np.inf
            while self.has_gained(before) and not self.stop():
                before = self.best.value
                if (x := self._integer_point()) is not None:
                    self._climb(x)

    def finish(self) -> None:
        """Climb once more, and try each riskless asset alone, which cuts only come near."""
        self.polish()
        problem = self.setting.problem
        if problem.in_shares and isinstance(problem.slopes, np.ndarray):
            for i in np.flatnonzero(np.ptp(problem.slopes[:, : len(problem.names)], axis=0) == 0):
                x = problem.row_upper[0] * np.eye(1, len(problem.lower), int(i))[0]
                if self.setting.is_feasible(x) and not self.stop():
                    self.best.offer(x)

    def has_gained(self, before: float, share: float = PROGRESS) -> bool:
        """Tell whether the incumbent's value has risen by more than this share of the gap."""
        return self.best.value > before + share * self.setting.monitor.gap

    def is_hopeful(self, estimate: float) -> bool:
        """Tell whether a point with at most this lead is worth scoring, which is slow."""
        return estimate > self.best.target - HOPEFUL * self.setting.resolution

    def offer(self, x: Array, estimate: float = 1.0) -> adversary.Member | None:
        """Offer the decision that a relaxed x rounds to, and return the adversary's reply to it.

        If the `estimate` of its lead is not hopeful, it is only remembered as a start for `polish`.
        """
        hopeful, member = self.is_hopeful(estimate), None
        if not hopeful and estimate <= self._promising[0]:
            return None
        decision = self.setting.settle(x)
        if decision is None and hopeful and self._lacks_only_recourse(x):
            decision, _ = self.setting.stages.with_integer_recourse(x, self.stop)
        if decision is None:
            return None
        if hopeful:
            reply = self.best.offer(decision)
            estimate, member = reply.value, reply.member
        if estimate > self._promising[0]:
            self._promising = estimate, decision
        return member

    def polish(self) -> None:
        """Climb from the most promising point offered since the last time."""
        if (x := self._promising[1]) is not None:
            self._climb(x)

    def _lacks_only_recourse(self, x: Array) -> bool:
        stages = self.setting.stages
        return stages.integer_recourse and stages.first.violation(x[stages.shared]) <= FEASIBLE

    def _climb(self, x: Array) -> None:
        """Climb from x, and offer the top.

        A better top raises a sure rival, and so moves the summit. Climbing again and again, as in
        Dinkelbach's method, gains ever less, because the worst member bends at that very sum.
        """
        setting, rival = self.setting, self.best.rival
        if self.climbs and not self.stop() and (start := self._position(x[setting.stages.shared])):
            summit = self._summit[1] if self._summit[0] is rival else -np.inf
            top, sampled = self._top(start, summit), setting.smooth is not setting.coarse
            self._summit = rival, max(summit, top.lead)
            self.offer(top.x, 1.0 if sampled else top.lead + setting.resolution)
        self._promising = -np.inf, None

    def _position(self, z: Array) -> Position | None:
        """Evaluate z approximately, unless some scenario has no recourse to it."""
        if (response := self.setting.stages.respond(z)) is None:
            return None
        table = self.setting.smooth
        points, weights = self.best.terms(response.outcomes)
        reply = adversary.minimise(table, points, weights, tolerance=self.setting.error / 2)
        slopes = adversary.gradient(table, points, weights, reply.prices, reply.member)
        gradient = slopes[: len(response.outcomes)] @ response.slopes
        return Position(z, response.x, reply.value, gradient)

    def _top(self, here: Position, summit: float) -> Position:
        """Climb until the lead stops rising, or levels off below the summit.

        This is a bundle method: each step goes to the highest point under the latest tangent
        planes, within a trust region. Each continuous variable has a limit of its own, which
        shrinks whenever it turns back. Integer variables stay as they are.
        """
        stages = self.setting.stages
        visited, leads = [here], [here.lead]
        lower, upper = (side[stages.shared] for side in self.setting.problem.box)
        longest = np.where(stages.first.integer, 0.0, upper - lower)
        limits, last_move = longest / 2, 0 * longest
        for _ in range(STEPS):
            first = stages.first
            region = np.clip([here.z - limits, here.z + limits], lower, upper)
            planes = np.array([each.plane(here) for each in [*visited[-PLANES:], here]])
            top = highest_point(first, region[0], region[1], planes, self.stop)
            if self.stop() or top.bound <= here.lead + self.setting.error / 2:
                break
            if there := self._position(top.z):
                visited.append(there)
            elif stages.first is not first:  # It has gained a feasibility cut.
                continue
            # A step must keep well within what an incumbent may breach.
            if there and there.lead > here.lead and first.violation(there.z) <= FEASIBLE / 100:
                move = there.z - here.z
                factors = np.where(move * last_move < 0, SHRINK, GROW)
                limits = np.minimum(limits * factors, longest)
                here, last_move = there, move
            else:
                limits = limits * SHRINK
            leads.append(here.lead)
            if len(leads) > PATIENCE and here.lead - leads[-1 - PATIENCE] < summit - here.lead:
                break
        return here

    def _integer_point(self) -> Array | None:
        """Return an integer point far along the incumbent's gradient. No bound rests on it."""
        first, shared = self.setting.stages.first, self.setting.stages.shared
        x = self.best.x.copy()
        if (here := self._position(x[shared])) is None:
            return None
        highs = first.highs(integer=True)
        lp.set_options(highs, mip_max_nodes=MILP_NODES, time_limit=self.setting.monitor.remaining)
        lp.maximise(highs, here.gradient)
        if not highs.getSolution().value_valid:
            return None
        z = np.array(highs.getSolution().col_value)
        x[shared] = np.where(first.integer, z.round(), z)
        return x
