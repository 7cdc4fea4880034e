import argparse

import pandas as pd
import pytest

import rvm
from rvm.cli import options
from rvm.decisions.portfolio_model import PortfolioModel


def constraints(text):
    parser = argparse.ArgumentParser()
    options.add_constraints(parser)
    return options.chosen_constraints(parser.parse_args(text.split()))


@pytest.mark.parametrize(
    ("text", "lower", "upper"),
    [
        ("--max-weight 0.9 --max-weight 0.6", [0, 0], [0.6, 0.6]),
        ("--max-weight 0.6 --max-weight A=0", [0, 0], [0, 0.6]),
        ("--min-weight -0.5 --max-weight 1.2 --max-weight B=C=0.3", [-0.5, -0.5], [1.2, 0.3]),
        ("--min-weight A=-0.5 --min-weight B=C=0.1", [-0.5, 0.1], [float("inf")] * 2),
    ],
)
def test_bounds_for_all_and_for_one_hold_together(text, lower, upper):
    model = PortfolioModel(
        pd.DataFrame([[0.0, 0.0]], columns=["A", "B=C"]), [1.0], constraints(text)
    )
    assert (model.lower.tolist(), model.upper.tolist()) == (lower, upper)


def test_the_other_limits():
    *others, turnover = constraints(
        "--max-group 0.5 A B --max-group 0.4 C --min-group 0.1 A --max-assets 3 "
        "--min-position 0.05 --holdings A=0.4 B=0.6 --turnover 0.2"
    )
    assert others == [
        rvm.GroupLimit(["A"], lower=0.1),
        rvm.GroupLimit(["A", "B"], upper=0.5),
        rvm.GroupLimit(["C"], upper=0.4),
        rvm.MaxAssets(3),
        rvm.MinPosition(0.05),
    ]
    assert (turnover.holdings, turnover.limit) == ({"A": 0.4, "B": 0.6}, 0.2)
    assert constraints("") == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("--max-weight A=25", "For 25% give 0.25"),
        ("--min-weight 5", "For 25% give 0.25"),
        ("--min-position 5", "For 25% give 0.25"),
        ("--max-weight 0", "above 0"),
        ("--max-weight nan", "finite"),
        ("--min-weight 0.1 --min-weight A=0.2", "not both"),
        ("--max-group A B 0.5", "a weight and then the assets"),
        ("--min-group 0.5", "a weight and then the assets"),
        ("--turnover 0.2", "both"),
        ("--holdings 0.4 0.6 --turnover 0.2", "each asset once"),
        ("--holdings A=0.4 A=0.6 --turnover 0.2", "each asset once"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(rvm.InputError, match=cause):
        constraints(text)


@pytest.mark.parametrize("text", ["50.000", " 1.500", "+2.500", "1.250.000", "50.000,00"])
def test_a_point_that_may_mark_thousands_is_refused(text):
    with pytest.raises(argparse.ArgumentTypeError, match="ambiguous"):
        options.amount(text)


def test_other_sums_have_one_reading():
    texts = ["50,000", "50,000.125", "50.00", "0.125", "1234.567", "5e4"]
    assert [options.amount(text) for text in texts] == [5e4, 50_000.125, 50, 0.125, 1234.567, 5e4]
    for text in ["50,00", "50 000", "50k", "€50"]:
        with pytest.raises(argparse.ArgumentTypeError, match="plain number"):
            options.amount(text)
