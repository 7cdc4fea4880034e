"""Walk forward through a table of returns: choose on the past, and be judged on what follows."""

import os
import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import highspy
import numpy as np
import pandas as pd
from scipy import sparse

from rvm.checks import whole
from rvm.decisions.portfolio import Portfolio
from rvm.decisions.portfolio_model import Constraint
from rvm.errors import DataError, DataWarning, DomainWarning, InputError, SolverError
from rvm.preferences.criteria import default_criterion
from rvm.preferences.utility_set import UtilitySet
from rvm.preferences_file import Preferences, read_preferences
from rvm.reader.notes import Notes
from rvm.reader.periods import read_periods
from rvm.reader.spellings import is_period
from rvm.solvers.benchmark import criterion_for
from rvm.solvers.dispatch import solve
from rvm.sweeps import sweep


@dataclass(frozen=True, eq=False)
class Backtest:
    """What each strategy chose and earned.

    Attributes:
        returns: Out-of-sample returns, periods by strategies. A period in which any strategy
            failed is left out for all, so that they are compared on the same periods.
        weights: The portfolios, by strategy and the first period in which they were held.
        steps: A row for each choice, with its `gap` if it was searched for, and its `error` if it
            failed.
    """

    returns: pd.DataFrame
    weights: pd.DataFrame
    steps: pd.DataFrame


def walk_forward(
    returns: pd.DataFrame,
    utilities: UtilitySet | None = None,
    constraints: Constraint | Iterable[Constraint] = (),
    *,
    window: int,
    hold: int = 1,
    preferences: Preferences | str | os.PathLike[str] | None = None,
    criterion: str | None = None,
    benchmark: Any = None,
    gap: float = 1e-4,
    node_limit: int | None = 100,
    time_limit: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Backtest:
    """Compare the robust portfolio with three rivals, on periods that none of them has seen.

    The rivals are the optimum for the reference utility alone, minimum variance and equal weights.
    Weights are restored each period, at no cost. Equal weights ignore the constraints, and minimum
    variance ignores the rows with integer variables, such as those of ``MaxAssets`` and
    ``MinPosition``. All ignore ``Turnover``, since today's holdings say nothing about a past date.

    Args:
        returns: Fractions, periods by assets, oldest first.
        utilities: The set. If it has no reference, that rival is left out.
        constraints: As for ``Portfolio``.
        window: How many past periods each choice sees.
        hold: For how many periods a choice is kept.
        preferences: In place of `utilities`, a ``Preferences`` or the path of a preferences file.
        criterion: As for ``solve``, for the robust portfolio. The default is
            ``"certainty-equivalent"`` with `preferences`, and ``"utility"`` without.
        benchmark: As for ``solve``. An asset or a portfolio is judged on each window alone.
        gap: As for ``solve``.
        node_limit: As for ``solve``, for each search.
        time_limit: Likewise. Without one, every run gives the same numbers.
        workers: As for ``sweep``.
        progress: As for ``sweep``.

    Raises:
        InputError: The rows are labelled by dates or numbers that do not run from the oldest.

    Warns:
        DataWarning: The labels are text that does not show the order of the rows.
    """
    whole_table = Portfolio(returns, constraints)
    returns, window, hold = whole_table.returns, whole(window, "window", 2), whole(hold, "hold")
    if window >= len(returns):
        raise InputError(
            f"A window of {window} leaves none of the {len(returns)} periods to test on. "
            "Shorten it."
        )
    _check_order(returns.index)
    kept = [limit for limit in whole_table.constraints if limit.applies_to_past]
    criterion = default_criterion(preferences is not None) if criterion is None else criterion
    criterion_for(whole_table, criterion, benchmark)  # Refuse now, not at each step.
    utilities = _one_set(utilities, preferences)
    aims: dict[str, Any] = {
        "robust": {"utilities": utilities, "criterion": criterion, "benchmark": benchmark}
    }
    if utilities.reference is not None:
        aims["reference"] = {"utilities": UtilitySet.band(utilities.reference, 1, 1)}
    search = partial(solve, gap=gap, node_limit=node_limit, time_limit=time_limit, progress=False)

    def choose(start: int, strategy: str) -> dict[str, Any]:
        """Return the weights that a strategy picks from the periods just before `start`."""
        if strategy == "equal weights":
            return {"weights": (1 / returns.shape[1],) * returns.shape[1]}
        past = Portfolio(returns.iloc[start - window : start], kept)
        if strategy == "minimum variance":
            return {"weights": tuple(minimum_variance(past))}
        with warnings.catch_warnings(action="ignore", category=DomainWarning):  # for each window
            result = search(past, **aims[strategy])
        return {"weights": tuple(result.x), "status": result.status, "gap": result.gap}

    starts = range(window, len(returns), hold)
    strategies = [*aims, "minimum variance", "equal weights"]
    steps = sweep(choose, start=starts, strategy=strategies, workers=workers, progress=progress)
    return _held(steps, returns, hold)


def _held(steps: pd.DataFrame, returns: pd.DataFrame, hold: int) -> Backtest:
    """Hold each choice from its start, and collect what it earns."""
    strategies = list(dict.fromkeys(steps["strategy"]))
    chosen = steps[steps["error"].isna()]
    earned = pd.DataFrame(np.nan, returns.index, strategies)
    for start, strategy, weights in chosen.reindex(columns=["start", "strategy", "weights"]).values:
        period = slice(start, start + hold)
        earned.iloc[period, strategies.index(strategy)] = returns.iloc[period].to_numpy() @ weights
    if earned.dropna().empty:
        raise SolverError(f"No step of the walk succeeded: {steps['error'].dropna().iloc[0]}")
    labels = pd.MultiIndex.from_arrays([chosen["strategy"], returns.index[chosen["start"]]])
    return Backtest(
        returns=earned.dropna(),
        weights=pd.DataFrame(chosen["weights"].tolist(), labels, returns.columns).sort_index(),
        steps=steps.drop(columns="weights").assign(start=returns.index[steps["start"]]),
    )


def _check_order(labels: pd.Index) -> None:
    """Refuse rows that run backwards in time, since a choice would then see its future."""
    times = labels
    if any(isinstance(label, str) for label in labels):
        texts, times = [str(label).strip() for label in labels], pd.Index([])
        dates = [text for text in texts if is_period(text)]  # A last row may be "Mean".
        numbers = [[int(number) for number in re.findall("[0-9]+", text)] for text in texts]
        month_ends = all(len(found) == 1 and 28 <= found[0] <= 31 for found in numbers)
        if len(dates) > len(texts) / 2 and not month_ends:  # "Jan 31" may be a day, not a year.
            with suppress(DataError):
                times = read_periods(dates, True, Notes())
        counts_up = all(a < b for a, b in pairwise(numbers))  # as FY23 and FY24 do
        if len(times) < len(texts) and times.is_monotonic_increasing and not counts_up:
            warnings.warn(
                f"Labels such as {labels[0]!r} do not show the order of the rows, which are taken "
                "to run from the oldest. If they do not, the walk sees the future.",
                DataWarning,
                stacklevel=3,
            )
    if not times.is_monotonic_increasing:
        raise InputError(
            f"The periods must run from the oldest, but those from {labels[0]} to {labels[-1]} do "
            "not. Use returns.sort_index(), after pd.to_datetime if the labels are text. If the "
            "rows are in order, use returns.reset_index(drop=True)."
        )


def _one_set(utilities: Any, preferences: Any) -> UtilitySet:
    """Return the set that was given, or make it from the preferences."""
    if utilities is None and preferences is not None:
        if not isinstance(preferences, Preferences):
            preferences = read_preferences(preferences)
        return preferences.utility_set()
    if preferences is None and isinstance(utilities, UtilitySet):
        return utilities
    raise InputError(
        "Give either a UtilitySet as `utilities`, or a Preferences or a path as `preferences=`."
    )


def minimum_variance(portfolio: Portfolio) -> pd.Series:
    """Return the weights of least variance, under the rows that hold no integer variable."""
    problem = portfolio.scaled  # Its weights keep their unit.
    continuous = np.flatnonzero(~problem.integer)
    rows = np.flatnonzero(abs(problem.rows) @ problem.integer == 0)
    centred = (problem.slopes - problem.probabilities @ problem.slopes)[:, continuous]
    covariance = centred.T @ (problem.probabilities[:, None] * centred)
    scaled = covariance / (covariance.diagonal().max() or 1.0)  # Daily variances are tiny.
    hessian = sparse.csc_array(np.tril(scaled) + 1e-9 * np.eye(len(scaled)))
    highs = problem.part(rows, continuous).highs()
    highs.setOptionValue("qp_iteration_limit", 1_000_000)
    highs.passHessian(
        len(scaled),
        hessian.nnz,
        int(highspy.HessianFormat.kTriangular),
        hessian.indptr,
        hessian.indices,
        hessian.data,
    )
    highs.run()
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise SolverError(f"HiGHS found no minimum variance: {highs.modelStatusToString(status)}.")
    return pd.Series(highs.getSolution().col_value[: len(problem.names)], problem.names)
