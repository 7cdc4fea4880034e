"""Increasing functions on an interval: reference utilities and the bounds G1 and G2."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import boxcox, exprel

from rvm.checks import Array, evaluate, interval, number, positive, vector
from rvm.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Utility:
    """An increasing, right-continuous function on a domain [θ1, θ2], and constant beyond it.

    Args:
        function: Maps an outcome, or better an array of them, to its utility.
        domain: The interval (θ1, θ2).
        breaks: Where the function jumps or has a kink. Listing them is optional and saves time.

    Example:
        >>> Utility(np.sqrt, (0, 4))(2.25)
        1.5
    """

    function: Callable[[Any], Any]
    domain: tuple[float, float]
    breaks: Sequence[float] | Array = ()

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"A utility needs a function of the outcome, not {self.function!r}.")
        object.__setattr__(self, "domain", interval(self.domain))

    def __repr__(self) -> str:
        return f"Utility on [{self.domain[0]:g}, {self.domain[1]:g}]"

    def __call__(self, t: Any) -> Any:
        """Return u(t), for a number or an array."""
        values = evaluate(self.function, np.clip(np.asarray(t, dtype=float), *self.domain))
        return values if values.ndim else float(values)

    def derivative(self, t: Any) -> Any:
        """Return the marginal utility u′(t), by a central difference. It is 0 beyond the domain."""
        t = np.asarray(t, dtype=float)
        step = 1e-7 * (self.domain[1] - self.domain[0])
        inside = np.clip(t, *self.domain)
        left, right = np.clip(inside - step, *self.domain), np.clip(inside + step, *self.domain)
        slopes = (self(right) - self(left)) / (right - left) * (t == inside)
        return slopes if slopes.ndim else float(slopes)

    def inverse(self, level: Any) -> Any:
        """Return the smallest t with u(t) ≥ level, which is a quantile of the random target."""
        level = np.asarray(level, dtype=float)
        if not (level <= (top := self(self.domain[1])) + 1e-9).all():
            raise InputError(f"The utility never exceeds {top:g}. Give levels up to that.")
        low, high = np.full(level.shape, self.domain[0]), np.full(level.shape, self.domain[1])
        for _ in range(64):
            middle = (low + high) / 2
            reached = self(middle) >= level
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        high = np.where(level <= self(self.domain[0]), self.domain[0], high)
        return high if high.ndim else float(high)

    def scaled(self, factor: float) -> "Utility":
        """Return factor · (u − u(θ1))."""
        function = partial(_affine, self, self(self.domain[0]), factor)
        return Utility(function, self.domain, self.breaks)

    def normalised(self) -> "Utility":
        """Return the same preferences with u(θ1) = 0 and u(θ2) = 1."""
        with np.errstate(all="ignore"):
            first, last = self(self.domain[0]), self(self.domain[1])
        if not 0 < last - first < np.inf:
            raise InputError(
                f"A reference utility must be finite and increasing, but this one goes from "
                f"{first:g} to {last:g} over its domain. Check its sign and its domain."
            )
        return self.scaled(1 / (last - first))


def s_shaped(alpha: float = 2, beta: float = 3, domain: tuple[float, float] = (0, 2)) -> Utility:
    """Return the paper's S-shaped reference (3.1), stretched so that its halves meet mid-domain.

    Args:
        alpha: α, the utility of the whole loss side over that of the whole gain side.
        beta: β, the absolute risk aversion over gains, per half of the domain.
        domain: The interval (θ1, θ2).

    Example:
        >>> round(s_shaped(2, 3)(1.0), 4)
        0.6667
    """
    domain = interval(domain)
    function = partial(_s_shape, alpha, beta, loss_curvature(alpha, beta), domain)
    return Utility(function, domain, (sum(domain) / 2,))


def loss_curvature(alpha: float, beta: float) -> float:
    """Return π(α, β), the root of (3.2) that makes the S-shaped reference smooth.

    Dividing (3.2) by its idle root π = 0 leaves (1 − e^−π)/π = α(1 − e^−β)/β, whose left side
    falls from ∞ to 0. The root is negative where the right side exceeds 1.

    Example:
        >>> round(loss_curvature(2, 3), 4)
        0.9949
    """
    target = positive(alpha, "alpha") * exprel(-number(beta, "beta", low=-500))
    low, high = -2 * np.log1p(target) - 2, 1 / target + 1
    return float(brentq(lambda pi: np.log(exprel(-pi) / target), max(low, -700), high, xtol=1e-14))


def cara(aversion: float, domain: tuple[float, float] = (0, 2)) -> Utility:
    """Return the normalised utility −exp(−aversion · t): linear at 0, and convex below 0."""
    domain = interval(domain)
    return Utility(partial(_exponential, number(aversion, "aversion"), domain), domain)


def crra(gamma: float, domain: tuple[float, float] = (0, 2)) -> Utility:
    """Return the normalised utility t^(1 − γ)/(1 − γ), which is log t at γ = 1."""
    gamma, domain = number(gamma, "gamma"), interval(domain)
    if domain[0] < 0 or (domain[0] == 0 and gamma >= 1):
        raise InputError(
            f"CRRA utility with gamma = {gamma:g} is not finite at {domain[0]:g}. "
            "Give a domain that starts above 0, such as (0.1, 2)."
        )
    return Utility(partial(_power, gamma, domain[1]), domain).normalised()


def piecewise_linear(points: Sequence[float] | Array, values: Sequence[float] | Array) -> Utility:
    """Return the function through the given points, unscaled. A repeated point makes a jump."""
    points, values = vector(points, "points"), vector(values, "values")
    if len(points) != len(values) or len(points) < 2:
        raise InputError(
            f"There are {len(points)} points and {len(values)} values. "
            "Give two or more points, and one value for each."
        )
    for name, array in [("points", points), ("values", values)]:
        if (falls := np.flatnonzero(np.diff(array) < 0)).size:
            raise InputError(
                f"The {name} decrease from {array[falls[0]]:g} to {array[falls[0] + 1]:g}. "
                "A utility is increasing, so list them from low to high."
            )
    return Utility(partial(np.interp, xp=points, fp=values), (points[0], points[-1]), points)


def _affine(utility: Utility, origin: float, factor: float, t: Array) -> Array:
    return factor * (utility(t) - origin)


def _exponential(aversion: float, domain: tuple[float, float], t: Array) -> Array:
    """Rise from 0 to 1 with constant absolute risk aversion, without overflow."""
    low, high = domain
    if aversion < 0:
        return 1 - _exponential(-aversion, (-high, -low), -t)
    rise, width = np.clip(t, low, high) - low, high - low
    return np.expm1(-aversion * rise) / np.expm1(-aversion * width) if aversion else rise / width


def _s_shape(alpha: float, beta: float, pi: float, domain: tuple[float, float], t: Array) -> Array:
    t = 2 * (t - domain[0]) / (domain[1] - domain[0])
    return (alpha * _exponential(-pi, (0, 1), t) + _exponential(beta, (1, 2), t)) / (1 + alpha)


def _power(gamma: float, unit: float, t: Array) -> Array:
    return boxcox(t / unit, 1 - gamma)
