"""Shares, periods and answers, in words for someone who reads no mathematics."""

import math

import numpy as np
import pandas as pd

from rvm.money import Money
from rvm.preferences.conditions import Lottery
from rvm.reader import period_name


def period(returns: pd.DataFrame) -> tuple[str, str]:
    """Return a noun for one row and its length, such as "year" and "one year"."""
    name = period_name(returns)
    return ("period", name) if name[0].isdigit() else (name, f"one {name}")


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


def option(lottery: Lottery, money: Money) -> str:
    """Put one side of a question in words, as the interview does.

    Example:
        >>> option(Lottery([0.9, 1.2]), Money(1000))
        'Toss a coin: lose 100 or gain 200'
    """
    changes = [money.change(outcome) for outcome in lottery.outcomes]
    if len(changes) == 1:
        return f"{changes[0].capitalize()} for sure"
    if len(changes) == 2 and lottery.probabilities[0] == 0.5:
        return f"Toss a coin: {changes[0]} or {changes[1]}"
    if len(changes) > 4:
        worst, best = changes[lottery.outcomes.argmin()], changes[lottery.outcomes.argmax()]
        return f"A gamble with {len(changes)} outcomes: at worst {worst}, at best {best}"
    chances = zip(changes, lottery.probabilities, strict=True)
    return "A gamble: " + " or ".join(f"{text} ({100 * p:.4g}% chance)" for text, p in chances)
