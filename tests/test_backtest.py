import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import rvm
from rvm import backtest
from rvm.backtest import _check_order, minimum_variance, walk_forward
from rvm.preferences_file import Preferences

RETURNS = rvm.paper_returns()[["T-bills", "NASDAQ", "Gold"]].iloc[:13]
UTILITIES = Preferences(shape="concave").utility_set()


def walk(returns=RETURNS, constraints=(), **options):
    options = {"window": 8, "hold": 3, "gap": 1e-3, "workers": 1} | options
    return walk_forward(returns, UTILITIES, constraints, **options)


@pytest.fixture(scope="module")
def result():
    return walk()


def test_each_period_earns_with_the_latest_weights(result):
    assert result.returns.index.tolist() == [1981, 1982, 1983, 1984, 1985]
    np.testing.assert_allclose(result.returns["equal weights"], RETURNS.loc[1981:].mean(axis=1))
    for year, chosen in [(1981, 1981), (1983, 1981), (1984, 1984), (1985, 1984)]:
        earned = RETURNS.loc[year] @ result.weights.loc["robust", chosen]
        assert result.returns.loc[year, "robust"] == pytest.approx(earned)


def test_each_search_wins_by_its_own_measure_on_its_window():
    utilities, past = rvm.paper_utility_set(), 1 + RETURNS.loc[1976:1983]
    result = walk_forward(RETURNS.loc[1976:], utilities, window=8, hold=3, gap=1e-3, workers=1)
    outcomes = {name: past @ result.weights.loc[name, 1984] for name in result.returns}
    worst = {name: rvm.worst_case(y, utilities).value for name, y in outcomes.items()}
    reference = {name: utilities.reference(y).mean() for name, y in outcomes.items()}
    assert worst["robust"] >= max(worst.values()) - 1e-3
    assert reference["reference"] >= max(reference.values()) - 1e-3
    assert min(outcomes, key=lambda name: outcomes[name].var()) == "minimum variance"


def test_a_choice_sees_only_its_window(result):
    shorter = walk(RETURNS.loc[1976:]).weights
    pd.testing.assert_frame_equal(shorter.xs(1984, level=1), result.weights.xs(1984, level=1))


def test_no_choice_sees_the_future(result):
    changed = RETURNS.copy()
    changed.loc[1984:] = [-0.5, -0.5, 0.9]
    pd.testing.assert_frame_equal(walk(changed).weights, result.weights)


def test_bounds_hold_and_turnover_does_not():
    weights = walk(
        constraints=[rvm.Bounds(upper=0.5), rvm.Turnover({"Gold": 0.5, "NASDAQ": 0.5}, 0)]
    ).weights
    assert weights.max(axis=None) <= 0.5 + 1e-7
    assert weights.loc["minimum variance", "T-bills"].min() > 0.49


def test_a_failed_step_is_kept_and_its_periods_are_left_out_for_all(monkeypatch):
    def failing(portfolio):
        if 1983 in portfolio.returns.index:
            raise rvm.SolverError("no luck")
        return minimum_variance(portfolio)

    monkeypatch.setattr(backtest, "minimum_variance", failing)
    result = walk()
    failed = result.steps.dropna(subset="error")
    assert failed[["start", "strategy"]].values.tolist() == [[1984, "minimum variance"]]
    assert result.returns.index.tolist() == [1981, 1982, 1983]


@pytest.mark.parametrize(
    "aim", [{}, {"criterion": "utility"}, {"criterion": "benchmark", "benchmark": "Gold"}]
)
def test_a_preferences_file_is_mended_once_and_solved_under_its_criterion(aim, tmp_path):
    answers = [(1, rvm.Lottery([0.9, 1.2])), (1, 1.1), (rvm.Lottery([0.9, 1.5]), 1)]
    Preferences(shape="concave", answers=answers).save(path := tmp_path / "me.json")
    with pytest.warns(rvm.DataWarning, match="answer 2 was set aside") as caught:
        found = walk_forward(RETURNS, preferences=path, window=8, hold=5, workers=1, **aim)
    assert len(caught) == 1
    utilities = Preferences(shape="concave", answers=answers[::2]).utility_set()
    aim = {"criterion": "certainty-equivalent"} | aim
    alone = rvm.solve(rvm.Portfolio(RETURNS.iloc[:8]), utilities, node_limit=100, **aim)
    np.testing.assert_allclose(found.weights.loc["robust", 1981], alone.x, atol=1e-6)


def test_a_set_with_no_reference_has_no_such_rival():
    band = rvm.UtilitySet.band(rvm.cara(2), 0.5, 2)
    general = rvm.UtilitySet(band.lower, band.upper)
    with_it, without = (
        walk_forward(RETURNS.iloc[:6, 1:], utilities, window=4, hold=2, workers=1).returns
        for utilities in (band, general)
    )
    assert list(without) == ["robust", "minimum variance", "equal weights"]
    assert without.to_numpy() == pytest.approx(with_it[list(without)].to_numpy(), abs=2e-3)


def test_refusals():
    for options, cause in [
        ({"preferences": Preferences()}, "Give either"),
        ({"criterion": "regret"}, "criterion must be"),
        ({"benchmark": "Gold"}, "takes no benchmark"),
        ({"criterion": "benchmark", "benchmark": "Silver"}, "Silver"),
    ]:
        with pytest.raises(rvm.InputError, match=cause):
            walk(**options)
    with pytest.raises(rvm.InputError, match="preferences="):
        walk_forward(RETURNS, "me.json", window=8)
    with pytest.raises(rvm.InputError, match="none of the 13 periods"):
        walk(window=13)
    with pytest.raises(rvm.InputError, match="from the oldest"):
        walk(RETURNS.iloc[::-1])


DAYS = pd.date_range("2021-09-30", periods=7, freq="QE")
SPELLINGS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y%m%d", "%Y%m", "%b-%y", "%B %Y"]
SPELLINGS += ["%b %d, %Y", "%d-%b-%Y", "%Y-%m-%dT%H:%M:%SZ", "%YM%m", "%Y年%m月", " %Y-%m "]
PERIODS = [
    *(DAYS.strftime(spelling) for spelling in SPELLINGS),
    *(DAYS.to_period("Q").strftime(spelling) for spelling in ["%YQ%q", "Q%q %Y"]),
    *(DAYS, DAYS.date, DAYS.to_period("Q"), DAYS.tz_localize("UTC"), range(1998, 2005)),
    *([form.format(n) for n in range(1998, 2005)] for form in ["{}", "{}-12-31"]),
    list(zip(DAYS.year, DAYS.month, strict=True)),
]
DISORDERS = [6, 5, 4, 3, 2, 1, 0], [0, 1, 3, 2, 4, 5, 6], [1, 2, 3, 4, 5, 6, 0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("periods", PERIODS, ids=lambda periods: str(periods[0]))
def test_periods_of_any_spelling_must_run_from_the_oldest_but_may_repeat(periods):
    labels = pd.Index(periods)
    _check_order(labels)
    _check_order(labels[[0, 1, 1, 2]])
    for rows in DISORDERS:
        with pytest.raises((rvm.InputError, rvm.DataWarning), match="from the oldest") as caught:
            _check_order(labels[rows])
        # Without a century, only an unbroken order shows that the labels are dates.
        assert caught.type is rvm.InputError or periods[0] in ("30.09.21", "Sep-21")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["FY{}", "week {}", "S{}", "{}", "20{0:02}/{0:02}"])
def test_other_text_is_taken_on_trust_if_it_counts_up_and_is_never_refused(form):
    labels = pd.Index([form.format(n) for n in range(9, 16)])
    _check_order(labels)
    for rows in DISORDERS:
        with pytest.warns(rvm.DataWarning, match="do not show the order"):
            _check_order(labels[rows])


def test_a_walk_checks_text_and_says_when_it_cannot_tell(result):
    backwards = [f"{year}-06-30" for year in RETURNS.index[::-1]]
    for labels in backwards, pd.CategoricalIndex(backwards, backwards), [*backwards[1:], "Mean"]:
        with pytest.raises(rvm.InputError, match="from the oldest"):
            walk(RETURNS.set_axis(labels))
    with pytest.warns(rvm.DataWarning, match="do not show the order"):
        found = walk(RETURNS.set_axis(sorted(f"S{n}" for n in range(1, 14))))
    np.testing.assert_array_equal(found.returns, result.returns)
    for labels in (
        ["boom", "bust", "boom"],
        ["Dez 2023", "Mai 2023"],
        ["Jan 31", "Feb 28", "Mar 31", "Apr 30"],
        ["oil 1973", "war 1914", "flu 1918"],
    ):
        with pytest.warns(rvm.DataWarning, match="do not show the order"):
            _check_order(pd.Index(labels))


def test_minimum_variance_with_short_sales_has_the_closed_form():
    returns = rvm.industry_returns() / 100
    direction = np.linalg.solve(returns.cov(), np.ones(12))
    found = minimum_variance(rvm.Portfolio(returns, rvm.Bounds(-5, 5)))
    np.testing.assert_allclose(found, direction / direction.sum(), atol=1e-4)


@pytest.mark.parametrize("periods", [5, 30])
def test_minimum_variance_agrees_with_scipy(periods):
    returns = rvm.industry_returns().iloc[:periods]
    other = minimize(
        lambda x: (returns @ x).var(),
        np.full(12, 1 / 12),
        bounds=[(0, 0.3)] * 12,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 1},
        tol=1e-12,
    )
    found = minimum_variance(rvm.Portfolio(returns, rvm.Bounds(upper=0.3)))
    assert (returns @ found).var() == pytest.approx(other.fun, abs=1e-7)
