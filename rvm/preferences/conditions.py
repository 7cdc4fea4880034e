"""What a decision maker has told us, as auxiliary conditions (2.5d): ∫ φ du ≤ c."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rvm.checks import Array, evaluate, number, scenario_probabilities, vector, whole
from rvm.errors import InputError

SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True, eq=False, init=False)
class Lottery:
    """A random outcome with finitely many values, equally likely unless told otherwise."""

    outcomes: Array
    probabilities: Array

    def __init__(self, outcomes: Any, probabilities: Any = None) -> None:
        values = vector(outcomes, "outcomes")
        if isinstance(outcomes, pd.Series):
            labels = outcomes.index
        else:  # With no labels to match, the order decides.
            labels = pd.RangeIndex(len(values))
            if isinstance(probabilities, pd.Series):
                probabilities = probabilities.to_numpy()
        object.__setattr__(self, "outcomes", values)
        object.__setattr__(self, "probabilities", scenario_probabilities(probabilities, labels))

    def __repr__(self) -> str:
        if len(self.outcomes) == 1:
            return f"{self.outcomes[0]:g} for sure"
        if len(self.outcomes) > 4:
            return f"a lottery of {len(self.outcomes)} outcomes"
        pairs = zip(self.outcomes, self.probabilities, strict=True)
        return "(" + ", ".join(f"{outcome:g} at {100 * p:.4g}%" for outcome, p in pairs) + ")"

    def survival(self, t: Any) -> Array:
        """Return Pr{outcome ≥ t}. Its integral against du is the expected utility."""
        order = np.argsort(self.outcomes)
        tails = np.append(np.cumsum(self.probabilities[order][::-1])[::-1], 0.0)
        return tails[np.searchsorted(self.outcomes[order], t)]


@dataclass(frozen=True, eq=False)
class Inequality:
    """One row of (2.5d): ∫ phi du ≤ limit. `breaks` lists the jumps of phi."""

    name: str
    phi: Callable[[Any], Array] = field(repr=False)
    limit: float
    breaks: Sequence[float] | Array = field(default=(), repr=False)


@dataclass(frozen=True, eq=False)
class Condition:
    """One statement about the utility, and the one or two inequalities that express it."""

    name: str
    inequalities: tuple[Inequality, ...] = field(repr=False)


def integral(
    phi: Callable[[Any], Any],
    lower: float | None = None,
    upper: float | None = None,
    *,
    name: str = "∫φ du",
    breaks: Sequence[float] | Array = (),
) -> Condition:
    """Require lower ≤ ∫ phi du ≤ upper, for any function phi. Either limit may be left out."""
    if not callable(phi):
        raise InputError(f"phi must be a function of the outcome, not {phi!r}.")
    title = _range_name(name, lower, upper)
    rows = []
    if lower is not None:
        rows.append(Inequality(f"{name} ≥ {lower:g}", partial(_signed, -1, phi), -lower, breaks))
    if upper is not None:
        rows.append(Inequality(f"{name} ≤ {upper:g}", partial(_signed, 1, phi), upper, breaks))
    return Condition(title, tuple(rows))


def moment(order: int, lower: float | None = None, upper: float | None = None) -> Condition:
    """Require lower ≤ E[ζ^order] ≤ upper for the target ζ whose distribution is u.

    Example:
        >>> moment(1, 0.9, 1).name
        '0.9 ≤ E[ζ] ≤ 1'
    """
    order = whole(order, "The order of a moment")
    name = "E[ζ]" if order == 1 else f"E[ζ{str(order).translate(SUPERSCRIPTS)}]"
    return integral(np.polynomial.Polynomial.basis(order), lower, upper, name=name)


def expected_utility(
    lottery: Lottery | float, lower: float | None = None, upper: float | None = None
) -> Condition:
    """Require lower ≤ E[u(lottery)] ≤ upper. A number stands for a sure outcome."""
    lottery = _as_lottery(lottery)
    name = f"utility of {lottery}"
    if lower is not None and number(lower, f"The lower limit of the {name}") > 1:
        raise InputError(f"Utilities run from 0 to 1, so the {name} cannot reach {lower:g}.")
    return integral(lottery.survival, lower, upper, name=name, breaks=lottery.outcomes)


def prefers(better: Lottery | float, worse: Lottery | float) -> Condition:
    """Require E[u(better)] ≥ E[u(worse)]. A number stands for a sure outcome."""
    better, worse = _as_lottery(better), _as_lottery(worse)
    name = f"{better} is preferred to {worse}"
    breaks = np.append(better.outcomes, worse.outcomes)
    ends = np.append(np.sort(breaks), np.inf)
    phi = partial(_step_function, ends, worse.survival(ends) - better.survival(ends))
    return Condition(name, (Inequality(name, phi, 0.0, breaks),))


def certainty_equivalent(
    lottery: Lottery, lower: float | None = None, upper: float | None = None
) -> Condition:
    """Require u(lower) ≤ E[u(lottery)] ≤ u(upper): the lottery is worth a sure sum in the range."""
    name = _range_name(f"certainty equivalent of {_as_lottery(lottery)}", lower, upper)
    above = () if lower is None else prefers(lottery, lower).inequalities
    below = () if upper is None else prefers(upper, lottery).inequalities
    return Condition(name, above + below)


def _range_name(name: str, lower: float | None, upper: float | None) -> str:
    """Check the limits of a range, and write it out."""
    if lower is None and upper is None:
        raise InputError(f"The condition on {name} has no limit. Give lower, upper or both.")
    left = "" if lower is None else f"{number(lower, f'The lower limit of {name}'):g} ≤ "
    right = "" if upper is None else f" ≤ {number(upper, f'The upper limit of {name}'):g}"
    if lower is not None and upper is not None and lower > upper:
        raise InputError(f"The range {left}{name}{right} is empty. Give the lower limit first.")
    return left + name + right


def _as_lottery(value: Any) -> Lottery:
    if isinstance(value, Lottery):
        return value
    if np.ndim(value):
        raise InputError(f"Give a sure outcome or a Lottery(outcomes, probabilities), not {value}.")
    return Lottery(value)


def _signed(sign: int, phi: Callable[[Any], Any], t: Any) -> Array:
    return sign * evaluate(phi, np.asarray(t, dtype=float))


def _step_function(ends: Array, heights: Array, t: Any) -> Array:
    """Return the height of the first step that ends at or above t."""
    return heights[ends[:-1].searchsorted(t)]
