"""How long one scenario lasts: as the user asks for it, and as the labels of a table show it."""

from typing import Any

import numpy as np
import pandas as pd

from rvm import checks
from rvm.errors import InputError

HORIZONS = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}  # with pandas' codes


def parse_horizon(horizon: Any) -> int | str:
    """Return a whole number of rows or one of `HORIZONS`, from either or from what was typed."""
    if not isinstance(horizon, str):
        return checks.whole(horizon, "horizon")
    word = horizon.strip().lower()
    if word in HORIZONS:
        return word
    try:
        return checks.whole(int(word), "horizon")
    except ValueError:
        raise InputError(
            f"horizon must be a whole number from 1, or one of {', '.join(HORIZONS)}, "
            f"not {horizon!r}."
        ) from None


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
    usual = int(np.quantile(steps, 0.5, method="lower"))
    months = round(usual / 30.44)
    if months and abs(usual - 30.44 * months) < max(3, 0.02 * usual):
        count, noun = (months, "month") if months % 12 else (months // 12, "year")
    elif usual % 7 == 0:
        count, noun = usual // 7, "week"
    else:
        if np.is_busday(days).all():  # The market is closed at weekends.
            steps = np.busday_count(days[:-1], days[1:])
        usual = int(np.quantile(steps, 0.5, method="lower"))
        count, noun = usual, "day"
    # Holidays move a date a little, and a few rows may be absent.
    if not steps.all() or np.mean(abs(steps - usual) <= 0.15 * usual) < 0.6:
        return "period"
    if (count, noun) == (3, "month"):
        return "quarter"
    return noun if count == 1 else f"{count} {noun}s"
