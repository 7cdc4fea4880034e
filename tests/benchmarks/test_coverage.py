import json

import pandas as pd
import pytest

import rvm
from benchmarks import coverage
from rvm.simulation import KINDS, people


def test_a_quick_run_is_stored_and_can_be_repeated_trial_by_trial(tmp_path, capsys):
    out = tmp_path / "coverage.json"
    assert coverage.main(["--quick", "--out", str(out)]) == 0
    assert "12 industries" in capsys.readouterr().out
    trials = coverage.load(out).set_index(["table", "knowledge"])
    assert trials["held_out"].tolist() == [False, False, True, True]
    assert trials["rows"].between(*coverage.YEARS).all()
    promises = trials[["proved", *(f"bound {level}" for level in coverage.LEVELS)]]
    assert (promises.diff(axis="columns").iloc[:, 1:] < 0).all(axis=None)
    again = coverage.trial({"Table 4": rvm.paper_returns()}, 0, "Table 4", 0, "own utility")
    stored = trials.loc[("Table 4", "own utility"), list(again)].to_dict()
    assert again == pytest.approx(stored, abs=1e-5)


@pytest.mark.parametrize("person", people(4, kinds=KINDS), ids=list(KINDS))
def test_her_own_set_values_a_portfolio_as_she_does(person):
    returns = rvm.paper_returns()
    ends = rvm.certainty_equivalents(1 + returns.mean(axis=1), coverage.own_set(person, returns))
    assert ends == pytest.approx([person.worth(returns, [1 / 8] * 8)] * 2, abs=2e-4)


def test_the_summary_by_hand():
    trials = pd.DataFrame({"table": "a", "true": 1.05, "bound 0.9": [1.02, 1.02, 1.02, 1.06]})
    row = coverage.summary(trials).loc["a"].to_dict()
    expected = {"trials": 4, "held": 0.75, "held_error": 0.25, "cents": 2, "cents_error": 1}
    assert row == pytest.approx(expected)


def test_the_stored_run_has_every_kind_of_person_and_todays_search():
    assert set(coverage.load()["kind"]) == set(KINDS)
    assert json.loads(coverage.STORED.read_text("utf-8"))["search"] == coverage.SEARCH


@pytest.mark.parametrize("words", [["--out", "no/such.json"], ["gone.csv"], ["--trials", "0"]])
def test_a_bad_request_is_refused_before_any_trial(words, capsys):
    with pytest.raises(SystemExit):
        coverage.main(["--quick", *words])
    assert "error:" in capsys.readouterr().err
