"""The sample average approximation as a PuLP model: the ladder MILP and the big-M MILP.

Equation numbers are the paper's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pulp

from rvm import limits
from rvm.checks import Array, choice
from rvm.decisions.instance import Instance
from rvm.decisions.pulp_arrays import coefficients, polyhedron
from rvm.errors import InputError, SolverError, UnboundedError
from rvm.lp import maximise, never, quiet_highs
from rvm.preferences.utility_set import UtilitySet

FORMULATIONS = ("ladder", "big-m", "4.10", "4.11", "4.13")
ROUNDING = 2e-12  # the most that a row loses, for its size, in the 13 digits of PuLP's files


@dataclass(frozen=True, eq=False, repr=False)
class Formulation:
    """A mixed-integer linear program whose optimum is that of a sampled problem.

    Attributes:
        model: The PuLP model. It minimises the negated objective, because CBC loses a warm
            start when it maximises.
        x: Its variables for the decision, in the problem's order.
        misses: ``misses[k][j]`` is r_kj, which must be 1 if outcome k is below ``points[j]``.
            Binaries that the outcome ranges decide are left out.
        points: The samples ζ_j, highest first.
        highs: The greatest value of each outcome.
    """

    problem: Instance
    utilities: UtilitySet
    model: pulp.LpProblem
    x: list[pulp.LpVariable]
    misses: list[dict[int, pulp.LpVariable]]
    points: Array
    highs: Array

    @property
    def binaries(self) -> int:
        """The number of variables r_kj."""
        return sum(map(len, self.misses))

    @property
    def rows(self) -> int:
        """The number of constraints, as the paper's Table 2 counts them: with no simple bounds."""
        return self.model.numConstraints()

    def lp_bound(self) -> float:
        """Return the optimum of the LP relaxation of ``model``, as it now stands."""
        variables = self.model.variables()
        highs = quiet_highs(**polyhedron(self.model, variables) | {"integer": None})
        bound = maximise(highs, -coefficients([self.model.objective], variables).toarray()[0])
        if not np.isfinite(bound):
            raise SolverError("The LP relaxation has no optimum. Check any rows that were added.")
        return bound

    def start_from(self, x: Array) -> None:
        """Give x and r their values at a decision. A solver finds λ and s from those."""
        for variable, value in zip(self.x, x, strict=True):
            variable.varValue = float(value)
        for outcome, misses in zip(self.problem.outcomes(x), self.misses, strict=True):
            for j, miss in misses.items():
                miss.varValue = float(outcome + self.utilities.table.tie < self.points[j])


def formulate(
    problem: Instance,
    utilities: UtilitySet,
    formulation: str = "4.10",
    tighten: bool = True,
    *,
    checkpoint: Callable[[], object] = never,
) -> Formulation:
    """Write a sampled problem as the paper's MILP.

    The objective is Σ_j (w¹_j s¹_j − w²_j s²_j) + h(λ), where w¹ and w² are the masses of G1 and
    G2 at the samples: g(ζ_j)(θ2 − θ1)/N for uniform samples and ρ/N for reference samples.
    Outcomes and conditions are rescaled to be of size 1, which changes no value and no bound.

    Args:
        problem: The decisions and their outcomes.
        utilities: A set made by ``UtilitySet.sample``.
        formulation: ``"ladder"`` or ``"4.10"`` is the ladder MILP, with a row for each scenario
            and ordered binaries (the paper's Theorem 4.2). ``"big-m"`` or ``"4.11"`` is the big-M
            MILP, with a row for each binary (its Lemma 4.3). ``"4.13"`` is the ladder MILP on
            samples from the reference (its Remark 4.4), and refuses any others.
        tighten: Fix the binaries that the range of each outcome decides, and put the outcome's
            least value in place of θ1. ``False`` gives the model as the paper prints it.
        checkpoint: Called often while the model is built. It may raise to abandon the work.
    """
    samples = utilities.samples
    if samples is None:
        raise InputError("The MILP needs a sampled set, such as utilities.sample(50).")
    choice(formulation, "formulation", FORMULATIONS)
    if formulation == "4.13" and samples.distribution != "reference":
        raise InputError("Formulation 4.13 needs samples from the reference. Use 'ladder' instead.")
    if not isinstance(tighten, bool):
        raise InputError(f"tighten must be True or False, not {tighten!r}.")
    points = samples.points[::-1]
    size, remedy = len(problem.scenarios) * points.size, "Take fewer samples, or method='global'."
    limits.check_limit(size, limits.MILP_BINARIES, "binaries (scenarios × samples)", remedy)

    model = pulp.LpProblem("robust_utility", pulp.LpMinimize)
    x = _add_decisions(model, problem)
    bottom, top = utilities.domain
    width, tie = top - bottom, utilities.table.tie
    lows, highs = problem.outcome_ranges(stop=checkpoint)
    if np.isinf(lows).any():
        raise UnboundedError(
            "The MILP needs a least value for each outcome, as its big M, and scenario "
            f"{problem.scenarios[int(lows.argmin())]} has none. Bound the variables that lower it, "
            "pass floor=True to solve, or use method='global'."
        )
    misses, missed = [], np.zeros(points.size)  # `missed` is Σ_k p_k r_kj over the fixed r_kj
    for k, (low, high) in enumerate(zip(lows, highs, strict=True)):
        checkpoint()
        above = (points > high + tie) & tighten
        below = (points <= low + tie) & tighten
        missed += problem.probabilities[k] * above
        undecided = np.flatnonzero(~above & ~below).tolist()
        r = {j: model.add_variable(f"r_{k}_{j}", cat=pulp.LpBinary) for j in undecided}
        misses.append(r)
        # With every r_kj at 1 the rows must allow any outcome, even one below the domain.
        floor = low if tighten else min(low, bottom)
        outcome = _dot(problem.slopes[k] / width, x) + (problem.intercepts[k] - floor) / width
        outcome += _allowance(problem, problem.slopes[k] / width, ..., abs(top - floor) / width)
        heights = (points[undecided] - floor) / width
        if formulation in ("big-m", "4.11"):
            for height, miss in zip(heights, r.values(), strict=True):
                model += outcome + height * miss >= height  # (4.11b)
        elif r:
            steps = -np.diff(heights, append=0.0)
            model += outcome + _dot(steps, list(r.values())) >= heights[0]  # (4.10b)
            for higher, lower in pairwise(r.values()):
                model += higher >= lower  # (4.10c)

    # Writing each condition as ∫ (φ − c) du ≤ 0 leaves h(λ) = −λ_0.
    excess = [condition.phi(points) - condition.limit for condition in utilities.inequalities]
    phi = np.array([np.ones(points.size), *(e / (abs(e).max() or 1) for e in excess)])
    multipliers = [model.add_variable(f"lambda_{i}", 0 if i else None) for i in range(len(phi))]
    plus = [model.add_variable(f"s1_{j}", 0) for j in range(points.size)]
    minus = [model.add_variable(f"s2_{j}", 0) for j in range(points.size)]
    for j in range(points.size):
        checkpoint()
        at_stake = [k for k, r in enumerate(misses) if j in r]
        terms = _dot(problem.probabilities[at_stake], [misses[k][j] for k in at_stake])
        reached = 1 - missed[j] - terms
        model += plus[j] - minus[j] <= reached + _dot(phi[:, j], multipliers)  # (4.10d)
    value = _dot(samples.lower[::-1], plus) - _dot(samples.upper[::-1], minus) - multipliers[0]
    model.setObjective(-value)
    return Formulation(problem, utilities, model, x, misses, points, highs)


def _add_decisions(model: pulp.LpProblem, problem: Instance) -> list[pulp.LpVariable]:
    """Add x ∈ X to the model, and return x."""
    x = []
    for i, sides in enumerate(zip(problem.lower, problem.upper, strict=True)):
        low, high = (float(side) if np.isfinite(side) else None for side in sides)
        category = pulp.LpInteger if problem.integer[i] else pulp.LpContinuous
        x.append(model.add_variable(f"x_{i}", low, high, category))
    rows = problem.rows
    for i, (low, high) in enumerate(zip(problem.row_lower, problem.row_upper, strict=True)):
        entries = slice(rows.indptr[i], rows.indptr[i + 1])
        activity = _dot(rows.data[entries], [x[column] for column in rows.indices[entries]])
        slack = _allowance(problem, rows.data[entries], rows.indices[entries])
        if low == high and not slack:
            model += activity == low
            continue
        if np.isfinite(low):
            model += activity >= low - slack
        if np.isfinite(high):
            model += activity <= high + slack
    return x


def _allowance(problem: Instance, weights: Array, columns: Any, more: float = 0.0) -> float:
    """Return how far to ease a row with integers, so that rounding cuts none of them off.

    A solver rounds the bounds that a row implies, which makes a whole step of the least error.
    """
    if not weights[problem.integer[columns]].any() or not (more or (weights % 1).any()):
        return 0.0
    reach = np.maximum(*np.abs(problem.box))[columns]
    return ROUNDING * float(abs(weights) @ np.where(np.isfinite(reach), reach, 1.0) + more)


def _dot(weights: Array, variables: list[pulp.LpVariable]) -> pulp.LpAffineExpression:
    pairs = zip(variables, weights.tolist(), strict=True)
    from_pairs = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)  # PuLP 4, 3
    return from_pairs([(variable, weight) for variable, weight in pairs if weight])
