"""The confidence bound, against closed forms, brute force and draws from a known truth."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rvm
from rvm import confidence

pytestmark = pytest.mark.filterwarnings("ignore::rvm.DomainWarning")
LINEAR = rvm.UtilitySet.band(rvm.cara(0), 1, 1)
CONCAVE = rvm.Preferences(domain=(0.5, 2), band=(0.5, 2), shape="concave").utility_set()


def estimate(returns, utilities=LINEAR, level=0.9, constraints=(), seed=0, **options):
    portfolio = rvm.Portfolio(returns, constraints)
    options = {"criterion": "certainty-equivalent", "node_limit": 20} | options
    result = rvm.solve(portfolio, utilities, time_limit=None, **options)
    return rvm.confidence_bound(portfolio, utilities, result, level, seed=seed)


def normal(rows, assets, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(0.05, 0.1, (rows, assets)))


def coins(assets):
    """Every way in which independent coins can fall, in 32 rows."""
    tosses = (np.arange(32)[:, None] >> np.arange(assets)) % 2
    return pd.DataFrame(np.where(tosses, 0.2, -0.1))


@pytest.fixture(scope="module")
def solved():
    portfolio = rvm.Portfolio(rvm.paper_returns().iloc[:12, [0, 2, 7]])
    return portfolio, CONCAVE, rvm.solve(portfolio, CONCAVE, criterion="certainty-equivalent")


@pytest.mark.parametrize("level", [0.5, 0.8, 0.9, 0.99])
def test_one_asset_and_a_linear_utility_give_students_bound(level):
    returns = pd.DataFrame(stats.norm.ppf((np.arange(100) + 0.5) / 100, 0.05, 0.1))
    bound = estimate(returns, level=level)
    student = 1.05 - stats.t.ppf(level, 99) * stats.sem(returns[0])
    assert float(bound) == pytest.approx(student, abs=1e-4)
    assert bound.optimism == pytest.approx(0, abs=1e-7)


def test_a_rare_loss_widens_the_margin_more_than_a_rare_gain():
    rare = np.array([0.3] + [0.0] * 19)
    student = stats.t.ppf(0.9, 19) * stats.sem(rare)
    assert estimate(rare).margin < student < estimate(-rare).margin


@pytest.mark.parametrize(("assets", "luck"), [(2, 1), (3, 1.5)])
def test_the_optimism_is_the_expected_maximum_of_independent_errors(assets, luck):
    """The greatest of two standard normals has the mean 1/√π, and that of three 1.5/√π."""
    portfolio = rvm.Portfolio(coins(assets))
    result = rvm.solve(portfolio, LINEAR)
    expected = luck / math.sqrt(math.pi) * stats.sem(result.outcomes)
    bound = rvm.confidence_bound(portfolio, LINEAR, result)
    assert bound.optimism == pytest.approx(expected, rel=0.04)


def test_a_copy_of_an_asset_is_no_further_choice_but_cash_is():
    coin = coins(1)
    assert estimate(coin.assign(copy=coin[0])).optimism == pytest.approx(0, abs=1e-5)
    expected = stats.sem(coin[0]) / math.sqrt(2 * math.pi)  # the mean of a normal's positive part
    assert estimate(coin.assign(cash=0.01)).optimism == pytest.approx(expected, rel=0.04)


def test_a_sure_return_loses_nothing():
    assert estimate(pd.DataFrame({"cash": [0.03] * 10}), CONCAVE).value == pytest.approx(1.03)


def test_the_margin_covers_each_members_own(solved):
    _, _, result = solved
    bound, outcomes = rvm.confidence_bound(*solved), result.outcomes.to_numpy()
    for kink in np.linspace(0.8, 1.3, 11):
        below = min(2 * (kink - 0.5), 1.5 - 0.5 * (2 - kink)) / 1.5
        member = rvm.piecewise_linear([0.5, kink, 2], [0, below, 1])
        assert CONCAVE.contains(member)
        own = estimate(outcomes - 1, rvm.UtilitySet.band(member, 1, 1))
        assert bound.on_table - bound.margin <= own.value + 2e-4


def test_it_holds_about_nine_times_in_ten_where_the_table_flatters():
    """Every portfolio is truly worth 1.05 to a linear utility, and the best is a single asset."""
    template = estimate(normal(22, 8))._refits.result
    bounds = []
    for seed in range(60):
        returns = normal(22, 8, seed)
        x = pd.Series(np.eye(8)[returns.mean().argmax()])
        result = replace(template, x=x, outcomes=1 + returns @ x)
        bounds.append(rvm.confidence_bound(rvm.Portfolio(returns), LINEAR, result))
    assert np.mean([bound.on_table <= 1.05 for bound in bounds]) < 0.1
    assert np.mean([bound.value <= 1.05 for bound in bounds]) >= 0.85
    assert np.mean([bound.on_table - bound.optimism for bound in bounds]) == pytest.approx(
        1.05, abs=0.006
    )


def test_more_confidence_gives_a_lower_sum(solved):
    bounds = [rvm.confidence_bound(*solved, level) for level in (0.5, 0.8, 0.9, 0.99, 1 - 1e-12)]
    assert (np.diff([solved[2].value, *map(float, bounds)]) < 0).all()
    for bound in bounds:
        assert bound.on_table == pytest.approx(solved[2].value)
        assert bound.value == pytest.approx(bound.on_table - bound.margin - bound.optimism)


def test_the_seed_decides_everything_and_hardly_moves_the_bound():
    first, again, other = (estimate(normal(12, 3), seed=seed) for seed in (1, 1, 2))
    assert (first.value, first.note) == (again.value, "")
    assert first.weights.equals(again.weights) and not first.weights.equals(other.weights)
    assert other.value == pytest.approx(first.value, abs=1e-3)


def test_an_unseen_row_is_judged_by_choices_that_never_saw_it():
    """One year alone makes the best asset of the long shot, so without it cash is chosen."""
    returns = pd.DataFrame({"cash": 0.01, "long shot": [0.9] + [0.0] * 10}, range(1990, 2001))
    bound = estimate(returns)
    assert bound.unseen[1990] == pytest.approx(1.01)
    assert bound.unseen.index.equals(returns.index)
    assert sorted(bound.weights["long shot"].round(3)) == [0] * 4 + [1] * 4


@pytest.mark.parametrize("benchmark", [None, "equal", 1.02])
def test_the_refits_keep_the_constraints_under_any_criterion(benchmark):
    criterion = "benchmark" if benchmark else "utility"
    limit = rvm.Bounds(upper=0.4)
    bound = estimate(normal(12, 3), LINEAR, 0.9, limit, criterion=criterion, benchmark=benchmark)
    assert np.allclose(np.sort(bound.weights), [0.2, 0.4, 0.4], atol=0.05)
    assert 0.9 < bound.value < bound.on_table < 1.2  # a sure outcome, whatever the criterion


def test_short_sales_are_charged_for_the_luck_that_they_pile_up():
    returns, short = normal(20, 8) / 2, rvm.Bounds(-0.3, 0.5)
    bound = estimate(returns, constraints=short)
    outcomes = rvm.solve(rvm.Portfolio(returns, short), LINEAR).outcomes
    assert bound.optimism > 1.6 * stats.sem(outcomes)  # The luckiest of eight assets has 1.42.


def test_a_constraint_that_half_of_the_rows_cannot_meet_costs_only_the_refits():
    class Gain(rvm.Constraint):
        def rows(self, model):
            yield model.returns.mean() @ model.weights >= 0.05

    bound = estimate(pd.DataFrame({"long shot": [0.9] + [0.01] * 10}), constraints=Gain())
    assert bound.value < bound.on_table
    with pytest.raises(rvm.InputError, match="cannot be met on half of the rows"):
        _ = bound.weights


def test_a_solve_that_the_clock_stopped_is_noted(solved):
    portfolio, utilities, result = solved
    stopped = replace(result, status="time_limit", seconds=1e-6)
    bound = rvm.confidence_bound(portfolio, utilities, stopped)
    assert "clock" in bound.note
    assert np.allclose(bound.weights.sum(axis="columns"), 1)


def test_ctrl_c_in_a_refit_is_not_swallowed(solved, monkeypatch):
    interrupted = replace(solved[2], status="interrupted")
    monkeypatch.setattr(confidence, "solve", lambda *_, **__: interrupted)
    with pytest.raises(KeyboardInterrupt):
        _ = rvm.confidence_bound(*solved).unseen


@pytest.mark.parametrize("level", [0, 0.49, 1, 90, math.nan, "0.9", True, None])
def test_a_bad_confidence_is_refused(solved, level):
    with pytest.raises(rvm.InputError, match="The confidence must be"):
        rvm.confidence_bound(*solved, level)


def test_what_is_no_sample_is_refused_by_cause(solved):
    portfolio, utilities, result = solved
    returns = portfolio.returns
    for problem, cause in [
        (rvm.Portfolio(returns, probabilities=np.arange(12) / 66), "given probabilities"),
        (rvm.Portfolio(returns.iloc[:9]), "at least 10 periods, and the table has 9"),
        (returns, "needs a Portfolio, not a DataFrame"),
        (rvm.Portfolio(returns.iloc[:11]), "another table"),
        (rvm.Portfolio(returns / 2), "another table"),
    ]:
        with pytest.raises(rvm.InputError, match=cause):
            rvm.confidence_bound(problem, utilities, result)
    with pytest.raises(rvm.InputError, match="the UtilitySet"):
        rvm.confidence_bound(portfolio, rvm.Preferences(), result)
