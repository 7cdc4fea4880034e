import numpy as np
import pandas as pd
import pytest

import rvm
from rvm.money import Money
from rvm.report import wording


def number(text):
    return float(text.replace(",", "").replace("−", "-"))


@pytest.mark.parametrize("wealth", [0.5, 1, 250, 1000, 12_345.67, 3e9])
def test_bounds_are_rounded_outwards_and_sums_add_up(wealth):
    random, money = np.random.default_rng(0), Money(wealth)
    unit = 10.0**-money.decimals
    for multiple in random.uniform(-1, 2, 50):
        low, high = number(money.at_least(multiple)), number(money.at_most(multiple))
        noise = 5e-8 * wealth
        assert low - noise <= multiple * wealth <= high + noise and high <= low + 1.001 * unit
        weights = pd.Series(1.5 * random.dirichlet(np.ones(5)) - 0.1)
        sums = np.array([number(text) for text in wording.split(weights, money)])
        assert sums.sum() == pytest.approx(number(money(1)), abs=unit / 100)
        assert np.abs(sums - weights * wealth).max() < unit


def test_zero_has_no_sign():
    assert {Money(1000).signed(x) for x in (-1e-9, 0, 1e-9)} == {"0"}
    assert {wording.percent(x, signed=True) for x in (-1e-9, 0, 1e-9)} == {"0.0%"}


def test_a_gap_in_points_is_never_understated():
    assert [wording.points(gap) for gap in (0, 1e-4, 0.04441)] == ["0.01", "0.01", "4.45"]


DAYS = pd.bdate_range("2020-01-01", periods=900)
UNKNOWN = "one period of the table"


@pytest.mark.parametrize(
    ("labels", "horizon", "length"),
    [
        (pd.Index([1999, 2000, 2001]), 1, "one year"),
        (pd.period_range("2020-01", periods=9, freq="M"), 1, "one month"),
        (pd.period_range("2020-01", periods=48, freq="M")[11::12], 12, "one year"),
        (pd.period_range("2020-01", periods=48, freq="M")[5::6], 6, "6 months"),
        (pd.period_range("2020Q1", periods=9, freq="Q"), 1, "one quarter"),
        (DAYS, 1, "one day"),
        (DAYS[::5], 5, "one week"),
        (DAYS[::21], 21, "one month"),
        (DAYS[::2], 2, UNKNOWN),
        (DAYS[::2], 1, UNKNOWN),
        (DAYS[::10], 10, UNKNOWN),
        (pd.date_range("2020-01-01", periods=50, freq="h"), 1, UNKNOWN),
        (pd.date_range("2020-01-01", periods=50, freq="D")[::3], 3, "3 days"),
        (pd.Index([1990, 1995, 2000]), 1, UNKNOWN),
        (pd.Index([1, 2, 3]), 1, UNKNOWN),
        (pd.Index([2020]), 1, UNKNOWN),
        (pd.Index(["boom", "slump"]), 1, UNKNOWN),
    ],
)
def test_the_period_is_named_only_where_the_labels_show_it(labels, horizon, length):
    assert wording.period(labels, horizon)[1] == length


def test_answers_are_gains_and_losses_of_money():
    uneven, long = rvm.Lottery([0.9, 1.5], [0.6, 0.4]), rvm.Lottery([1.1, 0.5, 1, 2, 1.2])
    assert [wording.option(side, 2000) for side in (rvm.Lottery(1.03), uneven, long)] == [
        "Gain 60 for sure",
        "A gamble: lose 200 (60% chance) or gain 1,000 (40% chance)",
        "A gamble with 5 outcomes: at worst lose 1,000, at best gain 2,000",
    ]


def test_every_limit_has_its_sentence():
    assert wording.limits([]) == ["Nothing is borrowed or sold short."]
    constraints = [
        rvm.Bounds({"A": -0.2, "B": 0.1}, 0.7),
        rvm.GroupLimit(["A", "B"], 0.2, 0.5),
        rvm.MaxAssets(3),
        rvm.MinPosition(0.05),
        rvm.Turnover({"A": 1.0}, 0.4),
    ]
    assert wording.limits(constraints) == [
        "Up to 20% may be sold short in A.",
        "At least 10% in B.",
        "At most 70% in each asset.",
        "At least 20% in these together: A, B.",
        "At most 50% in these together: A, B.",
        "At most 3 of the assets.",
        "At least 5% in any asset that is held.",
        "Purchases plus sales of at most 40%, starting from A 100%.",
    ]
