"""A set on a scale of one's choice, on which it shows what coin tosses have taught.

A set fixes u at the ends of its domain. Answers about modest stakes only compare the slopes in
between, so they hardly narrow its envelope. They narrow it once u is fixed at two nearer points.
"""

from typing import Any

import numpy as np
from scipy import sparse

from rvm import lp
from rvm.checks import Array, interval, vector
from rvm.preferences.table import Table, on_grid
from rvm.preferences.utility_set import UtilitySet


class PinnedSet:
    """The members of a set on a grid, each rescaled to rise by 1 between two pins.

    Multiply a member du = dG1 + θ dD by the scale s that makes it do so, as Charnes and Cooper do.
    Its values and the rows of the set are then linear in the variables (s·θ_1 … s·θ_n, s). θ is
    constant on each cell, which loses nothing if every condition is about lotteries on the grid.
    """

    def __init__(self, table: Table, points: Array, pins: tuple[float, float]) -> None:
        self.grid = np.unique(np.r_[table.grid, table.breaks, points, pins].clip(*table.domain))
        cells = table.on(self.grid)
        variables = np.eye(len(self.grid))
        shares = variables[:-1]
        scale = variables[-1]
        rises = cells.mass[:, None] * shares + np.diff(cells.lower)[:, None] * scale
        self.values = np.vstack([0 * scale, rises.cumsum(axis=0)])  # a row for each grid point
        low, high = self.values[self.grid.searchsorted(np.clip(pins, *table.domain))]
        self.values -= low

        # Each row A·θ ≤ b becomes A·sθ − b·s ≤ 0, and so does θ ≤ 1. The first two are equations.
        members, (_, limits) = cells.polytope()
        rows = np.vstack([high - low, members @ shares - np.outer(limits, scale), shares - scale])
        least = np.full(len(rows), -np.inf)
        most = np.zeros(len(rows))
        least[:2] = most[:2] = 1, 0
        bounds = np.zeros(len(scale)), np.full(len(scale), np.inf)
        self.highs = lp.quiet_highs(sparse.csr_array(rows), least, most, *bounds)

    def least(self, weights: Array, given: Array | None = None) -> tuple[float, Array]:
        """Return the least weights · u on the grid with given · u ≥ 0, and a u that attains it.

        The value is not finite if there is no such member.
        """
        row = np.zeros(len(self.grid)) if given is None else given @ self.values
        self.highs.addRow(0, np.inf, len(row), np.arange(len(row), dtype=np.int32), row)
        value = -lp.maximise(self.highs, -weights @ self.values)
        member = self.values @ self.highs.getSolution().col_value
        self.highs.deleteRows(1, np.array([self.highs.getNumRow() - 1], dtype=np.int32))
        return value, member


def pinned_envelope(
    utilities: UtilitySet, t: Any, pins: tuple[float, float]
) -> tuple[Array, Array]:
    """Return the least and the greatest (u(t) − u(a))/(u(b) − u(a)) over the set, for pins (a, b).

    Example:
        >>> from rvm import cara
        >>> concave = UtilitySet.band(cara(0), 0.5, 2, shape="concave")
        >>> [edge.round(3).tolist() for edge in pinned_envelope(concave, [1.5], (0.5, 1))]
        [[1.333], [2.0]]
    """
    t = vector(t, "points")
    pinned = PinnedSet(utilities.table, t, interval(pins))
    lowest, highest = (
        sign * np.array([pinned.least(on_grid(pinned.grid, point, sign))[0] for point in t])
        for sign in (1, -1)
    )
    return lowest, highest
