"""Extra markets and their options."""

import numpy as np
import pytest

import rvm
from benchmarks.files import read_markets


@pytest.fixture
def monthly(tmp_path):
    """Late 1999 has a gap. In 2000 and 2001, A earns 1% a month and B loses 2%."""
    months = [f"{year}-{month:02}" for year in (2000, 2001) for month in range(1, 13)]
    rows = ["1999-11,5,", "1999-12,5,5", *(f"{month},1,-2" for month in months), "2002-01,9,9"]
    path = tmp_path / "monthly.csv"
    path.write_text("\n".join(["Month,A,B", *rows]))
    return str(path)


def test_periods_are_chosen_before_gaps_count_and_before_compounding(monthly):
    words = [monthly, "unit=percent", "first=2000", "last=2001", "horizon=12"]
    (market,) = read_markets(words)
    assert np.allclose(market.returns, [[1.01**12 - 1, 0.98**12 - 1]] * 2)


def test_each_file_has_its_own_options_and_no_path_is_kept(monthly):
    first = [monthly, "unit=percent", "missing=drop-assets", "name=One = A", "best=0.5", "span=0.4"]
    one, two = read_markets([*first, monthly, "unit=percent", "first=2001-12"])
    assert (one.name, one.returns.shape, one.span, one.best_known) == ("One = A", (27, 1), 0.4, 0.5)
    assert (two.name, two.returns.shape, two.span, two.best_known) == ("monthly", (2, 2), 1, None)
    assert two.source == {"file": "monthly.csv", "unit": "percent", "first": "2001-12"}


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("colour=red", "no option 'colour'"),
        ("horizon=decade", "Cannot use horizon=decade"),
        ("held_out=maybe", "yes"),
        ("span=-1", "span"),
        ("first=200", "no period 200. Choose one from 1999-11 to 2002-01"),
        ("last=2000", "B has no return for 1999-11"),
    ],
)
def test_a_bad_option_is_refused_by_name(monthly, word, message):
    with pytest.raises(rvm.RvmError, match=message):
        read_markets([monthly, "unit=percent", word])


def test_an_option_needs_a_file_before_it(monthly):
    with pytest.raises(rvm.InputError, match="before any file"):
        read_markets(["unit=percent", monthly])
