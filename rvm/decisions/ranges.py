"""How far the variables and the outcomes of a problem can move, over the LP relaxation of X."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from rvm.checks import Array
from rvm.decisions.polyhedron import Polyhedron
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
    return np.minimum(most, list(exact_maxima(region, sign * objectives, stop)))


def exact_maxima(
    region: Polyhedron, objectives: Matrix, stop: Callable[[], object]
) -> Iterator[float]:
    """Maximise one row after another by an LP. Give infinity if that fails, or after `stop`."""
    highs = None
    for k in range(objectives.shape[0]):
        most = np.inf
        if not stop():
            highs = highs or region.highs(tolerance=1e-10)
            objective = dense(objectives[k : k + 1])[0]
            size = abs(objective).max() or 1.0  # HiGHS takes a tiny cost for none.
            most = size * maximise(highs, objective / size, stop)
        yield most if np.isfinite(most) else np.inf


def maxima_by_one_row(region: Polyhedron, objectives: Matrix) -> Array:
    """Bound each objective by a constraint that is a multiple of it, or else by infinity."""
    rows, limits = region.inequalities
    both = sparse.vstack([sparse.csr_array(objectives), rows], format="csr")
    sizes = abs(both).max(axis=1).toarray().ravel().clip(1e-300)
    both, count = sparse.diags_array(1 / sizes) @ both, objectives.shape[0]
    # Multiples of one another get the same mark. Of those, the tightest constraint comes first.
    real, imaginary = np.random.default_rng(0).random((2, both.shape[1]))
    marks = (both @ (real + 1j * imaginary)).round(7)  # One number alone would often coincide.
    limits = np.append(np.full(count, np.inf), limits) / sizes
    order = np.lexsort((limits, marks.imag, marks.real))
    match = order[marks[order].searchsorted(marks[:count])]
    alike = abs(both[:count] - both[match]) - 1e-14 * abs(both[:count])
    return np.where(alike.max(axis=1).toarray().ravel() <= 0, sizes[:count] * limits[match], np.inf)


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
