"""Slips, splits and mixed currencies are named. Crashes are not."""

import numpy as np
import pandas as pd
import pytest

import rvm


def walk(seed):
    moves = np.random.default_rng(seed).normal(0, 0.008, (60, 2))
    days = pd.bdate_range("2024-01-01", periods=60)
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), days, ["A", "B"])


@pytest.mark.parametrize(
    ("factor", "rows", "kind"),
    [(factor, 1, "slip") for factor in (0.01, 0.1, 0.7, 10, 1000)]
    + [(factor, 60, "split") for factor in (1 / 2, 1 / 3, 1 / 7, 1 / 20, 4, 100, 2 / 3, 1.5)],
)
def test_a_slip_or_a_split_is_named(read, factor, rows, kind):
    prices = walk(rows)
    prices.iloc[22 : 22 + rows, 1] *= factor
    for horizon in (1, "week"):
        reading = read(prices.to_csv(), "price", horizon=horizon)
        (alarm,) = reading.alarms
        assert kind in alarm and "B on 2024-01-31" in alarm and alarm.count(" on ") == 1
        assert alarm in reading.warnings
    assert not read(prices.to_csv(), "price", columns=["A"]).alarms


@pytest.mark.parametrize("moves", [[-0.205, 0.053, 0.091], [-0.29, 0.31], [-0.39], [-0.6], [0.55]])
def test_a_crash_or_a_takeover_is_no_slip(read, moves):
    prices = walk(0)
    for row, move in enumerate(moves, start=22):
        prices.iloc[row:, 0] *= 1 + move
    assert not read(prices.to_csv(), "price").warnings


def test_a_fall_by_a_third_in_stormy_days_is_no_split(read):
    prices = walk(0)
    for row, move in enumerate([-0.05, -1 / 3, 0.06, -0.04], start=22):
        prices.iloc[row:, 0] *= 1 + move
    assert not read(prices.to_csv(), "price").warnings


def test_a_month_that_loses_a_third_is_no_split(read):
    prices = walk(0).set_axis(pd.date_range("1985-12-31", periods=60, freq="ME"))
    prices.loc["1987-10":, "A"] *= 2 / 3
    assert not read(prices.to_csv(), "price").warnings


def test_the_shipped_histories_raise_no_alarm(read):
    for returns in (rvm.paper_returns(), rvm.industry_returns()):
        assert not read((100 * (1 + returns).cumprod()).to_csv(), "price").alarms


@pytest.mark.parametrize(
    ("header", "first", "second", "codes"),
    [
        ("Date;A;B", "£{}", "{} €", "GBP EUR"),
        ("Date;A;B", "{}p", "US${}", "GBP USD"),
        ("Date;A;B", "C${}", "A${}", "CAD AUD"),
        ("Date;A;B", "{} kr", "Fr. {}", "kr CHF"),
        ("Date;A;B", "{} zł", "₹{}", "zł INR"),
        (";A;B\nCurrency;USD;CAD", "${}", "${}", "USD CAD"),
        (";A;B\nDatum;Euro;JPY", "{}", "{}", "EUR JPY"),
        ("Date;A;B", "THB {}", "{},- €", "THB EUR"),
        (";A;B\nDate;pence;$", "{}", "{}", "GBP USD"),
        ("Name;A;B\nCURRENCY;U$;E", "{}", "{}", "USD E"),
        ("Date;A;Ccy;B;Ccy", "{};USD", "{};EUR", "USD EUR"),
        ("Date;A;B", "${}", "{} USD", ""),
        ("Date;A;B", "{}p", "£{}", ""),
        ("Name;A;B\nCurrency;USD;N/A", "{}", "{}", ""),
        ("Date;EUR;GBP", "{}", "{}", ""),
    ],
)
def test_currencies_in_any_spelling(read, header, first, second, codes):
    rows = [f"2024-01-0{day};{first.format(day + 50)};{second.format(day + 70)}" for day in (2, 3)]
    reading = read("\n".join([header, *rows]), "price")
    np.testing.assert_allclose(reading.returns, [[1 / 52, 1 / 72]])
    assert len(reading.alarms) == bool(codes)
    for name, code in zip("AB", codes.split(), strict=False):
        assert f"{name} in {code} from 2024-01-02" in reading.alarms[0]


def test_currencies_in_a_name_in_a_column_or_in_turn(read):
    named = "Date,A (USD),B_eur\n2024-01-02,8,4\n2024-01-03,9,5\n"
    assert "B_eur in EUR" in read(named, "price").alarms[0]
    long = "Date,Ticker,Ccy,Close\n2024-01-02,A,USD,8\n2024-01-03,A,USD,9\n"
    assert "B in SEK" in read(long + "2024-01-02,B,SEK,4\n2024-01-03,B,SEK,5\n").alarms[0]
    assert "A in EUR and USD" in read(long + "2024-01-04,A,EUR,8\n").alarms[0]
    turn = "Date,A\n2024-01-02,$8\n2024-01-03,$9\n2024-01-04,€8\n"
    assert "A in EUR from 2024-01-04" in read(turn).alarms[0]
