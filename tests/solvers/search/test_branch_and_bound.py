"""How a model is written must not decide its answer: units, structure and limits."""

from functools import cache

import numpy as np
import pulp
import pytest
from scipy.optimize import minimize_scalar

import rvm
from rvm.solvers.search.primal import Primal
from rvm.solvers.search.shares import as_shares

pytestmark = pytest.mark.filterwarnings("ignore::rvm.DomainWarning")
PAPER = rvm.paper_utility_set()


def fund(budget, years=40, assets=4, spend_all=False):
    """Buy shares at their prices, under a cap and a floor. Money that is not spent is kept."""
    returns, prices = rvm.industry_returns().to_numpy()[:years, :assets], 1 + np.arange(assets)
    model = pulp.LpProblem("fund")
    held = [model.add_variable(f"held_{i}", 0) for i in range(assets)]
    held[0].bounds(0.1 * budget, 0.5 * budget)
    cost = pulp.lpDot(prices.tolist(), held)
    model += 2 * held[1] <= 0.6 * budget
    model += cost == budget if spend_all else -cost >= -budget
    gains = (returns * prices / budget).tolist()
    return rvm.Problem.from_pulp(model, [1 + pulp.lpDot(gain, held) for gain in gains])


def shops(demand, unit=1.0, most=160.0):
    """Stock one product for each column of demand, counted in some unit."""
    model, count = pulp.LpProblem("shops"), demand.shape[1]
    orders = [model.add_variable(f"order_{i}", 0, most * unit) for i in range(count)]
    outcomes = []
    for k, row in enumerate((demand * unit).tolist()):
        sales = [model.add_variable(f"sales_{k}_{i}", 0, d) for i, d in enumerate(row)]
        for sold, order in zip(sales, orders, strict=True):
            model += sold <= order
        outcomes.append(
            1 + (10 * pulp.lpSum(sales) - 6 * pulp.lpSum(orders)) / (1e3 * count * unit)
        )
    return rvm.Problem.from_pulp(model, outcomes)


def demands(scenarios, count=1):
    return np.random.default_rng(0).lognormal(4.5, 0.4, (scenarios, count))


@pytest.mark.parametrize(("years", "assets"), [(5, 4), (40, 2), (40, 4)], ids=str)
def test_dollars_and_millions_give_one_answer_in_every_tree(years, assets):
    millions, dollars = (rvm.solve(fund(b, years, assets), PAPER) for b in (250, 2.5e8))
    assert dollars.status == "optimal" and dollars.value == pytest.approx(millions.value, abs=1e-7)
    assert dollars.x.to_numpy() == pytest.approx(1e6 * millions.x.to_numpy(), abs=2.5e4)
    again = rvm.solve(fund(2.5e8, years, assets), PAPER, start=dollars, time_limit=1e-9)
    assert again.value == pytest.approx(dollars.value, abs=1e-9)


def test_dollars_suit_the_milp():
    sampled = PAPER.sample(15)
    by_milp = rvm.solve(fund(2.5e8, 6), sampled, "milp", gap=1e-6)
    assert by_milp.value == pytest.approx(rvm.solve(fund(1, 6), sampled, gap=1e-6).value, abs=2e-6)


def newsvendors_loss(order, scenarios):
    sales = np.minimum(order, demands(scenarios)[:, 0])
    return -rvm.worst_case(1 + (10 * sales - 6 * order) / 1e3, PAPER).value


@cache
def newsvendors_best(scenarios):
    search = {"bounds": (40, 120), "options": {"xatol": 0.01}}
    return -minimize_scalar(newsvendors_loss, args=(scenarios,), **search).fun


@pytest.mark.parametrize("scenarios", [10, 200])
@pytest.mark.parametrize(("unit", "most"), [(1, 160), (1e7, 160), (1e-8, 160), (1, 1e9)])
def test_a_newsvendor_in_any_unit_meets_a_search_of_the_formula(unit, most, scenarios):
    result = rvm.solve(shops(demands(scenarios), unit, most), PAPER, node_limit=200)
    assert result.status == "optimal" and newsvendors_best(scenarios) <= result.bound
    loss = newsvendors_loss(result.x["order_0"] / unit, scenarios)
    assert result.value == pytest.approx(-loss, abs=1e-7)


def test_a_huge_bound_that_never_binds_changes_nothing():
    gains, values = np.random.default_rng(0).normal(0.05, 0.2, (6, 2)), []
    for most in (20, 1e9):
        model = pulp.LpProblem("bets")
        stakes = [model.add_variable(f"stake_{i}", 0, most) for i in range(2)]
        problem = rvm.Problem.from_pulp(
            model, [1.2 + pulp.lpDot(g, stakes) for g in gains.tolist()]
        )
        values.append(rvm.solve(problem, PAPER, node_limit=300))
    assert values[1].value == pytest.approx(values[0].value, abs=1e-4)
    assert values[0].value <= values[1].bound


@pytest.mark.parametrize("spend_all", [False, True])
def test_shares_are_the_same_problem(spend_all):
    problem = fund(100, spend_all=spend_all).scaled
    shares, rng, verdicts = as_shares(problem), np.random.default_rng(0), set()
    for w in rng.dirichlet(np.full(len(shares.problem.names), 0.5), 50):
        x = shares.decision(w)
        assert shares.of(x) == pytest.approx(w)
        assert shares.problem.outcomes(w) == pytest.approx(problem.outcomes(x))
        verdicts.add((shares.problem.violation(w) < 1e-9, problem.violation(x) < 1e-9))
    assert verdicts == {(True, True), (False, False)}
    assert as_shares(shares.problem) is None


@pytest.mark.parametrize(
    ("make", "gap", "nodes"),
    [
        (lambda: fund(1, 40, 2), 1e-4, 100),
        (lambda: fund(1, 68, 8), 1e-3, 500),
        (lambda: rvm.Portfolio(rvm.paper_returns()), 1e-3, 500),
    ],
    ids=["few variables", "a budget", "a wide gap"],
)
def test_each_structure_is_proved_soon(make, gap, nodes):
    assert rvm.solve(make(), PAPER, gap=gap, node_limit=nodes).status == "optimal"


@pytest.mark.parametrize("samples", [0, 50])
@pytest.mark.parametrize("scenarios", [50, 30_000])
def test_a_search_with_no_time_still_has_a_bound(scenarios, samples):
    # In half the scenarios some asset doubles, so the best outcomes together are worth almost 1.
    returns = np.random.default_rng(0).lognormal(0, 0.35, (scenarios, 30)) - 1
    utilities = PAPER.sample(samples) if samples else PAPER
    result = rvm.solve(rvm.Portfolio(returns), utilities, time_limit=1e-9)
    assert result.status == "time_limit"
    assert rvm.worst_case(1 + returns.mean(axis=1), utilities).value < result.bound < 0.95


def test_the_local_search_alone_finds_the_textbook_orders(incumbent):
    demand = demands(50, 8)
    neutral = rvm.UtilitySet.band(rvm.cara(0, (0, 2)), 1, 1)
    Primal(best := incumbent(shops(demand).scaled, neutral)).begin()
    orders = np.sort(demand, axis=0)[19]  # Each is exceeded with a chance of 6/10.
    textbook = (1 + (10 * np.minimum(orders, demand) - 6 * orders).mean() / 1e3) / 2
    assert textbook - 1e-4 <= best.value <= textbook + 1e-9
