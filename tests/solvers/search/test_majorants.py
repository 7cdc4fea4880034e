"""Majorants lie above true members of the set, and the fitted ones are the lowest."""

import numpy as np
import pytest

import rvm
from rvm.preferences.criteria import BenchmarkLead
from rvm.preferences.shapes import SHAPES
from rvm.solvers.search.bisection import Simplex
from rvm.solvers.search.fitting import PAID, Fitter
from rvm.solvers.search.majorants import Pool, Stack


def height(majorant, y):
    return np.interp(y, majorant.t, majorant.convex + majorant.concave)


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
    stack, t = Stack(pool.majorants, pool.best), np.linspace(*pool.ends, 5001)[1:-1]
    for majorant in stack.majorants:
        assert utilities.contains(majorant.member.utility)
        assert (height(majorant, t) >= majorant.member(t)).all()
        assert np.diff(np.interp(t, majorant.t, majorant.convex), 2).min() > -1e-12
        assert np.diff(np.interp(t, majorant.t, majorant.concave), 2).max() < 1e-12

    corners = pool.outcomes(np.eye(4))
    for place, w in enumerate(mixtures, start=1):
        exact = np.array([height(m, w @ corners) for m in stack.majorants])
        covers = [
            w @ np.interp(corners, m.t, m.convex) + np.interp(w @ corners, m.t, m.concave)
            for m in stack.majorants
        ]
        bounds = (exact + PAID * (covers - exact)) @ stack.p - stack.baselines
        assert bounds[place] <= bounds.min() + 3e-4
        assert bounds[place] >= utilities.minimise(*pool.best.terms(w @ corners))[0]


def test_a_stack_evaluates_each_majorant_as_it_is(person, incumbent):
    _, pool, _ = filled_pool("any", True, person, incumbent)
    stack, rng = Stack(pool.majorants, pool.best), np.random.default_rng(0)
    y = np.vstack([rng.uniform(*pool.ends, (100, 15)), rng.choice(stack.t, (100, 15))])
    expected = np.transpose([height(m, y) @ stack.p for m in stack.majorants]) - stack.baselines
    chances = stack.distributions(*stack.locate(y))
    assert chances @ (stack.convex + stack.concave) == pytest.approx(expected, abs=1e-12)
    convex = np.transpose([np.interp(y, m.t, m.convex) @ stack.p for m in stack.majorants])
    assert chances @ stack.convex == pytest.approx(convex, abs=1e-12)
    assert stack.lowest(y) == pytest.approx(expected.min(axis=1), abs=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_a_half_inherits_the_same_linear_functions_and_a_mixture_of_its_own(seed):
    rng = np.random.default_rng(seed)
    corners, gradients = rng.normal(size=(4, 4)), rng.normal(size=(3, 4))
    edge, w = rng.permutation(4)[:2], rng.dirichlet(np.ones(4))
    halves = list(Simplex(tuple(corners), None, None, w, gradients @ corners.T).halves(*edge))
    for half, gone in zip(halves, edge, strict=True):
        expected = corners.copy()
        expected[gone] = corners[edge].mean(axis=0)
        assert np.array(half.corners) == pytest.approx(expected)
        assert half.cuts == pytest.approx(gradients @ expected.T)
        assert (half.start >= 0).all() and half.start.sum() == pytest.approx(1)
    assert min(np.abs(half.start @ half.corners - w @ corners).max() for half in halves) < 1e-12
