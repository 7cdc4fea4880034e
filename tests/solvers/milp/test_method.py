"""The MILP against enumeration, the other solvers, and the paper's values."""

import itertools

import numpy as np
import pandas as pd
import pulp
import pytest
from scipy.optimize import linprog

import rvm
from rvm.solvers import milp
from rvm.solvers.milp.model import formulate

pytestmark = pytest.mark.filterwarnings("ignore::rvm.DomainWarning")
GAP = 1e-6


def inner_lp(outcomes, probabilities, sampled):
    """The worst case as a plain LP in the masses at the samples."""
    samples, rows = sampled.samples, sampled.inequalities
    return linprog(
        probabilities @ (outcomes[:, None] >= samples.points - 1e-10),
        [row.phi(samples.points) for row in rows] or None,
        [row.limit for row in rows] or None,
        np.ones((1, len(samples.points))),
        [1],
        np.column_stack([samples.lower, samples.upper]),
    ).fun


def random_set(random, domain):
    low, width = domain[0], np.ptp(domain)
    reference = [rvm.s_shaped(2, 3, domain), rvm.cara(2 / width, domain)][random.integers(2)]
    mean = reference.inverse((np.arange(200) + 0.5) / 200).mean()
    gamble = rvm.Lottery(low + width * np.array([0.2, 0.7]))
    worth = reference(gamble.outcomes).mean()
    conditions = [
        rvm.moment(1, mean - 0.02 * width, mean + 0.02 * width),
        rvm.expected_utility(gamble, worth - 0.08, worth + 0.08),
    ][: random.integers(3)]
    utilities = rvm.UtilitySet.band(reference, random.choice([0, 0.4]), 3, conditions)
    distribution = random.choice(["reference", "uniform"])
    return utilities.sample(int(random.integers(8, 14)), distribution=str(distribution))


def two_assets(seed):
    """A problem with outcomes beyond the domain, and every x at which its value can change."""
    random = np.random.default_rng(seed)
    sampled = random_set(random, (0.7, 1.4))
    returns = random.normal(0.03, 0.25, (5, 2)).clip(-0.9)
    problem = rvm.Portfolio(returns, rvm.Bounds(-0.5), random.dirichlet(np.ones(5)))
    shares = (sampled.samples.points[:, None] - 1 - returns[:, 1]) / (returns[:, 0] - returns[:, 1])
    shares = np.unique(shares.clip(-0.5, 1.5))
    return problem, sampled, np.column_stack([shares, 1 - shares])


def integer_problem(seed):
    """A problem in general integers on a domain far from [0, 2], and all its decisions."""
    random = np.random.default_rng(seed)
    model = pulp.LpProblem()
    x = [model.add_variable(f"x{i}", -1, 2, "Integer") for i in range(3)]
    costs = random.integers(1, 5, 3)
    model += pulp.lpDot(costs.tolist(), x) <= 4
    outcomes = [pulp.lpDot(row, x) for row in random.normal(50, 300, (4, 3)).tolist()]
    problem = rvm.Problem.from_pulp(model, outcomes, random.dirichlet(np.ones(4)))
    decisions = np.array([*itertools.product(range(-1, 3), repeat=3)])
    return problem, random_set(random, (-600, 1000)), decisions[decisions @ costs <= 4]


def check(result, problem, optimum):
    assert result.status == "optimal"
    assert optimum - GAP <= result.value <= optimum + 1e-9
    assert result.bound >= optimum - 1e-8
    assert (result.history.bound.dropna() >= optimum - 1e-7).all()
    assert problem.violation(problem.complete(result.x)) <= 1e-9


@pytest.mark.parametrize("make", [two_assets, integer_problem])
@pytest.mark.parametrize("seed", range(4))
def test_every_solver_and_formulation_agrees_with_enumeration(make, seed):
    problem, sampled, decisions = make(seed)
    optimum = max(inner_lp(problem.outcomes(x), problem.probabilities, sampled) for x in decisions)
    check(rvm.solve(problem, sampled, gap=GAP), problem, optimum)
    forms = [{"formulation": f, "tighten": t} for f in ("4.10", "4.11") for t in (True, False)]
    for options in [*forms, forms[seed] | {"solver": "highs"}, {"start": decisions[seed]}]:
        check(rvm.solve(problem, sampled, "milp", gap=GAP, **options), problem, optimum)


@pytest.fixture(scope="module")
def four_assets():
    returns = pd.DataFrame(np.random.default_rng(5).normal(0.05, 0.3, (6, 4)), columns=[*"ABCD"])
    sampled = rvm.paper_utility_set().sample(16)
    return returns, sampled, rvm.solve(rvm.Portfolio(returns), sampled).value


@pytest.mark.parametrize(
    "constraints",
    [
        [rvm.Bounds(upper=0.3)],
        [rvm.Bounds(-0.3)],
        [rvm.GroupLimit(["A", "B"], upper=0.3)],
        [rvm.MaxAssets(1)],
        [rvm.MinPosition(0.45)],
        [rvm.Turnover({"A": 1}, 0.5)],
        [rvm.Bounds(-0.4, 0.6), rvm.MaxAssets(3), rvm.MinPosition(0.3)],
    ],
    ids=lambda constraints: "+".join(type(c).__name__ for c in constraints),
)
def test_global_cbc_and_highs_agree_under_investor_constraints(constraints, four_assets):
    returns, sampled, unconstrained = four_assets
    problem = rvm.Portfolio(returns, constraints)
    optimum = rvm.solve(problem, sampled, gap=1e-7).value
    assert abs(optimum - unconstrained) > 1e-3  # They matter.
    for solver in ("cbc", "highs"):
        check(rvm.solve(problem, sampled, "milp", gap=GAP, solver=solver), problem, optimum)


@pytest.mark.parametrize(("samples", "optimum"), [(15, 0.663131), (20, 0.659007)])
def test_the_papers_instance(samples, optimum):
    problem, sampled = rvm.Portfolio(rvm.paper_returns()), rvm.paper_utility_set().sample(samples)
    result = rvm.solve(problem, sampled, "milp", formulation="4.13", gap=GAP)
    assert result.status == "optimal"
    assert result.value == pytest.approx(optimum, abs=2e-6)


@pytest.mark.parametrize("solver", ["cbc", "highs"])
def test_one_asset_and_one_utility_leave_no_binaries(solver):
    sampled = rvm.UtilitySet.band(rvm.cara(0), 1, 1).sample(10)  # 0.1, 0.3, …, 1.9
    result = rvm.solve(rvm.Portfolio([[0.1], [0.1], [-0.6]]), sampled, "milp", solver=solver)
    assert (result.status, result.value) == ("optimal", pytest.approx((0.6 + 0.6 + 0.2) / 3))


def test_tied_samples_from_a_reference_with_a_jump():
    reference = rvm.piecewise_linear([0, 1, 1, 2], [0, 0.3, 0.7, 1])
    sampled = rvm.UtilitySet.band(reference, 0.5, 2).sample(12, "iid")
    assert len(np.unique(sampled.samples.points)) < 12
    problem = rvm.Portfolio(np.random.default_rng(1).normal(0, 0.3, (5, 3)))
    optimum = rvm.solve(problem, sampled, gap=1e-7).value
    check(rvm.solve(problem, sampled, "milp", gap=GAP), problem, optimum)


def test_polishing_reaches_samples_that_eight_digits_miss():
    # Only x = 1/3 takes both outcomes to the sample at 0.75.
    model = pulp.LpProblem()
    x = model.add_variable("x", 0, 1)
    problem = rvm.Problem.from_pulp(model, [3 * x - 0.25, 1.75 - 3 * x])
    sampled = rvm.UtilitySet.band(rvm.cara(0, (0, 1)), 1, 1).sample(2)
    rounded = np.array([0.33333333])
    assert rvm.worst_case(problem.outcomes(rounded), sampled).value == pytest.approx(0.75)
    assert milp.polish(formulate(problem, sampled), {"x_0": rounded[0]}) == pytest.approx(1 / 3)
    assert rvm.solve(problem, sampled, "milp").value == pytest.approx(1)
