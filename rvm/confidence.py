"""What a portfolio is really worth, when the rows that it was chosen on are only a sample.

Two things come off its least certainty equivalent on the table: a *margin* for the luck of the
rows, which any portfolio would need, and the *optimism* that comes of choosing on those rows.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import softmax, stdtrit

from rvm.checks import Array, number, whole
from rvm.decisions.portfolio import Portfolio
from rvm.errors import InfeasibleError, InputError, diverted_warnings
from rvm.preferences.conditions import Lottery
from rvm.preferences.criteria import SureSum
from rvm.preferences.utility_set import UtilitySet
from rvm.solvers.dispatch import solve
from rvm.solvers.result import Result

FEWEST_ROWS = 10
DRAWS = 4000  # of the assets' luck, whose mean is then known to about 0.01 standard errors
ROUNDS = 2  # of tilting the rows against the worst member, and finding the worst member again
SPLITS = 4  # of the rows into halves. Each costs two solves.
REFIT_GAP, REFIT_NODES = 1e-3, (5, 100)  # A refit gets the solve's own nodes, within this range.


@dataclass(frozen=True, eq=False)
class ConfidenceBound:
    """An estimate, and no proof, of the least that a portfolio is worth. ``float`` gives `value`.

    Attributes:
        value: The bound, as a sure outcome: 1.03 is a sure gain of 3%.
        confidence: The share of samples in which such a bound is meant to hold.
        on_table: The least certainty equivalent over the set, on the table alone.
        margin: What is taken off that for the luck of the rows.
        optimism: What is taken off it for having chosen the portfolio on the same rows.
        note: A sentence if another run may give other numbers. Otherwise it is empty.
    """

    value: float
    confidence: float
    on_table: float
    margin: float
    optimism: float
    note: str
    _refits: "_Refits" = field(repr=False)

    def __float__(self) -> float:
        return self.value

    @property
    def weights(self) -> pd.DataFrame:
        """Eight portfolios, each chosen on a random half of the rows when first asked for."""
        return self._refits.weights

    @property
    def unseen(self) -> pd.Series:
        """Each row's mean outcome under the four of those portfolios that had not seen it."""
        outcomes = self._refits.outcomes.mean(axis=0, where=~self._refits.halves)
        return pd.Series(outcomes, self._refits.portfolio.scenarios, name="outcome")


def confidence_bound(
    portfolio: Portfolio,
    utilities: UtilitySet,
    result: Result,
    confidence: float = 0.9,
    *,
    seed: int = 0,
) -> ConfidenceBound:
    """Estimate a sure sum that the portfolio is really worth at least, to a member of the set.

    The rows count as independent draws from the distribution that the future will also come from.
    The estimate cannot allow for a change of era, nor for a disaster unlike any row. With about as
    many assets as rows, it holds less often than asked. With short sales it costs eight solves.

    Args:
        portfolio: The problem that was solved, with at least 10 equally likely rows.
        utilities: The set.
        result: What ``solve`` returned, under any criterion. The bound is always a sure outcome.
        confidence: The share of samples in which the bound is meant to hold, from 0.5 to under 1.
        seed: The same seed gives the same numbers.

    Example:
        >>> from rvm import paper_returns, paper_utility_set
        >>> portfolio, utilities = Portfolio(paper_returns()), paper_utility_set()
        >>> bound = confidence_bound(portfolio, utilities, solve(portfolio, utilities))
        >>> round(bound.on_table, 2), round(bound.value, 2)
        (0.99, 0.9)
    """
    check_sample(portfolio, confidence)
    outcomes = _checked_outcomes(portfolio, utilities, result)
    table, rows, seed = utilities.unsampled.table, len(outcomes), whole(seed, "seed", low=0)
    on_table, member = SureSum().value(table, outcomes, portfolio.probabilities)
    utility, refits = member.utility, _Refits(portfolio, utilities, result, seed)

    # Optimism: the choice has had as much luck as the luckiest asset has on average.
    scores = utility(outcomes)
    luck = _luck(portfolio.returns.to_numpy(), seed) * scores.std(ddof=1) / math.sqrt(rows)
    optimism = max(on_table - utility.inverse(scores.mean() - luck), 0.0)
    if portfolio.lower[: len(portfolio.names)].min() < 0:
        # Short sales pile up the luck of many assets, so measure it on the refits.
        scores = utility(refits.outcomes)
        seen, overall = scores.mean(axis=1, where=refits.halves), scores.mean(axis=1)
        optimism = max(optimism, float(np.mean(utility.inverse(seen) - utility.inverse(overall))))

    # Margin: the person is one fixed member, so the least of the members' own bounds holds for her.
    errors, least = stdtrit(rows - 1, confidence), on_table
    for _ in range(ROUNDS):
        worth, member = SureSum().value(table, outcomes, _tilted(member(outcomes), errors))
        least = min(least, worth)

    margin, optimism = on_table - least, min(optimism, least - utilities.domain[0])
    note = "The clock stopped the solve, so another run may differ." if refits.seconds else ""
    return ConfidenceBound(least - optimism, confidence, on_table, margin, optimism, note, refits)


def _luck(returns: Array, seed: int) -> float:
    """Return by how many standard errors the luckiest asset's mean is too high, on average."""
    risky = returns[:, np.ptp(returns, axis=0) > 1e-12]
    if risky.shape[1] == 0:
        return 0.0
    correlations = np.atleast_2d(np.corrcoef(risky.T)) + 1e-9 * np.eye(risky.shape[1])
    normal = np.random.default_rng(seed).standard_normal((DRAWS, risky.shape[1]))
    errors = normal @ np.linalg.cholesky(correlations).T
    if risky.shape != returns.shape:  # Cash has no luck, good or bad.
        errors = np.pad(errors, [(0, 0), (0, 1)])
    return float(np.ptp(errors, axis=1).mean() / 2)  # The least error mirrors the greatest.


def _tilted(scores: Array, errors: float) -> Array:
    """Return probabilities that lower the mean score by about this many standard errors.

    The tilt is exponential, so it lowers the mean further if a few scores lie far below the rest.
    """
    return softmax(-errors * scores / max(scores.std() * math.sqrt(len(scores) - 1), 1e-9))


@dataclass(frozen=True, eq=False)
class _Refits:
    """The choice made again on halves of the rows, which vary as much as a fresh table would."""

    portfolio: Portfolio
    utilities: UtilitySet
    result: Result
    seed: int

    @property
    def seconds(self) -> float | None:
        """The time limit of a refit. There is none unless the clock stopped the solve."""
        return self.result.seconds if self.result.status in ("time_limit", "interrupted") else None

    @cached_property
    def halves(self) -> np.ndarray:
        """Whether each refit sees each row of the table."""
        rows, random = len(self.portfolio.returns), np.random.default_rng(self.seed)
        splits = np.array([random.permutation(rows) < rows // 2 for _ in range(SPLITS)])
        return np.vstack([splits, ~splits])

    @cached_property
    def weights(self) -> pd.DataFrame:
        """The portfolio of each refit."""
        with diverted_warnings(lambda _: None):  # The solve has given them already.
            return pd.DataFrame([self._choose(half) for half in self.halves]).reset_index(drop=True)

    @property
    def outcomes(self) -> Array:
        """The outcome of each refit in each row of the table."""
        return 1 + self.weights.to_numpy() @ self.portfolio.returns.to_numpy().T

    def _choose(self, half: np.ndarray) -> pd.Series:
        benchmark = self.result.benchmark
        if benchmark is not None and len(benchmark.outcomes) == len(half):  # It goes by the rows.
            benchmark = Lottery(benchmark.outcomes[half])
        try:
            portfolio = Portfolio(self.portfolio.returns[half], self.portfolio.constraints)
        except InfeasibleError:  # A user's own constraint may depend on the rows.
            raise InputError(
                "The constraints cannot be met on half of the rows, so the portfolio cannot be "
                "chosen again on halves. Loosen the one that depends on the returns."
            ) from None
        refit = solve(
            portfolio,
            self.utilities,
            criterion=self.result.criterion,
            benchmark=benchmark,
            gap=REFIT_GAP,
            node_limit=int(np.clip(self.result.nodes, *REFIT_NODES)),
            time_limit=self.seconds,
            progress=False,
        )
        if refit.status == "interrupted":
            raise KeyboardInterrupt
        return refit.x


def check_level(confidence: float) -> float:
    """Return a confidence that is at least 0.5 and below 1."""
    if not 0.5 <= number(confidence, "The confidence") < 1:
        raise InputError(
            f"The confidence must be at least 0.5 and below 1, not {confidence:g}. "
            "For nine times in ten, give 0.9."
        )
    return float(confidence)


def check_sample(portfolio: Portfolio, confidence: float) -> None:
    """Refuse, before any solve, a request that `confidence_bound` cannot meet."""
    check_level(confidence)
    if not isinstance(portfolio, Portfolio):
        raise InputError(
            "A confidence bound treats the rows of a table of returns as a sample, so it needs a "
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


def _checked_outcomes(portfolio: Portfolio, utilities: UtilitySet, result: Result) -> Array:
    if not isinstance(utilities, UtilitySet) or not isinstance(result, Result):
        raise InputError("Give the Portfolio, the UtilitySet, and the Result of solving the two.")
    if result.x.index.equals(portfolio.names) and len(result.outcomes) == len(portfolio.returns):
        outcomes = 1 + portfolio.returns.to_numpy() @ result.x.to_numpy()
        if np.allclose(outcomes, result.outcomes):
            return outcomes
    raise InputError("The result is for another table. Give the Portfolio that was solved.")
