"""The route for concave sets, and the floor: against brute force, the trees and HiGHS.

Set RVM_SEEDS to try more random models.
"""

import itertools
import os
import signal
from dataclasses import dataclass, replace

import numpy as np
import pulp
import pytest
from scipy.optimize import minimize_scalar

import rvm
from benchmarks import programs
from rvm import lp
from rvm.solvers.search import branch_and_bound, concave, master

pytestmark = pytest.mark.filterwarnings("ignore::rvm.DomainWarning")
MONEY = "certainty-equivalent"
CRITERIA = "utility", "benchmark", MONEY
each_seed = pytest.mark.parametrize("seed", range(int(os.environ.get("RVM_SEEDS", 3))))
BAND = rvm.UtilitySet.band(rvm.cara(0), 0.5, 2, shape="concave")


@pytest.fixture
def no_tree(monkeypatch):
    monkeypatch.setattr(branch_and_bound, "_by_tree", lambda *_: pytest.fail("A tree was used."))


@pytest.fixture
def impatient(monkeypatch):
    """Let HiGHS take over after one node."""
    for name in "TREE_NODES", "TREE_WORK", "ROOT_NODES":
        monkeypatch.setattr(concave, name, 1)


@dataclass
class Shop:
    """Order crates of each product and sell what is asked for, with money in any unit."""

    rng: np.random.Generator
    products: int
    scenarios: int
    whole: float  # the chance that an order is integer

    def __post_init__(self):
        rng, shape = self.rng, (self.scenarios, self.products)
        self.unit, self.origin = 10.0 ** rng.choice([-3, 0, 7]), rng.choice([0, -5])
        self.costs = rng.uniform(0.3, 0.7, self.products) / self.products
        self.prices = rng.uniform(0.5, 1.3, shape) / self.products
        self.demands = rng.integers(0, 5, shape) if rng.random() < 0.7 else np.full(shape, 4)
        self.integer = rng.random(self.products) < self.whole
        self.p = rng.dirichlet(np.full(self.scenarios, rng.choice([0.15, 5])))
        self.model = model = pulp.LpProblem("shop", pulp.LpMaximize)
        kinds = np.where(self.integer, "Integer", "Continuous").tolist()
        orders = [model.add_variable(f"order_{i}", 0, 4, kind) for i, kind in enumerate(kinds)]
        model += pulp.lpSum(orders) <= 2.5 * self.products
        spent = model.add_variable("spent")
        model += spent == pulp.lpDot((self.unit * self.costs).tolist(), orders)
        self.outcomes = []
        for k, (prices, demands) in enumerate(zip(self.prices, self.demands.tolist(), strict=True)):
            sales = orders
            if min(demands) < 4:
                sales = [model.add_variable(f"sold_{k}_{i}", 0, d) for i, d in enumerate(demands)]
                for sold, order in zip(sales, orders, strict=True):
                    model += sold <= order
            takings = pulp.lpDot((self.unit * prices).tolist(), sales)
            self.outcomes.append(takings - spent + float(self.origin * self.unit))
        self.problem = rvm.Problem.from_pulp(model, self.outcomes, self.p)

    def profits(self, orders):
        takings = (self.prices * np.minimum(orders, self.demands)).sum(axis=1)
        return self.unit * (takings - self.costs @ orders + self.origin)

    def question(self, criterion):
        """Return a concave set whose domain may be too short at either end, and options."""
        rng = self.rng
        ends = rng.choice([-3, -0.4, -0.1]), rng.choice([0.5, 4])
        domain = tuple(self.unit * (self.origin + end) for end in ends)
        width = domain[1] - domain[0]
        reference = [
            rvm.cara(0, domain),
            rvm.cara(rng.uniform(0.5, 8) / width, domain),
            rvm.Utility(lambda t: np.sqrt(t - domain[0]), domain),
            rvm.piecewise_linear([domain[0], domain[0] + width / 3, domain[1]], [0, 8, 10]),
        ][rng.integers(4)].normalised()
        utilities = rvm.UtilitySet.band(reference, 1, 1)
        if rng.random() < 0.7:
            low, sure, high = np.sort(rng.uniform(*domain, 3))
            toss = rvm.Lottery([low, high])
            pair = (sure, toss) if reference(sure) > reference([low, high]).mean() else (toss, sure)
            answers, least = [rvm.prefers(*pair)][: rng.integers(2)], rng.choice([0, 0.05, 0.5])
            utilities = rvm.UtilitySet.band(reference, least, 3, answers, shape="concave")
        options = {"criterion": criterion, "gap": 1e-4 * (width if criterion == MONEY else 1)}
        if criterion == "benchmark":
            options["benchmark"] = rvm.Lottery(self.profits(np.ones(self.products)), self.p)
        return utilities, options | {"time_limit": None}


@each_seed
def test_brute_force_finds_nothing_better(seed, request):
    rng = np.random.default_rng([seed, 0])
    if seed % 2:
        request.getfixturevalue("impatient")
    shop, floor = Shop(rng, 2, rng.choice([2, 7, 120]), 0.7), rng.random() < 0.6
    utilities, options = shop.question(CRITERIA[seed % 3])
    bottom, slack = utilities.domain[0], 1e-4 * options["gap"]
    stopped, proved = (
        rvm.solve(shop.problem, utilities, floor=floor, node_limit=nodes, **options)
        for nodes in (1, 3000 if floor else 40)
    )

    def surplus(outcomes, level):
        """One call of the adversary tells whether outcomes are worth more than a level."""
        in_money, points, weights = proved.criterion == MONEY, outcomes, shop.p
        if rival := rvm.Lottery(level) if in_money else proved.benchmark:
            points = np.append(points, rival.outcomes)
            weights = np.append(weights, -rival.probabilities)
        return utilities.minimise(points, weights)[0] - (0 if in_money else level)

    orders = proved.x[["order_0", "order_1"]].to_numpy()
    nearby = orders + ~shop.integer * rng.normal(0, 0.05, (4, 2))
    plans = [*itertools.product(range(5), repeat=2), *nearby.clip(0, 4)]
    rivals = [shop.profits(np.array(plan)) for plan in plans if sum(plan) <= 5]
    bound = min(stopped.bound, proved.bound)
    assert all(surplus(y, bound) <= 1e-8 for y in rivals if not floor or y.min() >= bottom)
    assert surplus(shop.profits(orders), proved.value - slack) >= -1e-8 and stopped.nodes <= 1
    assert proved.status == "optimal" or (not floor and "floor=True" in proved.message)
    assert not floor or proved.outcomes.min() >= bottom - 1e-7 * shop.unit


@each_seed
def test_the_trees_agree(seed, monkeypatch):
    rng = np.random.default_rng([seed, 1])
    shop, floor = Shop(rng, rng.integers(1, 5), rng.choice([3, 12]), 0.3), rng.random() < 0.6
    utilities, options = shop.question(CRITERIA[seed % 3])
    by_route = rvm.solve(
        shop.problem, utilities, floor=floor, node_limit=500 if floor else 20, **options
    )
    monkeypatch.setitem(vars(utilities.table), "concave", False)
    by_tree = rvm.solve(shop.problem, utilities, floor=floor, node_limit=10, **options)
    assert by_route.status == "optimal" or not floor
    slack = 1e-4 * options["gap"]
    assert max(by_route.value, by_tree.value) <= min(by_route.bound, by_tree.bound) + slack


@each_seed
def test_a_linear_utility_gives_the_best_mean(seed, no_tree):
    rng = np.random.default_rng([seed, 2])
    shop = Shop(rng, rng.choice([3, 25]), rng.choice([2, 9]), rng.choice([0, 0.5]))
    domain = tuple(shop.unit * (shop.origin + end) for end in (-rng.choice([0.2, 3]), 6))
    linear = rvm.UtilitySet.band(rvm.cara(0, domain), 1, 1)
    result = rvm.solve(shop.problem, linear, criterion=MONEY, floor=True, gap=1e-5 * shop.unit)

    for outcome in shop.outcomes:
        shop.model += outcome / shop.unit >= domain[0] / shop.unit
    shop.model += pulp.lpDot((1e4 * shop.p / shop.unit).tolist(), shop.outcomes)
    shop.model.solve(pulp.HiGHS(msg=False, gapRel=0))
    mean = shop.model.objective.value() / 1e4
    assert result.status == "optimal"
    assert result.value / shop.unit - 1e-6 <= mean <= result.bound / shop.unit + 1e-6


def bet(win=0.5, lose=-1.0, **kind):
    """Stake up to 3 on a bet that is lost one time in five. The domain ends at a stake of 1."""
    model = pulp.LpProblem("bet")
    stake = model.add_variable("stake", 0, 3, **kind)
    return rvm.Problem.from_pulp(model, [1 + win * stake, 1 + lose * stake], [0.8, 0.2])


@pytest.mark.parametrize(
    ("shape", "method"),
    [(shape, "global") for shape in ("concave", "any", "s-shaped")]
    + [("any", "milp"), ("any", "heuristic")],
)
def test_the_floor_stops_a_scenario_from_being_given_up(shape, method):
    utilities = rvm.UtilitySet.band(rvm.cara(0, (0, 2.5)), 0.9, 1.1, shape=shape)
    utilities = utilities if method == "global" else utilities.sample(40)
    free = rvm.solve(bet(), utilities, method)
    floored = rvm.solve(bet(), utilities, method, floor=True, start=free)
    assert free.value == pytest.approx(0.8, abs=1e-4) and free.outcomes.min() < -1.5
    assert floored.outcomes.min() >= -1e-9 and 0.8 < floored.x["stake"] <= 1 + 1e-9


def test_the_floor_lets_outcomes_pass_the_top_and_is_refused_when_none_can_meet_it(no_tree):
    result = rvm.solve(bet(4, -0.1), BAND, floor=True)
    assert result.value == pytest.approx(0.8 + 0.1 * 0.975, abs=1e-4)
    assert rvm.solve(bet(4, -0.1, cat="Integer"), BAND, floor=True).outcomes.max() == 5
    with pytest.raises(rvm.InfeasibleError, match="above 1.5.*leave out floor=True"):
        rvm.solve(bet(), rvm.UtilitySet.band(rvm.cara(0, (1.5, 2)), 1, 1), floor=True)
    with pytest.raises(rvm.InputError, match="True or False"):
        rvm.solve(bet(), BAND, floor=0.8)


def test_an_unproved_solve_names_the_floor_and_bounds_the_plan_that_gives_up():
    result = rvm.solve(bet(win=0.2), BAND, node_limit=1)
    assert result.status == "node_limit" and "floor=True" in result.message
    assert result.value < 0.6 and result.history["bound"].min() >= 0.8 * 0.8 - 1e-9
    assert rvm.solve(bet(win=0.2), BAND).value == pytest.approx(0.8 * 0.8, abs=1e-4)


def test_no_floor_is_needed_where_giving_up_cannot_pay(no_tree):
    program = programs.plants(3)
    problem = rvm.Problem.from_pulp(program.model, program.outcomes, program.probabilities)
    mean = programs.solve_mean(program)
    linear = rvm.UtilitySet.band(rvm.cara(0, (-500, 100)), 1, 1)
    result = rvm.solve(problem, linear, criterion=MONEY, gap=1e-3)
    assert result.status == "optimal" and result.value == pytest.approx(mean.value, abs=1e-3)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_program_with_tiny_chances_is_proved(criterion, no_tree):
    found = programs.race(programs.power(120), criterion, 600, "answers")
    assert found["status"] == "optimal" and found["relative_gap"] <= programs.GAP


def test_a_neglected_scenario_still_gets_its_best_recourse():
    model = pulp.LpProblem("stock")
    order = model.add_variable("order", 0, 1)
    sales = [model.add_variable(f"sales_{k}", 0) for k in range(3)]
    for sold in sales:
        model += sold <= order
    problem = rvm.Problem.from_pulp(model, [sales[0], sales[1], 9 * sales[2]], [0.5, 0, 0.5])
    assert rvm.solve(problem, BAND).outcomes.tolist() == pytest.approx([1, 1, 9])


def test_a_single_utility_gives_accurate_weights(no_tree):
    returns = rvm.paper_returns()[["Gold", "EAFE"]]
    utility = rvm.crra(4, (0.5, 2))
    known = minimize_scalar(lambda w: -utility(1 + returns @ [w, 1 - w]).mean(), bounds=(0, 1))
    result = rvm.solve(rvm.Portfolio(returns), rvm.UtilitySet.band(utility, 1, 1))
    assert result.x["Gold"] == pytest.approx(known.x, abs=5e-3)


def test_dropping_idle_cuts_loses_no_proof(monkeypatch, no_tree):
    problem = rvm.Portfolio(np.random.default_rng(0).normal(0.05, 0.2, (120, 6)))
    utilities = rvm.UtilitySet.band(rvm.cara(4), 0.5, 2, shape="concave")
    kept = rvm.solve(problem, utilities, gap=1e-5)
    monkeypatch.setattr(master, "CROWD", 5)
    dropped = rvm.solve(problem, utilities, gap=1e-5)
    assert kept.status == dropped.status == "optimal"
    assert max(kept.value, dropped.value) <= min(kept.bound, dropped.bound)


def test_the_decision_stands_where_no_tree_suits_the_model(monkeypatch):
    def refuse(_):
        raise rvm.UnboundedError("A variable is loose.")

    monkeypatch.setattr(branch_and_bound, "_by_tree", refuse)
    result = rvm.solve(bet(win=0.2), BAND)
    assert result.status == "feasible" and "floor=True" in result.message
    assert result.value < 0.6 and result.bound >= 0.8 * 0.8 - 1e-9


def test_a_distrusted_milp_proves_nothing(monkeypatch, no_tree, impatient):
    model = pulp.LpProblem("large")
    count = model.add_variable("count", 0, 10**6, "Integer")
    picks = [model.add_variable(f"pick_{i}", cat="Binary") for i in range(3)]
    model += pulp.lpDot([2, 3, 4], picks) <= 6.5
    gain = pulp.lpDot([0.19, 0.31, 0.4], picks) + 1e-7 * count
    monkeypatch.setattr(lp, "run_integer", lambda *_: lp.Search(np.inf, None, 1))  # a false proof
    result = rvm.solve(rvm.Problem.from_pulp(model, [1 + gain, 0.5 + gain]), BAND)
    assert result.status == "optimal" and "No solver's bound" in result.message
    assert result.value == pytest.approx((0.75 + 0.59 + 0.1) / 2, abs=1e-4)


def test_a_faint_gain_is_no_reason_for_distrust(no_tree, impatient):
    model = pulp.LpProblem("faint")
    picks = [model.add_variable(f"pick_{i}", cat="Binary") for i in range(4)]
    model += pulp.lpDot([2, 3, 4, 0], picks) <= 6.5
    gain = pulp.lpDot([0.19, 0.31, 0.4, 1e-6], picks)
    result = rvm.solve(rvm.Problem.from_pulp(model, [1 + gain, 0.5 + gain]), BAND, gap=1e-7)
    assert result.status == "optimal" and "No solver's bound" not in result.message
    assert result.value == pytest.approx((0.75 + 0.59 + 1e-6) / 2, abs=1e-7)


def hidden_split():
    """Outcomes with a mean of 0. One planted decision makes all of them 0, and is hard to find."""
    model, rng = pulp.LpProblem("split"), np.random.default_rng(0)
    taken = [model.add_variable(f"x{i}", cat="Binary") for i in range(40)]
    sizes, planted = rng.integers(1, 100, (5, 40)), rng.integers(0, 2, 40)
    misses = [pulp.lpDot(row.tolist(), taken) - int(row @ planted) for row in sizes]
    return rvm.Problem.from_pulp(model, misses + [-miss for miss in misses])


@pytest.mark.parametrize(("owner", "step"), [(master.Master, "solve"), (lp, "run_integer")])
def test_limits_and_ctrl_c_leave_a_valid_bound(owner, step, monkeypatch):
    problem, run = hidden_split(), getattr(owner, step)
    kinked = rvm.UtilitySet.band(rvm.piecewise_linear([-2000, 0, 2000], [0, 0.8, 1]), 1, 1)
    results = [rvm.solve(problem, kinked, criterion=MONEY, time_limit=1e-9)]
    monkeypatch.setattr(concave, "TREE_WORK", 1)
    monkeypatch.setattr(owner, step, lambda *args: signal.raise_signal(signal.SIGINT) or run(*args))
    results.append(rvm.solve(problem, kinked, criterion=MONEY))
    assert [result.status for result in results] == ["time_limit", "interrupted"]
    assert all(result.value < 0 and result.bound > -1e-6 for result in results), results


def test_a_limit_ends_the_search_for_a_decision_that_meets_the_floor():
    with pytest.raises(rvm.SolverError, match="stopped before any decision.*more time"):
        rvm.solve(hidden_split(), BAND, floor=True, time_limit=0.05)


@pytest.mark.parametrize("kind", ["depots", "servers"])
def test_integer_programs_reach_the_mean_of_highs_whole_or_by_scenario(kind, monkeypatch):
    program = programs.PROGRAMS[kind](2, seed=1)
    problem = rvm.Problem.from_pulp(program.model, program.outcomes, program.probabilities)
    mean = programs.solve_mean(program).value
    linear = rvm.UtilitySet.band(rvm.cara(0, (mean - 9 * abs(mean), mean + 9 * abs(mean))), 1, 1)
    for decomposes in False, True:
        monkeypatch.setattr(branch_and_bound, "_decomposes", lambda _, answer=decomposes: answer)
        result = rvm.solve(problem, linear, criterion=MONEY, floor=True, gap=1e-4 * abs(mean))
        assert result.status == "optimal" and result.value == pytest.approx(mean, rel=2e-4)


def test_the_whole_model_takes_over_from_a_tree_that_is_stuck(monkeypatch):
    program, by_tree = programs.servers(2, seed=1), branch_and_bound._by_tree
    problem = rvm.Problem.from_pulp(program.model, program.outcomes, program.probabilities)
    linear = rvm.UtilitySet.band(rvm.cara(0, (-500, 500)), 1, 1)

    def stuck(setting):
        setting.monitor.node_limit = 1
        claim = by_tree(setting)
        setting.monitor.node_limit = np.inf
        return replace(claim, status="feasible")

    monkeypatch.setattr(branch_and_bound, "_by_tree", stuck)
    result = rvm.solve(problem, linear, criterion=MONEY, floor=True, gap=1e-3)
    assert result.status == "optimal" and result.nodes > 1
    assert result.value == pytest.approx(programs.solve_mean(program).value, abs=0.02)
