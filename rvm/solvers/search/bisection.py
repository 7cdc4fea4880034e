"""Which edge of a simplex to halve.

At a mixture w of corners with outcomes y_i, the chords of a convex part f overstate scenario k by

    loss_k = Σ_i w_i f(y_ik) − f(Σ_i w_i y_ik).

That is about proportional to the variance of the y_ik, which has a term w_i w_j (y_ik − y_jk)² for
each edge. So each scenario's loss is shared among the edges as its variance is, and the edge with
most to answer for is halved, with some favour to long ones. Its squared length falls to a quarter.
"""

import numpy as np

from rvm.checks import Array
from rvm.lp import Indices
from rvm.solvers.search.batch import vecmat
from rvm.solvers.search.majorants import Pool, Stack

LENGTH = 2.5  # This power of an edge's squared length counts, which keeps simplices stout.
HEAVIEST = 8  # Only the edges among so many corners of most weight are compared.
EVEN = 0.15  # the weight of plain variance, since later majorants may bend elsewhere


def worst_edges(pool: Pool, stack: Stack, corners: Array, w: Array) -> Indices:
    """Return the two ends of the edge to halve in each simplex. They are equal if none is long.

    Args:
        pool: It turns portfolios into outcomes.
        stack: The majorants with which the simplices were bounded.
        corners: (S, n, n), a portfolio in each row.
        w: (S, n), positive weights on them.
    """
    each, heavy = np.arange(len(w))[:, None], np.argsort(-w)[:, :HEAVIEST]  # (S, c)
    y = pool.outcomes(corners[each, heavy])  # (S, c, K)
    w = w[each, heavy] / w[each, heavy].sum(axis=1, keepdims=True)
    mean = vecmat(w, y)
    offsets = (y - mean[:, None]) / pool.setting.table.width
    variances = vecmat(w, offsets**2) + 1e-30  # (S, K)
    losses = _losses(pool, stack, mean, pool.setting.table.width * np.sqrt(variances))
    overall = (losses @ pool.p) / (variances @ pool.p)
    curvatures = losses / variances + EVEN * overall[:, None] + 1e-9

    products = (offsets * (pool.p * curvatures)[:, None]) @ offsets.mT  # (S, c, c)
    squares = products.diagonal(axis1=1, axis2=2)
    lengths = np.maximum(squares[:, :, None] + squares[:, None] - 2 * products, 0.0)
    blame = (lengths**LENGTH * w[:, :, None] * w[:, None]).reshape(len(w), -1)
    a, b = np.divmod(blame.argmax(axis=1), w.shape[1])
    short = np.abs(offsets[each[:, 0], a] - offsets[each[:, 0], b]).max(axis=1) < 1e-10
    return heavy[each, np.column_stack([a, np.where(short, a, b)])]


def _losses(pool: Pool, stack: Stack, means: Array, deviations: Array) -> Array:
    """Estimate each scenario's loss, as if its corners lay one deviation either side of the mean.

    The halves may use any majorant, so f is the average of the convex parts.
    """
    f, points = stack.convex.mean(axis=1), means + np.multiply.outer([-1, 0, 1], deviations)
    cell, share = stack.locate(points.clip(*pool.ends))
    below, at, above = f.take(cell) + share * np.diff(f).take(cell)
    return np.asarray(np.maximum((below + above) / 2 - at, 0.0))


def to_halves(edges: Indices, w: Array, cuts: Array) -> tuple[Array, Array]:
    """Carry weights and cuts over to the halves. In half h, the middle replaces edges[:, h].

    Args:
        edges: (S, 2), the ends of each halved edge.
        w: (S, n), a mixture in each simplex.
        cuts: (S, any, n), linear functions by their values at the corners.

    Returns:
        A mixture near w in each half, (S, 2, n), and the same functions, (S, 2, any, n).
    """
    each, half = np.arange(len(w))[:, None], np.arange(2)
    starts, inherited = np.stack([w, w], axis=1), np.stack([cuts, cuts], axis=1)
    both = w[each, edges].sum(axis=1, keepdims=True)
    middle = np.minimum(2 * w[each, edges], both)
    starts[each, half, edges], starts[each, half, edges[:, ::-1]] = middle, both - middle
    inherited[each, half, :, edges] = cuts[each, :, edges].mean(axis=1, keepdims=True)
    return starts, inherited
