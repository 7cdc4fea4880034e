"""Running a linear program: one that is long, and one that is stopped."""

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
