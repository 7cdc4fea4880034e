"""The meanings of "robust". `Criterion` declares what a new one must supply.

The *lead* of outcomes ξ over a lottery Y is the least E u(ξ) − E u(Y) over the set. Under each
criterion, ξ is worth more than a level exactly when its lead over some Y exceeds some margin:

    criterion              Y                    margin
    utility                nothing              the level
    benchmark              the benchmark        the level
    certainty-equivalent   the level, for sure  0

The last two criteria are those of Armbruster and Delage (2015).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, partial
from inspect import isabstract
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import brentq

from rvm.checks import Array, choice
from rvm.errors import InputError
from rvm.preferences import adversary
from rvm.preferences.adversary import Member, Reply
from rvm.preferences.conditions import Lottery
from rvm.preferences.table import Table

INDIFFERENT = 1e-10  # A lead this small is rounding.
FLAT = 1e-3  # G1 counts as rising by at least this much across the domain.


class Criterion(ABC):
    """What to maximise the worst of. To add one, subclass this and enter it in `CRITERIA`.

    The search has one bound: any single member bounds a lead from above. So a criterion only has
    to say, in `hurdle`, which lead a decision needs. The other methods follow from that, and a
    subclass overrides them only for speed.

    Attributes:
        name: Its key in `CRITERIA`, in results and on the command line.
        title: What a report calls it.
        meaning: The sentence in a result's summary that says what the value is.
        purpose: What a report says of it. It may mention the ``{benchmark}``.
        in_money: Whether values are in the unit of the outcomes, rather than in utility.
        takes_benchmark: Whether ``solve`` gives it a ``Lottery``, which it keeps as `benchmark`.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    meaning: ClassVar[str]
    purpose: ClassVar[str]
    in_money: ClassVar[bool]
    takes_benchmark: ClassVar[bool] = False

    def __init__(self, benchmark: Lottery | None = None):
        self.benchmark = benchmark

    @abstractmethod
    def hurdle(self, level: float) -> tuple[Lottery | None, float]:
        """Return the lottery to lead, and the margin to lead it by, to be worth over `level`.

        The search keeps its old bounds as the level rises. So the margin must never fall with the
        level, and neither may the lottery's chance of reaching any outcome.
        """

    @abstractmethod
    def levels(self, domain: tuple[float, float]) -> tuple[float, float]:
        """Return the least and the most that outcomes can be worth, on a set's domain (θ1, θ2)."""

    def verdict(self, value: float) -> str:
        """Return a sentence on what this value shows, if there is more to say than `meaning`."""
        return ""

    def surplus(
        self, table: Table, outcomes: Array, chances: Array, level: float, sign: int = 1
    ) -> float:
        """Return the least by which a member sees the hurdle cleared, or with sign −1 the most."""
        rival, margin = self.hurdle(level)
        points, weights = lead_terms(outcomes, chances, rival)
        return sign * adversary.minimise(table, points, sign * weights).value - margin - INDIFFERENT

    def score(self, table: Table, outcomes: Array, chances: Array) -> tuple[float, Reply | None]:
        """Return what the outcomes are worth, and the adversary's reply if it suits every level."""
        surplus = cache(partial(self.surplus, table, outcomes, chances))
        return _first_root(surplus, *self.levels(table.domain)), None

    def value(self, table: Table, outcomes: Array, chances: Array) -> tuple[float, Member]:
        """Return what the outcomes are worth, and the member that makes it so little."""
        value, reply = self.score(table, outcomes, chances)
        rival = self.hurdle(value)[0]
        reply = reply or adversary.minimise(table, *lead_terms(outcomes, chances, rival))
        # A decision that ties with its benchmark must not seem to trail by a rounding error.
        value = 0.0 if self.benchmark and abs(value) < 1e-13 else value
        return float(np.clip(value, *self.levels(table.domain))), reply.member

    def height(self, table: Table, level: float) -> float:
        """Return the hurdle as G1 sees it. To every member, it rises at least as fast as this."""
        rival, margin = self.hurdle(level)
        if rival is None:
            return margin
        return margin + float(rival.probabilities @ table.at(table.snap(rival.outcomes))[0])

    def utility_per_unit(self, table: Table, low: float, high: float) -> float:
        """Estimate the least utility that a unit of value is worth between two levels."""
        if not self.in_money:
            return 1.0
        low, high = low - table.width / 1000, high + table.width / 1000
        slope = (self.height(table, high) - self.height(table, low)) / (high - low)
        return max(slope, FLAT / table.width)

    def ceiling(self, table: Table, level: float, lead: float) -> float:
        """Return the most that outcomes are worth if their lead at this level is at most `lead`."""
        reach = self.height(table, level) + lead - self.hurdle(level)[1]
        most = max(level, self.levels(table.domain)[1])
        return _first_root(lambda higher: reach - self.height(table, higher), level, most)

    def steepness(self, member: Member, low: float, high: float) -> float:
        """Return a factor by which a member's hurdle outruns `height`, from `low` up to `high`."""
        return 1.0

    def check(self, table: Table) -> None:
        """Refuse a hurdle that is seen to fall, since the search would prove false bounds by it."""
        hurdles = map(self.hurdle, np.linspace(*self.levels(table.domain), 9))
        for (low, low_margin), (high, high_margin) in pairwise(hurdles):
            falls = high_margin < low_margin
            if low and low is not high:
                t = low.outcomes
                falls |= not high or bool((high.survival(t) < low.survival(t) - 1e-12).any())
            if falls:
                raise InputError(
                    f"The hurdle of the criterion {self.name!r} falls as the level rises, so the "
                    "search cannot bound it. Make its lottery and its margin rise or stay."
                )


class ExpectedUtility(Criterion):
    """The paper's criterion, which is the lead over nothing."""

    name, title, in_money = "utility", "Average score", False
    meaning = "The value is the least expected utility over the set."
    purpose = (
        "Scores each outcome from 0 to 100, and makes the average score as high as it can be. "
        "With few answers it can be reckless."
    )

    def hurdle(self, level: float) -> tuple[Lottery | None, float]:
        return self.benchmark, level

    def levels(self, domain: tuple[float, float]) -> tuple[float, float]:
        """Utility runs from 0 to 1, and a benchmark may have all of it."""
        return -1.0 if self.benchmark else 0.0, 1.0

    def score(self, table: Table, outcomes: Array, chances: Array) -> tuple[float, Reply | None]:
        """The lead is the value."""
        reply = adversary.minimise(table, *lead_terms(outcomes, chances, self.benchmark))
        return reply.value, reply

    def ceiling(self, table: Table, level: float, lead: float) -> float:
        """A bound on the lead is a bound on the value."""
        return max(level, lead)


class BenchmarkLead(ExpectedUtility):
    """The lead in expected utility over a benchmark."""

    name, title, takes_benchmark = "benchmark", "Head to head", True
    meaning = "The value is the least lead in expected utility over the benchmark."
    purpose = "Gets as far ahead of {benchmark} as it can, on a score from 0 to 100."

    def verdict(self, value: float) -> str:
        """Say whether the decision dominates the benchmark."""
        if value >= -1e-9:
            return "Here every taste for risk likes the decision at least as well as {benchmark}."
        return "Here some taste for risk still prefers {benchmark}."


class SureSum(Criterion):
    """The least certainty equivalent over the set."""

    name, title, in_money = "certainty-equivalent", "Sure sum", True
    meaning = (
        "The value is the least certainty equivalent over the set: to every member, the decision "
        "is worth at least that much for sure."
    )
    purpose = "Makes the sure sum as high as it can be. It tends to be cautious."

    def hurdle(self, level: float) -> tuple[Lottery | None, float]:
        return Lottery(level), 0.0

    def levels(self, domain: tuple[float, float]) -> tuple[float, float]:
        return domain

    def score(self, table: Table, outcomes: Array, chances: Array) -> tuple[float, Reply | None]:
        """The outcomes themselves bracket the root."""
        return sure_sum(table, outcomes, chances), None

    def steepness(self, member: Member, low: float, high: float) -> float:
        """A member may be hundreds of times as steep as G1, all the way."""
        table = member.table
        if high <= low + table.tie:
            return 1.0
        t = np.append(table.knots, member.grid)  # The ratio of the rises is least at one of these.
        t = np.append([low, high], t[(low + table.tie < t) & (t < high)])
        rises, least = (u[1:] - u[0] for u in (member.exactly(t), table.at(t)[0]))
        return max(float((rises / np.maximum(least, FLAT * (t[1:] - low) / table.width)).min()), 1)


CRITERIA: dict[str, type[Criterion]] = {
    kind.name: kind for kind in (ExpectedUtility, BenchmarkLead, SureSum)
}


def criterion_named(name: Any) -> type[Criterion]:
    """Return an entry of `CRITERIA`, and refuse one that is unknown or only half defined."""
    kind = CRITERIA[choice(name, "criterion", CRITERIA)]
    if not (isinstance(kind, type) and issubclass(kind, Criterion)):
        raise InputError(f"The criterion {name!r} is {kind!r}. Make it a subclass of Criterion.")
    missing = [part for part in Criterion.__annotations__ if not hasattr(kind, part)]
    parent = next(base for base in kind.__mro__ if "hurdle" in vars(base)).__base__
    for shortcut in ("score", "ceiling", "steepness"):  # Each is wrong for another hurdle.
        method = getattr(kind, shortcut)
        if method is getattr(parent, shortcut, None) and method is not getattr(Criterion, shortcut):
            missing.append(f"its own {shortcut}")
    if missing or isabstract(kind) or kind.name != name:
        parts = ", ".join([*missing, *sorted(kind.__abstractmethods__)]) or f"name = {name!r}"
        raise InputError(f"The criterion {name!r} is only half defined. Give its class {parts}.")
    return kind


def default_criterion(personal: bool, benchmark: Any = None) -> str:
    """Name the criterion for someone who has named none. Her own answers call for a sure sum."""
    if benchmark is not None:
        return BenchmarkLead.name
    return SureSum.name if personal else ExpectedUtility.name


def lead_terms(outcomes: Array, probabilities: Array, rival: Lottery | None) -> tuple[Array, Array]:
    """Write E u(outcomes) − E u(rival) as points and weights, with the outcomes first."""
    if rival is None:
        return outcomes, probabilities
    return np.append(outcomes, rival.outcomes), np.append(probabilities, -rival.probabilities)


def sure_sum(table: Table, outcomes: Array, probabilities: Array, highest: bool = False) -> float:
    """Return the least sure sum that some member accepts for the outcomes, or that all do."""
    sign = -1 if highest else 1
    reluctance = cache(partial(SureSum().surplus, table, outcomes, probabilities, sign=sign))
    first, possible = table.domain[0], outcomes[probabilities > 0]
    worst, best = np.clip([possible.min(), possible.max()], *table.domain)
    if reluctance(worst) > 0:
        sure = _first_root(reluctance, worst, best, table.width)
    elif table.at(worst - table.tie)[0] < table.at(worst)[0]:
        sure = worst  # Only a member that is flat below the worst outcome accepts less.
    else:
        sure = _first_root(reluctance, first, worst, table.width)
        sure = worst if worst - sure < 1e-7 * table.width else sure  # by `INDIFFERENT` alone
    return float(table.snap(np.array(sure)))


def _first_root(
    falling: Callable[[float], float], low: float, high: float, unit: float | None = None
) -> float:
    """Return where a falling function reaches 0, to 1e-11 of the unit, or else the nearer end."""
    if falling(low) <= 0:
        return low
    if falling(high) > 0:
        return high
    return float(brentq(falling, low, high, xtol=1e-11 * (unit or high - low), maxiter=300))
