"""The constraints that investors ask for. Each has its rows, its wording and its diagnosis."""

import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pulp

from rvm.checks import Array, number, positive, whole
from rvm.decisions.conflicts import ROUNDING, best_weights, written_sum
from rvm.decisions.portfolio_model import Constraint, PortfolioModel
from rvm.decisions.problem import by_label, check_labels
from rvm.errors import DataWarning, InputError
from rvm.guards import listed

ByAsset = Mapping[Any, float] | pd.Series


@dataclass(frozen=True, eq=False)
class Bounds(Constraint):
    """Keep each weight between two limits. A negative lower limit allows short sales.

    A portfolio with no ``Bounds`` is long only. With several, all of them hold.

    Attributes:
        lower: One number for all assets, or a dict or Series by asset. Assets left out have 0.
        upper: Likewise. ``None``, or an asset left out, means no limit.

    Warns:
        DataWarning: An upper limit is above 1 without short sales, as if it were in per cent.
    """

    lower: float | ByAsset = 0.0
    upper: float | ByAsset | None = None

    def __post_init__(self) -> None:
        for side, limit in [("lower", self.lower), ("upper", self.upper)]:
            if isinstance(limit, Mapping | pd.Series | list | tuple | np.ndarray):
                object.__setattr__(self, side, _by_asset(limit, f"{side} bounds"))
            elif limit is not None or side == "lower":
                number(limit, f"The {side} bound")
        cap = max(_values(self.upper), default=0)
        if cap > 1 and not self._allows_short_sales:
            warnings.warn(_in_per_cent("An upper bound", cap), DataWarning, stacklevel=3)

    def rows(self, model: PortfolioModel) -> Iterator[Any]:
        # The model's variables have these bounds already, unless another constraint is calling.
        lower, upper = self._bounds(model.weights.index)
        for index in np.flatnonzero(lower > model.lower):
            yield model.weights.iloc[index] >= lower[index]
        for index in np.flatnonzero(upper < model.upper):
            yield model.weights.iloc[index] <= upper[index]

    def label(self) -> str:
        return "the bounds on the weights"

    def sentences(self) -> Iterator[str]:
        for side, limit, idle in [("At least", self.lower, 0), ("At most", self.upper, None)]:
            by_asset: Mapping = limit if isinstance(limit, Mapping) else {"each asset": limit}
            for asset, weight in by_asset.items():
                if side == "At least" and weight < 0:
                    yield f"Up to {_share(-weight)} may be sold short in {asset}."
                elif weight != idle:
                    yield f"{side} {_share(weight)} in {asset}."

    @property
    def _allows_short_sales(self) -> bool:
        return min(_values(self.lower), default=0) < 0

    def _bounds(self, assets: pd.Index) -> tuple[Array, Array]:
        def spread(limit: Any, side: str, default: float) -> Array:
            if isinstance(limit, Mapping):
                return by_label(limit, assets, f"{side} bounds", default).to_numpy(dtype=float)
            return np.full(len(assets), default if limit is None else float(limit))

        return spread(self.lower, "lower", 0.0), spread(self.upper, "upper", np.inf)

    def _doubts(self, model: PortfolioModel) -> Iterator[str]:
        cap = max(_values(self.upper), default=0)
        if self._allows_short_sales and cap > max(1 + _most_short(model), 5):  # or else said above
            yield _in_per_cent("An upper bound", cap)

    def _reasons(self, conflict: PortfolioModel) -> Iterator[str]:
        for asset in conflict.weights.index[conflict.lower > conflict.upper]:
            low, high = conflict.lower[asset], conflict.upper[asset]
            yield f"The lower bound of {asset!r} is above its upper bound: {low:g} > {high:g}"
        if conflict.upper.sum() < 1 - ROUNDING:
            yield f"The weights sum to at most {written_sum(conflict.upper)} < 1"
        if conflict.lower.sum() > 1 + ROUNDING:
            yield f"The weights sum to at least {written_sum(conflict.lower)} > 1"


@dataclass(frozen=True)
class GroupLimit(Constraint):
    """Keep the total weight of some assets between two limits, either of which may be ``None``."""

    assets: Sequence[Hashable]
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.assets, str) or not isinstance(self.assets, Iterable):
            raise InputError(f"A group is a list of assets, such as [{self.assets!r}].")
        object.__setattr__(self, "assets", tuple(self.assets))
        if not self.assets or (self.lower is None and self.upper is None):
            raise InputError("A group needs at least one asset, and a lower or an upper limit.")
        low = -np.inf if self.lower is None else number(self.lower, "A group's lower limit")
        if self.upper is not None:
            number(self.upper, "A group's upper limit", low)

    def rows(self, model: PortfolioModel) -> Iterator[Any]:
        members, assets = pd.Index(list(self.assets)), model.weights.index
        check_labels(members, assets, "group")
        total = pulp.lpSum(model.weights.iloc[assets.get_indexer(members)])
        if self.lower is not None:
            yield total >= self.lower
        if self.upper is not None:
            yield total <= self.upper

    def label(self) -> str:
        return f"the limit on the group ({listed(self.assets, 4)})"

    def sentences(self) -> Iterator[str]:
        assets = ", ".join(map(str, self.assets))
        for side, weight in [("At least", self.lower), ("At most", self.upper)]:
            if weight is not None:
                yield f"{side} {_share(weight)} in these together: {assets}."

    def _doubts(self, model: PortfolioModel) -> Iterator[str]:
        if self.upper is not None and self.upper > 1 + _most_short(model):
            yield _in_per_cent("A group's upper limit", self.upper)

    def _reasons(self, conflict: PortfolioModel) -> Iterator[str]:
        """Find the most and the least that the group can hold under the other constraints."""
        inside = conflict.weights.index.isin(self.assets)
        others = [c for c in conflict.constraints if c is not self]
        for sign, limit, words in [(1, self.lower, "at most"), (-1, self.upper, "at least")]:
            weights = best_weights(conflict, others, sign * inside.astype(float))
            if limit is None or weights is None or sign * (limit - weights[inside].sum()) <= 0:
                continue
            total = f"{written_sum(weights[inside])} {'<' if sign > 0 else '>'} {limit:g}"
            yield f"The group ({listed(self.assets, 4)}) otherwise holds {words} {total}"


class _OnPositions(Constraint):
    """``MaxAssets`` and ``MinPosition`` share binaries, so the last one writes the rows of all."""

    def rows(self, model: PortfolioModel) -> Iterator[Any]:
        alike = [c for c in model.constraints if isinstance(c, _OnPositions)]
        count, size = self._strictest(model)
        if (self in alike and self is not alike[-1]) or (count == len(model.weights) and not size):
            return
        lower, held = model.lower.to_numpy(), []
        most = np.minimum(model.upper, 1 - lower.sum() + lower)  # The budget caps each weight too.
        for weight, low, high in zip(model.weights, lower, most, strict=True):
            long = model.variable(0, 1, integer=True)
            short = model.variable(0, 1, integer=True) if low < 0 else 0
            yield weight <= high * long - size * short
            yield weight >= size * long + low * short
            if low < 0:
                yield long + short <= 1
            held.append(long + short)
        yield pulp.lpSum(held) <= count

    def _reasons(self, conflict: PortfolioModel) -> Iterator[str]:
        """Count the assets that must be held, and those that may be."""
        count, size = self._strictest(conflict)
        lower, upper = conflict.lower, conflict.upper
        forced = (lower > 0) | (upper < 0)
        held, highest = forced.sum(), upper.max()
        if held > count:
            yield f"The bounds force a position in {held} assets, and {held} > {count}"
        for asset, cap in upper[(lower > 0) & (upper < size)].items():
            yield f"{asset!r} must be held, but its upper bound is {cap:g} < {size:g}"
        if highest < size:
            yield f"The highest upper bound is below the minimum position: {highest:g} < {size:g}"
        largest = np.sort(upper[upper >= size])[::-1][:count]
        if largest.sum() < 1 - ROUNDING:
            yield f"The weights sum to at most {written_sum(largest)} < 1"
        if size > 0 and lower.min() >= 0:
            least = np.maximum(lower[forced], size)
            if least.sum() > 1 + ROUNDING:
                yield f"The assets that must be held take at least {written_sum(least)} > 1"
            needed = int(np.searchsorted(largest.cumsum(), 1 - ROUNDING)) + 1
            if needed * size > 1 + ROUNDING:
                too_many = f"at least {written_sum([size] * needed)} > 1"
                if needed == 1:
                    yield f"A single position is {too_many}"
                yield (
                    f"With {needed - 1} or fewer the weights sum to at most "
                    f"{written_sum(largest[: needed - 1])} < 1, and with more to {too_many}"
                )

    def _strictest(self, model: PortfolioModel) -> tuple[int, float]:
        """Return the most assets that may be held, and the least size of a position."""
        limits = [self, *model.constraints]
        count = min([len(model.weights), *(c.count for c in limits if isinstance(c, MaxAssets))])
        return count, max([0.0, *(c.size for c in limits if isinstance(c, MinPosition))])


@dataclass(frozen=True)
class MaxAssets(_OnPositions):
    """Hold at most `count` assets, long or short."""

    count: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "count", whole(self.count, "The maximum number of assets"))

    def label(self) -> str:
        return f"the limit of {self.count} asset{'s' * (self.count > 1)}"

    def sentences(self) -> Iterator[str]:
        yield f"At most {self.count} of the assets."


@dataclass(frozen=True)
class MinPosition(_OnPositions):
    """Hold either none of an asset or at least `size` of it, long or short."""

    size: float

    def __post_init__(self) -> None:
        positive(self.size, "The minimum position")

    def label(self) -> str:
        return f"the minimum position of {self.size:g}"

    def sentences(self) -> Iterator[str]:
        yield f"At least {_share(self.size)} in any asset that is held."


@dataclass(frozen=True, eq=False)
class Turnover(Constraint):
    """Limit purchases plus sales: Σ_i abs(x_i − holdings_i) ≤ limit.

    Moving a tenth of the wealth from one asset to another is a turnover of 0.2.

    Attributes:
        holdings: Current weights, as a dict or Series by asset. Assets left out have 0.
        limit: The most that may be traded, as a fraction of wealth.
    """

    holdings: ByAsset
    limit: float
    applies_to_past = False  # Today's holdings say nothing about a past date.

    def __post_init__(self) -> None:
        object.__setattr__(self, "holdings", _by_asset(self.holdings, "holdings"))
        number(self.limit, "The turnover limit", 0)

    def rows(self, model: PortfolioModel) -> Iterator[Any]:
        trades = [model.variable(0, self.limit) for _ in model.weights]
        for weight, holding, trade in zip(model.weights, self._held(model), trades, strict=True):
            yield trade >= weight - holding
            yield trade >= holding - weight
        yield pulp.lpSum(trades) <= self.limit

    def label(self) -> str:
        return f"the turnover limit of {self.limit:g}"

    def sentences(self) -> Iterator[str]:
        held = ", ".join(f"{asset} {_share(weight)}" for asset, weight in self.holdings.items())
        yield f"Purchases plus sales of at most {_share(self.limit)}, starting from {held}."

    def _doubts(self, model: PortfolioModel) -> Iterator[str]:
        if self.limit > max(self._most_traded(model), 2) + 1e-9:
            yield _in_per_cent("A turnover limit", self.limit)

    def _reasons(self, conflict: PortfolioModel) -> Iterator[str]:
        """Find the least trade that meets the other constraints."""
        holdings, unlimited = self._held(conflict), replace(self, limit=self._most_traded(conflict))
        others = [c for c in conflict.constraints if c is not self]
        # Listed first, its trades are the variables that follow the weights.
        trades = np.repeat([0.0, -1.0], len(holdings))
        if (weights := best_weights(conflict, [unlimited, *others], trades)) is not None:
            change = (weights - holdings).round(9)
            bought, sold = change[change > 0].sum(), abs(change[change < 0].sum())
            yield (
                f"From holdings that sum to {holdings.sum():g}, the least trade is "
                f"{bought:g} bought + {sold:g} sold = {bought + sold:g} > {self.limit:g}"
            )

    def _held(self, model: PortfolioModel) -> Array:
        return by_label(self.holdings, model.weights.index, "holdings", 0.0).to_numpy(dtype=float)

    def _most_traded(self, model: PortfolioModel) -> float:
        return float(abs(self._held(model)).sum() + 1 + 2 * _most_short(model))


def sentences(constraints: Sequence[Constraint]) -> list[str]:
    """Put all the limits on a portfolio in words, the ban on short sales among them."""
    short = any(isinstance(c, Bounds) and c._allows_short_sales for c in constraints)
    found = [] if short else ["Nothing is borrowed or sold short."]
    for said in (constraint.sentences() for constraint in constraints):
        found += [said] if isinstance(said, str) else said
    return list(dict.fromkeys(found))


def _most_short(model: PortfolioModel) -> float:
    return float(-model.lower.clip(upper=0).sum())


def _share(fraction: float) -> str:
    return f"{100 * fraction:.4g}%".replace("-", "−")


def _in_per_cent(what: str, limit: float) -> str:
    return (
        f"{what} of {limit:g} does nothing, since limits are fractions of wealth. "
        f"For {limit:g}% give {limit / 100:g}."
    )


def _values(limit: Any) -> list[float]:
    """Return the numbers in a limit that is one number, one for each asset, or ``None``."""
    if isinstance(limit, Mapping):
        return list(limit.values())
    return [] if limit is None else [float(limit)]


def _by_asset(values: Any, what: str) -> dict[Hashable, float]:
    """Return a checked copy of numbers given by asset."""
    if not isinstance(values, Mapping | pd.Series):
        raise InputError(
            f"The {what} are matched by label, not by position. "
            "Give a dict or Series, such as {'Gold': 0.1}."
        )
    if isinstance(values, pd.Series):
        check_labels(values.index, values.index, what)
    return {asset: number(value, f"{asset!r} in the {what}") for asset, value in values.items()}
