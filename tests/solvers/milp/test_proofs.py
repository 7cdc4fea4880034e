"""No solver, under any option, gives a false bound or loses its decision at a limit.

GLPK and SCIP are the real programs. Gurobi is tested where it happens to be installed.
"""

import functools
import math
import os
import sys
import tempfile
from dataclasses import replace

import numpy as np
import pulp
import pytest

import rvm
from rvm.cbc import cbc
from rvm.solvers.milp import method
from rvm.solvers.milp.backends import process
from rvm.solvers.milp.model import formulate
from rvm.solvers.monitor import Monitor

pytestmark = pytest.mark.filterwarnings("ignore::rvm.DomainWarning")
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and shell scripts")
PAPER, UTILITIES = rvm.Portfolio(rvm.paper_returns()), rvm.paper_utility_set()
SMALL = rvm.Portfolio(np.random.default_rng(5).normal(0.05, 0.3, (5, 4)))
KINDS = {"glpk": pulp.GLPK_CMD, "scip": pulp.SCIP_PY, "gurobi": pulp.GUROBI, "highs": pulp.HiGHS}
every_solver = pytest.mark.parametrize("name", ["cbc", *KINDS])


def make(name, **options):
    if name == "cbc":
        try:
            return cbc(**options)
        except rvm.SolverError:
            pytest.skip("there is no CBC")
    if not KINDS[name](msg=False).available():
        required = os.environ.get("RVM_REQUIRE_SOLVERS") and name != "gurobi"
        (pytest.fail if required else pytest.skip)(f"{name} is not installed")
    return KINDS[name](msg=False, **options)


@functools.cache
def optimum(problem, sampled):
    return rvm.solve(problem, sampled, gap=1e-7).value


sample = functools.cache(UTILITIES.sample)


def solve(solver, problem=SMALL, sampled=None, **options):
    """Solve, and hold every bound and value that was reported against the certified search."""
    sampled = sampled or sample(16)
    result = rvm.solve(problem, sampled, "milp", solver=solver, **options)
    best = optimum(problem, sampled)
    assert min(result.bound, result.history.bound.min()) >= best - 1e-7
    assert result.history.value.max() <= best + 1e-4
    assert result.status != "optimal" or result.value >= best - options.get("gap", 1e-4) - 1e-7
    return result


@functools.cache
def random_portfolio(seed):
    constraints = [[], [rvm.MaxAssets(2)], [rvm.Bounds(-0.3)]][seed]
    return rvm.Portfolio(np.random.default_rng(seed).normal(0.05, 0.3, (5, 4)), constraints)


@every_solver
@pytest.mark.parametrize("seed", range(3))
def test_each_solver_proves_the_gap_that_is_asked_for(name, seed):
    problem = random_portfolio(seed)
    for gap, start in [(1e-5, None), (0.03, [1, 0, 0, 0])]:
        result = solve(make(name), problem, gap=gap, start=start)
        assert result.message == f"Proved optimal to within {result.gap:.1e}."


@every_solver
def test_a_model_with_no_binaries_is_proved_too(name):
    sampled = rvm.UtilitySet.band(rvm.cara(0), 1, 1).sample(10)
    result = solve(make(name), rvm.Portfolio([[0.1], [0.1], [-0.6]]), sampled)
    assert (result.status, result.value) == ("optimal", pytest.approx(1.4 / 3))


@every_solver
def test_asking_for_the_relaxation_changes_neither_the_proof_nor_the_solver(name):
    solver = make(name, mip=False)
    before = repr(vars(solver))
    assert solve(solver).status == "optimal"
    assert repr(vars(solver)) == before


def test_glpk_with_a_gap_of_its_own_proves_only_that_gap():
    result = solve(make("glpk", options=["--mipgap", "0.2"]), PAPER, sample(12))
    assert result.status == "feasible"
    assert 0.64 < result.value < 0.670442 < result.bound < 0.71  # the LP's bound is 0.7035


def test_glpk_at_its_own_time_limit_keeps_its_decision(tmp_path):
    log = tmp_path / "glpk.log"
    solver = make("glpk", options=["--tmlim", "1", "--fpump", "--log", str(log)])
    result = solve(solver, PAPER, sample(40))
    assert result.status == "time_limit"
    # Whether it has one by then depends on the machine.
    found = "Solution found" in log.read_text() or ">>>>>" in log.read_text()
    assert ("no decision" not in result.message) == found


def test_scip_proves_a_wide_gap():
    result = solve(make("scip"), PAPER, sample(20), gap=0.03)
    assert result.status == "optimal"
    assert result.gap > 1e-3


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cbc", {"options": ["maxSolutions 1"]}),
        ("cbc", {"options": ["maxSo 1", "log 0"]}),
        ("highs", {"mip_max_improving_sols": 1}),
        ("highs", {"objective_target": -0.5}),
        ("scip", {"options": ["limits/solutions", 1]}),
        ("scip", {"options": ["limits/gap", 0.5]}),
        ("scip", {"options": ["limits/primal", -0.5]}),
        ("gurobi", {"SolutionLimit": 1}),
    ],
    ids=str,
)
def test_a_limit_of_the_solvers_own_leaves_its_decision_and_no_proof(name, options):
    result = solve(make(name, **options), PAPER, sample(20))
    assert result.status == "feasible"
    assert "of its own" in result.message and "no decision" not in result.message


@pytest.mark.parametrize("name", ["scip", "gurobi"])
def test_a_node_limit_leaves_the_decision_and_the_bound(name):
    quick = ["separating/maxroundsroot", 0, "presolving/maxrounds", 0]
    solver = make(name, options=quick) if name == "scip" else make(name)
    result = solve(solver, PAPER, sample(20), node_limit=2, start=[1 / 8] * 8)
    assert result.status == "node_limit"
    assert "no decision" not in result.message
    assert result.bound < 0.688  # the LP's bound


@pytest.mark.parametrize(
    ("name", "options", "culprit"),
    [
        ("cbc", {"options": ["dualTolerance 0.1"]}, "dualTolerance"),
        ("cbc", {"options": ["cuts off -dualT 0.1"]}, "dualT"),
        ("cbc", {"options": ["cutoff -0.1"]}, "cutoff"),
        ("highs", {"objective_bound": -0.1}, "objective_bound"),
        ("highs", {"solve_relaxation": True}, "solve_relaxation"),
        ("highs", {"mip_feasibility_tolerance": 0.1}, "mip_feasibility_tolerance"),
        ("glpk", {"options": ["--exact"]}, "--exact"),
        ("scip", {"options": ["numerics/dualfeastol", 1e-3]}, "numerics/dualfeastol"),
        ("gurobi", {"OptimalityTol": 0.01}, "OptimalityTol"),
    ],
    ids=str,
)
def test_an_option_that_could_falsify_the_bound_is_named_and_the_search_checks(
    name, options, culprit
):
    result = solve(make(name, **options))
    assert f"'{culprit}' might make it wrong" in result.message
    assert "certified search" in result.message


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cbc", {"options": ["ratio 0.5", "allow 0.5", "inc 0.5", "heur off"], "gapRel": 0.5}),
        ("cbc", {"options": ["primalTolerance 1e-8"], "threads": 1, "cuts": True}),
        ("highs", {"gapRel": 0.5, "mip_abs_gap": 0.5, "random_seed": np.int64(3)}),
        ("highs", {"warmStart": True, "dual_feasibility_tolerance": 1e-8}),
        ("glpk", {"options": ["--pcost", "--cuts", "--seed", "3"]}),
        ("scip", {"options": ["separating/maxrounds", 0], "gapRel": 0.5}),
    ],
    ids=str,
)
def test_options_that_only_steer_the_solver_keep_its_proof(name, options):
    result = solve(make(name, **options))
    assert result.message == f"Proved optimal to within {result.gap:.1e}."


def test_a_cutoff_beyond_the_optimum_is_an_error_that_points_to_the_options():
    with pytest.raises(rvm.SolverError, match=r"(?i)infeasible.*without options"):
        solve(make("cbc", options=["cutoff -0.99"]))


def test_a_subclass_that_changes_a_step_is_not_believed():
    make("glpk")

    class Hasty(pulp.GLPK_CMD):
        def actualSolve(self, lp):
            self.options = ["--mipgap", "0.2"]
            return super().actualSolve(lp)

    class Quiet(pulp.GLPK_CMD):
        def __init__(self):
            super().__init__(msg=False)

    message = solve(Hasty(msg=False), PAPER, sample(12)).message
    assert "bound is not used" in message
    if hasattr(pulp, "LpStatus"):  # Only PuLP 3 calls that stop optimal.
        assert "beats the solver's" in message
    assert "certified search" not in solve(Quiet()).message


@pytest.mark.parametrize("ending", ["not solved", "exception"])
def test_feasible_values_are_kept_whatever_pulp_says_of_them(ending):
    glpk = make("glpk")

    class Modest(pulp.LpSolver):
        def available(self):
            return True

        def actualSolve(self, lp):
            glpk.tmpDir = self.tmpDir
            claim = glpk.actualSolve(lp)
            if ending == "exception":
                raise KeyError("a status that PuLP does not know")
            if hasattr(lp, "assignStatus"):  # PuLP 3
                return lp.assignStatus(pulp.LpStatusNotSolved)
            return replace(claim, status=pulp.LpSolveStatus.NotSolved, has_solution=False)

    result = solve(Modest())
    assert result.status == "feasible"
    assert result.value == pytest.approx(optimum(SMALL, sample(16)), abs=1e-6)


def test_a_solvers_own_exception_becomes_a_solver_error():
    with pytest.raises(rvm.SolverError, match="SCIP_PY failed.*KeyError") as caught:
        solve(make("scip", options=["no/such", 1]))
    assert isinstance(caught.value.__cause__, KeyError)


def test_a_solver_that_has_been_used_before_starts_afresh():
    solver, model = make("gurobi"), pulp.LpProblem()
    model += model.add_variable("x", -5, 1)
    model.solve(solver)
    assert solve(solver).status == "optimal"
    assert solver.model.ObjVal == -5


def test_a_decision_keeps_the_samples_that_its_binaries_do_not_claim():
    milp = formulate(SMALL, sample(16))
    x = rvm.solve(SMALL, sample(16), gap=1e-7).x
    values = {miss.name: 1.0 for misses in milp.misses for miss in misses.values()}
    values |= {variable.name: weight for variable, weight in zip(milp.x, x, strict=True)}
    claimed, earned = (
        rvm.worst_case(SMALL.outcomes(each), sample(16)).value
        for each in method._decisions(milp, values)
    )
    assert claimed + 0.01 < earned == pytest.approx(optimum(SMALL, sample(16)))


@pytest.mark.parametrize(("name", "word"), [("cbc", "Objective value"), ("highs", "Dual bound")])
def test_a_log_is_written_where_it_is_asked_for(name, word, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert solve(make(name, logPath="solver.log")).status == "optimal"
    assert word in (tmp_path / "solver.log").read_text(encoding="utf-8")
    with pytest.raises(rvm.InputError, match="another logPath"):
        solve(make(name, logPath="no folder/solver.log"))


def test_a_node_limit_is_one_though_the_log_says_nothing():
    def step(nodes):
        return solve(make("cbc", options=["log 0"]), PAPER, sample(20), node_limit=nodes)

    assert rvm.sweep(step, nodes=[2], workers=1)["status"].tolist() == ["node_limit"]


def scripted_cbc(folder, log, verdict, before_the_end=""):
    """A program that prints a log, and then hands over the first asset with a verdict."""
    path = folder / "cbc"
    lines = [
        f"#!{sys.executable}",
        "import pathlib, signal, sys, time",
        "signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])",
        f"sys.stdout.buffer.write({log.encode()!r}); sys.stdout.flush()",
        before_the_end,
        f"pathlib.Path('solution.txt').write_text('{verdict}\\n 0 x_0 1 0')",
    ]
    path.write_text("\n".join(lines))
    path.chmod(0o755)
    return pulp.COIN_CMD(path=str(path))


# From the log of the CBC that `pip install pulp[cbc]` brings, on the paper's data with 20 samples.
TABLES = """\
✔ LP Optimal — Frac: 75/135 (55.6%)   Obj: -0.687705   Iters: 190   Time: 0.004s
 ★    2      4           16       3.0113 cont solution       -0.651162    0.035
✔ Stopped (node limit) — BestSol: -0.6590   Bound: -0.6871   Gap: 4.27%   Nodes: 5   Iters: 112
Result - Stopped on node limit
Objective value:                -0.659007075369
Lower bound:                    -0.687117
Enumerated nodes:               5
"""


@posix
def test_the_log_of_a_later_cbc_gives_its_bound_and_nodes(tmp_path):
    solver = scripted_cbc(tmp_path, TABLES, "Stopped on iterations - objective value -0.65900708")
    result = solve(solver, PAPER, sample(20), node_limit=5)
    assert (result.status, result.nodes) == ("node_limit", 5)
    assert result.history.bound[:3].tolist() == pytest.approx([0.788651, 0.687706, 0.687706], 1e-5)
    assert result.bound == pytest.approx(0.687118, abs=1e-9)


@posix
def test_a_bound_that_the_decision_beats_is_dropped_and_the_decision_kept(tmp_path):
    log = "Cbc0005I Partial search - best objective -0.1 (best possible -0.2), took 3 nodes\n"
    result = solve(scripted_cbc(tmp_path, log, "Stopped on time - objective value -0.1"))
    assert result.status == "time_limit"
    assert "this decision beats it" in result.message


@posix
def test_cbc_is_given_time_to_hand_over_a_decision(tmp_path, monkeypatch):
    record = Monitor.record

    def run_out_of_time(monitor, nodes, value, bound):
        record(monitor, nodes, value, bound)
        if not math.isnan(value):
            monitor.time_limit = 0

    monkeypatch.setattr(process, "GRACE_SECONDS", 0)
    monkeypatch.setattr(Monitor, "record", run_out_of_time)
    log, verdict = "Cbc0012I Integer solution of -0.1\n", "Stopped on time - objective value -0.1"
    slow = scripted_cbc(tmp_path, log, verdict, "signal.sigwait([signal.SIGINT]); time.sleep(0.3)")
    result = rvm.solve(SMALL, sample(16), "milp", solver=slow)
    assert result.status == "time_limit"
    assert "no decision" not in result.message


@posix
def test_cbc_is_given_that_time_though_its_log_is_held_back(tmp_path, monkeypatch):
    monkeypatch.setattr(process, "GRACE_SECONDS", 0)
    ready = tmp_path / "ready"
    monkeypatch.setattr(Monitor, "stop", lambda *_: "time_limit" if ready.exists() else None)
    wait = f"pathlib.Path({str(ready)!r}).touch(); signal.sigwait([signal.SIGINT]); time.sleep(0.3)"
    silent = scripted_cbc(tmp_path, "", "Stopped on time - objective value -0.1", wait)
    result = rvm.solve(SMALL, sample(16), "milp", solver=silent)
    assert result.status == "time_limit"
    assert "no decision" not in result.message


@posix
def test_cbc_runs_from_and_in_a_folder_with_a_space(tmp_path, monkeypatch):
    folder = tmp_path / "with a space"
    folder.mkdir()
    (folder / "cbc").symlink_to(os.path.abspath(make("cbc").path))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.chdir(tmp_path)
    result = solve(pulp.COIN_CMD(path=str(folder / "cbc")), start=[1, 0, 0, 0])
    assert result.message == f"Proved optimal to within {result.gap:.1e}."
    model = formulate(SMALL, sample(16)).model
    model.solve(cbc())  # as the chapters do
    assert -model.objective.value() == pytest.approx(result.value, abs=1e-4)


def test_cbc_is_found_by_the_name_that_has_its_suffix(monkeypatch, tmp_path):
    if not hasattr(pulp, "PULP_CBC_CMD"):
        pytest.skip("this PuLP comes with no CBC")
    path = make("cbc").path
    monkeypatch.setattr(pulp.PULP_CBC_CMD, "pulp_cbc_path", path)
    monkeypatch.setattr(pulp.apis.coin_api, "pulp_cbc_path", str(tmp_path / "cbc"))
    monkeypatch.setenv("PATH", str(tmp_path))
    assert cbc().path == path
