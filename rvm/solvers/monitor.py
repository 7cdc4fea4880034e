"""What every solver shares while it runs: the stopping rules, progress, and its claim."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from rvm.checks import Array
from rvm.progress import progress_bar


@dataclass(frozen=True)
class Claim:
    """What a solver hands to ``solve``, which scores and checks it.

    Attributes:
        x: A value for every variable of the problem, auxiliary ones included.
        bound: A proved upper bound on the optimum, or ``None`` from a heuristic.
        status: ``optimal``, ``time_limit``, ``node_limit``, ``interrupted`` or ``feasible``.
        nodes: Branch-and-bound nodes solved.
        note: A sentence on anything that the status does not say, such as a fallback.
    """

    x: Array
    bound: float | None
    status: str
    nodes: int = 0
    note: str = ""


@dataclass
class Monitor:
    """Keeps the clock, tells a solver when to stop, and records how its gap closes.

    Attributes:
        nodes: Those that the certified search has taken up so far, in all its stages.
    """

    gap: float
    time_limit: float = math.inf
    node_limit: float = math.inf
    interrupted: bool = False
    started: float = field(default_factory=time.perf_counter)
    history: list[tuple[float, int, float, float]] = field(default_factory=list)
    nodes: int = 0

    @property
    def seconds(self) -> float:
        """Time used so far."""
        return time.perf_counter() - self.started

    @property
    def remaining(self) -> float:
        """Time left, which is none after Ctrl-C."""
        return 0.0 if self.interrupted else max(self.time_limit - self.seconds, 0.0)

    def stop(self, nodes: int = 0) -> str | None:
        """Return the status to stop with, or ``None`` to go on."""
        if self.interrupted:
            return "interrupted"
        if self.seconds >= self.time_limit:
            return "time_limit"
        return "node_limit" if nodes >= self.node_limit else None

    def record(self, nodes: int, value: float, bound: float) -> None:
        """Note the best value and bound so far. Either may be NaN while it is unknown."""
        self.history.append((self.seconds, nodes, value, bound))

    @contextmanager
    def watching(self, progress: bool | None) -> Iterator[None]:
        """Show progress, and turn a first Ctrl-C into a request to stop. A second one raises."""

        def interrupt(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        done = threading.Event()
        reporter = threading.Thread(target=self._report, args=(progress, done), daemon=True)
        in_main_thread = threading.current_thread() is threading.main_thread()
        previous = signal.signal(signal.SIGINT, interrupt) if in_main_thread else None
        reporter.start()
        try:
            yield
        finally:
            done.set()
            reporter.join()
            if previous is not None:
                signal.signal(signal.SIGINT, previous)

    def _report(self, progress: bool | None, done: threading.Event) -> None:
        if done.wait(1.0):
            return  # A quick solve shows nothing.
        with progress_bar(progress, bar_format="{desc}") as bar:
            while not done.wait(0.25):
                line = f"Solving: {self.seconds:.0f} s"
                if self.history:
                    _, nodes, value, bound = self.history[-1]
                    line += f", {nodes:,} nodes"
                    line += "" if math.isnan(value) else f", value {value:.6f}"
                    line += "" if math.isnan(bound - value) else f", gap {bound - value:.1e}"
                bar.set_description_str(line)
