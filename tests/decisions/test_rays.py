"""Variables without bounds: which models are refused, and what the written bounds keep."""

import numpy as np
import pulp
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from rvm.decisions.problem import Problem
from rvm.decisions.rays import check_rays, confined, fenced
from rvm.errors import InputError, UnboundedError


def loose_model(seed):
    """Return a sparse model with few bounds, and three outcomes, most of whose terms are costs."""
    random, model = np.random.default_rng(seed), pulp.LpProblem()
    sides = [(0, 3), (0, 3), (0, None), (0, None), (-1, None), (None, 2), (None, None)]
    x = [
        model.add_variable(f"x{i}", *sides[side], "Integer" if i < seed % 3 else "Continuous")
        for i, side in enumerate(random.integers(7, size=7))
    ]
    inside = random.integers(0, 3, 7)
    for sense in random.choice([-1, 0, 1], random.integers(1, 5)):
        row = random.choice([-2, -1, 0.5, 1], 7) * (random.random(7) < 0.4)
        excess = pulp.lpDot(row.tolist(), x) - float(row @ inside)
        model += excess == 0 if sense == 0 else int(sense) * excess <= float(random.random())
    ends = np.array([(v.upBound is None) - (v.lowBound is None) for v in x])
    slopes = random.normal(-ends, 0.6, (3, 7)) * (random.random((3, 7)) < 0.7)
    slopes[:, [v.lowBound is None and v.upBound is None for v in x]] *= random.random() < 0.3
    return model, [pulp.lpDot(row, x) + 0.01 * x[0] for row in slopes.tolist()], x


def best(problem, gains, fence=np.inf):
    bounds = Bounds(np.maximum(problem.lower, -fence), np.minimum(problem.upper, fence))
    rows = LinearConstraint(problem.rows, problem.row_lower, problem.row_upper)
    options = {"mip_rel_gap": 0, "presolve": False}
    found = milp(
        -gains, constraints=rows, integrality=problem.integer, bounds=bounds, options=options
    )
    return -found.fun


@pytest.mark.parametrize("seed", range(40))
def test_a_model_is_refused_just_if_an_outcome_rises_and_else_keeps_its_optima(seed, monkeypatch):
    monkeypatch.setattr("rvm.decisions.instance.MANY_ROWS", 9 * (seed % 2))  # with a guide, or none
    model, outcomes, _ = loose_model(seed)
    with monkeypatch.context() as patch:
        patch.setattr("rvm.decisions.rays.check_rays", lambda _: None)
        problem = Problem.from_pulp(model, outcomes)
    assert problem.violation(problem.feasible_point) < 1e-8
    if any(best(problem, s, 2000) > best(problem, s, 1000) + 0.01 for s in problem.slopes):
        with pytest.raises(UnboundedError, match=r"let x\d (rise|fall) without limit"):
            Problem.from_pulp(model, outcomes)
        return
    check_rays(problem.scaled)
    kept = confined(problem.scaled)
    for weights in np.random.default_rng(seed).dirichlet(np.ones(3), 2):
        expected = best(problem, weights @ problem.slopes, 1000)
        assert best(kept, weights @ kept.slopes, 1000) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("gain", [1.0, 1e-12])
def test_one_outcome_that_rises_is_enough_however_slowly(gain):
    model = pulp.LpProblem()
    bet, fee = model.add_variable("bet", None, 0), model.add_variable("fee", 0)
    with pytest.raises(UnboundedError, match="bet fall without limit.* a lower bound"):
        Problem.from_pulp(model, [-gain * bet - fee, 5 * bet - fee])


def test_a_trade_that_only_breaks_even_is_accepted():
    model = pulp.LpProblem()
    bought, sold = model.add_variable("bought", 0), model.add_variable("sold", 0)
    model += 3 * sold <= 7 * bought + 1
    problem = Problem.from_pulp(model, [0.3 * sold - 0.7 * bought, -bought])
    assert problem.outcome_ranges()[1] == pytest.approx([0.1, 0])


@pytest.mark.parametrize("style", ["absolute", "bought and sold"])
def test_a_trade_is_bounded_by_the_largest_that_can_be_needed(style):
    model = pulp.LpProblem()
    weight, traded = model.add_variable("weight", 0, 1), model.add_variable("traded", 0)
    if style == "absolute":
        model += traded >= weight - 0.3
        model += traded >= 0.3 - weight
    else:
        model += weight == 0.3 + traded - model.add_variable("sold", 0)
    problem = Problem.from_pulp(model, [1 + r * weight - 0.005 * traded for r in (0.2, -0.1)])
    assert problem.outcome_ranges()[0].tolist() == [-np.inf, -np.inf]
    assert (confined(problem.scaled).upper * problem.units)[1] == pytest.approx(0.7)
    lavish = problem.complete({"weight": 0.3, "traded": 9} | {n: 9 for n in problem.names[2:]})
    assert (
        confined(problem.scaled, lavish / problem.units).violation(lavish / problem.units) < 1e-12
    )


def test_an_integer_that_must_be_huge_is_refused_before_a_tree_takes_it():
    model = pulp.LpProblem()
    count, share = model.add_variable("count", 0, cat="Integer"), model.add_variable("share", 0, 1)
    model += count >= 1e9 * share
    problem = Problem.from_pulp(model, [share - 1e-10 * count, -share])
    with pytest.raises(InputError, match=r"count can reach a size of 1e\+09"):
        fenced(problem.scaled, (-1, 1), None, lambda: False)
