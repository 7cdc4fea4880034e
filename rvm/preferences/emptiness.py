"""Decide whether a utility set has a member and, if it has none, explain why."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rvm.checks import Array
from rvm.errors import EmptySetError
from rvm.preferences.adversary import minimise
from rvm.preferences.conditions import Condition
from rvm.preferences.shapes import ANY
from rvm.preferences.table import Table

TOLERANCE = 5e-9  # A breach this small is within the accuracy of the table.


def interior(table: Table) -> tuple[Table | None, float]:
    """Find the member with the most slack in the conditions.

    Returns:
        The table with a grid on which that member exists, or ``None`` if the set is empty, and
        the member's least slack, in standard deviations of each φ.
    """
    rhs = table.rhs.copy()
    if not -TOLERANCE <= rhs[0] <= table.sums[0, -1] + TOLERANCE:
        return None, -math.inf
    rhs[0] = np.clip(rhs[0], 0.0, table.sums[0, -1])
    table = replace(table, rhs=rhs)
    if len(rhs) == 1:
        return table, math.inf
    reply = minimise(table, np.empty(0), np.empty(0), slack=True)
    if reply.margin < -TOLERANCE:
        return None, reply.margin
    rhs[1:] += max(2e-10 - reply.margin, 0.0)  # so that rounding cannot empty a thin set
    return replace(table, grid=np.union1d(table.grid, reply.member.switches)), reply.margin


def explain(
    table: Table, conditions: Sequence[Condition], band: tuple[float, float] | None
) -> EmptySetError:
    """Name conditions that conflict, and find the least widening of the bounds that mends them.

    A band (ρ1, ρ2) widens on both sides in proportion to its distance from 1. Other bounds widen
    to (1 − w)·G1 and (1 + w)·G2.
    """
    owners = np.repeat(np.arange(len(conditions)), [len(c.inequalities) for c in conditions])

    def empty(chosen: list[int]) -> bool:
        rows = np.append(True, np.isin(owners, chosen))
        part = replace(table, phi=table.phi[rows], sums=table.sums[rows], rhs=table.rhs[rows])
        return interior(part)[0] is None

    culprits = list(range(len(conditions)))
    for index in range(len(conditions)):
        if empty(rest := [other for other in culprits if other != index]):
            culprits = rest
    conflict = tuple(conditions[index].name for index in culprits)
    if conflict:
        kind = "" if table.shape.free else f"{table.shape.name} "
        cause = f"no {kind}utility between the bounds meets "
        cause += " together with ".join(map(repr, conflict))
    else:
        cause = (
            f"a utility rises by 1, but G1 rises by {table.lower[-1]:.6g} "
            f"and G2 by {table.upper[-1]:.6g}"
        )

    factors = _least_widening(table, band)
    if factors is None:
        remedy = "No widening of the bounds mends it. Loosen or drop one of these conditions."
    else:
        low, high = np.multiply(factors, band or (1, 1))
        low, high = math.floor(low * 1e4) / 1e4, math.ceil(high * 1e4) / 1e4
        wider = f"ρ1 = {low:g} and ρ2 = {high:g}" if band else f"{low:g}·G1 and {high:g}·G2"
        remedy = f"The least widening that mends it is {wider}."
        remedy += " Or loosen a condition." if conflict else ""
    if not table.shape.free and interior(replace(table, shape=ANY))[0] is not None:
        remedy += f" With the shape {ANY.name!r} the set is not empty."
    return EmptySetError(f"The utility set is empty: {cause}. {remedy}", conflict, factors)


def _least_widening(table: Table, band: tuple[float, float] | None) -> tuple[float, float] | None:
    """Bisect for the factors of G1 and G2 at which the set stops being empty."""
    down, up = 1.0, 1.0
    if band:
        down, up = (1 - band[0], band[1] - 1) if band[0] < 1 < band[1] else (0.5, 1.0)
        down, up = down / band[0] if band[0] else 0.0, up / band[1]
    base = np.zeros_like(table.sums)  # ∫ phi dG1
    np.cumsum(table.phi * np.diff(table.lower), axis=1, out=base[:, 1:])

    def factors(width: float) -> tuple[float, float]:
        return max(1 - down * width, 0.0), 1 + up * width

    def empty(width: float) -> bool:
        low, high = factors(width)
        sums: Array = high * table.sums + (high - low) * base
        rhs = table.rhs + (1 - low) * base[:, -1]
        return interior(replace(table, lower=low * table.lower, sums=sums, rhs=rhs))[0] is None

    narrow, wide = 0.0, 1e3 / max(down, up)
    if empty(wide):
        return None
    while wide - narrow > 1e-8 * wide and wide > 1e-9:
        middle = math.sqrt(narrow * wide) if narrow else wide / 32
        narrow, wide = (middle, wide) if empty(middle) else (narrow, middle)
    return factors(wide)
