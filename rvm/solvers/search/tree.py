"""What `branch_and_bound` asks of a tree."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np

from rvm.checks import Array
from rvm.solvers.search.best import Incumbent
from rvm.solvers.search.primal import Primal

Node = TypeVar("Node")
Expansion = tuple[float, tuple[Node, ...]]  # a bound on a node's leads, and its children


class Tree(ABC, Generic[Node]):
    """A way to divide the decisions into nodes, and to bound the leads in each.

    Attributes:
        root: The node that holds the decisions.
        outside: The most that a decision is worth, if the root leaves it out.
        batch: The most nodes that the next call of `expand` should be given.
        dives: Whether a node's last child is expanded next, so as to reach a decision soon.
        primal: Takes the points at which the bounds are highest, and may improve `best` by them.
    """

    root: Node
    outside: float = -np.inf
    batch: int = 1
    dives: bool = False

    def __init__(self, best: Incumbent, primal: Primal | None = None):
        self.best, self.setting, self.primal = best, best.setting, primal or Primal(best)

    @abstractmethod
    def expand(self, nodes: Sequence[Node]) -> list[Expansion[Node]]:
        """Return a bound and children for each node.

        Of a node's decisions, only those whose lead exceeds `best.target` matter. The bound holds
        for each of them, and the children cover them. A node that cannot be refined has no
        children, and its bound stands for good. A member's lead may be divided by its
        `best.steepness`.
        """

    def split_integer(self, node: Any, x: Array) -> tuple[Node, ...]:
        """Split a node's `lower` and `upper` at the most fractional variable, if x needs that."""
        x = np.clip(x, node.lower, node.upper)
        fractions = abs(x - x.round()) * self.setting.problem.integer
        if not fractions.any() or self.setting.settle(x) is not None:
            return ()
        return halves(node, fractions.argmax(), x[fractions.argmax()])


def halves(node: Any, i: np.intp, point: float) -> tuple[Any, Any]:
    """Return the parts of a node in which an integer variable is at most, and above, a point."""
    lower, upper = node.lower.copy(), node.upper.copy()
    upper[i], lower[i] = np.floor(point), np.floor(point) + 1
    return replace(node, upper=upper), replace(node, lower=lower)
