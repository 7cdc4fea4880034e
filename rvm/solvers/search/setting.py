"""What stays the same throughout one search."""

from functools import cached_property

import numpy as np

from rvm.checks import Array
from rvm.decisions.problem import Problem
from rvm.decisions.ranges import dense
from rvm.decisions.recourse import Stages
from rvm.preferences.criteria import Criterion
from rvm.preferences.utility_set import UtilitySet
from rvm.solvers.monitor import Monitor

FEASIBLE = 1e-8  # the largest breach of a constraint that an incumbent may have
MOST_LEVERAGE = 1e4  # Where outcomes magnify a breach, it must be up to this many times smaller.
COARSE_GAP = 1e-3  # A gap of this much utility is wide. A wider one thins the table no further.
ERROR_SHARE, LEAST_ERROR = 0.01, 1e-9  # Thinning may cost this share of the gap, or else this much.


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

    def __init__(
        self,
        problem: Problem,
        utilities: UtilitySet,
        monitor: Monitor,
        start: Array | None,
        criterion: Criterion,
    ):
        self.problem, self.monitor, self.criterion = problem, monitor, criterion
        self.table = utilities.table
        self.start = problem.feasible_point if start is None else start
        outcomes = problem.outcomes(self.start)
        self.start_score = value, _ = criterion.score(self.table, outcomes, problem.probabilities)
        self.ranges = problem.outcome_ranges(stop=lambda: True)
        highest = np.fmin(self.ranges[1] + self.table.tie, self.table.knots[-1])
        self.utopia = criterion.value(self.table, highest, problem.probabilities)[0]
        self.resolution = monitor.gap * criterion.utility_per_unit(self.table, value, self.utopia)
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
