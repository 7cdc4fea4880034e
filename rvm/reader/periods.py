"""Find the columns that label the rows, and read them as periods that can be put in order."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rvm.errors import DataError
from rvm.guards import TIME_WORDS, listed
from rvm.reader.headers import Column
from rvm.reader.notes import Notes
from rvm.reader.spellings import CLOCK, MONTH, REWRITE, UNIX_TIME, date_words, is_count, is_period
from rvm.reader.tables import ASSET_WORDS, LABEL_WORDS

_DAYS = ["Ymd", "dmY", "mdY", "dbY", "bdY", "Ybd", "dmy", "mdy", "ymd", "dby", "bdy"]
_MONTHS = ["Ym", "mY", "bY", "Yb", "by"]
YEAR_LAST = r"([0-3]?[0-9])?(0?[1-9]|1[0-2])[.,]?(19|20)[0-9]{2}"  # 31122020 or 12.2020
SIX_DIGITS = r"[0-9]{2}(0[1-9]|1[0-2])[0-9]{2}"  # 311220 or 201231


def attach_labels(columns: list[Column], wanted: list[str], notes: Notes) -> list[Column]:
    """Give each column the one that labels its rows, and discard any others of that kind."""

    def is_label(position: int, column: Column) -> bool:
        whole = all(cell.isdigit() or is_period(cell) for cell in column.cells)
        if TIME_WORDS.fullmatch(column.name):  # DAY, full of prices, is a ticker.
            return position == 0 or column.is_text or whole
        if column.name in wanted:
            return False
        first = position == 0 or column.name.startswith("Unnamed: ")  # pandas' old indexes
        if first and column.is_text:
            return column.dates is None
        if first and whole and LABEL_WORDS.fullmatch(column.name):
            return True
        if first and _counts_rows(column):
            notes.warnings.append(f"{column.name} only counts the rows, so it is not an asset.")
            return True
        if timed := undated and _is_timed(column):
            notes.warnings.append(f"{column.name} looks like dates, so it is not an asset.")
        return timed

    label = next((column for column in columns if column.position == column.dates), None)
    undated = not label and not TIME_WORDS.fullmatch(columns[0].name)
    columns = [column for column in columns if column.name or any(column.cells)]
    if label:
        columns = [column for column in columns if column is label or column.cells != label.cells]
        label, columns = _join_parts(label, columns, wanted, notes)
    labels = [column for n, column in enumerate(columns) if column is label or is_label(n, column)]
    label = label or max(labels, key=_is_timed, default=None)
    if label and label.name and len({tuple(c.cells) for c in labels if c.name == label.name}) > 1:
        doubt = f"Several columns are headed {label.name}, and differ, so the rows may not match."
        if not wanted:
            raise DataError(f"{doubt} Put each before its series. {REWRITE}")
        notes.alarm(doubt)
    return [replace(column, labels=label) for column in columns if column not in labels]


def _counts_rows(column: Column) -> bool:
    """Tell whether whole numbers go up or down by 1. A few, such as 100 to 102, may be prices."""
    if not column.fits("[0-9]{1,9}") or set(np.diff(column.numbers)) not in ({1}, {-1}):
        return False
    return len(column.cells) > (5 if 1 < column.numbers.min() <= 1000 else 2)


def _is_timed(column: Column) -> bool:
    """Tell dates by their heading, or by digits such as 31122020, 2020.12 or Excel's 44196."""
    varied = column.fits(f"{YEAR_LAST}|{SIX_DIGITS}") and len({c[:-2] for c in column.cells}) > 2
    if TIME_WORDS.fullmatch(column.name) or varied or column.fits(UNIX_TIME.pattern):
        return True
    serial = len(column.cells) > 2 and column.fits("[2-5][0-9]{4}")
    if not serial and not (column.cells[1:] and column.fits(r"(18|19|20)[0-9]{2}[.,][0-9]+")):
        return False
    steps = np.diff(column.numbers) * np.sign(column.numbers[-1] - column.numbers[0])
    longest = min(max(5, 1.2 * steps.min()), 366) if serial else 1
    return bool(steps.min() > 0 and steps.max() <= longest)


def _join_parts(
    dates: Column, columns: list[Column], wanted: list[str], notes: Notes
) -> tuple[Column, list[Column]]:
    """Join a year with its quarter, month and day, or a day with its time, from other columns."""
    others = [column for column in columns if column is not dates and column.name not in wanted]
    if dates.fits("[0-9]{4}"):
        distance = {column: abs(n - columns.index(dates)) for n, column in enumerate(columns)}
        parts = _parts_of_year(dates, {column: distance[column] for column in others}, notes)
        cells = ["-".join(date) for date in zip(*(c.cells for c in [dates, *parts]), strict=True)]
        if len(parts) == 1 and _are_quarters(dates, parts[0]):
            cells = [f"{date[:4]}Q{date[-1]}" for date in cells]
    else:
        clocks = [c for c in others if c.fits(r"\d\d?:\d\d.*")]
        clocks += [c for c in others if c.fits(r"\d{6}") and "time" in c.name.lower()]
        parts = [] if ":" in dates.cells[0] else clocks[:1]
        times = [re.sub(r"^(\d\d)(\d\d)", r"\1:\2:", cell) for c in parts for cell in c.cells]
        cells = [f"{day} {time}" for day, time in zip(dates.cells, times, strict=False)]
    if not parts:
        return dates, columns
    notes.facts.append(f"The dates were joined from {listed(c.name for c in [dates, *parts])}.")
    joined = replace(dates, name="Date", cells=cells)
    return joined, [joined if c is dates else c for c in columns if c not in parts]


def _parts_of_year(years: Column, distance: dict[Column, int], notes: Notes) -> list[Column]:
    """Return the month or quarter, then the day, from columns at some distance from the years.

    A part is known by its name, or else by standing close to a year that would repeat without it.
    """
    small = [c for c in distance if c.fits(f"(0?[1-9]|[12][0-9]|3[01])[月日]?|q[1-4]|{MONTH}")]
    parts = [column for column in small if TIME_WORDS.fullmatch(column.name)][:2]
    keys = [c for c in distance if c.is_text and c not in small or ASSET_WORDS.fullmatch(c.name)]
    for column in sorted(small, key=distance.__getitem__):
        rows = set(zip(*(c.cells for c in [years, *parts, *keys]), strict=True))
        period_ends = "0?1|2[6-9]|3[01]" if parts else "12"  # days of a month, or December
        needed = len(rows) < len(years.cells) or (len(rows) > 2 and column.fits(period_ends))
        if needed and column not in parts + keys and distance[column] <= len(parts) + 1 <= 2:
            parts.append(column)
            notes.warnings.append(f"{column.name} was read as part of the date, not an asset.")
    # The month stays below 13, or changes less often than the day.
    runs = {column: len(list(itertools.groupby(column.cells))) for column in parts}
    return sorted(parts, key=lambda c: (c.name.lower() != "month", max(c.numbers) > 12, runs[c]))


def _are_quarters(years: Column, part: Column) -> bool:
    """Tell the quarters 1 to 4 from the first months of one year."""
    wraps = len(set(years.cells)) > 1 and {"1", "4"} <= set(part.cells)
    return part.fits("q?[1-4]") and (wraps or part.is_text or part.name.lower() == "quarter")


def read_labels(series: list[Column], order_matters: bool, notes: Notes) -> tuple[pd.Index, bool]:
    """Read the labels of some series alike, and return them end to end as one index.

    With it goes whether sorting it puts the rows in order of time.
    """
    label = replace(series[0], cells=[cell for labels in series for cell in labels.cells])
    index: pd.Index = pd.Index(label.cells)
    timed = label.position == label.dates or _is_timed(label)
    spelt = label.position == label.dates and not is_count(label.cells[0])
    counted = timed and all(map(is_count, label.cells)) and not label.fits(YEAR_LAST)  # as 12021 is
    if spelt or counted:
        starts = list(itertools.accumulate(len(labels.cells) for labels in series[:-1]))
        index = read_periods(label.cells, order_matters, notes, starts)
    elif label.fits(r"[0-9]{1,18}(\.[0-9]+)?"):
        numbers = pd.Index(pd.to_numeric(list(label.cells)))
        # A count or a year sorts by size as it does by time. 31122020 or 1220 does not.
        steps = np.diff(numbers.unique())
        by_size = label.fits(r"[0-9]{1,3}(\.[0-9]{1,3})?|[12][0-9]{3}\.[0-9]+") or all(
            abs(steps) == 1
        )
        if not timed or (by_size and (all(steps > 0) or all(steps < 0))):
            index = numbers
    is_text = pd.api.types.is_string_dtype(index)
    if order_matters and (is_text or not (timed or index.unique().is_monotonic_increasing)):
        refuse_unknown_order(label)
    return index.rename(label.name or None), timed and not is_text


def refuse_unknown_order(label: Column) -> None:
    """Refuse labels that were not understood, unless they count up, as week 1 and week 2 do."""
    parts = pd.Series(label.cells).drop_duplicates().str.extract("([^0-9]*)([0-9]{1,4})(.*)")
    alike = label.is_text and parts[1].notna().all() and (parts[0] + "#" + parts[2]).nunique() == 1
    if not (alike and all(np.diff(parts[1].astype(int)) == 1)):
        raise DataError(
            f"Cannot put dates such as {label.cells[0]!r} in order, and the returns depend on it. "
            f"{REWRITE} Or sort the rows from the oldest, and delete that column."
        )


def read_periods(
    labels: Sequence[str], order_matters: bool, notes: Notes, starts: Sequence[int] = ()
) -> pd.Index:
    """Return years as integers, months and quarters as periods, and days as timestamps.

    Where both day-first and month-first fit, the two must put the rows in the same order.
    If they do not and the order does not matter, the labels stay text.
    If the labels are those of several series, `starts` says where each after the first begins.
    """
    codes, distinct = pd.factorize(pd.Index(labels))
    if all(map(is_count, distinct)):
        counts = [int(n[:10]) / 86400 + 25569 if UNIX_TIME.match(n) else float(n) for n in distinct]
        distinct = pd.to_datetime(counts, unit="D", origin="1899-12-30").round("s").astype(str)
        notes.facts.append(f"The dates are counts of time: {labels[0]} was read as {distinct[0]}.")
    words = pd.Series([date_words(label) for label in distinct])
    series = np.split(codes, starts)
    if words.str.fullmatch("[0-9]{4}").all():
        return pd.Index(words.astype(int))[codes]
    if words.str.fullmatch("[12][0-9]{3} q [1-4]|q [1-4] [12][0-9]{3}").all():
        quarters = words.str.replace(r"(q \d) (\d+)", r"\2 \1", regex=True).str.replace(" ", "")
        return pd.PeriodIndex(quarters, freq="Q")[codes]
    clocks, offsets = np.array([_clock(label) for label in distinct], "timedelta64[s]").T
    readings = _date_readings(distinct, words, clocks, series)
    (layout, dates), *others = sorted(readings.items(), key=lambda item: _unevenness(item[1]))
    for _, other in others:
        moved = dates.argsort().argsort() != other.argsort().argsort()
        if moved.any():
            row = int(np.argmax(moved & (dates != other)))
            doubt = (
                f"The date {distinct[row]} may be {dates[row]:%d %B %Y} or {other[row]:%d %B %Y}, "
                f"and the order of the rows depends on it. {REWRITE}"
            )
            if order_matters:
                raise DataError(doubt)
            notes.warnings.append(f"{doubt} The rows stay in the file's order.")
            return pd.Index(labels)
    if others and (differs := dates != others[0][1]).any():
        row = int(differs.argmax())
        notes.facts.append(
            f"{distinct[row]} was read as {dates[row]:%d %B %Y}. "
            "The other reading of the dates gives the same returns."
        )
    if layout in _MONTHS:
        return dates.to_period("M")[codes]
    if not clocks.any():
        return dates[codes]
    days = dates.normalize()
    if any(days[rows].has_duplicates for rows in series):  # several rows a day
        if len({c["zone"] for label in distinct if (c := CLOCK.search(label.lower()))}) > 1:
            raise DataError("The times are in several named zones. Give offsets, such as -05:00.")
        if len(set(offsets)) > 1:
            notes.facts.append("The times have different offsets, and were converted to UTC.")
            dates -= offsets
    elif dates.nunique() > days.nunique():
        notes.warnings.append("The assets are quoted at different times, and were matched by day.")
        dates = days
    return dates[codes]


def _date_readings(
    labels: pd.Index, words: pd.Series, clocks: np.ndarray, series: list[np.ndarray]
) -> dict[str, pd.DatetimeIndex]:
    """Return the dates under each layout that fits every label. `series` holds their positions."""
    readings, fewest = {}, np.ones(len(labels), dtype=bool)
    for layout in _DAYS + _MONTHS:
        if "Ymd" in readings:
            break  # A year of four digits in front leaves no doubt.
        pattern = " ".join(f"%{part}" for part in layout)
        dates = pd.DatetimeIndex(pd.to_datetime(words, format=pattern, errors="coerce")) + clocks
        fewest = min(fewest, np.asarray(dates.isna()), key=np.sum)
        if dates.hasnans:
            continue
        if "y" in layout:  # Only an unbroken order can vouch for the century.
            future = dates.year > pd.Timestamp.now().year + 1
            past = dates.where(~future, dates - pd.DateOffset(years=100))
            ordered = [d for d in (past, dates) if all(_in_order(d[rows]) for rows in series)]
            if not ordered:
                continue
            dates = ordered[0]
        readings[layout] = dates
    if not readings and fewest.any():
        raise DataError(
            f"The date {labels[int(fewest.argmax())]} does not exist, or is spelt unlike the "
            f"others. {REWRITE}"
        )
    if not readings:
        raise DataError(f"Dates such as {labels[0]} are out of order and lack a century. {REWRITE}")
    return readings


def _in_order(dates: pd.Index) -> bool:
    return dates.is_monotonic_increasing or dates.is_monotonic_decreasing


def _clock(label: str) -> tuple[int, int]:
    """Return the local time of day in a label, and its offset from UTC, both in seconds."""
    if not (clock := CLOCK.search(label.lower())):
        return 0, 0
    hours, minutes, seconds = [*map(int, clock["time"].split(":")), 0][:3]
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"] == "pm")
    offset = 3600 * int(clock["hours"] or 0) + 60 * int(clock["minutes"] or 0)
    return 3600 * hours + 60 * minutes + seconds, -offset if clock["sign"] == "-" else offset


def _unevenness(dates: pd.DatetimeIndex) -> float:
    steps = np.diff(dates.sort_values().to_numpy()) / np.timedelta64(1, "D")
    return float(steps.max() / max(steps.min(), 1e-9)) if steps.size else 1.0
