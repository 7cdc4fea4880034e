"""Turn what users pass into checked numbers and arrays."""

import math
import numbers
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rvm.errors import DataError, InputError

Array = NDArray[np.float64]


def number(value: Any, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """Return a finite number in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if not low <= float(value) <= high:
        allowed = f"at least {low:g}" if float(value) < low else f"at most {high:g}"
        raise InputError(f"{name} must be {allowed}, not {float(value):g}.")
    return float(value)


def positive(value: Any, name: str) -> float:
    """Return a finite number above 0."""
    if number(value, name) <= 0:
        raise InputError(f"{name} must be above 0, not {value:g}.")
    return float(value)


def whole(value: Any, name: str, low: int = 1, high: float = math.inf) -> int:
    """Return a whole number in [low, high]."""
    if number(value, name, low, high) % 1:
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    return int(value)


def choice(value: Any, name: str, options: Collection[str]) -> str:
    """Return one of the options."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value


def vector(values: Any, name: str) -> Array:
    """Return a copy of one or more finite numbers as a flat array."""
    try:
        array = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise DataError(f"The {name} must be numbers: {error}.") from None
    if array.ndim != 1 or not array.size:
        raise DataError(f"The {name} must be a flat list of numbers, not of shape {array.shape}.")
    bad = np.flatnonzero(~np.isfinite(array))
    if bad.size:
        where = values.index[bad[0]] if isinstance(values, pd.Series) else f"position {bad[0]}"
        raise DataError(f"The {name} hold {array[bad[0]]} at {where}. Correct or remove it.")
    return array


def scenario_probabilities(given: Any, labels: pd.Index) -> Array:
    """Return one probability per scenario: equal ones for ``None``, and by label if labelled."""
    if given is None:
        return np.full(len(labels), 1 / len(labels))
    if isinstance(given, Mapping):
        given = pd.Series(given)
    if isinstance(given, pd.Series) and not given.index.equals(labels):
        for problem, odd in [
            ("repeat the label", given.index[given.index.duplicated()]),
            ("cannot be matched to the repeated scenario", labels[labels.duplicated()]),
            ("lack the scenario", labels.difference(given.index, sort=False)),
            ("name the unknown scenario", given.index.difference(labels, sort=False)),
        ]:
            if len(odd):
                raise DataError(
                    f"The probabilities {problem} {odd[0]}. "
                    "Give one for each scenario label, or a plain list in scenario order."
                )
        given = given.reindex(labels)
    array = vector(given, "probabilities")
    if array.size != len(labels):
        raise DataError(
            f"There are {array.size} probabilities for {len(labels)} scenarios. Give one for each."
        )
    if array.min() < 0:
        raise DataError(f"The probability {array.min():g} is negative. Each must be at least 0.")
    if abs(array.sum() - 1) > 1e-8:
        raise DataError(f"The probabilities sum to {array.sum():.10g}, not 1. Rescale them.")
    return array / array.sum()


def interval(domain: Any) -> tuple[float, float]:
    """Return the two ends of a domain, the lower one first."""
    ends = vector(domain, "ends of the domain")
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"A domain is a pair (low, high) with low < high, not {domain!r}.")
    return float(ends[0]), float(ends[1])


def evaluate(function: Callable[[Any], Any], t: Array) -> Array:
    """Apply a user's function to an array, one number at a time if it takes no arrays."""
    try:
        values = np.asarray(function(t), dtype=float)
        if values.shape == t.shape:
            return values
    except (TypeError, ValueError):
        pass
    return np.vectorize(function, otypes=[float])(t)
