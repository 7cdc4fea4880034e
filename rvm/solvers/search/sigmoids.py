"""The lowest cut that each scenario allows, for a member that is convex up to a turn.

If a line L lies above u from the turn on, then φ = max(u, L) is convex. So at any mixture of
corners with outcomes y_i, by Jensen's inequality,

    u(Σ w_i y_i) ≤ Σ w_i φ(y_i).

Each scenario takes the line that makes the right side least. A steep one gives the chord of u, a
flat one a tangent, and the best gives the concave envelope of an S-shaped u over the simplex.
"""

from dataclasses import dataclass

import numpy as np

from rvm.checks import Array
from rvm.lp import Indices
from rvm.solvers.search.batch import groups, vecmat

SLOPES = 56  # The lines have so many evenly spaced slopes, and those of the member's pieces.
HEAVY = 16  # They are chosen for so many corners of most weight. Any line is valid.


@dataclass(frozen=True, eq=False)
class Sigmoid:
    """A piecewise-linear u by its values at `t`, and the lines above it, from flat to steep.

    Attributes:
        turn: The number of knots up to the end of the steepest piece.
        pivots: For each line but the last, the knot at which it meets the next.
    """

    t: Array
    u: Array
    turn: int
    slopes: Array
    intercepts: Array
    pivots: Array

    @classmethod
    def above(cls, t: Array, u: Array, bends: Array, error: float) -> "Sigmoid | None":
        """Cover a graph to within `error`, if it is straight between bends and starts convex."""
        kept = np.union1d([0, len(t) - 1], t[1:].searchsorted(bends, "right"))
        knots, widths = t[kept], np.diff(t[kept])
        pieces = np.diff(u[kept]) / widths
        last = int(pieces.argmax()) + 1  # the last knot of the convex side
        pieces[:last] = np.maximum.accumulate(pieces[:last])
        heights = np.append(0.0, (pieces * widths).cumsum())
        lacking = u - np.interp(t, knots, heights)
        if last == 1 or np.ptp(lacking) > error:
            return None
        heights += lacking.max()

        slopes = np.union1d(pieces[last:], np.linspace(0, pieces.max(), SLOPES))
        needed = heights[last:] - slopes[:, None] * knots[last:]  # to clear each knot
        pivots = knots[last:][(needed[:-1] + needed[1:]).argmax(axis=1)]
        return cls(knots, heights, last + 1, slopes, needed.max(axis=1), pivots)

    def cuts(self, outcomes: Array, index: Indices, w: Array, p: Array) -> Array:
        """Return E φ at the corners of S simplices, (S, n), made to be low at the mixtures w.

        The corners have the `outcomes` in the rows `index`, (S, n).
        """
        used, own = np.unique(index, return_inverse=True)
        # Beyond the turn the line is higher anyway, so u may stay level there.
        convex = np.interp(outcomes[used], self.t[: self.turn], self.u[: self.turn])
        cuts = np.empty(w.shape)
        for some in groups(np.arange(len(w)), w.shape[1] * len(p)):
            y, u = outcomes[index[some]], convex[own[some]]  # (S, n, K)
            heavy = np.arange(len(y))[:, None], np.argsort(-w[some])[:, :HEAVY]
            lines = self._best_lines(y[heavy], u[heavy], w[some][heavy])
            cuts[some] = np.maximum(u, self._on_lines(lines, y)) @ p
        return cuts

    def _on_lines(self, lines: Indices, y: Array) -> Array:
        return np.asarray(self.intercepts[lines][:, None] + self.slopes[lines][:, None] * y)

    def _best_lines(self, y: Array, u: Array, w: Array) -> Indices:
        """Bisect. A steeper line is better if the corners on this one average below its pivot."""
        lines = np.zeros((len(y), y.shape[2]), dtype=np.intp)
        for step in 2 ** np.arange(len(self.pivots).bit_length())[::-1]:
            tried = np.minimum(lines + step, len(self.pivots)) - 1
            offsets = (y - self.pivots[tried][:, None]) * (self._on_lines(tried, y) >= u)
            lines = np.where(vecmat(w, offsets) < 0, tried + 1, lines)
        return lines
