"""Tables from which `curvature` reads its parabolas, for hundreds of simplices at once.

The range of outcomes is cut into equal cells, so that no search is needed. An outcome's *position*
is the number of its cell, plus how far along it lies. On each cell a majorant's convex part gives
way to its chord, which keeps it convex. Around the centre c of a cell, the concave part g has

    g(c + d) ≤ g(c) + g'(c) d − a d² + lift.

The farther d may reach, the smaller a must be. Without the small lift it would have to be 0, since
g is made of straight pieces.
"""

from collections.abc import Sequence

import numpy as np

from rvm.checks import Array
from rvm.lp import Indices
from rvm.solvers.search.majorants import POOL, Majorant

CELLS = 1024
# The tangents that touch g so many cells away stand in for it. Each serves halfway to the next.
AWAY = np.array([0, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233, 377, 610, 987, 1597])
REACHES = (AWAY[:-1] + AWAY[1:]) / 2
# The number of the first reach beyond d stands at 2d, rounded down.
REACH_NUMBERS = REACHES.searchsorted(np.arange(2 * CELLS + 2) / 2, "right")
# Any lift is valid. It spans the corners of g, at so many errors, and half a cell of a usual
# parabola, at so many squares of a cell's share of the domain.
LIFT_ERRORS, LIFT_SQUARES = 1.5, 3
LEFT, RIGHT = range(2)


class ParabolaTables:
    """The tables of a pool's majorants, laid end to end.

    Args:
        ends: The first and last knot of every majorant.
        error: How closely the majorants follow their members.
        domain: The length of the set's domain.

    Attributes:
        held: The majorant whose cells come first, second and so on, or ``None``.
        chords: (2, cells), the intercept and slope of each chord, as a function of the position.
        tangents: (2, cells), g and its slope at each centre.
        bends: (cells, 2, reaches), the largest a to the left and to the right, up to each reach.
        rounding: More than the error of arithmetic in a value of a chord.
    """

    def __init__(self, ends: Array, error: float, domain: float):
        self.points, self.width = np.linspace(ends[0], ends[1], CELLS + 1, retstep=True)
        self.lift = LIFT_ERRORS * error + LIFT_SQUARES * (self.width / domain) ** 2
        self.rounding = 0.0
        self.held: list[Majorant | None] = [None] * POOL
        self.chords, self.tangents = np.empty((2, 2, POOL * CELLS))
        self.bends = np.empty((POOL * CELLS, 2, len(REACHES)))

    def positions(self, outcomes: Array) -> Array:
        """Return where outcomes lie among the cells of the first majorant."""
        return np.asarray((outcomes - self.points[0]) / self.width)

    def load(self, majorants: Sequence[Majorant]) -> Indices:
        """Put these majorants in the place of any others. Return the first cell of each."""
        free = (place for place, held in enumerate(self.held) if held not in majorants)
        for majorant in majorants:
            if majorant not in self.held:
                self._tabulate(majorant, next(free))
        return CELLS * np.array([self.held.index(majorant) for majorant in majorants])

    def convex(self, positions: Array) -> Array:
        """Return the chords of the convex parts at these positions."""
        (intercepts, slopes), cells = self.chords, positions.astype(np.intp)
        values = slopes.take(cells)
        values *= positions
        values += intercepts.take(cells)
        return np.asarray(values)

    def bend(self, cells: Indices, least: Array, most: Array) -> Array:
        """Return an a for the centre of each cell that holds for least ≤ d ≤ most."""

        def within(side: int, reach: Array) -> Array:
            numbers = REACH_NUMBERS.take((2 * reach).astype(np.intp), mode="clip")
            return np.asarray(self.bends.take((2 * cells + side) * len(REACHES) + numbers))

        return np.minimum(within(LEFT, -least), within(RIGHT, most))

    def _tabulate(self, majorant: Majorant, place: int) -> None:
        t, cells = majorant.t, slice(place * CELLS, (place + 1) * CELLS)
        convex = np.asarray(np.interp(self.points, t, majorant.convex))
        rises = np.diff(convex)
        self.chords[:, cells] = convex[:-1] - rises * np.arange(cells.start, cells.stop), rises
        self.rounding = max(self.rounding, 1e-14 * np.abs(self.chords[0, cells]).max())

        centres = self.points[:-1] + self.width / 2
        heights = np.interp(centres, t, majorant.concave)
        slopes = majorant.slopes[t[1:-1].searchsorted(centres)] * self.width
        self.tangents[:, cells] = heights, slopes
        # To look to the left is to look to the right in a mirror.
        bends = _bends(
            np.array([heights[::-1], heights]), np.array([-slopes[::-1], slopes]), self.lift
        )
        self.bends[cells, LEFT], self.bends[cells, RIGHT] = (
            bends[:, LEFT, ::-1].T,
            bends[:, RIGHT].T,
        )
        self.held[place] = majorant


def _bends(heights: Array, slopes: Array, lift: float) -> Array:
    """Return the largest a to the right, (reaches, 2, cells), for two concave functions.

    Each lies under all its tangents at the centres, (2, cells). A parabola that bends down is above
    a line on a stretch if it is so at both ends, so each reach is checked against two tangents.
    """
    centres, bends = np.arange(CELLS), np.empty((len(REACHES), 2, CELLS))
    beyond = np.minimum(np.arange(CELLS + AWAY[-1]), CELLS - 1)
    intercepts, slopes = (
        part.take(beyond, axis=1) for part in (heights - slopes * centres, slopes)
    )

    def line(away: int, at: Array) -> Array:
        """Evaluate the tangent that touches so many cells to the right of each centre."""
        return intercepts[:, away : away + CELLS] + slopes[:, away : away + CELLS] * at

    for j, d in enumerate(REACHES):
        there = centres + d
        room = line(0, there) - np.maximum(line(AWAY[j], there), line(AWAY[j + 1], there))
        bends[j] = np.minimum((room + lift) / d**2, bends[j - 1] if j else np.inf)
    return bends.clip(0)
