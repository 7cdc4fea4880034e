"""CBC, as a child process. Its log gives progress and bounds, and its solution file the verdict."""

import math
import os
import re
import shutil
import sys
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path

import pulp

from rvm.solvers.milp.backends.process import follow, open_log, write_model
from rvm.solvers.milp.backends.report import Report

# CBC takes any start of an option's name. The first line is set afresh after the user's options.
HARMLESS = (
    r"(allow|ratio|inc|sec|timeM|maxN|integerT|depth"
    r"|maxSo|maxSaved|thread|log|slog|random|strong|trust|strat|node|presolve|preprocess|scal"
    r"|heur|feas|pumpT|pass|diving|dins|rens|rins|vnd|round|greedy|combine|proximity|pivotAnd"
    r"|cuts|cutD|cutL|clique|flow|gomory|gmi|knapsack|lift|mixed|probing|reduce|two|zeroHalf)\w*"
)
NUMBER = r"(-?\d[\d.]*(?:e[-+]?\d+)?)"


def run(model: pulp.LpProblem, solver: pulp.COIN_CMD, report: Report, folder: Path) -> None:
    """Solve the model with the program and the options that `solver` names."""
    words = [word for option in solver.options for word in f"-{option}".split()]
    names = (word.lstrip("-") for word in words[::2])
    report.check_options(zip_longest(names, words[1::2]), HARMLESS)
    command = [os.path.abspath(solver.executable(solver.path)), "model.mps", *words]
    command += _settings(solver, report)
    if start := write_model(model, folder):
        lines = [f"{i} {name} {value!r} 0" for i, (name, value) in enumerate(start.items())]
        (folder / "start.txt").write_text("\n".join(["Stopped - objective value 0", *lines, ""]))
        command += ["-mipStart", "start.txt"]
    command += ["-solve", "-solution", "solution.txt"]
    by_line = ["stdbuf", "-oL"] if sys.platform == "linux" and shutil.which("stdbuf") else []
    report.buffered = True  # until a line shows that `stdbuf` works on this program

    summary: dict[str, str] = {}
    with open_log(solver.optionsDict.get("logPath") or os.devnull) as log:

        def read(line: str) -> None:
            report.buffered = not by_line
            _read_progress(line, report)
            if entry := re.match(r"(Result|Lower bound|Enumerated nodes)(?: -|:) +(.+)", line):
                summary[entry[1]] = entry[2].strip()
            log.write(line)

        ended_well = follow(by_line + command, folder, report, read)
    if ended_well and (folder / "solution.txt").exists():
        _read_ending((folder / "solution.txt").read_text().splitlines(), summary, report)


def _settings(solver: pulp.COIN_CMD, report: Report) -> list[str]:
    given = solver.optionsDict
    settings = {name: given[name] for name in ("threads", "strong") if name in given}
    settings |= {name: "on" if given[name] else "off" for name in {"cuts", "presolve"} & set(given)}
    settings |= {
        "increment": report.gap,  # drop any node that cannot beat the best solution by this much
        "allowableGap": 0,
        "ratioGap": 0,
        "integerTolerance": 1e-9,
        "depthMiniBab": -999,  # no searches within a node, which ignore the limits
        "timeMode": "elapsed",
        "seconds": min(report.monitor.remaining, 1e9),
        "maxNodes": report.node_limit,
    }
    return [word for name, value in settings.items() for word in (f"-{name}", str(value))]


def _read_progress(line: str, report: Report) -> None:
    """Take the news from a line of the log. CBC 2.10 numbers its lines; later ones draw tables."""
    if re.match(r"Cbc00(01|04|05|10|12|16)I|Continuous objective|✔ LP Optimal", line):
        nodes = re.search(r"(\d+) nodes", line)
        objective = re.search(rf"(?:solution of|best objective) {NUMBER}", line)
        bound = re.search(rf"(?:best possible|objective value is|Obj:) {NUMBER}", line)
        report.update(int(nodes[1]) if nodes else 0, float(objective[1]) if objective else math.inf)
        if bound:
            _take_bound(float(bound[1]) - 1e-6, report)  # It may have only 6 digits.
    elif starred := re.match(r" *★.*? (-0\.\d{4,}) ", line):
        report.update(0, float(starred[1]) + _last_place(starred[1]))


def _read_ending(solution: list[str], summary: dict[str, str], report: Report) -> None:
    """Take the decision and the status from the solution file, and what the log's end adds."""
    monitor, (verdict, *lines) = report.monitor, solution
    reason = summary.get("Result", "")
    report.last_words.append(verdict)
    report.nodes = max(report.nodes, int(summary.get("Enumerated nodes", 0)))
    if verdict.startswith(("Optimal", "Stopped")) and "no integer solution" not in verdict:
        entries = [line.removeprefix("**").split() for line in lines]
        report.values = {name: float(value) for _, name, value, _ in entries}
        report.update(0, float(verdict.split()[-1]))
    # Before the first node, the "lower bound" may be that of an unfinished LP.
    if verdict.startswith("Stopped") and report.nodes and (bound := summary.get("Lower bound")):
        _take_bound(float(bound) - _last_place(bound), report)

    # A search that was told to stop may take its unfinished LPs for infeasible nodes.
    if verdict.startswith("Optimal") and not monitor.stop():
        report.status = "optimal"
        _take_bound(float(verdict.split()[-1]) - report.gap, report)
    elif verdict.startswith("Stopped on time"):
        report.status = "time_limit"
    elif verdict.startswith("Stopped"):  # "on iterations" is its word for every other stop
        if "ctrl-c" in reason:
            report.status = monitor.stop() or "interrupted"
        elif monitor.node_limit < math.inf and (not reason or "node limit" in reason):
            report.status = monitor.stop() or "node_limit"
        else:
            report.status = "feasible"


def _take_bound(bound: float, report: Report) -> None:
    """CBC's bound leaves out the nodes that the increment dropped, so allow for those."""
    dropped = math.inf if math.isnan(report.value) else -report.value - report.gap
    report.update(bound=min(bound, dropped))


def _last_place(number: str) -> float:
    """Return one unit in the last place that was printed, which bounds the rounding."""
    return 10.0 ** int(Decimal(number).as_tuple().exponent)
