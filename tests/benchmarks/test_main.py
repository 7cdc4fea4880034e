"""The command and its results file."""

import re

import pytest

from benchmarks import groups, programs, results, revision
from benchmarks.__main__ import main
from rvm.datasets import data_path


def test_only_replaces_its_own_group(tmp_path):
    out, other = tmp_path / "results.json", {"runs": [{"name": 'a {"name": b'}]}
    results.store(out, "kappa", other)
    results.store(out, "worst_case", other)
    assert main(["--quick", "--only", "worst_case", "--scale", "2", "--out", str(out)]) == 0
    stored = results.load(out)["groups"]
    assert stored["kappa"] == other
    (run,) = stored["worst_case"]["runs"]
    assert (stored["worst_case"]["scale"], run["limit"], run["scenarios"]) == (2, 2, 100)
    assert list(tmp_path.iterdir()) == [out]


def test_a_program_is_solved_for_its_mean_and_then_for_a_set(tmp_path, monkeypatch):
    monkeypatch.setattr(programs, "SIZES", dict.fromkeys(programs.PROGRAMS, (3,)))
    out = tmp_path / "results.json"
    assert main(["--quick", "--only", "programs", "--scale", "40", "--out", str(out)]) == 0
    mean, ours = results.load(out)["groups"]["programs"]["runs"]
    assert (mean["method"], ours["status"]) == ("HiGHS on the mean", "optimal")
    assert ours["relative_gap"] <= 1e-4 and ours["variables"] > ours["first_stage"]


def test_a_quick_run_leaves_the_stored_results_alone():
    before = results.STORED.read_bytes()
    assert main(["--quick", "--only", "worst_case"]) == 0
    assert results.STORED.read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", str(results.STORED)], "may not replace"),
        (["--out", __file__], "not a results file"),
        (["--out", "absent/results.json"], "Cannot write"),
        (["--only", "everything"], "solvers"),
        (["--scale", "0"], "--scale"),
        ([str(data_path("industry_returns.csv")), "unit=fraction", "--only", "kappa"], "markets"),
        (["absent.csv"], "absent.csv"),
    ],
)
def test_a_bad_request_is_refused_before_any_run(capsys, arguments, message):
    with pytest.raises(SystemExit, match="2"):
        main(["--quick", *arguments])
    printed = capsys.readouterr()
    assert message in printed.err and not printed.out


def test_without_history_the_comparison_is_skipped_with_a_note(monkeypatch, capsys):
    monkeypatch.setattr(revision, "unpack", lambda name, folder: None)
    assert main(["--quick", "--only", "worst_case", "--against", "HEAD"]) == 0
    assert "comparison is skipped" in capsys.readouterr().out


def test_the_stored_results_have_the_groups_of_a_full_run_and_no_path():
    assert set(results.load()["groups"]) == set(groups.all_groups()) - set(groups.ON_REQUEST)
    assert not re.search(r'"(/|~|[A-Z]:\\)', results.STORED.read_text())
