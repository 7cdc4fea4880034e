"""What a portfolio is really worth, when the rows that it was chosen on are only a sample."""

import math
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import stats

from rvm.checks import Array, number, whole
from rvm.decisions.portfolio import Portfolio
from rvm.errors import DataWarning, DomainWarning, InputError
from rvm.preferences.conditions import Lottery
from rvm.preferences.criteria import certainty_equivalent
from rvm.preferences.utility_set import UtilitySet
from rvm.solvers.dispatch import solve
from rvm.solvers.result import Result

SPLITS = 4  # Each costs two solves.
FEWEST_ROWS = 10
REFIT_GAP = 1e-3
REFIT_NODES = 100


@dataclass(frozen=True, eq=False)
class ConfidenceBound:
    """An estimate, and no proof, of the least that a portfolio is worth. ``float`` gives `value`.

    Attributes:
        value: The bound, as a sure outcome: 1.03 is a sure gain of 3%.
        confidence: The share of samples in which such a bound is meant to hold.
        on_table: The least certainty equivalent over the set, on the table alone.
        optimism: How much of that is put down to having chosen the portfolio on the same rows.
        unseen: Each row's mean outcome under the refits that had not seen it.
        weights: The portfolios of the refits, one in each row.
        note: A sentence if the clock stopped a refit, so that another run may differ. Else empty.
    """

    value: float
    confidence: float
    on_table: float
    optimism: float
    unseen: pd.Series = field(repr=False)
    weights: pd.DataFrame = field(repr=False)
    note: str = ""

    def __float__(self) -> float:
        return self.value


def check_sample(portfolio: Portfolio, confidence: float) -> None:
    """Refuse, before any solve, a request that `confidence_bound` cannot meet."""
    if not 0.5 <= number(confidence, "The confidence") < 1:
        raise InputError(
            f"The confidence must be at least 0.5 and below 1, not {confidence:g}. "
            "For nine times in ten, give 0.9."
        )
    if not isinstance(portfolio, Portfolio):
        raise InputError(
            "A confidence bound draws the rows of a table of returns again, so it needs a "
            f"Portfolio, not a {type(portfolio).__name__}."
        )
    if np.ptp(portfolio.probabilities) > 1e-12:
        raise InputError(
            "Scenarios with given probabilities are no sample, so they have no confidence bound. "
            "Leave out the probabilities, or the confidence."
        )
    if len(portfolio.returns) < FEWEST_ROWS:
        raise InputError(
            f"A confidence bound needs at least {FEWEST_ROWS} periods, and the table has "
            f"{len(portfolio.returns)}. Give a longer table or a shorter horizon."
        )


def confidence_bound(
    portfolio: Portfolio,
    utilities: UtilitySet,
    result: Result,
    confidence: float = 0.9,
    *,
    seed: int = 0,
) -> ConfidenceBound:
    """Estimate a sure sum that the portfolio is really worth at least, with this confidence."""
    check_sample(portfolio, confidence)
    returns, table = portfolio.returns, utilities.unsampled.table
    rows, random = len(returns), np.random.default_rng(whole(seed, "seed", low=0))
    splits = np.array([random.permutation(rows) < rows // 2 for _ in range(SPLITS)])
    halves = np.vstack([splits, ~splits])
    refits = [_refit(portfolio, utilities, result, half) for half in halves]
    weights = pd.DataFrame([refit.x for refit in refits]).reset_index(drop=True)
    outcomes = 1 + weights.to_numpy() @ returns.to_numpy().T

    def worth(y: Array) -> float:
        return certainty_equivalent(table, y, np.full(len(y), 1 / len(y)))

    optimism = np.mean(
        [worth(y[half]) - worth(y) for y, half in zip(outcomes, halves, strict=True)]
    )
    unseen = outcomes.mean(axis=0, where=~halves)
    on_table = worth(result.outcomes.to_numpy())
    margin = stats.t.ppf(confidence, rows - 1) * unseen.std(ddof=1) / math.sqrt(rows)
    stopped = any(refit.status == "time_limit" for refit in refits)
    return ConfidenceBound(
        value=float(on_table - max(optimism, 0) - margin),
        confidence=confidence,
        on_table=on_table,
        optimism=float(max(optimism, 0)),
        unseen=pd.Series(unseen, returns.index, name="outcome"),
        weights=weights,
        note="The clock stopped some refits, so another run may differ." if stopped else "",
    )


def _refit(portfolio: Portfolio, utilities: UtilitySet, result: Result, half: np.ndarray) -> Result:
    """Choose as `result` was chosen, but on these rows alone, and with no more work."""
    benchmark = result.benchmark
    if benchmark is not None and len(benchmark.outcomes) == len(half):
        benchmark = Lottery(benchmark.outcomes[half])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        warnings.simplefilter("ignore", DomainWarning)
        refit = solve(
            Portfolio(portfolio.returns[half], portfolio.constraints),
            utilities,
            criterion=result.criterion,
            benchmark=benchmark,
            gap=REFIT_GAP,
            node_limit=min(max(result.nodes, 5), REFIT_NODES),
            time_limit=result.seconds if result.status in ("time_limit", "interrupted") else None,
            progress=False,
        )
    if refit.status == "interrupted":
        raise KeyboardInterrupt
    return refit
