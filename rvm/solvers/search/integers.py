"""What the trees of the search do about integer variables."""

from dataclasses import replace
from typing import Any

import numpy as np

from rvm.checks import Array
from rvm.decisions.problem import Problem
from rvm.solvers.search.setting import FEASIBLE

INTEGRALITY = 1e-9  # A number this close to an integer is one.


def settle(problem: Problem, x: Array) -> Array | None:
    """Return a decision in X with the outcomes of the relaxed x, if rounding finds one.

    A switch such as "this asset is held" enters no outcome, so it may be rounded up.
    """
    if not problem.integer.any():
        return x
    rounded = np.where(problem.integer, np.ceil(x - INTEGRALITY), x)
    moved = np.abs(rounded - x) > INTEGRALITY
    if moved.any() and abs(problem.slopes[:, moved]).max() > 0:
        return None
    return rounded if problem.violation(rounded) <= FEASIBLE else None


def split(node: Any, problem: Problem, x: Array) -> tuple[Any, ...]:
    """Split a node's `lower` and `upper` at the most fractional variable, if x needs that."""
    if not problem.integer.any():
        return ()
    x = np.clip(x, node.lower, node.upper)
    fraction = np.abs(x - x.round()) * problem.integer
    i = fraction.argmax()
    if fraction[i] == 0 or settle(problem, x) is not None:
        return ()
    lower, upper = node.lower.copy(), node.upper.copy()
    lower[i], upper[i] = np.ceil(x[i]), np.floor(x[i])
    return replace(node, upper=upper), replace(node, lower=lower)
