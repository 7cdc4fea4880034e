"""Narrow a utility set by asking standard gambles, as in the paper's Section 3.2.1.

They are hard for a real person to answer. `rvm.interview` asks easier questions.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rvm.checks import Array, choice, interval, number
from rvm.errors import InputError
from rvm.preferences.conditions import Condition, Lottery, expected_utility
from rvm.preferences.utility_set import UtilitySet

CHOICES = ("sure", "gamble")
MOST_POINTS = 200  # More distinct outcomes than this are stood in for by as many quantiles.
STEPS = 1000  # Chances are asked in tenths of a percent.


@dataclass(frozen=True)
class Question:
    """Would you take `sure`, or a gamble that pays θ2 with probability `chance` and else θ1?

    The gamble's expected utility is `chance`, so the answer tells on which side of it
    u(`sure`) lies.

    Example:
        >>> question = Question(1.1, 0.7, (0, 2))
        >>> print(question)
        1.1 for sure, or 2 with a chance of 70% and otherwise 0?
        >>> question.answer(lambda t: t / 2)
        'gamble'
    """

    sure: float
    chance: float
    domain: tuple[float, float]

    def __post_init__(self) -> None:
        number(self.sure, "The sure outcome", *interval(self.domain))
        number(self.chance, "The chance", 0, 1)

    def __str__(self) -> str:
        worst, best = self.domain
        return (
            f"{self.sure:g} for sure, or {best:g} with a chance of {100 * self.chance:g}% "
            f"and otherwise {worst:g}?"
        )

    def answer(self, utility: Callable[[Any], Any]) -> str:
        """Return the choice of someone with this utility, who takes the sure outcome in a tie."""
        worst, best = (utility(end) for end in self.domain)
        return "sure" if utility(self.sure) >= worst + self.chance * (best - worst) else "gamble"

    def condition(self, answer: str) -> Condition:
        """Return what the answer ``"sure"`` or ``"gamble"`` says about the utility."""
        sure, gamble = f"{self.sure:g} for sure", f"the gamble at {100 * self.chance:g}%"
        if choice(answer, "The answer", CHOICES) == "sure":
            bound, name = expected_utility(self.sure, lower=self.chance), f"{sure} over {gamble}"
        else:
            bound, name = expected_utility(self.sure, upper=self.chance), f"{gamble} over {sure}"
        return replace(bound, name=name)


def answer_conditions(answers: Iterable[Any], domain: tuple[float, float]) -> list[Condition]:
    """Turn answers of the form (sure outcome, chance, ``"sure"`` or ``"gamble"``) into conditions.

    They are numbered from 1, so that an `EmptySetError` names those that contradict each other.

    Example:
        >>> answer_conditions([(1.1, 0.7, "sure")], (0, 2))[0].name
        'answer 1: 1.1 for sure over the gamble at 70%'
    """
    conditions = []
    for count, entry in enumerate(answers, 1):
        if not isinstance(entry, list | tuple) or len(entry) != 3:
            raise InputError(
                f"Answer {count} is {entry!r}. Give the sure outcome, the chance and the choice, "
                "such as [1.1, 0.7, 'sure']."
            )
        try:
            condition = Question(entry[0], entry[1], domain).condition(entry[2])
        except InputError as error:
            raise InputError(f"Answer {count} is {entry!r}. {error}") from None
        conditions.append(replace(condition, name=f"answer {count}: {condition.name}"))
    return conditions


def next_question(
    utilities: UtilitySet,
    outcomes: Any,
    probabilities: Any = None,
    *,
    envelope: Callable[[Array], tuple[Array, Array]] | None = None,
) -> Question | None:
    """Return the question that narrows the envelope most at the outcomes, whatever the answer.

    The width is averaged over the outcomes, and the sure sum is one of them. An answer about u(c)
    reaches the other outcomes through the bounds G1 and G2. That is all that it does if the set's
    conditions are themselves such answers, and then the question is the best one. Under other
    conditions it has the best guarantee of this kind, and may narrow the set by more.

    Args:
        utilities: The set.
        outcomes: The outcomes of the decision in hand.
        probabilities: Equal unless given.
        envelope: A function to use instead of ``utilities.envelope``, such as a formula.

    Returns:
        The question, or ``None`` if the set already implies the answer to every one.
    """
    if not isinstance(utilities, UtilitySet):
        raise InputError(f"Give a UtilitySet first, not a {type(utilities).__name__}.")
    t, weights = _support(Lottery(outcomes, probabilities), utilities.domain)
    low, high = (envelope or utilities.envelope)(t)
    # Row c and column t hold the least and the most that u(t) − u(c) can be.
    rises = [values - values[:, None] for values in (utilities.lower(t), utilities.upper(t))]
    least, most = np.minimum(*rises), np.maximum(*rises)

    def narrowing(chances: Array) -> tuple[Array, Array]:
        lifted = np.maximum(chances[:, None] + least - low, 0) @ weights
        lowered = np.maximum(high - chances[:, None] - most, 0) @ weights
        return lifted, lowered

    # A higher chance makes "sure" say more and "gamble" less, so bisect for where they balance.
    below, above = np.zeros(len(t), int), np.full(len(t), STEPS)
    while (above - below > 1).any():
        middle = (below + above) // 2
        too_high = np.greater(*narrowing(middle / STEPS))
        below, above = np.where(too_high, below, middle), np.where(too_high, middle, above)
    chances = np.array([below, above]) / STEPS
    gains = np.array([np.minimum(*narrowing(row)) for row in chances])
    gains[(chances <= low + 1e-7) | (chances >= high - 1e-7)] = 0  # These answers are known.
    side, best = np.unravel_index(gains.round(9).argmax(), gains.shape)
    if gains[side, best] <= 0:
        return None
    return Question(float(t[best]), float(chances[side, best]), utilities.domain)


def _support(lottery: Lottery, domain: tuple[float, float]) -> tuple[Array, Array]:
    """Return the distinct outcomes within the domain, and their probabilities."""
    t, place = np.unique(lottery.outcomes.clip(*domain), return_inverse=True)
    weights = np.bincount(place, lottery.probabilities).astype(float)
    if len(t) <= MOST_POINTS:
        return t, weights
    levels = (np.arange(MOST_POINTS) + 0.5) / MOST_POINTS
    return t[weights.cumsum().searchsorted(levels)], np.full(MOST_POINTS, 1 / MOST_POINTS)
