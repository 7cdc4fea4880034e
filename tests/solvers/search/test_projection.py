"""The tree for large models with few scenarios, against the trees that take the model whole."""

import numpy as np
import pulp
import pytest

import rvm
from rvm.preferences.criteria import CRITERIA
from rvm.solvers.search.boxes import Boxes
from rvm.solvers.search.projection import ProjectedBoxes

pytestmark = pytest.mark.filterwarnings("ignore::rvm.DomainWarning")


def depots(rng, domain, count, goods=2, most=None):
    """Stock goods, and sell them or pay for the shortage. Outcomes can pass both ends."""
    model = pulp.LpProblem("depots")
    stocks, outcomes = [model.add_variable(f"stock_{i}", 0, most) for i in range(goods)], []
    for k in range(count):
        gain = 0.0
        for i, stock in enumerate(stocks):
            short, left = (model.add_variable(f"{name}_{k}_{i}", 0, most) for name in ("s", "l"))
            model += stock + short - left == (demand := rng.uniform(0, 2))
            price, dump = rng.uniform(0.3, 1.2), rng.uniform(0, 0.8)
            gain += price * (demand - short) - dump * left - 0.2 * stock
        outcomes.append(domain[0] + np.ptp(domain) * (0.2 + gain / goods))
    return rvm.Problem.from_pulp(model, outcomes, rng.dirichlet(np.full(count, 2)))


@pytest.mark.parametrize("seed", range(9))
def test_it_agrees_with_boxes_on_the_bounded_model(seed, person, prove):
    rng, name = np.random.default_rng(seed), list(CRITERIA)[seed % 3]
    kind = seed // 3 % 3
    utilities = person(rng, ["s-shaped", "any"][kind % 2], band=(0.3, 3))
    utilities = rvm.paper_utility_set().sample(24) if kind == 2 else utilities
    domain, count = utilities.domain, 2 + seed % 3
    criterion = CRITERIA[name](rvm.Lottery(np.mean(domain)) if name == "benchmark" else None)
    gap = 1e-4 * (utilities.table.width if criterion.in_money else 1)
    claims, values = [], []
    for tree, most in (ProjectedBoxes, None), (Boxes, 5):
        problem = depots(np.random.default_rng(seed), domain, count, most=most).scaled
        claim, value = prove(
            tree, problem, utilities, criterion, gap=gap, climbs=False, node_limit=400
        )
        assert claim.status == "optimal" and problem.violation(claim.x) <= 1e-8
        claims, values = [*claims, claim.bound], [*values, value]
    assert max(values) <= min(claims) + 1e-4 * gap


def test_solve_proves_forty_goods_and_holds_its_bound_at_a_limit():
    problem = depots(np.random.default_rng(0), (0, 2), 3, 40)
    utilities = rvm.UtilitySet.band(rvm.cara(0), 0.5, 2, shape="s-shaped")
    proved = rvm.solve(problem, utilities, node_limit=300)
    assert proved.status == "optimal"
    for limit in {"node_limit": 2}, {"time_limit": 1e-6}:
        stopped = rvm.solve(problem, utilities, **limit)
        assert stopped.status in limit and stopped.value <= proved.bound
        assert proved.value <= stopped.bound
