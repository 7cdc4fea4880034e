"""A simplex of portfolios, and which of its edges to halve.

At a mixture w of corners with outcomes y_i, the chords of a convex part f overstate scenario k by

    loss_k = Σ_i w_i f(y_ik) − f(Σ_i w_i y_ik).

That is about proportional to the variance of the y_ik, which has a term w_i w_j (y_ik − y_jk)² for
each edge. So each scenario's loss is shared among the edges as its variance is, and the edge with
most to answer for is halved, with some favour to long ones. Its squared length falls to a quarter.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rvm.checks import Array
from rvm.lp import Indices
from rvm.solvers.search.batch import vecmat
from rvm.solvers.search.majorants import Stack

LENGTH = 2.5  # This power of an edge's squared length counts, which keeps simplices stout.
SUSPECTS = 8  # Only the edges among so many corners are compared.
EVEN = 0.15  # the weight of plain variance, since later majorants may bend elsewhere


@dataclass(frozen=True, eq=False, slots=True)
class Simplex:
    """The mixtures of some portfolios, with lower ≤ x ≤ upper for the auxiliary variables.

    Attributes:
        start: The weights of a mixture that is likely to be among the best.
        cuts: Linear bounds on the lead, by their values at the corners, one in each row.
    """

    corners: tuple[Array, ...]
    lower: Array
    upper: Array
    start: Array
    cuts: Array

    def halves(self, a: int, b: int) -> Iterator["Simplex"]:
        """Put the middle of an edge in the place of each end. One half keeps the same start."""
        middle = (self.corners[a] + self.corners[b]) / 2
        both = self.start[a] + self.start[b]
        for gone, kept in ((a, b), (b, a)):
            corners, start, cuts = list(self.corners), self.start.copy(), self.cuts.copy()
            corners[gone] = middle
            cuts[:, gone] = (cuts[:, a] + cuts[:, b]) / 2
            start[gone] = min(2 * start[gone], both)
            start[kept] = both - start[gone]
            yield Simplex(tuple(corners), self.lower, self.upper, start, cuts)


def worst_edges(stack: Stack, outcomes: Array, w: Array, width: float) -> Indices:
    """Return the two ends of the edge to halve in each simplex. They are equal if none is long.

    Args:
        stack: The majorants with which the simplices were bounded.
        outcomes: (S, n, K), those of the corners.
        w: (S, n), positive weights on the corners.
        width: The length of the set's domain.
    """
    each, chosen = np.arange(len(w))[:, None], _suspects(outcomes, w)  # (S, c)
    y = outcomes[each, chosen]  # (S, c, K)
    w = w[each, chosen] / w[each, chosen].sum(axis=1, keepdims=True)
    mean = vecmat(w, y)
    offsets = (y - mean[:, None]) / width
    variances = vecmat(w, offsets**2) + 1e-30  # (S, K)

    # Estimate each loss as if the corners lay one deviation either side of the mean. The halves
    # may use any majorant, so f is the average of the convex parts.
    points = mean + np.multiply.outer([-width, 0, width], np.sqrt(variances))
    cells, shares = stack.locate(points.clip(stack.t[0], stack.t[-1]))
    f = stack.convex.mean(axis=1)
    below, at, above = f.take(cells) + shares * np.diff(f).take(cells)
    losses = np.maximum((below + above) / 2 - at, 0.0)
    overall = (losses @ stack.p) / (variances @ stack.p)
    curvatures = losses / variances + EVEN * overall[:, None] + 1e-9

    products = (offsets * (stack.p * curvatures)[:, None]) @ offsets.mT  # (S, c, c)
    squares = products.diagonal(axis1=1, axis2=2)
    lengths = np.maximum(squares[:, :, None] + squares[:, None] - 2 * products, 0.0)
    blame = (lengths**LENGTH * w[:, :, None] * w[:, None]).reshape(len(w), -1)
    a, b = np.divmod(blame.argmax(axis=1), w.shape[1])
    short = np.abs(offsets[each[:, 0], a] - offsets[each[:, 0], b]).max(axis=1) < 1e-10
    return chosen[each, np.column_stack([a, np.where(short, a, b)])]


def _suspects(outcomes: Array, w: Array) -> Indices:
    """Return the corners whose edges add most to the variance of each mixture.

    Weight alone is no guide, since one light corner far from all the others may cause the loss.
    """
    w = w / w.sum(axis=1, keepdims=True)
    offsets = outcomes - vecmat(w, outcomes)[:, None]
    squares = np.vecdot(offsets, offsets)
    shares = w * (squares + np.vecdot(w, squares)[:, None])  # Σ_j w_i w_j |y_i − y_j|²
    return np.argsort(-shares)[:, :SUSPECTS]
