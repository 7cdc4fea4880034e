"""Members of the set that are kept for reuse, and lines that lie above them on intervals.

Over an interval, the lowest line above u at a point y is the tangent there to the concave envelope
of u. It is found among a dozen points of the graph, so the cost for each scenario is fixed.
"""

import numpy as np
from numpy.typing import NDArray

from rvm.checks import Array
from rvm.lp import Indices
from rvm.preferences.adversary import Member
from rvm.solvers.search.best import Incumbent

KEPT, KNOTS = 12, 2_000_000  # the most members kept for reuse, and knots among them
POINTS = 12  # the most knots looked at within an interval
BATCH = 4000  # intervals taken at once
TURNS = 2  # how often a line is laid afresh on the corners that stand highest above it
SHORTEST = 1e-3  # A chord spans at least this share of its interval, so that no line is upright.
FAR = 1e30  # The graph is flat from the ends of the domain to here.


class Graph:
    """Piecewise-linear functions above a member: on all knots, on every second one, and so on.

    Attributes:
        knots, values: The finest of them.
        starts: Where each function begins in `t`, `heights` and `slopes`, which hold them all.
    """

    def __init__(self, best: Incumbent, member: Member):
        self.best, self.member, self.tie = best, member, best.setting.table.tie
        inside = np.union1d(best.setting.coarse.knots, member.switches)
        self.knots = knots = np.concatenate([[-FAR], inside, [FAR]])
        # Between the knots u is within twice the error of linear.
        self.values = values = member.exactly(knots) + 2 * best.setting.error
        parts = []
        for level in range(max(len(knots) // POINTS, 1).bit_length() + 1):
            kept = np.append(np.arange(0, len(knots) - 1, 2**level), len(knots) - 1)
            t, heights = knots[kept], values[kept]
            # Lift both ends of each chord by the most that the graph rises above it.
            lifts = np.maximum.reduceat(values - np.interp(knots, t, heights), kept[:-1])
            heights = heights + np.maximum(np.append(lifts, 0), np.append(0, lifts))
            slopes = np.diff(heights) / np.maximum(np.diff(t), 1e-300)
            parts.append([t[:-1], heights[:-1], slopes])
        self.t, self.heights, self.slopes = np.hstack(parts)
        self.starts = np.cumsum([0, *(len(part[0]) for part in parts)])

    def __call__(self, t: Array) -> Array:
        return np.interp(t + self.tie, self.knots, self.values)

    def lead(self, y: Array) -> Array:
        """Bound the lead of each row of outcomes."""
        return self(y) @ self.best.setting.problem.probabilities - self.best.baseline(self.member)

    def lines(self, low: Array, high: Array, y: Array) -> tuple[Array, Array]:
        """Return h and m with u(t) ≤ h + m·(t − y) on each interval, and h as low as is found."""
        sides = np.array([low, high, y]) + self.tie  # An outcome that close to a jump reaches it.
        batches = (sides[:, first : first + BATCH] for first in range(0, len(y), BATCH))
        heights, slopes = np.hstack([self._lines(*batch) for batch in batches])
        return heights, slopes

    def _lines(self, low: Array, high: Array, y: Array) -> Array:
        """Start with the chord around y, turn it towards the envelope, and lift it clear of u."""
        t, u = self._corners(low, high)  # intervals × corners
        t -= y[:, None]
        each, shortest = np.arange(len(y)), SHORTEST * (high - low) + SHORTEST * self.tie
        is_right = t > np.clip(0, t[:, :1] + shortest[:, None], t[:, -1:] - shortest[:, None])
        is_right[:, 0], is_right[:, -1] = False, True

        def chord(a: Indices, b: Indices) -> tuple[Array, Array]:
            """Return the height at y of its parallel through each corner, and its slope."""
            slopes = (u[each, b] - u[each, a]) / np.maximum(t[each, b] - t[each, a], shortest)
            return u - slopes[:, None] * t, slopes

        def highest(heights: Array, side: NDArray[np.bool_]) -> Indices:
            return np.asarray(np.where(side, heights, -np.inf).argmax(axis=1))

        next_corner = is_right.argmax(axis=1)
        heights, slopes = chord(next_corner - 1, next_corner)
        for _ in range(TURNS):
            heights, slopes = chord(highest(heights, ~is_right), highest(heights, is_right))
        return np.array([heights[each, heights.argmax(axis=1)], slopes])

    def _corners(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Return the corners over each interval of the finest function that has few there."""
        first, last = self.knots[1:-1].searchsorted([low, high], "right")
        level = np.frexp((last - first) // POINTS)[1]
        first, last = (self.starts[level] + (cell >> level) for cell in (first, last))
        cells = np.minimum(first[:, None] + np.arange((last - first).max() + 2), last[:, None])
        knots = self.t[cells]
        t = np.maximum(knots, low[:, None])
        t[:, -1] = high
        return t, self.heights[cells] + self.slopes[cells] * (t - knots)


class Members:
    """Keeps the graphs of the adversary's replies, with the one that was last used first."""

    def __init__(self, best: Incumbent):
        self.best, self.graphs = best, [Graph(best, best.reply.member)]
        self.most = np.clip(KNOTS // len(best.setting.coarse.knots), 2, KEPT)

    def add(self, member: Member) -> Graph:
        """Keep one more member, in place of the one that has been idle longest."""
        self.graphs = [Graph(self.best, member), *self.graphs[: self.most - 1]]
        return self.graphs[0]

    def lowest(self, outcomes: Array) -> tuple[Graph, float]:
        """Return the graph under which these outcomes lead least, and about what that lead is."""
        points, weights = self.best.terms(outcomes)
        order = points.argsort()  # Sorted points are found among the knots much sooner.
        points, weights = points[order], weights[order]
        leads = [weights @ graph(points) for graph in self.graphs]
        graph = self.graphs.pop(np.argmin(leads))
        self.graphs.insert(0, graph)
        return graph, float(min(leads))
