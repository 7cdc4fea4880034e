import numpy as np
import pandas as pd
import pytest

from rvm.money import Money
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
