"""Starting, following and stopping the MILP solvers."""

import math
import os
import shutil
import signal
import subprocess
import sys
import tempfile

import pulp
import pytest

import rvm
from rvm.cbc import cbc
from rvm.solvers.milp.backends import process
from rvm.solvers.monitor import Monitor

PORTFOLIO, UTILITIES = rvm.Portfolio(rvm.paper_returns()), rvm.paper_utility_set()
SMALL = rvm.Portfolio(rvm.paper_returns().iloc[:5, [0, 4, 7]])
OPTIMUM = {20: 0.659007, 50: 0.648283}  # by number of samples
both_solvers = pytest.mark.parametrize("solver", ["cbc", "highs"])
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and shell scripts")


@pytest.fixture(autouse=True)
def nothing_is_left_behind(monkeypatch, tmp_path_factory):
    folder, children = tmp_path_factory.mktemp("temporary"), []

    class Watched(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            children.append(self)

    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setattr(subprocess, "Popen", Watched)
    yield
    assert all(child.returncode is not None for child in children)
    assert not list(folder.iterdir())


def on_news(monkeypatch, action):
    """Act as soon as the solver reports a solution, and return the values that it reports."""
    record, values = Monitor.record, []

    def recording(monitor, nodes, value, bound):
        record(monitor, nodes, value, bound)
        if not math.isnan(value):
            values.append(value)
            if len(values) == 1:
                action(monitor)

    monkeypatch.setattr(Monitor, "record", recording)
    return values


def press_ctrl_c(_):
    os.kill(os.getpid(), signal.SIGINT)


def run_out_of_time(monitor):
    monitor.time_limit = monitor.seconds


@posix
@both_solvers
@pytest.mark.parametrize(
    ("action", "status"), [(press_ctrl_c, "interrupted"), (run_out_of_time, "time_limit")]
)
def test_a_stop_returns_the_best_decision_and_bound(monkeypatch, solver, action, status):
    monkeypatch.setattr(process, "GRACE_SECONDS", 60)  # for a busy machine
    reported = on_news(monkeypatch, action)
    result = rvm.solve(PORTFOLIO, UTILITIES.sample(50), "milp", solver=solver)
    assert result.status == status
    assert "no decision" not in result.message
    assert reported[0] - 1e-7 <= result.value <= OPTIMUM[50] + 1e-6 <= result.bound < 0.8


@posix
@both_solvers
def test_a_warm_start_is_the_solvers_first_solution(monkeypatch, solver):
    sampled, start = UTILITIES.sample(50), [0, 0, 0, 0, 0.6, 0, 0.4, 0]
    reported = on_news(monkeypatch, press_ctrl_c)
    rvm.solve(PORTFOLIO, sampled, "milp", solver=solver, start=start)
    worth = rvm.worst_case(PORTFOLIO.outcomes(start), sampled).value
    assert reported[0] == pytest.approx(worth, abs=1e-7)


@both_solvers
def test_a_node_limit_is_reported_as_one(solver):
    if solver == "highs":  # without the work at the root that would slow the test
        solver = pulp.HiGHS(mip_heuristic_run_rins=False, mip_heuristic_run_rens=False)
    problem = rvm.Portfolio(rvm.paper_returns().iloc[:12])
    sampled = UTILITIES.sample(20)
    result = rvm.solve(problem, sampled, "milp", solver=solver, node_limit=2, tighten=False)
    assert (result.status, result.nodes) == ("node_limit", 2)
    assert result.bound > rvm.solve(problem, sampled).bound


def test_no_time_at_all_gives_a_feasible_decision_and_says_so():
    result = rvm.solve(PORTFOLIO, UTILITIES.sample(20), "milp", time_limit=1e-9)
    assert result.status == "time_limit"
    assert "merely one that meets the constraints" in result.message
    assert result.bound >= OPTIMUM[20]


def script(folder, body):
    path = folder / "cbc"
    path.write_text(f"#!{sys.executable}\n{body}\n")
    path.chmod(0o755)
    return pulp.COIN_CMD(path=str(path))


@posix
def test_a_solver_that_will_not_stop_is_ended(monkeypatch, tmp_path):
    monkeypatch.setattr(process, "GRACE_SECONDS", 0.05)
    on_news(monkeypatch, press_ctrl_c)
    deaf = script(
        tmp_path,
        "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"
        "print('Cbc0012I Integer solution of -0.1 found', flush=True)\nsignal.pause()",
    )
    result = rvm.solve(SMALL, UTILITIES.sample(20), "milp", solver=deaf, start=[0.5, 0.5, 0])
    assert (result.status, result.x.tolist()) == ("interrupted", [0.5, 0.5, 0])


@posix
def test_a_solver_that_crashes_is_an_error_with_its_last_words(tmp_path):
    broken = script(tmp_path, "raise SystemExit('out of memory')")
    with pytest.raises(rvm.SolverError, match="out of memory"):
        rvm.solve(SMALL, UTILITIES.sample(20), "milp", solver=broken)
    with pytest.raises(rvm.SolverError, match="does not accept the option speed"):
        rvm.solve(SMALL, UTILITIES.sample(20), "milp", solver=pulp.HiGHS(speed=11))


def test_a_missing_solver_is_an_error(tmp_path):
    sampled, nowhere = UTILITIES.sample(20), str(tmp_path / "nothing")
    with pytest.raises(rvm.SolverError, match="GLPK_CMD is not available"):
        rvm.solve(SMALL, sampled, "milp", solver=pulp.GLPK_CMD(path=nowhere))
    with pytest.raises(rvm.InputError, match="'cbc', 'highs' or a PuLP solver"):
        rvm.solve(SMALL, sampled, "milp", solver="gurobi")


def test_with_no_cbc_the_default_is_highs_and_says_so(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda _: None)
    with pytest.raises(rvm.SolverError, match="CBC cannot run"):
        cbc()
    result = rvm.solve(SMALL, UTILITIES.sample(20), "milp")
    assert result.status == "optimal"
    assert "HiGHS was used, since there is no CBC" in result.message


class Foreign(pulp.LpSolver):
    """A solver that the package knows only through PuLP's interface."""

    name = "Foreign"

    def available(self):
        return True

    def actualSolve(self, lp):
        return pulp.HiGHS(msg=False, gapRel=self.optionsDict["gapRel"]).actualSolve(lp)


def test_any_pulp_solver_will_do_and_is_left_as_it_was():
    solver, sampled = Foreign(), UTILITIES.sample(20)
    result = rvm.solve(SMALL, sampled, "milp", solver=solver, gap=1e-6, start=[1, 0, 0])
    assert result.status == "optimal"
    assert result.value == pytest.approx(rvm.solve(SMALL, sampled, gap=1e-6).value, abs=1e-6)
    assert (solver.optionsDict, solver.timeLimit) == ({}, None)
    with pytest.raises(rvm.InputError, match="node limit"):
        rvm.solve(SMALL, sampled, "milp", solver=solver, node_limit=5)
