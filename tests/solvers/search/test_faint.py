"""Integers that run to millions, so that a coefficient near 1e-10 decides the optimum.

The same model with continuous variables is well scaled. Its optimum, rounded, is a decision that
no bound may lie below.
"""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pulp
import pytest

import rvm
from rvm import lp
from rvm.solvers.search.boxes import Boxes
from rvm.solvers.search.decision_boxes import DecisionBoxes

pytestmark = pytest.mark.filterwarnings("ignore::rvm.DomainWarning")
STEPS = 2_000_000


@functools.cache
def utility_set(kind):
    if isinstance(kind, int):
        return rvm.paper_utility_set().sample(kind)
    return rvm.Preferences(shape=kind).with_answer(1.0, rvm.Lottery([0.9, 1.2])).utility_set()


def faint_outcomes(rng, model, a, b, share):
    """Most outcomes hardly move with one variable or another."""
    model += pulp.lpDot(rng.integers(1, 4, 3).tolist(), [a, b, share]) <= 3
    return rng.normal(0.04, 0.24, (15, 3)).round(2) * rng.choice([1, 1, 1e-3, 1e-6, 1e-9], (15, 3))


def faint_row(rng, model, a, b, share):
    """The integers buy a little more room for the share, which is what pays."""
    room = float(rng.choice([1.5e-3, 1e-4, 1e-5]))
    row, limit = share - room * (a + b / 2), 0.5 - room / 2
    model += row == limit if rng.random() < 0.3 else row <= limit
    model += a + b <= 1.3
    terms = rng.normal([0, 0, 0.15], 0.1, (8, 3)).round(2)
    return terms * [*rng.choice([1, 1e-3, 1e-6, 0], 2), 1]


def build(family, seed, category):
    model = pulp.LpProblem()
    x = [model.add_variable(name, 0, STEPS, category) / STEPS for name in "ab"]
    x.append(model.add_variable("share", 0, 1))
    terms = family(np.random.default_rng(seed), model, *x)
    return rvm.Problem.from_pulp(model, [1 + pulp.lpDot(row, x) for row in terms.tolist()])


def known_worth(family, seed, utilities):
    """Return the worth of the best decision next to the continuous optimum, or 0 if none is."""
    problem, relaxed = (build(family, seed, kind) for kind in ("Integer", "Continuous"))
    a, b, share = rvm.solve(relaxed, utilities, gap=1e-6, node_limit=20).x
    corners = itertools.product([np.floor(a), np.ceil(a)], [np.floor(b), np.ceil(b)], [share])
    points = [x for x in map(np.array, corners) if problem.violation(x) < 1e-10]
    return max([0, *(rvm.worst_case(problem.outcomes(x), utilities).value for x in points)])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("family", "kinds"), [(faint_outcomes, [12, 15]), (faint_row, ["concave", "any"])]
)
def test_no_bound_is_below_a_known_decision(family, kinds, seed, prove):
    problem, utilities = build(family, seed, "Integer"), utility_set(kinds[seed % 2])
    limits = {"gap": 1e-6, "node_limit": 20}
    result = rvm.solve(problem, utilities, **limits)
    trees = [prove(tree, problem.scaled, utilities, **limits) for tree in (Boxes, DecisionBoxes)]
    best = max(known_worth(family, seed, utilities), result.value, *(value for _, value in trees))
    assert min(result.bound, *(claim.bound for claim, _ in trees)) >= best - 1e-7


def linear_problem(most, integer, prices, budget, terms, equation=False):
    """Return a problem whose prices and terms are for the whole range of each variable."""
    model = pulp.LpProblem()
    x = [
        model.add_variable(f"x{i}", 0, high, "Integer" if i in integer else "Continuous") / high
        for i, high in enumerate(most)
    ]
    spent = pulp.lpDot(prices, x)
    model += spent == budget if equation else spent <= budget
    return rvm.Problem.from_pulp(model, [1 + pulp.lpDot(row, x) for row in terms])


def test_an_equation_holds_a_coefficient_that_highs_would_drop(prove):
    terms = [[0.3, 0.1], [0.1, 0.2], [-0.25, 0.1], [0.2, -0.1]]
    problem = linear_problem([STEPS, 1], [0], [-1e-6, 1], 0.5 - 5e-7, terms, equation=True)
    points = [np.array([n, 0.5 - 5e-7 + 1e-6 * n / STEPS]) for n in np.linspace(0, STEPS, 21)]
    best = max(rvm.worst_case(problem.outcomes(x), utility_set("any")).value for x in points)
    claim, value = prove(DecisionBoxes, problem.scaled, utility_set("any"), node_limit=60)
    assert claim.bound >= best - 1e-7 and value >= best - 1e-4


def test_the_range_of_an_outcome_counts_its_faint_terms():
    terms = [[0.1, -0.1, -0.1], [-2.8e-10, 4.6e-10, -0.4]]
    problem = linear_problem([STEPS, STEPS, 30], [0, 1, 2], [3, 2, 2], 3, terms)
    _, high = problem.scaled.outcome_ranges()
    assert high == pytest.approx([1.1, 1 + 4.6e-10], rel=0, abs=3e-10)
    assert high[1] >= 1 + 4.6e-10 - 1e-15


def test_a_side_that_is_a_few_digits_long_loses_no_decision(incumbent):
    for term in np.linspace(1e-10, 9e-10, 9).tolist():
        problem = linear_problem([30, 1], [0], [1, 1], 2, [[term, 0], [0.2, -0.1]]).scaled
        tree, x = Boxes(incumbent(problem, utility_set(12))), np.array([30.0, 0.0])
        y = problem.outcomes(x)
        [box] = tree._tighten([replace(tree.root, low=y - [0, 0.1], lower=x)])
        assert box is not None and (box.low <= y).all() and (y <= box.high).all()


def test_a_box_whose_lp_fails_is_solved_more_roughly(monkeypatch, prove):
    run = lp.run

    def fails_unless_rough(highs, *stop):
        is_lottery = highs is vars(lp._solvers).get("lottery")
        strict = highs.getOptionValue(lp.BREACH)[1] < lp.ROUGH
        return lp.Status.kUnknown if is_lottery and strict else run(highs, *stop)

    question = build(faint_row, 0, "Integer").scaled, utility_set(12)
    _, best = prove(Boxes, *question)
    monkeypatch.setattr(lp, "run", fails_unless_rough)
    claim, value = prove(Boxes, *question, climbs=False, node_limit=50)
    assert claim.status == "optimal" and value == pytest.approx(best, abs=1e-4)


def test_a_long_integer_side_is_searched_for_decisions():
    most, model = [10**4, 30, 10**5, 30], pulp.LpProblem()
    x = [model.add_variable(f"x{i}", 0, high, "Integer") for i, high in enumerate(most)]
    model += pulp.lpDot([1e-4, 1 / 30, 3e-5, 1 / 30], x) <= 3
    slopes = [
        [-1.4e-08, -1.3333e-06, 3e-12, -1.0667e-11],
        [-9e-06, -9e-06, -1.3e-09, 0.0153333],
        [2.8e-11, 1.0333e-08, 3e-13, -0.0066667],
        [1e-05, -0.009, 3.1e-06, -0.0023333],
    ]
    problem = rvm.Problem.from_pulp(model, [1 + pulp.lpDot(row, x) for row in slopes])
    result = rvm.solve(problem, utility_set(12), node_limit=200)
    assert result.status == "optimal"
    assert result.value == pytest.approx(0.617798, abs=1e-4)


@pytest.mark.parametrize("kind", ["concave", "any"])
def test_a_box_beyond_a_fractional_bound_is_known_to_be_empty(kind):
    model = pulp.LpProblem()
    a, b = (model.add_variable(name, 0.5, 4.5, "Integer") for name in "ab")
    c = model.add_variable("c", 0, 1)
    model += a + b + c <= 9.3
    outcomes = [1 + 0.02 * a - 0.01 * b + 0.01 * c, 1 + 0.01 * a - 0.03 * b + 0.02 * c]
    result = rvm.solve(rvm.Problem.from_pulp(model, outcomes), utility_set(kind), node_limit=50)
    assert result.status == "optimal" and (result.x["a"], result.x["b"]) == (4, 1)
