"""The package's one wrapper of HiGHS, which solves linear programs in process from arrays.

`quiet_highs` makes a model of a user's polyhedron, with HiGHS's own scaling and presolve, for
`maximise` to ask questions of. `load` is for the small, well-scaled LPs that the package writes
itself and solves by the thousand. `distrust` says which MILPs no solver's proof holds for.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rvm.checks import Array

Status = highspy.HighsModelStatus
OPTIMAL, INFEASIBLE, PAUSED = Status.kOptimal, Status.kInfeasible, Status.kIterationLimit

DUAL, PRIMAL = 1, 4  # HiGHS's numbers for the two simplex methods
STEPS, PERTURBATION = "simplex_iteration_limit", "dual_simplex_cost_perturbation_multiplier"
QUICK = {STEPS: 1000, PERTURBATION: 0.0}  # the settings that `run` gives up for a hard LP
FAINTEST = 1e-12  # HiGHS drops the entries up to this size, and allows no lower setting.
BREACH, ROUGH = "primal_feasibility_tolerance", 1e-7  # an option, and its value in `run_roughly`
OPTIONS: dict[str, Any] = {
    "presolve": "off",
    "simplex_scale_strategy": 0,  # Callers scale their own LPs.
    "small_matrix_value": FAINTEST,
    BREACH: 1e-10,
    "dual_feasibility_tolerance": 1e-10,
}
NOISE = 1e-9  # In a dual ray, a rate this far below the largest is rounding.
FEW_ENTRIES = 10_000  # An LP with no more is solved too soon to be worth interrupting.

LARGEST_INTEGER = 10_000  # `distrust` explains these three.
LARGEST_TERM = 1e5
SMALLEST_COEFFICIENT = 1e-6

GRACE = 0.25  # seconds that a MILP gets to end by itself, once it is told to stop

Indices = NDArray[np.intp]
Columns = tuple[Indices, Indices, Array]  # where each column starts, row numbers, values
Sides = tuple[Array, Array]  # lower and upper

_solvers = threading.local()


def never() -> bool:
    """The `stop` of a caller that has no limit."""
    return False


def distrust(rows: Any, lower: Array, upper: Array, integer: NDArray[np.bool_]) -> str:
    """Return why no MILP solver's bound or "infeasible" can be believed for a model, or "".

    Tolerances are absolute, and two errors grow past them. A reduced cost under 1e-7 is taken for
    0, though over a million steps it adds up to 0.1. And bound tightening divides a row's rounding
    error by a coefficient, so a faint one turns x ≥ 0 into x ≥ 0.00001, and that into x ≥ 1.

    Args:
        rows: The constraints and the objective, in units in which a change of 1 is large.
        lower, upper: The tightest bounds that are known for the variables.
    """
    reach = np.maximum(abs(lower), abs(upper))
    terms, strengths = _sizes(sparse.coo_array(rows), reach, integer)
    if (largest := reach[integer].max(initial=0)) > LARGEST_INTEGER:
        return f"an integer variable can reach {largest:,.0f}, which is over {LARGEST_INTEGER:,}"
    if (largest := terms.max(initial=0)) > LARGEST_TERM:
        return f"a term can reach {largest:.3g} times the scale of its row"
    if (smallest := strengths.min(initial=1)) < SMALLEST_COEFFICIENT:
        return f"a coefficient is only {smallest:.3g} of the scale of its row"
    return ""


def relaxed_units(integer: NDArray[np.bool_], lower: Array, upper: Array) -> Array:
    """Return units for an LP relaxation, in which the integer variables are of size about 1.

    In steps of 1 they would cause an LP the errors that `distrust` describes. The units are powers
    of 2, so that integers come back exactly.
    """
    sizes = np.maximum(abs(lower), abs(upper)).clip(min=1)
    return np.where(integer & np.isfinite(sizes), 2 ** np.floor(np.log2(sizes)), 1.0)


def as_milp(
    highs: highspy.Highs, box: Sides, integer: NDArray[np.bool_]
) -> tuple[highspy.Highs, str]:
    """Copy the constraints of an LP into a MILP, and give any reason to `distrust` that.

    Each faint term that the box bounds is dropped, and its row is relaxed to allow for it.
    """
    model, matrix = _model(highs)
    entries, reach = matrix.tocoo(), np.abs(box).max(axis=0)
    _, strengths = _sizes(entries, reach, integer)
    faint = (strengths < SMALLEST_COEFFICIENT) & np.isfinite(reach)[entries.col]
    ends = np.sort(entries.data[faint] * np.array(box)[:, entries.col[faint]], axis=0)
    least, most = (np.bincount(entries.row[faint], end, model.num_row_) for end in ends)
    entries.data[faint] = 0.0
    entries.eliminate_zeros()
    sides = np.subtract(model.row_lower_, most), np.subtract(model.row_upper_, least)
    bounds = np.array(model.col_lower_), np.array(model.col_upper_)
    return quiet_highs(entries.tocsr(), *sides, *bounds, integer), distrust(entries, *box, integer)


def _sizes(entries: sparse.coo_array, reach: Array, integer: NDArray[np.bool_]) -> Sides:
    """Return how large each term can be, and its coefficient as a share of the row's scale."""
    terms = abs(entries.data) * np.where(np.isfinite(reach), reach, 1.0)[entries.col]
    scales = np.ones(entries.shape[0])
    np.maximum.at(scales, entries.row, terms)
    # A faint coefficient is harmless on a share such as a weight, or if it is only rounding.
    matters = (integer | (reach > 100))[entries.col] & (terms > 1e-12)
    return terms, np.where(matters, abs(entries.data) / scales[entries.row], 1.0)


def columns(matrix: Array) -> Columns:
    """Compress a dense matrix by column."""
    column, row = np.nonzero(matrix.T)
    return column.searchsorted(np.arange(matrix.shape[1] + 1)), row, matrix[row, column]


def with_entries(matrix: Columns, *entries: tuple[Any, Any, Any]) -> Columns:
    """Add entries to a matrix, in groups of (rows, columns, values) that NumPy can broadcast.

    SciPy's sparse arrays take longer to build than these LPs take to solve.
    """
    starts, rows, values = matrix
    count = len(starts) - 1
    groups: list[Any] = [(rows, np.arange(count).repeat(np.diff(starts)), values)]
    groups += [tuple(part.ravel() for part in np.broadcast_arrays(*group)) for group in entries]
    row, column, value = (np.concatenate(parts) for parts in zip(*groups, strict=True))
    order = column.argsort(kind="stable")
    return column[order].searchsorted(np.arange(count + 1)), row[order], value[order]


def quiet_highs(
    rows: sparse.csr_array,
    row_lower: Array,
    row_upper: Array,
    lower: Array,
    upper: Array,
    integer: NDArray[np.bool_] | None = None,
) -> highspy.Highs:
    """Return a HiGHS model of a mixed-integer polyhedron, with a zero objective."""
    highs, by_column = highspy.Highs(), sparse.csc_array(rows)
    highs.silent()
    highs.setOptionValue("small_matrix_value", FAINTEST)
    matrix = by_column.indptr, by_column.indices, by_column.data
    _pass_model(highs, np.zeros(lower.size), (lower, upper), matrix, (row_lower, row_upper))
    if integer is not None and integer.any():
        highs.changeColsIntegrality(lower.size, np.arange(lower.size), integer.astype(np.uint8))
    return highs


def set_options(highs: highspy.Highs, **options: Any) -> None:
    """Set some of HiGHS's options."""
    for option, value in options.items():
        highs.setOptionValue(option, value)


def maximise(highs: highspy.Highs, objective: Array, stop: Callable[[], object] = never) -> float:
    """Return the maximum: -inf over an empty set, inf if unbounded, and NaN if HiGHS stopped."""
    highs.changeColsCost(objective.size, np.arange(objective.size, dtype=np.int32), -objective)
    status = _run_until(highs, stop)
    if status == Status.kUnboundedOrInfeasible:
        empty = not objective.any() or maximise(highs, 0 * objective, stop) == -np.inf
        return -np.inf if empty else np.inf
    if status == OPTIMAL:
        return -highs.getObjectiveValue()
    return {INFEASIBLE: -np.inf, Status.kUnbounded: np.inf}.get(status, np.nan)


def load(
    purpose: str, cost: Array, bounds: Sides, matrix: Columns, row_bounds: Sides, method: int = DUAL
) -> highspy.Highs:
    """Return a solver that is ready to minimise cost · x.

    Making a solver takes longer than solving one of these LPs, so each thread keeps one for each
    purpose. Loading replaces the model that it held.
    """
    if (solver := vars(_solvers).get(purpose)) is None:
        solver = vars(_solvers)[purpose] = highspy.Highs()
        set_options(solver, output_flag=False, **OPTIONS)
    set_options(solver, simplex_strategy=method, **QUICK)
    _pass_model(solver, cost, bounds, matrix, row_bounds)
    return solver


def run(highs: highspy.Highs, stop: Callable[[], object] = never) -> highspy.HighsModelStatus:
    """Solve an LP and return its status. A long one is given up once `stop` says so."""
    status = _attempt(highs, stop if highs.getNumNz() > FEW_ENTRIES else never)
    for method in DUAL, PRIMAL:  # It may be large or degenerate, or rounding may have defeated it.
        if status in (OPTIMAL, INFEASIBLE) or stop():
            break
        if status != PAUSED:
            highs.clearSolver()
        patient = {STEPS: 20_000 + 50 * highs.getNumRow(), PERTURBATION: 1.0}
        set_options(highs, simplex_strategy=method, **patient)
        status = _attempt(highs, stop)
    return status


def _attempt(highs: highspy.Highs, stop: Callable[[], object]) -> highspy.HighsModelStatus:
    status = _run_until(highs, stop)
    return Status.kUnknown if status == INFEASIBLE and not _proved_empty(highs) else status


def _proved_empty(highs: Any) -> bool:
    """Check HiGHS's "infeasible" by Farkas's lemma, since it refuses to pivot on a faint entry.

    For its dual ray π, the sum π·r − πA·x is 0 wherever the rows' values r are A x. So the LP is
    empty if that sum is positive for all x and r within their bounds.
    """
    model, matrix = _model(highs)
    lower = np.append(model.col_lower_, model.row_lower_)
    upper = np.append(model.col_upper_, model.row_upper_)
    if (lower > upper).any():
        return True
    _, found, ray = highs.getDualRay()
    rates = np.append(-(ray @ matrix), ray)
    ends = np.where(rates > 0, lower, upper)
    ends[np.isinf(ends) & (abs(rates) <= NOISE * abs(ray).max())] = 0.0
    return bool(found and rates @ ends > 0)


def _model(highs: Any) -> tuple[highspy.HighsLp, sparse.csc_array]:
    """Return the LP that a solver holds, and its matrix."""
    highs.ensureColwise()
    model = highs.getLp()
    matrix, shape = model.a_matrix_, (model.num_row_, model.num_col_)
    return model, sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), shape)


def run_roughly(highs: highspy.Highs, stop: Callable[[], object]) -> highspy.HighsModelStatus:
    """Solve a loaded LP afresh, and let it miss its rows by more. That only weakens its bound."""
    highs.clearSolver()
    highs.setOptionValue(BREACH, ROUGH)
    status = run(highs, stop)
    highs.setOptionValue(BREACH, OPTIONS[BREACH])
    return status


@dataclass
class Search:
    """A MILP's bound, its best solution if it has any, and its number of nodes."""

    bound: float
    point: Array | None
    nodes: int


def run_integer(highs: highspy.Highs, stop: Callable[[], object]) -> Search:
    """Minimise a MILP until `stop` says so.

    HiGHS can go for many seconds without asking whether to stop. So it runs in a thread, which is
    left to end by itself if it is late.
    """
    found, leave = Search(-np.inf, None, 0), threading.Event()

    def working(event: Any) -> None:
        found.bound, found.nodes = event.data_out.mip_dual_bound, event.data_out.mip_node_count
        event.interrupt(leave.is_set())

    def improved(event: Any) -> None:
        found.point = np.array(event.data_out.mip_solution)

    highs.cbMipInterrupt.subscribe(working)
    highs.cbMipImprovingSolution.subscribe(improved)
    pool = ThreadPoolExecutor(1)
    job = pool.submit(highs.run)
    try:
        while not stop() and wait([job], GRACE / 5).not_done:
            pass
    finally:
        leave.set()
        pool.shutdown(wait=False)
    if wait([job], GRACE).done and (status := highs.getModelStatus()) in (OPTIMAL, INFEASIBLE):
        found.bound = highs.getInfo().mip_dual_bound if status == OPTIMAL else np.inf
        found.nodes = highs.getInfo().mip_node_count
    return found


def _run_until(highs: highspy.Highs, stop: Callable[[], object]) -> highspy.HighsModelStatus:
    callbacks = [] if stop is never else [highs.cbSimplexInterrupt, highs.cbMipInterrupt]
    for callback in callbacks:
        callback.subscribe(lambda event: event.interrupt(bool(stop())))
    highs.run()
    for callback in callbacks:
        callback.clear()
    return highs.getModelStatus()


def _pass_model(highs: Any, cost: Array, bounds: Sides, matrix: Columns, row_bounds: Sides) -> None:
    starts, rows, values = matrix
    highs.passModel(
        *(len(cost), len(row_bounds[0]), len(values), 1, 1, 0.0),  # by column, minimise, no offset
        *(cost, *bounds, *row_bounds),
        *(starts.astype(np.int32), rows.astype(np.int32), values, np.zeros(len(cost), np.int32)),
    )
