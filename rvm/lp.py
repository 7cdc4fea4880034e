"""Small linear programs, solved in process by HiGHS straight from arrays."""

import threading
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from rvm.checks import Array

OPTIMAL = highspy.HighsModelStatus.kOptimal
INFEASIBLE = highspy.HighsModelStatus.kInfeasible
PAUSED = highspy.HighsModelStatus.kIterationLimit

DUAL, PRIMAL = 1, 4  # HiGHS's numbers for the two simplex methods
PERTURBATION = "dual_simplex_cost_perturbation_multiplier"
OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,  # Callers scale their own LPs.
    "simplex_iteration_limit": 1000,  # `run` looks up from a long LP this often.
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    PERTURBATION: 0.0,
}

Indices = NDArray[np.intp]
Columns = tuple[Indices, Indices, Array]  # where each column starts, row numbers, values

_solvers = threading.local()


def columns(matrix: Array) -> Columns:
    """Compress a dense matrix by column."""
    column, row = np.nonzero(matrix.T)
    return column.searchsorted(np.arange(matrix.shape[1] + 1)), row, matrix[row, column]


def load(
    purpose: str,
    cost: Array,
    bounds: tuple[Array, Array],
    matrix: Columns,
    row_bounds: tuple[Array, Array],
    method: int = DUAL,
) -> highspy.Highs:
    """Return a solver that is ready to minimise cost · x.

    Making a solver takes longer than solving one of these LPs, so each thread keeps one for each
    purpose. Loading replaces the model that it held.
    """
    solver: Any = getattr(_solvers, purpose, None)
    if solver is None:
        solver = highspy.Highs()
        for option, value in OPTIONS.items():
            solver.setOptionValue(option, value)
        setattr(_solvers, purpose, solver)
    solver.setOptionValue("simplex_strategy", method)
    starts, rows, values = matrix
    solver.passModel(
        *(len(cost), len(row_bounds[0]), len(values), 1, 1, 0.0),  # by column, minimise, no offset
        *(cost, *bounds, *row_bounds),
        *(starts.astype(np.int32), rows.astype(np.int32), values, np.zeros(len(cost), np.int32)),
    )
    return solver


def run(solver: highspy.Highs, stop: Callable[[], object] = bool) -> highspy.HighsModelStatus:
    """Solve the loaded LP and return its status. A long one is given up once `stop` says so."""
    solver.run()
    status = solver.getModelStatus()
    if status in (OPTIMAL, INFEASIBLE):
        return status
    # The LP is large or degenerate, or rounding defeated the quick settings.
    solver.setOptionValue(PERTURBATION, 1.0)
    for method in (DUAL, PRIMAL):
        if status in (OPTIMAL, INFEASIBLE):
            break
        if status != PAUSED:
            solver.clearSolver()
        solver.setOptionValue("simplex_strategy", method)
        for _ in range(20 + solver.getNumRow() // 20):
            if stop():
                break
            solver.run()
            if (status := solver.getModelStatus()) != PAUSED:
                break
    solver.setOptionValue(PERTURBATION, 0.0)
    return status
