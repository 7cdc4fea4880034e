import numpy as np
import pandas as pd
import pytest

import rvm
from rvm.report import Study

RETURNS = rvm.paper_returns().iloc[:12, [0, 2, 7]]
REFERENCE = rvm.cara(3)
ONE = rvm.UtilitySet.band(REFERENCE, 1, 1)  # A single member gives closed forms.


def sure(returns):
    return -np.log(np.exp(-3 * returns).mean()) / 3


@pytest.fixture(scope="module")
def study():
    return Study(rvm.Portfolio(RETURNS), ONE, "benchmark", "Gold", refits=2)


def test_the_facts_have_their_closed_forms(study):
    facts = study.describe(RETURNS)
    assert facts["sure"].to_numpy() == pytest.approx(sure(RETURNS).to_numpy(), abs=1e-7)
    assert facts["losses"].tolist() == [0, 4, 5]
    assert facts.loc["S&P 500", "worst"] == -0.265
    assert study.seen["robust"].to_numpy() == pytest.approx(study.result.outcomes.to_numpy() - 1)


def test_each_criterion_wins_by_its_own_measure(person):
    utilities = person(np.random.default_rng(0), "concave", 3)
    study = Study(rvm.Portfolio(RETURNS), utilities, "certainty-equivalent")
    results = study.by_criterion
    assert next(iter(results.values())) is study.result and len(results) == 3
    earned = pd.DataFrame({name: RETURNS @ result.x for name, result in results.items()})
    for name, result in results.items():
        scores = study.score(earned, name)
        assert scores[name] == pytest.approx(result.value, abs=1e-7)
        assert scores.max() <= result.bound + 1e-7


def test_a_benchmark_is_judged_on_the_rows_that_are_scored(study):
    rows = RETURNS.iloc[[9, 2, 2, 5]]
    utility = rows.apply(lambda column: REFERENCE(1 + column).mean())
    assert study.score(rows).to_numpy() == pytest.approx(utility - utility["Gold"], abs=1e-7)


def test_the_bootstrap_agrees_with_one_in_closed_form(study, monkeypatch):
    monkeypatch.setattr("rvm.report.study.FEWEST_DRAWS", 10)
    assert study.schedule == (6, 3) and list(study.walk.returns.index) == list(RETURNS.index[6:])
    earned, random = study.walk.returns, np.random.default_rng(5)
    samples = [sure(earned.sample(frac=1, replace=True, random_state=random)) for _ in range(10)]
    leads = [each["robust"] - each["equal weights"] for each in [sure(earned), *samples]]
    row = study.leads(["equal weights"], "certainty-equivalent", draws=10, seed=5).iloc[0]
    expected = [leads[0], *np.quantile(leads[1:], [0.05, 0.95]), 10]
    assert row.tolist() == pytest.approx(expected, abs=1e-6)
    assert study.leads(draws=3)[["low", "high"]].isna().all(axis=None)


def test_a_short_table_is_walked_only_on_request():
    short = rvm.Portfolio(RETURNS.iloc[:5])
    assert Study(short, ONE).walk is None
    assert len(Study(short, ONE, window=4).walk.returns) == 1
    with pytest.raises(rvm.InputError, match="at least"):
        _ = Study(short, ONE).estimate
    with pytest.raises(rvm.InputError, match="too short"):
        Study(short, ONE).leads()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"window": 12}, "below the number of scenarios, 12"),
        ({"window": 1}, "window"),
        ({"refits": 0}, "refits"),
        ({"benchmark": "Silver"}, "not an asset"),
        ({"criterion": "regret"}, "criterion"),
        ({"confidence": 90}, "confidence"),
    ],
)
def test_bad_settings_are_refused_before_any_search(options, cause):
    with pytest.raises(rvm.InputError, match=cause):
        Study(rvm.Portfolio(RETURNS), ONE, **options)


def test_unequal_probabilities_are_refused():
    with pytest.raises(rvm.InputError, match="equally likely"):
        Study(rvm.Portfolio(RETURNS.iloc[:2], probabilities=[0.3, 0.7]), ONE)
