"""Read the labels of the rows, as dates where they are dates, and put them in order."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rvm.errors import DataError
from rvm.reader.notes import Notes

MONTH = (
    r"jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(tember|t)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?"
)
_CLOCK = re.compile(
    r"[ t,]+(?P<time>\d\d?:\d\d(:\d\d)?)(\.\d+)? ?(?P<half>[ap]m)?"
    r" ?(z|utc|gmt|(?P<zone>[a-z]{1,3}t))?"
    r"((?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?$"
)
_SHAPE = re.compile(
    r"\d{1,4} \d\d? \d{1,4}|\d{4} (\d\d?|q [1-4])|(\d\d?|q [1-4]) \d{4}"
    rf"|(\d{{1,4}} )?({MONTH})( \d{{1,4}}){{1,2}}|\d{{4}} ({MONTH})",
    re.ASCII,
)
_COMPACT = re.compile(r"((?:1[6-9]|2[01])\d\d)(0[1-9]|1[0-2])?([0-3]\d)?(?:\.0+)?", re.ASCII)
_ISO = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_DAYS = ["Ymd", "dmY", "mdY", "dbY", "bdY", "Ybd", "dmy", "mdy", "ymd", "dby", "bdy"]
_MONTHS = ["Ym", "mY", "bY", "Yb", "by"]
EXCEL_DAY = re.compile(r"[1-7][0-9]{4}(\.[0-9]+)?")  # days from 1900
UNIX_TIME = re.compile(r"1[0-9]{9}(000)?")  # seconds or milliseconds from 1970, after 2001
REWRITE = "Write the dates as YYYY-MM-DD."


def is_date(cell: str) -> bool:
    """Tell whether the cell is spelt like a date, and not like a number."""
    if _ISO.fullmatch(cell):
        return True
    if len(cell) > 60 or re.fullmatch(r"[-+(]?[\d ,]*[.,]?\d*\)?|-.*|.*[%$€£].*|[\d.]+,\d+", cell):
        return False
    return bool(_SHAPE.fullmatch(_words(cell)))


def is_period(cell: str) -> bool:
    """Tell whether the cell is a date, or a number such as 1973, 197301 or 19730131."""
    return bool(_COMPACT.fullmatch(cell)) or is_date(cell)


def is_count(cell: str) -> bool:
    """Tell whether the cell may be a date as a count, of Excel's days or of Unix seconds."""
    return bool(EXCEL_DAY.fullmatch(cell) or UNIX_TIME.fullmatch(cell))


def is_month(cell: str) -> bool:
    """Tell whether the cell is the name of a month, with no year."""
    return bool(re.fullmatch(MONTH, cell.lower()))


def _words(cell: str) -> str:
    """Reduce a date to its parts, such as ``31 jan 2020``."""
    if _ISO.fullmatch(cell):
        return cell.replace("-", " ")
    text = _CLOCK.sub("", cell.lower())
    if compact := _COMPACT.fullmatch(text):
        return " ".join(filter(None, compact.groups()))
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th|m(?=\d))", " ", text)
    text = re.sub(MONTH, lambda month: month[0][:3], text)
    return " ".join(re.findall(r"\d+|[^\d\s/.,'年月日-]+", text))


def read_periods(
    labels: Sequence[str], order_matters: bool, notes: Notes, owners: np.ndarray | None = None
) -> pd.Index:
    """Return years as integers, months and quarters as periods, and days as timestamps.

    Where both day-first and month-first fit, the two must put the rows in the same order.
    If they do not and the order does not matter, the labels stay text.
    `owners` numbers the series that each label belongs to, if there are several.
    """
    codes, distinct = pd.factorize(pd.Index(labels))
    if all(map(is_count, distinct)):
        counts = [int(n[:10]) / 86400 + 25569 if UNIX_TIME.match(n) else float(n) for n in distinct]
        distinct = pd.to_datetime(counts, unit="D", origin="1899-12-30").round("s").astype(str)
        notes.facts.append(f"The dates are counts of time: {labels[0]} was read as {distinct[0]}.")
    words = pd.Series([_words(label) for label in distinct])
    series = pd.Series(codes).groupby(np.zeros(len(codes)) if owners is None else owners)
    if words.str.fullmatch("[0-9]{4}").all():
        return pd.Index(words.astype(int))[codes]
    if words.str.fullmatch("[12][0-9]{3} q [1-4]|q [1-4] [12][0-9]{3}").all():
        quarters = words.str.replace(r"(q \d) (\d+)", r"\2 \1", regex=True).str.replace(" ", "")
        return pd.PeriodIndex(quarters, freq="Q")[codes]
    clocks, offsets = np.array([_clock(label) for label in distinct], "timedelta64[s]").T
    readings = _date_readings(distinct, words, clocks, [rows.to_numpy() for _, rows in series])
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
    dates, days = dates[codes], dates.normalize()[codes]
    if not clocks.any():
        return dates
    if pd.DataFrame({"day": days, "owner": owners}).duplicated().any():  # several rows a day
        if len({c["zone"] for label in distinct if (c := _CLOCK.search(label.lower()))}) > 1:
            raise DataError("The times are in several named zones. Give offsets, such as -05:00.")
        if len(set(offsets)) > 1:
            notes.facts.append("The times have different offsets, and were converted to UTC.")
            return dates - offsets[codes]
    elif dates.nunique() > days.nunique():
        notes.warnings.append("The assets are quoted at different times, and were matched by day.")
        return days
    return dates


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
    if not (clock := _CLOCK.search(label.lower())):
        return 0, 0
    hours, minutes, seconds = [*map(int, clock["time"].split(":")), 0][:3]
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"] == "pm")
    offset = 3600 * int(clock["hours"] or 0) + 60 * int(clock["minutes"] or 0)
    return 3600 * hours + 60 * minutes + seconds, -offset if clock["sign"] == "-" else offset


def _unevenness(dates: pd.DatetimeIndex) -> float:
    steps = np.diff(dates.sort_values().to_numpy()) / np.timedelta64(1, "D")
    return float(steps.max() / max(steps.min(), 1e-9)) if steps.size else 1.0
