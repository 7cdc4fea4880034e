"""Boxes and simplices against brute force, and against each other."""

import itertools

import numpy as np
import pandas as pd
import pulp
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import rvm
from rvm.solvers.search.boxes import Boxes
from rvm.solvers.search.primal import Primal
from rvm.solvers.search.simplices import Simplices

pytestmark = pytest.mark.filterwarnings("ignore::rvm.DomainWarning")
PAPER = rvm.paper_utility_set()


def random_problem(rng, domain, budget, integer=False):
    """Return a problem in two or three variables, a lattice of decisions, and their outcomes."""
    n, count = 3 if budget else rng.integers(2, 4), rng.integers(1, 9)
    top = 5 if integer else 1
    model = pulp.LpProblem("random")
    x = [
        model.add_variable(f"x{i}", 0, top, "Integer" if integer else "Continuous")
        for i in range(n)
    ]
    if budget:
        model += pulp.lpSum(x) == 1
    if rng.random() < 0.5:
        model += x[0] + 2 * x[1] <= rng.uniform(0.5, 1.5) * top
    width = np.ptp(domain)
    slopes = rng.normal(0, 0.3 * width / top, (count, n))  # Some outcomes leave the domain.
    outcomes = [np.mean(domain) + pulp.lpDot(row.tolist(), x) for row in slopes]
    problem = rvm.Problem.from_pulp(model, outcomes, rng.dirichlet(np.ones(count)))
    levels = np.linspace(0, top, 6 if integer or (n == 3 and not budget) else 13)
    lattice = map(np.array, itertools.product(levels, repeat=n))
    points = np.array([point for point in lattice if problem.violation(point) < 1e-9])
    return problem, points, problem.intercepts + points @ problem.slopes.T


@pytest.mark.parametrize("seed", range(24))
def test_brute_force_never_beats_the_bound(random_set, brute_force, seed):
    rng = np.random.default_rng(seed)
    utilities, integer = random_set(rng), seed % 3 == 2
    if seed % 4 == 3:
        utilities = utilities.sample(200)
    problem, _, y = random_problem(rng, utilities.domain, seed % 3 == 0, integer)
    result = rvm.solve(problem, utilities, gap=1e-5)
    best = brute_force(y, problem.probabilities, utilities).max()
    assert result.status == "optimal"
    assert best <= result.bound + 1e-9
    if integer:
        assert result.value == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_every_node_bounds_its_decisions_and_the_trees_agree(
    random_set, brute_force, incumbent, prove, seed
):
    rng = np.random.default_rng(seed)
    utilities = random_set(rng, jumps=False)
    problem, points, y = random_problem(rng, utilities.domain, budget=True)
    values = brute_force(y, problem.probabilities, utilities, share=0.3)
    target = np.quantile(values, 0.7) - 1e-6

    def inside(node):
        if hasattr(node, "corners"):
            return (np.linalg.solve(np.transpose(node.corners), points.T) >= -1e-9).all(axis=0)
        return ((node.low - 1e-12 <= y) & (y <= node.high + 1e-12)).all(axis=1)

    answers = []
    for kind in (Boxes, Simplices):
        tree = kind(incumbent(problem, utilities, level=target))
        level = [tree.root]
        for _ in range(5):
            expanded = tree.expand(level) if level else []
            for node, (bound, _) in zip(level, expanded, strict=True):
                assert (values[inside(node)] <= max(bound, target) + 1e-8).all()
            level = [child for _, children in expanded for child in children]
            if all(children or bound <= target for bound, children in expanded):
                kept = np.any([inside(node) for node in level] or [values < 0], axis=0)
                assert kept[values > target + 1e-8].all()
            else:
                break

        answers.append(prove(kind, problem, utilities))
    (boxes, by_boxes), (simplices, by_simplices) = answers
    assert boxes.status == simplices.status == "optimal"
    assert by_boxes <= simplices.bound and by_simplices <= boxes.bound


@pytest.mark.parametrize(
    "constraints",
    [
        (),
        rvm.Bounds(-0.2, 0.6),
        rvm.GroupLimit(["a", "b"], 0.3, 0.5),
        (rvm.MaxAssets(2), rvm.Bounds(upper=0.7)),
        (rvm.MinPosition(0.3), rvm.Bounds(-0.4, 0.6)),
        rvm.Turnover({"a": 0.5, "d": 0.5}, 0.4),
    ],
    ids=str,
)
@pytest.mark.parametrize("by_highs", [False, True])
def test_the_trees_agree_under_each_constraint(constraints, by_highs, prove, monkeypatch):
    if by_highs:  # as for many variables
        for name in ("tightening.FEW_VARIABLES", "simplices.SMALL", "tangents.SMALL"):
            monkeypatch.setattr(f"rvm.solvers.search.{name}", 0)
    returns = pd.DataFrame(np.random.default_rng(1).normal(0.08, 0.2, (12, 4)), columns=[*"abcd"])
    problem, utilities = rvm.Portfolio(returns, constraints), PAPER
    values = []
    for kind in (Boxes, Simplices):
        claim, value = prove(kind, problem, utilities)
        assert claim.status == "optimal" and problem.violation(claim.x) < 1e-8
        values.append(value)
    assert values[0] == pytest.approx(values[1], abs=1e-4)


def test_simplices_bridge_a_steep_start_that_outcomes_fall_below(random_set, prove):
    # A convex part that had to take the whole kink would keep the bound above 1.
    rng = np.random.default_rng(51)
    utilities = random_set(rng, jumps=False)
    problem, _, _ = random_problem(rng, utilities.domain, budget=True)
    assert problem.outcome_ranges()[0].min() < utilities.domain[0]
    assert prove(Simplices, problem, utilities, node_limit=100)[0].status == "optimal"


def test_simplices_give_one_answer_in_any_money_under_redundant_equations(prove):
    returns, values = rvm.industry_returns().to_numpy()[:40, :5], []
    for budget in (1, 1e6, 1e-4):
        model = pulp.LpProblem("money")
        x = [model.add_variable(f"x{i}", 0) for i in range(5)]
        for part, share in [(x, 1), (x[:2], 0.3), (x[2:], 0.7)]:
            model += pulp.lpSum(part) == share * budget
        outcomes = [1 + pulp.lpDot((row / budget).tolist(), x) for row in returns]
        problem = rvm.Problem.from_pulp(model, outcomes)
        claim, value = prove(Simplices, problem, PAPER, node_limit=5000)
        assert claim.status == "optimal"
        values.append(value)
    assert np.ptp(values) <= 1e-4


@pytest.mark.parametrize("spread", [1e-1, 1e-3])
def test_a_climb_tells_apart_assets_that_are_much_alike(spread, incumbent):
    market = np.random.default_rng(0).normal(0.08, 0.15, (40, 1))
    problem = rvm.Portfolio(market + spread * np.array([0.1, 0.3, 0.0]))
    start = np.array([0.0, 0.0, 1.0])
    Primal(best := incumbent(problem, PAPER, gap=1e-3, start=start)).begin()
    assert best.x == pytest.approx([0, 1, 0], abs=1e-9)


def test_a_node_limit_gives_the_same_result_on_any_number_of_threads():
    problem, found = rvm.Portfolio(rvm.industry_returns(), rvm.Bounds(-0.2, 0.5)), set()
    for threads in (1, 4):
        with threadpool_limits(threads, "blas"):
            before = threadpool_info()
            result = rvm.solve(problem, PAPER, node_limit=300)
            assert threadpool_info() == before
        assert (result.status, result.nodes) == ("node_limit", 300)  # No batch overruns it.
        found.add((result.value, result.bound, *result.x))
    assert len(found) == 1


@pytest.mark.filterwarnings("ignore::rvm.DataWarning")
def test_a_breach_that_large_returns_would_magnify_is_no_improvement(incumbent):
    utilities = rvm.UtilitySet.band(rvm.cara(1, (1000, 1001)), 0.5, 2)
    problem = rvm.Portfolio([[999.6, 999.2], [999.5, 999.3]])
    best = incumbent(problem, utilities, gap=1e-6, start=np.array([1.0, 0.0]))
    best.offer(np.array([1 + 9e-9, 0]))
    true = rvm.worst_case([1000.6, 1000.5], utilities).value
    assert best.value == pytest.approx(true, abs=1e-7)


def test_the_order_of_assets_and_scenarios_does_not_matter():
    returns, utilities = rvm.paper_returns().iloc[:12], rvm.paper_utility_set(0.5)
    shuffled = returns.sample(frac=1, random_state=0).sample(frac=1, axis=1, random_state=0)
    first, second = (rvm.solve(rvm.Portfolio(r), utilities, gap=1e-5) for r in (returns, shuffled))
    assert first.value == pytest.approx(second.value, abs=1e-5)


def test_a_concave_utility_gives_the_kelly_bet():
    bet = rvm.Portfolio({"cash": [0, 0], "bet": [0.9, -0.9]}, probabilities=[0.6, 0.4])
    result = rvm.solve(bet, rvm.UtilitySet.band(rvm.crra(1, (0.05, 2)), 1, 1), gap=1e-7)
    assert result.x["bet"] == pytest.approx(0.2 / 0.9, abs=2e-3)


@pytest.mark.parametrize(
    "returns",
    [[[0.1, 0.3, -0.2]], [[0.3], [-0.1]], [[0.3, 0.3]] * 40, [[0.0, 0.0]] * 3],
    ids=["one scenario", "one asset", "tied outcomes", "no returns"],
)
@pytest.mark.parametrize("band", [(0, 2), (1, 1), (0.5, 1)])
def test_degenerate_problems_have_their_plain_answer(returns, band):
    utilities = rvm.UtilitySet.band(rvm.s_shaped(), *band)
    for each in (utilities, utilities.sample(25)):
        result = rvm.solve(rvm.Portfolio(returns), each, gap=1e-6)
        plain = rvm.worst_case(1 + np.max(returns, axis=1), each).value
        assert result.status == "optimal" and result.value == pytest.approx(plain, abs=1e-6)


@pytest.mark.parametrize("samples", [0, 40])
def test_a_single_feasible_point_is_proved_optimal(samples):
    utilities = PAPER.sample(samples) if samples else PAPER
    frozen = rvm.Turnover({"Gold": 0.5, "EAFE": 0.5}, 0)
    for returns in (rvm.paper_returns(), pd.concat([rvm.paper_returns()] * 2)):
        result = rvm.solve(rvm.Portfolio(returns, frozen), utilities, node_limit=5)
        assert result.status == "optimal" and result.x["Gold"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    "returns",
    [
        [[-0.03, 0.35, -0.05], [0.3, -0.19, 0.17]],
        [[-0.1, -0.15, -0.03], [0.28, 0.21, 0.12], [0.16, 0.36, 0.03]],
    ],
)
def test_a_box_within_one_step_of_a_staircase_still_closes_its_gap(returns):
    """It cannot be split, so only a finer grid for the adversary lowers its bound."""
    problem, sampled = rvm.Portfolio(returns), PAPER.sample(300)
    result = rvm.solve(problem, sampled, gap=1e-7)
    milp = rvm.solve(problem, sampled, "milp", gap=1e-6)
    assert result.status == milp.status == "optimal"
    assert result.value == pytest.approx(milp.value, abs=1e-6)


def test_outcomes_that_no_decision_moves_do_not_hold_up_the_proof():
    returns = rvm.paper_returns().iloc[:10, 3:7]
    returns.iloc[::2] = 0.1
    result = rvm.solve(rvm.Portfolio(returns), PAPER, node_limit=500)
    assert result.status == "optimal"


def test_real_industries_are_proved_at_the_best_known_value():
    result = rvm.solve(rvm.Portfolio(rvm.industry_returns()), PAPER)
    assert result.status == "optimal" and 0.651996 - 1e-4 <= result.value <= 0.652 <= result.bound


def test_a_batch_of_boxes_never_overruns_the_node_limit():
    result = rvm.solve(rvm.Portfolio(rvm.paper_returns()), PAPER, node_limit=37)
    assert (result.status, result.nodes) == ("node_limit", 37)
