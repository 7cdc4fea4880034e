"""Boxes of outcomes for a linear model with many variables and few scenarios.

The outcomes that some decision reaches or beats form a convex set Y in K dimensions. The tree
searches a polyhedron around Y, so its LPs are tiny, however large the model. Only when a point y
of that polyhedron would beat the incumbent is the whole model solved, for

    max t   over x in X, with ξ_k(x) ≥ y_k + t in every scenario that y does not give up.

That gives a decision, and if t < 0 its multipliers give a cut that parts y from Y.
"""

import numpy as np
from scipy import sparse

from rvm import lp
from rvm.checks import Array
from rvm.decisions.instance import SHARED, Instance
from rvm.preferences.adversary import Member
from rvm.solvers.search.best import Incumbent
from rvm.solvers.search.boxes import Box, Boxes
from rvm.solvers.search.primal import Primal

MOST_SCENARIOS = 30  # The cuts that Y needs grow fast with its dimension.
CELLS_PER_SCENARIO = 5000  # With fewer rows × variables, `Boxes` does better on the whole model,
FEW_DECISIONS = 6  # and with this few first-stage variables, `DecisionBoxes` does.
WEIGHT = 100.0  # of t in the objective, so that reduced costs dwarf HiGHS's tolerance
SHALLOW = 5e-10  # A cut must be deeper than this share of the domain, which is half of a tie.


class ProjectedBoxes(Boxes):
    """`Boxes` for a problem whose variables are the outcomes, from 0 to 1 across the domain.

    Attributes:
        model: The problem itself. `problem` is the polyhedron around Y.
    """

    @staticmethod
    def suit(problem: Instance) -> bool:
        """Tell whether the model is linear, and too large for its few scenarios to suit `Boxes`."""
        count, cells = len(problem.scenarios), len(problem.row_lower) * len(problem.lower)
        return bool(
            count <= MOST_SCENARIOS
            and cells > CELLS_PER_SCENARIO * count
            and not problem.integer.any()
            and (problem.owners == SHARED).sum() > FEW_DECISIONS
        )

    def __init__(self, best: Incumbent, primal: Primal | None = None):
        self.best, self.setting, self.model = best, best.setting, best.setting.problem
        model, table, count = self.model, self.setting.table, len(self.model.scenarios)
        self.slopes = sparse.csr_array(model.slopes / table.width)
        self.intercepts = (model.intercepts - table.domain[0]) / table.width
        self.highs, free = model.highs(tolerance=1e-9), np.full(count, np.inf)
        self.highs.addVar(-np.inf, 1.0)
        self.highs.changeColCost(len(model.lower), -WEIGHT)
        rows = sparse.hstack([self.slopes, -np.ones((count, 1))], format="csr")
        self.highs.addRows(count, -free, free, rows.nnz, rows.indptr, rows.indices, rows.data)

        lowest = (self.setting.ranges[0] - table.domain[0]) / table.width
        self.problem = model.restated(
            slopes=table.width * np.eye(count),
            intercepts=np.full(count, table.domain[0]),
            rows=sparse.csr_array((0, count)),
            row_lower=np.empty(0),
            row_upper=np.empty(0),
            lower=np.minimum(lowest, 1.0) - SHALLOW,
            upper=np.ones(count),
            integer=np.zeros(count, dtype=bool),
        )
        for alone in 2 * np.eye(count) - 1:  # The best of each scenario shows what not to give up.
            self._separate(alone)
        super().__init__(best, primal, self.problem)

    def _offer(self, x: Array, y: Array, estimate: float) -> Member | None:
        if not self.primal.is_hopeful(estimate):
            return None
        reply = self.best.reply_to(y)
        if self.primal.is_hopeful(reply.value):
            self._separate(x)
        return reply.member

    def _branch(self, box: Box, x: Array, y: Array) -> tuple[Box, ...]:
        if self.program.problem is self.problem:
            return self.split(box, y)
        self._load(self.problem)  # It has gained a cut, which may spare the split.
        return (box,)

    def _separate(self, y: Array) -> None:
        """Offer the decision that comes nearest to y, and cut y off if that falls short of it."""
        highs, model, first = self.highs, self.model, len(self.model.row_lower)
        least = np.where(y < -2 * SHALLOW, -np.inf, y - self.intercepts)
        for k, level in enumerate(least):
            highs.changeRowBounds(first + k, level, np.inf)
        if lp.run(highs, self.setting.monitor.stop) != lp.OPTIMAL:
            return
        solution = highs.getSolution()
        x = np.clip(solution.col_value[:-1], model.lower, model.upper)
        self.best.offer(x)

        prices, weights = np.split(np.array(solution.row_dual) / WEIGHT, [first])
        weights = np.where(weights > 1e-9, weights, 0.0)
        most = model.dual_bound(weights @ self.slopes, -prices, x)
        if weights @ y > (limit := weights @ self.intercepts + most) + SHALLOW:
            self.problem = self.problem.with_cuts([weights], [limit])
