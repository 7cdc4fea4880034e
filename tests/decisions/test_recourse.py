"""Recourse: which variables are found to be it, and its best values against a closed form."""

import numpy as np
import pulp
import pytest
from scipy import sparse

from rvm.decisions import recourse
from rvm.decisions.problem import Problem
from rvm.decisions.recourse import Stages
from rvm.errors import DataError, InfeasibleError, InputError, SolverError, UnboundedError

DEMAND = np.array([30.0, 55.0, 70.0, 90.0, 120.0])


def shop(style="bounds", change=lambda model, order, sales: None, demand=DEMAND):
    """Write one newsvendor in several ways."""
    model = pulp.LpProblem("shop")
    order = model.add_variable("order", 0, 100, "Integer" if style == "whole" else "Continuous")
    profits, all_sales = [], []
    for k, d in enumerate(demand.tolist()):
        if style == "shortage":  # It has no upper bound, so X is unbounded.
            short = model.add_variable(f"short_{k}", 0)
            model += short >= d - order
            sales = d - short
        elif style in ("rows", "whole"):
            sales = model.add_variable(f"sales_{k}", cat=order.cat)
            model += sales <= d + 0.5 * (style == "whole")
            model += sales <= order
        else:
            sales, waste = (
                model.add_variable(f"{name}_{k}", 0, 1e9) for name in ("sales", "waste")
            )
            sales.upBound = d
            model += sales + waste == order
        profit = 10 * sales - 6 * order
        if style == "named":  # The order is then in no outcome.
            model += (named := model.add_variable(f"profit_{k}")) == profit
            profit = named
        profits.append(profit)
        all_sales.append(sales)
    change(model, order, all_sales)
    return Problem.from_pulp(model, profits)


@pytest.mark.parametrize("style", ["bounds", "rows", "shortage", "named", "whole"])
def test_each_way_to_write_a_newsvendor_has_its_profit(style):
    problem = shop(style)
    assert list(problem.first_stage) == ["order"]
    for order in (0, 42, 70, 100):
        x = problem.complete({"order": order})
        assert problem.violation(x) < 1e-9
        assert problem.outcomes(x) == pytest.approx(10 * np.minimum(order, DEMAND) - 6 * order)


@pytest.mark.parametrize("style", ["bounds", "shortage", "named"])
@pytest.mark.parametrize("group", [2, 1000])
def test_the_slopes_are_those_of_the_profit(style, group, monkeypatch):
    monkeypatch.setattr(recourse, "GROUP", group)
    problem = shop(style)
    stages = Stages(problem.scaled)
    [unit] = problem.units[stages.shared]
    response = stages.respond(np.array([60 / unit]))
    assert response.slopes.ravel() / unit == pytest.approx(np.where(DEMAND > 60, 4, -6))


def test_variables_that_a_row_ties_across_scenarios_are_not_recourse():
    def service(model, order, sales):
        model += pulp.lpSum(sales) >= 200

    problem = shop("rows", lambda m, o, s: (service(m, o, s), [v.bounds(0, None) for v in s]))
    assert list(problem.first_stage) == list(problem.names)


def test_an_order_that_leaves_a_scenario_without_recourse_is_cut_off():
    def serve_most(model, order, sales):
        for sold, d in zip(sales, DEMAND, strict=True):
            model += sold >= 0.6 * d

    problem = shop("bounds", serve_most)
    stages = Stages(problem.scaled)
    [unit] = problem.units[stages.shared]
    assert stages.respond(np.array([10 / unit])) is None
    least = stages.first.propagate(stages.first.lower, stages.first.upper, 1)[0]
    assert 10 < least * unit <= 72 + 1e-9
    with pytest.raises(InputError, match="whatever the recourse"):
        problem.complete({"order": 71})
    with pytest.raises(DataError, match="no value for"):
        problem.complete({"order": 80, "sales_0": 30})


def test_a_feasibility_cut_knows_that_integer_recourse_stops_short_of_its_bound():
    model = pulp.LpProblem("hire")
    own = model.add_variable("own", 0, 10)
    hired = [model.add_variable(f"hired_{k}", 0, 2.5, "Integer") for k in range(2)]
    for extra, demand in zip(hired, [4, 7], strict=True):
        model += own + extra >= demand
    problem = Problem.from_pulp(model, [-own - 2 * extra for extra in hired])
    stages = Stages(problem.scaled)
    [unit] = problem.units[stages.shared]
    assert stages.respond(np.array([4.8 / unit])) is None
    assert stages.first.box[0] * unit == pytest.approx(5)


def test_recourse_may_have_one_row_in_all():
    model = pulp.LpProblem()
    order, sold, tip = (model.add_variable(name, 0, 5) for name in ("order", "sold", "tip"))
    model += sold <= order
    problem = Problem.from_pulp(model, [3 * sold - order, tip - order, -order])
    assert problem.outcomes(problem.complete({"order": 2})) == pytest.approx([4, 3, -2])


def test_recourse_that_earns_without_limit_is_refused():
    model = pulp.LpProblem("arbitrage")
    stock = model.add_variable("stock", 0, 10)
    outcomes = []
    for k, price in enumerate([1, 2, 5]):
        buy, sell = (model.add_variable(f"{name}_{k}", 0) for name in ("buy", "sell"))
        model += sell <= stock + buy
        outcomes.append(price * sell - 3 * buy)
    assert list(
        Problem.from_pulp(model.copy(), [*outcomes[:2], outcomes[2] - 9 * buy]).first_stage
    ) == ["stock"]
    with pytest.raises(UnboundedError, match="sell_2 rise without limit"):
        Problem.from_pulp(model, outcomes)


def haulage(size, seed):
    """Carry a load in trucks of two kinds. Return the problem, and its best outcomes by listing."""
    random = np.random.default_rng(seed)
    model = pulp.LpProblem("haulage")
    spare, outcomes, best = model.add_variable("spare", 0, 1), [], []
    for k in range(3):
        holds, rents = random.integers(3, 30, 2), random.uniform(0.5, 2, 2) / size
        load = size * random.uniform(5, 9)
        trucks = [model.add_variable(f"trucks_{k}_{i}", 0, cat="Integer") for i in range(2)]
        model += pulp.lpDot(holds.tolist(), trucks) + spare >= load
        outcomes.append(-pulp.lpDot((holds * rents).tolist(), trucks) - spare)
        first = np.arange(load // holds[0] + 2)
        second = np.ceil((load - holds[0] * first) / holds[1]).clip(0)
        best.append(-(holds * rents @ [first, second]).min())
    return Problem.from_pulp(model, outcomes), np.array(best)


@pytest.mark.parametrize("size", [10, 1e3, 5e5])
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_on_integer_recourse_holds_and_is_tight_on_a_small_model(size, seed):
    problem, best = haulage(size, seed)
    stages = Stages(problem.scaled)
    x, most = stages.with_integer_recourse(stages.respond(np.zeros(1)).x)
    assert problem.violation(problem.unscale(x)) < 1e-8
    assert (most >= best - 1e-11).all()
    if size <= 1e3:
        assert most == pytest.approx(best, abs=1e-9)


def test_a_verdict_of_infeasibility_counts_only_on_a_model_that_can_be_trusted():
    def odd_gap(most):
        model = pulp.LpProblem("parity")
        a, b = (model.add_variable(name, 0, most, "Integer") for name in "ab")
        model += 2 * a - 2 * b == 1
        return Problem.from_pulp(model, [a - b, b])

    with pytest.raises(InfeasibleError, match="fractional"):
        odd_gap(100)
    with pytest.raises(SolverError, match="no proof, since an integer variable can reach"):
        odd_gap(1e6)


def test_many_scenarios_are_held_sparsely():
    demand = np.linspace(20, 120, 5000)
    problem = shop(demand=demand)
    assert sparse.issparse(problem.slopes)
    outcomes = problem.outcomes(problem.complete({"order": 80}))
    assert outcomes == pytest.approx(10 * np.minimum(80, demand) - 480)
    with pytest.raises(InputError, match="coefficients are more than the limit"):
        problem.tabulated()
