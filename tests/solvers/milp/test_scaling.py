"""On badly scaled models, no solver's bound is below another's value.

For a long run, give the first seed and the number of seeds:

    python -m tests.solvers.milp.test_scaling 0 2000
"""

import functools
import sys
import warnings
from collections import Counter

import numpy as np
import pulp
import pytest

import rvm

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


def compare(seed):
    """Solve one model by the search and by a MILP solver. Return None if that is not installed."""
    random = np.random.default_rng(seed)
    kind, name = list(KINDS)[seed % len(KINDS)], SOLVERS[seed % len(SOLVERS)]
    solver = name
    if name in ("scip", "glpk"):
        solver = {"scip": pulp.SCIP_PY, "glpk": pulp.GLPK_CMD}[name](msg=False)
        if not solver.available():
            return None
    problem, sampled = badly_scaled(random, kind)
    limit = {"time_limit": 10} if name == "glpk" else {"node_limit": 500}
    start = np.zeros(len(problem.names)) if random.random() < 0.5 else None
    options = {"solver": solver, "start": start, "tighten": bool(random.random() < 0.5)}
    milp = rvm.solve(problem, sampled, "milp", **options, **limit)
    return kind, name, milp, rvm.solve(problem, sampled, node_limit=500)


def agree(*results):
    least = min(min(result.bound, result.history.bound.min()) for result in results)
    return least >= max(result.value for result in results) - 1e-6


@pytest.mark.parametrize("seed", range(15))
def test_no_bound_is_below_another_solvers_value(seed):
    kind, _, milp, search = compare(seed) or pytest.skip("the solver is not installed")
    assert agree(milp, search)
    if "edge" in kind:
        assert "not used" not in milp.message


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
