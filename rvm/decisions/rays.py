"""Variables without bounds.

A *ray* of X is a direction in which a decision can move without limit. A problem is accepted if no
ray raises an outcome. Then a decision loses nothing by moving back along a ray until something
stops it, so bounds may be written in that the model's author left out.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from rvm.checks import Array
from rvm.decisions.polyhedron import INFINITE, Polyhedron, room_for_terms
from rvm.decisions.ranges import Matrix
from rvm.decisions.recourse import SHARED, find_row_owners
from rvm.decisions.scaling import LARGEST
from rvm.errors import SolverError
from rvm.lp import Indices, Sides, maximise

ROUNDS = 10  # the longest chain of variables that get their bounds from one another
FAINTEST = 1e-9  # A gain that is this small beside the costs on its ray is rounding.


def rising_variable(region: Polyhedron, slopes: Matrix, owners: Indices) -> tuple[int, bool] | None:
    """Return a variable that raises an outcome without limit, and whether it rises to do so.

    One LP looks for a ray in each scenario taken alone. Only a scenario that has one needs an LP
    over the rays of all X.
    """
    lower, upper = region.implied_bounds()
    least, most = (np.where(abs(s) < INFINITE, 0, s) for s in (region.row_lower, region.row_upper))
    steps = -1.0 * np.isinf(lower), 1.0 * np.isinf(upper)
    rays = Polyhedron(region.rows, least, most, *steps, region.integer)

    # Each outcome is counted in units of its faintest gain, which HiGHS might otherwise overlook.
    terms = sparse.coo_array(slopes @ sparse.diags_array(1.0 * (rays.lower < rays.upper)))
    terms.eliminate_zeros()
    gains = np.where(terms.data > 0, rays.upper[terms.col], rays.lower[terms.col]) * terms.data
    units = np.full(terms.shape[0], np.inf)
    np.minimum.at(units, terms.row[gains > 0], gains[gains > 0])
    np.maximum.at(units, terms.row, FAINTEST * abs(terms.data))
    slopes = sparse.csr_array(sparse.diags_array(1 / units) @ terms)

    alone, outcomes, _ = _scenarios_apart(rays, slopes, owners)
    for k in np.flatnonzero(_rises(outcomes, _best_point(alone, outcomes.sum(axis=0)))):
        gains = slopes[k : k + 1].toarray()[0]
        if _rises(gains, ray := _best_point(rays, gains)):
            index = int((gains * ray).argmax())
            return index, bool(ray[index] > 0)
    return None


def vertex_bounds(region: Polyhedron) -> Sides:
    """Return bounds that hold wherever a decision cannot move back along any ray.

    A variable lies on a ray if each of its rows lets it go on for ever, either because the row has
    no limit on that side or because a *slack* makes up for it: a continuous variable that is in no
    other row. Moving back, it stops in a row whose slacks are used up and which has no room left.
    """
    rows = sparse.vstack([region.rows, -region.rows]).tocoo()  # Each entry is to raise its row.
    rows.eliminate_zeros()
    row, column, rises = rows.row, rows.col, rows.data > 0
    tops = np.append(region.row_upper, -region.row_lower)
    limits = np.where(tops < INFINITE, tops, np.append(region.row_lower, -region.row_upper))

    def among_others(flags: Array) -> Array:
        return np.bincount(row, flags, len(tops))[row] > flags

    ahead = np.where(rises, region.upper[column], region.lower[column])
    behind = np.where(rises, region.lower[column], region.upper[column])
    is_slack = (np.bincount(column)[column] == 2) & np.isinf(behind) & ~region.integer[column]
    on_ray = np.isinf(ahead) & ((tops[row] >= INFINITE) | among_others(is_slack))
    free_slack = np.full(len(tops), -1)  # A row with one, the last of its kind, stops nothing else.
    np.maximum.at(free_slack, row, np.where(is_slack & np.isinf(ahead), column, -1))
    never_stops = ((free_slack[row] >= 0) & (free_slack[row] != column)) | np.isinf(limits[row])

    lower, upper = region.implied_bounds()
    for _ in range(ROUNDS):
        least = rows.data * np.where(is_slack, ahead, np.where(rises, lower[column], upper[column]))
        room = room_for_terms(row, least, np.where(np.isinf(limits), 0.0, limits))
        stops = np.where(on_ray, np.where(never_stops, -np.inf, room), np.inf) / rows.data
        highest, lowest = lower.copy(), upper.copy()
        np.maximum.at(highest, column[rises], stops[rises])
        np.minimum.at(lowest, column[~rises], stops[~rises])
        idle = np.isinf(lowest) & (highest == -np.inf)  # Nothing stops it either way, so 0 will do.
        highest[idle] = lowest[idle] = 0.0
        capped = np.isinf(upper) & np.isfinite(highest)
        floored = np.isinf(lower) & np.isfinite(lowest)
        if not (capped | floored).any():
            break
        upper = np.where(capped, np.where(region.integer, np.ceil(highest), highest), upper)
        lower = np.where(floored, np.where(region.integer, np.floor(lowest), lowest), lower)
        lower, upper = region.propagate(lower, upper, rounds=2)
    return lower, upper


def first_stage_bounds(
    region: Polyhedron, owners: Indices, floors: Matrix, limits: Array, stop: Callable[[], object]
) -> Sides:
    """Return bounds on the decisions that meet at least one scenario's row of floors @ x ≤ limits.

    Each first-stage variable that lacks a modest bound takes an LP over X. If it lies on a ray, a
    second LP finds how far it can go in any scenario, taken alone, that stays above its floor.
    """
    lower, upper = (side.copy() for side in region.implied_bounds())
    whole, apart = region.highs(), None
    for sign, side in (1.0, upper), (-1.0, lower):
        for index in np.flatnonzero((owners == SHARED) & (sign * side > LARGEST)):
            if stop():
                break
            most = maximise(whole, sign * (np.arange(len(side)) == index), stop)
            if not most <= LARGEST:
                if apart is None:
                    alone, rows, variables = _scenarios_apart(region, floors, owners)
                    apart = alone.with_cuts(rows, limits).highs()
                copies = variables == index
                if copies.sum() == len(limits) and np.isfinite(
                    maximise(apart, sign * copies, stop)
                ):
                    far = (sign * np.array(apart.getSolution().col_value)[copies]).max()
                    most = far if far <= LARGEST else most
            side[index] = sign * np.fmin(sign * side[index], most + 1e-7 * (1 + abs(most)))
            if abs(side[index]) > LARGEST:  # More LPs would be in vain.
                return lower, upper
    return lower, upper


def _scenarios_apart(
    region: Polyhedron, slopes: Matrix, owners: Indices
) -> tuple[Polyhedron, sparse.csr_array, Indices]:
    """Relax X: drop the first stage's rows, and give each scenario its own copy of the variables.

    Returns:
        That set, the outcomes' slopes in it, and the variable of X that each of its own stands for.
    """
    row_owners, count = find_row_owners(region.rows, owners), slopes.shape[0]
    kept = np.flatnonzero(row_owners != SHARED)
    entries = sparse.vstack([sparse.csr_array(slopes), region.rows[kept]]).tocoo()
    scenario = np.append(np.arange(count), row_owners[kept])[entries.row]
    pairs, copies = np.unique(scenario * len(owners) + entries.col, return_inverse=True)
    rows = sparse.csr_array((entries.data, (entries.row, copies)), (entries.shape[0], len(pairs)))
    variables = pairs % len(owners)
    lower, upper = (side[variables] for side in region.implied_bounds())
    sides = region.row_lower[kept], region.row_upper[kept], lower, upper
    return Polyhedron(rows[count:], *sides, region.integer[variables]), rows[:count], variables


def _best_point(rays: Polyhedron, gains: Array) -> Array:
    highs = rays.highs(tolerance=1e-9)
    if not np.isfinite(maximise(highs, gains)):
        raise SolverError(
            "HiGHS could not tell whether an outcome can rise without limit. Bound the variables."
        )
    return np.array(highs.getSolution().col_value)


def _rises(slopes: Matrix, ray: Array) -> Array:
    return np.asarray(slopes @ ray > FAINTEST * np.maximum(abs(slopes) @ abs(ray), 1))
