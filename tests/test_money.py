"""Sums are rounded the way that keeps a sentence true, but not for a solver's noise."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import rvm
from rvm.money import Money, period


@pytest.mark.parametrize("wealth", [0.5, 37.25, 1000, 50_000, 1_234_567_891, 1e15])
def test_noise_does_not_move_a_sum(wealth):
    money = Money(wealth)
    assert money.at_least(1 - 3e-9) == money.at_most(1 + 3e-9) == money(1)


def test_rounding_agrees_with_exact_arithmetic():
    random = np.random.default_rng(0)
    for millionths, wealth in random.integers([0, 1000], [3_000_000, 200_000], (500, 2)).tolist():
        exact, money = Fraction(millionths * wealth, 10**6), Money(wealth)
        assert money.at_least(millionths / 1e6) == f"{exact // 1:,}"
        assert money.at_most(millionths / 1e6) == f"{-(-exact // 1):,}"
    assert Money(100).at_least(1.15) == "115.00"


def test_a_question_keeps_the_decimals_that_it_needs():
    words = [Money(wealth).change(1.0025) for wealth in (1e6, 1000, 1)]
    assert words == ["gain 2,500", "gain 2.50", "gain 0.0025"]
    assert Money().change(1) == "break even"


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
