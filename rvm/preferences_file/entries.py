"""Check the entries of a preferences file, and make lotteries, utilities and conditions of them."""

import difflib
import json
import math
import numbers
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from rvm.errors import DataError, InputError
from rvm.preferences import conditions, utilities
from rvm.preferences.conditions import Condition, Lottery
from rvm.preferences.utilities import Utility

LARGEST = 1e12  # of any number in the file, so that sums and powers stay finite
HIGHEST_POWER = 12
Domain = tuple[float, float]
Readers = Mapping[str, Callable[[Any], Any]]  # what checks the value under each key
Variant = tuple[Callable[..., Any], Readers, Readers]  # a constructor, its keys, its optional keys


@contextmanager
def place(name: str) -> Iterator[None]:
    """Put the name of a place in front of any refusal, after the places around it."""
    try:
        yield
    except InputError as error:
        nested = error.__dict__.get("has_place", False)
        refusal = DataError(f"{name}{',' if nested else ':'} {error}")
        refusal.__dict__["has_place"] = True
        raise refusal from None


def field(entry: Mapping[str, Any], key: str, read: Callable[..., Any], *arguments: Any) -> Any:
    """Read the value under a key, and name the key in any refusal."""
    with place(f'"{key}"'):
        return read(entry[key], *arguments)


def keys(entry: Any, required: Collection[str], optional: Collection[str] = ()) -> dict[str, Any]:
    """Return an object that has all the required keys and no strange one. A null is left out."""
    known = dict.fromkeys([*required, *optional])
    if not isinstance(entry, Mapping):
        raise DataError(f"Expected {{...}} with {_listed(required)}, not {_shown(entry)}.")
    for key in getattr(entry, "repeated", ()):
        raise DataError(f"The key {_shown(key)} is repeated. Keep only one.")
    for key in entry:
        if key not in known:
            raise DataError(f"The key {_shown(key)} is unknown. {_suggestion(key, known)}")
    for key in required:
        if key not in entry:
            raise DataError(f'The key "{key}" is missing. Add it.')
    return {key: value for key, value in entry.items() if value is not None or key in required}


def fields(entry: Any, required: Readers, optional: Readers) -> dict[str, Any]:
    """Check the keys of an object, and read the value under each."""
    given, readers = keys(entry, required, optional), {**required, **optional}
    return {key: field(given, key, read) for key, read in readers.items() if key in given}


def word(value: Any, options: Collection[str]) -> str:
    """Return one of the options."""
    if not isinstance(value, str) or value not in options:
        raise DataError(f"{_shown(value)} is unknown. {_suggestion(value, options)}")
    return value


def number(value: Any, low: float = -LARGEST, high: float = LARGEST) -> float:
    """Return a finite number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        advice = " Write it with no quotes or unit, as in 1.05." if isinstance(value, str) else ""
        raise DataError(f"Expected a number, not {_shown(value)}.{advice}")
    if not low <= float(value) <= high:
        allowed = (
            f"a number from {low:g} to {high:g}" if math.isfinite(value) else "a finite number"
        )
        raise DataError(f"Expected {allowed}, not {_shown(value)}.")
    return float(value)


def items(value: Any) -> list[Any]:
    """Return the entries of a list."""
    if not isinstance(value, list | tuple | np.ndarray):
        raise DataError(f"Expected a list in square brackets, not {_shown(value)}.")
    return list(value)


def number_list(value: Any) -> list[float]:
    """Return one or more finite numbers."""
    if not items(value):
        raise DataError("The list is empty. Give at least one number.")
    return [number(entry) for entry in value]


def pair(value: Any) -> tuple[float, float]:
    """Return two numbers, the smaller one first."""
    ends = number_list(value)
    if len(ends) != 2 or ends[0] > ends[1]:
        raise DataError(f"Expected two numbers, the smaller one first, not {_shown(value)}.")
    return ends[0], ends[1]


def lottery(entry: Any) -> Lottery:
    """Return the lottery that a sure outcome or an object describes."""
    if isinstance(entry, Lottery):
        return entry
    if isinstance(entry, list | tuple):
        raise DataError(f'A list is not a lottery. Write {{"outcomes": {_shown(entry)}}}.')
    if not isinstance(entry, Mapping):
        return Lottery(number(entry))
    given = fields(entry, {"outcomes": number_list}, {"probabilities": number_list})
    outcomes, chances = given["outcomes"], given.get("probabilities")
    if chances and len(chances) != len(outcomes):
        raise DataError(
            f"There are {len(chances)} probabilities for {len(outcomes)} outcomes. "
            "Give one for each, or none for equal chances."
        )
    if chances and math.isclose(sum(chances), 100):
        raise DataError("The probabilities sum to 100, so they are in percent. Write 0.5 for 50%.")
    return Lottery(outcomes, chances)


def is_wealth_ratio(domain: Domain) -> bool:
    """Tell whether a domain looks like what one unit of wealth may become."""
    return 0 <= domain[0] < 1 < domain[1] <= 10


def within(entry: Any, domain: Domain) -> Lottery:
    """Return a lottery whose outcomes lie in the domain, or name their likely unit."""
    value, (first, last) = lottery(entry), domain
    beyond = value.outcomes[(value.outcomes < first) | (value.outcomes > last)]
    if not beyond.size:
        return value
    outcome, remedy = beyond[0], "Give both in the same unit, or widen the domain."
    if is_wealth_ratio(domain):
        unit = "An outcome is what each unit of wealth becomes, and this one looks like"
        if abs(outcome) >= 300:
            remedy = f"{unit} an amount of money. Divide the final wealth by the starting wealth."
        elif outcome > 50:
            remedy = f"{unit} a percentage of wealth. If so, write {outcome / 100:g}."
        elif outcome <= -1 or outcome >= 3:
            remedy = f"{unit} a return in percent. For {outcome:g}%, write {1 + outcome / 100:g}."
        elif outcome < 1:
            remedy = f"{unit} a return. For {100 * outcome:+g}%, write {1 + outcome:g}."
        remedy += " Or widen the domain." if remedy.startswith(unit) else ""
    raise DataError(f"{outcome:g} lies beyond the domain [{first:g}, {last:g}]. {remedy}")


def sure_outcome(value: Any, domain: Domain) -> float:
    """Return a number that lies in the domain."""
    return float(within(number(value), domain).outcomes[0])


def curve(entry: Any, domain: Domain, scalable: bool = False) -> Utility:
    """Return the increasing function that a family, its parameters and any scale describe."""
    alpha, beta = partial(number, low=1e-3, high=1e3), partial(number, low=-100, high=100)
    scale = {"scale": partial(number, low=0)} if scalable else {}
    families: dict[str, Variant] = {
        "linear": (partial(utilities.cara, 0), {}, scale),
        "cara": (utilities.cara, {"aversion": number}, scale),
        "crra": (utilities.crra, {"gamma": number}, scale),
        "s-shaped": (utilities.s_shaped, {"alpha": alpha, "beta": beta}, scale),
        "piecewise-linear": (_line, {"points": number_list, "values": number_list}, scale),
    }
    make, arguments = _variant(entry, "family", families)
    factor = arguments.pop("scale", None)
    with np.errstate(all="ignore"):  # An overflow is refused when it is normalised.
        unscaled = make(**arguments, domain=domain)
    return unscaled if factor is None else unscaled.scaled(factor)


def bounds(entry: Any, domain: Domain) -> dict[str, Utility]:
    """Return G1 as "lower" and G2 as "upper"."""
    bound = partial(curve, domain=domain, scalable=True)
    return fields(entry, {"lower": bound, "upper": bound}, {})


def condition(entry: Any, domain: Domain) -> Condition:
    """Return the condition that a kind and its parameters describe."""
    gamble, order = partial(within, domain=domain), partial(number, low=1, high=HIGHEST_POWER)
    limits = dict.fromkeys(["lower", "upper"], number)
    sure_limits = dict.fromkeys(limits, partial(sure_outcome, domain=domain))
    integral = partial(_integral, domain=domain)
    kinds: dict[str, Variant] = {
        "moment": (conditions.moment, {"order": order}, limits),
        "expected-utility": (conditions.expected_utility, {"lottery": gamble}, limits),
        "certainty-equivalent": (conditions.certainty_equivalent, {"lottery": gamble}, sure_limits),
        "integral": (integral, {"points": number_list, "values": number_list}, limits),
        "prefers": (conditions.prefers, {"better": gamble, "worse": gamble}, {}),
    }
    make, arguments = _variant(entry, "kind", kinds)
    return make(**arguments)


def _variant(entry: Any, key: str, variants: Mapping[str, Variant]) -> tuple[Any, dict[str, Any]]:
    """Return the constructor of the family or the kind, and the arguments that the entry gives."""
    if not isinstance(entry, Mapping):
        example = json.dumps({key: next(iter(variants))})
        raise DataError(f"Expected an object such as {example}, not {_shown(entry)}.")
    if key not in entry:  # It may be misspelt.
        keys(entry, [key], [name for _, some, more in variants.values() for name in (*some, *more)])
    make, required, optional = variants[field(entry, key, word, variants)]
    arguments = fields(entry, {key: str, **required}, optional)
    del arguments[key]
    return make, arguments


def _line(points: list[float], values: list[float], domain: Domain) -> Utility:
    _check_graph(points, values, domain)
    return utilities.piecewise_linear(points, values)


def _integral(points: list[float], values: list[float], domain: Domain, **limits: Any) -> Condition:
    _check_graph(points, values, domain)
    return conditions.integral(partial(np.interp, xp=points, fp=values), **limits)


def _check_graph(points: list[float], values: list[float], domain: Domain) -> None:
    """Refuse what are not the corners of a piecewise-linear function on the whole domain."""
    if len(points) != len(values):
        raise DataError(f"There are {len(values)} values for {len(points)} points. Give one each.")
    if (points[0], points[-1]) != domain or points != sorted(points):
        raise DataError(
            f"The points must rise from {domain[0]:g} to {domain[1]:g}, the ends of the domain."
        )


def _suggestion(given: Any, options: Collection[str]) -> str:
    close = difflib.get_close_matches(str(given).lower()[:100], options, 1)
    return f'Did you mean "{close[0]}"?' if close else f"Choose from {_listed(options)}."


def _listed(names: Collection[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def _shown(value: Any) -> str:
    """Write a value as the file would, cut to a length that fits in a message."""
    written = json.dumps(value, default=repr, skipkeys=True)
    return written if len(written) <= 60 else written[:57] + "..."
