"""Make a scenario of each horizon, with no gap and nothing filled in."""

from typing import Any

import numpy as np
import pandas as pd

from rvm import checks, limits
from rvm.errors import DataError, InputError
from rvm.guards import changes, counted, listed
from rvm.reader.notes import Notes
from rvm.reader.spacing import HOLIDAY, MONTH_DAYS, as_dates, odd_steps

MISSING_RULES = ("error", "drop-rows", "drop-assets")
HORIZONS = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}  # with pandas' codes


def parse_horizon(horizon: Any) -> int | str:
    """Return a whole number of rows or one of `HORIZONS`, from either or from what was typed."""
    if not isinstance(horizon, str):
        return checks.whole(horizon, "horizon")
    if (word := horizon.strip().lower()) not in HORIZONS and not word.isdecimal():
        raise InputError(
            f"horizon must be a whole number or one of {', '.join(HORIZONS)}, not {horizon!r}."
        )
    return word if word in HORIZONS else checks.whole(int(word), "horizon")


def make_scenarios(
    values: pd.DataFrame, prices: bool, missing: str, horizon: int | str, notes: Notes
) -> pd.DataFrame:
    """Return the returns over each horizon, from prices or else from returns as fractions."""
    values = _matched_by_period(values, notes)
    if prices or missing == "drop-rows":
        values = _without_closed_days(values, prices, notes)
    else:  # A horizon needs only the prices at its ends, but every return within it.
        values = _without_gaps(values, missing, notes)
    if isinstance(horizon, str):
        returns = _by_calendar(values, prices, horizon, notes)
    else:
        _warn_of_steps(values.index, notes)
        returns = _by_runs(values, prices, missing == "drop-rows", horizon, notes)
    if returns.empty:
        raise DataError(
            f"The table has {counted(len(values), 'row')}, too few for a horizon of {horizon}. "
            "Use a shorter --horizon."
        )
    limits.check_limit(len(returns), limits.SCENARIOS, "scenarios", "Use a --horizon.")
    return _without_gaps(returns, missing, notes)


def _matched_by_period(values: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Join the rows of markets that report once a month, or once a week, on different days."""
    if not isinstance(values.index, pd.DatetimeIndex):
        return values
    for horizon in ("month", "week"):
        periods = values.index.to_period(HORIZONS[horizon])
        days, rows = values.index.to_series().groupby(periods), values.groupby(periods)
        once_each = periods.has_duplicates and rows.count().max(axis=None) == 1
        if once_each and (days.max() - days.min()).max().days <= HOLIDAY:
            notes.facts.append(f"The assets' dates differ, and were matched by {horizon}.")
            return rows.last().set_axis(pd.DatetimeIndex(days.max()))
    return values


def _holidays(gaps: pd.Series, at_ends: bool) -> np.ndarray:
    """Mark the gaps that a holiday explains, by the dates on both sides of each."""
    if not isinstance(gaps.index, pd.DatetimeIndex) or not gaps.any():
        return np.zeros(len(gaps), dtype=bool)
    known = gaps.index.to_series().mask(gaps)
    across = (known.bfill() - known.ffill()).dt.days.fillna(0 if at_ends else np.inf)
    return (gaps & (across <= HOLIDAY)).to_numpy()


def _without_closed_days(values: pd.DataFrame, prices: bool, notes: Notes) -> pd.DataFrame:
    closed = _holidays(values.isna().all(axis="columns"), at_ends=prices)
    if closed.all() or not closed.any():
        return values
    # Prices show that nothing was lost, but a blank return may hide a move.
    (notes.facts if prices else notes.warnings).append(
        f"Took {counted(closed.sum(), 'date')} with no number at all for closed days: "
        f"{listed(values.index[closed].astype(str), 3)}."
    )
    return values[~closed]


def _by_runs(
    values: pd.DataFrame, prices: bool, drop_rows: bool, horizon: int, notes: Notes
) -> pd.DataFrame:
    """Make a scenario of each run of so many periods, labelled by its last."""
    complete = np.flatnonzero(values.notna().all(axis="columns"))
    if horizon > 1 and drop_rows and complete.size:
        inner = values.iloc[complete[0] : complete[-1] + 1]
        if outer := len(values) - len(inner):
            causes = _causes(values.drop(inner.index))
            notes.warnings.append(f"Dropped {counted(outer, 'row')} at the ends, for {causes}.")
        values = inner
    spare = (len(values) - prices) % horizon  # The first price ends no period.
    if horizon > 1:
        notes.facts.append(
            f"Each scenario compounds {horizon:,} periods and is labelled by its last."
        )
    if spare:
        notes.warnings.append(
            f"Dropped the last {counted(spare, 'period')}: too few for a run of {horizon:,}."
        )
    if not prices:
        runs = values.index[horizon - 1 :: horizon].repeat(horizon)
        return values if horizon == 1 else _compounded(values.iloc[: len(runs)], runs)
    # A run that would end on a holiday of any asset ends on the last day when all had a price.
    holiday = _holidays(values.isna().any(axis="columns"), at_ends=False) & drop_rows
    if (met := holiday[::horizon]).any():
        notes.warnings.append(
            f"Passed over {counted(met.sum(), 'date')} as holidays, for "
            f"{_causes(values.iloc[::horizon][met])}. The returns run between the nearest dates on "
            "which every asset has a price."
        )
    last_open = np.maximum.accumulate(np.where(holiday, 0, np.arange(len(values))))
    return changes(values.iloc[np.unique(last_open[::horizon])])


def _warn_of_steps(labels: pd.Index, notes: Notes) -> None:
    """Warn where a row is not one period after the last. Weekends and holidays do not count."""
    if (dates := as_dates(labels)) is None:
        return
    _, long, short = odd_steps(dates)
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


def _compounded(returns: pd.DataFrame, runs: pd.Index) -> pd.DataFrame:
    """Compound the returns within each run. One that lacks a return is a gap."""
    growth = (1 + returns).groupby(runs, sort=False)
    return growth.prod().where(growth.count().eq(growth.size(), axis="index")) - 1


def _by_calendar(values: pd.DataFrame, prices: bool, horizon: str, notes: Notes) -> pd.DataFrame:
    """Make a scenario of each week, month, quarter or year that the rows cover."""
    if (dates := as_dates(values.index)) is None:
        raise DataError(f"A horizon of a {horizon} needs dated rows. Give --horizon a number.")
    periods = dates.to_period(HORIZONS[horizon])
    late, early = _part_periods(dates, horizon, notes)
    if prices:  # Markets close on different days, so each asset has its own last price.
        last_day = dates.to_series().groupby(periods).transform("max")
        recent = (last_day - dates).dt.days.to_numpy() <= HOLIDAY
        table = values[recent].groupby(periods[recent]).last()
        parts = periods[early & (last_day == dates).to_numpy()].unique()
    else:
        table = _compounded(values, periods)
        parts = periods[late | early].unique()
    # A part at either end is left out. Anywhere else it is a gap, as a period with no row is.
    calendar = pd.period_range(periods[0], periods[-1], name=values.index.name)
    outer = calendar[[0, -1]].intersection(parts)
    table = table.drop(parts).reindex(calendar.drop(outer))
    if prices and (periods == periods[0]).sum() > 1:
        outer = outer.union(calendar[:1])  # Its last price is only where the next period starts.
    if len(outer):
        notes.warnings.append(f"Left out {listed(outer)}: the rows cover only part of a {horizon}.")
    rule = "from each asset's last price in it" if prices else "with its returns compounded"
    notes.facts.append(f"Each scenario is a calendar {horizon}, {rule}.")
    if horizon == "year":
        table.index = pd.PeriodIndex(table.index).year
    elif horizon == "week":
        table.index = pd.PeriodIndex(table.index).end_time.normalize()
    return changes(table) if prices else table


def _part_periods(
    dates: pd.DatetimeIndex, horizon: str, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """Mark the rows that start after their calendar period does, and those that end before it.

    Such a row has no neighbour on that side, though one was due within the same period.
    """
    usual, long, short = odd_steps(dates)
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


def _causes(table: pd.DataFrame) -> str:
    """List the assets that have gaps, those with the most first."""
    gaps = table.isna().sum().sort_values(ascending=False, kind="stable")
    return listed(f"{name} ({count:,} missing)" for name, count in gaps.items() if count)


def _without_gaps(returns: pd.DataFrame, missing: str, notes: Notes) -> pd.DataFrame:
    """Drop the rows or the assets that have gaps, or refuse them, as `missing` says."""
    gaps = returns.isna()
    if not (lost := gaps.any(axis="columns").to_numpy()).any():
        return returns
    rows = f"{lost.sum():,} of {counted(len(returns), 'period')}"
    assets = f"{gaps.any().sum():,} of {counted(returns.shape[1], 'asset')}"
    causes, by_row = _causes(returns), missing == "drop-rows"
    if missing == "error":
        raise DataError(
            f"{gaps.iloc[lost.argmax()].idxmax()} has no return for "
            f"{returns.index.astype(str)[lost][0]}, and gaps are never filled. They are in "
            f"{causes}. --missing drop-rows drops up to {rows}, and steps over holidays in "
            f"prices; --missing drop-assets drops {assets}."
        )
    kept = returns.dropna(axis="index" if by_row else "columns")
    if kept.empty:
        raise DataError(
            f"--missing {missing} leaves nothing, because of {causes}. Try the other rule, or "
            "choose assets with --columns. If the gaps are holidays, give prices, not returns."
        )
    notes.warnings.append(f"Dropped {rows if by_row else assets}, because of {causes}.")
    return kept
