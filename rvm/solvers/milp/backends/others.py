"""Solvers that PuLP calls for us. They show no progress, and stop only by their own limits."""

import copy
import math
import re
from pathlib import Path
from typing import Any

import pulp

from rvm.solvers.milp.backends.report import Report

GLPK_HARMLESS = (
    r"--(mipgap|tmlim|memlim|log|seed|first|last|mostf|drtom|pcost|dfs|bfs|bestp|bestb|fpump|proxy"
    r"|gomory|mir|cover|clique|cuts|binarize|simplex|primal|dual|std|adv|bib|flip|xcheck|min"
    r"|(no)?(intopt|presol|scale|steep|relax))"
)
SCIP_HARMLESS = (
    r"(limits|display|timing|randomization|parallel|branching|nodeselection|heuristics|separating"
    r"|conflict)/.+|(presolving|propagating)/(\w+/)?(max\w*rounds|maxrestarts|freq)|lp/threads"
)


def unknown(model: pulp.LpProblem, given: pulp.LpSolver, report: Report, folder: Path) -> None:
    """Take a decision from any solver, but no bound."""
    report.doubt(f"{given.name} gives none that can be checked")
    claimed = _solve_by_pulp(model, _prepared(model, given, report, folder), report)
    if report.values:
        report.status = report.monitor.stop() or ("optimal" if claimed else "feasible")


def glpk(model: pulp.LpProblem, given: pulp.GLPK_CMD, report: Report, folder: Path) -> None:
    """Run GLPK, and read the bound and the reason for stopping from its log."""
    solver, words = _prepared(model, given, report, folder), [str(word) for word in given.options]
    options = {a: b for a, b in zip(words, [*words[1:], ""], strict=False) if a.startswith("-")}
    report.check_options(options.items(), GLPK_HARMLESS)
    log = Path(options.get("--log", folder / "glpk.log"))
    solver.options = ["--mipgap", str(report.gap), *words]
    if "--log" not in options:
        solver.options += ["--log", str(log)]
    if solver.timeLimit and float(options.get("--tmlim", 0)) > solver.timeLimit:
        solver.options += ["--tmlim", str(solver.timeLimit)]  # The last one counts.
    _solve_by_pulp(model, solver, report)

    text = log.read_text(errors="replace")
    objective = model.objective.valueOrDefault() if report.values else math.inf
    slack = 2e-7  # It drops the nodes that come within 1e-7 (1 + |objective|) of its best.
    # A line of progress ends in the bound, the gap, and the nodes that are open and done.
    if progress := re.findall(r"(?m)^\+.* >= +(tree is empty|\S+) .*\(\d+; (\d+)\)$", text):
        bound, nodes = progress[-1]
        least = objective if bound == "tree is empty" else min(float(bound), objective)
        report.update(int(nodes), objective, least - slack)
    elif report.values and ("INTEGER OPTIMAL" if model.isMIP() else "OPTIMAL") in text:
        report.update(0, objective, objective - slack)  # It needed no search.
    if "TIME LIMIT EXCEEDED" in text:
        report.status = "time_limit"
    elif report.values:
        report.status = "optimal"


def scip(model: pulp.LpProblem, given: pulp.SCIP_PY, report: Report, folder: Path) -> None:
    """Let PuLP build SCIP's model, then solve it and ask SCIP itself for the results."""
    _prepared(model, given, report, folder).buildSolverModel(model)
    native = model.solverModel
    named = [word.partition("=")[0] for word in map(str, given.options) if word[:1].isalpha()]
    settings = native.getParams()
    report.check_options([(n, settings[n]) for n in named if n in settings], SCIP_HARMLESS)
    native.setParam("limits/time", min(settings["limits/time"], report.monitor.remaining))
    if report.monitor.node_limit < math.inf:
        native.setParam("limits/totalnodes", report.node_limit)
    native.optimize()

    objective = math.inf
    if native.getNSols():
        objective = native.getObjVal()
        report.values = {v.name: native.getVal(v) for v in native.getVars()}
    report.update(native.getNTotalNodes(), objective, native.getDualbound())
    ending = native.getStatus()
    report.last_words.append(ending)
    statuses = dict.fromkeys(["optimal", "gaplimit"], "optimal")
    statuses |= dict.fromkeys(["nodelimit", "totalnodelimit"], "node_limit")
    statuses |= {"timelimit": "time_limit", "userinterrupt": "interrupted"}
    report.status = statuses.get(ending, "feasible" if ending.endswith("limit") else None)


def gurobi(model: pulp.LpProblem, given: pulp.GUROBI, report: Report, folder: Path) -> None:
    """Let PuLP build Gurobi's model, then solve it and ask Gurobi itself for the results."""
    solver = _prepared(model, given, report, folder)
    solver.init_gurobi = False  # Otherwise it would add to the last model that `given` solved.
    solver.buildSolverModel(model)
    native = model.solverModel
    # Settings come from the environment too, so ask the model for those that bear on its bound.
    risky = [native.getParamInfo(name) for name in ("Cutoff", "OptimalityTol", "FeasibilityTol")]
    report.check_options([(name, now) for name, _, now, *_, usual in risky if now != usual], "")
    native.Params.TimeLimit = min(native.Params.TimeLimit, report.monitor.remaining)
    native.Params.NodeLimit = min(native.Params.NodeLimit, report.monitor.node_limit)
    native.optimize()

    objective = math.inf
    if native.SolCount:
        objective = native.ObjVal
        report.values = {v.VarName: v.X for v in native.getVars()}
    statuses = {2: "optimal", 8: "node_limit", 9: "time_limit", 11: "interrupted"}
    statuses |= dict.fromkeys([7, 10, 15, 16, 17], "feasible")  # its other limits
    report.status = statuses.get(native.Status)
    report.last_words.append(f"status {native.Status}")
    if native.IsMIP and report.status:
        report.update(int(native.NodeCount), objective, native.ObjBound)
    elif report.status == "optimal":
        report.update(0, objective, objective)


def _prepared(model: pulp.LpProblem, given: pulp.LpSolver, report: Report, folder: Path) -> Any:
    """Return a copy of the solver with the gap, the time limit and the start of this solve."""
    solver, remaining = copy.copy(given), report.monitor.remaining
    started = any(variable.varValue is not None for variable in model.variables())
    # No utility exceeds 1, so a relative gap of this size implies the absolute one.
    gaps = {"gapAbs": report.gap, "gapRel": report.gap}
    solver.optionsDict = given.optionsDict | gaps | {"warmStart": started}
    solver.timeLimit = max(math.ceil(remaining), 1) if remaining < math.inf else None  # 0 is none
    solver.mip, solver.tmpDir = True, str(folder)
    return solver


def _solve_by_pulp(model: pulp.LpProblem, solver: pulp.LpSolver, report: Report) -> bool:
    """Keep any feasible values, and return whether PuLP calls them optimal."""
    found = False
    try:
        ending = model.solve(solver)
        if hasattr(ending, "has_solution"):  # PuLP 4 returns statistics.
            status, found = ending.status_str, ending.has_solution
        else:
            status, found = pulp.LpSolution[model.sol_status], model.sol_status > 0
        report.last_words.append(status)
        return bool(status.startswith("Optimal"))
    finally:  # At a limit PuLP may fill the values in, and then deny it or raise.
        if found or model.valid(1e-5):
            report.values = {v.name: v.varValue or 0.0 for v in model.variables()}
