"""The questions that can be asked: round sums of money, of the size that a portfolio risks."""

import math
from dataclasses import dataclass

import numpy as np

from rvm.checks import Array
from rvm.errors import InputError
from rvm.money import Money
from rvm.preferences.conditions import Lottery
from rvm.preferences_file import Answer

STEPS = 32  # about how many steps of money lie between a bad and a good period of equal weights
NARROWEST = 0.002  # the least distance between those two periods that is worth asking about
WORSE = 1.5  # how many times the table's worst loss a question may go to


@dataclass(frozen=True)
class Choice:
    """A question: would you take the outcome `sure`, or even chances of `low` and `high`?

    Example:
        >>> Choice(1.03, 0.95, 1.2).options(20_000)
        ('gain 600 for sure', 'toss a coin: lose 1,000 or gain 4,000')
    """

    sure: float
    low: float
    high: float

    @property
    def gamble(self) -> Lottery:
        """The coin toss."""
        return Lottery([self.low, self.high])

    def answer(self, takes_sure: bool) -> Answer:
        """Return the answer of someone who takes the sure outcome, or else the gamble."""
        return Answer(self.sure, self.gamble) if takes_sure else Answer(self.gamble, self.sure)

    def options(self, wealth: float) -> tuple[str, str]:
        """Put the sure outcome and the gamble in words, as gains and losses of money."""
        money = Money(wealth)
        return money.option(Lottery(self.sure)), money.option(self.gamble)

    @classmethod
    def behind(cls, answer: Answer) -> "Choice | None":
        """Return the question that was answered, or ``None`` if it was of another kind."""
        sure, gamble = sorted([answer.better, answer.worse], key=lambda side: len(side.outcomes))
        if (len(sure.outcomes), len(gamble.outcomes)) != (1, 2) or gamble.probabilities[0] != 0.5:
            return None
        return cls(float(sure.outcomes[0]), *sorted(gamble.outcomes.tolist()))


@dataclass(frozen=True, eq=False)
class Stakes:
    """The outcomes that a question may mention. They are 1 plus whole numbers of one step.

    Attributes:
        step: A round sum of money, as a share of wealth.
        counts: The numbers of steps, which are consecutive.
        outcomes: 1 plus each of those.
        usual: A bad and a good outcome of equal weights.
    """

    step: float
    counts: Array
    outcomes: Array
    usual: tuple[float, float]

    @classmethod
    def of(cls, returns: Array, wealth: float, domain: tuple[float, float]) -> "Stakes":
        """Lay the steps over the range of equal weights, and as far again on either side.

        They stay within the domain, and go no further than some asset does, but for losses.
        """
        bad, good = usual_range(1 + returns.mean(axis=1))
        least, most = 1 + returns.min(), 1 + returns.max()
        if good - bad < (most - least) / 20:  # The assets hedge each other.
            bad, good = usual_range(1 + returns.ravel())
        width = max(good - bad, NARROWEST)
        step = round_sum(wealth * width / STEPS) / wealth
        least = min(least, 1 + WORSE * (least - 1))
        first, last = max(bad - width, least, domain[0]), min(good + width, most, domain[1])
        counts = np.arange(round((first - 1) / step), round((last - 1) / step) + 1)
        outcomes = np.round(1 + step * counts, 12)
        inside = (domain[0] <= outcomes) & (outcomes <= domain[1])
        if not inside.any():
            raise InputError(
                f"The portfolio's outcomes lie around {(bad + good) / 2:.3g}, far from the domain "
                f"[{domain[0]:g}, {domain[1]:g}] of the preferences. Start a new file."
            )
        return cls(step, counts[inside], outcomes[inside], (bad, good))

    def questions(self, bad: float, good: float, fine: bool = False) -> Array:
        """Return every question in this range, as rows of the outcomes (sure, low, high).

        A gamble's two outcomes are even numbers of steps, which makes them rounder. The sure one is
        at least two steps from both, and at most two steps above their mean. With `fine`, it may
        be one step from the worse outcome, which may be a loss of one step.
        """
        reach = 1.5 * self.step
        places = np.flatnonzero((bad - reach <= self.outcomes) & (self.outcomes <= good + reach))
        ends = places[(self.counts[places] % 2 == 0) | fine & (self.counts[places] == -1)]
        sure, low, high = np.meshgrid(places, ends, ends, indexing="ij")
        fair = (low + 2 - fine <= sure) & (sure <= high - 2) & (2 * sure <= low + high + 4)
        fair &= high - low >= 8
        return self.outcomes[np.column_stack([sure[fair], low[fair], high[fair]])]


def usual_range(outcomes: Array) -> tuple[float, float]:
    """Return the worst and the best outcome, leaving out one in a hundred at each end."""
    ordered, extreme = np.sort(outcomes), len(outcomes) // 100
    return float(ordered[extreme]), float(ordered[-1 - extreme])


def round_sum(amount: float) -> float:
    """Return the nearest in ratio of 1, 2 and 5 times a power of ten."""
    sums = 10.0 ** math.floor(math.log10(amount)) * np.array([1, 2, 5, 10])
    return float(sums[np.abs(np.log(sums / amount)).argmin()])
