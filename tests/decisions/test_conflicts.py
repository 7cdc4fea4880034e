"""Impossible constraints are explained with their arithmetic."""

import numpy as np
import pandas as pd
import pytest

from rvm.decisions.constraints import Bounds, GroupLimit, MaxAssets, MinPosition, Turnover
from rvm.decisions.portfolio import Portfolio
from rvm.errors import InfeasibleError

RETURNS = pd.DataFrame(np.zeros((1, 8)), columns=list("ABCDEFGH"))
AB, CD = ["A", "B"], ["C", "D"]


def refusal(constraints):
    with pytest.raises(InfeasibleError) as caught:
        Portfolio(RETURNS, constraints)
    return str(caught.value)


@pytest.mark.parametrize(
    ("constraints", "arithmetic"),
    [
        ([Bounds(upper=0.1)], "8 assets × 0.1 = 0.8 < 1"),
        ([Bounds(0.2)], "8 assets × 0.2 = 1.6 > 1"),
        ([Bounds({"A": 0.7, "C": 0.4})], "0.7 + 0.4 = 1.1 > 1"),
        ([Bounds({"B": 0.3}, 0.2)], "'B' is above its upper bound: 0.3 > 0.2"),
        ([Bounds(upper=0.3), MaxAssets(3)], "3 assets × 0.3 = 0.9 < 1"),
        ([Bounds(0.05), MaxAssets(3)], "8 > 3"),
        ([MinPosition(1.5)], "1.5 > 1"),
        ([MinPosition(0.4), Bounds(upper=0.3)], "0.3 < 0.4"),
        ([MinPosition(0.4), Bounds({"A": 0.1}, {"A": 0.2})], "'A' must be held"),
        ([MinPosition(0.2), Bounds(0.01)], "8 assets × 0.2 = 1.6 > 1"),
        ([MinPosition(0.4), Bounds(upper=0.45)], "0.9 < 1, and with more to at least 3 assets"),
        ([MinPosition(0.45), Bounds(-0.45, 0.45)], "= 0.9 < 1"),
        ([GroupLimit(AB, 0.6), GroupLimit(CD, 0.6)], "(A, B) otherwise holds at most 0.4 < 0.6"),
        ([GroupLimit(AB, 0.6), Bounds(upper=0.2)], "2 assets × 0.2 = 0.4 < 0.6"),
        ([GroupLimit(AB, upper=0.1), Bounds(upper=0.14)], "= 0.16 > 0.1"),
        ([GroupLimit(AB, upper=0.1), GroupLimit(["A"], 0.2)], "0.2 > 0.1"),
        ([Turnover({"A": 1}, 0.2), Bounds(upper=0.6)], "0.4 bought + 0.4 sold = 0.8 > 0.2"),
        ([Turnover(dict.fromkeys(RETURNS, 1 / 8), 1), MaxAssets(2)], "0.75 sold = 1.5 > 1"),
        ([Turnover({"A": 60, "B": 40}, 0.2)], "holdings that sum to 100"),
    ],
)
def test_the_arithmetic(constraints, arithmetic):
    assert arithmetic in refusal(constraints)


def test_only_the_constraints_in_conflict_are_named():
    message = refusal([GroupLimit(AB, upper=0.9), MaxAssets(3), Bounds(0, 0.3), MinPosition(0.01)])
    assert message.startswith("No portfolio meets the limit of 3 assets and the bounds on the")


def test_limits_that_only_just_add_up_are_possible():
    portfolio = Portfolio(np.zeros((1, 10)), [Bounds(upper=0.1), MinPosition(0.1)])
    assert portfolio.feasible_point[:10] == pytest.approx(0.1)
