"""HiGHS, as a child process that runs `highs_process.py` and prints lines of JSON."""

import json
import math
import os
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pulp

from rvm.solvers.milp import highs_process
from rvm.solvers.milp.backends.process import follow, open_log, write_model
from rvm.solvers.milp.backends.report import Report

HARMLESS = (
    r"threads|parallel|random_seed|time_limit|objective_target|output_flag|simplex_\w*strategy"
    r"|(log|presolve)\w*|mip_(?!feasibility)\w+"
)
STATUSES = {"kOptimal": "optimal", "kTimeLimit": "time_limit"}
STATUSES |= dict.fromkeys(["kSolutionLimit", "kObjectiveTarget"], "feasible")  # nodes too


def run(model: pulp.LpProblem, solver: pulp.HiGHS, report: Report, folder: Path) -> None:
    """Solve the model with the options that `solver` holds."""
    monitor, given = report.monitor, dict(solver.optionsDict)
    # These two are PuLP's words, which HiGHS does not know. A start is always passed on.
    given.pop("warmStart", None)
    if log := given.pop("logPath", given.get("log_file")):
        open_log(log).close()  # HiGHS would not say that it cannot write there.
        given |= {"log_file": os.path.abspath(log), "output_flag": True}
    report.check_options(given.items(), HARMLESS)

    start = write_model(model, folder)
    options = {"log_to_console": False, "threads": solver.threads or 1}
    options |= {"mip_feasibility_tolerance": 1e-8} | given
    options |= {
        "mip_abs_gap": report.gap,
        "mip_rel_gap": 0.0,
        "time_limit": float(monitor.remaining),
        "mip_max_nodes": report.node_limit,
    }
    settings = json.dumps({"options": options, "start": start}, default=np.generic.item)
    (folder / "settings.json").write_text(settings)

    def read(line: str) -> None:
        # The line may be an error message, or be cut short by a stop.
        with suppress(json.JSONDecodeError, AttributeError):
            news = json.loads(line)
            report.values = news.get("values", report.values)
            report.update(news["nodes"], news.get("objective", math.inf), news["bound"])
            if ending := news.get("status"):
                report.last_words[-1] = ending
                report.status = STATUSES.get(ending)

    follow([sys.executable, "-P", highs_process.__file__, "."], folder, report, read)
