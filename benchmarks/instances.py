"""What is solved, and how: an instance, a case, and the synthetic tables."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import rvm
from benchmarks.programs import Mean, Program

SECTORS = 5


@dataclass(frozen=True, eq=False)
class Instance:
    """A problem and a set: by default, a portfolio under the paper's utility set.

    Attributes:
        name: Tells it from every other instance of its size, but for κ, samples and criterion.
        returns: Fractions, scenarios by assets.
        samples: N midpoint samples, or 0 for the unsampled set.
        best_known: The value of a decision found earlier, to six decimals.
        source: For an extra file, its name and how it was read.
        model: Makes a problem in place of the portfolio. It takes `scenarios` and `count`.
        program: Makes a two-stage program, which has a set of its own. It has `scenarios` bound.
        preferences: Makes the preferences whose set replaces the paper's. They have this `shape`.
    """

    name: str
    returns: pd.DataFrame = field(default_factory=pd.DataFrame)
    kappa: float = 1.0
    span: float = 1.0
    samples: int = 0
    constraints: tuple[Any, ...] = ()
    best_known: float | None = None
    source: dict[str, Any] = field(default_factory=dict)
    model: Callable[..., rvm.Problem] | None = None
    program: partial[Program] | None = None
    preferences: "Callable[[], rvm.Preferences] | None" = None
    shape: str = "any"
    criterion: str = "utility"

    @property
    def size(self) -> tuple[int, int]:
        """The numbers of scenarios and of assets, or of a model's first-stage variables."""
        if self.program:
            return self.program.keywords["scenarios"], 0  # Its runs count the variables.
        if self.model is None:
            return self.returns.shape
        defaults = signature(self.model).parameters
        return defaults["scenarios"].default, defaults["count"].default

    def problem(self) -> rvm.Problem:
        """Make the problem."""
        return self.model() if self.model else rvm.Portfolio(self.returns, self.constraints)

    def utilities(self) -> rvm.UtilitySet:
        """Make the set."""
        if self.preferences:
            return self.preferences().utility_set()
        utilities = rvm.paper_utility_set(self.kappa, self.span)
        return utilities.sample(self.samples) if self.samples else utilities


@dataclass(frozen=True)
class Revision:
    """An earlier commit, and the folder that holds its package."""

    commit: str
    folder: Path


@dataclass(frozen=True)
class Case:
    """One method on one instance, with the gap to prove and the time limit in seconds.

    Attributes:
        repeated: Whether to take the median of three runs, if they are short.
        compare_at: The gap at which ``--against`` times both revisions, if it does.
        compared: Whether it is one of such a pair.
        revision: The earlier revision, in the case that runs it.
        mean: For a program, the risk-neutral optimum that the run before it found.
    """

    instance: Instance
    method: str
    tolerance: float
    limit: float
    repeated: bool = True
    compare_at: float | None = None
    compared: bool = False
    revision: Revision | None = None
    mean: Mean | None = None

    def describe(self) -> dict[str, Any]:
        """Return what the results file says of the case."""
        instance = self.instance
        return {
            "name": instance.name,
            "scenarios": instance.size[0],
            "assets": instance.size[1],
            "kappa": instance.kappa,
            "span": instance.span,
            "samples": instance.samples,
            "shape": instance.shape,
            "criterion": instance.criterion,
            "best_known": instance.best_known,
            "source": instance.source or None,
            "method": self.method,
            "tolerance": self.tolerance,
            "limit": round(self.limit, 6),
        } | ({"revision": self.revision.commit} if self.revision else {})


def synthetic_returns(scenarios: int, assets: int, seed: int = 0) -> pd.DataFrame:
    """Draw yearly returns of share portfolios, from a market factor, five sectors and noise.

    Log returns have fat tails, a mean near 9%, a volatility near 22% and correlations near 0.55.
    With one seed, a smaller table is the top left corner of a larger one.
    """
    spread = np.sqrt(6 / 8)  # gives Student's t with 8 degrees of freedom a variance of 1
    factors = spread * np.random.default_rng([seed, 0]).standard_t(8, (scenarios, 1 + SECTORS))
    columns = {}
    for asset in range(assets):
        random = np.random.default_rng([seed, 1 + asset])
        beta, own, alpha = random.uniform([0.6, 0.06, -0.01], [1.4, 0.18, 0.01])
        market = beta * (0.06 + 0.16 * factors[:, 0])
        sector = 0.08 * factors[:, 1 + asset % SECTORS]
        noise = own * spread * random.standard_t(8, scenarios)
        columns[f"asset {asset + 1}"] = np.expm1(0.03 + alpha + market + sector + noise)
    return pd.DataFrame(columns)
