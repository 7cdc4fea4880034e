"""Turn whatever names a benchmark into the lottery that a decision has to beat."""

import numbers
from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from rvm.checks import Array, number, vector
from rvm.decisions.portfolio import Portfolio
from rvm.decisions.problem import Problem, by_label
from rvm.errors import InputError
from rvm.guards import listed
from rvm.preferences.conditions import Lottery
from rvm.preferences.criteria import BenchmarkLead, Criterion, criterion_named
from rvm.solvers.result import Result


def criterion_for(problem: Problem, name: str, benchmark: Any) -> tuple[Criterion, Array | None]:
    """Return the named criterion with its benchmark, and any decision that `resolve` finds."""
    kind = criterion_named(name)
    if not kind.takes_benchmark and benchmark is not None:
        raise InputError(
            f"The criterion {name!r} takes no benchmark. Leave it out, or choose the criterion "
            f"{BenchmarkLead.name!r}."
        )
    lottery, decision = resolve(problem, benchmark) if kind.takes_benchmark else (None, None)
    return kind(lottery), decision


def resolve(problem: Problem, benchmark: Any) -> tuple[Lottery, Array | None]:
    """Return the outcomes of a lottery, a sure sum, a decision, an asset or equal weights.

    If the benchmark is itself a decision in X, that is returned too. Its lead is exactly 0, on a
    peak so sharp that a search would only come near it.
    """
    if isinstance(benchmark, Lottery):
        return benchmark, None
    if isinstance(benchmark, Result):
        benchmark = benchmark.x
    if isinstance(problem, Portfolio) and _is_asset(benchmark, problem.names):
        benchmark = {benchmark: 1.0}
    if isinstance(benchmark, numbers.Real):
        return Lottery(number(benchmark, "A sure benchmark")), None
    if isinstance(problem, Portfolio):
        weights, x = _weights(benchmark, problem.names), None
        with suppress(InputError):  # It need not meet the constraints.
            x = problem.complete(weights)
        return Lottery(1 + problem.returns.to_numpy() @ weights, problem.probabilities), x
    if benchmark is None or isinstance(benchmark, str):
        raise InputError(
            "Only a portfolio has equal weights or assets to compare with. Pass benchmark= a "
            "decision, a Lottery or a sure outcome."
        )
    x = problem.complete(benchmark)
    return Lottery(problem.outcomes(x), problem.probabilities), x


def _is_asset(benchmark: Any, assets: pd.Index) -> bool:
    """Tell whether this is an asset's label. A float is a sure sum, even if an asset is named 1."""
    named = isinstance(benchmark, Hashable) and not isinstance(benchmark, float)
    return named and benchmark in assets.tolist()


def _weights(benchmark: Any, assets: pd.Index) -> Array:
    """Return a benchmark portfolio's weights, in the order of the assets."""
    if benchmark is None or isinstance(benchmark, str):
        if benchmark not in (None, "equal"):
            raise InputError(
                f"The benchmark {benchmark!r} is not an asset. "
                f"Give 'equal' or one of {listed(map(repr, assets), 12)}."
            )
        return np.full(len(assets), 1 / len(assets))
    if isinstance(benchmark, Mapping | pd.Series):
        benchmark = by_label(benchmark, assets, "benchmark's weights", 0.0)
    weights = vector(benchmark, "benchmark's weights")
    if len(weights) != len(assets) or abs(weights.sum() - 1) > 1e-6:
        raise InputError(
            f"The benchmark has {len(weights)} weights that sum to {weights.sum():g}. Give "
            f"{len(assets)} that sum to 1, or pass its outcomes as a Lottery."
        )
    return weights
