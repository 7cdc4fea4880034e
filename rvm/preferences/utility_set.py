"""The set of utilities (2.6) over which the worst case is taken."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rvm import limits
from rvm.checks import Array, choice, evaluate, number, vector, whole
from rvm.errors import DomainWarning, EmptySetError, InputError
from rvm.preferences import adversary, emptiness
from rvm.preferences.conditions import Condition, Inequality
from rvm.preferences.shapes import Shape, shape_named
from rvm.preferences.table import FIRST_KNOTS, Table, tabulate
from rvm.preferences.utilities import Utility, piecewise_linear


@dataclass(frozen=True, eq=False)
class Samples:
    """The points ζ_j of a sampled set, in increasing order, and the masses of G1 and G2 there."""

    points: Array = field(repr=False)
    lower: Array = field(repr=False)
    upper: Array = field(repr=False)
    sampling: str
    distribution: str
    seed: int
    source: "UtilitySet" = field(repr=False)


@dataclass(frozen=True)
class Slater:
    """Whether Assumption (A1) holds, which is also the truth value of this object.

    Attributes:
        margin: The most slack that one member has in every condition at once, in standard
            deviations of each φ under G2. It is infinite when there are no conditions.
        reason: Why the assumption holds or fails.
    """

    holds: bool
    margin: float
    reason: str

    def __bool__(self) -> bool:
        return self.holds


@dataclass(frozen=True, eq=False, repr=False)
class UtilitySet:
    """All u with u(θ1) = 0, u(θ2) = 1 and G1 ⪯ u ⪯ G2 that meet the conditions.

    Args:
        lower: G1. On every interval, u rises at least as much.
        upper: G2. On every interval, u rises at most as much.
        conditions: The auxiliary conditions.
        shape: For a band, the name of one of ``SHAPES``. See `band`.
        status_quo: Where a shape with two sides turns from losses to gains.
        set_aside: The numbers of any answers that were left out to make the set. They change
            nothing in it, and are passed on to results.

    Raises:
        EmptySetError: If no utility qualifies.

    Example:
        >>> from rvm import moment, s_shaped
        >>> utilities = UtilitySet.band(s_shaped(), 0.5, 2, [moment(1, 0.9, 1)])
        >>> [round(level, 3) for level in utilities.envelope(1.0)]
        [0.359, 0.757]
    """

    lower: Utility
    upper: Utility
    conditions: Iterable[Condition] = ()
    reference: Utility | None = field(default=None, kw_only=True)
    rho: tuple[float, float] | None = field(default=None, kw_only=True)
    samples: Samples | None = field(default=None, kw_only=True)
    shape: str = field(default="any", kw_only=True)
    status_quo: float | None = field(default=None, kw_only=True)
    set_aside: tuple[int, ...] = field(default=(), kw_only=True)
    table: Table = field(init=False)

    def __post_init__(self) -> None:
        given = self.conditions
        conditions = tuple(given) if isinstance(given, Iterable) else (given,)
        object.__setattr__(self, "conditions", conditions)
        for condition in conditions:
            if not isinstance(condition, Condition):
                raise InputError(
                    f"{condition!r} is not one condition. Make each with moment, expected_utility, "
                    "prefers, certainty_equivalent or integral, and unpack a list with *."
                )
        if _utility(self.lower).domain != _utility(self.upper).domain:
            raise InputError(
                f"The bounds have the domains {self.lower.domain} and {self.upper.domain}. "
                "Give both the same one."
            )
        beyond = self._beyond_domain()
        staircase = self.samples is not None
        table = tabulate(self.lower, self.upper, self.inequalities, staircase, self._shape())
        feasible, _ = emptiness.interior(table)
        if feasible is None:
            error = emptiness.explain(table, conditions, self.rho)
            if self.samples:
                advice = f"More than {len(self.samples.points)} samples may mend it too."
                error.args = (f"{error} {advice}",)
            error.args = (f"{error} {beyond}".strip(),)
            raise error
        if beyond and not self.samples:
            warnings.warn(beyond, DomainWarning, stacklevel=3)
        object.__setattr__(self, "table", feasible)

    def _shape(self) -> Shape:
        """Check the shape, and find where θ turns."""
        status_quo = None if self.status_quo is None else number(self.status_quo, "status_quo")
        shape = shape_named(self.shape)
        if self.rho is None and not shape.free:
            raise InputError(
                f"The shape {self.shape!r} is relative to a reference, and these bounds have none. "
                "Use UtilitySet.band."
            )
        if self.samples and not shape.free:
            raise InputError(
                f"A sampled set cannot have the shape {self.shape!r}, since its members are "
                "staircases. Solve the set itself, with the method 'global'."
            )
        return shape.placed(self.domain, status_quo)

    def _beyond_domain(self) -> str:
        """Describe the first condition on outcomes that lie beyond the domain, if there is one."""
        first, last = self.domain
        for row in self.inequalities:
            if len(row.breaks) and not first <= min(row.breaks) <= max(row.breaks) <= last:
                return (
                    f"The condition '{row.name}' has outcomes beyond the domain [{first:g}, "
                    f"{last:g}], which count as utility 0 or 1. Check that the units agree."
                )
        return ""

    @classmethod
    def band(
        cls,
        reference: Utility,
        rho1: float,
        rho2: float,
        conditions: Iterable[Condition] = (),
        *,
        shape: str = "any",
        status_quo: float | None = None,
        set_aside: Iterable[int] = (),
    ) -> "UtilitySet":
        """Return the set ρ1·u# ⪯ u ⪯ ρ2·u#, after normalising the reference u#.

        Args:
            reference: u#. For a linear one, pass ``cara(0, domain)``.
            rho1: The least that u′/u#′ may be.
            rho2: The most.
            conditions: The auxiliary conditions.
            shape: ``"concave"`` keeps the members that are at least as risk averse as u#
                everywhere. ``"s-shaped"`` keeps those that are so above the status quo, and at
                most as risk averse below it, with or without a kink. For a linear u#, these are
                the usual meanings of the words. ``"goal"`` is concave on each side of the status
                quo, with any kink there. More shapes can be entered in ``SHAPES``.
            status_quo: The outcome of no gain or loss, 1 unless given.
            set_aside: See `UtilitySet`.

        Example:
            >>> from rvm import cara
            >>> concave = UtilitySet.band(cara(0, (0, 2)), 0.5, 2, shape="concave")
            >>> [round(level, 3) for level in concave.envelope(1.0)]
            [0.5, 0.75]
        """
        rho1, rho2 = number(rho1, "rho1", low=0), number(rho2, "rho2")
        if rho1 > rho2:
            raise InputError(
                f"rho1 = {rho1:g} exceeds rho2 = {rho2:g}. Give the smaller one first."
            )
        if not rho1 <= 1 <= rho2:
            raise EmptySetError(
                f"The band from rho1 = {rho1:g} to rho2 = {rho2:g} holds no utility that rises by "
                "1. Choose rho1 ≤ 1 ≤ rho2."
            )
        reference = _utility(reference).normalised()
        lower, upper = reference.scaled(rho1), reference.scaled(rho2)
        return cls(
            lower,
            upper,
            conditions,
            reference=reference,
            rho=(rho1, rho2),
            shape=shape,
            status_quo=status_quo,
            set_aside=tuple(set_aside),
        )

    def __repr__(self) -> str:
        bounds = "{:g}·u# ⪯ u ⪯ {:g}·u#".format(*self.rho) if self.rho else "G1 ⪯ u ⪯ G2"
        parts = [bounds] if self.table.shape.free else [bounds, self.shape]
        parts += [condition.name for condition in self.conditions]
        parts += [f"{len(self.samples.points)} samples"] if self.samples else []
        return f"UtilitySet on [{self.domain[0]:g}, {self.domain[1]:g}]: " + "; ".join(parts)

    @property
    def domain(self) -> tuple[float, float]:
        """The interval (θ1, θ2)."""
        return self.upper.domain

    @property
    def inequalities(self) -> tuple[Inequality, ...]:
        """The M rows of the conditions, in the order of the multipliers λ_1 … λ_M."""
        return tuple(row for condition in self.conditions for row in condition.inequalities)

    @property
    def unsampled(self) -> "UtilitySet":
        """The set that this one was sampled from, or itself."""
        return self.samples.source if self.samples else self

    def with_conditions(self, *more: Condition) -> "UtilitySet":
        """Return the members that also meet these conditions."""
        samples = self.samples
        if samples:
            samples = replace(samples, source=samples.source.with_conditions(*more))
        return replace(self, conditions=(*self.conditions, *more), samples=samples)

    def contains(self, utility: Callable[[Any], Any], tolerance: float = 1e-7) -> bool:
        """Tell whether a function is a member."""
        if not callable(utility):
            raise InputError(f"A member is a function of the outcome, not {utility!r}.")
        table = self.table
        knots = table.knots
        if not self.samples:  # The function may bend where the table has no need of knots.
            knots = np.union1d(knots, np.linspace(*self.domain, FIRST_KNOTS))
        cells = table.knots.searchsorted(knots[1:]) - 1
        # Members forgive rounding just below a jump, so look from a little further off.
        t = np.where(table.snap(knots) > knots, -2 * table.tie, 0.0) + knots
        values = evaluate(utility, t)
        if not np.isfinite(values).all():
            return False
        rises = np.diff(values)
        lower, spread = table.at(t)
        extra, mass = rises - np.diff(lower), np.diff(spread)
        shares = np.clip(extra / np.maximum(mass, 1e-300), 0.0, 1.0)
        misshapen = (shares - table.shape.nearest(knots, mass, shares)) * mass
        breaches = [
            abs(values[0]),
            abs(values[-1] - 1),
            np.maximum(-extra, 0).sum(),
            np.maximum(extra - mass, 0).sum(),
            np.abs(misshapen.cumsum()).max(),
            *(table.phi[1:] @ np.bincount(cells, extra) - table.rhs[1:]),
        ]
        return bool(np.max(breaches) <= tolerance)

    def slater(self) -> Slater:
        """Tell whether some member is strictly inside both bounds and every condition."""
        table = self.table
        _, margin = emptiness.interior(table)
        flat = (np.diff(table.sums[0]) <= 0) & (np.diff(table.knots) > table.tie)
        if min(table.rhs[0], table.sums[0, -1] - table.rhs[0]) <= emptiness.TOLERANCE:
            return Slater(False, margin, "One bound rises by exactly 1, so it is the only member.")
        if margin <= emptiness.TOLERANCE:
            return Slater(False, margin, "No member meets every condition strictly.")
        if flat.any():
            where = table.knots[flat.argmax()]
            return Slater(False, margin, f"G1 and G2 rise alike just above {where:.4g}.")
        return Slater(True, margin, "A member lies strictly inside the bounds and the conditions.")

    def minimise(self, points: Any, weights: Any) -> tuple[float, Utility]:
        """Return the least Σ weights[k]·u(points[k]) and a member that attains it.

        The weights may have any sign, so this also gives the range of any difference of
        expected utilities, and the extreme members of the set.
        """
        points, weights = vector(points, "points"), vector(weights, "weights")
        if len(points) != len(weights):
            raise InputError(f"Give one weight for each of the {len(points)} points.")
        reply = adversary.minimise(self.table, points, weights)
        return reply.value, reply.member.utility

    def envelope(self, t: Any) -> tuple[Any, Any]:
        """Return the lowest and the highest u(t) over the set, for a number or an array.

        Each point has its own extreme member, so neither curve need be a member itself.
        """
        low, high = (
            sign * np.array([self.minimise(point, sign)[0] for point in vector(t, "points")])
            for sign in (1, -1)
        )
        return (low, high) if np.ndim(t) else (float(low[0]), float(high[0]))

    def sample(
        self, n: int, sampling: str = "midpoint", distribution: str = "reference", seed: int = 0
    ) -> "UtilitySet":
        """Return the set of the sample average approximation, whose bounds are staircases.

        Args:
            n: The number of samples N.
            sampling: ``"midpoint"`` for the quantiles (j − ½)/N, or ``"iid"``.
            distribution: ``"reference"`` gives each sample the masses ρ/N; a set
                with general bounds is sampled from G2. ``"uniform"`` gives the masses
                g(ζ_j)·(θ2 − θ1)/N, as in the paper's (4.9) with the length of the domain restored.
            seed: The seed of i.i.d. samples.
        """
        n, seed = whole(n, "The number of samples"), whole(seed, "seed", low=0)
        limits.check_limit(n, limits.SAMPLES, "samples", "Take fewer, or solve without sampling.")
        if self.samples:
            raise InputError("This set is already sampled. Sample its `.unsampled` instead.")
        if choice(sampling, "sampling", ["midpoint", "iid"]) == "iid":
            levels = np.sort(np.random.default_rng(seed).random(n))
        else:
            levels = (np.arange(n) + 0.5) / n
        first, last = self.domain
        if choice(distribution, "distribution", ["reference", "uniform"]) == "uniform":
            if self.table.jumps.size:
                raise InputError(
                    "Uniform samples miss the jumps of the bounds (Assumption A2). "
                    "Use distribution='reference'."
                )
            points = first + (last - first) * levels
            low, high = (
                g.derivative(points) * (last - first) / n for g in (self.lower, self.upper)
            )
            low = np.minimum(low, high)
        else:
            points = (self.reference or self.upper.normalised()).inverse(levels)
            rho1, rho2 = self.rho or self._local_rho(points)
            low, high = np.full(n, rho1 / n), np.full(n, rho2 / n)
        samples = Samples(points, low, high, sampling, distribution, seed, self)
        lower, upper = (_staircase(points, masses, self.domain) for masses in (low, high))
        return replace(self, lower=lower, upper=upper, samples=samples)

    def _local_rho(self, points: Array) -> tuple[Array, float]:
        """Return the densities of G1 and G2 with respect to the normalised G2."""
        table = self.table
        right = table.knots.searchsorted(points).clip(1, len(table.knots) - 1)
        low, high = (bound[right] - bound[right - 1] for bound in (table.lower, table.upper))
        return table.upper[-1] * low / np.maximum(high, 1e-300), table.upper[-1]


def check_set(utilities: Any) -> None:
    """Refuse a second argument that is not a set."""
    if not isinstance(utilities, UtilitySet):
        raise InputError(
            f"The second argument must be a UtilitySet, not a {type(utilities).__name__}. "
            "For one utility u alone, pass UtilitySet.band(u, 1, 1)."
        )


def _utility(value: Any) -> Utility:
    if not isinstance(value, Utility):
        raise InputError(f"{value!r} has no domain. Wrap a function as Utility(function, domain).")
    return value


def _staircase(points: Array, masses: Array, domain: tuple[float, float]) -> Utility:
    corners = np.concatenate([domain[:1], np.repeat(points, 2), domain[1:]])
    steps = piecewise_linear(corners, np.repeat(np.append(0.0, np.cumsum(masses)), 2))
    return replace(steps, breaks=points)
