"""Run a solver as a child process, read its output as it comes, and stop it on time."""

import os
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TextIO

import pulp

from rvm.errors import InputError, SolverError
from rvm.solvers.milp.backends.report import Report

GRACE_SECONDS = 1.5  # how long a solver has to end once it is told to stop
HANDOVER_SECONDS = 60.0  # and how much longer, at a time limit, if it would take a decision with it


def write_model(model: pulp.LpProblem, folder: Path) -> dict[str, float]:
    """Write `model.mps`, and return the values to start from."""
    model.writeMPS(str(folder / "model.mps"))
    return {v.name: v.varValue for v in model.variables() if v.varValue is not None}


def open_log(path: str) -> TextIO:
    """Start the log file that a solver's `logPath` names."""
    try:
        return open(path, "w", buffering=1, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Give another logPath.") from None


def follow(command: list[str], folder: Path, report: Report, read: Callable[[str], None]) -> bool:
    """Run a command until it ends or must stop, reading each line. Return whether it ended well."""
    monitor = report.monitor
    if monitor.stop():
        return False
    try:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        )
    except OSError as error:
        raise SolverError(f"The solver could not be started: {error}.") from None

    def listen() -> None:
        for line in process.stdout or ():
            report.last_words.append(line.strip()[:200])
            read(line)

    def wait_while(condition: Callable[[], bool]) -> None:
        while process.poll() is None and condition():
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.05)

    listener = threading.Thread(target=listen, daemon=True)
    with process:
        try:
            listener.start()
            wait_while(lambda: not monitor.stop())
            if os.name == "posix":
                process.send_signal(signal.SIGINT)  # CBC then writes its best solution.
            end = time.monotonic() + GRACE_SECONDS
            wait_while(lambda: time.monotonic() < end)
            end += HANDOVER_SECONDS
            wait_while(lambda: report.owed and not monitor.interrupted and time.monotonic() < end)
        finally:
            process.kill()
            process.wait()
            listener.join(5)  # for its last lines
    return process.returncode == 0
