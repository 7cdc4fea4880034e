"""The synthetic tables, and the cases made of them."""

import numpy as np
import pandas as pd
import pytest

import rvm
from benchmarks import groups, results
from benchmarks.instances import Instance, Revision, synthetic_returns
from benchmarks.methods import EARLIER, SEARCH


def test_synthetic_returns_have_the_stated_moments():
    logs = np.log1p(synthetic_returns(4000, 50))
    assert logs.mean().mean() == pytest.approx(0.09, abs=0.015)
    assert logs.std().mean() == pytest.approx(0.22, abs=0.02)
    assert logs.corr().to_numpy()[np.triu_indices(50, 1)].mean() == pytest.approx(0.55, abs=0.05)


def test_a_small_table_is_a_corner_of_a_large_one_with_the_same_seed():
    small = synthetic_returns(20, 3)
    pd.testing.assert_frame_equal(small, synthetic_returns(90, 7).iloc[:20, :3])
    assert not np.allclose(small, synthetic_returns(20, 3, seed=1))


def test_the_limits_of_a_quick_run_fit_forty_seconds():
    quick = [groups.quick(cases) for cases in groups.all_groups().values()]
    assert all(quick) and sum(case.limit for cases in quick for case in cases) <= 40


def test_a_model_has_the_size_that_is_recorded_and_ten_times_the_scenarios():
    usual, tenfold = (case.instance for case in groups.all_groups()["models"][2:4])
    assert usual.size == usual.problem().slopes.shape == (500, 12)
    assert tenfold.size == (5000, 12)


def test_no_two_instances_are_recorded_alike():
    """Otherwise one's value would be held against the other's bound."""
    for name, cases in groups.all_groups().items():
        keys = [*results.INSTANCE, "method", "tolerance", "limit"]
        recorded = {tuple(case.describe()[key] for key in keys) for case in cases}
        assert len(recorded) == len(cases), name


def test_a_market_with_a_gap_of_its_own_is_compared_at_that_gap_alone(tmp_path):
    market = Instance("a", rvm.paper_returns(), source={"gap": 0.01})
    cases = groups.with_earlier(groups.all_groups([market])["markets"], Revision("abc", tmp_path))
    runs = [(case.method, case.tolerance) for case in cases if case.instance is market]
    assert runs[:3] == [(SEARCH, 0.01), (EARLIER, 0.01), (SEARCH, 1e-4)]


def test_a_constraint_is_solved_to_the_usual_gap_and_compared_at_its_own(tmp_path):
    capped = groups.all_groups()["constraints"][0]
    cases = groups.with_earlier([capped], Revision("abc", tmp_path))
    runs = [(case.method, case.tolerance) for case in cases]
    assert runs == [(SEARCH, 1e-4), (SEARCH, 2.5e-4), (EARLIER, 2.5e-4)]


def test_a_file_with_answers_is_solved_for_people_of_both_shapes_and_not_for_the_papers_set():
    market = Instance("a", rvm.paper_returns().iloc[:, :2], source={"answers": 2})
    found = [
        (name, case.instance)
        for name, cases in groups.all_groups([market]).items()
        for case in cases
        if case.instance.name == "a"
    ]
    assert [(name, instance.shape) for name, instance in found] == [
        ("interviewed", "concave"),
        ("interviewed", "s-shaped"),
    ]
    assert len(found[0][1].preferences().answers) == 2


def test_the_kappas_are_those_of_table_1():
    assert list(groups.KAPPAS) == rvm.paper.printed_table(1).index.tolist()


def test_two_tables_may_not_share_a_name():
    with pytest.raises(rvm.InputError, match="called 'a'"):
        groups.all_groups([Instance("a", rvm.paper_returns())] * 2)
