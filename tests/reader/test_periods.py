import pytest

from rvm.errors import DataError


def prices(*dates):
    return "Date;A\n" + "".join(f"{date};{2**n}\n" for n, date in enumerate(dates))


@pytest.mark.parametrize(
    ("first", "second", "label"),
    [
        ("1999.0", "2000.0", "2000"),
        ("199912", "200001", "2000-01"),
        ("1999M12", "2000M01", "2000-01"),
        ("Dec-99", "Jan-00", "2000-01"),
        ("Dec-28", "Jan-29", "29-01"),
        ("August 1999", "September 1999", "1999-09"),
        ("12/1999", "01/2000", "2000-01"),
        ("Q4 1999", "Q1 2000", "2000Q1"),
        ("31/12/99", "31/01/00", "2000-01-31"),
        ("31-Dec-1999", "31-Jan-2000", "2000-01-31"),
        ("Friday, December 31st, 1999", "Monday, January 31st, 2000", "2000-01-31"),
        ("1999-12-31 00:00:00-05:00", "2000-01-31 00:00:00-04:00", "2000-01-31"),
        ("2000-01-31 11:00 AM", "2000-01-31 1:30 PM", "2000-01-31 13:30:00"),
        ("1999年12月31日", "2000年1月31日", "2000-01-31"),
        ("36525", "36556", "2000-01-31"),
    ],
)
def test_spellings_in_either_order(read, first, second, label):
    for dates, change in [((first, second), 1.0), ((second, first), -0.5)]:
        returns = read(prices(*dates), "price").returns
        assert returns["A"].tolist() == [change]
        assert returns.index.astype(str)[0].endswith(label)


def test_two_readings_in_the_same_order_take_the_even_one(read):
    reading = read(prices("02/01/2001", "01/01/2001", "12/01/2000", "11/01/2000"), "price")
    assert reading.returns.index.astype(str).tolist() == ["2000-12-01", "2001-01-01", "2001-02-01"]
    assert reading.returns["A"].tolist() == [-0.5] * 3


def test_two_readings_in_different_orders(read):
    text = prices("01/02/2024", "02/01/2024", "03/01/2024")
    for options in [{"unit": "price"}, {"unit": "percent", "horizon": 2}]:
        with pytest.raises(DataError, match="01/02/2024 may be"):
            read(text, **options)
    reading = read(text, "percent")
    assert reading.returns["A"].tolist() == [0.01, 0.02, 0.04]
    assert "file's order" in reading.warnings[0]


@pytest.mark.parametrize(
    ("dates", "cause"),
    [
        (["2001-01-31", "2001-02-30", "2001-03-31"], "2001-02-30 does not exist"),
        (["2001-01-31", "2001-02-28", "2001-02-28"], "A appears twice for 2001-02-28"),
        (["2001", "2OO2", "2003"], "Line 3 .*'2OO2' is not a date"),
        (["janvier", "février"], "Cannot put dates such as 'janvier' in order"),
    ],
)
def test_bad_dates_are_named(read, dates, cause):
    with pytest.raises(DataError, match=cause):
        read(prices(*dates), "price")


def test_an_absent_row_is_pointed_out_but_a_weekend_is_not(read):
    assert "2002 to 2004" in read(prices(2001, 2002, 2004, 2005), "price").warnings[0]
    assert not read(prices("2024-01-04", "2024-01-05", "2024-01-08"), "price").warnings


def test_the_hour_that_repeats_when_the_clocks_change(read):
    times = ["01:00+02:00", "02:00+02:00", "02:00+01:00", "03:00+01:00"]
    returns = read(prices(*(f"2021-10-31 {time}" for time in times)), "price").returns
    assert returns["A"].tolist() == [1.0] * 3
    assert returns.index.hour.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "clocks",
    [
        [["01 00:00-05:00", "02 00:00-05:00"], ["01 00:00+09:00", "02 00:00+09:00"]],
        [["01 09:30-05:00", "01 10:30-05:00"], ["01 14:30+00:00", "01 15:30+00:00"]],
    ],
)
def test_a_long_table_is_matched_by_local_day_or_by_instant(read, clocks):
    (a, b), (c, d) = ([f"2021-03-{clock}" for clock in pair] for pair in clocks)
    reading = read(f"Date,Ticker,Close\n{a},A,8\n{b},A,10\n{c},B,4\n{d},B,6\n")
    assert reading.returns.to_dict("list") == {"A": [0.25], "B": [0.5]}
    assert not reading.warnings
