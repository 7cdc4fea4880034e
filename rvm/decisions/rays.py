"""Variables without bounds, and the floor under the outcomes.

A *ray* of X is a direction in which a decision can move without limit. A problem is accepted if no
ray raises an outcome. Then a decision loses nothing by moving back along a ray until something
stops it, so bounds may be written in that the model's author left out.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from rvm.checks import Array
from rvm.decisions.instance import SHARED, Instance
from rvm.decisions.polyhedron import INFINITE, Matrix, Polyhedron, room_for_terms
from rvm.decisions.scaling import LARGEST
from rvm.errors import InfeasibleError, InputError, SolverError, UnboundedError
from rvm.lp import Indices, Sides, maximise

ROUNDS = 10  # the longest chain of variables that get their bounds from one another
FAINTEST = 1e-9  # A gain that is this small beside the costs on its ray is rounding.
MARGIN = 1e-7  # the share of a bound, or of the domain, that is allowed for an LP's error


def check_rays(problem: Instance) -> None:
    """Refuse a variable that raises an outcome without limit.

    One LP looks for a ray in each scenario taken alone. Only a scenario that has one needs an LP
    over the rays of all X.
    """
    boxed = np.isfinite(problem.box).all()
    if boxed or np.isfinite(problem.maxima(problem.slopes, stop=lambda: True)).all():
        return
    rays = _rays(problem)
    alone, _ = _scenarios_apart(rays, problem.row_owners)
    for k in np.flatnonzero(_rises(alone.slopes, _best_point(alone, alone.slopes.sum(axis=0)))):
        gains = rays.slopes[k : k + 1].toarray()[0]
        if _rises(gains, ray := _best_point(rays, gains)):
            index = (gains * ray).argmax()
            moves, end = ("rise", "an upper") if ray[index] > 0 else ("fall", "a lower")
            raise UnboundedError(
                f"The constraints let {problem.name(index)} {moves} without limit, and an outcome "
                f"rise with it. Give it {end} bound."
            )


def check_integers(problem: Instance) -> None:
    """Refuse an integer variable of the first stage whose bound is huge."""
    for sign, side in zip((-1, 1), np.abs(problem.box), strict=True):
        for index in np.flatnonzero(problem.integer & (side > LARGEST) & (side < np.inf)):
            if problem.owners[index] == SHARED:
                [most] = problem.maxima(sign * np.eye(1, len(side), int(index)))
                _check_size(problem, index, most)


def confined(problem: Instance, start: Array | None = None) -> Instance:
    """Write in the missing bounds that take no LP. No decision lost beats all that are kept."""
    if np.isfinite(problem.box).all():
        return problem
    return _within(problem, *_vertex_bounds(problem), start)


def fenced(
    problem: Instance, domain: tuple[float, float], start: Array | None, stop: Callable[[], object]
) -> Instance:
    """Bound the first stage by LPs too. A decision with all outcomes below the domain may go."""
    shared, problem = problem.owners == SHARED, confined(problem, start)
    if (np.abs(problem.box) <= LARGEST)[:, shared].all():
        return problem
    bottom = domain[0] - MARGIN * (domain[1] - domain[0])
    floors = np.minimum(bottom, problem.outcomes(problem.feasible_point))
    problem = _within(problem, *_first_stage_bounds(problem, floors, stop), start)
    for side in () if stop() else np.abs(problem.box):
        for index in np.flatnonzero(shared & np.isfinite(side)):
            _check_size(problem, index, side[index])
    return confined(problem, start)


def floored(
    problem: Instance, bottom: float, start: Array | None, stop: Callable[[], object]
) -> tuple[Instance, Array | None]:
    """Keep each outcome at or above the bottom of the domain. Return the start if it does so."""
    if not problem.may_fall_below(bottom, stop=lambda: True):
        return problem, start
    known = [x for x in (start, problem.feasible_point) if x is not None]
    meets = [x for x in known if problem.outcomes(x).min() >= bottom]
    problem = confined(problem, start).with_floor(bottom)  # The new rows would hide the rays.
    try:
        point = meets[0] if meets else problem.find_point(stop)
    except InfeasibleError:
        raise InfeasibleError(
            f"No decision keeps every outcome at or above {bottom:g}, the bottom of the utility's "
            "domain. Let the domain start lower, or leave out floor=True."
        ) from None
    return problem.restated(feasible_point=point), start if point is start else None


def _within(problem: Instance, lower: Array, upper: Array, start: Array | None) -> Instance:
    """Put these bounds in place of huge ones, but keep the decisions that are known."""
    known = [problem.feasible_point] if start is None else [problem.feasible_point, start]
    huge = np.abs(problem.box) > LARGEST
    lower = np.where(huge[0], np.min([lower, *known], axis=0), problem.lower)
    upper = np.where(huge[1], np.max([upper, *known], axis=0), problem.upper)
    region = problem.between(np.maximum(lower, problem.lower), np.minimum(upper, problem.upper))
    return problem.restated(lower=region.lower, upper=region.upper, feasible_point=known[0])


def _check_size(problem: Instance, index: Any, size: float) -> None:
    """Refuse a variable that is so large, in its unit, that a solver's bound could be wrong."""
    if size <= LARGEST:
        return
    reach, remedy = f"{size:.3g} times the terms beside it", "Give it tighter bounds."
    if problem.integer[index]:
        reach, lot = f"a size of {size:.3g}", 10 ** np.ceil(np.log10(size) - 6)
        remedy = f"Make it continuous, count it in lots of {lot:g}, or bound it."
    raise InputError(
        f"{problem.name(index)} can reach {reach}, and solvers are reliable only up to "
        f"{LARGEST:g}. {remedy}"
    )


def _vertex_bounds(region: Polyhedron) -> Sides:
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

    lower, upper = region.box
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
        propped = np.isinf(lower) & np.isfinite(lowest)
        if not (capped | propped).any():
            break
        upper = np.where(capped, np.where(region.integer, np.ceil(highest), highest), upper)
        lower = np.where(propped, np.where(region.integer, np.floor(lowest), lowest), lower)
        lower, upper = region.propagate(lower, upper, rounds=2)
    return lower, upper


def _first_stage_bounds(problem: Instance, floors: Array, stop: Callable[[], object]) -> Sides:
    """Return bounds on the decisions that keep at least one outcome at or above its floor.

    Each first-stage variable that lacks a modest bound takes an LP over X. If it lies on a ray, a
    second LP finds how far it can go in any scenario, taken alone, that stays above its floor.
    """
    lower, upper = np.array(problem.box)
    relaxed, units = problem.relaxation
    whole, apart = relaxed.highs(), None
    for sign, side in (1.0, upper), (-1.0, lower):
        for index in np.flatnonzero((problem.owners == SHARED) & (sign * side > LARGEST)):
            if stop():
                break
            most = units[index] * maximise(whole, sign * (np.arange(len(side)) == index), stop)
            if not most <= LARGEST:
                if apart is None:
                    alone, variables = _scenarios_apart(problem, problem.row_owners)
                    relaxed, copy_units = alone.with_floor(floors).relaxation
                    apart = relaxed.highs()
                copies = variables == index
                everywhere = copies.sum() == len(floors)
                if everywhere and np.isfinite(maximise(apart, sign * copies * copy_units, stop)):
                    far = (sign * copy_units * apart.getSolution().col_value)[copies].max()
                    most = far if far <= LARGEST else most
            side[index] = sign * np.fmin(sign * side[index], most + MARGIN * (1 + abs(most)))
            if abs(side[index]) > LARGEST:  # More LPs would be in vain.
                return lower, upper
    return lower, upper


def _rays(problem: Instance) -> Instance:
    """Return the rays that move no variable by more than 1, and what they do to the outcomes."""
    sides = np.array([problem.row_lower, problem.row_upper])
    row_lower, row_upper = np.where(abs(sides) < INFINITE, 0, sides)
    lower, upper = np.isinf(problem.box) * [[-1.0], [1.0]]

    # Each outcome is counted in units of its faintest gain, which HiGHS might otherwise overlook.
    terms = sparse.coo_array(problem.slopes @ sparse.diags_array(1.0 * (lower < upper)))
    terms.eliminate_zeros()
    gains = np.where(terms.data > 0, upper[terms.col], lower[terms.col]) * terms.data
    units = np.full(terms.shape[0], np.inf)
    np.minimum.at(units, terms.row[gains > 0], gains[gains > 0])
    np.maximum.at(units, terms.row, FAINTEST * abs(terms.data))
    slopes = sparse.csr_array(sparse.diags_array(1 / units) @ terms)
    return problem.restated(
        slopes=slopes, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper
    )


def _scenarios_apart(problem: Instance, row_owners: Indices) -> tuple[Instance, Indices]:
    """Relax X: drop the first stage's rows, and give each scenario its own copy of the variables.

    Returns:
        That instance, and the variable of X that each of its own stands for.
    """
    (count, size), kept = problem.slopes.shape, np.flatnonzero(row_owners != SHARED)
    entries = sparse.vstack([sparse.csr_array(problem.slopes), problem.rows[kept]]).tocoo()
    scenario = np.append(np.arange(count), row_owners[kept])[entries.row]
    pairs, copies = np.unique(scenario * size + entries.col, return_inverse=True)
    rows = sparse.csr_array((entries.data, (entries.row, copies)), (entries.shape[0], len(pairs)))
    variables = pairs % size
    alone = problem.restated(
        slopes=rows[:count],
        rows=rows[count:],
        row_lower=problem.row_lower[kept],
        row_upper=problem.row_upper[kept],
        lower=problem.box[0][variables],
        upper=problem.box[1][variables],
        integer=problem.integer[variables],
    )
    return alone, variables


def _best_point(rays: Polyhedron, gains: Array) -> Array:
    highs = rays.highs(tolerance=1e-9)
    if not np.isfinite(maximise(highs, gains)):
        raise SolverError(
            "HiGHS could not tell whether an outcome can rise without limit. Bound the variables."
        )
    return np.array(highs.getSolution().col_value)


def _rises(slopes: Matrix, ray: Array) -> Array:
    return np.asarray(slopes @ ray > FAINTEST * np.maximum(abs(slopes) @ abs(ray), 1))
