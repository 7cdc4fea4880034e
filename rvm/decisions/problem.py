"""A user's decision problem, which is checked as it is made and scaled for the solvers."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pulp
from scipy import sparse

from rvm import limits
from rvm.checks import Array, scenario_probabilities, vector
from rvm.decisions import rays, scaling
from rvm.decisions.instance import SHARED, Instance
from rvm.decisions.polyhedron import Matrix, compact
from rvm.decisions.pulp_arrays import coefficients, polyhedron, read_model, warn_of_costs
from rvm.decisions.recourse import Stages
from rvm.errors import DataError, InfeasibleError, InputError, SolverError
from rvm.guards import listed
from rvm.lp import never

TOLERANCE = 1e-7  # the largest breach of a constraint that a given decision may have


@dataclass(frozen=True, eq=False, repr=False)
class Problem(Instance):
    """Outcomes ξ_k(x) = ``intercepts[k] + slopes[k] @ x`` of a decision x in a set X.

    X holds the x with ``row_lower <= rows @ x <= row_upper``, ``lower <= x <= upper`` and
    ``x[integer]`` whole. Make a problem with ``Problem.from_pulp`` or ``Portfolio``.

    Attributes:
        slopes: A row for each scenario. ``from_pulp`` gives a SciPy sparse array if that would
            make over a million numbers, nearly all 0.
        probabilities: p_k, one for each scenario.
        names: Labels of the first variables, which make up the decision. Any later variables
            are auxiliary and do not enter the outcomes.
        scenarios: Labels of the K scenarios.

    Raises:
        DataError: A coefficient is not a finite number.
        InfeasibleError: X is empty.
        UnboundedError: An outcome can rise without limit.
    """

    def __post_init__(self) -> None:
        finite = np.isfinite(self.slopes.sum(axis=1) + self.intercepts)
        if not finite.all():
            raise DataError(
                f"The outcome of scenario {self.scenarios[~finite][0]} holds NaN or infinity. "
                "Correct it, or remove the scenario."
            )
        sides = np.concatenate([self.row_lower, self.row_upper, self.lower, self.upper])
        if np.isnan(sides).any() or not np.isfinite(self.rows.data).all():
            raise DataError("A constraint or bound holds NaN or infinity. Correct or remove it.")
        for index in np.flatnonzero(self.lower > self.upper):
            raise InfeasibleError(
                f"{self.name(index)} must be at least {self.lower[index]:g} and at most "
                f"{self.upper[index]:g}. Correct its bounds."
            )
        rays.check_integers(self.scaled)
        self.feasible_point  # noqa: B018 (raises if X is empty)
        rays.check_rays(self.scaled)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(scenarios={len(self.scenarios)}, variables={self.lower.size}, "
            f"integer={self.integer.sum()}, constraints={self.rows.shape[0]})"
        )

    @classmethod
    def from_pulp(
        cls, model: pulp.LpProblem, outcomes: Any, probabilities: Any = None
    ) -> "Problem":
        """Make a problem from a PuLP model, which is left as it is.

        Continuous variables and outcomes may be in any units. A variable that serves one scenario
        alone, such as its sales, is recognised as recourse: the search takes the other variables
        as the decision, and gives each recourse variable its best value. A variable needs no bound
        of its own, as long as no outcome can rise without limit.

        Args:
            model: Its constraints and variables define X. Its objective is ignored.
            outcomes: One affine expression for each scenario, in a list, or by scenario label
                in a dict or Series. More is better, so negate costs.
            probabilities: A list, or a dict or Series by scenario label. Equal by default.

        Raises:
            InputError: An integer variable is bounded, but only beyond 2,000,000 in size.

        Warns:
            DataWarning: The model's objective pulls against the outcomes, as if they were costs.

        Example:
            >>> model = pulp.LpProblem("bet")
            >>> stake = model.add_variable("stake", 0, 1)
            >>> bet = Problem.from_pulp(model, {"win": 1 + stake, "lose": 1 - stake}, [0.6, 0.4])
            >>> bet.outcomes(bet.complete({"stake": 0.25})).tolist()
            [1.25, 0.75]
        """
        scenarios, expressions, variables = read_model(model, outcomes)
        slopes = coefficients(expressions, variables)
        check_size(len(scenarios), slopes.nnz // len(scenarios))
        warn_of_costs(model, slopes, variables)
        return Problem(
            slopes=compact(slopes),
            intercepts=np.array([e.constant for e in expressions], dtype=float),
            probabilities=scenario_probabilities(probabilities, scenarios),
            names=pd.Index([variable.name for variable in variables]),
            scenarios=scenarios,
            **polyhedron(model, variables),
        )

    def complete(self, decision: Any) -> Array:
        """Return a value for every variable, from a decision that gives the named ones.

        Args:
            decision: A dict or Series by label, or an array in the order of ``names``. A dict or
                Series may leave out all the recourse variables, which then take their best values.

        Raises:
            InputError: The labels do not match, or the decision is not in X.
        """
        if isinstance(decision, Mapping | pd.Series):
            recourse = self.names.difference(self.first_stage, sort=False)
            if len(recourse) and not recourse.isin(list(decision.keys())).any():
                return self._with_recourse(by_label(decision, self.first_stage, "decision"))
            decision = by_label(decision, self.names, "decision")
        x, named = vector(decision, "values of the decision"), len(self.names)
        if x.size not in (named, self.lower.size):
            raise InputError(f"The decision has {x.size} values for {named} variables.")
        full = x if x.size == self.lower.size else self._with_auxiliaries(x)
        if self.violation(full) > TOLERANCE:
            amount = f" by {self.violation(x):.3g}" if full is x else ""
            raise InputError(
                f"The decision breaks the problem's constraints{amount}. Give one that meets "
                "them; rounded values may need rescaling."
            )
        return full

    def violation(self, x: Array, integer: bool = True) -> float:
        """Return the largest breach of a row, a bound or, unless it is relaxed, integrality.

        A breach is relative to the size of the terms, or to their ``units`` if those are larger.
        """
        return self.scaled.violation(x / self.units, integer)

    def maxima(self, objectives: Matrix, stop: Callable[[], object] = never) -> Array:
        """Maximise each row of `objectives` over the LP relaxation, or bound it after `stop`."""
        return self.scaled.maxima(self._in_units(objectives), stop)

    @cached_property
    def feasible_point(self) -> Array:
        """Some x in X."""
        return self.unscale(self.scaled.feasible_point)

    @property
    def first_stage(self) -> pd.Index:
        """Labels of the variables that are not recourse."""
        return self.names[self.scaled.owners[: len(self.names)] == SHARED]

    @cached_property
    def units(self) -> Array:
        """The unit in which solvers count each variable. Results are in the model's own."""
        return scaling.variable_units(self)

    @cached_property
    def scaled(self) -> Instance:
        """The same problem in x / `units`, which is the one that solvers get."""
        slopes = self.slopes if (self.units == 1).all() else self._in_units(self.slopes)  # no copy
        return scaling.rescale(self.restated(slopes=slopes), self.units)

    def unscale(self, x: Array) -> Array:
        """Turn a decision of `scaled` into one of this problem."""
        x = np.where(x == self.scaled.upper, self.upper, x * self.units)  # with no rounding error
        return np.where(x == self.scaled.lower * self.units, self.lower, x) + 0.0

    def tabulated(self) -> Instance:
        """Return `scaled` with `slopes` as a NumPy array, for solvers that branch on outcomes."""
        scaled = self.scaled
        if not sparse.issparse(scaled.slopes):
            return scaled
        check_size(*scaled.slopes.shape)
        return scaled.restated(slopes=scaled.slopes.toarray(), feasible_point=scaled.feasible_point)

    def _in_units(self, slopes: Matrix) -> Matrix:
        return (slopes * self.units).tocsr() if sparse.issparse(slopes) else slopes * self.units

    def _with_auxiliaries(self, x: Array) -> Array:
        """Extend the named variables to a point of X. If there is none, the rest are NaN."""
        named, scaled = len(x), self.scaled
        inside = np.clip(x, self.lower[:named], self.upper[:named])
        if np.allclose(x, inside, rtol=0, atol=TOLERANCE):
            lower, upper = scaled.lower.copy(), scaled.upper.copy()
            lower[:named] = upper[:named] = inside / self.units[:named]
            with suppress(InfeasibleError):
                fixed = scaled.restated(lower=lower, upper=upper)
                return self.unscale(fixed.find_point(tolerance=TOLERANCE))
        return np.append(x, np.full(self.lower.size - named, np.nan))

    def _with_recourse(self, decision: pd.Series) -> Array:
        stages = Stages(self.scaled)
        z = vector(decision, "values of the decision") / self.units[stages.shared]
        response = stages.respond(z) if stages.first.violation(z) <= TOLERANCE else None
        x, most = stages.with_integer_recourse(response.x) if response else (None, -np.inf)
        if x is None and np.isfinite(most).all():
            raise SolverError("No integer recourse was found, nor ruled out. Give its values too.")
        if x is None:
            raise InputError(
                "The decision breaks the problem's constraints, whatever the recourse. "
                "Give one that meets them in every scenario."
            )
        return self.unscale(x)


def check_size(scenarios: int, variables: int) -> None:
    """Refuse a table of outcomes that is too large to hold."""
    limits.check_limit(scenarios, limits.SCENARIOS, "scenarios", "Use fewer.")
    remedy = "Use fewer scenarios or variables."
    limits.check_limit(scenarios * variables, limits.TABLE_CELLS, "coefficients", remedy)


def by_label(values: Any, labels: pd.Index, what: str, default: float | None = None) -> pd.Series:
    """Put a dict or Series in the order of `labels`. Any left out take the default, if given."""
    series = values if isinstance(values, pd.Series) else pd.Series(dict(values))
    check_labels(series.index, labels, what)
    missing = labels.difference(series.index, sort=False)
    if default is None and len(missing):
        raise DataError(f"There is no value for {missing[0]!r} in the {what}. Give one.")
    return series.reindex(labels, fill_value=default)


def check_labels(given: pd.Index, labels: pd.Index, what: str) -> None:
    """Refuse a label that is repeated or unknown."""
    for label in given[given.duplicated()]:
        raise DataError(f"{label!r} appears twice in the {what}. Give it once.")
    for label in given[~given.isin(labels)]:
        known = listed(map(repr, labels), 12)
        raise DataError(f"{label!r} in the {what} is unknown. The labels are {known}.")
