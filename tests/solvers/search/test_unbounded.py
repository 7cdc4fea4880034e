"""A model without bounds has the optimum that it has with generous ones, by every method."""

from dataclasses import replace

import numpy as np
import pulp
import pytest
from scipy import sparse

import rvm
from rvm.preferences.criteria import CRITERIA

pytestmark = pytest.mark.filterwarnings("ignore::rvm.DomainWarning")
PAPER = rvm.paper_utility_set()

# Each model gives its gains. Its variables are at most `most` in size, if that is not None.


def trading(rng, model, count, most):
    """The textbook cost of trading, and two free variables that have no effect."""
    weight, traded = model.add_variable("weight", 0, 1), model.add_variable("traded", None, most)
    model += traded >= weight - 0.3
    model += traded >= 0.3 - weight
    a, b = (model.add_variable(name, most and -most, most) for name in "ab")
    model += a - b >= weight
    return [r * weight - 0.03 * traded for r in rng.normal(0.08, 0.3, count).tolist()]


def salvage(rng, model, count, most):
    """An order in whole lots, of which what is not sold fetches a little."""
    order, gains = model.add_variable("order", 0, most, "Integer"), []
    for k, demand in enumerate(rng.uniform(1, 6, count).tolist()):
        sold, left = (
            model.add_variable(f"sold_{k}", 0, demand),
            model.add_variable(f"l{k}", 0, most),
        )
        model += sold + left <= order
        gains.append(0.2 * sold + 0.02 * left - 0.12 * order)
    return gains


def capacity(rng, model, count, most):
    """Output may exceed demand, so only its cost limits the capacity."""
    built, gains = model.add_variable("built", 0, most), []
    for k, demand in enumerate(rng.uniform(0, 3, count).tolist()):
        made, short = (model.add_variable(f"{name}_{k}", 0, most) for name in ("made", "short"))
        model += made <= built
        model += made + short >= demand
        gains.append(0.3 * demand - 0.1 * built - 0.05 * made - 0.6 * short)
    return gains


def pledge(rng, model, count, most):
    """Two variables that grow together, and cost in one scenario only, which may be given up."""
    stake = model.add_variable("stake", 0, 1)
    a, b = (model.add_variable(name, 0, most) for name in "ab")
    model += a + b >= 8 * stake
    model += a <= 2 * b
    model += b <= 2 * a
    gains = [r * stake for r in rng.normal(0.15, 0.2, count).tolist()]
    return [gains[0] - 0.2 * a - 0.1 * b, *gains[1:]]


KINDS = [trading, salvage, capacity, pledge]


def build(kind, seed, count, most=None):
    model = pulp.LpProblem()
    gains = kind(np.random.default_rng(seed), model, count, most)
    return rvm.Problem.from_pulp(model, [1 + gain for gain in gains])


def check(*results):
    assert all(result.status == "optimal" for result in results)
    assert max(r.value for r in results) <= min(r.bound for r in results) + 1e-7


@pytest.mark.parametrize("seed", range(12))
def test_each_shape_and_criterion(seed, person):
    rng, kind, criterion = np.random.default_rng(seed), KINDS[seed % 4], list(CRITERIA)[seed % 3]
    utilities = person(rng, ["any", "s-shaped", "concave"][seed // 4 % 3], band=(0.3, 3))
    options = {"criterion": criterion, "benchmark": 1.0 if criterion == "benchmark" else None}
    count = 40 if seed % 5 == 2 and kind is not pledge else 4
    problems = (build(kind, seed, count, most) for most in (None, 20))
    check(*(rvm.solve(problem, utilities, node_limit=2000, **options) for problem in problems))


@pytest.mark.parametrize("kind", KINDS)
def test_the_units_of_variables_and_rows_do_not_matter(kind):
    plain, rng = build(kind, 1, 4), np.random.default_rng(0)
    units = np.where(plain.integer, 1, 10.0 ** rng.integers(-7, 8, len(plain.lower)))
    sizes = 10.0 ** rng.integers(-6, 7, len(plain.row_lower))
    skewed = replace(
        plain,
        slopes=plain.slopes / units,
        rows=(sparse.diags_array(sizes) @ plain.rows @ sparse.diags_array(1 / units)).tocsr(),
        row_lower=plain.row_lower * sizes,
        row_upper=plain.row_upper * sizes,
        lower=plain.lower * units,
        upper=plain.upper * units,
    )
    utilities = rvm.UtilitySet.band(rvm.cara(0), 0.5, 2, shape="s-shaped")
    check(*(rvm.solve(problem, utilities, node_limit=200) for problem in (plain, skewed)))


@pytest.mark.parametrize("kind", KINDS[:3])
def test_the_milp_and_the_heuristic(kind):
    problem, sampled = build(kind, 0, 3), PAPER.sample(24)
    bounded = rvm.solve(build(kind, 0, 3, 20), sampled)
    check(bounded, rvm.solve(problem, sampled), rvm.solve(problem, sampled, "milp"))
    assert rvm.solve(problem, sampled, "heuristic").value <= bounded.bound


def test_an_outcome_with_no_least_value_against_brute_force():
    utilities, problem = rvm.UtilitySet.band(rvm.s_shaped(), 0.8, 1.2), build(pledge, 3, 6)
    # The cheapest pledge has b = 2a.
    stakes = np.linspace(0, 1, 11)
    decisions = [problem.complete({"stake": s, "a": 8 * s / 3, "b": 16 * s / 3}) for s in stakes]
    values = [rvm.worst_case(problem.outcomes(x), utilities).value for x in decisions]
    result = rvm.solve(problem, utilities)
    assert result.status == "optimal" and max(values) <= result.bound
    assert result.value == pytest.approx(max(values), abs=1e-3)


def test_where_a_bound_is_missed_the_variable_is_named():
    utilities = PAPER
    assert "A bound on a would" in rvm.solve(build(pledge, 0, 6), utilities, node_limit=1).message
    with pytest.raises(rvm.UnboundedError, match="let a move without limit"):
        rvm.solve(build(pledge, 0, 1001), utilities)
    assert rvm.solve(build(capacity, 0, 1001), utilities, time_limit=1e-6).status == "time_limit"
