import pytest

from rvm.errors import DataError

PRICES = "Year,A,B\n2000,1,\n2001,2,1\n2002,4,3\n2003,8,{}\n2004,16,5\n2005,32,10\n"


@pytest.mark.parametrize("gap", ["", "NA", "#N/A", "-99.99", "-999", "null"])
def test_a_gap_is_named(read, gap):
    with pytest.raises(DataError, match="B has no return for 2002.* 1 of 2 periods"):
        read(f"Year,A,B\n2001,1,2\n2002,3,{gap}\n", "percent")


def test_no_return_spans_a_missing_price(read):
    reading = read(PRICES.format(""), "price", missing="drop-rows")
    assert reading.returns["B"].to_dict() == {2002: 2.0, 2005: 1.0}
    assert reading.warnings == ("Dropped 3 of 5 periods, because of B (3 missing).",)
    assert "2 scenarios (2002 to 2005) of 2 assets (A, B)" in reading.describe()


def test_runs_start_at_the_first_complete_period(read):
    reading = read(PRICES.format(4), "price", missing="drop-rows", horizon=3)
    assert reading.returns.to_dict("index") == {2004: pytest.approx({"A": 7.0, "B": 4.0})}
    assert "last 1 period" in reading.warnings[-1]


def test_no_run_spans_a_gap(read):
    text = "Year,A\n2001,10\n2002,10\n2003,\n2004,5\n2005,20\n2006,50\n"
    reading = read(text, "percent", missing="drop-rows", horizon=2)
    assert reading.returns["A"].to_dict() == pytest.approx({2002: 0.21, 2006: 0.8})
    assert "1 of 3 periods" in reading.warnings[-1]


def test_nothing_left(read):
    for missing in ("drop-rows", "drop-assets"):
        with pytest.raises(DataError, match="leaves nothing"):
            read("Year,A,B\n2001,1,\n2002,,2\n", "percent", missing=missing)
    with pytest.raises(DataError, match="shorter --horizon"):
        read("Year,A\n2001,1\n", "percent", horizon=2)
