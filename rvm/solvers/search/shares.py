"""Restate a model with a budget as a portfolio, so that the tree of simplices can take it.

A row Σ a_i x_i ≤ b with every a_i > 0 leaves `b − a·lower` to be spent. The shares of that which go
to each variable, and the share left over, are weights that sum to 1.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from rvm.checks import Array
from rvm.decisions.instance import SHARED, Instance

FEWEST, MOST = 4, 2000  # the numbers of variables in a budget for which this pays


@dataclass(frozen=True, eq=False)
class Shares:
    """A problem in w, whose first variables are shares, with x = origin + basis @ w."""

    problem: Instance
    origin: Array
    basis: sparse.csr_array

    def of(self, x: Array) -> Array:
        """Return the w of a decision x."""
        return _weights(self.basis, self.origin, x, len(self.problem.names))

    def decision(self, w: Array) -> Array:
        """Return the x of a point w."""
        return np.asarray(self.origin + self.basis @ w)


def as_shares(problem: Instance) -> Shares | None:
    """Restate a problem that is not in shares, if one budget covers all that moves an outcome."""
    if problem.in_shares or sparse.issparse(problem.slopes) or (problem.owners != SHARED).any():
        return None
    if (budget := _budget(problem)) is None:
        return None
    row, prices, left, is_equation = budget
    lower, upper = problem.box
    bought, others = np.flatnonzero(prices), np.flatnonzero(prices == 0)
    if len(others) > 2 * len(bought) or len(problem.row_lower) > MOST:
        return None  # The LP of a simplex is dense.
    count, spare = len(bought) + (not is_equation), int(not is_equation)

    # w holds the shares, then any share left over, and then the other variables.
    places = np.append(np.arange(len(bought)), count + np.arange(len(others)))
    factors = np.append(left / prices[bought], np.ones(len(others)))
    shape = len(lower), count + len(others)
    basis = sparse.csr_array((factors, (np.append(bought, others), places)), shape)
    origin = np.where(prices > 0, lower, 0.0)
    caps = np.minimum((problem.upper - lower)[bought] * prices[bought] / left, 1.0)

    rest = np.arange(len(problem.row_lower)) != row
    used = problem.rows[rest] @ origin
    total = sparse.csr_array([1.0 * (np.arange(shape[1]) < count)])
    restated = problem.restated(
        slopes=np.ascontiguousarray(problem.slopes @ basis),
        intercepts=problem.outcomes(origin),
        rows=sparse.vstack([total, problem.rows[rest] @ basis], format="csr"),
        row_lower=np.append(1.0, problem.row_lower[rest] - used),
        row_upper=np.append(1.0, problem.row_upper[rest] - used),
        lower=np.append(np.zeros(count), lower[others]),
        upper=np.concatenate([caps, np.ones(spare), upper[others]]),
        integer=np.append(np.zeros(count, dtype=bool), problem.integer[others]),
        names=pd.RangeIndex(count),
        feasible_point=_weights(basis, origin, problem.feasible_point, count),
    )
    return Shares(restated, origin, basis)


def _budget(problem: Instance) -> tuple[int, Array, float, bool] | None:
    """Return a budget's row, its prices, what it leaves to spend, and whether it must be spent."""
    drives, lower, rows = problem.slopes.any(axis=0), problem.box[0], problem.rows
    is_equation = problem.row_lower == problem.row_upper
    wide = np.flatnonzero(np.diff(rows.indptr) >= max(drives.sum(), FEWEST))
    for row in wide[np.argsort(~is_equation[wide], kind="stable")]:  # Equations come first.
        prices, limit = rows[row : row + 1].toarray()[0], problem.row_upper[row]
        other_limit = problem.row_lower[row]
        if (prices <= 0).all():
            prices, limit, other_limit = -prices, -other_limit, -limit
        left, bought = limit - prices @ lower, prices > 0
        if (
            (prices >= 0).all()
            and bought[drives].all()
            and not problem.integer[bought].any()
            and 0 < bought.sum() <= MOST
            and (is_equation[row] or other_limit == -np.inf)
            and 1e-6 < left < np.inf
        ):
            return int(row), prices, float(left), bool(is_equation[row])
    return None


def _weights(basis: sparse.csr_array, origin: Array, x: Array, count: int) -> Array:
    w = (basis.T @ (x - origin)) / np.maximum((basis**2).sum(axis=0), 1e-300)
    w[count - 1] += 1 - w[:count].sum()  # the share left over, or only rounding
    w[:count] = np.maximum(w[:count], 0.0)
    return np.asarray(w)
