"""How long one scenario lasts: as the user asks for it, and as the labels of a table show it."""

from typing import Any

import numpy as np
import pandas as pd

from rvm import checks
from rvm.errors import DataError, InputError
from rvm.reader.notes import Notes, counted

HORIZONS = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}  # with pandas' codes
HOLIDAY = 11  # the most days between two prices that a holiday explains: the Chinese New Year
MONTH_DAYS = 30.44


def parse_horizon(horizon: Any) -> int | str:
    """Return a whole number of rows or one of `HORIZONS`, from either or from what was typed."""
    if not isinstance(horizon, str):
        return checks.whole(horizon, "horizon")
    if (word := horizon.strip().lower()) not in HORIZONS and not word.isdecimal():
        raise InputError(
            f"horizon must be a whole number or one of {', '.join(HORIZONS)}, not {horizon!r}."
        )
    return word if word in HORIZONS else checks.whole(int(word), "horizon")


def as_dates(labels: pd.Index) -> pd.DatetimeIndex | None:
    """Return the local dates of some labels, if they are dates, periods or years."""
    if labels.dtype.kind == "i" and labels.min() >= 1700 and labels.max() <= 2200:
        return pd.to_datetime(labels.astype(str), format="%Y")
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    return labels.tz_localize(None) if isinstance(labels, pd.DatetimeIndex) else None


def period_name(returns: pd.DataFrame) -> str:
    """Name the time from one row to the next, or say ``period`` if the labels do not show it.

    Example:
        >>> tables = [[2001, 2002], pd.bdate_range("2024-01-08", periods=30)[::3], ["up", "down"]]
        >>> [period_name(pd.DataFrame(index=labels)) for labels in tables]
        ['year', '3 days', 'period']
    """
    dates = as_dates(returns.index)
    if dates is None or len(dates) < 2 or dates.hasnans:
        return "period"
    days = dates.sort_values().to_numpy().astype("datetime64[D]")
    steps = np.diff(days).astype(int)
    usual = _usual(steps)
    months = round(usual / MONTH_DAYS)
    if months and abs(usual - MONTH_DAYS * months) < max(3, 0.04 * usual):
        count, noun = (months, "month") if months % 12 else (months // 12, "year")
    elif usual % 7 == 0:
        count, noun = usual // 7, "week"
    else:
        if np.is_busday(days).all():  # The market is closed at weekends.
            steps = np.busday_count(days[:-1], days[1:])
        count = usual = _usual(steps)
        noun = "day"
    # Holidays move a date a little, and a few rows may be absent.
    if not steps.all() or np.mean(abs(steps - usual) <= 0.2 * usual) < 0.6:
        return "period"
    if (count, noun) == (3, "month"):
        return "quarter"
    return noun if count == 1 else f"{count} {noun}s"


def _usual(steps: np.ndarray) -> int:
    return int(np.quantile(steps, 0.5, method="lower")) if steps.size else 1


def usual_days(labels: pd.Index) -> int:
    """Return the usual number of days from one date, period or year to the next."""
    dates = as_dates(labels.sort_values())
    return 365 if dates is None else _odd_steps(dates)[0]


def _odd_steps(dates: pd.DatetimeIndex) -> tuple[int, np.ndarray, np.ndarray]:
    """Return the usual days from row to row, and mark the steps far longer and far shorter."""
    steps = (dates[1:] - dates[:-1]).days.to_numpy()
    usual = _usual(steps)
    short = steps < usual - np.clip(0.2 * usual, 2, 20)
    if usual in (29, 30, 31):  # Monthly rows do not share a month.
        short |= (steps < usual) & (np.diff(dates.month) == 0)
    return usual, steps > max(1.6 * usual, HOLIDAY), short


def warn_of_steps(labels: pd.Index, notes: Notes) -> None:
    """Warn where a row is not one period after the last. Weekends and holidays do not count."""
    if (dates := as_dates(labels)) is None:
        return
    _, long, short = _odd_steps(dates)
    for steps, fault, remedy, tell in [
        (long, "skip ahead", "check for absent rows", notes.warnings.append),
        (short, "cover only part of a period", "delete such a row", notes.alarm),
    ]:
        if steps.any():
            before, after = labels[steps.argmax() :][:2].astype(str)
            tell(
                f"The dates {fault} in {counted(steps.sum(), 'place')}, first from {before} to "
                f"{after}. Each row still counts as one period, so {remedy}."
            )


def part_periods(
    dates: pd.DatetimeIndex, horizon: str, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """Mark the rows that start after their calendar period does, and those that end before it.

    Such a row has no neighbour on that side, though one was due within the same period.
    """
    usual, long, short = _odd_steps(dates)
    code = HORIZONS[horizon]
    periods = dates.to_period(code)
    if usual > 1.2 * (periods[0].end_time - periods[0].start_time).days + 1:
        raise DataError(f"The rows are more than a {horizon} apart. Use a longer --horizon.")
    day = pd.offsets.Day() if (dates.day_of_week > 4).any() else pd.offsets.BDay()
    # A month's first or last weekday may be a holiday.
    daily = 2 * day if horizon != "week" and isinstance(day, pd.offsets.BDay) else day
    step = daily if usual < 5 else pd.DateOffset(days=usual)
    if usual > 26:
        step = pd.DateOffset(months=round(usual / MONTH_DAYS))
    late = np.append(True, long) & ((dates - step).to_period(code) == periods)
    early = np.append(long, True) & ((dates + step).to_period(code) == periods)
    if short[-1:].any():  # Vendors end a table of months with the latest day.
        early[-1] = (dates[-1] + daily).to_period(code) == periods[-1]
    if usual < 5 and not early[-1] and (dates[-1] + day).to_period(code) == periods[-1]:
        notes.warnings.append(
            f"The rows end on {dates[-1]:%Y-%m-%d}, a weekday before the {horizon} does. "
            f"That day was taken for a holiday, and the {horizon} as whole."
        )
    return late, early
