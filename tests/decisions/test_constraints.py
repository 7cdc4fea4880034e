"""Each constraint admits exactly the weights that its definition does."""

import itertools

import numpy as np
import pandas as pd
import pytest

from rvm.decisions.constraints import (
    Bounds,
    GroupLimit,
    MaxAssets,
    MinPosition,
    Turnover,
    sentences,
)
from rvm.decisions.portfolio import Portfolio
from rvm.errors import InputError

RETURNS = pd.DataFrame([[0.1, 0.0, -0.1]], columns=list("ABC"))
TENTHS = [(a, b, 10 - a - b) for a, b in itertools.product([-3, -2, -1, 0, 2, 5, 8, 10], repeat=2)]


def admits(portfolio, tenths):
    try:
        x = portfolio.complete(np.array(tenths) / 10)
    except InputError:
        return False
    assert portfolio.violation(x) < 1e-9
    return True


@pytest.mark.parametrize(
    ("constraints", "definition"),
    [
        ([], lambda w: min(w) >= 0),
        ([Bounds(-0.2, 0.8)], lambda w: min(w) >= -2 and max(w) <= 8),
        ([Bounds({"B": -0.1}, {"C": 0.3})], lambda w: min(w[0], w[1] + 1, w[2]) >= 0 >= w[2] - 3),
        ([Bounds(-0.2), Bounds(-0.3, 0.8)], lambda w: min(w) >= -2 and max(w) <= 8),
        ([GroupLimit(["C", "A"], 0.5, 0.8)], lambda w: min(w) >= 0 and 5 <= w[0] + w[2] <= 8),
        ([MaxAssets(2)], lambda w: min(w) >= 0 and 0 in w),
        ([MaxAssets(2), Bounds(-0.2)], lambda w: min(w) >= -2 and 0 in w),
        ([MinPosition(0.3)], lambda w: all(v == 0 or v >= 3 for v in w)),
        ([MinPosition(0.2), Bounds(-0.3)], lambda w: min(w) >= -3 and 1 not in np.abs(w)),
        (
            [Turnover(pd.Series({"C": 0.2, "A": 0.8}), 0.6)],
            lambda w: min(w) >= 0 and abs(w[0] - 8) + abs(w[1]) + abs(w[2] - 2) <= 6,
        ),
    ],
)
def test_the_model_matches_the_definition(constraints, definition):
    portfolio = Portfolio(RETURNS, constraints)
    expected = [w for w in TENTHS if definition(w)]
    assert 0 < len(expected) < len(TENTHS)
    assert [w for w in TENTHS if admits(portfolio, w)] == expected


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Bounds(upper=[0.5, 0.5, 0.5]), "by label, not by position"),
        (lambda: Bounds(upper={"D": 0.5}), "'D' in the upper bounds is unknown"),
        (lambda: Bounds({"A": np.nan}), "'A' in the lower bounds must be a finite number"),
        (lambda: Bounds(None), "lower bound must be a finite number"),
        (lambda: GroupLimit("AB", upper=0.5), "list of assets"),
        (lambda: GroupLimit(["A"]), "lower or an upper limit"),
        (lambda: GroupLimit(["A"], 0.5, 0.4), "at least 0.5"),
        (lambda: GroupLimit(["A", "A"], 0.5), "twice"),
        (lambda: GroupLimit(["a"], 0.5), "The labels are 'A', 'B', 'C'"),
        (lambda: MaxAssets(1.5), "whole number"),
        (lambda: MinPosition(0), "above 0"),
        (lambda: Turnover([1, 0, 0], 0.1), "by label"),
        (lambda: Turnover(pd.Series([0.5, 0.5], ["A", "A"]), 0.1), "twice"),
        (lambda: Turnover({"A": 1}, -0.1), "at least 0"),
    ],
)
def test_a_bad_constraint_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        Portfolio(RETURNS, [make()])


def test_every_limit_has_its_sentence():
    assert sentences([]) == ["Nothing is borrowed or sold short."]
    constraints = [
        Bounds({"A": -0.2, "B": 0.1}, 0.7),
        GroupLimit(["A", "B"], 0.2, 0.5),
        MaxAssets(3),
        MinPosition(0.05),
        Turnover({"A": 1.0}, 0.4),
    ]
    assert sentences(constraints) == [
        "Up to 20% may be sold short in A.",
        "At least 10% in B.",
        "At most 70% in each asset.",
        "At least 20% in these together: A, B.",
        "At most 50% in these together: A, B.",
        "At most 3 of the assets.",
        "At least 5% in any asset that is held.",
        "Purchases plus sales of at most 40%, starting from A 100%.",
    ]
