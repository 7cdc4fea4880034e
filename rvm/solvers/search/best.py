"""What all parts of a search share: its setting, and the best decision so far."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rvm.checks import Array
from rvm.decisions.instance import Instance
from rvm.decisions.polyhedron import dense
from rvm.decisions.recourse import Stages
from rvm.preferences import adversary
from rvm.preferences.criteria import Criterion, lead_terms
from rvm.preferences.utility_set import UtilitySet
from rvm.solvers.monitor import Monitor

FEASIBLE = 1e-8  # the largest breach of a constraint that an incumbent may have
INTEGRALITY = 1e-9  # A number this close to an integer is one.
MOST_LEVERAGE = 1e4  # Where outcomes magnify a breach, it must be up to this many times smaller.
COARSE_GAP = 1e-3  # A gap of this much utility is wide. A wider one thins the table no further.
ERROR_SHARE, LEAST_ERROR = 0.01, 1e-9  # Thinning may cost this share of the gap, or else this much.
GAP_USED = 0.999  # The rest of the gap is left for rounding, when `solve` scores x afresh.


@dataclass(eq=False)
class Setting:
    """The question that a search answers, and the accuracy that its gap calls for.

    Attributes:
        start: The decision to start from.
        start_score: What it is worth, and the adversary's reply if that suits every level.
        ranges: Bounds on each outcome that take no LP to find.
        utopia: What the highest outcomes of all scenarios are worth together. No decision beats it.
        resolution: The gap, in utility. For a certainty equivalent it is a low estimate.
        coarse: The set's table on fewer knots, within `error` of it. Bounds allow for that.
        smooth: The same for the unsampled set, which has a gradient to follow.
    """

    problem: Instance
    utilities: UtilitySet
    monitor: Monitor
    start: Array
    criterion: Criterion

    def __post_init__(self) -> None:
        problem, utilities, criterion = self.problem, self.utilities, self.criterion
        self.table = utilities.table
        outcomes = problem.outcomes(self.start)
        self.start_score = value, _ = criterion.score(self.table, outcomes, problem.probabilities)
        self.ranges = problem.outcome_ranges(stop=lambda: True)
        highest = np.fmin(self.ranges[1] + self.table.tie, self.table.knots[-1])
        self.utopia = criterion.value(self.table, highest, problem.probabilities)[0]
        rate = criterion.utility_per_unit(self.table, value, self.utopia)
        self.resolution = self.monitor.gap * rate
        self.error = max(ERROR_SHARE * min(self.resolution, COARSE_GAP), LEAST_ERROR)
        self.coarse = self.smooth = self.table.thinned(self.error)
        if utilities.samples:
            self.smooth = utilities.unsampled.table.thinned(self.error)
        # The most that a unit of each variable adds to an outcome.
        self._effects = dense(abs(problem.slopes).max(axis=0)).ravel()

    @cached_property
    def stages(self) -> Stages:
        """The problem as a choice of its first stage, which only the trees need."""
        return Stages(self.problem)

    def is_feasible(self, x: Array) -> bool:
        """Tell whether x breaks the constraints by too little to gain from it."""
        effects = self._effects * np.maximum(np.abs(x), 1)
        leverage = np.clip(effects.max() / self.table.width, 1, MOST_LEVERAGE)
        return bool(self.problem.violation(x) * leverage <= FEASIBLE)

    def settle(self, x: Array) -> Array | None:
        """Return a decision in X with the outcomes of the relaxed x, if rounding finds one.

        A switch such as "this asset is held" enters no outcome, so it may be rounded up.
        """
        if not self.problem.integer.any():
            return x
        rounded = np.where(self.problem.integer, np.ceil(x - INTEGRALITY), x)
        if self._effects[abs(rounded - x) > INTEGRALITY].any():
            return None
        return rounded if self.problem.violation(rounded) <= FEASIBLE else None


class Incumbent:
    """Keeps the best decision that it has been offered.

    Under every criterion the trees bound a *lead*, E u(ξ(x)) − `baseline`(u), for members u of
    their choice. A decision whose lead is at most `target` cannot beat the incumbent by the gap.
    Baselines and the target never fall, so an old bound on a lead stays valid.

    Attributes:
        value: What `x` is worth, in the criterion's unit. Leads are in utility.
        bound: What no decision in the tree is worth more than, as far as the search has proved.
        level: What is proved to be worth no more than this can be set aside.
        rival: The lottery that a better decision must lead, if the criterion has one.
        reply: The adversary's reply to `x`, against that rival.
    """

    def __init__(self, setting: Setting):
        self.setting, self.bound = setting, setting.utopia
        self.adopt(setting.start, *setting.start_score)

    @property
    def target(self) -> float:
        """The lead that goes with `level`."""
        return self._margin

    def baseline(self, member: adversary.Member) -> float:
        """Return the expected utility of the rival to a member. It changes only with `rival`."""
        return float(self.rival.probabilities @ member(self.rival.outcomes)) if self.rival else 0.0

    def terms(self, outcomes: Array) -> tuple[Array, Array]:
        """Return the points and weights whose least weighted utility is the outcomes' lead."""
        return lead_terms(outcomes, self.setting.problem.probabilities, self.rival)

    def ceiling(self, lead: float) -> float:
        """Return the most that a decision is worth if it has no more than this lead."""
        return self.setting.criterion.ceiling(self.setting.table, self.level, lead)

    def tighten(self, lead: float) -> None:
        """Lower `bound`, given that no decision has more than this lead."""
        self.bound = min(self.bound, self.ceiling(lead))

    def steepness(self, member: adversary.Member) -> float:
        """Return what a member's leads may be divided by, so that `ceiling` still holds."""
        return self.setting.criterion.steepness(member, self.level, self.bound)

    def reply_to(self, outcomes: Array) -> adversary.Reply:
        """Return a member under which the outcomes' lead is within about `error` of its least."""
        table, error, coarse = self.setting.table, self.setting.error, self.setting.coarse
        return adversary.minimise(table, *self.terms(outcomes), tolerance=error, guide=coarse)

    def offer(self, x: Array) -> adversary.Reply:
        """Keep the decision x if it is better, and return the adversary's reply to it."""
        setting = self.setting
        y, p = setting.problem.outcomes(x), setting.problem.probabilities
        reply = self.reply_to(y)
        # Only a decision that this member likes better is worth an exact score.
        rival, margin = setting.criterion.hurdle(self.value)
        points, weights = lead_terms(y, p, rival)
        if weights @ reply.member(points) > margin and setting.is_feasible(x):
            value, exact_reply = setting.criterion.score(setting.table, y, p)
            if value > self.value:
                self.adopt(x, value, exact_reply)
        return self.reply if self.x is x else reply

    def adopt(self, x: Array, value: float, reply: adversary.Reply | None) -> None:
        """Make x the incumbent, given its score."""
        setting = self.setting
        self.x, self.value, self.level = x, value, value + GAP_USED * setting.monitor.gap
        self.rival, self._margin = setting.criterion.hurdle(self.level)
        y = setting.problem.outcomes(x)
        self.reply = reply or adversary.minimise(setting.table, *self.terms(y))
