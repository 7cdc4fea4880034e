"""What one decision is worth: its worst case, the dual function, and its certainty equivalents."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rvm import limits
from rvm.checks import Array, vector
from rvm.errors import DomainWarning, InputError
from rvm.preferences import adversary, criteria
from rvm.preferences.conditions import Lottery
from rvm.preferences.utilities import Utility
from rvm.preferences.utility_set import UtilitySet, check_set


@dataclass(frozen=True, eq=False)
class WorstCase:
    """The member of the set that likes one decision least, with its dual prices.

    Attributes:
        value: The least expected utility over the set.
        dual_value: ψ(x, λ) at `multipliers`, which bounds `value` from below.
        outcomes: The outcomes ξ_k(x).
        probabilities: Their probabilities p_k.
        utilities: The set.
    """

    value: float
    dual_value: float
    outcomes: Array = field(repr=False)
    probabilities: Array = field(repr=False)
    utilities: UtilitySet = field(repr=False)
    _reply: adversary.Reply = field(repr=False)

    @cached_property
    def utility(self) -> Utility:
        """The member of the set that attains `value`."""
        return self._reply.member.utility

    @cached_property
    def multipliers(self) -> pd.Series:
        """λ_0 for the total mass, then λ_1 … λ_M for the inequalities, by name."""
        table = self.utilities.table
        multipliers = self._reply.prices / table.scale
        multipliers[0] -= multipliers @ table.centre
        return pd.Series(multipliers + 0.0, _multiplier_names(self.utilities), name="multiplier")

    @cached_property
    def gradient(self) -> Array:
        """The derivative of `value` with respect to each outcome, where it has one."""
        table, prices, member = self.utilities.table, self._reply.prices, self._reply.member
        return adversary.gradient(table, self.outcomes, self.probabilities, prices, member)

    def lagrangian(self, t: Any) -> Array:
        """Return the Lagrangian 𝓛(x, λ)(t), the paper's (4.1).

        Unless the set has a shape, the worst utility follows G1 where this is positive.
        """
        first, *others = self.multipliers
        values = Lottery(self.outcomes, self.probabilities).survival(t) + first
        for multiplier, row in zip(others, self.utilities.inequalities, strict=True):
            values = values + multiplier * row.phi(t)
        return values

    def target_form(self) -> float:
        """Return `value` as the chance Pr{ξ(x) ≥ ζ} for a target ζ distributed as `utility`."""
        ends = np.union1d(self.utilities.domain, self.outcomes)
        beats = Lottery(self.outcomes, self.probabilities).survival(ends[1:])
        return float(beats @ np.diff(self.utility(ends)))


def worst_case(outcomes: Any, utilities: UtilitySet, probabilities: Any = None) -> WorstCase:
    """Return the least expected utility of the outcomes over the set, to about 1e-9.

    Outcomes below the domain have utility 0 and those above it 1, with one warning. The error
    grows with the multipliers, so it can be larger for a set whose ``slater()`` margin is near 0.

    Args:
        outcomes: One outcome ξ_k(x) for each scenario, or a ``Lottery``.
        utilities: The set, sampled or not.
        probabilities: Equal unless given. Two Series are matched by label.

    Example:
        >>> from rvm import paper_utility_set
        >>> round(worst_case([0.9, 1.3], paper_utility_set()).value, 4)
        0.5769
    """
    lottery = _checked(outcomes, utilities, probabilities)
    return score(lottery.outcomes, lottery.probabilities, utilities)


def score(outcomes: Array, probabilities: Array, utilities: UtilitySet) -> WorstCase:
    """Return the worst case of arrays that are already checked, with no warning."""
    reply = adversary.minimise(utilities.table, outcomes, probabilities)
    value, dual_value = (min(max(v, 0.0), 1.0) for v in (reply.value, reply.dual_value))
    return WorstCase(value, dual_value, outcomes, probabilities, utilities, reply)


def dual_function(
    outcomes: Any, utilities: UtilitySet, multipliers: Any, probabilities: Any = None
) -> float:
    """Return ψ(x, λ) = ∫ [𝓛]₊ dG1 − ∫ [𝓛]₋ dG2 + h(λ), the paper's (4.6), for λ = (λ_0, …, λ_M).

    A set with a shape cannot follow G2 wherever 𝓛 is negative. Its ψ is the least ∫ 𝓛 du + h(λ)
    over the u of that shape between the bounds.
    """
    lottery = _checked(outcomes, utilities, probabilities)
    names = _multiplier_names(utilities)
    if (
        isinstance(multipliers, pd.Series)
        and names.is_unique
        and set(multipliers.index) == set(names)
    ):
        multipliers = multipliers[names]
    table, multipliers = utilities.table, vector(multipliers, "multipliers")
    if len(multipliers) != len(table.rhs) or (multipliers[1:] < 0).any():
        raise InputError(
            f"Give {len(table.rhs)} multipliers: λ_0 of any sign, and then one that is at least "
            "0 for each of the set's inequalities."
        )
    prices = multipliers * table.scale
    prices[0] += multipliers @ table.centre
    return adversary.dual_value(table, lottery.outcomes, lottery.probabilities, prices)


def certainty_equivalents(
    outcomes: Any, utilities: UtilitySet, probabilities: Any = None
) -> tuple[float, float]:
    """Return the lowest and highest certainty equivalent of the outcomes over the set.

    A member's certainty equivalent is the least sure sum c with u(c) ≥ E[u(outcomes)]. The lowest
    is the first c that some member accepts, and the highest the first that every member accepts.
    """
    lottery = _checked(outcomes, utilities, probabilities)
    return certainty_equivalent_range(lottery.outcomes, lottery.probabilities, utilities)


def certainty_equivalent_range(
    outcomes: Array, probabilities: Array, utilities: UtilitySet
) -> tuple[float, float]:
    """Return the certainty equivalents of arrays that are already checked, with no warning."""
    arguments = utilities.table, outcomes, probabilities
    lowest = criteria.sure_sum(*arguments)
    return lowest, max(lowest, criteria.sure_sum(*arguments, highest=True))


def warn_beyond_domain(
    outcomes: Array, utilities: UtilitySet, stacklevel: int, what: str = "outcomes"
) -> None:
    """Say how many outcomes lie beyond the domain, if any do."""
    (first, last), tie = utilities.domain, utilities.table.tie
    below, above = (outcomes < first - tie).sum(), (outcomes > last + tie).sum()
    if below or above:
        warnings.warn(
            f"{below + above} of {len(outcomes)} {what} lie beyond the utility's domain "
            f"[{first:g}, {last:g}]: {below} below count as utility 0, and {above} above as 1. "
            "Widen the domain if they should differ from its ends.",
            DomainWarning,
            stacklevel=stacklevel + 1,
        )


def _multiplier_names(utilities: UtilitySet) -> pd.Index:
    return pd.Index(["total mass = 1", *(row.name for row in utilities.inequalities)])


def _checked(outcomes: Any, utilities: UtilitySet, probabilities: Any) -> Lottery:
    check_set(utilities)
    if isinstance(outcomes, Lottery) and probabilities is not None:
        raise InputError("A Lottery has its own probabilities. Leave the argument out.")
    lottery = outcomes if isinstance(outcomes, Lottery) else Lottery(outcomes, probabilities)
    limits.check_limit(len(lottery.outcomes), limits.SCENARIOS, "scenarios", "Merge or drop some.")
    warn_beyond_domain(lottery.outcomes, utilities, stacklevel=3)
    return lottery
