import pytest

from rvm.errors import DataError

QUOTES = "2020-01-02,8,4,9,5,100,200\n2020-01-03,10,6,9,5,300,400\n"
BY_TICKER = "2020-01-02,8,9,100,4,5,200\n2020-01-03,10,9,300,6,5,400\n"
LONG = """Date,Open,Close,Volume,Ticker
2020-01-02,1,8,100,A
2020-01-03,1,10,100,A
2020-01-03,1,6,100,B
2020-01-02,1,4,100,B
"""


@pytest.mark.parametrize(
    "text",
    [
        "Price,Adj Close,Adj Close,Close,Close,Volume,Volume\nTicker,A,B,A,B,A,B\nDate,,,,,,\n"
        + QUOTES,
        "Price,Adj Close,,Close,,Volume,\nTicker,A,B,A,B,A,B\n\nDate,,,,,,\n" + QUOTES,
        "Ticker,A,,,B,,\nPrice,Close,Open,Volume,Close,Open,Volume\nDate,,,,,,\n" + BY_TICKER,
        "Date,Close_A,Close_B,Open_A,Open_B,Volume_A,Volume_B\n" + QUOTES,
        "Index,A.Adjusted,A.Close,A.Volume,B.Adjusted,B.Close,B.Volume\n" + BY_TICKER,
        LONG,
        "day,fund,price\n2020-01-02,A,8\n2020-01-02,B,4\n2020-01-03,A,10\n2020-01-03,B,6\n",
    ],
)
def test_quotes_give_one_price_per_ticker(read, text):
    assert read(text).returns.to_dict("list") == {"A": [0.25], "B": [0.5]}
    assert read(text, "price", columns=["B"]).returns.to_dict("list") == {"B": [0.5]}


def test_quotes_of_one_asset(read):
    text = '"Date","Price","Open","Vol.","Change %"\n'
    text += (
        '"02/01/2000","1,250.00","1,1.0","2.1M","25.00%"\n"01/01/2000","1,000.00","9","","-5%"\n'
    )
    assert read(text).returns.to_dict("list") == {"Price": [0.25]}
    assert read(text, columns=["Change %"]).returns["Change %"].tolist() == [-0.05, 0.25]


def test_tickers_that_are_also_words(read):
    text = "Date,LOW,OPEN,DAY,T\n2020-01-02,1.5,2.5,3.5,1\n2020-01-03,3.0,5.0,7.0,2\n"
    assert list(read(text, "price").returns) == ["LOW", "OPEN", "DAY", "T"]


def test_names_that_look_like_dates_or_labels(read):
    text = "Date,10 Year,Dec 2025\n2020-01-02,1,3\n2020-01-03,2,4\n"
    assert list(read(text, "percent").returns) == ["10 Year", "Dec 2025"]
    counting = "A,B\n1,5\n2,6\n3,-4\n"
    assert "A only counts the rows" in read(counting, "percent").warnings[0]
    assert read(counting, "percent", columns=["A"]).returns["A"].tolist() == [0.01, 0.02, 0.03]


def test_the_long_layout_needs_one_value_per_date_and_asset(read):
    with pytest.raises(DataError, match="B appears twice for 2020-01-02"):
        read(LONG + "2020-01-02,1,4,100,B\n")
    with pytest.raises(DataError, match="A has no return for 2020-01-06"):
        read(LONG + "2020-01-06,1,4,100,B\n")
    text = "Year,permno,gain,size\n2001,10,5,7\n2001,11,6,8\n"
    with pytest.raises(DataError, match="Name one of gain, size"):
        read(text, "percent")
    assert read(text, "percent", columns=["gain"]).returns.values.tolist() == [[0.05, 0.06]]


def test_a_long_table_with_two_closes_asks_for_one(read):
    text = LONG.replace("Open", "Close")
    with pytest.raises(DataError, match="Two prices have one heading"):
        read(text)
    assert read(text, "price", columns=[3]).returns.to_dict("list") == {"A": [0.25], "B": [0.5]}


def test_duplicate_names_matter_only_if_chosen(read):
    text = "Year,A, B,B ,C\n2001,1,2,3,4\n"
    for columns in (None, ["B"], ["A", "A"]):
        with pytest.raises(DataError, match="More than one column is named"):
            read(text, "percent", columns=columns)
    assert read(text, "percent", columns=["c", "A"]).returns.values.tolist() == [[0.04, 0.01]]


def test_columns_that_are_not_assets(read):
    with pytest.raises(DataError, match="Did you mean 'Gold'"):
        read("Year,Gold\n2001,1\n", "percent", columns="Golf")
    with pytest.raises(DataError, match="Probability is not an asset"):
        read("State,Probability,A\nup,0.7,0.1\ndown,0.3,-0.1\n", "fraction")
    reading = read("Year,A,Remark\n2001,1,good\n2002,2,\n", "percent")
    assert list(reading.returns) == ["A"]
    assert "Remark" in reading.warnings[0]


@pytest.mark.parametrize(
    ("name", "labels", "last"),
    [
        ("Yr", ["2000", "2001", "2005", "2015"], "2015"),
        ("Census", ["2000", "2005", "2010", "2015"], "2015"),
        ("dt", ["201903", "201906", "201909", "201912"], "2019-12"),
        ("Month End", ["43861", "43890", "43921", "43951"], "2020-04-30"),
        ("ts", ["1577836800", "1577923200", "1578009600", "1578096000"], "2020-01-04"),
        ("Date,Time", [f"2020-01-02,{h}:30" for h in (9, 10, 11, 12)], "2020-01-02 12:30:00"),
    ],
)
def test_dates_are_not_an_asset_and_set_the_order(read, name, labels, last):
    rows = [f"{label},{price}" for label, price in zip(labels, [8, 10, 5, 10], strict=True)]
    returns = read("\n".join([f"{name},A", *rows[::-1]]), "price").returns
    assert returns.to_dict("list") == {"A": [0.25, -0.5, 1.0]}
    assert returns.index.astype(str)[-1] == last


@pytest.mark.parametrize(
    "labels",
    [
        ("30112020", "31122020", "29012021"),
        ("9911", "9912", "0001"),
        ("11", "12", "1"),
        ("72021", "102021", "12022"),
    ],
)
def test_dates_in_unknown_digits_are_not_sorted_by_size(read, labels):
    text = "Date,A\n{},1\n{},2\n{},3\n".format(*labels)
    assert read(text, "percent").returns["A"].tolist() == [0.01, 0.02, 0.03]
    with pytest.raises(DataError, match=f"Cannot put dates such as '{labels[0]}' in order"):
        read(text, "price")


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("Prev Close,Open Price,Close Price", "Close Price"),
        ("PX_OPEN,PX_HIGH,PX_LAST", "PX_LAST"),
        ("1. open,4. close,5. adjusted close", "5. adjusted close"),
        ("adjOpen,adjVolume,adjClose", "adjClose"),
        (",".join(f"\"('{field}', 'A')\"" for field in ["Open", "High", "Close"]), "A"),
        (",".join(f"\"('A', '{field}')\"" for field in ["Open", "High", "Close"]), "A"),
    ],
)
def test_the_fields_of_one_quote_are_not_several_assets(read, header, name):
    text = f"Date,{header}\n2020-01-02,1,2,8\n2020-01-03,3,4,10\n"
    assert read(text, "price").returns.to_dict("list") == {name: [0.25]}


def test_old_indexes_and_a_row_that_says_return_are_passed_over(read):
    for text in [
        "Unnamed: 0.1,Unnamed: 0,Year,A,B\n0,4,2020,1,3\n1,7,2021,2,4\n",
        "Year,A,B\n,Return,Return\n2020,1,3\n2021,2,4\n",
    ]:
        returns = read(text, "percent").returns
        assert returns.to_dict("list") == {"A": [0.01, 0.02], "B": [0.03, 0.04]}


@pytest.mark.parametrize("name", ["Prob.", "Probability (%)", "probs"])
def test_probabilities_are_not_an_asset_however_headed(read, name):
    with pytest.raises(DataError, match="is not an asset, and the rows"):
        read(f"State,{name},A\nBoom,30,10\nBust,70,-9\n", "percent")


def test_the_months_of_a_calendar_are_not_assets(read):
    text = "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,YTD\n"
    text += f"2020{',0' * 11},5,5\n2021{',0' * 11},7,7\n"
    with pytest.raises(DataError, match="calendar"):
        read(text, "percent")
    assert read(text, "percent", columns=["YTD"]).returns["YTD"].tolist() == [0.05, 0.07]


def test_each_ticker_gets_the_best_price_that_it_has(read):
    text = "Price,Adj Close,Adj Close,Close,Close,Close,Close\nTicker,A,GONE,A,B,C,GONE\n"
    text += "Date,,,,,,\n2020-01-02,8,,9,4,2,\n2020-01-03,10,,9,6,4,\n"
    reading = read(text, missing="drop-assets")
    assert reading.returns.to_dict("list") == {"A": [0.25], "B": [0.5], "C": [1.0]}
    assert "B, C: no adjusted close" in reading.warnings[0]
    assert "because of GONE" in reading.warnings[1]
    empty = "Date,Close,Adj Close\n2020-01-02,8,\n2020-01-03,10,\n"
    assert read(empty).returns.to_dict("list") == {"Close": [0.25]}


@pytest.mark.parametrize(
    "header",
    [
        ",,Price\n,Index,Real\nDate,A,B",
        ",,Close\nDatum,A,B",
        "Start Date,1/1/2021,\n,,\n,A,B\n,Last Price,Last Price\nDates,PX_LAST,PX_LAST",
        ",A,B\n,Dernier cours,Dernier cours\nDates,PX_LAST,PX_LAST",
        ",A,B\nPäivä,Kurssi,Kurssi",
        ",A,B\n,終値,終値\n日付,円,円",
    ],
)
def test_stacked_headers(read, header):
    text = f"{header}\n2020-01-02,8,4\n2020-01-03,10,6\n"
    assert read(text, "price").returns.to_dict("list") == {"A": [0.25], "B": [0.5]}
    assert read(text, "price", columns=["A"]).returns.to_dict("list") == {"A": [0.25]}


def test_a_word_under_every_name_may_state_the_unit(read):
    text = ",A,B\nJahr,{0},{0}\n2020,1,2\n2021,3,4\n"
    assert read(text.format("Rendite (%)")).returns["B"].tolist() == [0.02, 0.04]
    with pytest.raises(DataError, match="log returns"):
        read(text.format("log return"), "percent")


def test_headers_in_angle_brackets(read):
    text = "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>,<VOL>\n"
    text += "A.US,D,20210301,000000,1,8,5\nA.US,D,20210302,000000,1,10,5\n"
    assert read(text).returns.to_dict("list") == {"A.US": [0.25]}


@pytest.mark.parametrize("header", ["Date,Ticker,Close", "Päivä,Osake,Kurssi", "日時,銘柄,終値"])
@pytest.mark.parametrize("names", [("NY", "LN"), ("7203", "6758")])
@pytest.mark.parametrize("mixed", [False, True])
def test_assets_quoted_at_different_times_are_not_woven_into_one(read, header, names, mixed):
    rows = [
        f"2021-03-0{day} {clock},{name},{level + day}"
        for name, clock, level in zip(names, ["09:30-05:00", "08:00Z"], [99, 59], strict=True)
        for day in (1, 2, 3)
    ]
    text = "\n".join([header, *(sorted(rows) if mixed else rows)])
    for columns in (None, header.split(",")[2:]):
        reading = read(text, "price", columns=columns)
        assert reading.returns[names[0]].tolist() == pytest.approx([1 / 100, 1 / 101])
        assert reading.returns[names[1]].tolist() == pytest.approx([1 / 60, 1 / 61])
        assert "matched by day" in reading.warnings[0]


def test_names_that_cannot_be_told_from_remarks_are_never_dropped_in_silence(read):
    rows = [f"2021-03-0{day},{'XY'[day % 2]},{100 + day}" for day in range(1, 7)]
    reading = read("\n".join(["Päivä,Osake,Kurssi", *rows]), "price", columns=["Kurssi"])
    assert "though they differ in Osake" in reading.warnings[0]


def test_per_cent_beside_prices_asks_for_columns(read):
    text = 'Data,Último,Vol.,Var%\n15.03.2021,"10,0","1,2M",25%\n14.03.2021,"8,0","4,0M",1%\n'
    with pytest.raises(DataError, match="--columns") as refusal:
        read(text, "price")
    assert "--unit" not in str(refusal.value)


def test_each_ticker_of_a_long_table_gets_its_best_price(read):
    text = "Date,Ticker,Adj Close,Close\n2020-01-02,A,8,9\n2020-01-03,A,10,9\n"
    reading = read(text + "2020-01-02,B,,4\n2020-01-03,B,,6\n")
    assert reading.returns.to_dict("list") == {"A": [0.25], "B": [0.5]}
    assert "B: no adjusted close, so the next best price" in reading.warnings[0]


def test_months_under_an_unknown_heading_are_not_assets_in_silence(read):
    reading = read("Rok;Miesiąc;A\n2020;luty;1\n2020;marzec;2\n", "percent")
    assert "for each Miesiąc" in reading.warnings[0]


def test_a_long_table_of_numbered_tickers(read):
    text = "日付,コード,終値\n2021/03/01,7203,8\n2021/03/01,6758,4\n"
    text += "2021/03/02,7203,10\n2021/03/02,6758,6\n"
    assert read(text, "price").returns.to_dict("list") == {"7203": [0.25], "6758": [0.5]}


def test_months_in_another_language_that_run_across(read):
    with pytest.raises(DataError, match="Transpose"):
        read("Фонд;янв.21;фев.21;мар.21\nA;1,2;0,3;0,5\nB;2,2;0,1;-0,4\n", "percent")
