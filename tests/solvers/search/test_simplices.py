"""The tree of simplices against brute force, under every shape, criterion and constraint."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest

import rvm
from rvm.preferences import adversary
from rvm.preferences.criteria import CRITERIA, ExpectedUtility
from rvm.preferences.shapes import SHAPES
from rvm.solvers.search import simplices, tangents
from rvm.solvers.search.bisection import worst_edges
from rvm.solvers.search.branch_and_bound import explore
from rvm.solvers.search.curvature import QuadraticCuts
from rvm.solvers.search.majorants import Stack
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


@cache
def curved_set(shape, s_shaped=True):
    reference = rvm.s_shaped(2, 3, (0.4, 1.6)) if s_shaped else rvm.crra(2, (0.5, 2))
    return rvm.UtilitySet.band(reference, 0.5, 2, [rvm.moment(1, upper=1.0)], shape=shape)


@cache
def many_assets(shape):
    """Return a problem in nine assets, and portfolios that thicken towards a good one."""
    rng, n = np.random.default_rng(len(shape)), 9
    returns = (rng.normal(0.08, 0.15, (25, 1)) + rng.normal(0, 0.12, (25, n))).clip(-0.9)
    problem, drawn = rvm.Portfolio(returns, rvm.Bounds(-0.2, 0.8)), rng.dirichlet(np.ones(n), 60)
    top = rvm.solve(problem, curved_set(shape), gap=1e-3, node_limit=10).x.to_numpy()
    return problem, drawn + rng.random((60, 1)) ** 0.5 * (top - drawn)


def leads_from_above(best, outcomes):
    """Return each row's lead under a true member that is all but the worst, which is quicker."""
    table, leads = best.setting.table, []
    guide = table.thinned(best.setting.error / 4)
    for points, weights in map(best.terms, outcomes):
        reply = adversary.minimise(table, points, weights, tolerance=1e-7, guide=guide)
        leads.append(weights @ reply.member(points))
    return np.array(leads)


def random_case(seed, person):
    """Return three assets, whose outcomes may leave the domain, a set, and a criterion."""
    shape, criterion, constraints = CASES[seed]
    rng = np.random.default_rng(seed)
    returns = rng.normal(0.06, rng.uniform(0.1, 0.35), (rng.integers(3, 20), 3)).clip(-0.9)
    problem = rvm.Portfolio(
        pd.DataFrame(returns), CONSTRAINTS[constraints], rng.dirichlet(np.full(len(returns), 3))
    )
    linear, s_shaped = rng.random(2) < 0.5
    utilities = person(rng, shape, 4, (0.2, 5)) if linear else curved_set(shape, bool(s_shaped))
    benchmark = rvm.Lottery(rng.uniform(0.8, 1.3, 4)) if criterion == "benchmark" else None
    return problem, utilities, CRITERIA[criterion](benchmark), LATTICE[ALLOWED[constraints]]


@pytest.mark.parametrize("seed", range(len(CASES)), ids=["-".join(case) for case in CASES])
def test_no_decision_beats_the_bound_of_its_node_or_is_lost(
    seed, person, brute_force, incumbent, plant
):
    problem, utilities, criterion, weights = random_case(seed, person)
    y = 1 + weights @ problem.returns.to_numpy().T
    p, in_utility = problem.probabilities, ExpectedUtility(criterion.benchmark)
    order = np.argsort(-brute_force(y, p, utilities, in_utility))[: int(0.3 * len(y))]
    weights, y = weights[order], y[order]
    values = [criterion.score(utilities.table, outcomes, p)[0] for outcomes in y[[0, -1]]]
    best = incumbent(problem, utilities, criterion, level=min(values) - 1e-6)
    best.steepness = lambda member: 1.0  # so that the bounds are on the leads themselves
    leads = leads_from_above(best, y)
    points, good = np.array([problem.complete(w) for w in weights]), leads > best.target + 1e-8

    def inside(node):
        mixtures = np.linalg.solve(np.transpose(node.corners), weights.T)
        within = (node.lower - 1e-9 <= points) & (points <= node.upper + 1e-9)
        return (mixtures >= -1e-9).all(axis=0) & within.all(axis=1)

    tree = plant(Simplices, best, climbs=False)
    level, checked = [tree.root], 0
    for _ in range(6):
        taken, level = level[:8], level[8:]
        for node, (bound, children) in zip(taken, tree.expand(taken), strict=True):
            held = inside(node) & good
            assert (leads[held] <= bound + 1e-8).all()
            assert (np.extract(held[[0, -1]], values) <= best.ceiling(bound) + 1e-8).all()
            checked += held.sum()
            level += children or ([node] if bound > best.target else [])
        assert np.any([inside(node) for node in level], axis=0)[good].all()
    assert checked >= 6


@pytest.mark.parametrize(("shape", "criterion"), list(itertools.product(SHAPES, CRITERIA)))
def test_quadratic_cuts_lose_no_decision_among_many_assets(
    shape, criterion, incumbent, plant, monkeypatch
):
    (problem, weights), utilities = many_assets(shape), curved_set(shape)
    benchmark = rvm.Lottery([0.9, 1.2]) if criterion == "benchmark" else None
    aim, p = CRITERIA[criterion](benchmark), problem.probabilities
    worth = [aim.score(utilities.table, problem.outcomes(x), p)[0] for x in weights[:3]]
    best = incumbent(problem, utilities, aim, level=np.median(worth))
    best.steepness = lambda member: 1.0
    leads = leads_from_above(best, map(problem.outcomes, weights))

    # Each cut is checked, as a node's bound would hide a false one behind its slack.
    made, cut, quadratic, checked = [], CuttingPlanes.cut, QuadraticCuts.cut, []

    def checked_cut(planes, live, w):
        cuts = cut(planes, live, w)
        y = planes.pool.outcomes(np.einsum("sc,scx->sx", w, planes.corners[live]))
        assert (np.vecdot(w, cuts) >= planes.stack.lowest(y) - 1e-9).all()
        for corners, row in zip(planes.corners[live], cuts, strict=True):
            mixtures = np.linalg.solve(corners.T, weights.T)
            inside = (mixtures >= -1e-12).all(axis=0)
            bounds = row @ mixtures[:, inside]
            checked.extend(bounds >= leads[inside] - 1e-8)
        return cuts

    monkeypatch.setattr(CuttingPlanes, "cut", checked_cut)
    monkeypatch.setattr(QuadraticCuts, "cut", lambda *args: made.append(1) or quadratic(*args))
    tree = plant(Simplices, best, climbs=False)
    tree.primal.offer, tree.tables.credit = lambda *_: None, np.inf
    level = [tree.root]
    for _ in range(8):
        level = [child for _, children in tree.expand(level) for child in children]
    kept = [(np.linalg.solve(np.transpose(s.corners), weights.T) >= -1e-9).all(0) for s in level]
    assert np.any(kept, axis=0)[leads > best.target + 1e-8].all()
    assert len(made) >= 8 and len(checked) > 500 and all(checked)


def test_no_more_quadratic_cuts_are_made_once_the_search_is_stopped(incumbent, plant, monkeypatch):
    best = incumbent(rvm.Portfolio(rvm.industry_returns()), rvm.paper_utility_set())
    monitor, cut = best.setting.monitor, QuadraticCuts.cut
    monkeypatch.setattr(tangents, "MOST_MIDPOINTS", 1)  # as for a large table

    def interrupting(cuts, *arguments):
        assert not monitor.interrupted
        monitor.interrupted = len(cuts.index) >= 8  # Others of the batch are still to be cut.
        return cut(cuts, *arguments)

    monkeypatch.setattr(QuadraticCuts, "cut", interrupting)
    assert explore(plant(Simplices, best), best).status == "interrupted"


def test_quadratic_cuts_are_given_up_where_they_win_nothing(prove, monkeypatch):
    counts = {CuttingPlanes: 0, QuadraticCuts: 0}
    for kind in counts:

        def counted(self, live, *rest, cut=kind.cut):
            counts[type(self)] += len(live)
            return cut(self, live, *rest)

        monkeypatch.setattr(kind, "cut", counted)
    convex = rvm.UtilitySet.band(rvm.Utility(np.square, (0, 2)), 0.5, 2)
    prove(Simplices, rvm.Portfolio(rvm.industry_returns()), convex, climbs=False, node_limit=60)
    assert 0 < counts[QuadraticCuts] < counts[CuttingPlanes] / 5


def test_a_long_search_keeps_nothing_of_its_own_in_a_node(incumbent, plant, monkeypatch):
    monkeypatch.setattr(simplices, "HERITAGE", 0)
    best = incumbent(rvm.Portfolio(rvm.paper_returns()), rvm.paper_utility_set(), gap=1e-3)
    tree = plant(Simplices, best, climbs=False)
    [(_, (left, right))] = tree.expand([tree.root])
    assert left.cuts is right.cuts is tree.root.cuts and left.start is right.start
    assert explore(tree, best).status == "optimal"


def test_quadratic_cuts_save_most_of_the_nodes_with_short_sales(monkeypatch):
    problem = rvm.Portfolio(rvm.industry_returns(), rvm.Bounds(lower=-0.1))
    result = rvm.solve(problem, rvm.paper_utility_set(), gap=5e-3)
    monkeypatch.setattr(QuadraticCuts, "suit", lambda corners, scenarios: False)
    plain = rvm.solve(problem, rvm.paper_utility_set(), gap=5e-3, node_limit=2 * result.nodes)
    assert result.status == "optimal" and plain.status == "node_limit"
    assert plain.value <= result.bound and result.value <= plain.bound


@pytest.mark.parametrize("seed", range(0, len(CASES), 5))
def test_the_tree_alone_finds_and_proves_the_optimum(seed, person, prove, brute_force):
    problem, utilities, criterion, weights = random_case(seed, person)
    answer, _ = prove(Simplices, problem, utilities, criterion, climbs=False, node_limit=3000)
    assert answer.status == "optimal" and problem.violation(answer.x) < 1e-8
    y = 1 + weights @ problem.returns.to_numpy().T
    assert brute_force(y, problem.probabilities, utilities, criterion).max() <= answer.bound + 1e-8


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_concave_set_is_proved_in_a_few_nodes(criterion, person):
    problem = rvm.Portfolio(rvm.paper_returns())
    utilities = person(np.random.default_rng(0), "concave", 20)
    result = rvm.solve(problem, utilities, criterion=criterion, gap=1e-6, node_limit=60)
    assert result.status == "optimal"


@pytest.mark.parametrize("criterion", ["utility", "certainty-equivalent"])
def test_cuts_leave_no_dust_in_a_portfolio(criterion, person):
    returns = np.random.default_rng(0).normal(0.08, 0.15, (30, 60)).clip(-0.45)
    problem = rvm.Portfolio(returns, rvm.Bounds(upper=0.1))
    utilities = person(np.random.default_rng(0), "concave", 10)
    result = rvm.solve(problem, utilities, criterion=criterion, node_limit=200)
    distances = np.minimum(result.x, 0.1 - result.x)
    assert result.status == "optimal" and not distances.between(1e-300, 1e-5).any()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("node_limit", [1, 200])
def test_cash_is_held_exactly_when_every_share_loses(shape, node_limit, person):
    returns = np.random.default_rng(0).normal(0, 0.15, (12, 2))
    problem = rvm.Portfolio(np.c_[returns - returns.mean(axis=0) - 0.02, np.zeros(12)])
    utilities = person(np.random.default_rng(0), shape, 0)
    result = rvm.solve(problem, utilities, criterion="certainty-equivalent", node_limit=node_limit)
    assert result.x.to_numpy() == pytest.approx([0, 0, 1], abs=1e-12)
    assert result.value == pytest.approx(1, abs=1e-9)


def test_tight_caps_give_a_root_that_holds_every_portfolio_and_is_small(incumbent):
    returns = np.random.default_rng(0).normal(0.08, 0.15, (5, 10))
    problem = rvm.Portfolio(returns, rvm.Bounds(upper=0.12))
    corners = np.array(
        Simplices(incumbent(problem, rvm.paper_utility_set(), gap=1e-3)).root.corners
    )
    assert np.ptp(corners, axis=0) == pytest.approx(np.full(10, 0.2))
    vertices = np.array([np.roll([0, 0.04] + [0.12] * 8, k) for k in range(10)])
    assert (np.linalg.solve(corners.T, vertices.T) >= -1e-12).all()


@pytest.mark.parametrize("far", [0, 5, 11])
def test_a_light_corner_far_from_a_cluster_of_heavy_ones_is_split(far, incumbent):
    """To split the cluster instead would leave the bound where it is, however long one went on."""
    best = incumbent(rvm.Portfolio(rvm.industry_returns()), curved_set("any"))
    pool = Simplices(best).pool
    corners, w = 0.99 / 12 + 0.01 * np.eye(12), np.full(12, 0.09)
    corners[far], w[far] = np.eye(12)[far], 0.01
    stack, outcomes = Stack(pool.majorants, best), pool.outcomes(corners)
    (edge,) = worst_edges(stack, outcomes[None], w[None], best.setting.table.width)
    assert far in edge and edge[0] != edge[1]
