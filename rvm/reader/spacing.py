"""How far apart the rows of a table are in time, as its labels show."""

import numpy as np
import pandas as pd

HOLIDAY = 11  # the most days between two prices that a holiday explains: the Chinese New Year
MONTH_DAYS = 30.44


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
    return 365 if dates is None else odd_steps(dates)[0]


def odd_steps(dates: pd.DatetimeIndex) -> tuple[int, np.ndarray, np.ndarray]:
    """Return the usual days from row to row, and mark the steps far longer and far shorter."""
    steps = (dates[1:] - dates[:-1]).days.to_numpy()
    usual = _usual(steps)
    short = steps < usual - np.clip(0.2 * usual, 2, 20)
    if usual in (29, 30, 31):  # Monthly rows do not share a month.
        short |= (steps < usual) & (np.diff(dates.month) == 0)
    return usual, steps > max(1.6 * usual, HOLIDAY), short
