"""Fresh processes, memory and repeats."""

import subprocess
import sys

import psutil
import pytest

import rvm
from benchmarks import measure, methods
from benchmarks.instances import Case, Instance

SMALL = Instance("small", rvm.paper_returns().iloc[:4, :3], samples=10)


def test_the_search_and_the_milp_agree_from_their_own_processes():
    ours, theirs = (
        measure.measure(Case(SMALL, method, 1e-6, 60), repeat=False)
        for method in (methods.SEARCH, methods.PRINTED[0])
    )
    assert ours["status"] == theirs["status"] == "optimal"
    assert ours["value"] == pytest.approx(theirs["value"], abs=2e-6)
    assert 20 < ours["megabytes"] < 1000


def test_a_run_that_raises_is_recorded_as_failed():
    assert measure.measure(Case(SMALL, "no such method", 1e-4, 60))["status"] == "failed"


def test_memory_includes_child_processes():
    before = measure._resident(None)
    script = "held = b'x' * 100_000_000; print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
        child.stdout.readline()
        during = measure._resident(psutil.Process().pid)
        child.communicate(b"\n")
    assert during - before > 90e6


@pytest.mark.parametrize(
    ("status", "times", "kept"),
    [
        ("optimal", [0.9, 0.1, 0.5], 0.5),
        ("optimal", [1.5, 9.0, 2.0], 2.0),
        ("optimal", [2.0], 2.0),
        ("time_limit", [0.1], 0.1),
    ],
)
def test_short_runs_are_repeated_and_the_median_kept(monkeypatch, status, times, kept):
    runs = iter({"status": status, "seconds": seconds} for seconds in times)
    monkeypatch.setattr(measure, "_once", lambda case: next(runs))
    run = measure.measure(Case(SMALL, methods.SEARCH, 1e-4, 10))
    assert (run["seconds"], run["repeats"]) == (kept, len(times))


def test_a_long_run_is_repeated_if_revisions_are_compared_on_it(monkeypatch):
    runs = iter({"status": "optimal", "seconds": seconds} for seconds in (30.0, 8.0, 9.0))
    monkeypatch.setattr(measure, "_once", lambda case: next(runs))
    run = measure.measure(Case(SMALL, methods.SEARCH, 1e-4, 40, compared=True))
    assert (run["seconds"], run["repeats"]) == (9.0, 3)


def test_a_case_may_ask_for_no_repeats(monkeypatch):
    monkeypatch.setattr(measure, "_once", lambda case: {"status": "optimal", "seconds": 0.1})
    assert measure.measure(Case(SMALL, methods.SEARCH, 1e-4, 10, repeated=False))["repeats"] == 1
