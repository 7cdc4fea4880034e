"""The tree that branches on decisions, against brute force with outcomes in closed form."""

import itertools

import numpy as np
import pulp
import pytest

import rvm
from rvm.decisions.polyhedron import Polyhedron
from rvm.preferences.criteria import ExpectedUtility, criterion_named
from rvm.solvers.search import listing
from rvm.solvers.search.boxes import Boxes
from rvm.solvers.search.decision_boxes import DecisionBoxes

pytestmark = pytest.mark.filterwarnings("ignore::rvm.DomainWarning")

# Each model gives its gains, which are of size about 0.2, and some decisions with theirs.


def blend(rng, model, count):
    """Three continuous variables, with an equation and an inequality."""
    x = [model.add_variable(f"z{i}", 0) for i in range(3)]
    model += x[0] + 2 * x[1] + x[2] == 40
    model += x[0] - x[1] <= 25
    gains = rng.normal(0.001, 0.005, (count, 3))
    grid = [(a, b, 40 - a - 2 * b) for a in range(0, 41, 5) for b in range(0, 21, 4)]
    points = [z for z in grid if z[2] >= 0 and z[0] - z[1] <= 25]
    return [pulp.lpDot(row, x) for row in gains.tolist()], {z: gains @ z for z in points}


def knapsack(rng, model, count):
    """Four binary variables and a general integer one."""
    tops, costs = [1, 1, 1, 1, 3], rng.integers(2, 6, 5)
    x = [model.add_variable(f"z{i}", 0, top, "Integer") for i, top in enumerate(tops)]
    model += pulp.lpDot(costs.tolist(), x) <= 12.5
    gains = rng.normal(0.01, 0.08, (count, 5))
    points = [z for z in itertools.product(*(range(top + 1) for top in tops)) if costs @ z <= 12]
    return [pulp.lpDot(row, x) for row in gains.tolist()], {z: gains @ z for z in points}


def switches(rng, model, count):
    """Two amounts, each 0 or at least 3. One switch has a fee, and the other enters no outcome."""
    x = [
        model.add_variable(f"z{i}", 0, None, "Binary" if i > 1 else "Continuous") for i in range(4)
    ]
    for amount, switch in zip(x[:2], x[2:], strict=True):
        model += amount <= 8 * switch
        model += amount >= 3 * switch
    model += x[0] + x[1] <= 10
    gains = np.c_[rng.normal(0.005, 0.02, (count, 2)), np.full(count, -0.01), np.zeros(count)]
    pairs = itertools.product([0, 3, 4, 5, 6, 7, 8], repeat=2)
    points = [(a, b, int(a > 0), int(b > 0)) for a, b in pairs if a + b <= 10]
    return [pulp.lpDot(row, x) for row in gains.tolist()], {z: gains @ z for z in points}


def stock(rng, model, count):
    """A stock that must meet half of demand, and a dear one. No recourse has an upper bound."""
    own, dear = model.add_variable("z0", 0, 100), model.add_variable("z1", 0, 60)
    demand, gains = rng.uniform(20, 120, count), []
    for k, d in enumerate(demand.tolist()):
        first, second, short, waste = (model.add_variable(f"v{i}_{k}", 0) for i in range(4))
        model += first + waste == own
        model += second <= dear
        model += first + second + short >= d
        model += first >= d / 2
        gains.append((8 * d - 9 * short - 3 * second - waste - 4 * own - 2 * dear - 150) / 1200)

    def profit(a, b):
        second = np.clip(demand - a, 0, b)
        return (
            8 * demand - 9 * np.maximum(demand - a - b, 0) - 3 * second - 4 * a - 2 * b - 150
        ) / 1200

    points = itertools.product(np.linspace(demand.max() / 2, 100, 6), range(0, 61, 12))
    return gains, {z: profit(*z) for z in points}


def pairs(rng, model, count):
    """A whole number of single items, which can be sold only in pairs."""
    order, demand, gains = model.add_variable("z0", 0, 15, "Integer"), rng.uniform(1, 7, count), []
    for k, d in enumerate(demand.tolist()):
        sold = model.add_variable(f"v_{k}", 0, d, "Integer")
        model += 2 * sold <= order
        gains.append(0.1 * sold - 0.025 * order)
    return gains, {(q,): 0.1 * np.minimum(q // 2, demand // 1) - 0.025 * q for q in range(16)}


KINDS = [blend, knapsack, switches, stock, pairs]
AIMS = list(
    itertools.product(
        ["utility", "benchmark", "certainty-equivalent"], ["any", "concave", "s-shaped"]
    )
)


def build(kind, rng, domain, centre, count):
    """Return the problem, some first stages in the order of its names, and their outcomes."""
    model, scale = pulp.LpProblem("model"), np.ptp(domain)
    gains, known = kind(rng, model, count)
    outcomes = [centre + scale * gain for gain in gains]
    problem = rvm.Problem.from_pulp(model, outcomes, rng.dirichlet(np.full(count, 3)))
    order = [int(name[1:]) for name in problem.first_stage]
    return problem, np.array(list(known))[:, order], centre + scale * np.array([*known.values()])


@pytest.fixture
def check(brute_force, incumbent, plant, prove, monkeypatch):
    """Return a check of each node of a search, and then of its answer."""
    monkeypatch.setattr(listing, "LISTED", 4)

    def run(problem, points, outcomes, utilities, criterion, exact):
        values = brute_force(outcomes, problem.probabilities, utilities, criterion, share=0.4)
        level, question = np.quantile(values, 0.6) - 1e-6, (problem.scaled, utilities, criterion)
        tree = plant(DecisionBoxes, incumbent(*question, level=level), climbs=False)
        good = values > level + 1e-7 * utilities.table.width
        points = points[good] / problem.units[tree.stages.shared]
        leads = values[good]
        if criterion.in_money:
            leads = np.array([utilities.minimise(*tree.best.terms(y))[0] for y in outcomes[good]])
        check_every_node(tree, points, outcomes[good], leads)

        gap = 1e-4 * (utilities.table.width if criterion.in_money else 1)
        claim, value = prove(DecisionBoxes, *question, gap=gap, node_limit=60)
        assert problem.violation(problem.unscale(claim.x)) <= 1e-8
        assert values.max() <= claim.bound + 1e-4 * gap
        if exact:
            assert claim.status == "optimal" and value == pytest.approx(values.max(), abs=gap)

    return run


def check_every_node(tree, points, outcomes, leads):
    """No node's bound is beaten, and none of these decisions is lost, under a level below them."""
    best, offered, offer = tree.best, [], tree.best.offer
    best.offer = lambda x: offered.append(best.setting.problem.outcomes(x)) or offer(x)
    assert (leads <= tree.quick_bound() + 1e-8).all()

    def holds(box):
        return ((box.lower - 1e-9 <= points) & (points <= box.upper + 1e-9)).all(axis=1)

    queue, alive = [tree.root], np.zeros(len(points), dtype=bool)
    for _ in range(25):
        if not queue:
            break
        [(bound, children)] = tree.expand([node := queue.pop(0)])
        queue += children
        beaten = holds(node) & (leads > bound + 1e-8)
        for y in outcomes[beaten]:  # A decision may be dropped once it is scored.
            assert np.isclose(offered, y).all(axis=1).any()
        if not children:
            alive |= holds(node)
    assert np.any([alive, *map(holds, queue)], axis=0).all()


@pytest.mark.parametrize("seed", range(15))
def test_brute_force_on_random_sets(random_set, check, seed):
    rng, kind = np.random.default_rng(seed), KINDS[seed % 5]
    utilities = random_set(rng, jumps=seed % 3 == 1)
    utilities = utilities.sample(200) if seed % 3 == 2 else utilities
    domain = utilities.domain
    problem, points, outcomes = build(kind, rng, domain, np.mean(domain), rng.integers(3, 20))
    check(problem, points, outcomes, utilities, ExpectedUtility(), kind in (knapsack, pairs))


@pytest.mark.parametrize("seed", range(15))
def test_brute_force_under_each_shape_and_criterion(person, check, seed):
    rng, kind, (name, shape) = np.random.default_rng(seed), KINDS[seed % 5], AIMS[(seed + 3) % 9]
    utilities = person(rng, shape)
    problem, points, outcomes = build(kind, rng, (0, 1), 1.05, 8)
    rival = rvm.Lottery(outcomes[1], problem.probabilities) if name == "benchmark" else None
    criterion = criterion_named(name)(rival)
    check(problem, points, outcomes, utilities, criterion, kind in (knapsack, pairs))


@pytest.mark.parametrize("kind", [blend, switches])
def test_the_two_kinds_of_box_agree(kind, prove):
    problem, _, _ = build(kind, np.random.default_rng(0), (0, 1), 1.0, 10)
    values = []
    for tree in (Boxes, DecisionBoxes):
        claim, value = prove(
            tree, problem.scaled, rvm.paper_utility_set(), gap=1e-5, node_limit=500
        )
        assert claim.status == "optimal"
        values.append(value)
    assert values[0] == pytest.approx(values[1], abs=1e-5)


@pytest.mark.parametrize("kind", KINDS[:4])
def test_many_scenarios_take_few_nodes_and_the_same_in_every_run(kind):
    problem, _, _ = build(kind, np.random.default_rng(1), (0, 1), 1.0, 100)
    first, second = (rvm.solve(problem, rvm.paper_utility_set(), node_limit=150) for _ in range(2))
    assert first.status == "optimal"
    assert first.nodes == second.nodes and first.x.equals(second.x)


def test_an_optimum_on_a_feasibility_cut_takes_few_nodes(prove):
    # Each depot must meet most of its demand, with some help from the other.
    rng, model, outcomes = np.random.default_rng(2), pulp.LpProblem("depots"), []
    stocks = [model.add_variable(f"stock_{i}", 0, 20) for i in range(2)]
    for k, demands in enumerate(rng.uniform(2, 9, (5, 2)).tolist()):
        kept, sent = ([model.add_variable(f"{v}_{k}_{i}", 0) for i in range(2)] for v in "ks")
        for i, demand in enumerate(demands):
            model += kept[i] + rng.uniform(1, 1.5) * sent[i] <= stocks[i]
            model += kept[i] + sent[1 - i] >= 0.8 * demand
            model += kept[i] + sent[1 - i] <= demand
        outcomes.append(1 + 0.05 * sum(kept) + 0.04 * sum(sent) - 0.03 * sum(stocks))
    question = rvm.Problem.from_pulp(model, outcomes).scaled, rvm.paper_utility_set()
    claim, value = prove(DecisionBoxes, *question, node_limit=60)
    other, other_value = prove(Boxes, *question, gap=1e-3)
    assert claim.status == "optimal" and value <= other.bound and other_value <= claim.bound


def test_integer_recourse_after_a_continuous_decision_keeps_a_valid_bound():
    model, demand = pulp.LpProblem("loaves"), np.random.default_rng(0).uniform(1, 8, 31)
    dough, outcomes = model.add_variable("dough", 0, 8), []
    for k, d in enumerate(demand.tolist()):
        loaves = model.add_variable(f"loaves_{k}", 0, d, "Integer")
        model += loaves <= dough - 0.3 * (k % 3)
        outcomes.append(1 + 0.1 * loaves - 0.05 * dough)
    utilities, spoilt = rvm.paper_utility_set(), 0.3 * (np.arange(31) % 3)
    result = rvm.solve(rvm.Problem.from_pulp(model, outcomes), utilities, node_limit=8)

    def worth(q):
        sold = np.minimum(demand, q - spoilt + 1e-8) // 1
        return rvm.worst_case(1 + 0.1 * sold - 0.05 * q, utilities).value

    assert result.value == pytest.approx(worth(result.x["dough"]), abs=1e-8)
    assert max(worth(n + extra) for n in range(1, 8) for extra in (0, 0.3, 0.6)) <= result.bound


def test_recourse_that_no_milp_is_trusted_with_leaves_the_gap_open_and_says_why(monkeypatch):
    # Of five items only two pairs can be sold, but the relaxation sells two and a half.
    model, utilities = pulp.LpProblem("pairs"), rvm.paper_utility_set()
    order = model.add_variable("order", 0, 5, "Integer")
    sales = [model.add_variable(f"sold_{k}", 0, 3 + k, "Integer") for k in range(3)]
    for sold in sales:
        model += 2 * sold <= order
    problem = rvm.Problem.from_pulp(model, [1 + 0.1 * sold - 0.025 * order for sold in sales])
    assert rvm.solve(problem, utilities).status == "optimal"
    monkeypatch.setattr(Polyhedron, "distrust", lambda *_: "its integers are large")
    result = rvm.solve(problem, utilities)
    assert result.value == pytest.approx(rvm.worst_case([1.1], utilities).value)
    assert result.bound >= rvm.worst_case([1.125], utilities).value - 1e-9
    assert result.status == "feasible" and "since its integers are large" in result.message
