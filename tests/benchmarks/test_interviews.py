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
    assert rows["held_out"].all() and not rows["broken"].any()
    first, second = rows["slack"]
    mean, error = interviews.summary(rows).loc["three", "slack"]
    assert (mean, error) == pytest.approx(((first + second) / 2, abs(first - second) / 2))
