"""The methods that are compared, and one timed run of one of them."""

import math
import os
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import rvm
from benchmarks import programs
from benchmarks.instances import Case
from benchmarks.slsqp import multistart
from rvm.solvers.monitor import Monitor

SEARCH, HEURISTIC, WORST_CASE = "search", "heuristic", "worst case"
PRINTED = ("printed MILP, CBC", "printed MILP, HiGHS")
TIGHTENED = ("tightened MILP, CBC", "tightened MILP, HiGHS")
EARLIER, MENDING = "earlier search", "mending"
SLSQP, SLSQP_20 = "SLSQP", "SLSQP, 20 starts"
MEAN = "HiGHS on the mean"

SOLVE_OPTIONS: dict[str, dict[str, Any]] = {
    SEARCH: {"method": "global"},
    EARLIER: {"method": "global"},
    PRINTED[0]: {"method": "milp", "tighten": False, "solver": "cbc"},
    PRINTED[1]: {"method": "milp", "tighten": False, "solver": "highs"},
    TIGHTENED[0]: {"method": "milp", "tighten": True, "solver": "cbc"},
    TIGHTENED[1]: {"method": "milp", "tighten": True, "solver": "highs"},
    HEURISTIC: {"method": "heuristic", "small_method": "milp", "small_samples": 30},
}
STARTS = {SLSQP: math.inf, SLSQP_20: 20}
HISTORY = ["seconds", "nodes", "value", "bound"]
HISTORY_POINTS = 30
NEAR = 1e-4  # A value this close to the best known counts as having found it.


def run(case: Case) -> dict[str, Any]:
    """Run the case in this process. The clock starts once the method's inputs are made."""
    instance, began = case.instance, time.perf_counter()
    work: Callable[[], dict[str, Any]]
    if instance.program:
        return _run_program(case, instance.program())
    if case.method == MENDING and instance.preferences:
        work = partial(_mend, instance.preferences())
    else:
        utilities = instance.utilities()
        work = partial(_apply, case, instance.problem(), utilities)
        rvm.worst_case([0.9, 1.1], utilities)  # The first call in a process pages in library code.
    started, used = time.perf_counter(), sum(os.times()[:4])
    with warnings.catch_warnings(action="ignore", category=rvm.DomainWarning):
        found = work()
    seconds, cpu_seconds = time.perf_counter() - started, sum(os.times()[:4]) - used
    return found | {
        "seconds": round(seconds, 5),
        "cpu_seconds": round(cpu_seconds, 2),
        "setup_seconds": round(started - began, 3),
    }


def _run_program(case: Case, program: programs.Program) -> dict[str, Any]:
    """The mean and the set are solved in separate runs, so that each has its own peak memory."""
    if case.method == MEAN:
        mean = programs.solve_mean(program)
        return {"status": "optimal", "seconds": round(mean.seconds, 5), "mean": mean}
    assert case.mean, "The run for the mean failed."
    rvm.worst_case([0.9, 1.1], rvm.paper_utility_set())  # pages in library code, as in `run`
    with warnings.catch_warnings(action="ignore", category=rvm.DomainWarning):
        criterion = case.instance.criterion
        found = programs.solve_robust(program, case.mean, criterion, case.limit, "answers")
    return found | {"first_stage": program.first_stage}


def _mend(preferences: "rvm.Preferences") -> dict[str, Any]:
    """Set the fewest answers aside and make the set. This takes no time limit."""
    with warnings.catch_warnings(action="ignore", category=rvm.DataWarning):
        utilities = preferences.utility_set()
    return {
        "status": "optimal" if preferences.mend().proved else "node_limit",
        "answers": len(preferences.answers),
        "set_aside": len(utilities.set_aside),
    }


def _apply(case: Case, problem: rvm.Problem, utilities: rvm.UtilitySet) -> dict[str, Any]:
    def score(x: Any, over: rvm.UtilitySet) -> float:
        return rvm.worst_case(problem.outcomes(x), over, problem.probabilities).value

    if case.method == WORST_CASE:
        size = len(problem.names)
        return {"status": "feasible", "value": score(np.full(size, 1 / size), utilities)}
    if case.method in STARTS:
        monitor = Monitor(case.tolerance, case.limit, STARTS[case.method])
        x, status, starts = multistart(problem, utilities, monitor)
        return {
            "status": status,
            "value": score(x, utilities),
            "exact_value": score(x, utilities.unsampled),
            "nodes": starts,
            "history": thinned(monitor.history),
            "last_rises": last_rises(pd.DataFrame(monitor.history, columns=HISTORY)),
        }
    options = SOLVE_OPTIONS[case.method]
    if case.instance.criterion != "utility":  # An earlier revision may know of no other.
        options = options | {"criterion": case.instance.criterion}
    result = rvm.solve(
        problem, utilities, gap=case.tolerance, time_limit=case.limit, progress=False, **options
    )
    return {
        "status": result.status,
        "value": result.value,
        "exact_value": result.exact_value,
        "bound": result.bound,
        "nodes": result.nodes,
        "history": thinned(result.history[HISTORY].values.tolist()),
        "last_rises": last_rises(result.history),
    }


def last_rises(history: pd.DataFrame) -> list[list[float]]:
    """Return the seconds and value at each rise that brought the value near its final one."""
    final = history["value"].iloc[-1]
    rises: list[list[float]] = []
    for seconds, value in history[["seconds", "value"]].to_numpy().tolist():
        risen = not rises or value > rises[-1][1] + NEAR / 100
        if risen and value >= final - NEAR:
            rises.append([round(seconds, 4), round(value, 8)])
    return rises


def thinned(history: Sequence[Sequence[float]]) -> list[list[float | None]]:
    """Keep seconds, value and bound at a few moments, spread evenly on a logarithmic clock."""
    if not history:
        return []
    times = np.array([row[0] for row in history])
    moments = np.geomspace(max(times[0], 1e-6), times[-1], HISTORY_POINTS)
    kept = np.unique((times.searchsorted(moments, "right") - 1).clip(0))
    return [
        [round(seconds, 4), *(round(x, 8) if math.isfinite(x) else None for x in (value, bound))]
        for seconds, _, value, bound in (history[i] for i in kept)
    ]
