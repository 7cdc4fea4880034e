"""The errors and warnings of the package, one for each kind of cause."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class RvmError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(RvmError, ValueError):
    """An argument is invalid."""


class DataError(InputError):
    """A table, a file, a list of outcomes or its probabilities cannot be used as given."""


class EmptySetError(RvmError):
    """No utility meets both the bounds and the conditions.

    Attributes:
        conflict: Names of conditions that cannot hold together. None of them can be left out.
        factors: The least widening of the bounds that mends the set, as factors for G1 and G2.
            It is ``None`` if no widening does.
    """

    def __init__(
        self,
        message: str,
        conflict: tuple[str, ...] = (),
        factors: tuple[float, float] | None = None,
    ) -> None:
        super().__init__(message)
        self.conflict = conflict
        self.factors = factors


class InfeasibleError(RvmError):
    """No decision meets the constraints: X is empty."""


class UnboundedError(RvmError):
    """An outcome can rise without limit, or a method needs a bound that a variable lacks."""


class SolverError(RvmError):
    """A solver is missing, failed, or stopped before it had any decision."""


class DataWarning(UserWarning):
    """Part of a table was left out, or was read in a way that the user should know of."""


class DomainWarning(UserWarning):
    """Outcomes lie beyond the utility's domain, or cover only a sliver of it."""


@contextmanager
def diverted_warnings(handle: Callable[[str], object]) -> Iterator[None]:
    """Hand the text of each of those two to `handle`, under any filter. Others show as ever."""
    ours, show = (DataWarning, DomainWarning), warnings.showwarning

    def divert(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if issubclass(category, ours):
            handle(str(message))
        else:
            show(message, category, *place)

    with warnings.catch_warnings():
        for category in ours:
            warnings.simplefilter("always", category)
        warnings.showwarning = divert  # type: ignore[assignment]
        yield
