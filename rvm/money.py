"""Sums of money, and the words in which every command speaks of gambles, periods and worth.

An outcome is a multiple of today's wealth, so 0.95 is a loss of 500 to someone with 10,000.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from rvm.preferences.conditions import Lottery
from rvm.reader import period_name

WEALTH = 10_000.0  # of someone who has not said
LEAST_WEALTH, MOST_WEALTH = 0.01, 1e15
CONFIDENCE = 0.9  # of the estimate that the interview and the report lead with
SOLVED_DECIMALS = 7  # Later decimals of a multiple are a solver's noise.


@dataclass(frozen=True)
class Money:
    """Writes multiples of some wealth as sums of money, in no currency.

    Example:
        >>> money = Money(20_000)
        >>> money(1.07004), money.at_least(1.07004), money.signed(-0.1), money.change(0.9)
        ('21,401', '21,400', '−2,000', 'lose 2,000')
    """

    wealth: float = WEALTH

    @property
    def decimals(self) -> int:
        """Enough to show a thousandth of the wealth."""
        return 0 if self.wealth >= 1000 else 2 if self.wealth >= 10 else 4

    def __call__(self, multiple: float) -> str:
        """Round to the nearest."""
        return self._rounded(multiple, round)

    def at_least(self, multiple: float) -> str:
        """Round down, so that "at least" stays true."""
        return self._rounded(round(multiple, SOLVED_DECIMALS), math.floor)

    def at_most(self, multiple: float) -> str:
        """Round up, so that "at most" stays true."""
        return self._rounded(round(multiple, SOLVED_DECIMALS), math.ceil)

    def signed(self, multiple: float) -> str:
        """Write a gain or a loss."""
        text = self(multiple)
        return f"+{text}" if multiple > 0 and text != self(0) else text

    def change(self, outcome: float) -> str:
        """Put a question's outcome in words, with as many more decimals as its sum needs."""
        if outcome == 1:
            return "break even"
        amount = float(f"{abs(outcome - 1) * self.wealth:.6g}")
        needed = len(f"{amount:.8f}".rstrip("0").partition(".")[2])
        return f"{'gain' if outcome > 1 else 'lose'} {amount:,.{needed and max(needed, 2)}f}"

    def option(self, lottery: Lottery) -> str:
        """Put one side of a question in words, such as "toss a coin: lose 100 or gain 200"."""
        changes = [self.change(outcome) for outcome in lottery.outcomes]
        if len(changes) == 1:
            return f"{changes[0]} for sure"
        if len(changes) == 2 and lottery.probabilities[0] == 0.5:
            return f"toss a coin: {changes[0]} or {changes[1]}"
        if len(changes) > 4:
            worst, best = changes[lottery.outcomes.argmin()], changes[lottery.outcomes.argmax()]
            return f"a gamble with {len(changes)} outcomes: at worst {worst}, at best {best}"
        chances = zip(changes, lottery.probabilities, strict=True)
        return "a gamble: " + " or ".join(f"{text} ({100 * p:.4g}% chance)" for text, p in chances)

    def _rounded(self, multiple: float, to_whole: Callable[[float], int]) -> str:
        if not math.isfinite(units := multiple * self.wealth * 10**self.decimals):
            return "beyond counting"
        units = to_whole(float(f"{units:.15g}"))  # 1.15 * 100 is just below 115.
        return f"{units / 10**self.decimals:,.{self.decimals}f}".replace("-", "−")


def period(returns: pd.DataFrame) -> tuple[str, str]:
    """Return a noun for one row and its length, such as "year" and "one year"."""
    name = period_name(returns)
    return ("period", name) if name[0].isdigit() else (name, f"one {name}")


def odds(confidence: float) -> str:
    """Put a level of confidence in words.

    Example:
        >>> odds(0.9), odds(0.975)
        ('9 times in 10', '97.5 times in 100')
    """
    trials = 10 if round(10 * confidence, 9).is_integer() else 100
    return f"{trials * confidence:.10g} times in {trials}"


def estimate_sentence(amount: str, rows: str, confidence: float = CONFIDENCE) -> str:
    """Say what a portfolio is worth if the `rows`, such as "22 years", are only a sample."""
    return (
        f"Cautious estimate: allowing for luck in the table's {rows}, the portfolio should be "
        f"worth at least {amount} for sure to you. That is meant to hold {odds(confidence)}, and "
        "is no proof."
    )


def table_sentence(amount: str, rows: str) -> str:
    """Say what a portfolio is proved to be worth if the `rows` are all that can happen."""
    return (
        f"On the table alone: if its {rows} were all that can happen, the portfolio would be worth "
        f"at least {amount} for sure. That is proved, but it was chosen to suit those very rows."
    )
