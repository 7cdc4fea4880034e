"""Turn the expressions and constraints of a PuLP model into arrays, on PuLP 3.3 or 4."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pulp
from scipy import sparse

from rvm.checks import Array
from rvm.errors import DataError, DataWarning, InputError


def key(variable: pulp.LpVariable) -> tuple[int, str]:
    """Identify a variable. PuLP 4 makes a new object at each access, and hashes it by number."""
    return hash(variable), variable.name


def is_row(thing: Any) -> bool:
    """Tell a comparison such as ``x <= 1``, which in PuLP 4 is an expression with a sense."""
    kinds = pulp.LpConstraint | pulp.LpAffineExpression
    return isinstance(thing, kinds) and getattr(thing, "sense", None) is not None


def read_model(
    model: pulp.LpProblem, outcomes: Any
) -> tuple[pd.Index, list[pulp.LpAffineExpression], list[pulp.LpVariable]]:
    """Return the scenarios' labels, their outcomes, and the variables in order of first use."""
    if not isinstance(model, pulp.LpProblem):
        raise InputError(f"model must be a pulp.LpProblem, not a {type(model).__name__}.")
    if model.has_sos() if hasattr(model, "has_sos") else model.sos1 or model.sos2:
        raise InputError("Special ordered sets are not supported. Use binary variables.")
    scenarios, expressions = _labelled_expressions(outcomes)
    terms = [*expressions, *model.constraints()]
    variables = list({key(v): v for term in terms for v in term}.values())
    names = pd.Index([variable.name for variable in variables])
    if names.empty:
        raise InputError("No outcome or constraint holds a variable: nothing is to be decided.")
    if names.has_duplicates:
        raise DataError(
            f"Two variables are named {names[names.duplicated()][0]}. Rename one; "
            "PuLP turns spaces and dashes in a name into underscores."
        )
    return scenarios, expressions, variables


def warn_of_costs(
    model: pulp.LpProblem, slopes: sparse.csr_array, variables: Sequence[pulp.LpVariable]
) -> None:
    """Warn if most variables that move both the objective and the outcomes gain in only one.

    Signs are counted, since they do not depend on units.
    """
    terms = [] if model.objective is None else model.objective.items()
    gains = {key(v): -value if model.sense == pulp.LpMinimize else value for v, value in terms}
    agreement = np.sign(slopes.sum(axis=0)) @ np.sign([gains.get(key(v), 0) for v in variables])
    if agreement < 0:
        warnings.warn(
            "The outcomes are maximised, yet the model's objective seeks to lower them. If they "
            "are costs, negate them: [-cost for cost in costs]. If they are gains, remove the "
            "objective, which is ignored, or correct its sense.",
            DataWarning,
            stacklevel=3,
        )


def coefficients(terms: Sequence[Any], variables: Sequence[pulp.LpVariable]) -> sparse.csr_array:
    """Return a row of coefficients for each PuLP expression or constraint."""
    column = {key(variable): index for index, variable in enumerate(variables)}
    return sparse.csr_array(
        (
            np.array([value for term in terms for value in term.values()], dtype=float),
            np.array(
                [column[key(variable)] for term in terms for variable in term], dtype=np.int32
            ),
            np.cumsum([0, *map(len, terms)], dtype=np.int32),
        ),
        shape=(len(terms), len(variables)),
    ).sorted_indices()


def polyhedron(model: pulp.LpProblem, variables: Sequence[pulp.LpVariable]) -> dict[str, Any]:
    """Return a PuLP model's feasible set, as the arguments of ``rvm.lp.quiet_highs``."""

    def sides(values: list[float | None], absent: float) -> Array:
        return np.array([absent if value is None else value for value in values], dtype=float)

    constraints = model.constraints()
    return {
        "rows": coefficients(constraints, variables),
        "row_lower": sides([row.getLb() for row in constraints], -np.inf),
        "row_upper": sides([row.getUb() for row in constraints], np.inf),
        "lower": sides([variable.lowBound for variable in variables], -np.inf),
        "upper": sides([variable.upBound for variable in variables], np.inf),
        "integer": np.array([variable.cat == pulp.LpInteger for variable in variables]),
    }


def _labelled_expressions(outcomes: Any) -> tuple[pd.Index, list[pulp.LpAffineExpression]]:
    if isinstance(outcomes, Mapping | pd.Series) and not isinstance(
        outcomes, pulp.LpAffineExpression
    ):
        pairs = list(outcomes.items())
    elif isinstance(outcomes, Sequence | np.ndarray) and not isinstance(outcomes, str):
        pairs = list(enumerate(outcomes))
    else:
        raise InputError("outcomes must be a list or dict with one expression for each scenario.")
    if not pairs:
        raise DataError("There are no outcomes. Give one expression for each scenario.")
    for label, outcome in pairs:
        if isinstance(outcome, float | int | np.number):
            if not np.isfinite(outcome):
                raise DataError(f"The outcome of scenario {label} is {outcome}. Correct it.")
        elif is_row(outcome) or not isinstance(outcome, pulp.LpAffineExpression | pulp.LpVariable):
            kind = "constraint" if is_row(outcome) else type(outcome).__name__
            raise DataError(
                f"The outcome of scenario {label} is a {kind}. "
                "It must be a number or an affine expression in the model's variables."
            )
    expressions = [
        e if isinstance(e, pulp.LpAffineExpression) else pulp.lpSum([e]) for _, e in pairs
    ]
    return pd.Index([label for label, _ in pairs]), expressions
