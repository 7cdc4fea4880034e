"""The best decision so far, and what a node must promise in order to be kept."""

from functools import cached_property

import numpy as np

from rvm.checks import Array
from rvm.decisions.problem import Problem
from rvm.decisions.ranges import dense
from rvm.decisions.recourse import Stages
from rvm.lp import maximise
from rvm.preferences import adversary
from rvm.preferences.criteria import Criterion, certainty_equivalent, lead_terms
from rvm.preferences.utility_set import UtilitySet
from rvm.solvers.monitor import Monitor
from rvm.solvers.search.climbing import Climber, Position
from rvm.solvers.search.integers import FEASIBLE, settle


class Incumbent:
    """Holds the best x found, and the test that a node must pass to be kept.

    Under every criterion the trees bound a *lead*, E u(ξ(x)) − `baseline`(u), for members u of
    their choice. A decision whose lead is at most `target` cannot beat the incumbent by the gap.
    Baselines and the target never fall, so an old bound on a lead stays valid.

    Attributes:
        value: What `x` is worth, in the criterion's unit. All else is in utility.
        rival: The lottery that a better decision must lead, if the criterion has one.
        reply: The adversary's reply to `x`, against that rival.
        resolution: The gap, in utility. For a certainty equivalent it is a low estimate.
        climbs: Whether the local search is used.
        coarse: The set's table on fewer knots, within `error` of it. Bounds allow for that.
        smooth: The same for the unsampled set, which has a gradient to follow.
    """

    def __init__(
        self,
        problem: Problem,
        utilities: UtilitySet,
        monitor: Monitor,
        start: Array | None = None,
        criterion: Criterion = Criterion(),  # noqa: B008 (frozen)
    ):
        self.problem, self.monitor, self.table = problem, monitor, utilities.table
        self.criterion, self.stages = criterion, Stages(problem)
        self._summit: Position | None = None  # the highest top of any climb
        self._adopt(problem.feasible_point if start is None else start)
        self.resolution = monitor.gap * self._utility_per_unit()
        self.error = max(min(self.resolution, 1e-3) / 100, 1e-9)
        self.coarse = self.smooth = self.table.thinned(self.error)
        if utilities.samples:
            self.smooth = utilities.unsampled.table.thinned(self.error)
        self.promising: tuple[float, Array | None] = -np.inf, None
        # Under a shape the lead is full of ridges, on which a portfolio's tree does better.
        self.climbs = utilities.shape == "any" or not problem.in_shares
        self.climb(self.x)
        if self.climbs and self.stages.first.integer.any():
            self._try_integers()

    @property
    def level(self) -> float:
        """What is proved to be worth no more than this can be set aside."""
        return self.value + 0.999 * self.monitor.gap

    @property
    def target(self) -> float:
        """The lead that goes with `level`."""
        return self._margin

    @cached_property
    def ranges(self) -> tuple[Array, Array]:
        """Bounds on each outcome that take no LP to find."""
        return self.problem.outcome_ranges(stop=lambda: True)

    @cached_property
    def utopia(self) -> float:
        """What the highest outcomes of all scenarios are worth together. No decision beats it."""
        highest = np.fmin(self.ranges[1] + self.table.tie, self.table.knots[-1])
        return self.criterion.value(self.table, highest, self.problem.probabilities)[0]

    def baseline(self, member: adversary.Member) -> float:
        """Return the expected utility of the rival to a member. It changes only with `rival`."""
        return float(self.rival.probabilities @ member(self.rival.outcomes)) if self.rival else 0.0

    def terms(self, outcomes: Array) -> tuple[Array, Array]:
        """Return the points and weights whose least weighted utility is the outcomes' lead."""
        return lead_terms(outcomes, self.problem.probabilities, self.rival)

    def ceiling(self, lead: float) -> float:
        """Return the most that a decision is worth if it has no more than this lead."""
        return self.criterion.ceiling(self.table, self.level, lead)

    def offer(self, x: Array, estimate: float = 1.0) -> adversary.Member | None:
        """Keep the decision that a relaxed x settles to, if it is better.

        Scoring is slow, so an x whose `estimate` of the lead, from above, promises little is only
        remembered as a start for `polish`. Otherwise the adversary's reply to it is returned.
        """
        problem = self.problem
        worth_scoring = estimate > self._margin - 0.7 * self.resolution
        if not worth_scoring and estimate <= self.promising[0]:
            return None
        if (decision := self._settled(x, worth_scoring)) is None:
            return None
        member = None
        if worth_scoring:
            y = problem.outcomes(decision)
            reply = self.reply_to(y)
            # Only a decision that this member likes better is worth an exact score.
            if self._may_improve(y, reply.member) and self._feasible(decision):
                self._adopt(decision, self.value)
            estimate, member = reply.value, reply.member
            if self.x is decision:
                estimate, member = self.reply.value, self.reply.member
        if estimate > self.promising[0]:
            self.promising = estimate, decision
        return member

    def reply_to(self, outcomes: Array) -> adversary.Reply:
        """Return a member under which the outcomes' lead is within about `error` of its least."""
        terms = self.terms(outcomes)
        return adversary.minimise(self.table, *terms, tolerance=self.error, guide=self.coarse)

    def _settled(self, x: Array, in_earnest: bool) -> Array | None:
        """Return a decision in X near a relaxed x. In earnest, that may take MILPs for recourse."""
        decision, stages = settle(self.problem, x), self.stages
        if decision is not None or not (in_earnest and stages.integer_recourse):
            return decision
        if stages.first.violation(x[stages.shared]) > FEASIBLE:
            return None
        return stages.whole(x, self.monitor.stop)[0]

    def _may_improve(self, y: Array, member: adversary.Member) -> bool:
        rival, margin = self.criterion.hurdle(self.value)
        points, weights = lead_terms(y, self.problem.probabilities, rival)
        return bool(weights @ member(points) > margin)

    def _adopt(self, x: Array, to_beat: float = -np.inf) -> None:
        """Score x exactly, and make it the incumbent if it is worth more than `to_beat`."""
        y, p = self.problem.outcomes(x), self.problem.probabilities
        if self.criterion.in_money:
            value, reply = certainty_equivalent(self.table, y, p), None
        else:
            reply = adversary.minimise(self.table, *lead_terms(y, p, self.criterion.benchmark))
            value = reply.value
        if value > to_beat:
            self.x, self.value = x, value
            if self.criterion.in_money:  # The summit's lead was over the old rival.
                self._summit = None
            self.rival, self._margin = self.criterion.hurdle(self.level)
            self.reply = reply or adversary.minimise(self.table, *self.terms(y))

    def _utility_per_unit(self) -> float:
        """Estimate the least utility that one unit of the criterion is worth near the optimum."""
        if not self.criterion.in_money:
            return 1.0
        width = self.table.width
        ends = np.array([self.value - width / 1000, self.utopia + width / 1000])
        return max(float(np.ptp(self.table.at(ends)[0]) / np.ptp(ends)), 1e-3 / width)

    def polish(self) -> None:
        """Climb from the most promising point offered since the last time."""
        if (x := self.promising[1]) is not None:
            self.climb(x)

    def climb(self, x: Array) -> None:
        """Climb from x, and offer the top.

        A better top raises a sure rival, and so moves the summit. Climbing again and again, as in
        Dinkelbach's method, gains ever less, because the worst member bends at that very sum.
        """
        if self.climbs and not self.monitor.stop():
            climber, sampled = Climber(self, self._summit), self.smooth is not self.coarse
            if (start := climber.position(x[self.stages.shared])) is not None:
                top = climber.top(start)
                if self._summit is None or top.lead > self._summit.lead:
                    self._summit = top
                self.offer(top.response.x, 1.0 if sampled else top.lead + self.resolution)
        self.promising = -np.inf, None

    @cached_property
    def _effects(self) -> Array:
        """The most that a unit of each variable adds to an outcome."""
        return dense(abs(self.problem.slopes).max(axis=0)).ravel()

    def _feasible(self, x: Array) -> bool:
        """Tell whether x breaks the constraints by too little to gain from it."""
        effects = self._effects * np.maximum(np.abs(x), 1)
        leverage = np.clip(effects.max() / self.table.width, 1, 1e4)
        return bool(self.problem.violation(x) * leverage <= FEASIBLE)

    def _try_integers(self) -> None:
        """Climb from the integer point that is best along the gradient, while that pays."""
        stages, before = self.stages, -np.inf
        while self.value > before + self.monitor.gap / 50 and not self.monitor.stop():
            before, here = self.value, Climber(self).position(self.x[stages.shared])
            if here is None:
                return
            highs = stages.first.highs(integer=True)
            highs.setOptionValue("mip_max_nodes", 100)
            highs.setOptionValue("time_limit", self.monitor.remaining)
            maximise(highs, here.gradient)
            if highs.getSolution().value_valid:
                x, z = self.x.copy(), np.array(highs.getSolution().col_value)
                x[stages.shared] = np.where(stages.first.integer, z.round(), z)
                self.climb(x)
