"""Solve a sampled problem as the paper does, by its mixed-integer linear program."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from rvm.checks import Array
from rvm.decisions.instance import Instance
from rvm.decisions.rays import fenced
from rvm.errors import SolverError
from rvm.lp import distrust, maximise, quiet_highs
from rvm.preferences.evaluation import score
from rvm.preferences.utility_set import UtilitySet
from rvm.solvers.milp.backends import find_solver, run_solver
from rvm.solvers.milp.backends.report import Report
from rvm.solvers.milp.model import Formulation, formulate
from rvm.solvers.monitor import Claim, Monitor

PRECISION = 1e-7  # MILP solvers know their objective to about this


def run(
    problem: Instance,
    utilities: UtilitySet,
    monitor: Monitor,
    start: Array | None = None,
    search: Callable[..., Claim] | None = None,
    *,
    formulation: str = "4.10",
    tighten: bool = True,
    solver: Any = "cbc",
) -> Claim:
    """Build the MILP, solve it, and return the best decision with the solver's bound.

    No solver's bound is taken for a badly scaled model: one with an integer variable that can
    exceed 10,000, or with coefficients that are too far apart for its tolerances. The solver then
    gets half of the time. The certified search goes on from its decision and gives the bound, and
    the message says so.

    Args:
        search: The certified search, which ``solve`` supplies.
        formulation: ``"ladder"`` or ``"4.10"`` for the ladder MILP, and ``"big-m"`` or ``"4.11"``
            for the big-M MILP. The numbers are the paper's. ``"4.13"`` is the ladder MILP, for
            samples from the reference only.
        tighten: Fix the binaries that the outcome ranges decide.
        solver: ``"cbc"`` or ``"highs"``, each on one thread, or a PuLP solver object with options
            of its own. Where there is no CBC, ``"cbc"`` uses HiGHS and says so. The gap and the
            limits come from ``solve``, though such options may stop the solver sooner. A bound is
            read from PuLP's ``COIN_CMD``, ``HiGHS``, ``GLPK_CMD``, ``SCIP_PY`` and ``GUROBI``. The
            search checks any other solver, and any under an option that might make its bound wrong,
            such as a cutoff or a loose tolerance. Only CBC and HiGHS show progress. CBC may pass
            the time limit by up to a minute, if it needs that long to hand over a decision.
    """
    solver, substitute = find_solver(solver, monitor)
    problem = fenced(problem, utilities.domain, start, monitor.stop)
    x = problem.feasible_point if start is None else start
    kept = "merely one that meets the constraints" if start is None else "the start"
    instead = f"The solver handed over no decision, so this is {kept}."

    def value(x: Array) -> float:
        return score(problem.outcomes(x), problem.probabilities, utilities).value

    def checkpoint() -> None:
        # Writing the model out takes about as long as building it, and cannot be stopped.
        if monitor.remaining <= max(monitor.seconds - 1, 0):
            raise TimeoutError

    try:
        milp = formulate(problem, utilities, formulation, tighten, checkpoint=checkpoint)
    except TimeoutError:
        note = f"There was no time to pass the model to the solver. {instead}"
        return Claim(x, 1.0, monitor.stop() or "time_limit", note=note)

    # No decision does better than having every outcome at its highest.
    ceiling = score(milp.highs, problem.probabilities, utilities).value
    report = Report(monitor, bound=ceiling)
    if start is not None:
        milp.start_from(start)
        report.start_value = value(start)
    if flaw := _scaling_flaw(problem, utilities):
        report.doubt(flaw)
    time_limit = monitor.time_limit
    monitor.time_limit = time_limit / 2 if flaw else time_limit  # The rest is for the search.
    run_solver(milp.model, solver, report)
    status, why = _ending(report, solver.name, can_go_on=bool(report.values or flaw))
    monitor.time_limit = time_limit

    # Score the solver's decision afresh, and keep the start if that is better.
    if found := _decisions(milp, report.values):
        x, instead = max(found + ([] if start is None else [start]), key=value), ""
    best = value(x)
    if report.bound < best - 10 * PRECISION:
        report.doubt("this decision beats it")
        report.bound = ceiling
        monitor.history.clear()

    if search and (flaw or (report.doubts and status == "optimal")):
        claim = search(problem, utilities, monitor, x)
        source = "The bound and the nodes are those of the certified search"
        if (gain := value(claim.x) - best) > monitor.gap:
            source += f", and so is the decision, which beats the solver's by {gain:.1e}"
        notes = [substitute, report.doubts, f"{source}.", claim.note]
    else:
        claim = _solvers_claim(report, x, best, status, why)
        notes = [substitute, claim.note, instead, report.doubts]
    return replace(claim, note=" ".join(filter(None, notes)))


def _scaling_flaw(problem: Instance, utilities: UtilitySet) -> str:
    """Apply the rule of trust to X and the outcomes. The rest of the MILP is of size 1."""
    outcomes = sparse.csr_array(problem.slopes / np.ptp(utilities.domain))
    return distrust(sparse.vstack([problem.rows, outcomes]), *problem.box, problem.integer)


def _ending(report: Report, name: str, can_go_on: bool) -> tuple[str, str]:
    """Return the status with any note on it, or raise if the solver failed and left nothing."""
    if report.status not in (None, "feasible"):
        return report.status, ""
    if limit := report.monitor.stop(report.nodes):
        return limit, ""
    if report.status:
        return "feasible", "" if report.doubts else "The solver stopped at a limit of its own."
    failure = f"{name} failed. Its last words were: {' / '.join(report.last_words).rstrip('.')}."
    if can_go_on:
        return "feasible", failure
    remedy = "Try it without options, another solver" if report.doubts else "Try another solver"
    raise SolverError(f"{failure} {remedy}, or method='global'.") from report.error


def _solvers_claim(report: Report, x: Array, value: float, status: str, why: str) -> Claim:
    """Pass on the solver's bound. It is optimal only if that closes the gap on the exact value."""
    bound = max(report.bound, value)
    if status == "optimal" and bound <= value + report.monitor.gap + PRECISION:
        bound = min(bound, max(value + report.gap, bound - PRECISION))  # forgives rounding only
    elif status == "optimal":
        status, why = "feasible", "The solver stopped within a gap or a tolerance of its own."
    report.monitor.record(report.nodes, value, bound)
    return Claim(x, bound, status, report.nodes, why)


def _decisions(milp: Formulation, values: dict[str, float]) -> list[Array]:
    """Polish a solution twice: with the solver's binaries, and with those that its x earns.

    A solution that is not optimal may reach samples that its binaries do not claim.
    """
    if not values:
        return []
    milp.start_from(np.array([values.get(variable.name, 0.0) for variable in milp.x]))
    earned = {miss.name: miss.varValue for misses in milp.misses for miss in misses.values()}
    return [x for x in (polish(milp, values), polish(milp, values | earned)) if x is not None]


def polish(milp: Formulation, values: dict[str, float]) -> Array | None:
    """Return a decision whose outcomes really reach the samples that the binaries say they do.

    A solver's x has about 8 digits, and an outcome that falls short of a sample by 1e-8 loses
    that sample's whole mass. So keep the integers, and find the x that clears every claimed
    sample by the widest margin. Return ``None`` if the integers allow no x at all.
    """
    problem = milp.problem
    claimed = {}
    for k, misses in enumerate(milp.misses):
        if reached := [j for j, miss in misses.items() if values.get(miss.name, 0.0) < 0.5]:
            claimed[k] = milp.points[min(reached)] - problem.intercepts[k]
    # CBC lists no zeros, and no solver sees a variable that is in no row.
    rounded = np.round([values.get(variable.name, 0.0) for variable in milp.x])
    integers = rounded.clip(np.ceil(problem.lower), np.floor(problem.upper))
    unit = np.ptp(milp.utilities.domain)
    slopes, levels = problem.slopes[list(claimed)] / unit, np.array([*claimed.values()]) / unit
    margin = sparse.csr_array(-np.ones((len(claimed), 1)))
    highs = quiet_highs(
        sparse.block_array([[problem.rows, None], [sparse.csr_array(slopes), margin]]).tocsr(),
        np.append(problem.row_lower, levels),
        np.append(problem.row_upper, np.full(len(claimed), np.inf)),
        np.append(np.where(problem.integer, integers, problem.lower), -np.inf),
        np.append(np.where(problem.integer, integers, problem.upper), 1.0),
    )
    highs.setOptionValue("primal_feasibility_tolerance", 1e-10)
    if not np.isfinite(maximise(highs, np.append(np.zeros(len(milp.x)), 1.0))):
        return None
    return np.clip(highs.getSolution().col_value[:-1], problem.lower, problem.upper) + 0.0
