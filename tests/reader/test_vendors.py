"""The layouts of data vendors, and columns chosen by number."""

import pytest

from rvm.errors import DataError

BOTH = {"A": [0.25], "B": [0.5]}
BLOCKS = "2024-01-22{0},8,,2024-01-22{1},4\n2024-01-23{0},10,,2024-01-23{1},6\n"
CRSP = "PERMNO,date,TICKER,PERMCO,RET\n11111,20240131,OLD,7,0.02\n11111,20240229,A,7,0.25\n"
CRSP += "22222,20240131,B,8,{}\n22222,20240229,B,8,0.5\n"


@pytest.mark.parametrize("clocks", [("", ""), (" 16:00", " 17:30"), (" 16:00 EST", " 17:30 CET")])
@pytest.mark.parametrize(
    "header",
    [
        "Security,A,,Security,B\nPeriod,D,,Period,D\nCurrency,USD,,Currency,USD\n,,,,\n"
        "Date,PX_LAST,,Date,PX_LAST",
        "Titel,A,,Titel,B\nWährung,EUR,,Währung,CHF\n\nDatum,Kurs,,Datum,Kurs",
        "A,,,B,\nDate,Close,,Date,Close",
        "Date,A,,Date,B",
        "A,,,B,",
    ],
)
def test_blocks_side_by_side_are_one_table(read, header, clocks):
    text = f"{header}\n{BLOCKS.format(*clocks)}"
    assert read(text, "price").returns.to_dict("list") == BOTH
    assert read(text, "price", columns=[5]).returns.to_dict("list") == {"B": [0.5]}


def test_blocks_with_several_fields_and_their_own_holidays(read):
    text = "Security,A,,,Security,B,\nCurrency,USD,,,Currency,USD,\n\n"
    text += "Date,PX_LAST,PX_VOLUME,,Date,PX_LAST,PX_VOLUME\n1/22/2024,8,500,,1/22/2024,4,100\n"
    text += "1/23/2024,9,700,,1/24/2024,6,100\n1/24/2024,10,600,,Average,5,100\n"
    reading = read(text, missing="drop-rows")
    assert reading.returns.to_dict("list") == BOTH
    assert "Average" in reading.warnings[0]


@pytest.mark.parametrize("date", ["1/2{}/24", "4531{}"])
def test_blocks_with_short_years_or_day_numbers_are_matched_by_date(read, date):
    first, second, third, fourth = map(date.format, (2, 3, 4, 5))
    text = f"Date,A,,Date,B\n{first},8,,{first},4\n{second},9,,{third},6\n{third},10,,{fourth},7\n"
    assert read(text, "price", missing="drop-rows").returns.to_dict("list") == BOTH


@pytest.mark.parametrize(
    "text",
    [
        "Date;A;;Date;B\njanv.-21;1;;févr.-21;4\nfévr.-21;2;;mars-21;6\n",
        "A,Date,B,Date\n1,2024-01-22,4,2024-01-23\n2,2024-01-23,6,2024-01-24\n",
    ],
)
def test_series_whose_dates_cannot_be_matched_are_not_paired_by_row(read, text):
    with pytest.raises(DataError, match="Several columns are headed Date"):
        read(text, "percent")
    reading = read(text, "percent", columns=["A"])
    assert reading.returns["A"].tolist() == [0.01, 0.02] and reading.alarms


def test_a_first_series_that_starts_lower_down(read):
    text = (
        "Date,A,,Date,B\n,,,2024-01-19,3\n2024-01-23,10,,2024-01-22,4\n2024-01-22,8,,2024-01-23,6"
    )
    assert read(text, "price", missing="drop-rows").returns.to_dict("list") == BOTH


def test_a_ticker_with_no_price_need_not_state_its_unit(read):
    text = "Date,Fund,NAV\n2024-01-31,A,$8\n2024-02-29,A,$10\n2024-02-29,B,\n"
    assert read(text, missing="drop-assets").returns.to_dict("list") == {"A": [0.25]}


def test_hours_in_named_zones_are_not_matched_by_the_clock(read):
    rows = [f"2024-01-22 {h}:00 {zone},{zone},{h}" for h in (10, 11) for zone in ("EST", "CET")]
    with pytest.raises(DataError, match="named zones"):
        read("\n".join(["Date,Ticker,Close", *rows]))


def test_decimal_commas_beside_columns_of_text(read):
    rows = [("22", "A", 8), ("22", "B", 4), ("23", "A", 10), ("23", "B", 6)]
    text = "".join(f"{day}.01.2024;DE000{name};{name};{price},0\n" for day, name, price in rows)
    reading = read("Datum;ISIN;Name;Schluss\n" + text, "price", columns=["A", "B"])
    assert reading.returns.to_dict("list") == BOTH


def test_daily_returns_are_not_matched_with_weekly_ones(read):
    text = "Date,A,Date,B\n2024-01-05,1,2024-01-04,7\n2024-01-12,2,2024-01-05,8\n"
    reading = read(text, "percent", missing="drop-rows")
    assert reading.returns.to_dict("list") == {"A": [0.01, 0.02]}
    assert "different lengths" in reading.warnings[0]


def test_series_of_different_periods_stay_apart(read):
    text = "Date,A,Date,B\n2024-01-31,8,2024-01-31,4\n2024-02-29,10,2024-02-01,6\n"
    reading = read(text, "price")
    assert list(reading.returns) == ["A"] and "2 tables" in reading.warnings[0]


def test_numbered_assets_go_by_their_last_ticker(read):
    text = CRSP.format(0.01)
    assert read(text, "fraction").returns.iloc[1].to_dict() == {"A": 0.25, "B": 0.5}
    chosen = read(text, "fraction", columns=["B", 11111, 5]).returns
    assert chosen.iloc[1].to_dict() == {"B": 0.5, "11111": 0.25}
    text = "gvkey,datadate,tic,conm,curcd,trt1m\n001004,20240131,A,A INC,USD,1\n"
    text += "001004,20240229,A,A INC,USD,25\n001045,20240131,B,B CO,USD,2\n"
    text += "001045,20240229,B,B CO,USD,50\n"
    assert read(text, "percent").returns.iloc[1].to_dict() == {"A": 0.25, "B": 0.5}
    assert list(read(text, "percent", columns=["B CO"]).returns) == ["B CO"]


@pytest.mark.parametrize("code", ["C", ".B", "#N/A Invalid Security", "-66.0"])
def test_a_code_is_a_gap_only_on_request(read, code):
    with pytest.raises(DataError, match=r"\(B, 2024-01-31\)"):
        read(CRSP.format(code), "fraction")
    assert read(CRSP.format(code), "fraction", missing="drop-rows").returns.to_dict("list") == BOTH


def test_a_damaged_number_is_no_code(read):
    with pytest.raises(DataError, match="'0.O1' .* not a number"):
        read(CRSP.format("0.O1"), "fraction", missing="drop-rows")
    assert read(CRSP.format(-66), "percent", missing="drop-rows").returns["B"].iloc[0] == -0.66


def test_a_quote_among_many_other_figures(read):
    text = "Date,Open,High,Close,WAP,Trades,Turnover,52W H,52W L\n"
    text += "2024-01-22,7,9,8,8.1,50,900,12,3\n2024-01-23,8,11,10,9.2,60,800,12,3\n"
    assert read(text).returns.to_dict("list") == {"Close": [0.25]}


@pytest.mark.parametrize("cash", ["1", "1.00"])
@pytest.mark.parametrize("dates", ["2024-0{}-01", "2024-01-0{}"])
def test_cash_at_one_is_an_asset(read, cash, dates):
    rows = [f"{dates.format(n)},{99.5 + n},{cash}" for n in (2, 3, 4)]
    reading = read("\n".join(["Date,Shares,Cash", *rows]), "price")
    assert reading.returns["Cash"].tolist() == [0, 0] and not reading.warnings


def test_a_number_picks_a_column_whose_name_fails(read):
    text = "Year,Fund,Fund,,2\n2001,1,2,3,4\n"
    with pytest.raises(DataError, match="by column number"):
        read(text, "percent", columns=["Fund"])
    chosen = read(text, "percent", columns=["3", 4, 2]).returns  # A name comes before a number.
    assert chosen.iloc[0].to_dict() == {"Fund (column 3)": 0.02, "(column 4)": 0.03, "2": 0.04}
    for number, cause in [(1, "holds the dates"), (6, "no column '6'")]:
        with pytest.raises(DataError, match=cause):
            read(text.replace(",,", ",B,"), "percent", columns=[number])
