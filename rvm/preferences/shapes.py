"""Shapes, as limits on the share θ in du = dG1 + θ dD. `Shape` declares what a new one supplies.

In a band, θ falls on an interval exactly when u′/u#′ does, that is, when u is at least as risk
averse there as the reference (Pratt 1964). So a shape cuts the domain into stretches,
and says of each whether θ rises, falls or is free. Nothing ties two stretches, which allows a kink
at the *turn* between them. Every grid that is passed here must hold the turns, as a table's does.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from rvm.checks import Array, choice
from rvm.errors import InputError
from rvm.lp import Indices

WEIGHTLESS = 1e-10  # On a cell with less mass, θ cannot be told from the mass that is spent.


@dataclass(frozen=True)
class Shape:
    """An assumption about the attitude to risk. To add one, enter an instance in `SHAPES`.

    The search needs a shape to be linear rows in θ, and needs its extreme members to be known, so
    that the dual function is exact. Both hold for any list of attitudes.

    Args:
        name: Its key in `SHAPES`, in sets, in files and on the command line.
        attitudes: One for each stretch of the domain, from the left. ``"averse"`` is at least as
            risk averse as the reference, ``"seeking"`` is at most so, and ``"free"`` is no limit.
        assumption: What it assumes if the reference is linear, as a clause that begins with "you".
        turns: The outcomes at which the stretches meet. Two meet at the status quo unless told.
    """

    name: str
    attitudes: tuple[str, ...]
    assumption: str
    turns: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for attitude in self.attitudes:
            choice(attitude, "An attitude to risk", ["averse", "seeking", "free"])
        if len(self.attitudes) != len(self.turns) + 1 and not self.turns_at_status_quo:
            raise InputError(f"Give the shape {self.name!r} one turn between each two attitudes.")

    @property
    def free(self) -> bool:
        """Whether the shape limits nothing."""
        return set(self.attitudes) == {"free"}

    @property
    def concave(self) -> bool:
        """Whether θ falls over the whole domain."""
        return tuple(self.attitudes) == ("averse",)

    @property
    def turns_at_status_quo(self) -> bool:
        """Whether the shape has a side of losses and a side of gains, yet to be `placed`."""
        return len(self.attitudes) == 2 and not self.turns

    def placed(self, domain: tuple[float, float], status_quo: float | None) -> "Shape":
        """Return the shape with its turns on a domain. The status quo is 1 unless given."""
        turns, where, remedy = self.turns, "the outcomes", "Give turns inside it, in rising order."
        if self.turns_at_status_quo:
            turns, where = (1.0 if status_quo is None else status_quo,), "its status quo"
            remedy = "Give status_quo, the outcome of no gain or loss."
        if not (np.diff([domain[0], *turns, domain[1]]) > 0).all():
            raise InputError(
                f"The shape {self.name!r} turns at {where}, but "
                f"{', '.join(f'{turn:g}' for turn in turns)} is not inside the domain "
                f"[{domain[0]:g}, {domain[1]:g}]. {remedy}"
            )
        return replace(self, turns=turns)

    def stretches(self, grid: Array) -> Iterator[tuple[int, int, str]]:
        """Yield the numbers of each stretch's first and last grid points, and its attitude."""
        places = np.maximum(grid.searchsorted([grid[0], *self.turns, grid[-1]], "right") - 1, 0)
        places[0] *= not self.free  # Cells of no width at θ1 need no rows.
        yield from zip(places[:-1].tolist(), places[1:].tolist(), self.attitudes, strict=True)

    def order(self, grid: Array, mass: Array | None = None) -> tuple[Indices, Indices]:
        """Return the rows θ[higher] ≥ θ[lower] that give the shape, as two lists of cells.

        If the `mass` of each cell is given, the rows pass over the cells that have almost none.
        """
        pairs = [np.empty((2, 0), dtype=int)]
        for first, last, attitude in self.stretches(grid):
            if attitude != "free":
                cells = np.arange(first, last)
                cells = cells if mass is None else cells[mass[cells] > WEIGHTLESS]
                pairs.append(
                    np.array([cells[:-1], cells[1:]])[:: 1 if attitude == "averse" else -1]
                )
        higher, lower = np.concatenate(pairs, axis=1)
        return higher, lower

    def nearest(self, grid: Array, mass: Array, shares: Array) -> Array:
        """Return the θ of this shape that is nearest to `shares`, and spends as much mass."""
        shares, weights = shares.copy(), np.maximum(mass, 1e-30)
        for first, last, attitude in self.stretches(grid):
            if attitude != "free" and first < last:
                shares[first:last] = isotonic_regression(
                    shares[first:last], weights=weights[first:last], increasing=attitude != "averse"
                ).x
        return shares

    def least_integral(self, grid: Array, integrals: Array) -> float:
        """Return the least ∫ θ 𝓛 dD over all θ of this shape, given ∫ 𝓛 dD on each cell.

        A free θ is 1 wherever 𝓛 is negative, and a monotone one is the best of the `_steps`.
        """
        least = 0.0
        for first, last, attitude in self.stretches(grid):
            if attitude == "free":
                least += np.minimum(integrals[first:last], 0.0).sum()
            else:
                least += _steps(integrals, first, last, attitude).min()
        return float(least)

    def losses(self, grid: Array, integrals: Array, cuts: Indices, paid: Array) -> Array:
        """Return what is lost by keeping θ constant from each of the `cuts` of a grid to the next.

        Args:
            grid: The ends of the cells.
            integrals: ∫ 𝓛 dD on each cell.
            cuts: The numbers of some grid points, with the ends and the turns among them.
            paid: ∫ θ 𝓛 dD from each cut to the next, for the best such θ.
        """
        losses = np.zeros(len(paid))
        for first, last, attitude in self.stretches(grid):
            own = slice(*cuts.searchsorted([first, last]))
            if attitude == "free":
                least = np.minimum(integrals[first:last], 0.0)
                losses[own] = paid[own] - np.add.reduceat(least, cuts[own] - first)
            elif first < last:  # A step that ends between two cuts may beat all that end at one.
                steps = _steps(integrals, first, last, attitude)
                at_cuts = min(steps[cuts[own] - first].min(), steps[-1])
                losses[own] = np.maximum(at_cuts - np.minimum.reduceat(steps, cuts[own] - first), 0)
        return losses


def _steps(integrals: Array, first: int, last: int, attitude: str) -> Array:
    """Return ∫ θ 𝓛 dD for each extreme monotone θ: the steps between 0 and 1 at each grid point."""
    total = np.append(0.0, integrals.cumsum())[first : last + 1]
    return np.asarray(total - total[0] if attitude == "averse" else total[-1] - total)


ANY = Shape("any", ("free",), "you prefer more money to less")
CONCAVE = Shape("concave", ("averse",), "you never prefer a gamble to getting its average for sure")
S_SHAPED = Shape(
    "s-shaped", ("seeking", "averse"), "you avoid risk in gains, but take it to escape a loss"
)
GOAL = Shape("goal", ("averse", "averse"), "you avoid risk, except to get past one goal")
SHAPES = {shape.name: shape for shape in (ANY, CONCAVE, S_SHAPED, GOAL)}


def shape_named(name: Any) -> Shape:
    """Return an entry of `SHAPES`, and refuse one that is unknown or is not a shape."""
    shape = SHAPES[choice(name, "shape", SHAPES)]
    if not isinstance(shape, Shape) or shape.name != name:
        raise InputError(f"The shape {name!r} is {shape!r}. Make it a Shape of that name.")
    return shape
