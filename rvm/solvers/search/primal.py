"""The primal heuristics: rounding, integer recourse, and when to climb from where.

They prove nothing. They find good decisions early, so that the trees can set more aside.
"""

import numpy as np

from rvm.checks import Array
from rvm.lp import maximise
from rvm.preferences.adversary import Member
from rvm.solvers.search import integers
from rvm.solvers.search.best import Incumbent
from rvm.solvers.search.climbing import Climber, Position
from rvm.solvers.search.setting import FEASIBLE

HOPEFUL = 0.7  # A point is scored if its estimate comes within this share of the gap of the target.
PROGRESS = 0.02  # A gain of this share of the gap hints at a new hill, and is worth another climb.
MILP_NODES = 100  # the longest search for an integer point to climb from


class Primal:
    """Turns the relaxed points of a tree into decisions, and offers those to the incumbent.

    Attributes:
        climbs: Whether the local search is used.
    """

    def __init__(self, best: Incumbent):
        self.best, self.setting, self.stages = best, best.setting, best.setting.stages
        # Under a shape the lead is full of ridges, on which a portfolio's tree does better.
        self.climbs = self.setting.table.shape.free or not self.setting.problem.in_shares
        self._promising: tuple[float, Array | None] = -np.inf, None  # a lead, and its decision
        self._summit: Position | None = None  # the highest top of any climb against `_rival`
        self._rival = best.rival

    def begin(self) -> None:
        """Climb from the incumbent, and then from better integer points while that pays."""
        self._climb(self.best.x)
        if self.climbs and self.stages.first.integer.any():
            before = -np.inf
            while self.has_gained(before) and not self.setting.monitor.stop():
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
                if self.setting.is_feasible(x) and not self.setting.monitor.stop():
                    self.best.offer(x)

    def has_gained(self, before: float, share: float = PROGRESS) -> bool:
        """Tell whether the incumbent's value has risen by more than this share of the gap."""
        return self.best.value > before + share * self.setting.monitor.gap

    def is_hopeful(self, estimate: float) -> bool:
        """Tell whether a point with at most this lead is worth scoring, which is slow."""
        return estimate > self.best.target - HOPEFUL * self.setting.resolution

    def offer(self, x: Array, estimate: float = 1.0) -> Member | None:
        """Offer the decision that a relaxed x rounds to, and return the adversary's reply to it.

        If the `estimate` of its lead is not hopeful, it is only remembered as a start for `polish`.
        """
        hopeful, member = self.is_hopeful(estimate), None
        if not hopeful and estimate <= self._promising[0]:
            return None
        decision = integers.settle(self.setting.problem, x)
        if decision is None and hopeful and self._lacks_only_recourse(x):
            decision, _ = self.stages.with_integer_recourse(x, self.setting.monitor.stop)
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
        stages = self.stages
        return stages.integer_recourse and stages.first.violation(x[stages.shared]) <= FEASIBLE

    def _climb(self, x: Array) -> None:
        """Climb from x, and offer the top.

        A better top raises a sure rival, and so moves the summit. Climbing again and again, as in
        Dinkelbach's method, gains ever less, because the worst member bends at that very sum.
        """
        setting = self.setting
        if self._rival is not self.best.rival:
            self._rival, self._summit = self.best.rival, None
        if self.climbs and not setting.monitor.stop():
            climber = Climber(setting, self._rival, self._summit)
            if (start := climber.position(x[self.stages.shared])) is not None:
                top, sampled = climber.top(start), setting.smooth is not setting.coarse
                if self._summit is None or top.lead > self._summit.lead:
                    self._summit = top
                self.offer(top.response.x, 1.0 if sampled else top.lead + setting.resolution)
        self._promising = -np.inf, None

    def _integer_point(self) -> Array | None:
        """Return an integer point far along the incumbent's gradient. No bound rests on it."""
        x, first, shared = self.best.x.copy(), self.stages.first, self.stages.shared
        if (here := Climber(self.setting, self.best.rival).position(x[shared])) is None:
            return None
        highs = first.highs(integer=True)
        highs.setOptionValue("mip_max_nodes", MILP_NODES)
        highs.setOptionValue("time_limit", self.setting.monitor.remaining)
        maximise(highs, here.gradient)
        if not highs.getSolution().value_valid:
            return None
        z = np.array(highs.getSolution().col_value)
        x[shared] = np.where(first.integer, z.round(), z)
        return x
