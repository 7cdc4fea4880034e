"""Criteria and shapes that a user adds are solved soundly, or else refused."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import rvm
from rvm.preferences.criteria import CRITERIA, Criterion, ExpectedUtility, SureSum
from rvm.preferences.shapes import SHAPES, Shape

PAIR = rvm.Portfolio(rvm.paper_returns()[["T-bills", "Gold"]])
LINEAR = rvm.cara(0, (0.5, 2))


class Wordy(Criterion):
    name, title, meaning, purpose, in_money = "new", "New", "It is new.", "Is new.", True

    def levels(self, domain):
        return 0.4, 2.1


class Toss(Wordy):
    """The centre of the best coin toss that every member would give up, and a margin besides."""

    def hurdle(self, level):
        return rvm.Lottery([level - 0.1, level + 0.1]), (level - 1) / 50


class FallingRival(Wordy):
    def hurdle(self, level):
        return rvm.Lottery([level, 2 - level]), 0.0


class FallingMargin(Wordy):
    def hurdle(self, level):
        return None, -level


class Borrowed(ExpectedUtility):
    name, hurdle = "new", Toss.hurdle


class BorrowedSum(SureSum):
    name, hurdle, score = "new", Toss.hurdle, Criterion.score


class Wordless(Criterion):
    name, hurdle, levels = "new", Toss.hurdle, Toss.levels


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (None, "subclass of Criterion"),
        (ExpectedUtility, "half defined.*name = 'new'"),
        (Wordy, "half defined.*hurdle"),
        (Wordless, "half defined.*title, meaning, purpose, in_money"),
        (Borrowed, "half defined.*its own score, its own ceiling"),
        (BorrowedSum, "half defined.*class its own steepness"),
        (FallingRival, "falls as the level rises"),
        (FallingMargin, "falls as the level rises"),
    ],
)
def test_a_criterion_that_is_half_defined_or_unsound_is_refused(entry, words, monkeypatch):
    monkeypatch.setitem(CRITERIA, "new", entry)
    with pytest.raises(rvm.InputError, match=words):
        rvm.solve(PAIR, rvm.UtilitySet.band(LINEAR, 0.5, 2), criterion="new")


@pytest.mark.parametrize(("shape", "scenarios"), [("any", 5), ("concave", 8), ("s-shaped", 40)])
def test_no_mixture_clears_the_hurdle_at_the_bound(
    shape, scenarios, monkeypatch, person, on_points
):
    monkeypatch.setitem(CRITERIA, "new", Toss)
    rng = np.random.default_rng(scenarios)
    utilities = person(rng, shape, band=(0.3, 3))
    returns = rng.normal(0.06, [0.1, 0.15], (scenarios, 2))

    def surplus(x, level):
        points = np.append(1 + returns @ x, [level - 0.1, level + 0.1])
        weights = np.append(np.full(scenarios, 1 / scenarios), [-0.5, -0.5])
        return on_points(points, weights, utilities) - (level - 1) / 50

    for nodes in (1, None):
        result = rvm.solve(
            rvm.Portfolio(returns), utilities, criterion="new", node_limit=nodes, time_limit=None
        )
        assert surplus(result.x, result.value) == pytest.approx(0, abs=1e-8)
        assert max(surplus([w, 1 - w], result.bound) for w in np.linspace(0, 1, 21)) <= 1e-9
    assert result.status == "optimal" and "It is new." in result.summary()


def test_a_shape_that_is_half_defined_is_refused(monkeypatch):
    for attitudes, words in [(("wary",), "'averse', 'seeking'"), (("free",) * 3, "one turn")]:
        with pytest.raises(rvm.InputError, match=words):
            Shape("new", attitudes, "you are new")
    far = Shape("new", ("free", "averse"), "you are new", (3.0,))
    for entry, words in [(None, "a Shape"), (SHAPES["concave"], "of that name"), (far, "inside")]:
        monkeypatch.setitem(SHAPES, "new", entry)
        with pytest.raises(rvm.InputError, match=words):
            rvm.UtilitySet.band(LINEAR, 0.5, 2, shape="new")


def least_by_slopes(points, weights, attitudes, turns):
    """Minimise Σ weights·u(points) over the band from 0.3 to 3, by an LP in the slopes of u."""
    t = np.unique([0.5, 2, *turns, *points])
    signs = np.array([{"averse": 1, "seeking": -1, "free": 0}[each] for each in attitudes])
    signs = signs[np.searchsorted(turns, t[1:-1])] * ~np.isin(t[1:-1], turns)
    bends = signs[:, None] * np.diff(np.eye(len(t) - 1), axis=0)
    cost = weights @ (points[:, None] >= t[1:]) * np.diff(t)
    return linprog(cost, bends, 0 * signs, [np.diff(t)], [1], (0.2, 2)).fun


@pytest.mark.parametrize("stretches", [1, 2, 3])
def test_every_list_of_attitudes_agrees_with_an_lp_in_the_slopes(stretches, monkeypatch):
    rng, turns = np.random.default_rng(stretches), (0.9, 1.3)[: stretches - 1]
    for attitudes in itertools.product(["averse", "seeking", "free"], repeat=stretches):
        monkeypatch.setitem(SHAPES, "new", Shape("new", attitudes, "you are new", turns))
        utilities = rvm.UtilitySet.band(LINEAR, 0.3, 3, shape="new")
        points, weights = rng.uniform(0.5, 2, 150), rng.normal(size=150) / 150
        value, member = utilities.minimise(points, weights)
        assert value == pytest.approx(least_by_slopes(points, weights, attitudes, turns), abs=1e-8)
        assert utilities.contains(member)
        worst = rvm.worst_case(points, utilities)
        assert worst.dual_value == pytest.approx(worst.value, abs=1e-8)


@pytest.mark.parametrize("scenarios", [6, 40])
@pytest.mark.parametrize(
    "attitudes", [("seeking", "free", "averse"), ("averse", "seeking", "free")]
)
def test_no_mixture_beats_the_bound_under_a_new_shape(attitudes, scenarios, monkeypatch):
    monkeypatch.setitem(SHAPES, "new", Shape("new", attitudes, "you are new", (0.9, 1.1)))
    returns = np.random.default_rng(scenarios).normal(0.05, [0.1, 0.15], (scenarios, 2))
    utilities = rvm.UtilitySet.band(LINEAR, 0.3, 3, shape="new")
    result = rvm.solve(rvm.Portfolio(returns), utilities, criterion="benchmark", benchmark=1.0)
    weights = np.append(np.full(scenarios, 1 / scenarios), -1)
    leads = [
        least_by_slopes(np.append(1 + returns @ [w, 1 - w], 1), weights, attitudes, (0.9, 1.1))
        for w in [result.x.iloc[0], *np.linspace(0, 1, 21)]
    ]
    assert result.status == "optimal" and max(leads) <= result.bound + 1e-9
    assert leads[0] == pytest.approx(result.value, abs=1e-8)
