"""Sums of money, periods, answers and limits, in words for someone who reads no mathematics."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from rvm.decisions.constraints import Bounds, Constraint, GroupLimit, MaxAssets, MinPosition
from rvm.money import Money
from rvm.preferences.conditions import Lottery

# The least and the most days from one row to the next.
DAYS = {"day": (1, 1), "week": (6, 9), "month": (27, 35), "quarter": (87, 96), "year": (358, 373)}


def split(weights: pd.Series, money: Money) -> list[str]:
    """Write the sums in each asset so that they add up. The largest remainders are raised."""
    scale = money.wealth * 10**money.decimals
    exact = weights.to_numpy() * scale
    units = np.floor(exact)
    units[np.argsort(units - exact, kind="stable")[: round(exact.sum() - units.sum())]] += 1
    return [money(count / scale) for count in units]


def percent(fraction: float, signed: bool = False, decimals: int = 1) -> str:
    """Write a fraction in per cent, with a true minus sign, and with no sign on zero."""
    sign = "+" if signed and round(100 * fraction, decimals) else ""
    return f"{fraction:{sign}z,.{decimals}%}".replace("-", "−")


def points(gap: float) -> str:
    """Write a gap in utility as points in 100, rounded up so that it stays a bound."""
    return f"{max(math.ceil(10_000 * gap - 1e-4), 1) / 100:g}"


def period(labels: pd.Index, horizon: int = 1) -> tuple[str, str]:
    """Return a noun for one scenario and its length, as far as the labels tell them.

    Example:
        >>> period(pd.Index([2001, 2002, 2003])), period(pd.Index([2002, 2004]), horizon=2)
        (('year', 'one year'), ('period', '2 years'))
    """
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    elif labels.dtype.kind == "i" and labels.min() >= 1700 and labels.max() <= 2200:
        labels = pd.to_datetime(labels.astype(str), format="%Y")
    if isinstance(labels, pd.DatetimeIndex) and len(labels) > 1:
        days = np.diff(labels.to_numpy()) / np.timedelta64(1, "D")
        usual = np.median(days)
        if horizon == 1 and round(usual, 1) == 1:  # Weekends and holidays may lie between.
            return "day", "one day"
        for rows in (1, horizon):
            for noun, (least, most) in DAYS.items():
                if np.mean((least * rows <= days) & (days <= most * rows)) >= 0.8:
                    return (noun, f"one {noun}") if rows == 1 else ("period", f"{rows} {noun}s")
    return "period", "one period of the table"


def option(lottery: Lottery, wealth: float) -> str:
    """Put one side of a question in words, as the interview does.

    Example:
        >>> option(Lottery([0.9, 1.2]), 1000)
        'Toss a coin: lose 100 or gain 200'
    """
    changes = [Money(wealth).change(outcome) for outcome in lottery.outcomes]
    if len(changes) == 1:
        return f"{changes[0].capitalize()} for sure"
    if len(changes) == 2 and lottery.probabilities[0] == 0.5:
        return f"Toss a coin: {changes[0]} or {changes[1]}"
    if len(changes) > 4:
        worst, best = changes[lottery.outcomes.argmin()], changes[lottery.outcomes.argmax()]
        return f"A gamble with {len(changes)} outcomes: at worst {worst}, at best {best}"
    chances = zip(changes, lottery.probabilities, strict=True)
    return "A gamble: " + " or ".join(f"{text} ({_share(p)} chance)" for text, p in chances)


def limits(constraints: Sequence[Constraint]) -> list[str]:
    """Return a sentence for each limit on a portfolio."""
    sentences = [sentence for limit in constraints for sentence in _sentences(limit)]
    if not any(isinstance(limit, Bounds) and _allows_short(limit) for limit in constraints):
        sentences.insert(0, "Nothing is borrowed or sold short.")
    return list(dict.fromkeys(sentences))


def _allows_short(bounds: Bounds) -> bool:
    floors = bounds.lower.values() if isinstance(bounds.lower, Mapping) else [bounds.lower]
    return any(floor < 0 for floor in floors)


def _sentences(limit: Constraint) -> Iterator[str]:
    if isinstance(limit, Bounds):
        for side, bound, idle in [("At least", limit.lower, 0), ("At most", limit.upper, None)]:
            by_asset: Mapping = bound if isinstance(bound, Mapping) else {"each asset": bound}
            for asset, weight in by_asset.items():
                if side == "At least" and weight < 0:
                    yield f"Up to {_share(-weight)} may be sold short in {asset}."
                elif weight != idle:
                    yield f"{side} {_share(weight)} in {asset}."
    elif isinstance(limit, GroupLimit):
        assets = ", ".join(map(str, limit.assets))
        for side, weight in [("At least", limit.lower), ("At most", limit.upper)]:
            if weight is not None:
                yield f"{side} {_share(weight)} in these together: {assets}."
    elif isinstance(limit, MaxAssets):
        yield f"At most {limit.count} of the assets."
    elif isinstance(limit, MinPosition):
        yield f"At least {_share(limit.size)} in any asset that is held."
    else:
        held = ", ".join(f"{asset} {_share(weight)}" for asset, weight in limit.holdings.items())
        yield f"Purchases plus sales of at most {_share(limit.limit)}, starting from {held}."


def _share(fraction: float) -> str:
    return f"{100 * fraction:.4g}%".replace("-", "−")
