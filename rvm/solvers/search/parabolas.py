"""Tables from which `curvature` reads its parabolas, for hundreds of simplices at once.

The range of outcomes is cut into equal cells, so that no search is needed. An outcome's *position*
is the number of its cell, plus how far along it lies. On each cell a majorant's convex part gives
way to its chord, which keeps it convex. Around the centre c of a cell, the concave part g has

    g(c + d) ≤ g(c) + g'(c) d − a d² + lift.

The farther d may reach, the smaller a must be. Without the small lift it would have to be 0, since
g is made of straight pieces.
"""

from collections.abc import Sequence
from itertools import accumulate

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
        credit: How many more quadratic cuts `tangents` may make, given how they have fared.
    """

    def __init__(self, ends: Array, error: float, domain: float):
        self.points, self.width = np.linspace(ends[0], ends[1], CELLS + 1, retstep=True)
        self.lift = LIFT_ERRORS * error + LIFT_SQUARES * (self.width / domain) ** 2
        self.rounding, self.credit = 0.0, 2.0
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
        self.bends[cells] = _bends(heights, slopes, self.lift)
        self.held[place] = majorant


def _bends(heights: Array, slopes: Array, lift: float) -> Array:
    """Return the largest a, (cells, 2, reaches), for the g that has these tangents at the centres.

    It lies under them all. A parabola that bends down is above a line on a stretch if it is so at
    both ends, so each reach is checked against the tangents on either side of it.
    """
    centres, sides = np.arange(CELLS), np.array([[-1], [1]])
    own = nearer = np.array([heights - slopes * centres, slopes])  # intercepts and slopes
    bends = []
    for away, reach in zip(AWAY[1:], REACHES, strict=True):
        farther = own.take(centres + sides * away, axis=1, mode="clip")
        end = centres + sides * reach
        straight, *others = (line[0] + line[1] * end for line in (own, nearer, farther))
        bends.append((straight + lift - np.maximum(*others)) / reach**2)
        nearer = farther
    least_so_far = list(accumulate(bends, np.minimum))
    return np.array(least_so_far).clip(0).T
