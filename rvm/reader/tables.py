"""Find the tables among a sheet's titles, notes and footers."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rvm.errors import DataError
from rvm.guards import TIME_WORDS, counted, listed
from rvm.reader.cells import Row, Table
from rvm.reader.notes import Notes
from rvm.reader.spellings import MISSING, REWRITE, is_count, is_date, is_number, is_period

LABEL_WORDS = re.compile(r"|scenarios?|state|id|no\.?|#|row|obs|unnamed: [\d.]+", re.IGNORECASE)
ASSET_WORDS = re.compile(
    r"<?(tickers?|symbols?|assets?|name|security|permno|isin|code)>?", re.IGNORECASE
)
SUMMARY = re.compile(
    r"(\W*\b((sub)?totals?|sum|summe|average|avg|mean|median|std|st|stdev|standard|dev|deviation"
    r"|variance|volatility|min|max|minimum|maximum|count|cagr|sharpe|ratio|skew|skewness|kurtosis"
    r"|arithmetic|geometric|expected|returns?|grand|ytd)\b)+\W*",
    re.IGNORECASE,
)


def choose_table(sheets: list[Table], number: int | None, notes: Notes) -> Table:
    """Return a table by its number. Tables with dates come first, in the order of the file."""
    tables = [table for sheet in sheets for table in _tables(sheet)]
    # Beside a proper table, a lone row or a few labelled figures are details of the export.
    tables = [table for table in tables if _is_proper(table)] or tables[-1:]
    tables.sort(key=lambda table: table.dates is None)
    if not tables:
        raise DataError(
            "Found no table. It needs a row of asset names and then a row of numbers for each "
            "period, separated by commas, semicolons, tabs or spaces."
        )
    menu = [part for table in tables for part in table.parts or [table]]
    menu += [table for table in tables if table.parts]
    choices = listed((f"{n} = {table}" for n, table in enumerate(menu, start=1)), most=12)
    if number is None:
        if len(tables) > 1:
            notes.warnings.append(
                f"The file has {len(menu)} tables, and the first was read. "
                f"Choose with --table: {choices}."
            )
        return tables[0]
    if number > len(menu):
        raise DataError(f"There is no table {number}. The file has these: {choices}.")
    if len(menu) > 1:
        notes.facts.append(f"This is table {number} of {len(menu)}: {menu[number - 1]}.")
    return menu[number - 1]


def data_rows(table: Table, notes: Notes) -> list[Row]:
    """Return the rows that are periods or scenarios, and report the others."""
    if table.dates is None:
        marks = _undated_data(table)
    else:
        labels = [cells[table.dates] for _, cells in table.rows]
        marks = [is_period(label) or (is_count(labels[0]) and is_number(label)) for label in labels]
    kept = [row for row, is_data in zip(table.rows, marks, strict=True) if is_data]
    left = [row for row, is_data in zip(table.rows, marks, strict=True) if not is_data]
    if not kept:
        raise DataError(f"The table {table} has only summary rows. Give one row per period.")
    for line, cells in kept if table.separator == " " else []:
        if not all(cells):
            raise DataError(
                f"Line {line} has fewer cells than another, and spaces do not show which is "
                "missing. Write NA in the gaps, and put names that have spaces in quotes."
            )
    # A month in another language is spelt like its neighbours, and is no footer.
    ends = {_spelling(cells[table.dates or 0]) for _, cells in (kept[0], kept[-1])} - {"9", "9 9"}
    for line, cells in left:
        label = cells[table.dates or 0]
        among = kept[0][0] < line < kept[-1][0] or _spelling(label) in ends
        like_data = among and _has_data(cells) and not SUMMARY.search(label[:60])
        if table.dates is not None and like_data:
            raise DataError(f"Line {line} has numbers, but {label!r} is not a date. {REWRITE}")
    if left:
        serious = any(line < kept[-1][0] or _has_data(cells) for line, cells in left)
        where = listed((f"line {n} ({next(filter(None, cells))[:30]!r})" for n, cells in left), 3)
        message = f"Left out {counted(len(left), 'row')} of notes or summaries: {where}."
        (notes.warnings if serious else notes.facts).append(message)
    return kept


def _spelling(label: str) -> str:
    """Reduce ``31. Mär 2021`` to ``9 a 9``."""
    return " ".join("9" if part.isdigit() else "a" for part in re.findall(r"\d+|[^\W\d]+", label))


def _undated_data(table: Table) -> list[bool]:
    """Mark the rows of an undated table that are scenarios, however damaged."""
    numbered = sum(cells[0].isdigit() for _, cells in table.rows[:3]) == 3
    marks, in_footer = [], True
    for _, cells in reversed(table.rows):
        if is_number(cells[0] or "0") if numbered else not _is_text(cells, first=False):
            in_footer = False
        is_note = len(cells) > 1 and not any(cells[1:]) and not is_number(cells[0])
        is_other = is_note or cells in table.headers or SUMMARY.fullmatch(cells[0])
        marks.append(not (in_footer or is_other))
    return marks[::-1]


def _has_data(cells: list[str]) -> bool:
    return any(cell and (is_date(cell) or is_number(cell)) for cell in cells)


def _is_text(cells: list[str], first: bool) -> bool:
    """Tell whether a row could be a header. Assets may have numbers for names, as 7203 does."""
    if not _has_data(cells):
        return not all(cell.lower() in MISSING for cell in cells[1:] if cell) or not any(cells[1:])
    named = TIME_WORDS.fullmatch(cells[0]) or ASSET_WORDS.fullmatch(cells[0])
    if not (named or (first and LABEL_WORDS.fullmatch(cells[0]))):
        return False
    figures = [cell for cell in cells if is_number(cell) or is_date(cell)]
    if all(map(is_date, figures)):  # Bonds may be named by their maturity.
        return bool(named) or len(figures) > 2
    return all(cell.isdigit() for cell in figures)


def _stretches(sheet: Table) -> list[tuple[list[Row], list[Row]]]:
    """Start a block wherever rows of text name most of the numbers in the row below them."""
    blocks: list[tuple[list[Row], list[Row]]] = []
    text: list[Row] = []
    for line, cells in sheet.rows:
        if not any(cells) or re.fullmatch(r"(```\w*|[-=: ]{3,})", "".join(cells)):
            continue
        if _is_text(cells, first=not blocks):
            text.append((line, cells))
            continue
        if text and _names(text[-3:], cells):
            blocks.append((text, [(line, cells)]))
        elif blocks:
            blocks[-1][1].extend([*text, (line, cells)])
        text = []
    if blocks:
        blocks[-1][1].extend(text)
    return blocks


def _tables(sheet: Table) -> Iterator[Table]:
    """Make a table of each block. A scrap joins the table above it, to be read or reported."""
    joined: list[tuple[list[Row], list[Row]]] = []
    for text, rows in _stretches(sheet):
        if joined:
            header, body = joined[-1]
            page_break = text == [(body[-1][0] + 1, header[-1][1])]  # the same header, at once
            scrap = not _is_proper(_table(sheet, text, rows[:50]))
            if (page_break or scrap) and _is_proper(_table(sheet, header, body[:50])):
                body.extend(text + rows)
                continue
        joined.append((text, rows))
    for text, rows in joined:
        yield _side_by_side(_table(sheet, text, rows))


def _names(text: list[Row], cells: list[str]) -> bool:
    """Tell whether one of the rows of text has names above half of the values or more."""
    filled = [column for column, cell in enumerate(cells) if cell]
    headed = [{column for column, name in enumerate(header) if name} for _, header in text]
    named = max(len(columns.intersection(filled[1:] or filled)) for columns in headed)
    return named > 0 and 2 * named >= sum(not is_date(cells[column]) for column in filled[1:])


def _table(sheet: Table, text: list[Row], rows: list[Row]) -> Table:
    top = len(text) - 1
    while top and any(text[top - 1][1][1:]):
        (line, upper), (next_line, lower) = text[top - 1 : top + 1]
        names = list(filter(None, lower))
        if line < next_line - 1 and sum(map(bool, upper)) < len(names) == len(set(names)):
            break  # A title, set apart by an empty row from names that need no more.
        top -= 1
    headers = [cells for _, cells in text[top:]]
    above = next(filter(None, text[top - 1][1]))[:60] if top else ""
    width = max(map(len, headers))
    if not TIME_WORDS.fullmatch(headers[-1][0]) and all(
        len(cells) == width + 1
        and cells[-1]
        and (cells[0] == str(count) or is_period(cells[0]) or not is_number(cells[0]))
        for count, (_, cells) in enumerate(rows, start=1)
    ):
        headers = [["", *header] for header in headers]  # R writes no name above its row labels.
    width = max(map(len, headers + [cells for _, cells in rows]))
    headers = [header + [""] * (width - len(header)) for header in headers]
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    dates = next((column for column in range(width) if _holds_dates(headers, rows, column)), None)
    title = ": ".join(filter(None, [sheet.title, above]))
    return Table(title, rows, sheet.separator, headers, dates)


def _holds_dates(headers: list[list[str]], rows: list[Row], column: int) -> bool:
    """Tell dates from prices such as 1999, which need a header or a steady count to be years."""
    cells = [cells[column] for _, cells in rows[:40] if cells[column]]
    name = next((header[column] for header in reversed(headers) if header[column]), "")
    periods = [cell for cell in cells if is_period(cell)]
    if cells and TIME_WORDS.fullmatch(name) and is_count(rows[0][1][column]):
        periods = [cell for cell in cells if is_count(cell)]
    if not periods or 2 * len(periods) < sum(bool(re.search(r"\d", cell)) for cell in cells):
        return False
    if is_date(periods[0]) or TIME_WORDS.fullmatch(name) or (not name and column == 0):
        return True
    first, filled = column == 0, periods == cells
    if not any(re.match(r"\d{4}\b", cell) for cell in periods):  # such as 197303 or 19730131
        return (first or filled) if len(periods[0]) == 8 else (first and filled and len(cells) > 3)
    # A year stands still while the months, or the assets of a long table, go by.
    steps = np.abs(np.diff([float(cell) for cell in periods if not is_date(cell)]))
    steady = 2 * sum(steps <= 1) > len(steps) or (len(steps) > 2 and len(set(steps)) == 1)
    return steady and (first or (column < 3 and 0 in steps) or len(steps) > 3)


def _side_by_side(table: Table) -> Table:
    """Start a part wherever a second column of dates, after some numbers, has other dates."""
    if table.dates is None:
        return table
    dates, cells = [table.dates], table.rows[0][1]
    for cut in range(table.dates + 2, len(cells) - 1):
        if (
            (is_date(cells[cut]) or TIME_WORDS.fullmatch(table.headers[-1][cut]))
            and _holds_dates(table.headers, table.rows, cut)
            and any(is_number(c) for _, row in table.rows[:40] for c in row[dates[-1] + 1 : cut])
            and any(row[cut] != row[dates[-1]] for _, row in table.rows)
        ):
            dates.append(cut)
    if len(dates) == 1:
        return table
    parts = []
    for start, stop in itertools.pairwise([0, *dates[1:], None]):
        headers = [header[start:stop] for header in table.headers]
        rows = [(line, row[start:stop]) for line, row in table.rows if any(row[start:stop])]
        title = listed(dict.fromkeys(filter(None, [table.title, *itertools.chain(*headers)])), 4)
        parts.append(Table(title, rows, table.separator, headers, 0 if start else table.dates))
    return replace(table, title="the series side by side", parts=tuple(parts))


def _is_proper(table: Table) -> bool:
    """Tell whether a table has two rows of numbers or more, each under a name."""
    figures = [
        [column for column, cell in enumerate(cells) if column != table.dates and is_number(cell)]
        for _, cells in table.rows[:40]
    ]
    if table.dates is not None:
        return any(figures) or len(table.rows) > 40
    named = all(any(h[c] for h in table.headers) for row in figures for c in row if c)
    return named and sum(map(bool, figures)) > 1
