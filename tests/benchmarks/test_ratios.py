"""Ratios and faults, on made-up runs."""

import math

import pytest

from benchmarks import ratios, results
from benchmarks.methods import EARLIER, MEAN, PRINTED, SEARCH, SLSQP

RUN = {"name": "t", "scenarios": 2, "assets": 2, "kappa": 1, "span": 1, "samples": 150}
RUN |= {"method": SEARCH, "status": "optimal", "limit": 100, "tolerance": 1e-4, "value": 0.5}
STOPPED = {"status": "time_limit", "seconds": 101}


def frame(**groups):
    return results.frame(
        {name: {"runs": [RUN | run for run in runs]} for name, runs in groups.items()}
    )


@pytest.mark.parametrize(
    ("ours", "cbc", "expected"),
    [
        ({"seconds": 0.5}, STOPPED, "at least 200 times"),
        ({"seconds": 0.5}, {"seconds": 60}, "120 times"),
        ({"seconds": 0.5}, {"seconds": 49.9}, "99 times"),
        ({"seconds": 2}, {"seconds": 1.99}, "0.9 times"),
        ({"seconds": 0.5}, {"status": "failed", "seconds": 1}, None),
        ({"status": "time_limit", "seconds": 0.1}, STOPPED, None),
    ],
)
def test_the_ratio_is_against_the_faster_solver_and_needs_our_proof(ours, cbc, expected):
    runs = frame(solvers=[ours, cbc | {"method": PRINTED[0]}, STOPPED | {"method": PRINTED[1]}])
    assert ratios.speedup(runs, PRINTED) == expected


def test_an_earlier_revision_is_compared_at_the_same_gap_in_the_same_group():
    earlier = {"method": EARLIER, "revision": "abc", "seconds": 6}
    runs = frame(
        kappa=[{"seconds": 1}],
        markets=[{"tolerance": 1e-6, "seconds": 3}, {"seconds": 2}, earlier],
    )
    assert list(ratios.summary(runs)) == ["t, gap 0.0001: 3.0 times as fast as abc"]


def test_a_program_is_set_against_the_mean_of_its_own_size_and_needs_a_proof():
    sizes = [{"scenarios": 2, "seconds": 1}, {"scenarios": 20, "seconds": 4}]
    ours = [{"seconds": 3}, {"scenarios": 20, "seconds": 2}, {"criterion": "benchmark"} | STOPPED]
    runs = frame(programs=[*(size | {"method": MEAN} for size in sizes), *ours])
    assert [line.split(" times")[0] for line in ratios.summary(runs)] == [
        "t, 2 scenarios, utility: 3.0",
        "t, 20 scenarios, utility: 0.5",
    ]


@pytest.mark.parametrize(("known", "near"), [(None, 1), (0.50008, 2), (0.6, math.nan)])
def test_a_value_is_near_only_if_near_the_best_known(known, near):
    runs = frame(models=[{"best_known": known, "last_rises": [[1, 0.49995], [2, 0.5]]}])
    assert runs["near"].item() == pytest.approx(near, nan_ok=True)


@pytest.mark.parametrize(
    ("bound", "criterion", "count"),
    [(0.6, "utility", 0), (0.59, "utility", 1), (0, "benchmark", 0)],
)
def test_a_bound_is_checked_against_other_methods_under_its_criterion(bound, criterion, count):
    ours = {"bound": bound, "value": 0, "criterion": criterion}
    assert len(results.faults(frame(markets=[ours, {"method": SLSQP, "value": 0.6}]))) == count


def test_there_is_no_ratio_without_runs():
    assert list(ratios.summary(frame())) == []
