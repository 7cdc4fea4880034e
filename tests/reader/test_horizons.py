"""Holidays and calendar horizons, against returns worked out from the prices themselves."""

import numpy as np
import pandas as pd
import pytest

import rvm
from rvm.errors import DataError, InputError
from rvm.reader import parse_horizon, period_name

HOLIDAYS = "Date,Home,Away\n2023-05-08,200,80\n2023-05-09,202,81\n2023-05-10,,79\n"
HOLIDAYS += "2023-05-11,180,76\n2023-05-12,181,77\n2023-05-15,185,\n2023-05-16,189,95\n"
CODES = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}


def markets(seed):
    """Three years and two part months of two exchanges with their own holidays, and a coin."""
    random = np.random.default_rng(seed)
    days = pd.date_range("2018-12-12", "2022-01-12")
    moves = random.normal(0, 0.01, (len(days), 3))
    prices = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), days, ["Home", "Away", "Coin"])
    for name in ("Home", "Away"):
        prices.loc[(days.day_of_week > 4) | (random.random(len(days)) < 0.04), name] = np.nan
    return prices


def test_a_run_needs_only_the_prices_at_its_ends(read):
    for missing in ("error", "drop-rows", "drop-assets"):
        reading = read(HOLIDAYS, "price", missing=missing, horizon=3)
        np.testing.assert_allclose(reading.returns, [[-0.1, -0.05], [0.05, 0.25]])
        assert not reading.warnings


def test_holidays_and_weekends_lose_no_move(read):
    prices = markets(0)
    common = prices.dropna()
    reading = read(prices.to_csv(), "price", missing="drop-rows")
    np.testing.assert_allclose(reading.returns, common.pct_change().iloc[1:])
    assert "holidays" in reading.warnings[0] and period_name(reading.returns) == "day"
    runs = read(prices.to_csv(), "price", missing="drop-rows", horizon=30).returns
    assert len(runs) == (common.index[-1] - common.index[0]).days // 30
    ends = common.loc[[common.index[0], *runs.index]]
    np.testing.assert_allclose(runs, ends.pct_change().iloc[1:])
    with pytest.raises(DataError, match="drop-rows .* holidays"):
        read(prices.to_csv(), "price")


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("spacing", ["B", "W", "ME"])
def test_no_run_is_lost_whose_two_ends_are_known(read, seed, spacing):
    random = np.random.default_rng(seed)
    horizon, dates = 2 + seed, pd.date_range("2020-01-01", periods=61, freq=spacing)
    prices = pd.DataFrame(random.uniform(95, 105, (61, 2)), dates, ["A", "B"])
    for row in np.flatnonzero(random.random(59) < 0.4):
        prices.iloc[row + 1, random.integers(2)] = np.nan
    ends = prices.iloc[::horizon]
    known = (ends / ends.shift() - 1).dropna()
    returns = read(prices.to_csv(), "price", missing="drop-rows", horizon=horizon).returns
    np.testing.assert_allclose(returns.loc[known.index], known)


def test_a_word_for_every_price_is_a_closed_day(read):
    reading = read("Date,A,B\n2024-01-12,8,4\n2024-01-15,Holiday,\n2024-01-16,10,6\n", "price")
    assert reading.returns.values.tolist() == [[0.25, 0.5]] and "Holiday" in reading.warnings[0]


@pytest.mark.parametrize(("spacing", "days"), [("W-FRI", 4), ("YE", 304)])
def test_a_last_row_that_is_most_of_a_period(read, spacing, days):
    dates = pd.date_range("2020-01-01", periods=4, freq=spacing)
    text = pd.DataFrame({"A": 1.5}, [*dates, dates[-1] + pd.Timedelta(days=days)]).to_csv()
    assert "part of a period" in read(text, "percent").alarms[0]


def test_a_suspension_is_no_holiday(read):
    prices = markets(1)[["Coin"]].assign(Halted=lambda table: table["Coin"] / 2)
    prices.loc["2020-03-10":"2020-04-10", "Halted"] = np.nan
    days = read(prices.to_csv(), "price", missing="drop-rows").returns
    assert days.loc["2020-03-10":"2020-04-11"].empty and len(days) == len(prices) - 34
    months = read(prices.to_csv(), "price", missing="drop-rows", horizon="month").returns
    assert months.loc["2020-02":"2020-05"].index.month.tolist() == [2, 5]


@pytest.mark.parametrize("blank", ["", "#N/A", "."])
def test_a_date_with_no_price_is_a_closed_day(read, blank):
    rows = [("01", blank), ("02", 8), ("03", blank), ("04", 10), ("05", 5)]
    reading = read("Date,A\n" + "".join(f"2024-01-{d},{p}\n" for d, p in rows), "price")
    assert reading.returns["A"].tolist() == [0.25, -0.5] and not reading.warnings


def test_a_month_with_no_price_is_a_gap(read):
    with pytest.raises(DataError, match="A has no return for 2024-02-29"):
        read("Date,A\n2024-01-31,8\n2024-02-29,\n2024-03-28,10\n2024-04-30,9\n", "price")


@pytest.mark.parametrize("horizon", CODES)
def test_calendar_horizons_run_between_the_last_prices_of_each_asset(read, horizon):
    prices = markets(2)
    last = {}
    for name, column in prices.items():
        last[name] = {day.to_period(CODES[horizon]): p for day, p in column.dropna().items()}
    reading = read(prices.to_csv(), "price", horizon=horizon)
    np.testing.assert_allclose(reading.returns, pd.DataFrame(last).pct_change().iloc[1:-1])
    assert period_name(reading.returns) == horizon
    assert f"only part of a {horizon}" in reading.warnings[0]


@pytest.mark.parametrize("horizon", CODES)
def test_returns_compound_to_what_their_prices_give(read, horizon):
    prices = markets(3)[["Home"]].dropna().loc[:"2022-01-11"]
    expected = read(prices.to_csv(), "price", horizon=horizon).returns
    returns = read(prices.pct_change().iloc[1:].to_csv(), "fraction", horizon=horizon).returns
    pd.testing.assert_frame_equal(returns, expected)


@pytest.mark.parametrize(
    ("first", "last", "months"),
    [
        ("2024-01-02", "2024-03-28", [1, 2, 3]),  # New Year's Day and Good Friday
        ("2024-01-04", "2024-03-26", [2]),
    ],
)
def test_only_whole_months_count(read, first, last, months):
    text = pd.DataFrame({"A": 0.01}, pd.bdate_range(first, last)).to_csv()
    assert read(text, "fraction", horizon="month").returns.index.month.tolist() == months


def test_a_last_weekday_that_is_absent_is_pointed_out(read):
    text = pd.DataFrame({"A": 0.01}, pd.bdate_range("2024-03-01", "2024-04-29")).to_csv()
    assert "end on 2024-04-29" in read(text, "fraction", horizon="month").warnings[0]


@pytest.mark.parametrize("horizon", [1, "month"])
@pytest.mark.parametrize(
    ("unit", "expected"), [("price", [1, 0.5]), ("percent", [0.02, 0.04, 0.06])]
)
def test_monthly_rows_of_markets_that_close_on_different_days(read, horizon, unit, expected):
    text = "Date,A,B\n2024-02-29,2,2\n2024-03-28,4,\n2024-03-31,,4\n2024-04-30,6,6\n"
    reading = read(text, unit, horizon=horizon)
    np.testing.assert_allclose(reading.returns.T, [expected, expected])
    assert not reading.warnings


def test_a_year_that_lacks_a_month_is_a_gap(read):
    months = pd.DataFrame({"A": 1.0}, pd.period_range("2019-07", "2022-12", freq="M"))
    text = months.drop(pd.Period("2021-05")).to_csv()
    with pytest.raises(DataError, match="A has no return for 2021"):
        read(text, "percent", horizon="year")
    years = read(text, "percent", horizon="year", missing="drop-rows").returns
    assert years["A"].to_dict() == pytest.approx(dict.fromkeys([2020, 2022], 1.01**12 - 1))


@pytest.mark.parametrize("days", [["01-01", "02-01", "03-01"], ["01-31", "02-29", "03-28"]])
def test_a_last_row_that_is_part_of_a_month(read, days):
    part = "03-27" if days[0] == "01-01" else "04-05"
    dates = ["2023-12-" + days[0][3:], *(f"2024-{day}" for day in [*days, part])]
    text = pd.DataFrame({"A": [100, 104, 99, 103, 102]}, dates).to_csv()
    (alarm,) = read(text, "price").alarms
    assert "part of a period" in alarm and f"to 2024-{part}" in alarm
    months = read(text, "price", horizon="month").returns
    assert months.index[-1].month == int(part[:2]) - 1


def test_a_calendar_horizon_needs_dates_that_are_close_enough(read):
    with pytest.raises(DataError, match="needs dated rows"):
        read("A\n1.5\n2.5\n", "percent", horizon="month")
    with pytest.raises(DataError, match="more than a month apart"):
        read("Year,A\n2020,1\n2021,2\n", "percent", horizon="month")
    with pytest.raises(DataError, match="too few for a horizon of year"):
        read(HOLIDAYS, "price", horizon="year")


def test_a_horizon_is_a_number_or_a_word():
    assert [parse_horizon(h) for h in (12, "12", 3.0, " Month")] == [12, 12, 3, "month"]
    for horizon in ("monthly", "0", "1.5", 0, None):
        with pytest.raises(InputError, match="horizon must be"):
            parse_horizon(horizon)


DAYS = pd.bdate_range("2020-01-01", periods=900)
MONTHS = pd.period_range("2020-01", periods=48, freq="M")


@pytest.mark.parametrize(
    ("labels", "name"),
    [
        (rvm.paper_returns().index, "year"),
        (MONTHS, "month"),
        (MONTHS[::3], "quarter"),
        (MONTHS[::6], "6 months"),
        (MONTHS[::12], "year"),
        ([2002, 2004, 2006], "2 years"),
        (DAYS, "day"),
        (DAYS.tz_localize("Asia/Tokyo")[::-1], "day"),
        (DAYS[::4], "4 days"),
        (DAYS[::5], "week"),
        (DAYS[::21], "month"),
        (DAYS[::252], "year"),
        (pd.date_range("2020-01-01", periods=50)[::5], "5 days"),
        (pd.date_range("2020-01-01", periods=50, freq="h"), "period"),
        ([1990, 1991, 1995, 2010], "period"),
        ([1, 2, 3], "period"),
        ([2020], "period"),
        (["boom", "slump"], "period"),
    ],
)
def test_the_period_is_named_where_the_labels_show_it(labels, name):
    assert period_name(pd.DataFrame(index=labels)) == name
