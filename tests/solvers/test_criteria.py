"""The three criteria: published and reference values, brute force, and the unit of money."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pulp
import pytest

import rvm

MONEY = "certainty-equivalent"
each_shape = pytest.mark.parametrize("shape", ["any", "concave", "s-shaped"])
each_criterion = pytest.mark.parametrize("criterion", ["utility", "benchmark", MONEY])
TABLE_4 = rvm.Portfolio(rvm.paper_returns())
SURE_OVER_GAMBLE = [(1.0, [0.9, 1.2]), (1.03, [0.95, 1.25]), (1.0, [0.8, 1.5])]
GAMBLE_OVER_SURE = [(1.0, [0.9, 1.5]), (1.05, [1.0, 1.2]), (1.0, [0.98, 1.12])]


@cache
def six_answers(shape, unit=1.0, least_slope=0.05):
    def pairs(answers):
        return [(unit * sure, rvm.Lottery(unit * np.array(gamble))) for sure, gamble in answers]

    answers = [rvm.prefers(sure, gamble) for sure, gamble in pairs(SURE_OVER_GAMBLE)]
    answers += [rvm.prefers(gamble, sure) for sure, gamble in pairs(GAMBLE_OVER_SURE)]
    linear = rvm.cara(0, (0.5 * unit, 2 * unit))
    return rvm.UtilitySet.band(linear, least_slope, 20, answers, shape=shape, status_quo=unit)


@cache
def optimum(shape, criterion):
    return rvm.solve(TABLE_4, six_answers(shape), criterion=criterion, time_limit=None)


def beats(outcomes, level, utilities, result):
    """Tell by one LP whether outcomes are worth more than a level under a result's criterion."""
    rival, margin = (
        (rvm.Lottery(level), 0) if result.criterion == MONEY else (result.benchmark, level)
    )
    points, weights = outcomes, np.full(len(outcomes), 1 / len(outcomes))
    if rival:
        points, weights = (
            np.append(points, rival.outcomes),
            np.append(weights, -rival.probabilities),
        )
    return utilities.minimise(points, weights)[0] > margin + 1e-10


@pytest.mark.parametrize(
    ("shape", "criterion", "known"),
    [
        ("concave", "utility", 0.6274985),
        ("concave", MONEY, 1.0700070),
        ("concave", "benchmark", 0.0001989),
        ("s-shaped", "utility", 0.4072802),
        ("s-shaped", MONEY, 1.0699985),
        ("s-shaped", "benchmark", 0.0035019),
        ("any", "utility", 0.0300646),
        ("any", MONEY, 1.0509436),
        ("any", "benchmark", 0.0),
    ],
)
def test_the_known_optima_are_proved(shape, criterion, known, on_points):
    utilities, result = six_answers(shape), optimum(shape, criterion)
    assert (result.status, result.criterion) == ("optimal", criterion)
    assert known - 1e-7 <= result.bound <= result.value + 1e-4 and result.value <= known + 1e-4

    rival = {"utility": [], "benchmark": 1 + TABLE_4.returns.mean(axis=1), MONEY: [result.value]}
    rival = np.array(rival[criterion])
    weights = np.append(TABLE_4.probabilities, -np.ones(len(rival)) / max(len(rival), 1))
    points, lead = np.append(result.outcomes, rival), 0 if criterion == MONEY else result.value
    assert on_points(points, weights, utilities) == pytest.approx(lead, abs=1e-8)
    assert weights @ result.worst_utility(points) == pytest.approx(lead, abs=1e-8)


def test_the_benchmark_criterion_gives_the_portfolio_of_dentcheva_and_ruszczynski():
    utilities = rvm.UtilitySet.band(rvm.cara(0), 0.1, 10, shape="concave")
    result = rvm.solve(TABLE_4, utilities, criterion="benchmark", gap=1e-7, time_limit=None)
    assert result.status == "optimal" and result.value == pytest.approx(0.0001774, abs=2e-7)
    assert result.outcomes.mean() == pytest.approx(1.11008199, abs=5e-6)
    published = [0, 0, 0.068036, 0.188003, 0, 0.391376, 0.230924, 0.121661]
    assert result.x.to_numpy() == pytest.approx(published, abs=2e-3)


@each_shape
@each_criterion
@pytest.mark.parametrize("seed", range(2))
def test_brute_force_never_beats_the_bound_of_a_portfolio(shape, criterion, seed, person, worth):
    rng = np.random.default_rng(seed)
    utilities = person(rng, shape)
    returns = rng.normal(0.06, [0.05, 0.15, 0.2], ([6, 40][seed], 3)).clip(-0.45, 0.9)
    problem = rvm.Portfolio(returns)
    stopped, proved = (
        rvm.solve(problem, utilities, criterion=criterion, node_limit=nodes, time_limit=None)
        for nodes in (1, None)
    )
    grid = [np.array([i, j, 5 - i - j]) / 5 for i in range(6) for j in range(6 - i)]
    grid += [0.9 * proved.x.to_numpy() + 0.1 * corner for corner in np.eye(3)]
    bound = min(stopped.bound, proved.bound) + 1e-9
    assert proved.status == "optimal" and proved.value <= bound
    assert not any(beats(1 + returns @ x, bound, utilities, proved) for x in grid)
    assert worth(proved.outcomes, utilities, criterion, proved.benchmark) == pytest.approx(
        proved.value
    )


@each_shape
@each_criterion
def test_enumeration_finds_the_optimum_of_an_integer_model(shape, criterion, person, worth):
    rng = np.random.default_rng(3)
    utilities, gains = person(rng, shape), rng.normal(0.02, 0.06, (8, 3))
    model = pulp.LpProblem("projects")
    counts = [model.add_variable(f"count_{i}", 0, 2, pulp.LpInteger) for i in range(3)]
    model += pulp.lpSum(counts) <= 4
    problem = rvm.Problem.from_pulp(model, [1 + pulp.lpDot(row, counts) for row in gains.tolist()])
    benchmark = rvm.Lottery([0.95, 1.1], [0.3, 0.7]) if criterion == "benchmark" else None
    result = rvm.solve(problem, utilities, criterion=criterion, benchmark=benchmark)
    choices = [x for x in itertools.product(range(3), repeat=3) if sum(x) <= 4]
    assert result.status == "optimal" and result.gap <= 1e-4 and tuple(result.x) in choices
    assert result.value == pytest.approx(
        worth(1 + gains @ result.x.to_numpy(), utilities, criterion, benchmark), abs=1e-9
    )
    assert not any(beats(1 + gains @ x, result.bound + 1e-9, utilities, result) for x in choices)


@each_shape
def test_the_certainty_equivalent_does_not_depend_on_the_unit_of_money(shape):
    def solve_in(unit):
        model = pulp.LpProblem("mix")
        share = model.add_variable("share", 0, 1)
        pairs = TABLE_4.returns[["T-bills", "EAFE"]].to_numpy().tolist()
        outcomes = [unit * (1 + safe + (risky - safe) * share) for safe, risky in pairs]
        problem = rvm.Problem.from_pulp(model, outcomes)
        return rvm.solve(problem, six_answers(shape, unit), criterion=MONEY, gap=2e-5 * unit)

    plain = solve_in(1)
    for unit in (1e-3, 1e5):
        scaled = solve_in(unit)
        assert plain.status == scaled.status == "optimal"
        assert scaled.value / unit <= plain.bound and plain.value <= scaled.bound / unit
        assert scaled.value / unit == pytest.approx(plain.value, abs=2e-5)


@each_shape
def test_members_that_may_be_flat_leave_the_bound_valid(shape):
    utilities, returns = six_answers(shape, least_slope=0), TABLE_4.returns[["T-bills", "EAFE"]]
    result = rvm.solve(rvm.Portfolio(returns), utilities, criterion=MONEY, node_limit=30)
    mixes = [1 + returns @ [1 - x, x] for x in np.linspace(0, 1, 6)]
    assert not any(beats(y, result.bound + 1e-9, utilities, result) for y in mixes)


def test_a_member_that_is_sated_early_makes_every_decision_worth_the_same():
    utilities = rvm.UtilitySet.band(rvm.cara(0, (0.5, 2)), 0, 20, shape="concave")
    result = rvm.solve(TABLE_4, utilities, criterion=MONEY)
    assert result.status == "optimal" and result.value == pytest.approx(0.5 + 1.5 / 20)


@pytest.mark.parametrize("criterion", ["benchmark", MONEY])
def test_a_sampled_set_takes_any_criterion(criterion, worth):
    sampled, returns = rvm.paper_utility_set().sample(25), TABLE_4.returns[["Gold", "EAFE"]]
    result = rvm.solve(rvm.Portfolio(returns), sampled, criterion=criterion, node_limit=300)
    mixes = [1 + returns @ [x, 1 - x] for x in np.linspace(0, 1, 9)]
    assert not any(beats(y, result.bound + 1e-8, sampled, result) for y in mixes)
    exact = worth(result.outcomes, sampled.unsampled, criterion, result.benchmark)
    assert result.exact_value == pytest.approx(exact)


def test_a_benchmark_is_an_asset_a_decision_a_lottery_or_a_sure_sum():
    returns = TABLE_4.returns[["T-bills", "EAFE"]]
    problem, utilities = rvm.Portfolio(returns, rvm.Bounds(upper=0.8)), six_answers("concave")

    def solve(benchmark):
        return rvm.solve(problem, utilities, criterion="benchmark", benchmark=benchmark)

    abroad = 1 + returns["EAFE"].to_numpy()
    for same in ["EAFE", {"EAFE": 1}, pd.Series({"EAFE": 1, "T-bills": 0}), [0, 1]]:
        assert solve(same).benchmark.outcomes == pytest.approx(abroad)
    assert solve(rvm.Lottery(abroad)).value == pytest.approx(solve("EAFE").value)
    assert solve(1.02).benchmark.outcomes == [1.02]
    assert solve("equal").benchmark.outcomes == pytest.approx(1 + returns.mean(axis=1).to_numpy())
    assert solve(solve(None)).value >= 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"criterion": "regret"}, "criterion must be one of"),
        ({"benchmark": "Gold"}, "'utility' takes no benchmark"),
        ({"criterion": "benchmark", "benchmark": "gold"}, "not an asset.*'Gold'"),
        ({"criterion": "benchmark", "benchmark": {"Gold": 50}}, "sum to 50"),
        ({"criterion": "benchmark", "benchmark": np.ones(22)}, "as a Lottery"),
        ({"criterion": MONEY, "method": "milp"}, "'milp' has only the paper's criterion"),
    ],
)
def test_a_bad_request_is_refused(options, words):
    with pytest.raises(rvm.InputError, match=words):
        rvm.solve(TABLE_4, rvm.UtilitySet.band(rvm.cara(0), 0.5, 2).sample(20), **options)


@each_criterion
def test_the_summary_says_what_the_value_means(criterion):
    result = optimum("concave", criterion)
    low, high = rvm.certainty_equivalents(result.outcomes, six_answers("concave"))
    meaning = {"utility": "expected utility", "benchmark": "lead", MONEY: "certainty equivalent"}
    assert f"The value is the least {meaning[criterion]}" in result.summary()
    assert f"{low:.4f} to {high:.4f}" in result.summary()
    assert result.to_dict()["criterion"] == criterion and result.to_dict()["set_aside"] == []


@each_shape
def test_a_sure_outcome_is_its_own_certainty_equivalent(shape):
    utilities = rvm.UtilitySet.band(rvm.crra(4, (0.5, 2)), 0.05, 20, shape=shape)
    for sure in (0.5, 0.93, 1.0, 2.0):
        assert rvm.certainty_equivalents([sure] * 3, utilities) == (sure, sure)


@pytest.mark.parametrize("band", [(0.05, 20), (0, 1.5)])
def test_all_in_cash_is_worth_exactly_the_cash(band):
    returns = pd.DataFrame({"Shares": [-0.15, 0.04, -0.12], "Cash": 0.0})
    utilities = rvm.UtilitySet.band(rvm.cara(0, (0.5, 2)), *band, shape="concave")
    result = rvm.solve(rvm.Portfolio(returns), utilities, criterion=MONEY)
    assert result.value == 1 and result.certainty_equivalents == (1, 1)
