import numpy as np
import pandas as pd
import pytest

from rvm.errors import DataError
from rvm.reader.spellings import is_number, parse_number


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [
        ("1,234,567.5", ".", 1234567.5),
        ("1.234,5", ",", 1234.5),
        ("1\u202f234,5 €", ",", 1234.5),
        ("1'234.5", ".", 1234.5),
        ("12,34,567.5", ".", 1234567.5),
        ("$ (1,157.09)", ".", -1157.09),
        ("(5.2%)", ".", -0.052),
        ("−5,2 %", ",", -0.052),
        ("5.2-", ".", -5.2),
        ("+.5", ".", 0.5),
        ("1.5E-02", ".", 0.015),
        ("１２.５", ".", 12.5),
    ],
)
def test_spellings(cell, decimal, value):
    assert parse_number(cell, decimal) == value


@pytest.mark.parametrize(
    "cell", ["inf", "1e999", "1_000", "0.5²", "1,2,3", "5M", "--1", "%", "9" * 400]
)
def test_what_is_no_number(cell):
    assert not is_number(cell)


def test_a_mark_that_could_be_either_is_refused_where_it_matters(read):
    with pytest.raises(DataError, match=r"1\.250 \(A, 2002\) may be 1.25 or 1250"):
        read("Year;A\n2001;990\n2002;1.250\n", "price")
    # Prices that all scale by a thousand give the same returns.
    assert read("Year;A\n2001;1.000\n2002;1.250\n", "price").returns["A"].tolist() == [0.25]
    # Another cell settles it.
    assert read("Year;A\n2001;625,0\n2002;1.250\n", "price").returns["A"].tolist() == [1.0]


def test_mixed_marks_and_stray_words_are_named(read):
    with pytest.raises(DataError, match=r"'0,5' \(A, 2001\).*'0.5' \(A, 2002\)"):
        read("Year;A\n2001;0,5\n2002;0.5\n", "percent")
    with pytest.raises(DataError, match=r"'about 3' \(A, 2002\) is not a number"):
        read("Year,A\n2001,0.5\n2002,about 3\n", "percent")


@pytest.mark.parametrize("seed", range(12))
def test_random_prices_survive_any_style(read, seed):
    random = np.random.default_rng(seed)
    days = pd.date_range("2019-12-20", periods=30)
    prices = pd.DataFrame(random.uniform(50, 5000, (30, 3)).round(2), days, ["A", "B c", "NA"])
    marks = str.maketrans(",.", random.choice([",.", ".,", " ,", "'."]))
    written = prices.map(lambda price: f"{price:,.2f}".translate(marks)).sample(
        frac=1, random_state=seed
    )
    text = written.to_csv(
        sep=str(random.choice(list(",;\t"))),
        date_format=random.choice(["%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%b %d, %Y"]),
    )
    returns = read(text, "price").returns
    assert returns.index.tolist() == days[1:].tolist()
    np.testing.assert_allclose(returns, prices.pct_change().iloc[1:])
