"""The results file: the method, and for each group its setting and its runs."""

import json
import math
import os
import platform
import re
import subprocess
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

from benchmarks.methods import NEAR
from rvm.cbc import cbc
from rvm.errors import InputError

STORED = Path(__file__).resolve().with_name("results.json")
FORMAT_VERSION = 1
METHOD = (
    "One run at a time, each in a fresh process, with one thread for the solver and for linear "
    "algebra. Time is by the wall clock, from the call to the checked result. It includes building "
    "a MILP. It leaves out imports, making the problem (but for `from_pulp` in the two-stage "
    "programs) and making the utility set (but in mending). A run of under 1.7 s is made three "
    "times, and the one with the median time is kept; SLSQP on a market and each person's case run "
    "once. Memory is the peak resident size of the process together with any solver that it "
    "starts. Samples are midpoint samples."
)
INSTANCE = ["name", "scenarios", "assets", "kappa", "span", "samples", "shape", "criterion"]
NUMBERS = ["tolerance", "limit", "best_known", "value", "exact_value", "bound", "nodes", "seconds"]
NUMBERS += ["cpu_seconds", "setup_seconds", "megabytes", "repeats", "answers", "set_aside"]
NUMBERS += ["variables", "first_stage", "relative_gap"]
UNLESS_STATED = {"shape": "any", "criterion": "utility", "last_rises": ()}


def setting(scale: float, quick: bool) -> dict[str, Any]:
    """Describe the time limits, the hardware and the software of a run that starts now."""
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpuinfo.read_text() if cpuinfo.exists() else "")
    banner = subprocess.run([cbc().path, "-quit"], capture_output=True, text=True).stdout
    release = re.search(r"Version: *(\S+)", banner)
    return {
        "date": datetime.now(UTC).date().isoformat(),
        "scale": scale,
        "quick": quick,
        "processor": model[1] if model else platform.processor() or platform.machine(),
        "cores": os.cpu_count(),
        "gigabytes": round(psutil.virtual_memory().total / 1e9),
        "system": f"{platform.system()} {platform.machine()}",
        "versions": {
            "Python": platform.python_version(),
            **{name: version(name) for name in ("rvm", "numpy", "scipy", "highspy", "pulp")},
            "CBC": release[1] if release else "unknown",
        },
    }


def load(path: Path = STORED) -> dict[str, Any]:
    """Return the contents of a results file, or empty results if there is none."""
    if not path.exists():
        return {"format_version": FORMAT_VERSION, "method": METHOD, "groups": {}}
    try:
        results = json.loads(path.read_text(encoding="utf-8"))
        if results["format_version"] == FORMAT_VERSION and "groups" in results:
            return results
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise InputError(f"{path} is not a results file of this benchmark. Choose another --out.")


def store(path: Path, name: str, group: dict[str, Any]) -> None:
    """Replace one group and keep the others. The file is either complete or left as it was."""
    results = load(path) | {"method": METHOD}
    results["groups"][name] = group
    text = json.dumps(results, separators=(",", ":"), allow_nan=False)
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        # Quotes within a string are escaped, so this breaks the line only before a run.
        draft.write_text(text.replace('{"name":', '\n{"name":') + "\n", encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def frame(groups: dict[str, Any]) -> pd.DataFrame:
    """Return a row for each run, with its proved `gap` and the `best` value of its instance.

    That is the highest that any run found or that was known before. `near` is the time at which
    the run came within `NEAR` of it, or NaN.
    """
    rows = [
        {"group": name, **UNLESS_STATED, **run}
        for name, group in groups.items()
        for run in group["runs"]
    ]
    columns = ["group", *INSTANCE, "method", "revision", "status", *NUMBERS]
    columns += ["source", "history", "last_rises"]
    runs = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(NUMBERS, float))
    highest = runs.groupby(INSTANCE)[["value", "best_known"]].transform("max")
    runs["best"] = highest.max(axis="columns")
    runs["near"] = [
        next((seconds for seconds, value in rises if value >= best - NEAR), math.nan)
        for rises, best in zip(runs["last_rises"], runs["best"], strict=True)
    ]
    return runs.assign(gap=runs["bound"] - runs["value"])


def faults(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the runs that failed, or whose bound lies below the value of a known decision."""
    rounding = 1e-6
    return runs[(runs["status"] == "failed") | (runs["bound"] < runs["best"] - rounding)]
