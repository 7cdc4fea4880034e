"""Quadratic cuts lie above their majorants over a whole simplex, and win back what they should."""

from types import SimpleNamespace

import numpy as np
import pytest

import rvm
from rvm.preferences.shapes import SHAPES
from rvm.solvers.search.curvature import QuadraticCuts, linear_cover
from rvm.solvers.search.fitting import Fitter
from rvm.solvers.search.majorants import POOL, Majorant, Pool, Stack
from rvm.solvers.search.parabolas import CELLS, ParabolaTables

pytestmark = pytest.mark.filterwarnings("ignore::rvm.DomainWarning")


def mixtures(rng, n, count=2000):
    """Return the corners, the middles of the edges, and points on faces of every size."""
    i, j = np.triu_indices(n)
    drawn = [rng.dirichlet(np.full(n, alpha), count) for alpha in (0.05, 0.3, 2)]
    return np.vstack([(np.eye(n)[i] + np.eye(n)[j]) / 2, *drawn])


def height(majorant, y):
    return np.interp(y, majorant.t, majorant.convex + majorant.concave)


def random_majorant(rng, knots):
    """Return parts with kinks of very different sizes, on [0, 2]."""
    t = np.concatenate([[0], np.sort(rng.uniform(0, 2, knots)), [2]])
    rising, falling = (rng.lognormal(0, 2, (2, knots + 1)).cumsum(axis=1) / knots / 7) * [[1], [-1]]
    convex, concave = (np.append(0, (s * np.diff(t)).cumsum()) for s in (rising, falling))
    return Majorant(None, t, convex, concave, falling)


@pytest.mark.parametrize("n", [1, 2, 5, 8, 9, 15])
def test_a_linear_cover_lies_above_any_quadratic(n):
    rng = np.random.default_rng(n)
    halves = rng.normal(size=(40, n, n))
    quadratics, v = halves + halves.mT, mixtures(rng, n)
    covers = linear_cover(quadratics, rng.dirichlet(np.full(n, 0.3), 40))
    assert (covers @ v.T >= np.vecdot(v @ quadratics, v) - 1e-10).all()


def test_the_cover_of_a_concave_quadratic_is_its_tangent_and_of_a_convex_one_its_chord():
    rng = np.random.default_rng(0)
    roots, w = rng.normal(size=(10, 5, 5)), rng.dirichlet(np.ones(5), 10)
    convex = roots @ roots.mT
    slopes = np.vecdot(convex, w[:, None])
    assert linear_cover(-convex, w) == pytest.approx(np.vecdot(w, slopes)[:, None] - 2 * slopes)
    assert linear_cover(convex, w) == pytest.approx(convex.diagonal(axis1=1, axis2=2))


@pytest.mark.parametrize("knots", [3, 40, 3000])
def test_each_parabola_lies_above_the_concave_part_as_far_as_it_reaches(knots):
    rng = np.random.default_rng(knots)
    majorant, tables = random_majorant(rng, knots), ParabolaTables(np.array([0, 2]), 1e-6, 2)
    _, first = tables.load([random_majorant(rng, 5), majorant])
    cells = np.append([0, CELLS - 1], rng.integers(CELLS, size=3000))
    least, most = rng.random((2, len(cells))) ** 4 * [-cells - 0.5, CELLS - cells - 0.5]
    a, (heights, slopes) = (
        tables.bend(first + cells, least, most),
        tables.tangents[:, first + cells],
    )
    d = np.linspace(least, most, 201)
    concave = np.interp((cells + 0.5 + d) * tables.width, majorant.t, majorant.concave)
    assert (heights + slopes * d - a * d**2 + tables.lift >= concave - 1e-12).all()
    assert (a > 0).mean() > 0.5


def test_the_tables_find_nearly_all_the_bend_of_a_true_parabola():
    t, tables = np.linspace(0, 2, 20001), ParabolaTables(np.array([0, 2]), 1e-6, 2)
    tables.load([Majorant(None, t, 0 * t, -0.7 * t**2, -0.7 * (t[1:] + t[:-1]))])
    reach = np.geomspace(10, 200, 30)
    a = tables.bend(np.full(30, CELLS // 2), -reach, reach) / tables.width**2
    assert ((a > 0.9 * 0.7) & (a < 1.05 * 0.7)).all()


def test_new_majorants_take_the_places_of_dropped_ones_only():
    rng, tables = np.random.default_rng(0), ParabolaTables(np.array([0, 2]), 1e-6, 2)
    majorants = [random_majorant(rng, 4) for _ in range(POOL + 3)]
    tables.load(majorants[:POOL])
    kept = majorants[POOL:] + majorants[: POOL - 3]
    y = tables.points[[1, 400, 1000]]
    found = tables.convex(tables.load(kept)[:, None] + tables.positions(y))
    assert found == pytest.approx(np.array([np.interp(y, m.t, m.convex) for m in kept]), abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_a_cut_lies_above_the_majorant_at_every_mixture(seed, person, incumbent):
    rng, n = np.random.default_rng(seed), [3, 8, 12, 20][seed % 4]
    utilities = person(rng, list(SHAPES)[seed % 3]) if seed % 2 else rvm.paper_utility_set()
    returns = (rng.normal(0.08, 0.15, (30, 1)) + rng.normal(0, 0.12, (30, n))).clip(-0.9)
    problem = rvm.Portfolio(returns, (), rng.dirichlet(np.full(30, 3)))
    best, root = incumbent(problem, utilities, gap=1e-3), np.eye(n) * (1 + n / 5) - 0.2
    pool = Pool(best, root)
    exact = pool.add(best.reply.member)
    pool.add(*Fitter(best, pool.ends).fit(pool.outcomes(np.eye(n)), np.full(n, 1 / n)))

    # Simplices of every size, whose largest leave the domain.
    sizes = np.array([1, 0.5, 0.2, 0.05, 0.01, 0])[:, None, None]
    y = pool.outcomes(sizes * root + (1 - sizes) * rng.dirichlet(np.ones(n)))
    tables = ParabolaTables(exact.t[[0, -1]], best.setting.error, utilities.table.width)
    each, stack = np.arange(6), Stack(pool.majorants, pool.best)
    cuts = QuadraticCuts(tables, stack, y.reshape(-1, 30), np.arange(6 * n).reshape(6, n))
    v = mixtures(rng, n, 300)
    for _ in range(4):  # A simplex sometimes keeps its majorant, and so its midpoints.
        places, w = rng.integers(2, size=6), rng.dirichlet(np.full(n, 0.3), 6)
        for cut, place, corners in zip(cuts.cut(each, places, w), places, y, strict=True):
            assert (v @ cut >= height(stack.majorants[place], v @ corners) @ stack.p - 1e-12).all()


def test_a_cut_stays_above_a_concave_part_that_is_made_of_straight_pieces():
    t, rng, each = np.linspace(0, 2, 201), np.random.default_rng(0), np.arange(50)
    majorant = Majorant(None, t, 0 * t, -(t**2), -(t[1:] + t[:-1]))
    stack = SimpleNamespace(majorants=[majorant], p=np.ones(1))
    y, w = rng.uniform(0.1, 1.9, (50, 2)), rng.dirichlet(np.ones(2), 50)
    tables, index = ParabolaTables(t[[0, -1]], 2.5e-5, 2), np.arange(100).reshape(50, 2)
    cuts = QuadraticCuts(tables, stack, y.reshape(100, 1), index).cut(each, 0 * each, w)
    spare = np.vecdot(w, cuts) - height(majorant, np.vecdot(w, y))
    assert spare.min() >= -1e-12 and spare.max() < 1e-4


def test_a_concave_scenario_cancels_half_of_what_a_convex_one_loses():
    # The function is (y − 1)² below 1, and −(y − 1)² above. Over this segment the mean is linear.
    t = np.linspace(0, 2, 20001)
    convex, concave = np.minimum(t - 1, 0) ** 2, -(np.maximum(t - 1, 0) ** 2)
    majorant = Majorant(None, t, convex, concave, np.diff(concave) / np.diff(t))
    stack = SimpleNamespace(majorants=[majorant], p=np.full(2, 0.5))
    y, w, only = np.array([[0.3, 1.3], [0.7, 1.7]]), np.full(2, 0.5), np.array([0])
    cuts = QuadraticCuts(ParabolaTables(t[[0, -1]], 1e-6, 2), stack, y, np.array([[0, 1]]))
    plain = w @ np.interp(y, t, convex) + np.interp(w @ y, t, concave)
    assert plain.mean() == pytest.approx(0.2**2 / 2)
    assert cuts.cut(only, only, w[None]) @ w == pytest.approx([0.2**2 / 4], abs=1e-4)
