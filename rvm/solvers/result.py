"""The result that every solver returns."""

from dataclasses import dataclass
from functools import cached_property
from textwrap import fill
from typing import Any

import pandas as pd

from rvm.preferences.conditions import Lottery
from rvm.preferences.criteria import criterion_named
from rvm.preferences.evaluation import WorstCase, certainty_equivalent_range
from rvm.preferences.utilities import Utility


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A decision that meets the constraints, what it is worth, and how good that is proved to be.

    Attributes:
        x: The decision, by asset or variable name.
        outcomes: Its outcomes, by scenario.
        value: Its worst case under the criterion, over the set that was given, sampled or not.
        bound: No decision is worth more. It is ``None`` from a heuristic.
        status: ``"optimal"`` if the gap asked for is proved. Otherwise ``"time_limit"``,
            ``"node_limit"``, ``"interrupted"``, or ``"feasible"`` for a decision with no proof.
        message: The status in words.
        method: ``"global"``, ``"milp"`` or ``"heuristic"``.
        nodes: Branch-and-bound nodes solved.
        seconds: Time taken.
        worst_case: The least expected utility of `x`, whatever the criterion.
        exact_value: The value of `x` over the unsampled set.
        history: The best value and bound as the solve went on, with `seconds` and `nodes`.
        criterion: The name of the criterion, which gives the unit of the values, bound and gap.
        benchmark: The lottery that `x` was compared with, if the criterion takes one.
        worst_utility: The member of the set for which `x` is worth only `value`.
    """

    x: pd.Series
    outcomes: pd.Series
    value: float
    bound: float | None
    status: str
    message: str
    method: str
    nodes: int
    seconds: float
    worst_case: WorstCase
    exact_value: float
    history: pd.DataFrame
    criterion: str = "utility"
    benchmark: Lottery | None = None
    worst_utility: Utility | None = None

    @property
    def gap(self) -> float | None:
        """The most that a better decision could gain: `bound` − `value`."""
        return None if self.bound is None else self.bound - self.value

    @cached_property
    def certainty_equivalents(self) -> tuple[float, float]:
        """The least and the most that `x` is worth for sure to a member of the unsampled set."""
        worst = self.worst_case
        utilities = worst.utilities.unsampled
        return certainty_equivalent_range(worst.outcomes, worst.probabilities, utilities)

    @property
    def set_aside(self) -> tuple[int, ...]:
        """The answers, counted from 1, that the set leaves out. The guarantee ignores them."""
        return self.worst_case.utilities.set_aside

    def __repr__(self) -> str:
        proof = "no bound" if self.bound is None else f"bound {self.bound:.6f}"
        return f"Result({self.status}: value {self.value:.6f}, {proof})"

    def summary(self) -> str:
        """Return the certificate and the non-zero part of the decision, as text."""
        facts = {"status": self.status, "value": f"{self.value:.6f}"}
        if self.bound is not None:
            facts |= {"bound": f"{self.bound:.6f}", "gap": f"{self.gap:.1e}"}
        if self.worst_case.utilities.samples:
            facts["unsampled value"] = f"{self.exact_value:.6f}"
        facts["certainty equivalent"] = "{:.4f} to {:.4f}".format(*self.certainty_equivalents)
        if self.set_aside:
            facts["answers set aside"] = ", ".join(map(str, self.set_aside))
        facts |= {"nodes": f"{self.nodes:,}", "seconds": f"{self.seconds:.2f}"}
        chosen = [(str(name), f"{x:.4f}") for name, x in self.x.items() if abs(x) >= 5e-5]
        width = max(len(name) for name, _ in [*facts.items(), *chosen])
        blocks = [
            "\n".join(f"{name:<{width}}  {text}" for name, text in rows)
            for rows in (list(facts.items()), chosen)
        ]
        criterion = criterion_named(self.criterion)(self.benchmark)
        verdict = criterion.verdict(self.value).replace("{benchmark}", "the benchmark")
        meaning = f"{criterion.meaning} {verdict}"
        return "\n\n".join([f"{self.message}\n{fill(meaning, 80)}", *blocks]).rstrip()

    def to_dict(self) -> dict[str, Any]:
        """Return what ``rvm solve --json`` prints."""
        return {
            "status": self.status,
            "value": self.value,
            "bound": self.bound,
            "exact_value": self.exact_value,
            "weights": {str(name): float(x) for name, x in self.x.items()},
            "scenarios": len(self.outcomes),
            "seconds": self.seconds,
            "criterion": self.criterion,
            "set_aside": list(self.set_aside),
            "message": self.message,
        }
