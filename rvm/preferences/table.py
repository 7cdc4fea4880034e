"""A utility set as arrays: its bounds and conditions on a fine partition of the domain.

Between neighbouring knots the bounds are linear and each φ is constant. Knots are added until
that is true to about 1e-9. A jump is a cell between two neighbouring floating-point numbers, so
smooth bounds, bounds with jumps and the staircases of a sample all look alike from here on.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import isotonic_regression

from rvm import lp
from rvm.checks import Array
from rvm.errors import InputError
from rvm.preferences.conditions import Inequality
from rvm.preferences.shapes import WEIGHTLESS, Shape
from rvm.preferences.utilities import Utility

ACCURACY = 5e-10  # the most that a bound may leave its chord on a cell
FIRST_KNOTS, MOST_KNOTS = 2**14 + 1, 4_000_000
FIRST_GRID = 64  # A table's grid holds the breaks, unless it would then have more points than this.


@dataclass(frozen=True, eq=False)
class Table:
    """Every member of the set is du = dG1 + θ dD, with D = G2 − G1 and 0 ≤ θ(t) ≤ 1.

    Row 0 of `phi` is the constant 1, whose integral is the total mass (2.5b). The other rows are
    the conditions, centred and scaled so that the LPs are well conditioned on any domain.

    Attributes:
        knots: The n + 1 ends of the cells, in increasing order.
        lower: G1 at the knots.
        phi: (φ − centre)/scale on each cell, one row for each inequality.
        sums: ∫ phi dD up to each knot. Row 0 is D itself.
        rhs: The right-hand sides, which ∫ phi θ dD must equal (row 0) or stay under (the rest).
        grid: A coarse partition on which some θ that is constant by cell meets the conditions.
        breaks: The knots at which some φ jumps.
        shape: Where θ must rise or fall.
    """

    knots: Array
    lower: Array
    phi: Array
    sums: Array
    rhs: Array
    centre: Array
    scale: Array
    grid: Array
    breaks: Array
    shape: Shape

    def at(self, t: Array) -> tuple[Array, Array]:
        """Return G1 and D at any points."""
        return np.interp(t, self.knots, self.lower), np.interp(t, self.knots, self.sums[0])

    def on(self, grid: Array) -> "Table":
        """Return the table whose cells lie between these points, with the mean of each phi on them.

        It describes the members whose θ is constant on each of those cells.
        """
        t = np.minimum(np.maximum(grid, self.knots[0]), self.knots[-1])
        cell = self.knots[1:-1].searchsorted(t, "right")
        share = (t - self.knots[cell]) / (self.knots[cell + 1] - self.knots[cell])
        sums = self.sums.take(cell, axis=1) * (1 - share) + self.sums.take(cell + 1, axis=1) * share
        rises = sums[:, 1:] - sums[:, :-1]
        # Rounding swamps the mean of a cell with almost no mass.
        means = np.divide(rises, rises[0], out=self.phi[:, cell[:-1]], where=rises[0] > WEIGHTLESS)
        lower = np.interp(t, self.knots, self.lower)
        return replace(self, knots=grid, lower=lower, phi=means, sums=sums)

    def rows(self, most: Array) -> tuple[lp.Columns, lp.Sides]:
        """Return the rows of an LP that make θ a member, and their limits:

            Σ mass_j θ_j = rhs_0               the total mass
            Σ phi_ij mass_j θ_j ≤ rhs_i        condition i
            θ_lower − θ_higher ≤ 0             for each pair in the shape's `order`

        The variable of cell j is most_j·θ_j, from 0 to most_j, so each LP can choose its own scale.
        """
        unit = np.divide(self.mass, most, out=np.ones(len(most)), where=most > 0)
        matrix = lp.columns(self.phi * unit)
        higher, lower = self.shape.order(self.knots, most)
        if len(higher):
            pairs = len(self.rhs) + np.arange(len(higher))
            size = np.minimum(most[lower], most[higher])  # keeps each coefficient within ±1
            entries = (pairs, lower, size / most[lower]), (pairs, higher, -size / most[higher])
            matrix = lp.with_entries(matrix, *entries)
        limits = np.concatenate([self.rhs, np.zeros(len(higher))])
        return matrix, (np.concatenate([limits[:1], limits[1:] - np.inf]), limits)

    def polytope(self) -> tuple[sparse.csc_array, lp.Sides]:
        """Return the `rows` in θ itself, as a matrix to build on."""
        (starts, rows, values), sides = self.rows(np.ones(len(self.mass)))
        return sparse.csc_array((values, rows, starts), (len(sides[0]), len(self.mass))), sides

    @cached_property
    def mass(self) -> Array:
        """The rise of D on each cell."""
        return np.maximum(self.sums[0, 1:] - self.sums[0, :-1], 0.0)

    @cached_property
    def domain(self) -> tuple[float, float]:
        """The interval (θ1, θ2)."""
        return float(self.knots[0]), float(self.knots[-1])

    @cached_property
    def width(self) -> float:
        """The length of the domain."""
        return float(self.knots[-1] - self.knots[0])

    @cached_property
    def numbers(self) -> Array:
        """The number of each knot, counting from 0."""
        return np.arange(len(self.knots), dtype=float)

    @cached_property
    def upper(self) -> Array:
        """G2 at the knots."""
        return self.lower + self.sums[0]

    @cached_property
    def tie(self) -> float:
        """How far below a jump an outcome may lie and still reach it. This absorbs rounding."""
        return 1e-9 * self.width

    @cached_property
    def jumps(self) -> Array:
        """The points at which G2 jumps."""
        jump = _is_point(self.knots) & (np.diff(self.upper) > 1e-9)
        return self.knots[1:][jump & (self.knots[1:] > self.knots[0] + 2 * self.tie)]

    @cached_property
    def concave(self) -> bool:
        """Whether every member is concave, by its shape or as the only one there is."""
        only_lower, only_upper = np.abs(self.sums[0, [0, -1]] - self.rhs[0]) <= ACCURACY
        if not (self.shape.concave or only_lower or only_upper):
            return False
        bound = self.lower if only_lower else self.upper
        rises = concave_slopes(self.knots, bound) * np.diff(self.knots)
        return bool((rises.cumsum() - bound[1:]).max() <= ACCURACY)

    def snap(self, t: Array) -> Array:
        """Move points that lie just below a jump onto it."""
        if not self.jumps.size:
            return t
        reached = self.jumps[np.maximum(self.jumps.searchsorted(t + self.tie, "right") - 1, 0)]
        return np.where((t < reached) & (reached <= t + self.tie), reached, t)

    def floor(self, t: Array) -> Array:
        """Move points that lie on a flat step of a staircase down to the jump that begins it."""
        if not self.jumps.size:
            return t
        first = self.upper[:-1].searchsorted(np.interp(t, self.knots, self.upper))
        return np.minimum(self.knots[first], t)

    def thinned(self, error: float) -> "Table":
        """Return the table on fewer knots, between which G1 and G2 are within `error` of linear."""
        last = len(self.knots) - 1
        needed = self.knots.searchsorted(np.append(self.grid, self.breaks))
        keep = np.union1d(np.linspace(0, last, 257).astype(int), needed)
        while True:
            off = np.zeros(last + 1)
            for bound in (self.lower, self.upper):
                chord = np.interp(self.knots, self.knots[keep], bound[keep])
                off = np.maximum(off, np.abs(bound - chord))
            rough = (np.maximum.reduceat(off, keep[:-1]) > error) & (np.diff(keep) > 1)
            if not rough.any():
                return self.on(self.knots[keep])
            keep = np.union1d(keep, (keep[:-1] + keep[1:])[rough] // 2)


def concave_slopes(t: Array, values: Array) -> Array:
    """Return the slopes, between rising points, of the least concave function above some values."""
    widths = np.diff(t).clip(1e-300)
    return np.asarray(
        isotonic_regression(np.diff(values) / widths, weights=widths, increasing=False).x
    )


def on_grid(grid: Array, points: Array, weights: Array | float) -> Array:
    """Split the weight of each point between the grid points on either side, keeping the mean."""
    place = np.interp(points, grid, np.arange(len(grid)))
    left = np.minimum(place.astype(int), len(grid) - 2)
    right_share = (place - left) * weights
    both_shares = np.append(weights - right_share, right_share)
    return np.bincount(np.append(left, left + 1), both_shares, len(grid)).astype(float)


def tabulate(
    lower: Utility,
    upper: Utility,
    inequalities: Sequence[Inequality],
    staircase: bool,
    shape: Shape,
) -> Table:
    """Tabulate a set. For `staircase` bounds, which rise only at their breaks, this is exact."""
    first, last = upper.domain
    steps = np.concatenate([[], *(row.breaks for row in inequalities)])  # of the φ
    breaks = np.concatenate([lower.breaks, upper.breaks, steps, shape.turns])
    breaks = np.unique(breaks[(breaks > first) & (breaks <= last)])

    # Choose the knots.
    if staircase:
        start = knots = np.union1d([first, last], [upper.breaks, np.nextafter(upper.breaks, first)])
    else:
        even = np.linspace(first, last, FIRST_KNOTS)
        start = np.union1d(even, [breaks, np.nextafter(breaks, first)])
        knots = _refine(start, lower, upper, inequalities)

    # Evaluate the bounds at the knots, and each φ between them.
    low, high = _rising(lower, knots, "lower"), _rising(upper, knots, "upper")
    _check_rising(high - low, knots, "G1 rises faster than G2", "Swap or correct the bounds")
    points = np.where(_is_point(knots), knots[1:], (knots[:-1] + knots[1:]) / 2)
    rows = [_finite(row.phi, points, f"The φ of '{row.name}'") for row in inequalities]
    limits = [row.limit for row in inequalities]
    phi, sums, rhs, centre, scale = scaled_rows(rows, limits, low, high)

    def knots_at(t: Array) -> Array:
        return np.unique(knots[knots.searchsorted(t.clip(first, last), "right") - 1])

    ends = np.array([first, *shape.turns, last])
    grid = np.union1d(ends, knots_at(breaks))
    grid = grid if len(grid) <= FIRST_GRID else ends
    table = Table(knots, low, phi, sums, rhs, centre, scale, grid, knots_at(steps), shape)
    curved = len(knots) >= 2 * len(start)  # Then too few knots are idle to be worth finding.
    return table if staircase or curved else _without_idle_knots(table)


def scaled_rows(
    rows: Iterable[Array], limits: Iterable[float], low: Array, high: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """Return a table's phi, sums, rhs, centre and scale, given each φ and c, and G1 and G2.

    Each φ gets the mean 0 and the standard deviation 1 under G2.
    """
    phi = np.array([np.ones(len(low) - 1), *rows])
    weights = np.diff(high).clip(0) / max(high[-1], 1e-300)
    centre = np.append(0.0, phi[1:] @ weights)
    phi -= centre[:, None]
    scale = np.sqrt(phi**2 @ weights)
    scale[scale <= 1e-12 * np.abs(centre)] = 1.0  # a constant φ
    scale[0] = 1.0
    phi /= scale[:, None]

    sums = np.zeros((len(phi), len(low)))
    np.cumsum(phi * np.diff(np.maximum.accumulate(high - low)), axis=1, out=sums[:, 1:])
    rhs = (np.array([1.0, *limits]) - centre) / scale - phi @ np.diff(low)
    return phi, sums, rhs, centre, scale


def _without_idle_knots(table: Table) -> Table:
    """Drop the knots that say nothing, as most do for a linear reference and lottery answers."""
    changes = np.flatnonzero((table.phi[:, 1:] != table.phi[:, :-1]).any(axis=0)) + 1
    if not np.isin(table.knots[changes], table.breaks).all():
        return table
    thin = table.thinned(1e-13 * max(table.upper[-1], 1))
    if len(thin.knots) > len(table.knots) / 2:
        return table
    # Each φ is constant on the new cells, so it need not suffer the rounding of a mean.
    return replace(thin, phi=table.phi.take(table.knots.searchsorted(thin.knots[:-1]), axis=1))


def _is_point(knots: Array) -> NDArray[np.bool_]:
    """Tell which cells hold only their right end."""
    return np.nextafter(knots[:-1], np.inf) == knots[1:]


def _refine(knots: Array, lower: Utility, upper: Utility, rows: Sequence[Inequality]) -> Array:
    """Halve each cell on which a bound is not linear or a φ is not constant, again and again."""
    left, right = knots[:-1], knots[1:]
    found = [knots]
    sizes = [np.std(_finite(row.phi, (left + right) / 2, f"The φ of '{row.name}'")) for row in rows]
    while left.size and len(found) < 200:
        middle, nudge = (left + right) / 2, 1e-6 * (right - left)
        rough = np.zeros(len(left), dtype=bool)
        for bound in (lower, upper):
            with np.errstate(all="ignore"):  # `_rising` reports values that are not finite.
                start, end = bound(left), bound(right)
                rough |= np.abs(bound(middle) - (start + end) / 2) > ACCURACY * max(
                    1, end.max() / 4
                )
        for row, size in zip(rows, sizes, strict=True):
            change = np.abs(row.phi(right - nudge) - row.phi(left + nudge))
            rough |= (end - start) * change > 20 * ACCURACY * size + 1e-18
        rough &= (left < middle) & (middle < right)
        found.append(middle[rough])
        left, right = np.append(left[rough], found[-1]), np.append(found[-1], right[rough])
        if sum(map(len, found)) > MOST_KNOTS:
            raise InputError(
                f"The bounds or conditions are too rough to tabulate on {MOST_KNOTS:,} points. "
                "Smooth them, or use functions that give the same value at every call."
            )
    return np.sort(np.concatenate(found))


def _rising(bound: Utility, knots: Array, name: str) -> Array:
    """Return a bound at the knots, starting from 0."""
    values = _finite(bound, knots, f"The {name} bound")
    _check_rising(values, knots, "The utility decreases", "Give an increasing function")
    return np.maximum.accumulate(values) - values[0]


def _check_rising(values: Array, knots: Array, fault: str, remedy: str) -> None:
    falls = np.maximum.accumulate(values) - values > 1e-9
    if falls.any():
        raise InputError(f"{fault} near {knots[falls.argmax()]:.4g}. {remedy}.")


def _finite(function: Callable[[Array], Array], points: Array, name: str) -> Array:
    with np.errstate(all="ignore"):
        values = function(points)
    if not np.isfinite(values).all():
        raise InputError(
            f"{name} is not finite at {points[~np.isfinite(values)][0]:.4g}. "
            "Correct the function, or choose a domain on which it is finite."
        )
    return values
