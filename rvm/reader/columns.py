"""Decide which cells of a table are assets.

Every layout comes down to columns that each have their own labels. A wide table shares one column
of labels, series side by side have one each, and a long table is cut into a column per asset.
"""

import difflib
import itertools
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rvm import limits
from rvm.errors import DataError
from rvm.guards import PROBABILITY, VOLUME, counted, listed, named
from rvm.reader.cells import SHORTEN, Table
from rvm.reader.headers import PRICES, Column, quote_field, read_columns
from rvm.reader.notes import CHOOSE, Notes
from rvm.reader.periods import attach_labels, read_labels, read_periods, refuse_unknown_order
from rvm.reader.spacing import usual_days
from rvm.reader.spellings import MONTH, REWRITE, is_date, is_number, is_period
from rvm.reader.tables import ASSET_WORDS, choose_table


@dataclass(frozen=True)
class Assets:
    """The chosen assets."""

    cells: pd.DataFrame  # text, periods by assets
    columns: list[Column]  # what the headers say of each
    named: bool  # whether the user or the headers vouch that each is an asset


def check_length(sample: Table, lines: int) -> None:
    """Refuse a file by a sample of its lines, if they are too many even for a long layout."""
    table = choose_table([sample], None, Notes())
    columns = read_columns(table, Notes())
    keys = _possible_keys(attach_labels(columns, [], Notes()))
    assets = max((len(set(key.cells)) for key in keys), default=1)
    top = table.rows[0][0] - 1
    share = len(columns[0].cells) / (len(sample.rows) - top)  # of the lines below the headers
    if (lines - top) * share / assets > limits.SCENARIOS + 1:
        limits.check_limit(lines, limits.SCENARIOS, "rows", SHORTEN)


def choose_assets(table: Table, wanted: list[str], order_matters: bool, notes: Notes) -> Assets:
    """Return the wanted assets, or else all of them, oldest period first."""
    columns, wanted = _by_number(read_columns(table, notes), wanted)
    series = [list(part) for _, part in itertools.groupby(columns, lambda column: column.dates)]
    columns = [column for part in series for column in attach_labels(part, wanted, notes)]
    _check_shape(table, columns, wanted)
    if key := None if table.parts else _asset_column(columns, wanted):
        chosen = _best_prices(_cut_by_asset(key, columns, wanted, notes), [], notes)
        if len({column.name for column in chosen}) < len(chosen):
            raise DataError("Two prices have one heading. Give the number of one in --columns.")
    else:
        chosen = _select([c for c in _with_currencies(columns) if c.name], wanted, notes)
    limits.check_limit(len(chosen), limits.ASSETS, "assets", "Choose some with --columns.")
    order_matters |= any(column.unit == "price" for column in chosen)
    cells, dated = _matched(chosen, bool(table.parts), order_matters, notes)
    if not key:
        _check_unused_text(columns, order_matters and not dated, len(chosen), notes)
    if len(cells) > limits.SCENARIOS + 1:  # Prices have a row more than their returns.
        limits.check_limit(len(cells), limits.SCENARIOS, "periods", SHORTEN)
    if dated and not cells.index.is_monotonic_increasing:
        order = "newest first" if cells.index.is_monotonic_decreasing else "out of order"
        notes.facts.append(f"The rows were {order}, and now run from the oldest.")
        cells = cells.sort_index()
    if order_matters and not dated:
        notes.warnings.append("The rows have no dates, so the first was taken as the oldest.")
    vouched = bool(wanted or key) or all(column.field in PRICES for column in chosen)
    return Assets(cells, chosen, vouched)


def _matched(
    chosen: list[Column], side_by_side: bool, order_matters: bool, notes: Notes
) -> tuple[pd.DataFrame, bool]:
    """Put the cells that share a label in one row, and say whether the labels are dates."""
    series = sorted({c.labels: 0 for c in chosen if c.labels}, key=lambda s: -len(s.cells))
    if not series:
        rows: pd.Index = pd.RangeIndex(1, len(chosen[0].cells) + 1)
        return pd.DataFrame({c.name: c.cells for c in chosen}, rows, dtype=object), False
    index, dated = read_labels(series, order_matters, notes)
    ends = itertools.pairwise(np.cumsum([0, *(len(labels.cells) for labels in series)]))
    own = {labels: index[slice(*span)] for labels, span in zip(series, ends, strict=True)}
    steps = [usual_days(labels) for labels in own.values() if side_by_side]
    if steps and max(steps) > max(5, 1.6 * min(steps)):
        raise DataError("The series have periods of different lengths. Choose one with --table.")
    periods, cells = index.unique(), {}
    limits.check_limit(len(periods) * len(chosen), limits.TABLE_CELLS, "cells", SHORTEN)
    for column in chosen:
        assert column.labels
        if (rows := own[column.labels]).has_duplicates:
            twice = column.labels.cells[int(rows.duplicated().argmax())]
            raise DataError(f"{column.name} appears twice for {twice}. Correct or remove one row.")
        cells[column.name] = pd.Series(column.cells, rows, object).reindex(periods, fill_value="")
    return pd.DataFrame(cells), dated


def _by_number(columns: list[Column], wanted: list[str]) -> tuple[list[Column], list[str]]:
    """Turn each wanted number that names nothing into a name which only that column has."""
    names = [column.name for column in columns]
    tickers = {cell for c in columns if ASSET_WORDS.fullmatch(c.name) for cell in c.cells}
    positions = {str(n + 1): n for n in range(len(columns))}
    picked = {w: positions[w] for w in wanted if w in positions and w not in {*names, *tickers}}
    for word, n in picked.items():
        if n == columns[n].dates:
            raise DataError(f"Column {word} holds the dates. Count it, but choose only assets.")
        if not names[n] or names.count(names[n]) > 1:
            columns[n] = replace(columns[n], name=f"{names[n]} (column {word})".strip())
    return columns, [columns[picked[w]].name if w in picked else w for w in wanted]


def _check_shape(table: Table, columns: list[Column], wanted: list[str]) -> None:
    """Refuse numbers with no name above them, and periods that run across."""
    last = max((column.position for column in columns if column.name), default=0)
    for n in (column.position for column in columns if column.has_numbers and not column.name):
        # In a text, what lies beyond the last name may be the spill of an unquoted comma.
        if not wanted or (table.separator and n >= last):
            line, cell = next((line, row[n]) for line, row in table.rows if is_number(row[n]))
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
    if not wanted and sum(bool(re.fullmatch(MONTH, name)) for name in names) >= 12:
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


def _with_currencies(columns: list[Column]) -> list[Column]:
    """Share out the columns of currencies, if there are any, among the columns beside them."""
    stated = [column.currencies for column in columns if column.currencies] or [""]
    return [
        replace(column, currency=column.currency or stated[n * len(stated) // len(columns)])
        for n, column in enumerate(columns)
    ]


def _possible_keys(columns: list[Column]) -> list[Column]:
    """Return the columns that may name the asset of each row, the likeliest first."""
    keys = [column for column in columns if ASSET_WORDS.fullmatch(column.name)]
    keys += sorted((c for c in columns if c.is_text), key=lambda c: bool(c.currencies))
    keys += [c for c in columns[:3] if c.fits("[0-9]{4,}") and 2 * len({*c.cells}) <= len(c.cells)]
    return list(dict.fromkeys(keys))


def _asset_column(columns: list[Column], wanted: list[str]) -> Column | None:
    """Return the column that names the asset of each row, if the layout is long."""
    if not columns or not (label := columns[0].labels):
        return None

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
        if key.dates is not None and names > 1 and _woven(label, key, figures[0]):
            return key
    return None


def _woven(dates: Column, key: Column, prices: Column) -> bool:
    """Tell whether prices jump from row to row, but hardly among the rows of one name."""
    order = read_periods(dates.cells, False, Notes()).argsort()
    series, names = pd.Series(prices.numbers[order]), np.array(key.cells)[order]
    within = series.groupby(names).diff().abs()
    enough = series.min() > 0 and 2 * within.count() >= len(series)
    return bool(enough and 0 < 3 * within.mean() < series.diff().abs().mean())


def _cut_by_asset(
    key: Column, columns: list[Column], wanted: list[str], notes: Notes
) -> list[Column]:
    """Cut the values of a long table into a column for each wanted asset."""
    labels, values = key.labels, _value_columns(key, columns, wanted)
    assert labels
    if not all(key.cells):
        period = labels.cells[key.cells.index("")]
        raise DataError(f"A row has no {key.name} for {period}. Correct or remove that row.")
    layout = f"The layout is long: {values[0].name} was taken for each {key.name or 'name'}."
    if ASSET_WORDS.fullmatch(key.name) or is_date(labels.cells[0]) or labels.fits("[0-9]{5,}"):
        notes.facts.append(layout)
    else:  # An unknown heading may stand over the names of months, or over dates.
        notes.warnings.append(f"{layout} If that is part of the date, join the two. {REWRITE}")
    tickers = [name for name in wanted if name not in (values[0].name, key.name)]
    currencies, cut = [column for column in columns if column.currencies], []
    rows = pd.Series(range(len(key.cells))).groupby(np.array(key.cells)).agg(list)
    for code, name in _asset_names(key, columns, tickers).items():
        own = _take(labels, rows[code])
        money = _take(currencies[0], rows[code]).currencies if currencies else ""
        for value in (_take(value, rows[code]) for value in values):
            heading = [value.name, *value.heading]
            cut.append(replace(value, name=name, heading=heading, currency=money, labels=own))
    return cut


def _take(column: Column, rows: list[int]) -> Column:
    return replace(column, cells=[column.cells[row] for row in rows])


def _value_columns(key: Column, columns: list[Column], wanted: list[str]) -> list[Column]:
    """Return the column of a long table that was asked for, or its prices, or the only one."""
    others = [c for c in columns if c.name and c is not key and not c.is_text]
    figures = [replace(column, field=quote_field(column.name)) for column in others]
    asked = [column for column in figures if column.name in wanted]
    if not asked and (prices := [column for column in figures if column.field in PRICES]):
        return sorted(prices, key=_rank)
    # What never changes for an asset is another code for it.
    assets = len(set(key.cells))
    moving = [c for c in figures if len(set(zip(key.cells, c.cells, strict=True))) > assets]
    if len(values := asked or moving or figures) != 1:
        raise DataError(
            f"The table has a row for each date and {key.name}, and needs one column of values. "
            f"Name one of {listed(c.name for c in values)} in --columns, or give its number."
        )
    return values


def _asset_names(key: Column, columns: list[Column], wanted: list[str]) -> dict[str, str]:
    """Return the name of each wanted asset of a long table, by its code in the key.

    Any column that tells the assets apart can name them, by its last entry for each. Unless the
    user chooses otherwise, a ticker is taken in place of a code that is a number.
    """
    codes = {code: code for code in key.cells}
    default, known = codes, dict(codes)
    for column in _possible_keys(columns):
        names = {code: name for code, name in zip(key.cells, column.cells, strict=True) if name}
        if len(set(names.values())) == len(codes) and not column.currencies:
            known = {name: code for code, name in names.items()} | known
            if default is codes and key.has_numbers and column.is_text:
                default = {code: names[code] for code in codes}
    spellings = list(known)
    chosen = [spellings[_find(name, spellings)] for name in wanted]
    return {known[name]: name for name in chosen} or default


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
