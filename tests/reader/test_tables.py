import pytest

from rvm.errors import DataError

BODY = "2001,1.5,2\n2002,3,4.5\n"
VALUES = [[0.015, 0.02], [0.03, 0.045]]
LIBRARY = """This file was made from the 201901 database.
Missing data are indicated by -99.99 or -999.

  Monthly
,Food ,Hlth
192607,   1.45, -99.99
192608,   3.97,   4.25

  Annual
,Food ,Hlth
  1927,  42.51,  60.00

Copyright 2019
"""


@pytest.mark.parametrize(
    "text",
    [
        "My returns,,\n\nYear,A,B\n" + BODY,
        "Date,2024-01-31\nRows,2\nBy,me\nYear,A,B\n" + BODY,
        ",Funds,\nYear,A,B\n" + BODY,
        "Year,A,B\n,%,%\n" + BODY,
        "Year,A,B,\n\n2001,1.5,2,\n,,,\n   \n2002,3,4.5,\n,,,\n",
        "Year,A,B\n" + BODY + "\nAverage,,\n2001-2002,2.25,3.25\nSource: me\n",
        "Year,A,B\n2001,1.5,2\nBreak in series\n2002,3,4.5\n",
        "Year,A,B\n2001,1.5,2\nYear,A,B\n2002,3,4.5\n",
        ",Year,A,B\n0,2001,1.5,2\n1,2002,3,4.5\n",
        "A,B,Year\n1.5,2,2001\n3,4.5,2002\n",
        "A,B\n" + BODY,
        "Year,Month,A,B\n2001,12,3,4.5\n2001,11,1.5,2\n",
        "A,B\n1.5,2\n3,4.5\n",
        "Year,Quarter,A,B\n2001,4,3,4.5\n2001,3,1.5,2\n",
        "State,A,B\nExpected case,1.5,2\nMax boom,3,4.5\nStd. dev.,1,1\n",
        "State,A,B\nbust,1.5,2\nboom,3,4.5\nMean,2.25,3.25\n",
    ],
)
def test_a_table_among_other_rows(read, text):
    returns = read(text, "percent").returns
    assert list(returns) == ["A", "B"]
    assert returns.values.tolist() == VALUES


def test_rows_of_numbers_are_never_left_out_in_silence(read):
    reading = read("Year,A,B\n" + BODY + "2003 YTD,1,1\n", "percent")
    assert "line 4 ('2003 YTD')" in reading.warnings[0]
    numbered = read("Row,A\n1,5.5\n2,6\n3,7\nSpread,1.5\n", "percent")
    assert numbered.returns["A"].tolist() == [0.055, 0.06, 0.07]
    assert "Spread" in numbered.warnings[0]
    with pytest.raises(DataError, match="'x' .* not a number"):
        read("State,A,B\nup,1,2\nflat,1,2\nodd,x,y\ndown,3,4\n", "percent")


def test_several_tables(read):
    first = read(LIBRARY, "percent", missing="drop-assets")
    assert first.returns.to_dict("list") == {"Food": pytest.approx([0.0145, 0.0397])}
    assert "1 = Monthly" in first.warnings[0] and "2 = Annual" in first.warnings[0]
    assert read(LIBRARY, "percent", table=2).returns.loc[1927, "Hlth"] == 0.6
    with pytest.raises(DataError, match="no table 3"):
        read(LIBRARY, "percent", table=3)


def test_series_side_by_side_are_matched_by_date_or_chosen_by_number(read):
    text = "Date,A,Date,B\n2020-01-02,1,2020-01-02,2\n2020-01-03,2,2020-01-0{},3\n"
    assert read(text.format(3), "price").returns.values.tolist() == [[1.0, 0.5]]
    first = read(text.format(6), "price")
    assert first.returns.to_dict("list") == {"A": [1.0]}
    assert "Only the first" in first.warnings[0] and "--missing" in first.warnings[0]
    with pytest.raises(DataError, match="B has no return for 2020-01-03"):
        read(text.format(6), "price", columns=["A", "B"])
    assert read(text.format(6), "price", table=2).returns["B"].tolist() == [0.5]


def test_numbers_as_names_and_prices_that_look_like_years(read):
    assert list(read("Date,7203,1925\n" + BODY, "percent").returns) == ["7203", "1925"]
    assert list(read(",0,1\n" + BODY, "percent").returns) == ["0", "1"]
    assert list(read("Gold,B\n1900,1\n1950,2\n2010,3\n", "price").returns) == ["Gold", "B"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BODY, "row of asset names"),
        ("Asset,2001,2002\nA,1.5,3\nB,2,4.5\n", "Transpose"),
        ("Year,A,B\n2001,1,5,2\n2002,3,4\n", "Line 2 has 2 in a column with no name"),
        ("A\n0,5\n1,5\n3,25\n", "Found no table"),
    ],
)
def test_tables_of_the_wrong_shape(read, text, cause):
    with pytest.raises(DataError, match=cause):
        read(text, "percent")


def test_series_side_by_side_are_listed_by_their_titles(read):
    text = "A US,,,B LN,,,C JP,\nDate,PX_LAST,,Date,PX_LAST,,Date,PX_LAST\n"
    text += "2021-03-01,8,,2021-03-01,4,,2021-03-02,1\n2021-03-02,10,,2021-03-03,6,,2021-03-03,2\n"
    with pytest.raises(DataError, match="1 = A US.*2 = B LN.*3 = C JP.*4 = the series side by"):
        read(text, table=5)
    assert [read(text, table=n).returns.iloc[0, 0] for n in (1, 2, 3)] == [0.25, 0.5, 1.0]
