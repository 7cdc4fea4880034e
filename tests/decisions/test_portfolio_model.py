"""A constraint that a user writes works wherever the package's own do."""

import functools
import itertools

import numpy as np
import pulp
import pytest

import rvm
from rvm.backtest import minimum_variance, walk_forward
from rvm.decisions.constraints import Constraint, sentences
from rvm.report import Study

RETURNS = rvm.paper_returns()[["T-bills", "NASDAQ", "Gold"]].iloc[:6]
UTILITIES = rvm.paper_utility_set()


class Mine(Constraint):
    def __init__(self, write):
        self.write = write

    def rows(self, model):
        return self.write(model)


@functools.cache
def optimum(constraint):
    return rvm.solve(rvm.Portfolio(RETURNS.iloc[:5], constraint), UTILITIES, gap=1e-6).value


def lots(model):
    return [weight == 0.2 * model.variable(0, 5, integer=True) for weight in model.weights]


def mean_loss(limit, wealth=1.0):
    def write(model):
        losses = [model.variable(0, wealth) for _ in model.returns.index]
        for loss, earned in zip(losses, model.returns @ model.weights, strict=True):
            yield loss >= -wealth * earned
        yield pulp.lpDot(model.probabilities, losses) <= limit * wealth

    return Mine(write)


@pytest.mark.parametrize(("limit", "wealth"), [(0.004, 1), (0.02, 1e9), (0.02, 1e-9)])
def test_integer_and_auxiliary_variables_agree_with_brute_force(limit, wealth):
    grid = [np.array(w) / 5 for w in itertools.product(range(6), repeat=3) if sum(w) == 5]
    allowed = [x for x in grid if (-RETURNS @ x).clip(lower=0).mean() <= limit]
    best = max(rvm.worst_case(1 + RETURNS @ x, UTILITIES).value for x in allowed)
    portfolio = rvm.Portfolio(RETURNS, [Mine(lots), mean_loss(limit, wealth)])
    result = rvm.solve(portfolio, UTILITIES, gap=1e-6)
    assert 1 < len(allowed) < len(grid) and result.status == "optimal"
    assert result.value == pytest.approx(best, abs=2e-6) and result.bound >= best - 1e-9


@pytest.mark.parametrize("unit", [1, 1e-12, 1e12])
def test_a_row_means_the_same_in_any_unit(unit):
    mine = Mine(lambda model: unit * model.weights[["NASDAQ", "Gold"]].sum() <= 0.1 * unit)
    expected = optimum(rvm.GroupLimit(["NASDAQ", "Gold"], upper=0.1))
    assert optimum(mine) == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("inner", [rvm.Bounds(0.1, 0.4), rvm.MaxAssets(1), rvm.MinPosition(0.45)])
def test_the_rows_of_another_constraint_can_be_used(inner):
    assert optimum(Mine(inner.rows)) == pytest.approx(optimum(inner), abs=2e-6)


def test_a_walk_shows_it_only_the_window_and_a_study_keeps_it():
    def best_so_far(model):
        return model.weights[model.returns.mean().idxmax()] >= 0.9

    portfolio = rvm.Portfolio(RETURNS, Mine(best_so_far))
    study = Study(portfolio, UTILITIES, window=3, refits=3, gap=0.01)
    assert study.result.x[RETURNS.mean().idxmax()] >= 0.9 - 1e-7
    leaders = RETURNS.rolling(3).mean().shift().dropna().idxmax(axis=1)
    chosen = study.walk.weights.drop("equal weights")
    assert chosen.idxmax(axis=1).tolist() == leaders[chosen.index.get_level_values(1)].tolist()
    assert chosen.idxmax(axis=1).nunique() > 1


def test_a_walk_can_leave_it_out():
    class Today(Mine):
        applies_to_past = False

    gold = Today(lambda model: model.weights["Gold"] >= 1)
    walk = walk_forward(RETURNS, UTILITIES, gold, window=4, hold=2, workers=1, gap=0.01)
    assert walk.weights["Gold"].max() < 0.9


def test_minimum_variance_drops_only_the_rows_with_integers():
    both = Mine(lambda model: [*lots(model), model.weights["T-bills"] <= 0.5])
    expected = minimum_variance(rvm.Portfolio(RETURNS, rvm.Bounds(upper={"T-bills": 0.5})))
    np.testing.assert_allclose(minimum_variance(rvm.Portfolio(RETURNS, both)), expected, atol=1e-6)


def test_it_is_named_in_a_conflict_and_in_words():
    with pytest.raises(rvm.InfeasibleError, match="meets the constraint Mine and the bounds on"):
        rvm.Portfolio(RETURNS, [rvm.MinPosition(0.1), Mine(lots), rvm.Bounds(upper=0.35)])
    tiny = Mine(lambda model: 1e-12 * model.weights["Gold"] >= 0.5e-12)
    with pytest.raises(rvm.InfeasibleError, match="meets the constraint Mine and the limit on the"):
        rvm.Portfolio(RETURNS, [rvm.MaxAssets(2), tiny, rvm.GroupLimit(["Gold"], upper=0.4)])
    assert sentences([Mine(lots)])[1:] == ["The portfolio meets the constraint Mine."]
    worded = Mine(lots)
    worded.sentences = lambda: "Only whole lots."
    assert sentences([worded])[1:] == ["Only whole lots."]


OTHER = pulp.LpProblem("other")


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda m: None, "gave a NoneType"),
        (lambda m: [m.weights.sum()], "gave a LpAffineExpression"),
        (lambda m: m.weights.sum(), "gave a LpAffineExpression"),
        (lambda m: m.weights <= 0.5, "gave a bool"),
        (lambda m: [m.weights <= 0.5], "gave a Series"),
        (lambda m: [m.weights["Silver"] <= 0.5], "unknown label: 'Silver'"),
        (lambda m: [m.weights["Gold"] * m.weights["Gold"] <= 0.5], "must be linear"),
        (lambda m: [m.weights["Gold"] * np.nan <= 0.5], "finite numbers"),
        (lambda m: [m.weights["Gold"] <= np.nan], "NaN"),
        (lambda m: [OTHER.add_variable("y", 0, 1) <= 0.5], "y of another model"),
        (lambda m: [m.variable(0, np.inf) <= 0.5], "upper bound must be a finite number"),
    ],
)
def test_wrong_rows_are_refused_by_cause(write, cause):
    with pytest.raises(rvm.InputError, match=cause):
        rvm.Portfolio(RETURNS, Mine(write))


@pytest.mark.parametrize("thing", [Mine, lots, "long only", OTHER.add_variable("z") <= 1])
def test_a_thing_that_is_no_constraint_is_refused(thing):
    with pytest.raises(rvm.InputError, match="is not a constraint.*subclass of rvm.Constraint"):
        rvm.Portfolio(RETURNS, thing)
