"""Quotes, labels, calendars and summaries are told from assets by their numbers alone."""

import numpy as np
import pandas as pd
import pytest

from rvm.errors import DataError

FIELDS = {
    "Polish": ["Otwarcie", "Najwyższy", "Najniższy", "Zamknięcie", "Wolumen"],
    "Turkish": ["Açılış", "Yüksek", "Düşük", "Şimdi", "Hacim"],
    "Japanese": ["始値", "高値", "安値", "終値", "出来高"],
}


def quotes(random, days, names, level=100):
    path = level * np.exp(random.normal(0, 0.003, days * 20).cumsum()).reshape(days, 20)
    volume = random.lognormal(12, 0.5, days).round()
    fields = [path[:, 0], path.max(axis=1), path.min(axis=1), path[:, -1], volume]
    return pd.DataFrame(dict(zip(names, fields, strict=True))).round(2)


def written(table, random):
    """Write a table with its columns in any order, newest first, in either style."""
    table = table.set_axis(pd.date_range("2021-03-01", periods=len(table)))
    separator, decimal = random.choice([",.", ";,", "\t."])
    return table.iloc[::-1, random.permutation(table.shape[1])].to_csv(
        sep=separator, decimal=decimal
    )


@pytest.mark.parametrize(
    ("language", "days", "kept"),
    [("Polish", 5, [0, 1, 2, 3, 4]), ("Turkish", 30, [0, 1, 2, 3]), ("Japanese", 300, [1, 2, 3])],
)
def test_quotes_in_any_language_ask_for_columns(read, language, days, kept):
    random, names = np.random.default_rng(days), FIELDS[language]
    table = quotes(random, days, names)
    text = written(table.iloc[:, kept], random)
    with pytest.raises(DataError, match=f"{names[1]} is always the highest.*--columns"):
        read(text, "price")
    returns = read(text, "price", columns=[names[3]]).returns[names[3]]
    np.testing.assert_allclose(returns, table[names[3]].pct_change()[1:])


def test_the_quotes_of_several_tickers(read):
    random = np.random.default_rng(0)
    tables = [quotes(random, 60, [f"{f} {t}" for f in FIELDS["Polish"]]) for t in "ABC"]
    with pytest.raises(DataError, match="quotes of one asset"):
        read(written(pd.concat(tables, axis="columns"), random), "price")


def test_a_volume_beside_one_price(read):
    random = np.random.default_rng(0)
    table = quotes(random, 10, FIELDS["Turkish"]).iloc[:, 3:]
    assert "Hacim may be a trading volume" in read(written(table, random), "price").warnings[0]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("days", [8, 40, 300])
@pytest.mark.parametrize("spacing", [0, 0.02, 0.5])
def test_similar_assets_are_no_quotes(read, seed, days, spacing):
    """Funds that follow one market, from one level, from levels close by, or from far apart."""
    random = np.random.default_rng(seed)
    moves = random.normal(0, 0.01, (days, 1)) + random.normal(0, 0.002, (days, 5))
    table = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0) + spacing * np.arange(5)))
    reading = read(written(table.add_prefix("Fund "), random), "price")
    assert reading.returns.shape == (days - 1, 5)
    assert not reading.warnings


@pytest.mark.parametrize(
    "rows",
    [
        ["100,104,98,102,50", "102,106,101,105,150", "105,107,99,100,120"],
        ["100,160,80,150,5000", "150,260,140,200,9000", "200,230,110,120,4000"],
    ],
)
def test_small_volumes_and_wide_yearly_ranges(read, rows):
    text = "Rok,O,H,L,C,V\n" + "\n".join(f"{2018 + n},{row}" for n, row in enumerate(rows))
    with pytest.raises(DataError, match="H is always the highest and L the lowest"):
        read(text, "price")


@pytest.mark.parametrize("days", [3, 5, 12])
def test_a_few_rows_of_high_low_and_close(read, days):
    table = quotes(np.random.default_rng(days), days, FIELDS["Turkish"]).iloc[:, 1:4]
    text = table.set_axis(pd.date_range("2021-03-01", periods=days)).to_csv()
    assert "Düşük, Şimdi, Yüksek may be the quotes" in read(text, "price").warnings[0]


def test_an_open_and_a_close_alone(read):
    text = "Rok;Začátek;Konec\n2018;100,5;102\n2019;102,1;99,4\n2020;99,5;104,2\n2021;104;101\n"
    assert "may be the quotes of one asset" in read(text, "price").warnings[0]


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("X;Hisse;Tahvil\n1;12,5;3,1\n2;-8,0;4,2\n", "percent"),
        ("X;Hisse;Tahvil\n10;12;3\n20;-8;4\n30;3;1\n", "percent"),
        ("X;Akcie\n11;1,4\n12;-1,4\n1;2,1\n2;0,3\n", "percent"),
        ("X;Akcie\n21;130,5\n20;120,2\n19;110,1\n", "price"),
        ("Název;X;Akcie\nkrize;1;-20,5\nběžný;2;5,5\nrůst;3;21,0\n", "percent"),
        ("Datum;X;Kurz\n2021-03-01;5112;520,5\n2021-03-02;5112;525,0\n", "price"),
    ],
)
def test_whole_numbers_that_label_the_rows_are_no_asset_in_silence(read, text, unit):
    assert read(text, unit).warnings[-1].startswith("X may be labels")
    assert not any("labels" in warning for warning in read(text, unit, columns="X").warnings)


def test_whole_returns_are_no_labels(read):
    text = "Stav;Dluhopisy;Hotovost;Akcie\nkrize;3;2;-20\nběžný;2;2;5\nrůst;1;2;21\n"
    assert not read(text, "percent").warnings


@pytest.mark.parametrize(("row", "kind"), [("Gemiddelde;5,3;2,3", "mean"), ("Totaal;16;7", "sum")])
def test_a_summary_under_an_unknown_name(read, row, kind):
    text = "Geval;Aandelen;Obligaties\nslecht;-10;4\nnormaal;7;2\ngoed;19;1\n"
    assert not read(text, "percent").warnings
    assert f"may be a {kind}" in read(text + row, "percent").warnings[0]


def test_a_calendar_is_told_from_twelve_assets(read):
    random = np.random.default_rng(0)
    names = [f"{month}月" for month in range(1, 13)]
    months = pd.DataFrame(random.normal(0, 0.04, (20, 12)), range(2001, 2021), names)
    assert "may be the months of each year" in read(months.to_csv(), "fraction").warnings[0]
    assets = months + random.normal(0, 0.1, (20, 1))
    assert not read(assets.to_csv(), "fraction").warnings
