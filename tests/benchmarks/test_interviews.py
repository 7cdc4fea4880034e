"""The experiment on the interview."""

import pytest

import rvm
from benchmarks import interviews
from benchmarks.people import interviewed
from rvm.interview import ask
from rvm.simulation import Goal
from tests.cli.test_ask import RETURNS, replies_of


def test_the_benchmark_holds_the_interview_that_ships(tmp_path):
    person, lines = Goal(0.08, 0.1), []
    read = replies_of(person, lines)
    asked = ask(tmp_path / "me.json", RETURNS, questions=6, read=read, write=lines.append)
    assert interviewed(person, RETURNS, 6) == asked


def test_a_quick_run_scores_an_extra_table(tmp_path, monkeypatch):
    monkeypatch.setattr(interviews, "shipped", list)
    rvm.paper_returns().iloc[:, :3].to_csv(file := tmp_path / "three.csv")
    interviews.main([str(file), "unit=fraction", "--quick", "--out", str(tmp_path / "out.json")])
    rows = interviews.load(tmp_path / "out.json")
    ours = rows[rows["adviser"] == "set"]
    assert rows["held_out"].all() and not ours["broken"].any()
    first, second = ours["slack"]
    mean, error = interviews.summary(rows).loc[("three", "set"), "slack"]
    assert (mean, error) == pytest.approx(((first + second) / 2, abs(first - second) / 2))


def test_the_measures_by_hand():
    trials = {"table": "a", "person": [0, 0, 1, 1], "kind": ["crra"] * 2 + ["goal"] * 2}
    trials |= {"adviser": ["set", "jury"] * 2, "true": [1.04, 1.05, 1.03, 1.01]}
    trials |= {"promise": 1.02, "best": 1.05}
    rows = interviews.scored({"tables": {"a": {"held_out": True}}, "trials": trials})
    assert rows["behind_set"].tolist() == pytest.approx([0, -1, 0, 2])
    assert rows["regret"].tolist() == pytest.approx([1, 0, 2, 4])
    assert rows["broken"].tolist() == [False, False, False, True]
    assert rows["family"].tolist() == ["right", "right", "wrong", "wrong"]
