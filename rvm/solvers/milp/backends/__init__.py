"""Run a MILP solver on a PuLP model, and find out what it really proved.

Nothing here is needed to follow the paper's method. PuLP gives no bound or node count, and may call
a stop at a limit optimal, so its status is never taken for a proof. A bound is read from the solver
itself: from the output of CBC (`coin`), HiGHS and GLPK, and from the libraries of SCIP and Gurobi.
Any other solver gives a decision and no bound.
"""

import inspect
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pulp

from rvm.cbc import cbc
from rvm.errors import InputError, RvmError, SolverError
from rvm.solvers.milp.backends import coin, highs, others
from rvm.solvers.milp.backends.report import Report
from rvm.solvers.monitor import Monitor


def find_solver(solver: Any, monitor: Monitor) -> tuple[pulp.LpSolver, str]:
    """Return the PuLP solver that is meant and a note on any substitute, or refuse at once."""
    if solver == "cbc":
        try:
            return cbc(cuts=False), ""  # Its cuts cost more than they save: the paper's Remark 6.1.
        except SolverError:
            return pulp.HiGHS(msg=False), "HiGHS was used, since there is no CBC that runs here."
    if solver == "highs":
        return pulp.HiGHS(msg=False), ""
    if not isinstance(solver, pulp.LpSolver):
        raise InputError(
            f"solver must be 'cbc', 'highs' or a PuLP solver such as pulp.GUROBI(), not {solver!r}."
        )
    if not solver.available():
        raise SolverError(f"{solver.name} is not available. Install it, or pass solver='highs'.")
    if monitor.node_limit < float("inf") and _backend(solver) in (others.glpk, others.unknown):
        raise InputError(f"PuLP cannot pass a node limit to {solver.name}. Use time_limit.")
    return solver, ""


def run_solver(model: pulp.LpProblem, solver: pulp.LpSolver, report: Report) -> None:
    """Solve the model from the values that its variables hold, if any, and fill in the report."""
    try:
        with tempfile.TemporaryDirectory(prefix="rvm-") as folder:
            _backend(solver)(model, solver, report, Path(folder))
    except (RvmError, MemoryError):
        raise
    except Exception as error:  # Each solver's library has exceptions of its own.
        report.last_words.append(f"{type(error).__name__}: {error}")
        report.error = error


def _backend(solver: pulp.LpSolver) -> Callable[[pulp.LpProblem, Any, Report, Path], None]:
    # Of a CBC or HiGHS object only the path and the options are used, so any subclass will do.
    if isinstance(solver, pulp.COIN_CMD):
        return coin.run
    if isinstance(solver, pulp.HiGHS):
        return highs.run
    known = {pulp.GLPK_CMD: others.glpk, pulp.SCIP_PY: others.scip, pulp.GUROBI: others.gurobi}
    for kind, backend in known.items():
        if isinstance(solver, kind) and not _overrides(solver, kind):
            return backend
    return others.unknown


def _overrides(solver: pulp.LpSolver, kind: type) -> bool:
    """Whether a solver replaces a step of PuLP's class, and so might solve some other model."""
    return any(
        inspect.getattr_static(solver, name) is not method
        for name, method in inspect.getmembers_static(kind, inspect.isfunction)
        if name not in ("__init__", "available", "defaultPath")
    )
