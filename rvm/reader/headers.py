"""Read a table's header rows: names, and perhaps quote fields, units and groups."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rvm.guards import LOG_RETURN, TIME_WORDS, named
from rvm.reader.cells import Table
from rvm.reader.notes import Notes
from rvm.reader.spellings import CURRENCY, MISSING, currency, is_number, parse_number
from rvm.reader.tables import ASSET_WORDS, data_rows

# The best price to take comes first.
PRICES = ["adjclose", "adjustedclose", "adjusted", "close", "closing", "closelast", "last", "price"]
FIELDS = {*PRICES, "open", "high", "low", "volume", "vol", "change", "dividends", "stocksplits"}
FIELDS |= {"prevclose", "adjopen", "adjhigh", "adjlow", "adjvolume"}
UNIT_CELL = re.compile(r"[(\[].*[)\]]|(in )?(%|percent|per cent)|units?|(total )?returns?|-", re.I)
CURRENCY_WORDS = re.compile("currency|ccy|crncy", re.IGNORECASE)
PERCENT_NAME = re.compile(r"(^|[(\[]|in |\D |[a-z](?=%)|_)(%|percent|per cent|pct)[)\]]?$", re.I)
_FIELD = r"(adj(?:usted)?[ ._]?close|adjusted|close|open|high|low|volume)"


@dataclass(frozen=True, eq=False)
class Column:
    """A column of cells, with what its headers say."""

    name: str  # the asset, or else what the column holds
    field: str  # the quote field, such as "close", if it is one
    heading: list[str]  # any other text below the name
    cells: Sequence[str]  # the text in its rows of data
    position: int  # where it stands in the table, from 0
    dates: int | None  # the position of the dates that go with it
    currency: str  # as a header or a column beside it states, if any does
    labels: "Column | None" = None  # the label of each cell, once the labels are known

    @cached_property
    def unit(self) -> str | None:
        """The unit that its headers or a currency sign state. The reader refuses ``log``."""
        headers = [self.name, *self.heading]
        if named(LOG_RETURN, headers):
            return "log"
        signed = (cell for cell in self.cells if cell.strip("-0123456789.,%"))
        if any(CURRENCY.search(cell) and is_number(cell) for cell in signed):
            return "price"
        if named(PERCENT_NAME, headers):
            return "percent"
        return "price" if self.field in PRICES else None

    @cached_property
    def has_numbers(self) -> bool:
        """Whether any cell is a number."""
        return any(map(is_number, self.cells))

    @cached_property
    def is_text(self) -> bool:
        """Whether it holds words and no numbers."""
        return not self.has_numbers and any(cell.lower() not in MISSING for cell in self.cells)

    @cached_property
    def numbers(self) -> np.ndarray:
        """A first look at the numbers, before the decimal mark is settled. The rest is NaN."""
        return np.array([parse_number(c, ".") or parse_number(c, ",") for c in self.cells], float)

    @cached_property
    def currencies(self) -> str:
        """The currencies in its cells, if it holds nothing else."""
        words = set(self.cells) - {""} if self.is_text else set()
        only = all(map(CURRENCY.fullmatch, words))
        return " and ".join(sorted(set(map(currency, words)))) if only else ""

    def fits(self, pattern: str) -> bool:
        """Tell whether every cell matches a pattern, in either letter case."""
        return all(map(re.compile(pattern, re.IGNORECASE | re.ASCII).fullmatch, self.cells))


def quote_field(name: str) -> str:
    """Return the quote field that a header names, such as ``adjclose``, or nothing."""
    # Vendors dress it up as "4. close", "PX_LAST" or "Close Price".
    letters = re.sub(r"^\d\. |^px_|(?<=\w)[ _]price$|[\W_]", "", name.lower())
    return letters if letters in FIELDS else ""


def read_columns(table: Table, notes: Notes) -> list[Column]:
    """Return every column of a table, with what the headers say of it."""
    cells: list[Sequence[str]] = []
    dates: list[int | None] = []
    for part in table.parts or [table]:
        own = None if part.dates is None else len(cells) + part.dates
        cells += zip(*(row for _, row in data_rows(part, notes)), strict=True)
        dates += [own] * len(part.headers[0])
    labels = [
        n for n, own in enumerate(dates) if (n == 0 if own is None else cells[n] == cells[own])
    ]
    values = [n for n in range(len(cells)) if n not in labels] or labels
    moved = [_over_values(header, labels) for header in table.headers]
    headers = [header for header in moved if any(header[n] for n in values)]

    fields = _row_of_fields(headers, values)
    names = _row_of_names(headers, values, fields)
    below = headers[headers.index(names) + 1 :] if names else []
    moneys = [h for h in headers if h is not names and CURRENCY_WORDS.fullmatch(h[0])]
    names, fields = _names_and_fields(headers, names, fields, values, len(cells))
    for n, column in enumerate(cells):
        if n not in values:
            names[n] = moved[-1][n] or names[n]
        elif not any(column) and not any(header[n] for header in headers):
            names[n] = ""  # an empty column between blocks
    columns = []
    for n, name in enumerate(" ".join(name.split()) for name in names):
        heading = [header[n] for header in below]
        stated = "".join(header[n] for header in moneys if header[n].lower() not in MISSING)
        title = "" if CURRENCY.fullmatch(name) else name  # A column named EUR holds exchange rates.
        money = currency(" ".join([stated, *heading])) or currency(title) or stated
        columns.append(Column(name, quote_field(fields[n]), heading, cells[n], n, dates[n], money))
    return columns


def _over_values(header: list[str], dates: list[int]) -> list[str]:
    """Among series side by side, move a name that stands over the dates to the numbers."""
    moved = list(header)
    for n in dates if len(dates) > 1 else []:
        if header[n + 1 : n + 2] == [""] and not TIME_WORDS.fullmatch(header[n]):
            moved[n : n + 2] = "", header[n]
    return moved


def _are_fields(header: list[str], values: list[int]) -> bool:
    """Tell quote fields from tickers such as LOW: they are the most, or a price and two more."""
    fields = [quote_field(header[n]) for n in values if header[n]]
    known = set(fields) - {""}
    return 2 * fields.count("") < len(fields) or (len(known) > 2 and bool(known & {*PRICES}))


def _are_units(header: list[str], values: list[int]) -> bool:
    cells = [header[n] for n in values if header[n]]
    return bool(CURRENCY_WORDS.fullmatch(header[0])) or all(
        UNIT_CELL.fullmatch(cell) or CURRENCY.fullmatch(cell) for cell in cells
    )


def _row_of_fields(headers: list[list[str]], values: list[int]) -> list[str]:
    """Return the lowest row of quote fields. One that starts to the right is only a title."""
    for header in reversed(headers):
        starts_left = header is headers[-1] or any(header[1 : values[0] + 1] or header[:1])
        if _are_fields(header, values) and starts_left:
            return header
    return []


def _row_of_names(headers: list[list[str]], values: list[int], fields: list[str]) -> list[str]:
    """Return the row that tells most columns apart, and of several such rows the lowest."""

    def merit(header: list[str]) -> tuple[bool, int, bool]:
        says_so = bool(fields and ASSET_WORDS.fullmatch(header[0]))
        return says_so, len({header[n] for n in values} - {""}), not _are_units(header, values)

    if fields:
        headers = [h for h in headers if not _are_fields(h, values) and not _are_units(h, values)]
    return max(reversed(headers), key=merit, default=fields)


def _names_and_fields(
    headers: list[list[str]], names: list[str], fields: list[str], values: list[int], width: int
) -> tuple[list[str], list[str]]:
    """Give each column a name and a field, from a row for each or from one row for both."""
    if not fields:
        return _unflatten(list(names) or [""] * width)
    quoted = [field for n in values if (field := quote_field(fields[n]))]
    has_tickers = len(set(quoted)) < len(quoted) or names[0].lower() == "ticker"
    # Above fields that do not repeat, a row is a title or a grouping.
    if names is fields or (headers.index(names) < headers.index(fields) and not has_tickers):
        return list(fields), fields
    return _fill_right(names), _fill_right(fields)  # A merged cell holds its text on the left only.


def _fill_right(header: list[str]) -> list[str]:
    return pd.Series([cell or None for cell in header], dtype="string").ffill().fillna("").tolist()


def _unflatten(names: list[str]) -> tuple[list[str], list[str]]:
    """Split names such as ``SPY.Close``, ``Close_SPY`` or ``('Close', 'SPY')`` in two."""
    for pattern, ticker, field in [
        (f"(.+?)[ ._]{_FIELD}", 1, 2),
        (f"{_FIELD}[ ._](.+)", 2, 1),
        (rf"\('(.+)', '{_FIELD}'\)", 1, 2),
        (rf"\('{_FIELD}', '(.+)'\)", 2, 1),
    ]:
        parts = [re.fullmatch(pattern, name, re.IGNORECASE) for name in names]
        fields = [part[field] if part else "" for part in parts]
        if sum(part is None for part in parts) <= 1 and set(map(quote_field, fields)) & {*PRICES}:
            return [p[ticker] if p else name for p, name in zip(parts, names, strict=True)], fields
    return names, [""] * len(names)
