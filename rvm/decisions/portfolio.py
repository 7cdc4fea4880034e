"""The portfolio problem of Section 6, for any table of returns."""

import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rvm import limits
from rvm.checks import Array, scenario_probabilities
from rvm.decisions.conflicts import explain
from rvm.decisions.portfolio_model import Constraint, PortfolioModel, portfolio_units
from rvm.decisions.problem import Problem, check_size
from rvm.errors import DataError, DataWarning, InfeasibleError, InputError
from rvm.guards import RAISED, TIME_WORDS, doubts


class Portfolio(Problem):
    """Split one unit of wealth between assets: ξ_k(x) = 1 + ``returns[k] @ x``, with Σ x_i = 1.

    Args:
        returns: Fractions (0.05 for 5%), with a row for each scenario and a column for each
            asset: a pandas or Polars frame, or an array.
        constraints: Any of ``Bounds``, ``GroupLimit``, ``MaxAssets``, ``MinPosition``,
            ``Turnover`` and your own ``Constraint``. Without ``Bounds`` there are no short sales.
        probabilities: A list, or a dict or Series by scenario label. Equal by default.

    Raises:
        DataError: The returns or probabilities cannot be used, or a label is unknown.
        InfeasibleError: The constraints cannot all hold. The message gives the arithmetic.

    Warns:
        DataWarning: The table looks like prices, a column does not look like an asset's returns,
            or a limit seems to be in per cent.

    Example:
        >>> returns = pd.DataFrame({"bond": [0.0, 0.0], "share": [0.5, -0.25]})
        >>> portfolio = Portfolio(returns)
        >>> portfolio.outcomes(portfolio.complete({"bond": 0.5, "share": 0.5})).tolist()
        [1.25, 0.875]
    """

    returns: pd.DataFrame
    constraints: tuple[Constraint, ...]

    def __init__(
        self,
        returns: Any,
        constraints: Constraint | Iterable[Constraint] = (),
        probabilities: Any = None,
    ) -> None:
        table = _checked_returns(returns)
        constraints = tuple(constraints) if isinstance(constraints, Iterable) else (constraints,)
        for constraint in constraints:
            if not isinstance(constraint, Constraint):
                raise InputError(
                    f"{constraint!r} is not a constraint. Use Bounds, GroupLimit, MaxAssets, "
                    "MinPosition, Turnover or an instance of your own subclass of rvm.Constraint, "
                    "and pass probabilities by keyword."
                )
        dated = isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex)
        if dated and isinstance(probabilities, Mapping | pd.Series):  # "2020-01" names a month.
            dates = dict(zip(table.index.astype(str), table.index, strict=True))
            probabilities = pd.Series(probabilities).rename(lambda key: dates.get(key, key))
        probabilities = scenario_probabilities(probabilities, table.index)
        model = PortfolioModel(table.copy(), probabilities.copy(), constraints)
        raised = table.attrs.get(RAISED, [])
        for doubt in [*doubts(table), *(d for c in constraints for d in c._doubts(model))]:
            if doubt not in raised:
                warnings.warn(doubt, DataWarning, stacklevel=2)
                table.attrs[RAISED] = raised = [*raised, doubt]
        object.__setattr__(self, "returns", table)
        object.__setattr__(self, "constraints", constraints)
        auxiliary = len(model.arrays["lower"]) - table.shape[1]
        try:
            super().__init__(
                slopes=np.pad(table.to_numpy(), [(0, 0), (0, auxiliary)]),
                intercepts=np.ones(len(table)),
                probabilities=probabilities,
                names=table.columns,
                scenarios=table.index,
                **model.arrays,
            )
        except InfeasibleError:
            raise InfeasibleError(explain(model)) from None

    @cached_property
    def units(self) -> Array:
        """The unit in which solvers count each variable. That of a weight is 1."""
        return portfolio_units(self, len(self.names))


def _checked_returns(returns: Any) -> pd.DataFrame:
    """Return a copy of the table as floats, or say what is wrong with it."""
    if type(returns).__module__.startswith("polars."):  # pandas would drop its names and types
        frame = returns.to_frame() if hasattr(returns, "to_frame") else returns
        returns = {column.name: column.to_numpy() for column in frame.lazy().collect()}
    try:
        table = pd.DataFrame(returns)
    except (TypeError, ValueError):
        raise DataError(
            "The returns must be a table of scenarios by assets, such as a DataFrame. "
            "To read a file, use read_returns."
        ) from None
    if table.empty:
        raise DataError("The table of returns is empty. It needs a scenario and an asset.")
    limits.check_limit(table.shape[1], limits.ASSETS, "assets", "Choose fewer columns.")
    check_size(*table.shape)
    for asset in table.columns[table.columns.duplicated()]:
        raise DataError(f"Two assets are labelled {asset!r}. Rename or remove one.")
    table = table.infer_objects()
    for asset, kind in zip(table.columns, table.dtypes, strict=True):
        if kind.kind not in "fiu":
            raise DataError(
                f"The column {asset!r} does not hold numbers. Convert it, remove it, or make it "
                "the index."
            )
        if kind.kind != "f" and TIME_WORDS.fullmatch(str(asset)):
            raise DataError(
                f"The column {asset!r} holds periods, not returns. Remove it, or make it the index."
            )
    values = table.to_numpy(dtype=float, na_value=np.nan, copy=True)
    for bad, remedy in [
        (~np.isfinite(values), "Correct it, or remove that scenario or asset."),
        (values < -1, "That is a loss beyond 100%. If the table is in per cent, divide it by 100."),
    ]:
        if bad.any():
            row, column = np.argwhere(bad)[0]
            raise DataError(
                f"The return of {table.columns[column]!r} in scenario {table.index[row]} is "
                f"{values[row, column]:g}. {remedy}"
            )
    checked = pd.DataFrame(values, table.index, table.columns)
    if isinstance(returns, pd.DataFrame) and RAISED in returns.attrs:
        checked.attrs[RAISED] = returns.attrs[RAISED]
    return checked
