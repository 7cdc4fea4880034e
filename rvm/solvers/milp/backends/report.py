"""What a solver has said, and how much of it is believed.

The model minimises the negated objective. A ``Report`` is in terms of the maximum.
"""

import math
import re
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from rvm.solvers.monitor import Monitor

GAP_SHARE = 0.99  # of the gap goes to the solver, and the rest to rounding
MOST_NODES = 2**31 - 1  # what a solver's integer holds


@dataclass
class Report:
    """What a solver has said so far.

    Attributes:
        bound: The least upper bound that is believed.
        value: The objective of the solver's best solution.
        status: Why it stopped: ``"optimal"`` if it thinks that it is done, the name of a limit, or
            ``"feasible"`` if it does not say which. It is ``None`` if the solver fails or is ended.
        values: That solution by variable name, once it is handed over.
        start_value: The worth of the decision that the solver started from.
        doubts: Why the solver's bounds do not count, or "" if they do.
        buffered: Whether its log arrives in blocks, so that `value` may be out of date.
    """

    monitor: Monitor
    bound: float
    value: float = math.nan
    nodes: int = 0
    status: str | None = None
    values: dict[str, float] = field(default_factory=dict)
    last_words: deque[str] = field(default_factory=lambda: deque(maxlen=3))
    start_value: float = -math.inf
    doubts: str = ""
    buffered: bool = False
    error: Exception | None = None

    @property
    def gap(self) -> float:
        """The absolute gap to ask of the solver."""
        return GAP_SHARE * self.monitor.gap

    @property
    def node_limit(self) -> int:
        """The node limit to give the solver."""
        return int(min(self.monitor.node_limit, MOST_NODES))

    @property
    def owed(self) -> bool:
        """Whether the solver may hold a better decision than its start, not yet handed over."""
        return not self.values and (self.buffered or self.value > self.start_value + 1e-6)

    def update(self, nodes: int = 0, objective: float = math.inf, bound: float = -math.inf) -> None:
        """Take in news of the minimisation, and pass it to the monitor."""
        self.nodes = max(self.nodes, nodes)
        if objective < 1e20 and not self.value >= -objective:
            self.value = -objective
        if not self.doubts:
            self.bound = min(self.bound, -bound)
        value = math.nan if self.doubts else self.value
        self.monitor.record(self.nodes, value, max(self.bound, value))

    def doubt(self, reason: str) -> None:
        """Take no bound from this solver."""
        self.doubts = f"The solver's bound is not used, since {reason}."

    def check_options(self, options: Iterable[tuple[str, Any]], harmless: str) -> None:
        """Doubt the solver unless each option matches `harmless`, or is a tight tolerance.

        A limit, or a choice of cuts, heuristics or branching, leaves a solver's bound valid. A
        cutoff or a loose tolerance does not, and an option that is not known here might be either.
        """
        unchecked = [
            name
            for name, value in options
            if not re.fullmatch(harmless, name, re.IGNORECASE) and not _is_tight(name, value)
        ]
        if unchecked:
            self.doubt(f"{', '.join(map(repr, unchecked))} might make it wrong")


def _is_tight(name: str, value: Any) -> bool:
    with suppress(TypeError, ValueError):
        return "tol" in name.lower() and 1e-10 <= float(value) <= 1e-7
    return False
