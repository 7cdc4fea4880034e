"""The sizes and LP bounds of the formulations."""

import numpy as np
import pulp
import pytest

import rvm
from rvm.paper import printed_table
from rvm.solvers.milp.model import formulate

PORTFOLIO, UTILITIES = rvm.Portfolio(rvm.paper_returns()), rvm.paper_utility_set()


@pytest.mark.parametrize("samples", [150, 300])
@pytest.mark.parametrize("formulation", ["4.10", "4.11"])
def test_the_size_as_printed_is_that_of_table_2(samples, formulation):
    milp = formulate(PORTFOLIO, UTILITIES.sample(samples), formulation, tighten=False)
    printed = printed_table(2).loc[(samples, 0)]
    assert (milp.binaries, milp.rows) == (printed.binaries, printed.rows)
    assert sum(variable.isBinary() for variable in milp.model.variables()) == milp.binaries


def test_the_names_give_the_models_of_the_papers_numbers():
    ladder, first, big_m, second = (
        str(formulate(PORTFOLIO, UTILITIES.sample(15), formulation).model)
        for formulation in ("ladder", "4.10", "big-m", "4.11")
    )
    assert ladder == first != big_m == second


def test_tightening_keeps_the_samples_between_the_worst_and_best_asset():
    milp = formulate(PORTFOLIO, UTILITIES.sample(150))
    wealth = 1 + PORTFOLIO.returns.to_numpy()
    between = (wealth.min(axis=1) < milp.points[:, None]) & (
        milp.points[:, None] <= wealth.max(axis=1)
    )
    assert milp.binaries == between.sum()


def test_lp_bounds_are_valid_and_ordered():
    sampled = UTILITIES.sample(30)
    weak, printed, tight = (
        formulate(PORTFOLIO, sampled, *options).lp_bound()
        for options in [("4.11", False), ("4.10", False), ("4.10", True)]
    )
    assert weak > printed > tight > 0.650056


@pytest.mark.parametrize("tighten", [True, False])
def test_with_a_start_fixed_the_model_gives_its_worst_case(tighten):
    sampled = UTILITIES.sample(60, "iid", "uniform")
    x = np.random.default_rng(0).dirichlet(np.ones(8))
    milp = formulate(PORTFOLIO, sampled, tighten=tighten)
    milp.start_from(x)
    for variable in milp.model.variables():
        variable.fixValue()
    assert milp.lp_bound() == pytest.approx(rvm.worst_case(PORTFOLIO.outcomes(x), sampled).value)


def test_an_outcome_with_no_least_value_is_refused_by_name():
    model = pulp.LpProblem()
    order = model.add_variable("order", 0, 1)
    shortages = [model.add_variable(f"shortage_{k}", 0) for k in range(2)]
    for shortage, demand in zip(shortages, [0.2, 0.8], strict=True):
        rush = model.add_variable(f"rush_{demand}", 0)  # Neither can grow without the other.
        model += shortage + rush >= demand - order
        model += rush <= 2 * shortage
        model += shortage <= 2 * rush
    problem = rvm.Problem.from_pulp(model, [1.5 - 0.3 * order - each for each in shortages])
    with pytest.raises(rvm.UnboundedError, match="scenario 0 has none"):
        rvm.solve(problem, UTILITIES.sample(20), "milp")


def test_bad_requests_are_refused():
    sampled = UTILITIES.sample(30, distribution="uniform")
    for arguments, message in [
        ((UTILITIES,), "sampled set"),
        ((sampled, "4.12"), "must be one of"),
        ((sampled, "4.13"), "samples from the reference"),
        ((sampled, "4.10", "no"), "True or False"),
    ]:
        with pytest.raises(rvm.InputError, match=message):
            formulate(PORTFOLIO, *arguments)
    with pytest.raises(rvm.InputError, match="more than the limit"):
        formulate(rvm.Portfolio(np.zeros((40_000, 1))), sampled)
