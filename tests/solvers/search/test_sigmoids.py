"""Cuts for S-shaped members are valid and lowest, and so are the sure sums that they prove."""

import numpy as np
import pytest
from scipy.optimize import linprog

import rvm
from rvm.preferences.criteria import SureSum
from rvm.preferences.shapes import SHAPES
from rvm.solvers.search.majorants import Stack
from rvm.solvers.search.sigmoids import Sigmoid
from rvm.solvers.search.simplices import Simplices
from rvm.solvers.search.tangents import CuttingPlanes


def random_graph(rng, concave_gains=True):
    """Return knots on [0, 2], and values whose slopes rise at first."""
    t = np.concatenate([[0], np.sort(rng.uniform(0.6, 1.4, 7)), [2]])
    losses, gains = np.split(rng.uniform(0, 1, 8), [rng.integers(1, 8)])
    slopes = [*np.sort(losses), 1.0, *(-np.sort(-gains) if concave_gains else gains)[1:]]
    return t, np.append(0, (slopes * np.diff(t)).cumsum())


def mixtures(rng, n, count):
    drawn = [rng.dirichlet(np.full(n, alpha), count) for alpha in (0.05, 0.3, 2)]
    return np.vstack([np.eye(n), *drawn])


@pytest.mark.parametrize("seed", range(20))
def test_a_cut_lies_above_the_graph_at_every_mixture(seed):
    rng, n = np.random.default_rng(seed), [2, 3, 8, 25][seed % 4]
    t, u = random_graph(rng, concave_gains=seed % 3 > 0)
    u += rng.normal(0, 1e-3, len(t)) * (seed % 5 == 0)  # no longer quite convex
    outcomes, p = rng.uniform(0.4, 1.6, (30, 2)), rng.dirichlet(np.ones(2))
    index = np.array([rng.permutation(30)[:n] for _ in range(10)])
    w, v = rng.dirichlet(np.full(n, 0.5), 10), mixtures(rng, n, 300)
    cuts = Sigmoid.above(t, u, t, error=1.0).cuts(outcomes, index, w, p)
    assert (cuts @ v.T >= np.interp(v @ outcomes[index], t, u) @ p - 1e-12).all()


@pytest.mark.parametrize("seed", range(20))
def test_in_one_scenario_a_cut_touches_the_concave_envelope(seed):
    rng = np.random.default_rng(seed)
    (t, u), y, w = random_graph(rng), rng.uniform(0.5, 1.5, 4), rng.dirichlet(np.ones(4))
    # The graph is straight between the corners and the points where an edge crosses a knot.
    points = [np.eye(4)[i] for i in range(4)] + [
        ((y[j] - knot) * np.eye(4)[i] + (knot - y[i]) * np.eye(4)[j]) / (y[j] - y[i])
        for i, j in np.ndindex(4, 4)
        for knot in t[(y[i] < t) & (t < y[j])]
    ]
    envelope = -linprog(-np.interp(points @ y, t, u), A_eq=np.transpose(points), b_eq=w).fun
    [cut] = Sigmoid.above(t, u, t, 1e-12).cuts(y[:, None], np.arange(4)[None], w[None], np.ones(1))
    assert envelope - 1e-9 <= cut @ w <= envelope + 1e-3


def test_a_graph_that_is_curved_or_concave_or_bends_down_too_soon_has_no_sigmoid():
    t = np.linspace(0, 2, 201)
    for u in (t**2, np.minimum(t, 1), np.interp(t, [0, 0.5, 1, 2], [0, 0.4, 0.5, 2])):
        assert Sigmoid.above(t, u, np.array([0.5, 1]), 1e-6) is None


@pytest.mark.parametrize("shape", SHAPES)
def test_a_scaled_lead_gives_a_ceiling_on_the_sure_sum_that_is_reached(shape, person, incumbent):
    rng = np.random.default_rng(len(shape))
    problem, utilities = rvm.Portfolio(rvm.paper_returns()), person(rng, shape)
    for level, bound in np.sort(rng.uniform(0.9, 1.2, (6, 2))):
        best = incumbent(problem, utilities, SureSum(), level=level)
        best.bound, member = bound, best.reply.member
        sums = np.append(member.grid.clip(level, bound), rng.uniform(level, bound, 10))
        sums = np.unique(sums[sums > level + 1e-6])
        leads = (member(sums) - best.baseline(member)) / best.steepness(member)
        assert min(list(map(best.ceiling, leads)) - sums) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(2))
def test_no_cut_promises_less_than_a_portfolio_is_worth(
    seed, person, incumbent, plant, monkeypatch
):
    rng, aim = np.random.default_rng(seed), SureSum()
    problem = rvm.Portfolio(rng.normal(0.02, 0.08, (40, 1)) + rng.normal(0, 0.08, (40, 6)))
    utilities, p = person(rng, "s-shaped", 12), problem.probabilities
    top = rvm.solve(problem, utilities, criterion=aim.name, node_limit=10).x.to_numpy()
    weights = top + rng.random((10, 1)) * (rng.dirichlet(np.ones(6), 10) - top)
    values = np.array([aim.score(utilities.table, problem.outcomes(x), p)[0] for x in weights])
    best = incumbent(problem, utilities, aim, level=values.min() - 1e-4)
    best.bound, lowest, cut = values.max(), np.ones(10), CuttingPlanes.cut

    def noted_cut(planes, live, w):
        made = cut(planes, live, w)
        for corners, row in zip(planes.corners[live], made, strict=True):
            shares = np.linalg.solve(corners.T, weights.T)
            np.minimum(lowest, row @ shares, out=lowest, where=(shares >= -1e-12).all(axis=0))
        return made

    monkeypatch.setattr(CuttingPlanes, "cut", noted_cut)
    tree = plant(Simplices, best, climbs=False)
    level = [tree.root]
    for _ in range(6):
        level = [child for _, children in tree.expand(level) for child in children]
    spare = list(map(best.ceiling, lowest)) - values
    assert -1e-9 <= spare.min() < 2e-3
    stack = Stack(tree.pool.majorants, tree.pool.best)
    assert any(each.sigmoid for each in stack.majorants) and stack.scales.max() > 10
