"""Decide which cells of a table are assets, in the wide, long and yfinance layouts."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rvm import limits
from rvm.errors import DataError
from rvm.guards import PROBABILITY, VOLUME, listed, named
from rvm.reader.cells import SHORTEN, Sheet
from rvm.reader.headers import PRICES, Column, quote_field, read_headers
from rvm.reader.labels import read_labels, refuse_unknown_order, split_labels
from rvm.reader.notes import CHOOSE, Notes, counted
from rvm.reader.numbers import CURRENCY, MISSING, currency, is_number
from rvm.reader.periods import REWRITE, is_month, is_period, read_periods
from rvm.reader.tables import ASSET_WORDS, Block, choose_table, data_rows


@dataclass(frozen=True)
class Assets:
    """The cells of the chosen assets.

    Attributes:
        cells: Text, periods by assets.
        units: The unit that the headers give each asset.
        dated: Whether the rows are known to run from the oldest.
        named: Whether the user or the headers vouch that each is an asset.
        currencies: The currency that a header or a column gives each asset, if any does.
    """

    cells: pd.DataFrame
    units: list[str | None]
    dated: bool
    named: bool
    currencies: dict[str, str]


def check_length(sample: Sheet, lines: int) -> None:
    """Refuse a file by a sample of its lines, if they are too many even for a long layout."""
    table = choose_table([sample], None, Notes())
    rows = [cells for _, cells in data_rows(table, Notes())]
    _, columns = split_labels(read_headers(table, rows), table.dates, [], Notes())
    assets = max((len(set(key.cells)) for key in _possible_keys(columns)), default=1)
    top = table.rows[0][0] - 1
    share = len(rows) / (len(sample.rows) - top)  # of the lines below the headers that hold data
    if (lines - top) * share / assets > limits.SCENARIOS + 1:
        limits.check_limit(lines, limits.SCENARIOS, "rows", SHORTEN)


def choose_assets(
    table: Block, wanted: list[str] | None, order_matters: bool, notes: Notes
) -> Assets:
    """Return the wanted assets, or all of them, oldest period first."""
    dates = table.dates is not None
    lines, rows = zip(*data_rows(table, notes), strict=True)
    columns, wanted = _by_number(read_headers(table, rows), wanted or [], table.dates)
    label, columns = split_labels(columns, table.dates, wanted, notes)
    key = _asset_column(label, columns, wanted, dates) if label else None
    _check_shape(table, lines, columns, wanted)
    titled = [column for column in columns if column.name]
    chosen = [_value_column(key, titled, wanted, notes)] if key else _select(titled, wanted, notes)
    currencies = {column.name: column.currency for column in chosen}
    order_matters |= any(column.unit == "price" for column in chosen)
    cells, dated = pd.DataFrame({c.name: c.cells for c in chosen}, dtype=object), False
    cells.index += 1
    if label:
        cells.index, dated = read_labels(label, dates, key, order_matters, notes)

    if key:
        tickers = [name for name in wanted if name not in (chosen[0].name, key.name)]
        names = _asset_names(key, columns, tickers)
        cells = _widen(cells, key, names)
        for column in filter(_are_currencies, columns):
            pairs = set(zip(key.cells, column.cells, strict=True))
            currencies = {names[code]: currency(text) for code, text in pairs if code in names}
        chosen *= cells.shape[1]
        # An unknown heading may stand over the names of months, or over dates.
        sure = ASSET_WORDS.fullmatch(key.name) or (dated and cells.index.dtype.kind != "i")
        layout = f"The layout is long: {chosen[0].name} was taken for each {key.name or 'name'}."
        advice = "" if sure else f" If that is part of the date, join the two. {REWRITE}"
        (notes.facts if sure else notes.warnings).append(layout + advice)
    elif label and cells.index.has_duplicates:
        twice = label.cells[int(cells.index.duplicated().argmax())]
        raise DataError(f"More than one row is labelled {twice!r}. Correct or remove one of them.")
    else:
        _check_unused_text(columns, order_matters and not dated, len(chosen), notes)

    limits.check_limit(cells.shape[1], limits.ASSETS, "assets", "Choose some with --columns.")
    if len(cells) > limits.SCENARIOS + 1:  # Prices have a row more than their returns.
        limits.check_limit(len(cells), limits.SCENARIOS, "periods", SHORTEN)
    if dated and not cells.index.is_monotonic_increasing:
        order = "newest first" if cells.index.is_monotonic_decreasing else "out of order"
        notes.facts.append(f"The rows were {order}, and now run from the oldest.")
        cells = cells.sort_index()
    vouched = bool(wanted or key) or all(column.field in PRICES for column in chosen)
    return Assets(cells, [column.unit for column in chosen], dated, vouched, currencies)


def _by_number(
    columns: list[Column], wanted: list[str], dates: int | None
) -> tuple[list[Column], list[str]]:
    """Turn each wanted number that names nothing into a name which only that column has."""
    names = [column.name for column in columns]
    tickers = {cell for c in columns if ASSET_WORDS.fullmatch(c.name) for cell in c.cells}
    positions = {str(n + 1): n for n in range(len(columns))}
    picked = {w: positions[w] for w in wanted if w in positions and w not in {*names, *tickers}}
    for word, n in picked.items():
        if n == dates:
            raise DataError(f"Column {word} holds the dates. Count it, but choose only assets.")
        if not names[n] or names.count(names[n]) > 1:
            columns[n] = replace(columns[n], name=f"{names[n]} (column {word})".strip())
    return columns, [columns[picked[w]].name if w in picked else w for w in wanted]


def _check_shape(
    table: Block, lines: Sequence[int], columns: list[Column], wanted: list[str]
) -> None:
    """Refuse numbers with no name above them, and periods that run across."""
    last = max((n for n, column in enumerate(columns) if column.name), default=0)
    for n, column in enumerate(columns):
        # In a text, what lies beyond the last name may be the spill of an unquoted comma.
        harmless = wanted and (table.separator is None or n < last)
        if not column.name and column.has_numbers and not harmless:
            line, cell = next(p for p in zip(lines, column.cells, strict=True) if is_number(p[1]))
            raise DataError(
                f"Line {line} has {cell} in a column with no name. Name or delete that column, "
                "or choose it by its number, and quote numbers that contain the separator."
            )
    names = [column.name.lower() for column in columns if column.name]
    # Months in any language are words that share a year, as in "janv. 21" and "févr. 21".
    years = [m[1] for name in names if (m := re.fullmatch(r"\D+(?:20)?([0-2]\d)\D*", name))]
    months = not wanted and len(years) == len(names) > 2 * len(set(years))
    if table.dates is None and (months or 2 * sum(map(is_period, names)) > len(names)):
        raise DataError("The periods run across the table. Transpose it, to one row per period.")
    if not wanted and sum(map(is_month, names)) >= 12:
        raise DataError(
            "The table is a calendar, with a column for each month. Give it one row per period "
            "and one column per asset, or name the column of whole years with --columns."
        )


def _check_unused_text(columns: list[Column], unordered: bool, assets: int, notes: Notes) -> None:
    """Object to text that was left out, but may hold the dates or name the asset of each row."""
    for column in columns:
        kinds = len(set(column.cells)) if column.is_text and all(column.cells) else 0
        if unordered and kinds > 1 and (kinds == len(column.cells) or column.fits(r".*\d.*")):
            refuse_unknown_order(column)
        if 1 < kinds < len(column.cells) and assets == 1:
            notes.warnings.append(
                f"All rows were read as one asset, though they differ in {column.name}. "
                "If that column names the assets, head it Ticker."
            )


def _are_currencies(column: Column) -> bool:
    return column.is_text and all(map(CURRENCY.fullmatch, set(column.cells) - {""}))


def _possible_keys(columns: list[Column]) -> list[Column]:
    """Return the columns that may name the asset of each row, the likeliest first."""
    keys = [column for column in columns if ASSET_WORDS.fullmatch(column.name)]
    keys += sorted((column for column in columns if column.is_text), key=_are_currencies)
    keys += [c for c in columns[:3] if c.fits("[0-9]{4,}") and 2 * len({*c.cells}) <= len(c.cells)]
    return list(dict.fromkeys(keys))


def _asset_column(
    label: Column, columns: list[Column], wanted: list[str], dates: bool
) -> Column | None:
    """Return the column that names the asset of each row, if the layout is long."""

    def merit(key: Column) -> tuple[int, bool]:
        return len({*zip(label.cells, key.cells, strict=True)}), key.name in wanted

    keys = _possible_keys(columns)
    if len(set(label.cells)) < len(label.cells):
        return max(keys, key=merit, default=None)
    # No label repeats, but the assets may be quoted at different times.
    for key in keys:
        figures = [column for column in columns if column is not key and column.has_numbers]
        names = len(set(key.cells))
        if not figures or not all(key.cells) or names == len(key.cells) > 1:
            continue
        one_value = len(figures) == 1 or any(column.field for column in figures)
        if ASSET_WORDS.fullmatch(key.name) and (one_value if names > 1 else key.is_text):
            return key
        if dates and names > 1 and _woven(label, key, figures[0]):
            return key
    return None


def _woven(dates: Column, key: Column, prices: Column) -> bool:
    """Tell whether prices jump from row to row, but hardly among the rows of one name."""
    order = read_periods(dates.cells, False, Notes()).argsort()
    series, names = pd.Series(prices.numbers[order]), np.array(key.cells)[order]
    within = series.groupby(names).diff().abs()
    enough = series.min() > 0 and 2 * within.count() >= len(series)
    return bool(enough and 0 < 3 * within.mean() < series.diff().abs().mean())


def _value_column(key: Column, columns: list[Column], wanted: list[str], notes: Notes) -> Column:
    """Return the column of a long table that was asked for, or is the best price, or is alone."""
    figures = [
        replace(c, field=quote_field(c.name)) for c in columns if c is not key and not c.is_text
    ]
    # What never changes for an asset is another code for it.
    moving = [
        c for c in figures if len({*zip(key.cells, c.cells, strict=True)}) > len({*key.cells})
    ]
    prices = sorted((column for column in figures if column.field in PRICES), key=_rank)
    asked = [column for column in figures if column.name in wanted]
    values = asked or prices[:1] or moving or figures
    if len(values) != 1:
        raise DataError(
            f"The table has a row for each date and {key.name}, and needs one column of values. "
            f"Name one of {listed(c.name for c in values)} in --columns, or give its number."
        )
    value = values[0]
    for spare in [] if asked else prices[1:]:  # A ticker may have only a lesser price.
        rows = list(zip(key.cells, value.cells, spare.cells, strict=True))
        served = {name for name, cell, _ in rows if cell.lower() not in MISSING}
        if lesser := dict.fromkeys(n for n, _, cell in rows if n not in served and is_number(cell)):
            notes.warnings.append(f"{listed(lesser)}: no {value.name}, so {spare.name} was taken.")
            value = replace(value, cells=[b if name in lesser else a for name, a, b in rows])
    return value


def _asset_names(key: Column, columns: list[Column], wanted: list[str]) -> dict[str, str]:
    """Return the name of each wanted asset of a long table, by its code in the key.

    Any column that tells the assets apart can name them, by its last entry for each. Unless the
    user chooses otherwise, a ticker is taken in place of a code that is a number.
    """
    codes = {code: code for code in key.cells}
    default, known = codes, dict(codes)
    for column in _possible_keys(columns):
        names = {code: name for code, name in zip(key.cells, column.cells, strict=True) if name}
        if len(set(names.values())) == len(codes) and not _are_currencies(column):
            known = {name: code for code, name in names.items()} | known
            if default is codes and key.has_numbers and column.is_text:
                default = {code: names[code] for code in codes}
    spellings = list(known)
    chosen = [spellings[_find(name, spellings)] for name in wanted]
    return {known[name]: name for name in chosen} or default


def _widen(cells: pd.DataFrame, key: Column, names: dict[str, str]) -> pd.DataFrame:
    """Turn one row per date and asset into one column per asset."""
    rows = pd.DataFrame({"period": cells.index, "asset": key.cells, "cell": cells.to_numpy()[:, 0]})
    faulty = rows.duplicated(["period", "asset"]) | (rows["asset"] == "")
    if faulty.any():
        period, asset, _ = rows[faulty].astype(str).iloc[0]
        problem = f"{asset} appears twice" if asset else f"A row has no {key.name}"
        raise DataError(f"{problem} for {period}. Correct or remove that row.")
    rows = rows[rows["asset"].isin(list(names))]
    periods = cells.index[rows.index].unique()
    limits.check_limit(len(periods) * len(names), limits.TABLE_CELLS, "cells", SHORTEN)
    wide = rows.pivot(index="period", columns="asset", values="cell")
    wide = wide.reindex(index=periods, columns=list(names)).fillna("")
    return wide.set_axis(list(names.values()), axis="columns")


def _rank(price: Column) -> tuple[bool, int]:
    """Put the best price first, and those without numbers last."""
    return not price.has_numbers, PRICES.index(price.field)


def _best_prices(columns: list[Column], wanted: list[str], notes: Notes) -> list[Column]:
    """Of the quote fields, keep the best price that each ticker has."""
    prices = sorted((column for column in columns if column.field in PRICES), key=_rank)
    one_ticker = all(quote_field(column.name) == column.field for column in columns)
    if not prices or (wanted and one_ticker):
        return columns
    best: dict[str, str] = {}
    for price in prices[:1] if one_ticker else prices:
        best.setdefault(price.name, price.field)
    kept = [column for column in columns if best.get(column.name) == column.field]
    others = [c for c in columns if c.name not in best and not (one_ticker and c.field)]
    if others and not wanted:
        names = dict.fromkeys(column.name for column in others)
        notes.warnings.append(f"Left out what is not a quoted price: {listed(names)}.")
    first = prices[0]
    taken = first.name if one_ticker else first.field.replace("adjclose", "adjusted close")
    if lesser := [c.name for c in kept if c.field != first.field and c.has_numbers]:
        notes.warnings.append(f"{listed(lesser)}: no {taken}, so the next best price was taken.")
    elif len(kept) < len(columns):
        notes.facts.append(f"Of the quote fields, only {taken} was taken.")
    return kept + others if wanted else kept


def _select(columns: list[Column], wanted: list[str], notes: Notes) -> list[Column]:
    """Return the columns asked for, or else those with numbers."""
    columns = _best_prices(columns, wanted, notes)
    names = [column.name for column in columns]
    if wanted:
        chosen = [columns[_find(name, names)] for name in wanted]
    else:
        chosen = [column for column in columns if not column.is_text]
        if text := [column.name for column in columns if column.is_text]:
            notes.warnings.append(
                f"Left out {counted(len(text), 'column')} without numbers: {listed(text)}."
            )
        if odds := named(PROBABILITY, names):
            raise DataError(
                f"{odds[0]} is not an asset, and the rows of a file count as equally likely. Name "
                "the assets with --columns, or pass the probabilities to rvm.Portfolio in Python."
            )
        if volumes := named(VOLUME, (column.name for column in chosen)):
            raise DataError(f"{volumes[0]} is not an asset. {CHOOSE}")
    if not chosen:
        raise DataError("The table has no column of numbers. Give one column to each asset.")
    twice = {c.name: None for c in chosen if max(names.count(c.name), chosen.count(c)) > 1}
    if twice:
        raise DataError(
            f"More than one column is named {listed(map(repr, twice))}. "
            f"{CHOOSE} Count from 1, with the dates, and take each once. "
            f"The table has {listed(map(repr, names), 8)}."
        )
    return chosen


def _find(name: str, names: list[str]) -> int:
    """Return the position of a name, ignoring spacing, and letter case if that leaves one."""
    name = " ".join(name.split())
    if name in names:
        return names.index(name)
    alike = [n for n, other in enumerate(names) if other.casefold() == name.casefold()]
    if len(alike) == 1:
        return alike[0]
    close = difflib.get_close_matches(name, names, n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    raise DataError(
        f"There is no column {name!r}. {hint}Choose from {listed(map(repr, names), 12)}, "
        "or give a column's number."
    )
