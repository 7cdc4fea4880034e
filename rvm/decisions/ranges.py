"""How far the variables and the outcomes of a problem can move, over the LP relaxation of X."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rvm.checks import Array
from rvm.decisions.polyhedron import Polyhedron
from rvm.decisions.scaling import LARGEST
from rvm.lp import maximise, never

Matrix = Any  # a NumPy array, or a SciPy ``csr_array`` if it is large and nearly empty
BLOCK = 1_000_000  # coefficients taken at once
HUGE = 1e100  # stands for infinity where it may be multiplied by 0


def compact(matrix: sparse.csr_array) -> Matrix:
    """Return a matrix as a NumPy array, unless it is large and nearly empty."""
    cells = matrix.shape[0] * matrix.shape[1]
    return matrix if cells > max(BLOCK, 10 * matrix.nnz) else matrix.toarray()


def dense(matrix: Matrix) -> Array:
    """Return a matrix as a NumPy array."""
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


def variable_bounds(region: Polyhedron, wanted: NDArray[np.bool_]) -> tuple[Array, Array]:
    """Return bounds that the rows imply, though not always the tightest.

    A wanted variable for which propagation finds only a huge bound gets an LP.
    """
    lower, upper = region.implied_bounds()
    highs = None
    for sign, side in (1.0, upper), (-1.0, lower):
        for index in np.flatnonzero(wanted & (sign * side > LARGEST)):
            highs = highs or region.highs()
            most = maximise(highs, sign * (np.arange(len(side)) == index))
            side[index] = sign * np.fmin(sign * side[index], most + 1e-7 * (1 + abs(most)))
            if abs(side[index]) > LARGEST:  # The problem will be refused.
                return lower, upper
    return np.minimum(lower, upper), upper


def maxima(
    region: Polyhedron,
    box: tuple[Array, Array],
    objectives: Matrix,
    stop: Callable[[], object] = never,
    sign: int = 1,
) -> Array:
    """Maximise `sign` times each row of `objectives`, given a box that holds the region.

    Each row takes an LP. Those that are left when `stop` says so get a quick bound from above.
    """
    step = max(BLOCK * objectives.shape[0] // max(objectives.size, 1), 1)
    blocks = (objectives[first : first + step] for first in range(0, objectives.shape[0], step))
    quick = [_quick_maxima(region, *box, sign * block) for block in blocks]
    most, exact = np.concatenate([bounds for bounds, _ in quick]), all(done for _, done in quick)
    if exact or stop():
        return most
    highs = region.highs(tolerance=1e-10)
    for k in range(len(most)):
        if stop():
            break
        objective = sign * dense(objectives[k : k + 1])[0]
        size = abs(objective).max() or 1.0  # HiGHS takes a tiny cost for none.
        if np.isfinite(found := maximise(highs, objective / size)):
            most[k] = min(most[k], size * found)
    return most


def _quick_maxima(
    region: Polyhedron, lower: Array, upper: Array, objectives: Matrix
) -> tuple[Array, bool]:
    """Bound the maxima over the box and any budget in the first row. Tell if that is exact."""
    gains = (objectives + abs(objectives)) / 2
    most = gains @ np.minimum(upper, HUGE) + (objectives - gains) @ np.maximum(lower, -HUGE)
    most[most > np.sqrt(HUGE)] = np.inf
    if not region.rows.shape[0]:
        return most, True

    prices = region.rows[:1].toarray()[0]
    bought = prices > 0
    if (
        sparse.issparse(objectives)
        or region.row_lower[0] < region.row_upper[0]
        or (prices < 0).any()
        or not bought.any()
        or objectives[:, ~bought].any()
        or np.isinf(region.lower[bought]).any()
    ):
        return most, False
    # Spend all that the lower bounds leave on the best buy.
    objectives, prices, least = objectives[:, bought], prices[bought], region.lower[bought]
    left = region.row_upper[0] - prices @ least
    spent = objectives @ least + left * (objectives / prices).max(axis=1)
    if region.rows.shape[0] == 1 and (least + left / prices <= region.upper[bought]).all():
        return spent, True
    return np.minimum(most, spent), False
