"""A decision problem: K affine outcomes over a mixed-integer polyhedron X."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import highspy
import numpy as np
import pandas as pd
import pulp
from numpy.typing import NDArray
from scipy import sparse

from rvm import limits
from rvm.checks import Array, scenario_probabilities, vector
from rvm.decisions import ranges, rays, scaling
from rvm.decisions.polyhedron import Polyhedron
from rvm.decisions.pulp_arrays import coefficients, polyhedron, read_model, warn_of_costs
from rvm.decisions.ranges import Matrix
from rvm.decisions.recourse import SHARED, Stages, find_owners
from rvm.errors import DataError, InfeasibleError, InputError, SolverError, UnboundedError
from rvm.guards import listed
from rvm.lp import Indices, maximise, never

TOLERANCE = 1e-7  # the largest breach of a constraint that a given decision may have
FEASIBILITY_SECONDS = 60.0  # the longest search for a first decision with integer variables
MANY_ROWS = 1000  # Beyond this the mean outcome guides that search, since an aimless LP can stall.


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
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

    slopes: Matrix
    intercepts: Array
    probabilities: Array
    rows: sparse.csr_array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    integer: NDArray[np.bool_]
    names: pd.Index
    scenarios: pd.Index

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
                f"{self._name(index)} must be at least {self.lower[index]:g} and at most "
                f"{self.upper[index]:g}. Correct its bounds."
            )
        self._check_integers()
        self.feasible_point  # noqa: B018 (raises if X is empty)
        self._check_rays()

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
            slopes=ranges.compact(slopes),
            intercepts=np.array([e.constant for e in expressions], dtype=float),
            probabilities=scenario_probabilities(probabilities, scenarios),
            names=pd.Index([variable.name for variable in variables]),
            scenarios=scenarios,
            **polyhedron(model, variables),
        )

    def outcomes(self, x: Array) -> Array:
        """Return ξ_k(x) in every scenario, for a value of every variable."""
        return np.asarray(self.intercepts + self.slopes @ x)

    def violation(self, x: Array) -> float:
        """Return the largest breach of a row, a bound or integrality.

        A breach is relative to the size of the terms, or to their ``units`` if those are larger.
        """
        return self.scaled.region.violation(x / self.units)

    def highs(self, integer: bool = False) -> highspy.Highs:
        """Return a quiet HiGHS model of X, or of its LP relaxation, with a zero objective."""
        return self.region.highs(integer)

    def inequalities(self, first: int = 0) -> tuple[Array, Array]:
        """Return the rows from `first` on as A and b in A x ≤ b, with no coefficient above 1."""
        part = self.region.part(np.arange(first, self.rows.shape[0]), np.arange(self.lower.size))
        rows, limits = part.inequalities[0].toarray(), part.inequalities[1]
        sizes = np.abs(rows).max(axis=1)
        sizes[sizes == 0] = 1.0
        return rows / sizes[:, None], limits / sizes

    def complete(self, decision: Any) -> Array:
        """Return a value for every variable, from a decision that gives the named ones.

        Args:
            decision: A dict or Series by label, or an array in the order of ``names``. A dict or
                Series may leave out all the recourse variables, which then take their best values.

        Raises:
            InputError: The labels do not match, or the decision is not in X.
        """
        if isinstance(decision, Mapping | pd.Series):
            labels, shared = pd.Index(list(decision.keys())), self.owners == SHARED
            if not shared.all() and not labels.isin(self.names[~shared[: len(self.names)]]).any():
                return self._with_recourse(by_label(decision, self.first_stage, "decision"))
            decision = by_label(decision, self.names, "decision")
        x, named = vector(decision, "values of the decision"), len(self.names)
        if x.size not in (named, self.lower.size):
            raise InputError(f"The decision has {x.size} values for {named} variables.")
        given = np.concatenate([x, np.zeros(self.lower.size - x.size)])
        inside = np.clip(x, self.lower[: x.size], self.upper[: x.size])
        full: Array | None = given
        if x.size < given.size and np.allclose(x, inside, rtol=0, atol=TOLERANCE):
            region, fixed = self.scaled.region, inside / self.units[:named]
            lower, upper = (np.append(fixed, side[named:]) for side in (region.lower, region.upper))
            point = replace(region, lower=lower, upper=upper).point(FEASIBILITY_SECONDS, TOLERANCE)
            full = None if point is None else self.unscale(point)
        if full is None or self.violation(full) > TOLERANCE:
            amount = f" by {self.violation(x):.3g}" if x.size == given.size else ""
            raise InputError(
                f"The decision breaks the problem's constraints{amount}. Give one that meets "
                "them; rounded values may need rescaling."
            )
        return full

    @cached_property
    def feasible_point(self) -> Array:
        """Some x in X."""
        if self.scaled is not self:
            return self.unscale(self.scaled.feasible_point)
        return self.find_point()

    def find_point(self, stop: Callable[[], object] = never) -> Array:
        """Search for some x in X, until `stop` says so.

        :meta private:
        """
        mean = self.probabilities @ self.slopes if len(self.row_lower) > MANY_ROWS else None
        if (x := self.region.point(FEASIBILITY_SECONDS, guide=mean, stop=stop)) is not None:
            return x
        if maximise(self.highs(), np.zeros(self.lower.size)) == 0 and self.integer.any():
            raise InfeasibleError(
                "The constraints can be met only if an integer variable takes a fractional "
                "value. Relax one of them."
            )
        raise InfeasibleError("No decision meets all the constraints. Relax or remove one.")

    @property
    def first_stage(self) -> pd.Index:
        """Labels of the variables that are not recourse."""
        return self.names[self.owners[: len(self.names)] == SHARED]

    def outcome_ranges(self, stop: Callable[[], object] = never) -> tuple[Array, Array]:
        """Return the least and greatest value of each outcome over the LP relaxation of X.

        Args:
            stop: Asked before each LP. Once it says yes, wider ranges are returned at once.
        """
        scaled = self.scaled
        least, most = (
            ranges.maxima(scaled.region, scaled.box, scaled.slopes, stop, sign) for sign in (-1, 1)
        )
        return self.intercepts - least, self.intercepts + most

    def maxima(self, objectives: Array) -> Array:
        """Maximise each row of `objectives` over the LP relaxation."""
        return ranges.maxima(self.scaled.region, self.scaled.box, objectives * self.units)

    @cached_property
    def region(self) -> Polyhedron:
        """X.

        :meta private:
        """
        return Polyhedron(**_fields(self, Polyhedron))

    @property
    def in_shares(self) -> bool:
        """Whether the first row fixes the sum of the named variables, as in a portfolio.

        :meta private:
        """
        named = np.arange(self.lower.size) < len(self.names)
        is_sum = np.array_equal(self.rows[:1].toarray(), [named])
        return bool(
            is_sum and self.row_lower[0] == self.row_upper[0] and not self.integer[named].any()
        )

    @cached_property
    def owners(self) -> Indices:
        """The scenario that each variable serves alone, or SHARED.

        :meta private:
        """
        return find_owners(self.slopes, self.rows) if self.scaled is self else self.scaled.owners

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """Bounds that X implies for every variable. They take no LP, and may be infinite.

        :meta private:
        """
        lower, upper = self.region.implied_bounds()
        return np.minimum(lower, upper), upper

    @cached_property
    def loose_variable(self) -> str:
        """The name of a first-stage variable that `box` leaves unbounded, or "".

        :meta private:
        """
        loose = np.flatnonzero(np.isinf(self.box).any(axis=0) & (self.owners == SHARED))
        return self._name(loose[0]) if loose.size else ""

    def may_fall_below(self, level: float, stop: Callable[[], object] = never) -> bool:
        """Tell whether an outcome may lie below a level, beyond rounding. No is a proof.

        An outcome that neither `box` nor a row of its own keeps up takes an LP, until `stop`.

        :meta private:
        """
        rounding = 1e-12 * (abs(level) + abs(self.intercepts))
        room = self.intercepts - level + rounding
        falls = ranges.maxima(self.region, self.box, self.slopes, lambda: True, -1)
        if (falls > room).any():
            falls = np.minimum(falls, ranges.maxima_by_one_row(self.region, -self.slopes))
        suspects = np.flatnonzero(falls > room)
        suspects = suspects[np.argsort((room - falls)[suspects])]
        exact = ranges.exact_maxima(self.region, -self.slopes[suspects], stop)
        return any(fall > room[k] for k, fall in zip(suspects, exact, strict=True))

    def with_floor(self, level: float, start: Array | None = None) -> "Problem":
        """Return `confined` with rows that keep each outcome at or above a level. It may be empty.

        :meta private:
        """
        problem = self.confined(start)  # The new rows would hide the rays.
        rows, limits = self._floor_rows(level)
        needed = problem.outcome_ranges(stop=lambda: True)[0] < level
        return problem.with_cuts(rows[needed], limits[needed])

    def with_cuts(self, rows: Any, limits: Any) -> "Problem":
        """Return the problem, unchecked, with more rows: rows @ x ≤ limits.

        :meta private:
        """
        return self.restated(**_fields(self.region.with_cuts(rows, limits), Polyhedron))

    def confined(self, start: Array | None = None) -> "Problem":
        """Write in the missing bounds that take no LP. No decision lost beats all that are kept.

        :meta private:
        """
        if np.isfinite(self.box).all():
            return self
        return self._within(*rays.vertex_bounds(self.region), start)

    def fenced(
        self, domain: tuple[float, float], start: Array | None, stop: Callable[[], object]
    ) -> "Problem":
        """Bound the first stage by LPs too. A decision with all outcomes below the domain may go.

        :meta private:
        """
        problem = self.confined(start)
        if (np.abs(problem.box) <= scaling.LARGEST)[:, self.owners == SHARED].all():
            return problem
        bottom = domain[0] - TOLERANCE * (domain[1] - domain[0])
        floors = self._floor_rows(np.minimum(bottom, self.outcomes(self.feasible_point)))
        box = rays.first_stage_bounds(problem.region, self.owners, *floors, stop)
        problem = problem._within(*box, start)
        for side in () if stop() else np.abs(problem.box):
            for index in np.flatnonzero((self.owners == SHARED) & np.isfinite(side)):
                self._check_size(index, side[index])
        return problem.confined(start)

    @cached_property
    def units(self) -> Array:
        """The unit in which solvers count each variable. Results are in the model's own."""
        return np.ones(self.lower.size) if self._units is None else self._units

    @cached_property
    def _units(self) -> Array | None:
        """The units, or ``None`` if the problem is well scaled as it stands."""
        return scaling.variable_units(self.region)

    @cached_property
    def scaled(self) -> "Problem":
        """The same problem in x / `units`, which is the one that solvers get.

        :meta private:
        """
        if self._units is None:
            return self
        region, slopes = scaling.rescale(self.region, self.units), self.slopes * self.units
        slopes = slopes.tocsr() if sparse.issparse(slopes) else slopes
        return self.restated(slopes=slopes, **_fields(region, Polyhedron))

    def unscale(self, x: Array) -> Array:
        """Turn a decision of `scaled` into one of this problem.

        :meta private:
        """
        x = np.where(x == self.scaled.upper, self.upper, x * self.units)  # with no rounding error
        return np.where(x == self.scaled.lower * self.units, self.lower, x) + 0.0

    def restated(self, **changes: Any) -> "Problem":
        """Return an equivalent problem for a solver, which is neither checked nor scaled again.

        The changes are new fields, and any cached properties that are known already.

        :meta private:
        """
        problem = object.__new__(Problem)  # which skips `__post_init__`
        # Fields and cached properties are both kept in the instance's dictionary.
        vars(problem).update(_fields(self, Problem), _units=None, **changes)
        return problem

    def tabulated(self) -> "Problem":
        """Return `scaled` with `slopes` as a NumPy array, for solvers that branch on outcomes.

        :meta private:
        """
        scaled = self.scaled
        if not sparse.issparse(scaled.slopes):
            return scaled
        check_size(*scaled.slopes.shape)
        return scaled.restated(slopes=scaled.slopes.toarray(), feasible_point=scaled.feasible_point)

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

    def _floor_rows(self, levels: Any) -> tuple[Matrix, Array]:
        """Write ξ(x) ≥ levels as A x ≤ b, with no coefficient above 1."""
        sizes = ranges.dense(abs(self.slopes).max(axis=1)).ravel()
        sizes[sizes == 0] = 1.0
        return sparse.diags_array(-1 / sizes) @ self.slopes, (self.intercepts - levels) / sizes

    def _within(self, lower: Array, upper: Array, start: Array | None) -> "Problem":
        """Put these bounds in place of huge ones, but keep the decisions that are known."""
        known = [self.feasible_point] if start is None else [self.feasible_point, start]
        huge = np.abs(self.box) > scaling.LARGEST
        lower = np.where(huge[0], np.min([lower, *known], axis=0), self.lower)
        upper = np.where(huge[1], np.max([upper, *known], axis=0), self.upper)
        region = self.region.between(np.maximum(lower, self.lower), np.minimum(upper, self.upper))
        return self.restated(
            lower=region.lower, upper=region.upper, feasible_point=self.feasible_point
        )

    def _check_integers(self) -> None:
        """Refuse an integer variable of the first stage whose bound is huge."""
        for sign, side in zip((-1, 1), np.abs(self.scaled.box), strict=True):
            for index in np.flatnonzero(self.integer & (side > scaling.LARGEST) & (side < np.inf)):
                if self.owners[index] == SHARED:
                    [most] = self.maxima(sign * np.eye(1, len(side), int(index)))
                    self._check_size(index, most)

    def _check_size(self, index: Any, size: float) -> None:
        """Refuse a variable that is so large, in its unit, that a solver's bound could be wrong."""
        if size <= scaling.LARGEST:
            return
        reach, remedy = f"{size:.3g} times the terms beside it", "Give it tighter bounds."
        if self.integer[index]:
            reach, lot = f"a size of {size:.3g}", 10 ** np.ceil(np.log10(size) - 6)
            remedy = f"Make it continuous, count it in lots of {lot:g}, or bound it."
        raise InputError(
            f"{self._name(index)} can reach {reach}, and solvers are reliable only up to "
            f"{scaling.LARGEST:g}. {remedy}"
        )

    def _check_rays(self) -> None:
        """Refuse a variable that raises an outcome without limit."""
        scaled = self.scaled
        if np.isfinite(scaled.box).all() or np.isfinite(self.outcome_ranges(lambda: True)[1]).all():
            return
        if found := rays.rising_variable(scaled.region, scaled.slopes, self.owners):
            moves, end = ("rise", "an upper") if found[1] else ("fall", "a lower")
            raise UnboundedError(
                f"The constraints let {self._name(found[0])} {moves} without limit, and an outcome "
                f"rise with it. Give it {end} bound."
            )

    def _name(self, index: Any) -> str:
        return str(self.names[index]) if index < len(self.names) else f"variable {index}"


def _fields(source: Any, kind: type) -> dict[str, Any]:
    return {field.name: getattr(source, field.name) for field in fields(kind)}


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
