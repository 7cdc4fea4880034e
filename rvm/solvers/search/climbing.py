"""The local search, which follows the gradient of the lead over the first stage.

It uses SLSQP while few variables move, and otherwise sequential LPs within a trust region.
"""

import contextlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, minimize

from rvm.checks import Array
from rvm.decisions.ranges import Matrix
from rvm.decisions.recourse import Response
from rvm.lp import maximise
from rvm.preferences import adversary
from rvm.preferences.conditions import Lottery
from rvm.preferences.criteria import lead_terms
from rvm.solvers.search.setting import FEASIBLE, Setting

FEW_FREE, FEW_COEFFICIENTS = 100, 200_000  # the largest problem for SLSQP, which is dense
ROUNDS, ITERATIONS = 20, 30  # the most runs of SLSQP in a climb, and steps in each
STRIDE = 3  # Its first step moves the outcomes by about one part in so many of the domain.
ALIKE = 50  # Variables whose effects differ by less than this factor share one unit.
STEPS = 200  # the most LPs in a climb without SLSQP
SHRINK, GROW = 0.5, 1.2  # for the trust region, after a bad step and after a good one
NEAR = 0.005  # Outcomes this share of the domain apart belong to the same hill.
PATIENCE = 3  # A climb must gain in this many steps what it lacks of the summit.


@dataclass(frozen=True, eq=False)
class Position:
    """A first stage z with its best recourse, its unsampled lead, and the gradient of that."""

    z: Array
    response: Response
    lead: float
    gradient: Array


class _Halt(Exception):
    """There is no time to go on, or no point in it."""


class Climber:
    """Climbs the lead over one rival. Integer variables stay as they are.

    Attributes:
        summit: The highest top of the earlier climbs.
        leads: The highest lead so far, after each step.
    """

    def __init__(self, setting: Setting, rival: Lottery | None, summit: Position | None = None):
        self.setting, self.rival, self.summit = setting, rival, summit
        self.stages, self.stop = setting.stages, setting.monitor.stop
        self.leads: list[float] = []

    def position(self, z: Array) -> Position | None:
        """Evaluate z approximately, unless some scenario has no recourse to it."""
        if (response := self.stages.respond(z)) is None:
            return None
        table, p = self.setting.smooth, self.setting.problem.probabilities
        points, weights = lead_terms(response.outcomes, p, self.rival)
        reply = adversary.minimise(table, points, weights, tolerance=self.setting.error / 2)
        slopes = adversary.gradient(table, points, weights, reply.prices, reply.member)
        self.leads.append(max([*self.leads[-1:], reply.value]))
        return Position(z, response, reply.value, slopes[: len(p)] @ response.slopes)

    def top(self, here: Position) -> Position:
        """Climb as far as the lead rises.

        Each round asks an LP for the most promising vertex, and moves the variables that differ
        from it or lie between their bounds. Good decisions are often sparse, so those may be few.
        """
        self._load()
        first = self.first
        lower, upper = (np.where(first.integer, here.z, s) for s in (first.lower, first.upper))
        for _ in range(ROUNDS):
            if (vertex := self._vertex(here, lower, upper)) is None or self.stop():
                break
            free = (np.abs(vertex - here.z) > 1e-9) | ((lower < here.z) & (here.z < upper))
            if free.sum() > FEW_FREE or free.sum() * len(self.first.row_lower) > FEW_COEFFICIENTS:
                return self._by_linear_programs(here)
            before, here = here, self._by_slsqp(here, free & ~first.integer)
            stalled = here.lead <= before.lead + self.setting.error
            if (stalled and not self._has_new_cut()) or self._is_futile(here):
                break
        return here

    def _load(self) -> None:
        self.first, self.highs = self.stages.first, self.stages.first.highs(tolerance=1e-10)

    def _has_new_cut(self) -> bool:
        """Tell whether the first stage has gained a feasibility cut since the last LP."""
        return self.first is not self.stages.first

    def _improves(self, there: Position, here: Position) -> bool:
        """Tell whether a step rises, and keeps well within what an incumbent may breach."""
        return there.lead > here.lead and self.first.violation(there.z) <= FEASIBLE / 100

    def _is_futile(self, here: Position) -> bool:
        """Tell whether the climb is heading for the known summit, or levelling off below it."""
        if self.summit is None or (shortfall := self.summit.lead - here.lead) < 0:
            return False
        apart = here.response.outcomes - self.summit.response.outcomes
        if self.setting.problem.probabilities @ apart**2 < (NEAR * self.setting.table.width) ** 2:
            return True
        return len(self.leads) > PATIENCE and self.leads[-1] - self.leads[-1 - PATIENCE] < shortfall

    def _vertex(self, here: Position, lower: Array, upper: Array) -> Array | None:
        """Return the best point along the gradient within these bounds, if it promises a gain."""
        if self._has_new_cut():
            self._load()
        highs = self.highs
        highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)
        # HiGHS counts its time limit over all the runs of a model.
        highs.setOptionValue("time_limit", highs.getRunTime() + self.setting.monitor.remaining)
        most = maximise(highs, here.gradient)
        if not here.gradient @ here.z + self.setting.error < most < np.inf:
            return None
        return np.clip(highs.getSolution().col_value, lower, upper)

    def _by_linear_programs(self, here: Position) -> Position:
        """Move each variable within a limit of its own, which shrinks whenever it turns back."""
        self._load()
        lower, upper = (side[self.stages.shared] for side in self.setting.problem.box)
        limits = np.where(self.first.integer, 0.0, (upper - lower) / 2)
        last_move = 0 * limits
        for _ in range(STEPS):
            region = (np.clip(here.z + step, lower, upper) for step in (-limits, limits))
            if self.stop() or self._is_futile(here) or (z := self._vertex(here, *region)) is None:
                break
            move, there = z - here.z, self.position(z)
            if there and self._improves(there, here):
                factors = np.where(move * last_move < 0, SHRINK, GROW)
                here, last_move, limits = there, move, np.minimum(limits * factors, upper - lower)
            elif not self._has_new_cut():
                limits = limits * SHRINK
        return here

    def _by_slsqp(self, start: Position, free: NDArray[np.bool_]) -> Position:
        """Run SLSQP in the free variables, and return the best feasible point that it visits."""
        if not free.any():
            return start
        first, highest, unit = self.first, start, self._units(start.response.slopes[:, free])

        def loss(step: Array) -> tuple[float, Array]:
            nonlocal highest
            z = start.z.copy()
            z[free] += unit * step
            z = np.minimum(np.where(z < first.lower + 1e-12, first.lower, z), first.upper)
            if self.stop() or not (there := self.position(z) if step.any() else start):
                raise _Halt
            if self._improves(there, highest):
                highest = there
            if self._is_futile(highest):
                raise _Halt
            return -there.lead, -there.gradient[free] * unit

        bounds = Bounds(*((side - start.z)[free] / unit for side in (first.lower, first.upper)))
        rows, activity = first.rows[:, free].toarray() * unit, first.rows @ start.z
        least, most = first.row_lower - activity, first.row_upper - activity
        kinds = [kind & rows.any(axis=1) for kind in (least == most, least != most)]
        with contextlib.suppress(_Halt):
            minimize(
                loss,
                np.zeros(free.sum()),
                jac=True,
                method="SLSQP",
                bounds=bounds,
                constraints=[
                    LinearConstraint(rows[k], least[k], most[k]) for k in kinds if k.any()
                ],
                options={"ftol": self.setting.error / 2, "maxiter": ITERATIONS},
            )
        return highest

    def _units(self, slopes: Matrix) -> Array:
        """Return a unit for each of some variables, given how they move the outcomes."""
        problem, width = self.setting.problem, self.setting.table.width
        if problem.in_shares and isinstance(slopes, np.ndarray) and slopes.any():
            # One asset is sold to buy another, so only their differences move the outcomes.
            assets = slopes.any(axis=0)
            slopes = slopes - np.outer(slopes[:, assets].mean(axis=1), assets)
        reach = np.sqrt(problem.probabilities @ slopes**2)
        reach = np.where(reach > reach.max() / ALIKE, reach.max(), reach)
        return np.asarray(width / STRIDE / np.where(reach > 0, reach, reach.max() or width))
