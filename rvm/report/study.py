"""All that a report computes: the portfolio, its real worth, its rivals and the walk forward."""

import math
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rvm.backtest import Backtest, walk_forward
from rvm.checks import whole
from rvm.confidence import ConfidenceBound, check_level, confidence_bound
from rvm.decisions.portfolio import Portfolio
from rvm.errors import DataWarning, DomainWarning, InputError
from rvm.money import CONFIDENCE
from rvm.preferences.conditions import Lottery
from rvm.preferences.criteria import CRITERIA, SureSum, criterion_named
from rvm.preferences.utility_set import UtilitySet
from rvm.solvers.benchmark import resolve
from rvm.solvers.dispatch import solve
from rvm.solvers.result import Result

SHORTEST_WALK = 10  # scenarios, below which a walk is made only if a window is given
LOSS = -1e-5  # A smaller loss is what a search leaves of a return of 0.
FEWEST_DRAWS = 40  # below which the ends of a bootstrap mean nothing


@dataclass(frozen=True, eq=False)
class Study:
    """One portfolio problem, looked at from every side. Each part is computed when first asked for.

    Ctrl-C raises ``KeyboardInterrupt``, so no part is ever left half done.

    Attributes:
        portfolio: The returns, as equally likely scenarios from the oldest, and the constraints.
        utilities: The set.
        criterion: As for ``solve``. It chooses `result`, and the robust portfolios of the walk.
        benchmark: As for ``solve``, wherever the criterion takes one.
        gap: As for ``solve``, for every search.
        node_limit: For the main search.
        time_limit: Likewise, in seconds.
        side_node_limit: For each other search.
        side_time_limit: Likewise, in seconds.
        window: How many scenarios each choice of the walk sees. By default it is half of them.
        refits: The most times that the walk chooses afresh.
        workers: Processes for the walk, as for ``sweep``.
        confidence: As for ``confidence_bound``.
    """

    portfolio: Portfolio
    utilities: UtilitySet
    criterion: str = "utility"
    benchmark: Any = None
    gap: float = 1e-4
    node_limit: int | None = None
    time_limit: float | None = None
    side_node_limit: int | None = 2000
    side_time_limit: float | None = None
    window: int | None = None
    refits: int = 7
    workers: int | None = 1
    confidence: float = CONFIDENCE

    def __post_init__(self) -> None:
        """Refuse now what would otherwise fail after the first long search."""
        criterion_named(self.criterion)
        check_level(self.confidence)
        resolve(self.portfolio, self.benchmark)
        whole(self.refits, "refits")
        if self.window is not None and whole(self.window, "window", 2) >= len(self.returns):
            raise InputError(f"window must be below the number of scenarios, {len(self.returns)}.")
        if np.ptp(self.portfolio.probabilities) > 1e-12:
            raise InputError("A study takes equally likely scenarios. Leave out the probabilities.")

    @property
    def returns(self) -> pd.DataFrame:
        """The assets' returns."""
        return self.portfolio.returns

    @cached_property
    def result(self) -> Result:
        """The robust portfolio, with its certificate."""
        return self._search(self.criterion, self.node_limit, self.time_limit)

    @cached_property
    def estimate(self) -> ConfidenceBound:
        """Its ``confidence_bound``, which raises an ``InputError`` if the rows are too few."""
        return confidence_bound(self.portfolio, self.utilities, self.result, self.confidence)

    @cached_property
    def by_criterion(self) -> dict[str, Result]:
        """What each criterion would choose, with the study's own first."""
        results = {self.criterion: self.result}
        with warnings.catch_warnings(action="ignore", category=DomainWarning):  # said once
            for name in CRITERIA:
                if name not in results:
                    results[name] = self._search(name, self.side_node_limit, self.side_time_limit)
        return results

    @cached_property
    def seen(self) -> pd.DataFrame:
        """The returns of the robust portfolio and of equal weights, on the whole table."""
        robust, equal = self.returns @ self.result.x, self.returns.mean(axis="columns")
        return pd.DataFrame({"robust": robust, "equal weights": equal})

    @property
    def schedule(self) -> tuple[int, int]:
        """How many scenarios each choice of the walk sees, and for how many it is held."""
        window = self.window or len(self.returns) // 2
        return window, math.ceil((len(self.returns) - window) / self.refits)

    @cached_property
    def walk(self) -> Backtest | None:
        """The walk forward, or ``None`` if the table is too short for one."""
        if self.window is None and len(self.returns) < SHORTEST_WALK:
            return None
        window, hold = self.schedule
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # one for each window
            return walk_forward(
                self.returns,
                self.utilities,
                self.portfolio.constraints,
                window=window,
                hold=hold,
                **self._aim(self.criterion),
                gap=self.gap,
                node_limit=self.side_node_limit,
                time_limit=self.side_time_limit,
                workers=self.workers,
            )

    def describe(self, returns: pd.DataFrame) -> pd.DataFrame:
        """Return a row of facts for each column of returns.

        They are the `mean`, standard `deviation`, `worst` and `best`, the number of `losses`, and
        the `sure` return that is the least certainty equivalent over the set.
        """
        facts = {"mean": returns.mean(), "deviation": returns.std(ddof=0)}
        facts |= {"worst": returns.min(), "best": returns.max(), "losses": (returns < LOSS).sum()}
        return pd.DataFrame(facts).assign(sure=self.score(returns, SureSum.name) - 1)

    def score(self, returns: pd.DataFrame, criterion: str | None = None) -> pd.Series:
        """Return each column's worst case under a criterion, by default the study's own.

        The rows are some of the table's scenarios, and a benchmark is judged on just those.
        """
        kind, rival = criterion_named(criterion or self.criterion), None
        if kind.takes_benchmark:
            rival = resolve(self.portfolio, self.benchmark)[0]
            if not isinstance(self.benchmark, Lottery) and len(rival.outcomes) > 1:
                rival = Lottery(rival.outcomes[self.returns.index.get_indexer(returns.index)])
        aim, equal = kind(rival), np.full(len(returns), 1 / len(returns))
        values = [aim.value(self.utilities.table, y, equal)[0] for y in 1 + returns.to_numpy().T]
        return pd.Series(values, returns.columns)

    def leads(
        self,
        rivals: Sequence[str] | None = None,
        criterion: str | None = None,
        *,
        draws: int = 200,
        seed: int = 0,
        time_limit: float | None = None,
    ) -> pd.DataFrame:
        """Return the robust portfolio's `lead` in `score` over each rival of the walk.

        `low` and `high` enclose the middle 90% of a bootstrap, which draws the unseen scenarios
        with replacement, alike for all strategies. They are missing if the time limit left too few
        `draws`.
        """
        if self.walk is None:
            raise InputError("The table is too short for a walk forward. Give a window.")
        earned = self.walk.returns if rivals is None else self.walk.returns[["robust", *rivals]]

        def lead(sample: pd.DataFrame) -> pd.Series:
            scores = self.score(sample, criterion)
            return scores["robust"] - scores.drop("robust")

        random, started = np.random.default_rng(seed), time.perf_counter()
        sampled: list[pd.Series] = []
        while len(sampled) < draws and time.perf_counter() - started < (time_limit or math.inf):
            sampled.append(lead(earned.sample(frac=1, replace=True, random_state=random)))
        table = pd.DataFrame({"lead": lead(earned), "low": np.nan, "high": np.nan})
        if len(sampled) >= FEWEST_DRAWS:
            table["low"], table["high"] = np.quantile(sampled, [0.05, 0.95], axis=0)
        return table.assign(draws=len(sampled))

    def _aim(self, criterion: str) -> dict[str, Any]:
        benchmark = self.benchmark if criterion_named(criterion).takes_benchmark else None
        return {"criterion": criterion, "benchmark": benchmark}

    def _search(self, criterion: str, nodes: int | None, seconds: float | None) -> Result:
        options = self._aim(criterion) | {"gap": self.gap, "node_limit": nodes}
        result = solve(self.portfolio, self.utilities, time_limit=seconds, **options)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return result
