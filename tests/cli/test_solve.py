import json
import os
import signal
import subprocess
import sys
from unittest.mock import Mock

import numpy as np
import pytest

import rvm
from rvm import cli
from rvm.solvers.monitor import Monitor

KEYS = {"message", "status", "value", "bound", "exact_value", "weights", "scenarios", "seconds"}
KEYS |= {"criterion", "set_aside"}


@pytest.fixture
def run(capsys):
    def run(*arguments):
        try:
            code = cli.main(["solve", *map(str, arguments)])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def small(tmp_path):
    rvm.paper_returns().iloc[:6, [4, 7]].to_csv(tmp_path / "small.csv")
    return tmp_path / "small.csv", "--unit", "fraction"


def test_the_papers_problem_is_the_default(run):
    code, out, err = run("--json")
    answer = json.loads(out)
    assert (code, set(answer), answer["status"], answer["scenarios"]) == (0, KEYS, "optimal", 22)
    assert answer["value"] <= 0.643101 + 1e-5 and answer["bound"] >= 0.643101 - 1e-6
    assert answer["bound"] - answer["value"] <= 1e-4 + 1e-9
    assert list(answer["weights"]) == list(rvm.paper_returns())
    assert "22 scenarios (1973 to 1994)" in err


def test_options_reach_the_model(run):
    options = "--kappa 0.7 --span 1.5 --horizon 2 --max-weight 0.6 --max-assets 2 --gap 1e-3"
    names = ["Gold", "EAFE", "S&P 500"]
    answer = json.loads(run(*options.split(), "--json", "--columns", *names)[1])
    weights = np.array([answer["weights"][name] for name in names])
    growth = (1 + rvm.paper_returns()[names]).to_numpy().reshape(11, 2, 3).prod(axis=1)
    scaled = 1 + (growth @ weights - 1) / 1.5
    assert answer["value"] == pytest.approx(
        rvm.worst_case(scaled, rvm.paper_utility_set(0.7)).value
    )
    assert weights.max() <= 0.6 + 1e-7 and np.count_nonzero(weights > 1e-7) == 2


def test_methods_that_need_samples_say_how_many_they_take(run, small):
    _, out, err = run(*small, "--method", "milp", "--json")
    assert "--samples 30" in err
    searched = json.loads(run(*small, "--samples", 30, "--json")[1])
    assert json.loads(out)["value"] == pytest.approx(searched["value"], abs=2e-4)
    assert searched["exact_value"] != searched["value"]
    _, out, err = run(*small, "--method", "heuristic", "--json")
    assert "--samples 1800" in err
    assert (json.loads(out)["status"], json.loads(out)["bound"]) == ("feasible", None)


def test_the_seed_decides_iid_samples(run, small):
    options = [*small, "--gap", 0.01, "--samples", 100, "--sampling", "iid", "--json", "--seed"]
    values = [json.loads(run(*options, seed)[1])["value"] for seed in (1, 1, 2)]
    assert values[0] == values[1] != values[2]
    assert "--seed has no effect" in run(*small, "--seed", 1, "--columns", "Gold")[2]


def test_warnings_are_plain_lines(run, tmp_path):
    path = tmp_path / "daily.csv"
    path.write_text("Day,A,B\n1,0.1%,0.2%\n2,-0.1%,\n3,0.3%,-0.2%\n")
    code, out, err = run(path, "--missing", "drop-rows")
    dropped, sliver = err.splitlines()[1:]
    assert code == 0 and "Proved optimal" in out
    assert dropped == "warning: Dropped 1 of 3 periods, because of B (1 missing)."
    assert sliver.startswith("warning: ") and "--horizon" in sliver


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.csv", "Cannot open absent.csv"),
        ("--kappa 0.3", "0.366"),
        ("--kappa nan", "finite"),
        ("--max-weight 0.1", "0.8 < 1"),
        ("--max-weight 25", "0.25"),
        ("--samples 2000000000", "limit"),
        ("--samples 30 --sampling iid --seed -1", "seed"),
        ("--time-limit 0", "above 0"),
        ("--unit log", "invalid choice"),
        ("--horizon decade", "week, month, quarter, year"),
        ("--kapa 1", "unrecognized"),
    ],
)
def test_a_refusal_is_a_few_lines(run, arguments, cause):
    code, out, err = run(*arguments.split())
    assert code in (1, 2) and not out
    assert cause in err and "error: " in err and len(err.splitlines()) <= 6


def test_ctrl_c_prints_the_best_so_far(run, monkeypatch):
    record, sent = Monitor.record, []

    def record_and_interrupt(self, *progress):
        record(self, *progress)
        if not sent:
            sent.append(True)
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Monitor, "record", record_and_interrupt)
    code, out, _ = run("--json", "--gap", 1e-7)
    answer = json.loads(out)
    assert (code, answer["status"]) == (130, "interrupted")
    assert answer["value"] <= 0.643111 and answer["bound"] >= 0.6431
    assert sum(answer["weights"].values()) == pytest.approx(1)


def test_the_module_runs_without_unicode_and_without_the_extra(tmp_path):
    (tmp_path / "one.csv").write_text("Year,€\n2001,20%\n2002,-10%\n", "utf-8")
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "rvm", "solve", tmp_path / "one.csv"],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    assert done.returncode == 0 and rb"\u20ac" in done.stdout
    imported = {line.split("|")[-1].strip() for line in done.stderr.decode().splitlines()}
    assert "rvm.cli.report" in imported and not imported & {*cli.report.EXTRA, "IPython"}


@pytest.fixture
def me(tmp_path):
    """A cautious person, whose fourth answer takes back her first with a worse gamble."""
    answers = [(1.0, [0.9, 1.2]), (1.03, [0.95, 1.25]), (1.0, [0.8, 1.5])]
    answers = [{"better": sure, "worse": {"outcomes": gamble}} for sure, gamble in answers]
    answers.append({"better": {"outcomes": [0.85, 1.1]}, "worse": 1.0})
    record = {"format_version": 1, "domain": [0.5, 2], "reference": {"family": "linear"}}
    record |= {"band": [0.05, 20], "shape": "concave", "wealth": 20_000, "answers": answers}
    (tmp_path / "me.json").write_text(json.dumps(record))
    return "--preferences", tmp_path / "me.json"


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize(
    ("flags", "criterion", "benchmark"),
    [
        ([], "certainty-equivalent", None),
        (["--criterion", "utility"], "utility", None),
        (["--criterion", "benchmark"], "benchmark", "equal"),
        (["--benchmark", "Gold"], "benchmark", "Gold"),
    ],
)
def test_preferences_give_what_the_package_does(run, me, sample, flags, criterion, benchmark):
    code, out, err = run(*sample, *me, *flags, "--json")
    answer = json.loads(out)
    assert (code, answer["status"], answer["criterion"]) == (0, "optimal", criterion)
    assert answer["set_aside"] == [4] and "answer 4 was set aside" in err
    with pytest.warns(rvm.DataWarning):
        utilities = rvm.read_preferences(me[1]).utility_set()
    problem = rvm.Portfolio(rvm.read_returns(sample[0], "fraction"))
    result = rvm.solve(problem, utilities, criterion=criterion, benchmark=benchmark)
    assert answer["value"] == pytest.approx(result.value, abs=1e-4)


@pytest.fixture
def sample(tmp_path):
    returns = rvm.paper_returns().iloc[:10, [0, 7]]
    returns.to_csv(tmp_path / "sample.csv")
    return tmp_path / "sample.csv", "--unit", "fraction"


@pytest.mark.filterwarnings("always")
def test_confidence_adds_an_estimate_and_changes_nothing_else(run, me, sample):
    plain, both = (
        json.loads(run(*sample, *me, "--json", *flags)[1]) for flags in ([], ["--confidence", 0.8])
    )
    estimate = both.pop("confidence_bound")
    assert both | {"seconds": 0} == plain | {"seconds": 0}
    with pytest.warns(rvm.DataWarning):
        utilities = rvm.read_preferences(me[1]).utility_set()
    portfolio = rvm.Portfolio(rvm.read_returns(sample[0], "fraction"))
    result = rvm.solve(portfolio, utilities, criterion="certainty-equivalent")
    assert estimate == rvm.confidence_bound(portfolio, utilities, result, 0.8).value < both["value"]

    code, out, _ = run(*sample, *me, "--confidence", 0.8)
    *_, bound, stake, first, second = (" ".join(part.split()) for part in out.split("\n\n"))
    assert code == 0 and f"{estimate:.6f}" in bound and "20,000 for one year" in stake
    assert f"at least {int(20_000 * estimate):,} " in first and "8 times in 10" in first
    assert f"at least {int(20_000 * both['value']):,} " in second and "10 years" in second
    assert "estimate" in first and "proved" not in first and "table alone" in second


def test_ctrl_c_during_the_estimate_keeps_the_portfolio(run, sample, monkeypatch):
    monkeypatch.setattr(cli.solve, "confidence_bound", Mock(side_effect=KeyboardInterrupt))
    code, out, err = run(*sample, "--confidence", 0.9, "--json")
    answer = json.loads(out)
    assert (code, answer["status"], answer["confidence_bound"]) == (130, "optimal", None)
    assert "Interrupted before" in err


def test_a_confidence_that_cannot_be_met_is_refused_before_any_work(run, small, monkeypatch):
    monkeypatch.setattr(cli.solve, "solve", Mock(side_effect=AssertionError))
    for level in (90, 1, 0, -0.9, "nan"):
        code, out, err = run("--confidence", level)
        assert (code, out) == (1, "") and "confidence" in err and "Read" not in err
    code, out, err = run(*small, "--confidence", 0.9)
    assert (code, out) == (1, "") and "has 6" in err


@pytest.mark.parametrize(("wealth", "amount"), [(50_000, "50,000"), (None, "10,000")])
def test_cash_keeps_its_worth(run, tmp_path, wealth, amount):
    (tmp_path / "cash.csv").write_text("Year,Risky,Cash\n2001,-30%,0%\n2002,4%,0%\n2003,-8%,0%\n")
    rvm.Preferences(shape="concave", wealth=wealth).save(tmp_path / "me.json")
    out = run(tmp_path / "cash.csv", "--preferences", tmp_path / "me.json")[1]
    assert f"at least {amount} for sure" in " ".join(out.split())


def test_odd_paths_are_read_or_refused_by_cause(run, small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    rvm.Preferences(shape="concave").save("~me.json")
    assert run("~/small.csv", *small[1:], "--preferences", "~me.json")[0] == 0
    os.symlink("loop", "loop")
    for arguments in (["loop"], ["--preferences", "loop"]):
        code, _, err = run(*arguments)
        assert code == 1 and "symbolic links" in err


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--kappa", 0.5], "--preferences replaces"),
        (["--method", "milp"], "shape 'concave'"),
        (["--benchmark", "Silver"], "not an asset"),
        (["--benchmark", "Gold", "--criterion", "utility"], "takes no benchmark"),
    ],
)
def test_options_that_do_not_go_with_preferences_are_refused(run, me, flags, words):
    code, out, err = run(*me, *flags)
    assert (code, out) == (1, "") and words in err and "Traceback" not in err
