"""Units for the variables and rows of a model, in which its numbers are of size about 1.

Solvers' tolerances are absolute. Counted in these units, a model is the same whether its author
thought in dollars or in millions.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import sparse

from rvm.checks import Array
from rvm.decisions.polyhedron import INFINITE, Polyhedron, row_sizes

LARGEST = 2e6  # the most units that a variable may reach. Beyond it a solver's bound can be wrong.
Region = TypeVar("Region", bound=Polyhedron)


def variable_units(region: Polyhedron) -> Array:
    """Return a unit for each variable, to two digits. That of an integer variable is 1.

    It is the size that the variable can reach, unless that dwarfs the other terms of its rows.
    Then the bound is only a large number that was written for "none", and the rows set the unit.
    """
    lower, upper = region.box
    sizes = np.maximum(abs(lower), abs(upper))
    sizes[sizes < 1e-13 * _matching_sizes(region, sizes)] = 0.0  # rounding, around a fixed 0
    units = sizes
    for _ in range(3):  # A variable without bounds may meet only others like it.
        matching = _matching_sizes(region, units)
        units = np.where(np.isfinite(units) | (matching == 0), units, matching)
    units = np.where(matching > 0, np.minimum(units, matching), units)
    units = np.where(np.isfinite(sizes), np.maximum(units, 2 * sizes / LARGEST), units)
    units[region.integer | (units == 0) | np.isinf(units)] = 1.0
    return np.array([f"{unit:.1e}" for unit in units], dtype=float)


def rescale(region: Region, units: Array) -> Region:
    """Count the variables in these units, and divide each row by its largest coefficient.

    Continuous variables come first in that: in x ≤ M·switch, a breach matters by the size of x.
    """
    rows = (region.rows @ sparse.diags_array(units)).tocsr()
    continuous = ~region.integer & (region.lower < region.upper)
    largest, of_continuous = row_sizes(rows), row_sizes(rows * continuous)
    of_integers = largest / largest.clip(1, 1e4)  # A row of modest integers stays as it is.
    divisors = np.where(of_continuous > 0, np.maximum(of_continuous, largest / 1e9), of_integers)
    divisors[divisors == 0] = 1.0

    def divided(sides: Array, by: Array) -> Array:
        return np.where(abs(sides) < INFINITE, sides / by, np.copysign(np.inf, sides))

    return replace(
        region,
        rows=(sparse.diags_array(1 / divisors) @ rows).tocsr().sorted_indices(),
        row_lower=divided(region.row_lower, divisors),
        row_upper=divided(region.row_upper, divisors),
        lower=divided(region.lower, units),
        upper=divided(region.upper, units),
    )


def _matching_sizes(region: Polyhedron, sizes: Array) -> Array:
    """Return the size at which each variable matches the median term of all its rows, or 0."""
    rows, limits = region.halfspaces
    terms = np.append(abs(rows.data) * sizes[rows.col], abs(limits))
    row = np.append(rows.row, np.arange(len(limits)))
    known = (terms > 0) & (terms < np.inf)
    terms, row = terms[known], row[known]
    counts = np.bincount(row, minlength=len(limits))
    middles = counts.cumsum() - counts + (counts - 1) // 2
    medians = np.zeros(len(limits))
    medians[counts > 0] = terms[np.lexsort((terms, row))][middles[counts > 0]]
    matching = np.zeros(len(sizes))
    np.maximum.at(matching, rows.col, medians[rows.row] / abs(rows.data))
    return matching
