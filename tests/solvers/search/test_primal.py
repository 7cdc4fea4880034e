"""The local search, against the exact worth of the decisions around its top."""

import numpy as np

import rvm
from rvm.solvers.search.primal import Primal


def test_a_climb_over_ripples_ends_where_no_small_trade_gains(incumbent):
    problem = rvm.Portfolio(rvm.industry_returns(), rvm.Bounds(lower=-0.1))
    utilities = rvm.paper_utility_set()
    Primal(best := incumbent(problem, utilities, gap=2e-3)).begin()
    trades = 0.01 * (np.eye(12) - np.eye(12)[best.x.argmax()])
    for x in np.vstack([best.x + trades, best.x - trades]):
        if x.min() >= -0.1:
            assert rvm.worst_case(problem.outcomes(x), utilities).value <= best.value + 5e-6
