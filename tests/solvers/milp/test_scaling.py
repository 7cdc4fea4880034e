"""On badly scaled models, no solver's bound is below another's value.

For a long run, give the first seed and the number of seeds:

    python -m tests.solvers.milp.test_scaling 0 2000
"""

import functools
import os
import sys
import warnings
from collections import Counter

import numpy as np
import pulp
import pytest

import rvm
from rvm.solvers.milp import method

pytestmark = pytest.mark.filterwarnings("ignore::rvm.DomainWarning")
sample = functools.cache(rvm.paper_utility_set().sample)

# The ranges of the variables, and the factors of some coefficients. "edge" is just inside the rule.
KINDS = {
    "large": ([1, 10**6, 2 * 10**6], [1]),
    "tiny": ([1, 30, 10**4, 10**5], [1, 1, 1e-3, 1e-6, 1e-9]),
    "edge, large": ([1, 10**4, 10**4], [1]),
    "edge, tiny": ([1, 30, 10**4], [1, 1, 0]),  # 0 stands for the least that is trusted
    "edge, huge": ([1, 5, 30], [1, 1, 1, 1e3, 2e5]),
}
SOLVERS = ["cbc", "scip", "highs", "scip", "cbc", "glpk"]


def badly_scaled(random, kind):
    """Return a problem with a budget, whose variables count in very different units."""
    (ranges, factors), model = KINDS[kind], pulp.LpProblem()
    x = [
        model.add_variable(f"x{i}", 0, int(random.choice(ranges)), category)
        for i, category in enumerate(
            random.choice(["Integer", "Continuous"], random.integers(2, 5), p=[0.75, 0.25]).tolist()
        )
    ]
    model += pulp.lpSum(int(random.integers(1, 4)) / v.upBound * v for v in x) <= 3
    shape = random.integers(2, 5), len(x)
    terms = random.normal(0.04, 0.24, shape).round(2) * random.choice(factors, shape)
    slopes = terms / [v.upBound for v in x]
    if "edge" in kind:  # The domain's width is 2.
        faintest = 1.05e-6 * np.maximum(abs(terms).max(axis=1, keepdims=True), 2)
        slopes = np.copysign(np.maximum(abs(slopes), faintest), slopes)
    outcomes = [1 + pulp.lpDot(row, x) for row in slopes.tolist()]
    return rvm.Problem.from_pulp(model, outcomes), sample(int(random.integers(12, 17)))


def installed(name):
    if name in ("cbc", "highs"):
        return name
    solver = {"scip": pulp.SCIP_PY, "glpk": pulp.GLPK_CMD}[name](msg=False)
    return solver if solver.available() else None


def compare(seed):
    """Solve one model by the search and by a MILP solver. Return None if that is not installed."""
    random = np.random.default_rng(seed)
    kind, name = list(KINDS)[seed % len(KINDS)], SOLVERS[seed % len(SOLVERS)]
    if not (solver := installed(name)):
        return None
    problem, sampled = badly_scaled(random, kind)
    limit = {"time_limit": 10} if name == "glpk" else {"node_limit": 500}
    start = np.zeros(len(problem.names)) if random.random() < 0.5 else None
    options = {"solver": solver, "start": start, "tighten": bool(random.random() < 0.5)}
    gap = random.choice([1e-4, 1e-7])  # A wide gap would hide a small error.
    milp = rvm.solve(problem, sampled, "milp", gap=gap, **options, **limit)
    return kind, name, milp, rvm.solve(problem, sampled, gap=gap, node_limit=500)


def agree(*results):
    least = min(min(result.bound, result.history.bound.min()) for result in results)
    return least >= max(result.value for result in results) - 1e-6


@pytest.mark.parametrize("seed", range(10))
def test_no_bound_is_below_another_solvers_value(seed):
    kind, _, milp, search = compare(seed) or pytest.skip("the solver is not installed")
    assert agree(milp, search)
    if kind in ("edge, large", "edge, tiny"):
        assert "not used" not in milp.message


def budget_problem(most, prices, budget, terms, continuous=()):
    """Return a problem whose prices and terms are for the whole range of each variable."""
    model = pulp.LpProblem()
    x = [
        model.add_variable(f"x{i}", 0, high, "Continuous" if i in continuous else "Integer")
        for i, high in enumerate(most)
    ]
    model += pulp.lpDot(np.divide(prices, most).tolist(), x) <= budget
    outcomes = [1 + pulp.lpDot(row, x) for row in np.divide(terms, most).tolist()]
    return rvm.Problem.from_pulp(model, outcomes)


ROUNDED = budget_problem([1, 10**6], [3, 1], 3, [[-0.1, 0.05], [0.3, -0.04], [0.61, -0.57]])
FLAT = budget_problem(
    [1, 10**6, 2 * 10**6, 1, 2 * 10**6],
    [3, 1, 2, 2, 3],
    4,
    [
        [0.32, 0.73, 0.41, 0.04, 0.14],
        [-0.24, -0.64, 0.11, 0.0, 0.62],
        [0.08, 0.42, 0.36, -0.29, -0.05],
        [-0.02, -0.33, 0.18, 0.05, -0.19],
    ],
    continuous=[3],
)


@pytest.mark.parametrize(
    ("problem", "samples", "name", "better"),
    [(ROUNDED, 16, "highs", [1, 0]), (FLAT, 18, "scip", [0, 0, 2_000_000, 0.148271, 1_021_116])],
    ids=["rounding", "reduced costs"],
)
def test_large_integers_are_proved_by_the_search_and_the_result_says_why(
    problem, samples, name, better
):
    solver = installed(name) or pytest.skip("the solver is not installed")
    result = rvm.solve(problem, sample(samples), "milp", solver=solver, node_limit=500)
    worth = rvm.worst_case(problem.outcomes(problem.complete(better)), sample(samples)).value
    assert result.status == "optimal"
    assert result.bound >= worth - 1e-9
    assert "an integer variable can reach" in result.message


def test_the_rounding_of_a_written_row_cuts_off_no_integer(monkeypatch):
    monkeypatch.setattr(method, "distrust", lambda *_: "")
    result = rvm.solve(ROUNDED, sample(16), "milp", solver="highs")
    assert result.bound >= rvm.worst_case([0.9, 1.3, 1.61], sample(16)).value - 1e-9
    assert "not used" not in result.message


@pytest.mark.parametrize(
    ("most", "terms", "reason"),
    [
        ([1, 10_000], [0.3, 0.03], None),
        ([1, 10_001], [0.3, 0.3], "an integer variable can reach 10,001"),
        ([1, 100], [0.3, 1e-4], "a coefficient is only 5e-07"),
        ([1, 100], [0.3, 1e-15], None),
        ([1, 1], [3e5, 1e3], "a term can reach 1.5e+05"),
    ],
)
def test_the_rule_of_trust_has_its_edges_where_it_says(most, terms, reason):
    problem = budget_problem(most, [1, 1], 2, [terms, [-0.2, 0.1]])
    result = rvm.solve(problem, sample(12), "milp")
    assert result.status == "optimal"
    assert reason in result.message if reason else "not used" not in result.message


@pytest.mark.skipif(os.name != "posix", reason="needs the program `false`")
def test_a_solver_that_fails_on_such_a_model_leaves_it_to_the_search():
    result = rvm.solve(ROUNDED, sample(16), "milp", solver=pulp.COIN_CMD(path="false"))
    assert (result.status, result.x.tolist()) == ("optimal", [1, 0])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    first, count = map(int, sys.argv[1:])
    tally = Counter()
    for seed in range(first, first + count):
        try:
            kind, name, milp, search = compare(seed)
        except rvm.SolverError as error:
            tally["error"] += 1
            print(seed, error, flush=True)
            continue
        source = "the search" if "not used" in milp.message else "the solver"
        tally[f"{kind}: {f'proved by {source}' if milp.status == 'optimal' else 'no proof'}"] += 1
        if not agree(milp, search):
            tally["FALSE BOUND"] += 1
            print(seed, kind, name, milp, search, flush=True)
        if (seed + 1 - first) % 100 == 0 or seed + 1 == first + count:
            print(seed + 1 - first, "seeds:", dict(sorted(tally.items())), flush=True)
