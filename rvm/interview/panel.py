"""A panel of members of the set, each a guess at the person, and the portfolios that they favour.

The panel chooses questions, and ranks the shapes that fit her answers. The advice and its guarantee
come from the whole set of that shape, so they hold for any member, on the panel or not.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from rvm.checks import Array
from rvm.interview.stakes import Stakes
from rvm.preferences.criteria import lead_terms
from rvm.preferences.table import on_grid
from rvm.preferences.utility_set import UtilitySet
from rvm.preferences_file import Answer

MEMBERS, JURORS = 12_000, 96  # how many are drawn, and how many stand for them at any one time
MISTAKES = 0.03  # the chance of a wrong answer to an easy question
VAGUENESS = 0.2  # the difference in worth, in steps of money, below which a question is hard
TYPICAL = 0.15  # the gain or loss at which curvature is measured
KINDS = (0.35, 0.25, 0.2, 0.2)  # the shares that are smooth, S-shaped, with a floor, with a goal
CLIMBS = 80  # steps towards each favourite portfolio


@dataclass(frozen=True, eq=False)
class Panel:
    """Utilities that are linear between the points of a grid.

    Attributes:
        grid: The points, which include every outcome that a question may mention.
        values: The utilities at those points, with one row for each member.
        turns: The status quo of each member's shape, or −∞ if it is concave, or NaN.
    """

    grid: Array
    values: Array
    turns: Array

    @classmethod
    def drawn(cls, utilities: UtilitySet, stakes: Stakes) -> "Panel":
        """Draw members with the set's shape, within its bounds. The draw is always the same."""
        table, outcomes = utilities.table, stakes.outcomes
        turn = 1.0 if utilities.status_quo is None else utilities.status_quo
        coarse = np.linspace(*utilities.domain, 41).round(12)
        grid = np.unique(np.r_[outcomes, coarse, turn, table.shape.turns].clip(*utilities.domain))
        # Beyond the stakes a member bends no further, which leaves it more of the band within them.
        middles = ((grid[1:] + grid[:-1]) / 2).clip(outcomes[0], outcomes[-1])
        slopes, turns = _relative_slopes((middles - turn) / TYPICAL)

        cells = table.on(grid)
        least, mass = np.diff(cells.lower), cells.mass
        rises = _within_bounds(slopes * (least + mass), least, least + mass)
        # Keep those that have the shape and meet the conditions, or else those that come nearest.
        higher, lower = table.shape.order(grid, mass)
        misshapen = np.log(slopes[:, lower] / slopes[:, higher])
        unmet = (rises - least) @ cells.phi[1:].T - table.rhs[1:]
        breaches = np.hstack([misshapen, unmet]).max(axis=1, initial=0.0)
        kept = breaches <= np.quantile(breaches, 0.03) + 1e-9
        values = np.pad(rises[kept].cumsum(axis=1), [(0, 0), (1, 0)])
        by_column = np.asfortranarray(values)  # It is read a few columns at a time.
        return cls(grid, by_column, turn + TYPICAL * turns[kept])

    def __getitem__(self, members: slice | np.ndarray) -> "Panel":
        return Panel(self.grid, self.values[members], self.turns[members])

    def total(self, points: Array, weights: Array) -> Array:
        """Return Σ weights[k]·u(points[k]) for each member."""
        spread = on_grid(self.grid, points, weights)
        used = np.flatnonzero(spread)
        return self.values[:, used] @ spread[used]

    def worth(self, outcomes: Array) -> Array:
        """Return each member's certainty equivalent for each row of equally likely outcomes."""
        chances = np.array([on_grid(self.grid, row, 1 / len(row)) for row in outcomes])
        return np.array([np.interp(chances @ u, u, self.grid) for u in self.values])

    def jury(self, answers: Sequence[Answer], step: float) -> "Panel":
        """Return a few members, each as often as it is likely to have given these answers.

        No answer rules a member out, since any answer may be a mistake.
        """
        log_likelihood = np.zeros(len(self.values))
        for answer in answers:
            better = answer.better
            points, weights = lead_terms(better.outcomes, better.probabilities, answer.worse)
            ends = np.array([points.min() - step, points.max() + step])
            slope = self.total(ends, np.array([-1, 1]) / np.ptp(ends))
            lead_in_steps = self.total(points, weights) / np.maximum(slope * step, 1e-12)
            agreement = expit(lead_in_steps / VAGUENESS)
            log_likelihood += np.log(MISTAKES + (1 - 2 * MISTAKES) * agreement)
        weights = np.exp(log_likelihood - log_likelihood.max()).cumsum()
        return self[weights.searchsorted(weights[-1] * (np.arange(JURORS) + 0.5) / JURORS)]

    def gradients(self, returns: Array, weights: Array) -> Array:
        """Return each asset's total marginal utility to each member, who holds a row of weights."""
        slopes = np.diff(self.values) / np.diff(self.grid)
        cells = self.grid[1:-1].searchsorted(1 + weights @ returns.T)
        return np.take_along_axis(slopes, cells, axis=1) @ returns

    def favourites(self, returns: Array) -> Array:
        """Return a good portfolio for each member, by the method of Frank and Wolfe.

        Each step moves a little weight to the asset with the highest marginal utility.
        """
        weights = np.full((len(self.values), returns.shape[1]), 1 / returns.shape[1])
        for climb in range(CLIMBS):
            best, share = self.gradients(returns, weights).argmax(axis=1), 2 / (climb + 3)
            weights *= 1 - share
            weights[np.arange(len(weights)), best] += share
        return weights


def _relative_slopes(gains: Array) -> tuple[Array, Array]:
    """Draw u′/u#′ at these gains and losses, in units of `TYPICAL`, and the turn of each member.

    With a linear u#, the slope is a power of the distance from a point beyond the status quo. If
    that point is near, u is like the value function of prospect theory. If it is far, u is like an
    exponential. Losses have a curvature of their own, and may weigh more by a kink. Other members
    bend less, but are steeper below a floor or around a goal.
    """
    rng, column = np.random.default_rng(0), (MEMBERS, 1)
    kind = rng.choice(len(KINDS), column, p=KINDS)
    smooth, s_shaped, has_floor, has_goal = (kind == number for number in range(len(KINDS)))
    offset = np.exp(rng.uniform(np.log(0.02), np.log(30), column))
    bend = np.log1p(np.abs(gains) / offset) / np.log1p(1 / offset)  # 0 at 0, and 1 at ±1
    over_gains = rng.lognormal(np.log(0.6), 0.9, column)
    over_losses = over_gains * rng.lognormal(0, 0.4, column) * np.where(s_shaped, -1, 1)
    rare_kink = rng.exponential(0.6, column) * (rng.random(column) < 0.3) * smooth
    kink = np.where(s_shaped, rng.normal(0.7, 0.5, column), rare_kink)
    log_slopes = np.where(gains > 0, -over_gains * bend, kink + over_losses * bend)

    floor, goal = rng.normal(-0.4, 0.6, column), rng.uniform(0, 1, column)
    width = rng.uniform(0.1, 0.4, column)
    near_goal = np.exp(-(((gains - goal) / width) ** 2))
    log_slopes *= np.where(has_floor | has_goal, rng.uniform(0, 0.6, column), 1)
    log_slopes += has_floor * rng.uniform(0.3, 2.6, column) * (gains < floor)
    log_slopes += has_goal * rng.uniform(0.3, 1.6, column) * near_goal
    turns = np.select([s_shaped, has_goal], [0, goal - 0.7 * width], -np.inf)[:, 0]
    log_slopes[::50], turns[::50] = -log_slopes[::50], np.nan  # A few have the opposite tastes.
    return np.exp(log_slopes.clip(-10, 10)), turns


def _within_bounds(rises: Array, least: Array, most: Array) -> Array:
    """Scale each row and clip it to the bounds, so that it adds up to 1. That keeps its shape."""
    log_scale = np.zeros((len(rises), 1))
    for halving in range(1, 25):
        total = np.clip(rises * np.exp(log_scale), least, most).sum(axis=1, keepdims=True)
        log_scale += np.sign(1 - total) * 32 / 2**halving
    return np.clip(rises * np.exp(log_scale), least, most)
