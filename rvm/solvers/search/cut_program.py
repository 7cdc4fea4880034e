"""The LP of a box of first stages, which finds where the lowest of its cuts is highest.

    maximise    last(z) − s,    for s ≥ 0 and z in the box that meets the first stage's rows,
    subject to  last(z) − s ≤ cut(z)    for each earlier cut.

With the last cut in a row like the others, z would have no cost to guide the dual simplex method,
and a dense first stage would take it several times as many steps.

The bound is worked out from the LP's multipliers, so it is valid even if they are inexact.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rvm import lp
from rvm.checks import Array
from rvm.decisions.polyhedron import Polyhedron


@dataclass(frozen=True, eq=False)
class Top:
    """The LP's solution.

    Attributes:
        bound: No decision in the box has a higher lead. It is −inf if the box is empty.
        z: Where the lowest cut is highest.
        costs: Reduced costs. The bound falls at this rate as a variable leaves its better end.
        weights: The multiplier of each cut.
        normal, limit: The rows summed with their multipliers, as normal·z ≤ limit. The bound
            falls by any slack in that.
    """

    bound: float
    z: Array
    costs: Array
    weights: Array
    normal: Array
    limit: float


def highest_point(
    first: Polyhedron, lower: Array, upper: Array, cuts: Array, stop: Callable[[], object]
) -> Top:
    """Solve the LP for the first stages with lower ≤ z ≤ upper. Each cut is a row (a, b)."""
    rows, limits = first.halfspaces
    every_cut = np.vstack([np.append(0 * lower, 1.0), cuts])  # No lead exceeds 1.
    last = every_cut[-1]
    above = every_cut[:-1] - last
    units = lp.relaxed_units(first.integer, lower, upper)
    cut_rows = np.column_stack([-above[:, :-1] * units, -np.ones(len(cuts))])  # s comes after z.
    own_rows = len(cuts) + rows.row, rows.col, rows.data * units[rows.col]
    matrix = lp.with_entries(lp.columns(cut_rows), own_rows)
    bounds = np.append(lower / units, 0.0), np.append(upper / units, np.inf)
    cost, sides = np.append(-last[:-1] * units, 1.0), np.append(above[:, -1], limits)
    solver = lp.load("cuts", cost, bounds, matrix, (sides - np.inf, sides))

    status = lp.run(solver, stop)
    z, prices = (lower + upper) / 2, np.zeros(len(sides))
    if status == lp.INFEASIBLE:
        return Top(-np.inf, z, 0 * z, np.zeros(len(cuts)), 0 * z, 0.0)
    if status == lp.OPTIMAL:  # If not, the last cut gives a bound by itself.
        solution = solver.getSolution()
        z = np.clip(solution.col_value[:-1] * units, lower, upper)
        prices = np.maximum(-np.array(solution.row_dual), 0.0)

    prices /= max(prices[: len(cuts)].sum(), 1)
    weights, prices = np.split(prices, [len(cuts)])
    weights = np.append(weights, max(1 - weights.sum(), 0.0))
    normal = np.bincount(rows.col, prices[rows.row] * rows.data, len(z)).astype(float)
    blend, limit = weights @ every_cut, prices @ limits
    costs = blend[:-1] - normal
    bound = blend[-1] + limit + np.maximum(costs * lower, costs * upper).sum()
    return Top(float(bound), z, costs, weights[1:], normal, float(limit))
