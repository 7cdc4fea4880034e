"""What a portfolio constraint is, and the PuLP model in which it writes its rows."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pulp

from rvm.checks import Array, number
from rvm.decisions.polyhedron import Polyhedron
from rvm.decisions.pulp_arrays import is_row, key, polyhedron
from rvm.decisions.scaling import variable_units
from rvm.errors import DataError, InputError

MODEST = 1e3  # Numbers within this factor of 1 need no scaling.


class Constraint(ABC):
    """A limit on a portfolio. To make one of your own, subclass this and write `rows`.

    Attributes:
        applies_to_past: Whether a walk forward imposes it too.
    """

    applies_to_past: ClassVar[bool] = True

    @abstractmethod
    def rows(self, model: "PortfolioModel") -> Iterable[Any]:
        """Yield linear PuLP constraints, such as ``model.weights["Gold"] <= 0.1``."""

    def label(self) -> str:
        """Return what a message calls it, as in "No portfolio meets *the turnover limit*"."""
        return f"the constraint {type(self).__name__}"

    def sentences(self) -> Iterable[str]:
        """Yield what a report says of it, for someone who reads no mathematics."""
        yield f"The portfolio meets {self.label()}."

    def _bounds(self, assets: pd.Index) -> tuple[Array, Array] | None:
        """Return lower and upper bounds on the weights, if it replaces the ban on short sales."""
        return None

    def _doubts(self, model: "PortfolioModel") -> Iterable[str]:
        """Yield a warning if it lies beyond every portfolio, as a limit in per cent does."""
        return ()

    def _reasons(self, conflict: "PortfolioModel") -> Iterable[str]:
        """Yield arithmetic which shows that it cannot hold together with the others."""
        return ()


class PortfolioModel:
    """What ``Constraint.rows`` is given: the weights as PuLP variables, and the scenarios.

    Attributes:
        weights: A Series of variables by asset. They sum to 1.
        returns: Scenarios by assets. In a walk forward, they are only those of the window.
        probabilities: An array with one for each scenario.
        lower: The least weight of each asset under all the ``Bounds``, as a Series.
        upper: The greatest, which may be infinite.
    """

    def __init__(
        self, returns: pd.DataFrame, probabilities: Array, constraints: Sequence[Constraint]
    ) -> None:
        self.returns, self.probabilities, self.constraints = returns, probabilities, constraints
        assets = returns.columns
        given = [bounds for constraint in constraints if (bounds := constraint._bounds(assets))]
        sides = np.array(given if given else [(0.0, np.inf)])  # Without bounds it is long only.
        self.lower = pd.Series(sides[:, 0].max(axis=0), assets)
        self.upper = pd.Series(sides[:, 1].min(axis=0), assets)
        self._pulp = pulp.LpProblem("portfolio")
        self._variables: dict[tuple[int, str], pulp.LpVariable] = {}
        self.weights = pd.Series(map(self._variable, self.lower, self.upper), assets, dtype=object)
        self._pulp += pulp.lpSum(self.weights) == 1
        for constraint in constraints:
            self._add(constraint)
        # The weights are the first variables, and their budget is the first row.
        self.arrays = polyhedron(self._pulp, list(self._variables.values()))

    def variable(self, lower: float, upper: float, integer: bool = False) -> pulp.LpVariable:
        """Return a new auxiliary variable, between two finite bounds."""
        lower = number(lower, "A variable's lower bound")
        return self._variable(lower, number(upper, "A variable's upper bound", lower), integer)

    def _variable(self, lower: float, upper: float, integer: bool = False) -> pulp.LpVariable:
        # Named by position, since labels such as BRK-B and BRK B would collide in PuLP.
        name, kind = f"x{len(self._variables)}", pulp.LpInteger if integer else pulp.LpContinuous
        variable = self._pulp.add_variable(name, lower, None if upper == np.inf else upper, kind)
        self._variables[key(variable)] = variable
        return variable

    def _add(self, constraint: Constraint) -> None:
        """Add a constraint's rows, or say what is wrong with them."""
        method = f"{type(constraint).__name__}.rows"
        try:
            written = constraint.rows(self)
            # A single row or expression is iterable too, over its variables.
            is_list = isinstance(written, Iterable) and not hasattr(written, "constant")
            rows: list[Any] = list(written) if is_list else [written]
        except KeyError as error:
            raise DataError(f"{method} asks for an unknown label: {error}.") from error
        except (TypeError, pulp.PulpError) as error:
            raise InputError(f"{method} must be linear, with finite numbers: {error}") from error
        for row in rows:
            if not is_row(row):
                raise InputError(
                    f"{method} gave a {type(row).__name__}, not a PuLP constraint. Yield one "
                    "comparison at a time, such as weights['A'] - weights['B'] == 0."
                )
            for name in (v.name for v in row if key(v) not in self._variables):
                raise InputError(f"{method} uses {name} of another model. Call model.variable.")
            if not np.isfinite([row.constant, *row.values()]).all():
                raise DataError(f"{method} gave a row that holds NaN or infinity. Correct it.")
            self._pulp += row


def portfolio_units(region: Polyhedron, assets: int) -> Array:
    """Return units that leave the weights alone, and any other variable of modest size."""
    units = variable_units(region)
    units[:assets] = 1.0
    return np.where(abs(np.log(units)) <= np.log(MODEST), 1.0, units)
