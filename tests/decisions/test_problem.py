"""Problems made from PuLP models: their arrays, their checks and their refusals."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pulp
import pytest
from scipy.optimize import linprog

from rvm.decisions.problem import Problem
from rvm.errors import DataError, DataWarning, InfeasibleError, InputError


def workshop():
    model = pulp.LpProblem("workshop", pulp.LpMaximize)
    chairs = model.add_variable("chairs", 0, cat="Integer")
    paint = model.add_variable("paint", -1, 2)
    model += 3 * chairs
    model += 2 * chairs + paint <= 7
    return model, chairs, paint


def add_ordered_set(model, members):
    if hasattr(model, "add_sos_group"):  # PuLP 4
        model.add_sos_group(pulp._rustcore.SosKind.Sos1, "set", members)
    else:
        model.sos1["set"] = members


def test_outcomes_and_probabilities_follow_their_labels():
    model, chairs, paint = workshop()
    outcomes = {"boom": 3 * chairs - paint + 1, "flat": paint, "bust": -2}
    problem = Problem.from_pulp(model, outcomes, {"bust": 0.2, "boom": 0.5, "flat": 0.3})
    x = problem.complete({"paint": 0.5, "chairs": 2})
    assert problem.outcomes(x).tolist() == [6.5, 0.5, -2]
    assert problem.probabilities.tolist() == [0.5, 0.3, 0.2]
    assert list(problem.scenarios) == ["boom", "flat", "bust"]


def test_the_model_is_left_untouched_and_later_changes_do_not_leak_in():
    model, chairs, paint = workshop()
    extra = model.add_variable("extra", 0, 1)
    before = model.toDict()
    problem = Problem.from_pulp(model, [chairs + extra, paint])
    assert model.toDict() == before
    model += chairs <= 0
    assert problem.violation(problem.complete({"chairs": 3, "paint": 0, "extra": 1})) == 0


def test_violation_covers_rows_bounds_and_integrality():
    model, chairs, paint = workshop()
    problem = Problem.from_pulp(model, [chairs + paint])
    for x, breach in [((3, 1), 0), ((1.25, 0), 0.25), ((-0.5, 0), 0.5), ((3, 2), 1 / 8)]:
        assert problem.violation(np.array(x, dtype=float)) == pytest.approx(breach)
    assert problem.violation(np.array([np.nan, 0])) == np.inf


@pytest.mark.parametrize("seed", range(6))
def test_outcome_ranges_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    model = pulp.LpProblem()
    bounds = list(zip(random.uniform(-0.5, 0.1, 4), random.uniform(0.3, 1, 4), strict=True))
    x = [model.add_variable(f"x{i}", *pair) for i, pair in enumerate(bounds)]
    row = np.ones(4) if seed % 2 else random.uniform(1, 2, 4)  # a budget has a closed form
    model += pulp.lpDot(row, x) == 1
    slopes = random.normal(size=(5, 4))
    low, high = Problem.from_pulp(model, [pulp.lpDot(s, x) + 2 for s in slopes]).outcome_ranges()
    for (k, slope), sign in itertools.product(enumerate(slopes), (1, -1)):
        best = sign * linprog(sign * slope, A_eq=[row], b_eq=[1], bounds=bounds).fun
        assert (low if sign == 1 else high)[k] == pytest.approx(best + 2)


def test_a_model_may_have_no_constraints():
    model = pulp.LpProblem()
    low, high = Problem.from_pulp(model, [2 * model.add_variable("x", -1, 3)]).outcome_ranges()
    assert (low[0], high[0]) == (-2, 6)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (lambda m, c, p: m.add(c >= 5), InfeasibleError, "No decision meets"),
        (lambda m, c, p: m.add(2 * c == 3), InfeasibleError, "fractional"),
        (lambda m, c, p: p.bounds(3, 2), InfeasibleError, "paint must be at least 3"),
        (lambda m, c, p: m.add(m.add_variable("paint") <= c), DataError, "named paint"),
        (lambda m, c, p: add_ordered_set(m, {c: 1, p: 2}), InputError, "ordered sets"),
    ],
)
def test_a_bad_model_is_refused(change, error, message):
    model, chairs, paint = workshop()
    change(model, chairs, paint)
    with pytest.raises(error, match=message):
        Problem.from_pulp(model, [chairs + paint])


def test_bad_outcomes_are_refused():
    model, chairs, _ = workshop()
    for outcomes, message in [
        ([], "no outcomes"),
        (chairs + 1, "one expression for each scenario"),
        ([chairs, np.nan], "scenario 1 is nan"),
        ([chairs * 1e200 * 1e200], "scenario 0 holds NaN or infinity"),
        ({"low": chairs <= 1}, "scenario low is a constraint"),
    ]:
        with pytest.raises(InputError, match=message):
            Problem.from_pulp(model, outcomes)
    with pytest.raises(DataError, match="sum to 0.9"):
        Problem.from_pulp(model, [chairs, -chairs], [0.5, 0.4])
    with pytest.raises(InputError, match="pulp.LpProblem"):
        Problem.from_pulp([chairs], model)


@pytest.mark.parametrize(
    ("decision", "message"),
    [
        ({"chairs": 1}, "no value for 'paint'"),
        ({"chairs": 1, "paint": 0, "tables": 1}, "'tables' in the decision is unknown"),
        (pd.Series([1, 1], ["chairs", "chairs"]), "twice"),
        ([1, 0, 0], "3 values for 2 variables"),
        ([1.5, 0], "breaks the problem's constraints by 0.5"),
        ([1, np.nan], "nan"),
    ],
)
def test_a_bad_decision_is_refused(decision, message):
    model, chairs, paint = workshop()
    with pytest.raises(InputError, match=message):
        Problem.from_pulp(model, [chairs + paint]).complete(decision)


@pytest.mark.parametrize(
    ("sense", "objective", "outcomes", "warned"),
    [
        (pulp.LpMinimize, "mean cost", "costs", True),
        (pulp.LpMinimize, "order", "costs", True),
        (pulp.LpMaximize, "mean saving", "costs", True),
        (pulp.LpMinimize, "mean cost", "savings", False),
        (pulp.LpMaximize, "mean saving", "savings", False),
        (pulp.LpMinimize, "constant", "costs", False),
        (pulp.LpMinimize, "unrelated", "savings", False),
        (pulp.LpMinimize, None, "savings", False),
    ],
)
def test_costs_given_as_outcomes_get_a_warning(sense, objective, outcomes, warned):
    model = pulp.LpProblem("stock", sense)
    order, costs = model.add_variable("order", 0, 50), []
    for k, demand in enumerate([10, 25, 40]):
        short = model.add_variable(f"short_{k}", 0, 50)
        model += short >= demand - order
        costs.append(3 * order + 7 * short)
    mean, spare = pulp.lpSum(costs) / 3, model.add_variable("spare", 0, 1)
    objectives = {"mean cost": mean, "mean saving": 500 - mean, "order": order, "unrelated": spare}
    if objective:
        model += objectives.get(objective, 0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        Problem.from_pulp(model, costs if outcomes == "costs" else [500 - c for c in costs])
    told = [(w.category, "negate" in str(w.message), w.filename) for w in caught]
    assert told == [(DataWarning, True, __file__)] * warned


def budget(size, gain=1.0):
    """Split at most `size` between two uses. The outcomes do not depend on the size."""
    model = pulp.LpProblem("budget")
    a, b = model.add_variable("a", 0, 1e12), model.add_variable("b", 0)
    model += a + b <= size
    return Problem.from_pulp(model, [gain * (0.05 * a - 0.02 * b) / size, gain * 0.01 * b / size])


@pytest.mark.parametrize(("size", "gain"), [(1, 1), (1e6, 1), (1, 1e-6), (1e-4, 1e9)])
def test_outcome_ranges_do_not_depend_on_the_units(size, gain):
    low, high = budget(size, gain).outcome_ranges()
    assert low / gain == pytest.approx([-0.02, 0])
    assert high / gain == pytest.approx([0.05, 0.01])


@pytest.mark.parametrize("size", [3e7, 1e10, 2e-7])
def test_a_budget_of_any_size_is_the_same_problem_in_its_own_units(size):
    problem, plain = budget(size), budget(1)
    assert np.array(problem.outcome_ranges()) == pytest.approx(np.array(plain.outcome_ranges()))
    assert problem.row_upper.tolist() == [size]
    x = problem.complete({"a": 0.75 * size, "b": 0.25 * size})
    assert x.tolist() == [0.75 * size, 0.25 * size]
    assert problem.outcomes(x) == pytest.approx([0.0325, 0.0025])
    with pytest.raises(InputError, match="breaks the problem's constraints"):
        problem.complete({"a": 0.75 * size, "b": 0.2501 * size})


def test_an_integer_beyond_the_solvers_precision_is_refused():
    model = pulp.LpProblem("shares")
    count = model.add_variable("count", 0, 1e12, cat="Integer")
    model += 2 * count <= 6e7
    with pytest.raises(InputError, match=r"count can reach a size of 3e\+07.* lots of 100,"):
        Problem.from_pulp(model, [count, -count])
    model += count <= 1e6
    assert Problem.from_pulp(model, [count, -count]).outcome_ranges()[1][0] == pytest.approx(1e6)


def test_bounds_that_only_several_rows_imply_together_are_found():
    model = pulp.LpProblem("diamond")
    x, y = model.add_variable("x"), model.add_variable("y")
    for a, b in itertools.product([1, -1], repeat=2):
        model += a * x + b * y <= 5e8
    low, high = Problem.from_pulp(model, [x + 2 * y, x]).outcome_ranges()
    assert high == pytest.approx([1e9, 5e8]) and low == pytest.approx(-high)


@pytest.mark.parametrize("seed", range(4))
def test_ranges_that_are_cut_short_are_only_wider(seed):
    random = np.random.default_rng(seed)
    model = pulp.LpProblem()
    x = [model.add_variable(f"x{i}", random.uniform(-0.3, 0), 0.6) for i in range(4)]
    model += pulp.lpDot(random.uniform(1, 2, 4), x) == 1
    model += x[0] <= x[1]
    problem = Problem.from_pulp(model, [pulp.lpDot(s, x) for s in random.normal(size=(9, 4))])
    (low, high), (wide_low, wide_high) = problem.outcome_ranges(), problem.outcome_ranges(lambda: 1)
    assert (wide_low <= low + 1e-12).all() and (high <= wide_high + 1e-12).all()
    assert (wide_high > high + 1e-3).any()
    assert high == pytest.approx([-linprog(-s, **arrays(problem)).fun for s in problem.slopes])


def arrays(problem):
    rows, limits = problem.inequalities()
    return {"A_ub": rows, "b_ub": limits, "bounds": np.c_[problem.lower, problem.upper]}


def test_a_constraint_with_tiny_coefficients_still_holds():
    model = pulp.LpProblem("tiny")
    x = model.add_variable("x", 0, 1)
    model += 4e-10 * x <= 1e-10
    assert Problem.from_pulp(model, [x]).outcome_ranges()[1] == pytest.approx([0.25])


@pytest.mark.parametrize("seed", range(4))
def test_a_floor_is_recognised_however_it_is_written(seed):
    random = np.random.default_rng(seed)
    model = pulp.LpProblem()
    x = [model.add_variable(f"x{i}", 0, 10.0**i) for i in range(4)]
    model += x[0] + x[1] <= x[2] / 20
    outcomes = [3 + pulp.lpDot(s / 10.0 ** np.arange(4), x) for s in random.normal(size=(5, 4))]
    problem = Problem.from_pulp(model, outcomes).scaled
    least = 3 + min(linprog(s, **arrays(problem)).fun for s in problem.slopes)
    assert problem.may_fall_below(least + 1e-6) and not problem.may_fall_below(least - 1e-6)

    for outcome in outcomes:
        model += -7 * outcome <= -7 * 2.9
    for floored in (problem.with_floor(2.9), Problem.from_pulp(model, outcomes).scaled):
        assert floored.outcome_ranges()[0].min() == pytest.approx(2.9)
        assert not floored.may_fall_below(2.9, stop=lambda: True)
        assert floored.may_fall_below(2.9 + 1e-6)
