"""Majorants lie above true members of the set, and the fitted ones are the lowest."""

import numpy as np
import pytest

import rvm
from rvm.preferences.criteria import BenchmarkLead
from rvm.preferences.shapes import SHAPES
from rvm.solvers.search import bisection
from rvm.solvers.search.fitting import Fitter
from rvm.solvers.search.majorants import Pool


def filled_pool(shape, smooth, person, incumbent):
    """Return a set and a pool with one exact majorant, then a fitted one for each mixture."""
    rng, corners = np.random.default_rng(len(shape)), np.eye(4)
    utilities = person(rng, shape)
    if smooth:
        conditions = [rvm.moment(1, upper=0.95)]
        utilities = rvm.UtilitySet.band(rvm.s_shaped(), 0.5, 2, conditions, shape=shape)
    problem = rvm.Portfolio(rng.normal(0.06, 0.25, (15, 4)).clip(-0.9))
    criterion = BenchmarkLead(rvm.Lottery([0.9, 1.2]))
    best = incumbent(problem, utilities, criterion, gap=1e-3)
    pool, mixtures = Pool(best, corners), rng.dirichlet(np.ones(4), 3)
    pool.add(best.reply.member)
    fitter = Fitter(best, pool.ends)
    for w in mixtures:
        pool.add(*fitter.fit(pool.outcomes(corners), w))
    return utilities, pool, mixtures


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_majorant_is_convex_plus_concave_and_lies_above_a_member(
    shape, smooth, person, incumbent
):
    utilities, pool, mixtures = filled_pool(shape, smooth, person, incumbent)
    t = np.linspace(*pool.ends, 5001)[1:-1]
    for majorant in pool.majorants:
        assert utilities.contains(majorant.member.utility)
        assert (majorant(t) >= majorant.member(t)).all()
        assert np.diff(np.interp(t, majorant.t, majorant.convex), 2).min() > -1e-12
        assert np.diff(np.interp(t, majorant.t, majorant.concave), 2).max() < 1e-12

    corners = pool.outcomes(np.eye(4))
    for place, w in enumerate(mixtures, start=1):
        covers = [
            w @ np.interp(corners, m.t, m.convex) + np.interp(w @ corners, m.t, m.concave)
            for m in pool.majorants
        ]
        bounds = covers @ pool.p - pool.baselines
        assert bounds[place] <= bounds.min() + 3e-4
        assert bounds[place] >= utilities.minimise(*pool.best.terms(w @ corners))[0]


def test_a_stack_evaluates_each_majorant_as_it_is(person, incumbent):
    _, pool, _ = filled_pool("any", True, person, incumbent)
    stack, rng = pool.stack(), np.random.default_rng(0)
    y = np.vstack([rng.uniform(*pool.ends, (100, 15)), rng.choice(stack.t, (100, 15))])
    chances = stack.distributions(*stack.locate(y))
    expected = np.transpose([m(y) @ pool.p for m in pool.majorants]) - pool.baselines
    assert chances @ (stack.convex + stack.concave) == pytest.approx(expected, abs=1e-12)
    convex = [np.interp(y, m.t, m.convex) for m in pool.majorants]
    found = stack.convex_at(*stack.locate(y), np.arange(4)[:, None, None])
    assert found == pytest.approx(np.array(convex), abs=1e-12)


def test_a_half_inherits_the_same_linear_functions_and_a_mixture_of_its_own():
    rng = np.random.default_rng(0)
    corners, gradients = rng.normal(size=(5, 4, 4)), rng.normal(size=(5, 3, 4))
    edges = np.array([rng.permutation(4)[:2] for _ in range(5)])
    w = rng.dirichlet(np.ones(4), 5)
    starts, cuts = bisection.to_halves(edges, w, gradients @ corners.mT)
    assert (starts >= 0).all() and starts.sum(axis=2) == pytest.approx(np.ones((5, 2)))
    for i, edge in enumerate(edges):
        halves = np.array([corners[i]] * 2)
        halves[[0, 1], edge] = corners[i, edge].mean(axis=0)
        assert cuts[i] == pytest.approx(gradients[i] @ halves.mT)
        mixtures = np.einsum("hc,hcx->hx", starts[i], halves)
        assert np.abs(mixtures - w[i] @ corners[i]).max(axis=1).min() < 1e-12
