"""Measure a case: one run at a time, each in a fresh process, with its peak memory."""

import gc
import multiprocessing
import os
import resource
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import psutil

from benchmarks import methods, revision
from benchmarks.instances import Case

ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
REPEAT_SECONDS = 5.0  # Repeats together take no longer than this.
PATIENCE = 20.0  # seconds past its limit at which a run is ended and counts as failed
POLL_SECONDS = 0.1


def measure(case: Case, repeat: bool = True) -> dict[str, Any]:
    """Return the record of a run. A short one is the median of three, by time.

    So is one that is compared between revisions, since a ratio has the noise of both its times.
    """
    runs = [_once(case)]
    if repeat and runs[0]["status"] in ("optimal", "feasible"):
        short = case.repeated and 3 * runs[0]["seconds"] <= REPEAT_SECONDS
        runs += [_once(case), _once(case)] if short or case.compared else []
    runs.sort(key=lambda run: run["seconds"])
    kept = next((run for run in runs if run["status"] == "failed"), runs[len(runs) // 2])
    return case.describe() | kept | {"repeats": len(runs)}


def _once(case: Case) -> dict[str, Any]:
    # Each run is forked from a server that has done the imports and nothing else.
    os.environ.update(ONE_THREAD)
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    receiver, sender = context.Pipe(duplex=False)
    worker = context.Process(target=_work, args=(case, sender))
    with receiver:
        with sender:
            worker.start()
        started, peak = time.perf_counter(), 0
        try:
            while not receiver.poll(POLL_SECONDS):
                peak = max(peak, _resident(worker.pid))
                if time.perf_counter() - started > case.limit + PATIENCE:
                    raise TimeoutError
            found, own_peak = receiver.recv()
            worker.join(PATIENCE)
        except (EOFError, TimeoutError):  # The worker has printed its traceback, or it hangs.
            found = {"status": "failed", "seconds": round(time.perf_counter() - started, 3)}
            own_peak = 0
        finally:
            for process in _family(worker.pid) if worker.is_alive() else []:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            worker.join()
    if case.revision:  # The worker only waited for another interpreter, so its memory is no guide.
        return found
    return found | {"megabytes": round(max(peak, own_peak) / 1e6)}


def _work(case: Case, sender: Connection) -> None:
    gc.freeze()  # Or a collection would copy the server's pages while the clock runs.
    found = revision.run(case, case.revision) if case.revision else methods.run(case)
    unit = 1 if sys.platform == "darwin" else 1024
    sender.send((found, unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss))


def _family(pid: int | None) -> list[psutil.Process]:
    """Return the worker and the solver processes that it has started."""
    try:
        worker = psutil.Process(pid)
        return [worker, *worker.children(recursive=True)]
    except psutil.NoSuchProcess:
        return []


def _resident(pid: int | None) -> int:
    """Return the bytes of memory that the worker and its solvers hold now."""
    total = 0
    for process in _family(pid):
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total
