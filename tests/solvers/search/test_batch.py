"""The dual simplex method in NumPy, and the bound tightening built on it, against SciPy's HiGHS."""

import numpy as np
import pulp
import pytest
from scipy.optimize import linprog

import rvm
from rvm.solvers.search import batch, tightening
from rvm.solvers.search.batch import Batch


def random_programs(rng, whole):
    """Return programs of which some are empty. Whole numbers make many of them degenerate."""
    n, m = rng.integers(1, 9), rng.integers(1, 12)
    parts = rng.normal(size=(6, 3, n)), rng.normal(size=(6, m, n)), rng.normal(0.6, 1, (6, m))
    lower = rng.uniform(-1, 0, (6, n))
    parts += lower, lower + rng.uniform(0, 2, (6, n))
    return [part.round() if whole else part for part in parts]


def reference(objectives, rows, limits, lower, upper):
    maxima = np.empty(objectives.shape[:2])
    for i, j in np.ndindex(maxima.shape):
        found = linprog(-objectives[i, j], rows[i], limits[i], bounds=np.c_[lower[i], upper[i]])
        maxima[i, j] = -found.fun if found.success else -np.inf
    return maxima


@pytest.mark.parametrize("seed", range(12))
def test_the_bounds_are_the_maxima(seed):
    objectives, rows, limits, *sides = random_programs(np.random.default_rng(seed), seed % 2)
    expected = reference(objectives, rows, limits, *sides)
    bounds, x = Batch(objectives, rows, limits, *sides).solve()
    assert bounds == pytest.approx(expected, abs=1e-7) and (bounds >= expected - 1e-12).all()
    solved = np.isfinite(expected)
    assert np.vecdot(objectives, x)[solved] == pytest.approx(expected[solved], abs=1e-7)
    assert ((x @ rows.mT - limits[:, None])[solved] <= 1e-9).all()


@pytest.mark.parametrize("seed", range(4))
def test_rows_can_be_added_and_programs_dropped(seed):
    objectives, rows, limits, *sides = parts = random_programs(np.random.default_rng(seed), False)
    programs, kept = Batch(objectives, rows[:, :1], limits[:, :1], *sides), np.array([4, 1, 2])
    programs.solve()
    programs.keep(kept)
    programs.add(rows[kept, 1:], limits[kept, 1:])
    assert programs.solve()[0] == pytest.approx(reference(*parts)[kept], abs=1e-7)


def test_wrong_pivots_loosen_the_bounds_but_never_falsify_them(monkeypatch):
    monkeypatch.setattr(batch, "PIVOT", 0.5)
    excess = []
    for seed in range(6):
        parts = random_programs(np.random.default_rng(seed), False)
        expected, bounds = reference(*parts), Batch(*parts).solve()[0]
        excess.extend(bounds[expected > -np.inf] - expected[expected > -np.inf])
    assert min(excess) >= -1e-12 and max(excess) > 0.1


@pytest.mark.parametrize("few", [0, 24], ids=["apart", "together"])
@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (1e6, 1), (0, 1e5), (0, 1e-4)])
def test_ranges_hold_in_any_units(monkeypatch, few, origin, unit):
    monkeypatch.setattr(tightening, "FEW_VARIABLES", few)
    model = pulp.LpProblem("triangle")
    a, b = model.add_variable("a", origin), model.add_variable("b", origin)
    model += a + b <= 2 * origin + unit
    problem = rvm.Problem.from_pulp(model, [1 + (a - b) / unit])
    finder = tightening.Tightener(problem, lambda: False)
    # In units from the origin, a − b over b ≥ 1/4, over the one point with b ≥ 1, and over none.
    objective, row = np.array([[[1.0, -1.0]]]) / unit, np.array([[[0.0, -1.0]]])
    bounds = problem.lower[None], problem.upper[None]
    maxima = np.ravel(
        [
            finder.maxima(objective, row, np.array([[-origin - unit * least]]), *bounds)
            for least in (0.25, 1, 1.01)
        ]
    )
    assert maxima == pytest.approx([0.5, -1, -np.inf], abs=1e-5)
    assert (maxima[:2] >= [0.5, -1]).all()


def test_programs_that_finish_early_stay_as_they_are_while_the_rest_go_on():
    rng = np.random.default_rng(0)
    objectives, rows = rng.normal(size=(60, 1, 6)), rng.normal(size=(60, 10, 6))
    limits = np.where(np.arange(60)[:, None] % 4, 20.0, rng.normal(0.1, 1, (60, 10)))
    parts = objectives, rows, limits, -np.ones((60, 6)), np.ones((60, 6))
    expected, programs = reference(*parts), Batch(*parts)
    assert 0 < np.isinf(expected).sum() < 15
    for _ in range(2):  # The second solve starts from the tableaux that the first one left.
        bounds, x = programs.solve()
        assert bounds == pytest.approx(expected, abs=1e-7)
        assert (x @ rows.mT - limits[:, None])[np.isfinite(expected)].max() <= 1e-9
