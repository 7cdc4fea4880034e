"""Running a linear program: one that is long, one that is stopped, and one that seems empty."""

import numpy as np
import pytest
from scipy.optimize import linprog

from rvm import lp


@pytest.mark.parametrize("size", [30, 120])
def test_a_long_lp_is_finished_unless_it_is_stopped(size, monkeypatch):
    monkeypatch.setitem(lp.QUICK, lp.STEPS, 2)
    rows, ones = np.random.default_rng(0).random((size, size)), np.ones(size)
    model = -ones, (0 * ones, ones), lp.columns(rows), (-np.inf * ones, ones)
    assert lp.run(lp.load("test", *model), stop=lambda: True) != lp.OPTIMAL
    assert lp.run(solver := lp.load("test", *model)) == lp.OPTIMAL
    assert solver.getObjectiveValue() == pytest.approx(linprog(-ones, rows, ones).fun)


@pytest.mark.parametrize("method", [lp.DUAL, lp.PRIMAL])
def test_infeasible_is_believed_only_with_a_proof(method, monkeypatch):
    # x − y ≥ 2 has no solution for x ≤ 1 and y ≥ 0.
    bounds, sides = (np.zeros(2), np.array([1, np.inf])), (np.array([2.0]), np.array([np.inf]))
    solver = lp.load("test", np.ones(2), bounds, lp.columns(np.array([[1.0, -1]])), sides, method)
    assert lp.run(solver) == lp.INFEASIBLE
    # It has one for x ≤ 3, whatever HiGHS says and whichever ray it offers.
    solver.changeColBounds(0, 0, 3)
    monkeypatch.setattr(lp, "_run_until", lambda *_: lp.INFEASIBLE)
    for ray in np.array([[1.0], [-1.0], [0.0]]):
        monkeypatch.setattr(type(solver), "getDualRay", lambda _, ray=ray: (None, True, ray))
        assert lp.run(solver) not in (lp.INFEASIBLE, lp.OPTIMAL)


@pytest.mark.parametrize("count", [0, 1])
def test_bounds_that_cross_need_no_ray(count):
    # Branching leaves these to an integer variable whose own bound is 0.5.
    bounds, sides = (np.array([0.5]), np.zeros(1)), (np.zeros(count), np.ones(count))
    solver = lp.load("test", np.ones(1), bounds, lp.columns(np.ones((count, 1))), sides)
    assert lp.run(solver) == lp.INFEASIBLE
