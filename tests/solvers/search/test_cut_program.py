"""The LP of a box of first stages, against SciPy on the LP as a textbook states it."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from rvm import lp
from rvm.decisions.polyhedron import Polyhedron
from rvm.solvers.search.cut_program import highest_point

N = 5
LOWER, UPPER = -np.ones(N), np.ones(N)


def first_stage(rows, limits):
    sides = limits - np.inf, limits, LOWER, UPPER
    return Polyhedron(sparse.csr_array(rows), *sides, np.zeros(N, dtype=bool))


@pytest.mark.parametrize("count", [0, 1, 2, 7])
@pytest.mark.parametrize("steepness", [0.1, 1, 1e4])  # of the last cut
def test_the_bound_is_the_maximum_and_the_point_attains_it(count, steepness):
    rng = np.random.default_rng(count)
    rows, limits = rng.normal(size=(4, N)), rng.uniform(0, 1, 4)
    cuts = rng.normal(0, 0.3, (count, N + 1))
    cuts[-1:, :-1] *= steepness
    top = highest_point(first_stage(rows, limits), LOWER, UPPER, cuts, lp.never)

    matrix = np.block([[rows, np.zeros((4, 1))], [-cuts[:, :-1], np.ones((count, 1))]])
    bounds = [(-1, 1)] * N + [(None, 1)]
    most = -linprog(-np.eye(N + 1)[N], matrix, [*limits, *cuts[:, -1]], bounds=bounds).fun
    assert top.bound == pytest.approx(most, abs=1e-8)
    assert (cuts @ [*top.z, 1]).min(initial=1) == pytest.approx(most, abs=1e-8)
    assert (rows @ top.z <= limits + 1e-9).all()
    kept = highest_point(first_stage(rows, limits), LOWER, UPPER, cuts[top.weights > 0], lp.never)
    assert kept.bound == pytest.approx(most, abs=1e-8)  # A cut with no weight is idle.


def test_an_empty_box_has_no_bound_and_a_failed_lp_has_that_of_the_last_cut(monkeypatch):
    cuts = np.array([[0.0] * N + [0.2], [0.1] * N + [0.3]])
    first = first_stage(np.ones((1, N)), np.array([-N - 1.0]))
    assert highest_point(first, LOWER, UPPER, cuts, lp.never).bound == -np.inf
    monkeypatch.setattr(lp, "run", lambda *_: lp.PAUSED)
    assert highest_point(first, LOWER, UPPER, cuts, lp.never).bound == pytest.approx(0.1 * N + 0.3)
