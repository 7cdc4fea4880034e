"""The tree of simplices against brute force, under every shape, criterion and constraint."""

import itertools

import numpy as np
import pandas as pd
import pytest

import rvm
from rvm.preferences.adversary import Member
from rvm.preferences.criteria import CRITERIA, Criterion
from rvm.preferences.shapes import SHAPES
from rvm.solvers.monitor import Monitor
from rvm.solvers.search import tangents
from rvm.solvers.search.branch_and_bound import explore
from rvm.solvers.search.curvature import QuadraticCuts, Tally
from rvm.solvers.search.incumbent import Incumbent
from rvm.solvers.search.simplices import Simplices
from rvm.solvers.search.tangents import CuttingPlanes

pytestmark = pytest.mark.filterwarnings("ignore::rvm.DomainWarning")

CONSTRAINTS = {
    "none": (),
    "caps": rvm.Bounds(upper=0.6),
    "short sales": rvm.Bounds(-0.4, 1.2),
    "integers": (rvm.MaxAssets(2), rvm.MinPosition(0.2)),
}
STEPS = np.arange(-4, 13) / 10
LATTICE = np.array([(a, b, round(1 - a - b, 1)) for a in STEPS for b in STEPS])
ALLOWED = {
    "none": (LATTICE >= 0).all(axis=1),
    "caps": ((LATTICE >= 0) & (LATTICE <= 0.6)).all(axis=1),
    "short sales": ((LATTICE >= -0.4) & (LATTICE <= 1.2)).all(axis=1) & (np.arange(289) % 3 == 0),
    "integers": ((LATTICE == 0) | (LATTICE >= 0.2)).all(axis=1) & (LATTICE == 0).any(axis=1),
}
CASES = list(itertools.product(SHAPES, CRITERIA, CONSTRAINTS))


class Unpolished(Incumbent):
    """Leaves all the work to the tree."""

    def climb(self, x):
        pass


def random_case(seed, person):
    """Return three assets, whose outcomes may leave the domain, a set, and a criterion."""
    shape, criterion, constraints = CASES[seed]
    rng = np.random.default_rng(seed)
    returns = rng.normal(0.06, rng.uniform(0.1, 0.35), (rng.integers(3, 20), 3)).clip(-0.9)
    problem = rvm.Portfolio(
        pd.DataFrame(returns), CONSTRAINTS[constraints], rng.dirichlet(np.full(len(returns), 3))
    )
    utilities = person(rng, shape, 4, (0.2, 5))
    if rng.random() < 0.5:
        reference = rvm.s_shaped(2, 3, (0.4, 1.6)) if rng.random() < 0.5 else rvm.crra(2, (0.5, 2))
        mean = rvm.moment(1, upper=1.0)
        utilities = rvm.UtilitySet.band(reference, 0.5, 2, [mean], shape=shape)
    benchmark = rvm.Lottery(rng.uniform(0.8, 1.3, 4)) if criterion == "benchmark" else None
    return problem, utilities, Criterion(criterion, benchmark), LATTICE[ALLOWED[constraints]]


@pytest.mark.parametrize("seed", range(len(CASES)), ids=["-".join(case) for case in CASES])
def test_no_decision_beats_the_bound_of_its_node_or_is_lost(seed, person):
    # A good incumbent would hide a false bound, so the target is held well under the optimum.
    problem, utilities, criterion, weights = random_case(seed, person)
    points = np.array([problem.complete(w) for w in weights])

    class Stubborn(Unpolished):
        target = -1.0

    best = Stubborn(problem, utilities, Monitor(1e-4), None, criterion)
    best.offer = lambda x, estimate=1.0: Incumbent.offer(scorer, x)  # The rival stays as it is.
    scorer = Unpolished(problem, utilities, Monitor(1e-4), None, criterion)
    leads = np.array([utilities.minimise(*best.terms(problem.outcomes(x)))[0] for x in points])
    Stubborn.target = target = np.quantile(leads, 0.7) - 1e-6

    def inside(node):
        mixtures = np.linalg.solve(np.transpose(node.corners), weights.T)
        within = (node.lower - 1e-9 <= points) & (points <= node.upper + 1e-9)
        return (mixtures >= -1e-9).all(axis=0) & within.all(axis=1)

    tree = Simplices(best)
    level, checked = [tree.root], 0
    for _ in range(6):
        taken, level = level[:8], level[8:]
        for node, (bound, children) in zip(taken, tree.expand(taken), strict=True):
            assert (leads[inside(node)] <= max(bound, target) + 1e-8).all()
            checked += (leads[inside(node)] > target).sum()
            level += children or ([node] if bound > target else [])
        assert np.any([inside(node) for node in level], axis=0)[leads > target + 1e-8].all()
    assert checked >= 6


@pytest.mark.parametrize(("shape", "criterion"), list(itertools.product(SHAPES, CRITERIA)))
def test_quadratic_cuts_lose_no_decision_among_many_assets(shape, criterion, monkeypatch):
    rng, n = np.random.default_rng(len(shape + criterion)), 9
    returns = (rng.normal(0.08, 0.15, (25, 1)) + rng.normal(0, 0.12, (25, n))).clip(-0.9)
    problem = rvm.Portfolio(returns, rvm.Bounds(-0.2, 0.8))
    reference = rvm.s_shaped(2, 3, (0.4, 1.6))
    utilities = rvm.UtilitySet.band(reference, 0.5, 2, [rvm.moment(1, upper=1.0)], shape=shape)
    benchmark = rvm.Lottery([0.9, 1.2]) if criterion == "benchmark" else None

    class Stubborn(Unpolished):
        target = -1.0

        def offer(self, x, estimate=1.0):
            return None

    best = Stubborn(problem, utilities, Monitor(1e-4), None, Criterion(criterion, benchmark))
    top = rvm.solve(problem, utilities, criterion=criterion, benchmark=benchmark, node_limit=30)
    drawn = rng.dirichlet(np.ones(n), 60)
    weights = drawn + rng.random((60, 1)) ** 0.5 * (top.x.to_numpy() - drawn)
    leads = np.array([utilities.minimise(*best.terms(problem.outcomes(x)))[0] for x in weights])
    Stubborn.target = target = np.median(leads)

    # Each cut is checked, as a node's bound would hide a false one behind its slack.
    made, cut, quadratic, checked = [], CuttingPlanes.cut, QuadraticCuts.cut, []

    def checked_cut(planes, live, w):
        values, cuts, losses = cut(planes, live, w)
        for corners, row in zip(planes.corners[live], cuts, strict=True):
            mixtures = np.linalg.solve(corners.T, weights.T)
            inside = (mixtures >= -1e-12).all(axis=0)
            bounds = row @ mixtures[:, inside]
            checked.extend(bounds >= leads[inside] - 1e-8)
        return values, cuts, losses

    monkeypatch.setattr(CuttingPlanes, "cut", checked_cut)
    monkeypatch.setattr(Tally, "allows", lambda tally, count: True)
    monkeypatch.setattr(QuadraticCuts, "cut", lambda *args: made.append(1) or quadratic(*args))
    tree = Simplices(best)
    level = [tree.root]
    for _ in range(8):
        level = [child for _, children in tree.expand(level) for child in children]
    kept = [(np.linalg.solve(np.transpose(s.corners), weights.T) >= -1e-9).all(0) for s in level]
    assert np.any(kept, axis=0)[leads > target + 1e-8].all()
    assert len(made) >= 8 and len(checked) > 500 and all(checked)


def test_quadratic_cuts_are_given_up_where_the_members_have_no_curves(person):
    problem = rvm.Portfolio(rvm.industry_returns(), rvm.Bounds(lower=-0.5))
    utilities = person(np.random.default_rng(1), "s-shaped", 10)
    best = Incumbent(problem, utilities, Monitor(1e-4, node_limit=600))
    explore(tree := Simplices(best), best)
    assert tree.tally.share == 0 and 0 < tree.tally.made < tree.tally.wanted / 4


def test_no_more_quadratic_cuts_are_made_once_the_search_is_stopped(monkeypatch):
    problem = rvm.Portfolio(rvm.industry_returns())
    best, cut, sizes = (
        Incumbent(problem, rvm.paper_utility_set(), Monitor(1e-4)),
        QuadraticCuts.cut,
        [],
    )
    monkeypatch.setattr(tangents, "MOST_MIDPOINTS", 1)  # enough for one simplex

    def interrupting(cuts, simplices, majorants, w):
        assert not best.monitor.interrupted
        sizes.append(len(simplices))
        best.monitor.interrupted = len(sizes) >= 40 and len(cuts.index) >= 8
        return cut(cuts, simplices, majorants, w)

    monkeypatch.setattr(QuadraticCuts, "cut", interrupting)
    assert explore(Simplices(best), best).status == "interrupted"


def test_quadratic_cuts_save_most_of_the_nodes_with_short_sales(monkeypatch):
    problem = rvm.Portfolio(rvm.industry_returns(), rvm.Bounds(lower=-0.1))
    result = rvm.solve(problem, rvm.paper_utility_set(), gap=5e-3)
    monkeypatch.setattr(QuadraticCuts, "suit", lambda corners, scenarios: False)
    plain = rvm.solve(problem, rvm.paper_utility_set(), gap=5e-3, node_limit=2 * result.nodes)
    assert result.status == "optimal" and plain.status == "node_limit"
    assert plain.value <= result.bound and result.value <= plain.bound


@pytest.mark.parametrize("seed", range(0, len(CASES), 5))
def test_the_tree_alone_finds_and_proves_the_optimum(seed, person):
    problem, utilities, criterion, weights = random_case(seed, person)
    best = Unpolished(problem, utilities, Monitor(1e-4, node_limit=3000), None, criterion)
    answer = explore(Simplices(best), best)
    assert answer.status == "optimal" and problem.violation(answer.x) < 1e-8
    rival, margin = criterion.hurdle(answer.bound)
    for w in weights:
        points, chances = 1 + problem.returns.to_numpy() @ w, problem.probabilities
        if rival:
            points = np.append(points, rival.outcomes)
            chances = np.append(chances, -rival.probabilities)
        assert utilities.minimise(points, chances)[0] <= margin + 1e-8


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_concave_set_is_proved_by_cuts_alone(criterion, person):
    problem, corners = rvm.Portfolio(rvm.paper_returns()), set()
    utilities = person(np.random.default_rng(0), "concave", 20)
    equal = rvm.Lottery(problem.outcomes(np.full(8, 1 / 8))) if criterion == "benchmark" else None

    class Watched(Simplices):
        def expand(self, nodes):
            corners.update(id(node.corners) for node in nodes)
            return super().expand(nodes)

    best = Unpolished(
        problem, utilities, Monitor(1e-6, node_limit=60), None, Criterion(criterion, equal)
    )
    assert Simplices.suit(best) and explore(Watched(best), best).status == "optimal"
    assert len(corners) == 1


@pytest.mark.parametrize("criterion", ["utility", "certainty-equivalent"])
def test_cuts_leave_no_dust_in_a_portfolio(criterion, person):
    returns = np.random.default_rng(0).normal(0.08, 0.15, (30, 60)).clip(-0.45)
    problem = rvm.Portfolio(returns, rvm.Bounds(upper=0.1))
    utilities = person(np.random.default_rng(0), "concave", 10)
    result = rvm.solve(problem, utilities, criterion=criterion, node_limit=200)
    distances = np.minimum(result.x, 0.1 - result.x)
    assert result.status == "optimal" and not distances.between(1e-300, 1e-5).any()


def test_tight_caps_give_a_root_that_holds_every_portfolio_and_is_small():
    returns = np.random.default_rng(0).normal(0.08, 0.15, (5, 10))
    problem = rvm.Portfolio(returns, rvm.Bounds(upper=0.12))
    corners = np.array(
        Simplices(Unpolished(problem, rvm.paper_utility_set(), Monitor(1e-3))).root.corners
    )
    assert np.ptp(corners, axis=0) == pytest.approx(np.full(10, 0.2))
    vertices = np.array([np.roll([0, 0.04] + [0.12] * 8, k) for k in range(10)])
    assert (np.linalg.solve(corners.T, vertices.T) >= -1e-12).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_bound_in_money_holds_in_every_node_when_cuts_are_scaled(seed, person):
    rng = np.random.default_rng(seed)
    utilities = person(rng, SHAPES[seed % 3], 0)
    problem = rvm.Portfolio(rng.normal(0.1, [0.25, 0.08, 0.12], (12, 3)).clip(-0.45))
    weights = np.array([(a, b, 4 - a - b) for a in range(5) for b in range(5 - a)]) / 4
    worth = np.array(
        [rvm.certainty_equivalents(problem.outcomes(w), utilities)[0] for w in weights]
    )

    class Stuck(Unpolished):
        def offer(self, x, estimate=1.0):
            return None

    start = weights[np.argsort(worth)[len(worth) // 2]]
    best = Stuck(problem, utilities, Monitor(1e-4), start, Criterion("certainty-equivalent"))
    tree = Simplices(best)
    steep = utilities.minimise([best.level - 0.02, best.utopia + 0.02], [1, -1])[1]
    linear = np.full(len(best.table.grid) - 1, (1 - 0.05) / (20 - 0.05))
    for member in steep.function, Member(best.table, best.table.grid, linear):
        assert utilities.contains(member.utility)
        tree.pool.add(member)
    level = [tree.root]
    for _ in range(5):
        expanded = tree.expand(level)
        for node, (bound, _) in zip(level, expanded, strict=True):
            inside = (np.linalg.solve(np.transpose(node.corners), weights.T) >= -1e-9).all(axis=0)
            assert (worth[inside] <= best.ceiling(bound) + 1e-8).all()
        level = [child for _, children in expanded for child in children]
