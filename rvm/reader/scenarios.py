"""Make scenarios of prices or returns: one for each horizon, with no gap and nothing filled in."""

import numpy as np
import pandas as pd

from rvm import limits
from rvm.errors import DataError
from rvm.guards import changes, listed
from rvm.reader.horizons import HOLIDAY, HORIZONS, as_dates, part_periods, warn_of_steps
from rvm.reader.notes import Notes, counted

MISSING_RULES = ("error", "drop-rows", "drop-assets")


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
        warn_of_steps(values.index, notes)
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
        close = (days.max() - days.min()).max().days <= HOLIDAY
        if periods.has_duplicates and close and rows.count().max(axis=None) == 1:
            notes.facts.append(f"The assets' dates differ, and were matched by {horizon}.")
            return rows.last().set_axis(pd.DatetimeIndex(days.max()))
    return values


def _days_across(gaps: pd.Series) -> pd.Series:
    """Return the days between the rows on both sides of each gap, or NaN at the table's ends."""
    if not isinstance(gaps.index, pd.DatetimeIndex):
        return pd.Series(np.inf, gaps.index)
    known = gaps.index.to_series().mask(gaps)
    return (known.bfill() - known.ffill()).dt.days


def _without_closed_days(values: pd.DataFrame, prices: bool, notes: Notes) -> pd.DataFrame:
    blank = values.isna().all(axis="columns")
    closed = blank & (_days_across(blank).fillna(0 if prices else np.inf) <= HOLIDAY)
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
    gaps = values.isna().any(axis="columns")
    holiday = (gaps & (_days_across(gaps) <= HOLIDAY)).to_numpy() & drop_rows
    if (met := holiday[::horizon]).any():
        notes.warnings.append(
            f"Passed over {counted(met.sum(), 'date')} as holidays, for "
            f"{_causes(values.iloc[::horizon][met])}. The returns run between the nearest dates on "
            "which every asset has a price."
        )
    last_open = np.maximum.accumulate(np.where(holiday, 0, np.arange(len(values))))
    return changes(values.iloc[np.unique(last_open[::horizon])])


def _compounded(returns: pd.DataFrame, runs: pd.Index) -> pd.DataFrame:
    """Compound the returns within each run. One that lacks a return is a gap."""
    growth = (1 + returns).groupby(runs, sort=False)
    return growth.prod().where(growth.count().eq(growth.size(), axis="index")) - 1


def _by_calendar(values: pd.DataFrame, prices: bool, horizon: str, notes: Notes) -> pd.DataFrame:
    """Make a scenario of each week, month, quarter or year that the rows cover."""
    if (dates := as_dates(values.index)) is None:
        raise DataError(f"A horizon of a {horizon} needs dated rows. Give --horizon a number.")
    periods = dates.to_period(HORIZONS[horizon])
    late, early = part_periods(dates, horizon, notes)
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
