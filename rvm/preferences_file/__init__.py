"""What one person has told us, as data that can be saved, read and made into a utility set."""

import json
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from rvm.checks import interval
from rvm.errors import DataError, DataWarning
from rvm.files import locate, write_atomically
from rvm.limits import check_limit
from rvm.money import LEAST_WEALTH
from rvm.preferences.conditions import Condition, Lottery, prefers
from rvm.preferences.contradictions import Mended, fewest_to_set_aside
from rvm.preferences.shapes import ANY, SHAPES, shape_named
from rvm.preferences.utility_set import UtilitySet
from rvm.preferences_file import entries, text
from rvm.preferences_file.entries import place

FORMAT_VERSION = 1
MOST_ANSWERS = 1_200
MOST_CONDITIONS = 100
MOST_OUTCOMES = 5_000  # distinct ones, in all the answers together
LINEAR, WIDE_BAND = {"family": "linear"}, (0.05, 20.0)


@dataclass(frozen=True, eq=False, init=False)
class Answer:
    """One choice: `better` is at least as good as `worse`. A number stands for a sure outcome."""

    better: Lottery
    worse: Lottery

    def __init__(self, better: Lottery | float, worse: Lottery | float) -> None:
        for key, value in [("better", better), ("worse", worse)]:
            with place(f'"{key}"'):
                object.__setattr__(self, key, entries.lottery(value))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Answer) and all(
            np.array_equal(mine.outcomes, theirs.outcomes)
            and np.allclose(mine.probabilities, theirs.probabilities, rtol=0, atol=1e-12)
            for mine, theirs in [(self.better, other.better), (self.worse, other.worse)]
        )

    def __hash__(self) -> int:
        return hash((*self.better.outcomes, *self.worse.outcomes))

    def __str__(self) -> str:
        return f"{self.better} is preferred to {self.worse}"


@dataclass(frozen=True, kw_only=True)
class Preferences:
    """The contents of a preferences file. Each attribute is the key of the same name.

    Attributes:
        domain: The worst and the best outcome. For a portfolio, 1.05 is a gain of 5%.
        reference: The family of the reference utility u#, and its parameters.
        band: The pair (ρ1, ρ2).
        shape: ``"any"``, ``"concave"``, ``"s-shaped"`` or ``"goal"``, relative to the reference.
        status_quo: Where an S-shaped utility turns. ``None`` means 1.
        answers: The choices that were made, oldest first. Pairs (better, worse) will do.
        conditions: Other conditions, which are never set aside.
        bounds: General bounds G1 and G2, in place of `reference` and `band`.
        wealth: The money that an outcome of 1 stands for. It changes no decision.
        inferred_shape: The shape that the interview last chose, if it chose one.

    Example:
        >>> me = Preferences(shape="concave").with_answer(1.0, Lottery([0.9, 1.2]))
        >>> me.to_dict()["answers"]
        [{'better': 1.0, 'worse': {'outcomes': [0.9, 1.2]}}]
    """

    domain: tuple[float, float] = (0.5, 2.0)
    reference: Mapping[str, Any] = field(default_factory=LINEAR.copy)
    band: tuple[float, float] = WIDE_BAND
    shape: str = ANY.name
    status_quo: float | None = None
    answers: Sequence[Answer] = ()
    conditions: Sequence[Mapping[str, Any]] = ()
    bounds: Mapping[str, Any] | None = None
    wealth: float | None = None
    inferred_shape: str | None = None

    def __post_init__(self) -> None:
        def check(key: str, read: Any, *arguments: Any) -> None:
            object.__setattr__(self, key, entries.field(vars(self), key, read, *arguments))

        check("domain", entries.pair)
        check("domain", interval)
        with place('"reference"'):
            entries.curve(self.reference, self.domain).normalised()
        check("reference", _plain)
        check("band", _band)
        check("shape", entries.word, SHAPES)
        if self.status_quo is not None:
            check("status_quo", entries.sure_outcome, self.domain)
        with place('"status_quo"'):
            shape_named(self.shape).placed(self.domain, self.status_quo)
        if self.inferred_shape is not None:
            check("inferred_shape", entries.word, SHAPES)
        if self.bounds is not None:
            if (self.reference, self.band) != (LINEAR, WIDE_BAND):
                raise DataError('Give either "bounds", or "reference" and "band".')
            if not shape_named(self.shape).free:
                raise DataError('A "shape" is relative to a "reference". Give one, with a "band".')
            entries.field(vars(self), "bounds", entries.bounds, self.domain)
            check("bounds", _plain)
        if self.wealth is not None:
            check("wealth", entries.number, LEAST_WEALTH)
        check("answers", entries.items)
        check("conditions", entries.items)
        object.__setattr__(self, "answers", _answers(self.answers, self.domain))
        object.__setattr__(self, "conditions", _conditions(self.conditions, self.domain))

    @property
    def shape_is_open(self) -> bool:
        """Whether more answers may change the shape. They never change one that she has set."""
        return self.shape == self.inferred_shape and self.bounds is None

    @classmethod
    def from_dict(cls, record: Any) -> "Preferences":
        """Return the preferences that a parsed file holds, or refuse it by place and cause."""
        if isinstance(record, Mapping) and "format_version" in record:
            entries.field(record, "format_version", _version)  # A newer file may have newer keys.
        general = isinstance(record, Mapping) and "bounds" in record
        if general and ("reference" in record or "band" in record):
            raise DataError('Give either "bounds", or "reference" and "band".')
        required = ["format_version", "domain", *(["bounds"] if general else ["reference", "band"])]
        given = entries.keys(record, required, optional=cls.__dataclass_fields__)
        if general:
            entries.field(given, "bounds", entries.keys, ["lower", "upper"])
        del given["format_version"]
        return cls(**given)

    def to_dict(self) -> dict[str, Any]:
        """Return what the file holds. Keys with nothing to say are left out."""
        band = {"reference": self.reference, "band": self.band}
        record = {
            "format_version": FORMAT_VERSION,
            "domain": self.domain,
            **({"bounds": self.bounds} if self.bounds else band),
            "shape": self.shape,
            "inferred_shape": self.inferred_shape,
            "status_quo": self.status_quo,
            "wealth": self.wealth,
            "conditions": self.conditions or None,
            "answers": [vars(answer) for answer in self.answers],
        }
        return _plain({key: value for key, value in record.items() if value is not None})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file, so that it is either complete or left as it was."""
        content = text.dump(self.to_dict())
        check_limit(len(content), text.MOST_BYTES, "bytes", "Use lotteries with fewer outcomes.")
        write_atomically(path, content)

    def with_answer(self, better: Lottery | float, worse: Lottery | float) -> "Preferences":
        """Return these preferences with one more answer at the end."""
        return replace(self, answers=(*self.answers, Answer(better, worse)))

    def mend(self) -> Mended:
        """Return the fewest answers to set aside, by ``fewest_to_set_aside``, with no warning."""
        return self._mended

    def utility_set(self, *, quiet: bool = False) -> UtilitySet:
        """Return the utilities that agree with the answers, but for any that must be set aside.

        Their numbers are the set's ``set_aside``. Unless `quiet`, a ``DataWarning`` names them.

        Raises:
            EmptySetError: If the bounds, the shape and `conditions` conflict without any answer.
        """
        if self.mend().set_aside and not quiet:
            warnings.warn(self._contradiction(), DataWarning, stacklevel=2)
        return self._after_answers if self.answers else self._before_answers

    @cached_property
    def _before_answers(self) -> UtilitySet:
        conditions = [entries.condition(entry, self.domain) for entry in self.conditions]
        if self.bounds:
            bounds = entries.bounds(self.bounds, self.domain)
            return UtilitySet(bounds["lower"], bounds["upper"], conditions)
        reference = entries.curve(self.reference, self.domain)
        return UtilitySet.band(
            reference, *self.band, conditions, shape=self.shape, status_quo=self.status_quo
        )

    @cached_property
    def _mended(self) -> Mended:
        return fewest_to_set_aside(self._before_answers, self._conditions_of_answers(()))

    @cached_property
    def _after_answers(self) -> UtilitySet:
        before, aside = self._before_answers, self.mend().set_aside
        conditions = (*before.conditions, *self._conditions_of_answers(aside))
        return replace(before, conditions=conditions, set_aside=aside)

    def _conditions_of_answers(self, set_aside: tuple[int, ...]) -> list[Condition]:
        return [
            replace(prefers(answer.better, answer.worse), name=f"answer {count}: {answer}")
            for count, answer in enumerate(self.answers, 1)
            if count not in set_aside
        ]

    def _contradiction(self) -> str:
        """Say which answers were set aside, and whether fewer might do."""
        mended = self.mend()
        numbers, several = ", ".join(map(str, mended.set_aside)), len(mended.set_aside) > 1
        kind = "utility" if shape_named(self.shape).free else f"{self.shape} utility"
        sentences = [
            f"No {kind} within the bounds agrees with every answer, so "
            + (f"answers {numbers} were" if several else f"answer {numbers} was")
            + f" set aside ({len(mended.set_aside)} of {len(self.answers)})."
        ]
        if len(mended.set_aside) <= 3:
            sentences += [f"Answer {n} says that {self.answers[n - 1]}." for n in mended.set_aside]
        if not mended.proved:
            sentences.append(f"Fewer might do: the proved minimum is {mended.at_least}.")
        return " ".join([*sentences, "Any guarantee holds only for the answers that were kept."])


def read_preferences(path: str | os.PathLike[str]) -> Preferences:
    """Read a preferences file.

    Raises:
        DataError: If the file cannot be used. The message gives the place and the cause.
    """
    file = locate(path)
    with place(str(path)):
        preferences = Preferences.from_dict(text.load(file))
    if entries.is_wealth_ratio(preferences.domain):
        for count, answer in enumerate(preferences.answers, 1):
            if (best := max(*answer.better.outcomes, *answer.worse.outcomes)) <= 0.3:
                warnings.warn(
                    f"{path}, answer {count}: Every outcome is a loss of {100 - 100 * best:.0f}% "
                    f"or more. If they are returns, add 1: write {1 + best:g} for {best:g}.",
                    DataWarning,
                    stacklevel=2,
                )
                break
    return preferences


def _version(value: Any) -> None:
    version = entries.number(value)
    if version > FORMAT_VERSION and version.is_integer():
        raise DataError(
            f"Version {version:g} is newer than version {FORMAT_VERSION}, which this rvm reads. "
            "Upgrade rvm."
        )
    if version != FORMAT_VERSION:
        raise DataError(f"There is no version {version:g}. Write {FORMAT_VERSION}.")


def _band(value: Any) -> tuple[float, float]:
    rho1, rho2 = entries.pair(value)
    if not 0 <= rho1 <= 1 <= rho2:
        raise DataError(
            f"[{rho1:g}, {rho2:g}] does not fit. The band holds the least and the greatest slope "
            "as multiples of the reference's, so give one from 0 to 1 and one of at least 1."
        )
    return rho1, rho2


def _answers(given: Sequence[Any], domain: tuple[float, float]) -> tuple[Answer, ...]:
    check_limit(len(given), MOST_ANSWERS, "answers", "Keep the latest ones.")
    answers, outcomes = [], set()
    for count, entry in enumerate(given, 1):
        with place(f"answer {count}"):
            if isinstance(entry, tuple) and len(entry) == 2:
                entry = Answer(*entry)
            elif not isinstance(entry, Answer):
                entry = Answer(**entries.keys(entry, ["better", "worse"]))
            for key in ("better", "worse"):
                outcomes.update(entries.field(vars(entry), key, entries.within, domain).outcomes)
        answers.append(entry)
    check_limit(len(outcomes), MOST_OUTCOMES, "distinct outcomes", "Round them.")
    return tuple(answers)


def _conditions(given: Sequence[Any], domain: tuple[float, float]) -> tuple[Any, ...]:
    check_limit(len(given), MOST_CONDITIONS, "conditions", 'List choices under "answers".')
    for count, entry in enumerate(given, 1):
        with place(f"condition {count}"):
            entries.condition(entry, domain)
    return tuple(_plain(given))


def _plain(value: Any) -> Any:
    """Return a deep copy made of dicts, lists, strings and numbers alone."""
    return json.loads(json.dumps(value, default=_simplified))


def _simplified(part: Any) -> Any:
    """Return the shortest entry for what JSON does not know: a lottery, a mapping or an array."""
    if not isinstance(part, Lottery):
        return dict(part) if isinstance(part, Mapping) else np.asarray(part).tolist()
    if len(part.outcomes) == 1:
        return part.outcomes[0]
    entry = {"outcomes": part.outcomes.tolist()}
    if np.ptp(part.probabilities):  # Rounding undoes the noise of rescaling them to sum to 1.
        entry["probabilities"] = [float(f"{p:.15g}") for p in part.probabilities]
    return entry
