import numpy as np
import pandas as pd
import pytest

import rvm
from rvm.money import Money, period
from rvm.report import page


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
        sums = np.array([number(text) for text in page.split(weights, money)])
        assert sums.sum() == pytest.approx(number(money(1)), abs=unit / 100)
        assert np.abs(sums - weights * wealth).max() < unit


def test_zero_has_no_sign():
    assert {Money(1000).signed(x) for x in (-1e-9, 0, 1e-9)} == {"0"}
    assert {page.percent(x, signed=True) for x in (-1e-9, 0, 1e-9)} == {"0.0%"}


def test_a_gap_in_points_is_never_understated():
    assert [page.points(gap) for gap in (0, 1e-4, 0.04441)] == ["0.01", "0.01", "4.45"]


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ([1999, 2000, 2001], ("year", "one year")),
        (pd.period_range("2020-01", periods=48, freq="M")[5::6], ("period", "6 months")),
        (["boom", "slump"], ("period", "one period")),
    ],
)
def test_a_row_has_a_noun_and_a_length(labels, words):
    assert period(pd.DataFrame(index=labels)) == words


def test_answers_are_gains_and_losses_of_money():
    uneven, long = rvm.Lottery([0.9, 1.5], [0.6, 0.4]), rvm.Lottery([1.1, 0.5, 1, 2, 1.2])
    assert [Money(2000).option(side) for side in (rvm.Lottery(1.03), uneven, long)] == [
        "gain 60 for sure",
        "a gamble: lose 200 (60% chance) or gain 1,000 (40% chance)",
        "a gamble with 5 outcomes: at worst lose 1,000, at best gain 2,000",
    ]
