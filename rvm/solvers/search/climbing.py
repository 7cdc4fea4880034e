"""The local search, which follows the gradient of the lead over the first stage.

It proves nothing. It finds good decisions early, so that the trees can set more aside.
"""

import contextlib
from dataclasses import dataclass
from typing import TYPE_CHECKING

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, minimize

from rvm.checks import Array
from rvm.decisions.recourse import Response
from rvm.lp import maximise
from rvm.preferences import adversary
from rvm.solvers.search.integers import FEASIBLE

if TYPE_CHECKING:
    from rvm.solvers.search.incumbent import Incumbent

FEW_FREE, FEW_COEFFICIENTS = 100, 200_000  # the largest problem for SLSQP, which is dense
STEPS = 200  # the most LPs in a climb without it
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
    """Climbs for an incumbent. Integer variables stay as they are.

    Attributes:
        summit: The highest top of the earlier climbs.
        leads: The highest lead so far, after each step.
    """

    def __init__(self, best: "Incumbent", summit: Position | None = None):
        self.summit = summit
        self.leads: list[float] = []
        self.best, self.stages, self.stop = best, best.stages, best.monitor.stop

    def position(self, z: Array) -> Position | None:
        """Evaluate z approximately, unless some scenario has no recourse to it."""
        best = self.best
        if (response := self.stages.respond(z)) is None:
            return None
        points, weights = best.terms(response.outcomes)
        reply = adversary.minimise(best.smooth, points, weights, tolerance=best.error / 2)
        slopes = adversary.gradient(best.smooth, points, weights, reply.prices, reply.member)
        self.leads.append(max([*self.leads[-1:], reply.value]))
        return Position(
            z, response, reply.value, slopes[: len(response.outcomes)] @ response.slopes
        )

    def top(self, here: Position) -> Position:
        """Climb as far as the lead rises.

        Each round asks an LP for the most promising vertex, and moves the variables that differ
        from it or lie between their bounds. Good decisions are often sparse, so those may be few.
        """
        first = None
        for _ in range(20):
            if first is not self.stages.first:
                first, highs = self.stages.first, self.stages.first.highs(tolerance=1e-10)
                lower, upper = (
                    np.where(first.integer, here.z, s) for s in (first.lower, first.upper)
                )
            vertex = self._vertex(highs, here, lower, upper)
            if vertex is None or self.stop():
                break
            free = (np.abs(vertex - here.z) > 1e-9) | ((lower < here.z) & (here.z < upper))
            if free.sum() > FEW_FREE or free.sum() * len(first.row_lower) > FEW_COEFFICIENTS:
                return self._by_linear_programs(here)
            before, here = here, self._by_slsqp(here, free & ~first.integer)
            stalled = here.lead <= before.lead + self.best.error and first is self.stages.first
            if stalled or self._is_futile(here):
                break
        return here

    def _is_futile(self, here: Position) -> bool:
        """Tell whether the climb is heading for the known summit, or levelling off below it."""
        if self.summit is None or (shortfall := self.summit.lead - here.lead) < 0:
            return False
        apart = here.response.outcomes - self.summit.response.outcomes
        if self.best.problem.probabilities @ apart**2 < (NEAR * self.best.table.width) ** 2:
            return True
        return len(self.leads) > PATIENCE and self.leads[-1] - self.leads[-1 - PATIENCE] < shortfall

    def _vertex(
        self, highs: highspy.Highs, here: Position, lower: Array, upper: Array
    ) -> Array | None:
        """Return the best point along the gradient within these bounds, if it promises a gain."""
        highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)
        # HiGHS counts its time limit over all the runs of a model.
        highs.setOptionValue("time_limit", highs.getRunTime() + self.best.monitor.remaining)
        most = maximise(highs, here.gradient)
        if not here.gradient @ here.z + self.best.error < most < np.inf:
            return None
        return np.clip(highs.getSolution().col_value, lower, upper)

    def _by_linear_programs(self, here: Position) -> Position:
        """Move each variable within a limit of its own, which shrinks whenever it turns back."""
        lower, upper = (side[self.stages.shared] for side in self.best.problem.box)
        limits = np.where(self.stages.first.integer, 0.0, (upper - lower) / 2)
        first, last_move = None, 0 * limits
        for _ in range(STEPS):
            if first is not self.stages.first:
                first, highs = self.stages.first, self.stages.first.highs(tolerance=1e-10)
            reach = (np.clip(here.z + step, lower, upper) for step in (-limits, limits))
            if self.stop() or self._is_futile(here):
                break
            if (z := self._vertex(highs, here, *reach)) is None:
                break
            move, there = z - here.z, self.position(z)
            if there and there.lead > here.lead and first.violation(z) <= FEASIBLE / 100:
                limits = np.minimum(
                    limits * np.where(move * last_move < 0, 0.5, 1.2), upper - lower
                )
                here, last_move = there, move
            elif first is self.stages.first:
                limits = limits / 2
        return here

    def _by_slsqp(self, start: Position, free: NDArray[np.bool_]) -> Position:
        """Run SLSQP in the free variables, and return the best feasible point that it visits."""
        best, first, highest = self.best, self.stages.first, start
        if not free.any():
            return start
        # Choose units in which a step of 1 moves the outcomes by about a third of the domain.
        slopes = start.response.slopes[:, free]
        if best.problem.in_shares and isinstance(slopes, np.ndarray) and slopes.any():
            # One asset is sold to buy another, so only their differences move the outcomes.
            assets = slopes.any(axis=0)
            slopes = slopes - np.outer(slopes[:, assets].mean(axis=1), assets)
        reach = np.sqrt(best.problem.probabilities @ slopes**2)
        reach = np.where(reach > reach.max() / 50, reach.max(), reach)
        unit = best.table.width / 3 / np.where(reach > 0, reach, reach.max() or best.table.width)

        def loss(step: Array) -> tuple[float, Array]:
            nonlocal highest
            z = start.z.copy()
            z[free] += unit * step
            z = np.minimum(np.where(z < first.lower + 1e-12, first.lower, z), first.upper)
            if self.stop() or not (there := self.position(z) if step.any() else start):
                raise _Halt
            if there.lead > highest.lead and first.violation(z) <= FEASIBLE / 100:
                highest = there
            if self._is_futile(highest):
                raise _Halt
            return -there.lead, -there.gradient[free] * unit

        rows, activity = first.rows[:, free].toarray() * unit, first.rows @ start.z
        least, most = first.row_lower - activity, first.row_upper - activity
        kinds = [kind & rows.any(axis=1) for kind in (least == most, least != most)]
        with contextlib.suppress(_Halt):
            minimize(
                loss,
                np.zeros(free.sum()),
                jac=True,
                method="SLSQP",
                bounds=Bounds(
                    *((side - start.z)[free] / unit for side in (first.lower, first.upper))
                ),
                constraints=[
                    LinearConstraint(rows[k], least[k], most[k]) for k in kinds if k.any()
                ],
                options={"ftol": best.error / 2, "maxiter": 30},
            )
        return highest
