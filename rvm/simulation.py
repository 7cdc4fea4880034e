"""Simulated people, whose utilities are known, so that advice to them can be scored.

Outcomes are multiples of today's wealth, and portfolios are long only. The scenarios of a table of
returns are equally likely.
"""

from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass
from functools import cache
from itertools import compress, cycle, product, starmap
from statistics import mode
from typing import Any, cast

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.special import boxcox, expit, inv_boxcox

from rvm.checks import Array, choice, number, positive, whole
from rvm.errors import InputError
from rvm.preferences.conditions import Lottery
from rvm.preferences.shapes import shape_named
from rvm.preferences_file import Answer

TRIALS, CLIMBS = 2000, 4  # `best_portfolio` tries this many portfolios, and climbs from the best
STEP_WIDTH = 0.015  # the scale of the logistic step at a goal


class Person:
    """Someone who maximises the expectation of one known utility."""

    shape: str  # of the utility, as a set would name it

    def utility(self, t: Any) -> Any:
        """Return u(t), for a number or an array."""
        raise NotImplementedError

    def inverse(self, level: Any) -> Any:
        """Return the outcome that has this utility."""
        raise NotImplementedError

    def prefers(self, first: Lottery | float, second: Lottery | float) -> bool:
        """Tell whether she takes the first of two lotteries or sure outcomes. In a tie she does."""
        one, other = (x if isinstance(x, Lottery) else Lottery(x) for x in (first, second))
        return self.certainty_equivalent(one) >= self.certainty_equivalent(other)

    def certainty_equivalent(self, lottery: Lottery) -> float:
        """Return the sure outcome that she likes as well as the lottery."""
        return float(self.inverse(self.utility(lottery.outcomes) @ lottery.probabilities))

    def worth(self, returns: Any, weights: Any) -> Any:
        """Return her certainty equivalent of a portfolio, or of each row of an array of them."""
        outcomes = 1 + np.asarray(weights, dtype=float) @ np.asarray(returns, dtype=float).T
        return self.inverse(self.utility(outcomes).mean(axis=-1))

    def best_portfolio(self, returns: Any) -> Array:
        """Return the weights that she likes best, as far as a local search can tell.

        It climbs from the best of many seeded portfolios. For a concave utility that finds the
        optimum. For any other it proves nothing.
        """
        table = np.asarray(returns, dtype=float)
        assets = table.shape[1]
        mixes = np.random.default_rng(0).dirichlet(np.full(assets, min(3 / assets, 1)), TRIALS)
        trials = np.vstack([np.eye(assets), mixes])
        starts = trials[np.argsort(-self.worth(table, trials))[:CLIMBS]]
        tops = [
            self._climb(table, start)
            for start in starts[: 1 if shape_named(self.shape).concave else None]
        ]
        found = np.vstack([*tops, starts[0]])
        return found[self.worth(table, found).argmax()]

    def regret(self, returns: Any, weights: Any) -> Any:
        """Return the cents of certainty equivalent per dollar that she loses by these weights.

        Give an array with one portfolio in each row to search for her best one only once.
        """
        best = self.worth(returns, self.best_portfolio(returns))
        return 100 * np.maximum(best - self.worth(returns, weights), 0.0)

    def _climb(self, table: Array, start: Array) -> Array:
        top = minimize(
            lambda weights: -100 * self.worth(table, weights),
            start,
            method="SLSQP",
            bounds=[(0, 1)] * len(start),
            constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
            options={"ftol": 1e-8},
        ).x.clip(0)
        return top / top.sum()


@dataclass(frozen=True)
class Crra(Person):
    """A person with constant relative risk aversion γ.

    Example:
        >>> Crra(2).prefers(1.0, Lottery([0.9, 1.1]))
        True
    """

    gamma: float
    shape = "concave"

    def __post_init__(self) -> None:
        number(self.gamma, "gamma", low=0)

    def utility(self, t: Any) -> Any:
        """Return (t^(1 − γ) − 1)/(1 − γ), which is log t at γ = 1."""
        return boxcox(t, 1 - self.gamma)

    def inverse(self, level: Any) -> Any:
        return inv_boxcox(level, 1 - self.gamma)


@dataclass(frozen=True)
class LossAverse(Person):
    """A person who values a gain g at g^power, and a loss l at −aversion · l^power.

    This is the value function of prospect theory, without its weighting of probabilities.

    Example:
        >>> LossAverse(2.25, 0.88).prefers(1.0, Lottery([0.9, 1.2]))
        True
    """

    aversion: float
    power: float
    shape = "s-shaped"

    def __post_init__(self) -> None:
        positive(self.aversion, "aversion")
        number(positive(self.power, "power"), "power", high=1)

    def utility(self, t: Any) -> Any:
        """Return the value of the gain or loss t − 1."""
        change = np.asarray(t) - 1
        return np.where(change < 0, -self.aversion, 1) * np.abs(change) ** self.power

    def inverse(self, level: Any) -> Any:
        size = np.where(level < 0, -level / self.aversion, level)
        return 1 + np.sign(level) * size ** (1 / self.power)


@dataclass(frozen=True)
class Goal(Person):
    """A person with log utility, and a smooth step of `height` on reaching the gain `goal`.

    She gambles to reach the goal and is cautious elsewhere, so she has neither shape.

    Example:
        >>> Goal(0.08, 0.1).prefers(1.04, Lottery([0.98, 1.1]))
        False
    """

    goal: float
    height: float
    shape = "any"

    def __post_init__(self) -> None:
        number(self.goal, "goal", low=-1)
        number(self.height, "height", low=0)

    def utility(self, t: Any) -> Any:
        """Return log t plus the step, most of which is climbed within 3 cents of the goal."""
        return np.log(t) + self.height * expit((np.asarray(t) - 1 - self.goal) / STEP_WIDTH)

    def inverse(self, level: Any) -> Any:
        """Return the outcome that has this utility, by bisection."""
        low, high = np.exp(level - self.height), np.exp(level)
        for _ in range(45):
            middle = (low + high) / 2
            low, high = np.where(self.utility(middle) < level, (middle, high), (low, middle))
        return low


@dataclass(frozen=True)
class Floor(Person):
    """A person who is neutral to risk, but minds a loss beyond `loss` `steepness` times as much.

    Example:
        >>> Floor(0.1, 5).prefers(1.0, Lottery([0.8, 1.5]))
        True
    """

    loss: float
    steepness: float
    shape = "concave"

    def __post_init__(self) -> None:
        number(self.loss, "loss", 0, 1)
        number(self.steepness, "steepness", low=1)

    def utility(self, t: Any) -> Any:
        """Return the distance above the floor, or `steepness` times that below it."""
        above = np.asarray(t) - 1 + self.loss
        return np.minimum(above, self.steepness * above)

    def inverse(self, level: Any) -> Any:
        return 1 - self.loss + np.maximum(level, level / self.steepness)


KINDS: dict[str, Callable[[float, float], Person]] = {  # from two uniform numbers in [0, 1]
    "crra": lambda a, _: Crra(1.5 + 7.5 * a),
    "loss-averse": lambda a, b: LossAverse(1.5 + 2 * a, 0.6 + 0.35 * b),
    "goal": lambda a, b: Goal(0.03 + 0.07 * a, 0.03 + 0.12 * b),
    "floor": lambda a, b: Floor(0.05 + 0.1 * a, 3 + 8 * b),
}


def people(
    count: int, seed: int = 0, kinds: Iterable[str] = ("crra", "loss-averse")
) -> list[Person]:
    """Return people of each of these `KINDS` in turn. A longer list starts with a shorter one.

    Each parameter is drawn uniformly: γ from 1.5 to 9; the loss aversion from 1.5 to 3.5 and the
    power from 0.6 to 0.95; the goal from 3% to 10% and its height from 0.03 to 0.15; the floor's
    loss from 5% to 15% and its steepness from 3 to 11.
    """
    makers = cycle([KINDS[choice(kind, "A kind", tuple(KINDS))] for kind in kinds])
    draws = np.random.default_rng(whole(seed, "seed", low=0)).random((whole(count, "count"), 2))
    return [make(a, b) for make, (a, b) in zip(makers, draws.tolist(), strict=False)]


def best_fits(answers: Iterable[Answer], shape: str = "any") -> list[Person]:
    """Return the CRRA and loss-averse people who agree with the most answers, the middle one first.

    Each family is a grid of 2,401 curves: γ from 0.5 to 30, or an aversion from 1 to 6 with a power
    from 0.4 to 1. The middle one has the median parameters of the family in which more curves tie.

    Args:
        answers: Their outcomes must be above 0.
        shape: ``"concave"`` or ``"s-shaped"`` allows only the family of that shape.
    """
    choice(shape, "The shape", ("any", Crra.shape, LossAverse.shape))
    outcomes, chances = [], []
    for answer in answers:
        outcomes += [*answer.better.outcomes, *answer.worse.outcomes]
        chances.append(np.r_[answer.better.probabilities, -answer.worse.probabilities])
        if min(outcomes) <= 0:
            raise InputError(f"A CRRA curve needs outcomes above 0, unlike those in '{answer}'.")
    t, leads = np.array(outcomes), block_diag(*chances)  # a row for each answer
    curves = [curve for curve in _curves() if shape in ("any", curve.shape)]
    agreements = (np.array([curve.utility(t) for curve in curves]) @ leads.T >= 0).sum(axis=1)
    tied = list(compress(curves, agreements == agreements.max()))

    family = mode(map(type, tied))
    kin = [curve for curve in tied if type(curve) is family]
    logs = np.log([astuple(curve) for curve in kin])
    middle = kin[np.abs(logs - np.median(logs, axis=0)).sum(axis=1).argmin()]
    return [middle, *(curve for curve in tied if curve is not middle)]


def fit_crra(answers: Iterable[Answer]) -> Crra:
    """Return the middle one of the CRRA people who agree with the most answers.

    Example:
        >>> answers = [Answer(1.0, Lottery([0.9, 1.12])), Answer(Lottery([0.9, 1.15]), 1.0)]
        >>> round(fit_crra(answers).gamma, 1)
        2.4
    """
    return cast(Crra, best_fits(answers, Crra.shape)[0])


@cache
def _curves() -> list[Crra | LossAverse]:
    aversions, powers = np.geomspace(1, 6, 49).tolist(), np.linspace(0.4, 1, 49).tolist()
    gammas = np.geomspace(0.5, 30, 49 * 49).tolist()
    return [*map(Crra, gammas), *starmap(LossAverse, product(aversions, powers))]
