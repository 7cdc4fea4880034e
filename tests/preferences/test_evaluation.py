import numpy as np
import pandas as pd
import pytest

import rvm

PAPER = rvm.paper_utility_set()


def random_case(random_set, seed):
    rng = np.random.default_rng(seed)
    utilities, count = random_set(rng), rng.integers(1, 9)
    return rng, utilities, rng.uniform(*utilities.domain, count), rng.dirichlet(np.ones(count))


@pytest.mark.parametrize("seed", range(25))
def test_primal_equals_dual_and_a_plain_lp(random_set, on_grid, seed):
    rng, utilities, y, p = random_case(random_set, seed)
    worst = rvm.worst_case(y, utilities, p)
    assert utilities.contains(worst.utility)
    dual = rvm.dual_function(y, utilities, worst.multipliers[::-1], p)
    for same in (p @ worst.utility(y), worst.target_form(), worst.dual_value, dual):
        assert same == pytest.approx(worst.value, abs=1e-9)
    assert on_grid(y, p, utilities) == pytest.approx(worst.value, abs=1e-5)
    other = worst.multipliers * rng.uniform(0.5, 1.5, len(worst.multipliers))
    assert rvm.dual_function(y, utilities, other, p) <= worst.value + 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_gradient_matches_finite_differences(random_set, seed):
    rng, utilities, y, p = random_case(random_set, seed)
    step = 1e-4 * np.ptp(utilities.domain) * rng.uniform(-1, 1, len(y))
    ahead, behind = (rvm.worst_case(y + s, utilities, p).value for s in (step, -step))
    slope = rvm.worst_case(y, utilities, p).gradient @ step
    assert slope == pytest.approx((ahead - behind) / 2, abs=3e-8)


def test_worst_utility_follows_the_sign_of_the_lagrangian():
    worst = rvm.worst_case(1 + rvm.paper_returns().mean(axis=1), PAPER)
    t = np.linspace(0.05, 1.95, 20)
    ratio = (worst.utility(t + 1e-4) - worst.utility(t)) / (
        PAPER.reference(t + 1e-4) - PAPER.reference(t)
    )
    assert ratio == pytest.approx(np.where(worst.lagrangian(t) > 0, 0.5, 2), rel=1e-3)


def test_one_utility_gives_its_expectation_and_certainty_equivalent():
    u, y = rvm.crra(0.5), np.array([0.25, 1.0, 1.0, 1.96])
    alone = rvm.UtilitySet.band(u, 1, 1)
    assert rvm.worst_case(y, alone).value == pytest.approx(u(y).mean(), abs=1e-8)
    sure = np.sqrt(y).mean() ** 2
    assert rvm.certainty_equivalents(y, alone) == pytest.approx((sure, sure), abs=1e-7)


def test_many_scenarios_approach_their_limit():
    # Uniform outcomes are worth 1 − E[ζ]/2 by Proposition 3.1, and here E[ζ] ≤ 0.9.
    utilities = rvm.UtilitySet.band(rvm.s_shaped(), 0.5, 2, [rvm.moment(1, upper=0.9)])
    y = (np.arange(20_000) + 0.5) / 10_000
    assert rvm.worst_case(y, utilities).value == pytest.approx(0.55, abs=1 / 40_000)


def test_outcomes_beyond_the_domain_count_as_0_or_1_with_one_warning():
    with pytest.warns(rvm.DomainWarning, match="3 of 4 outcomes") as caught:
        worst = rvm.worst_case([-1, 1.2, 2.5, 7], PAPER)
    assert len(caught) == 1
    assert worst.value == pytest.approx(0.5 + PAPER.envelope(1.2)[0] / 4, abs=1e-9)
    assert worst.target_form() == pytest.approx(worst.value, abs=1e-9)
    assert 1 - 1e-12 <= rvm.worst_case([2] * 49, PAPER).value <= 1


def test_an_outcome_a_rounding_error_below_a_sample_reaches_it():
    sampled = PAPER.sample(30)
    point = sampled.samples.points[20]
    on, near, off = (rvm.worst_case([point - d], sampled).value for d in (0, 1e-12, 1e-6))
    assert near == on > off + 0.01


def test_probabilities_are_matched_by_label():
    y = pd.Series({"bad": 0.8, "good": 1.3})
    labelled = rvm.worst_case(y, PAPER, pd.Series({"good": 0.9, "bad": 0.1}))
    assert labelled.value == rvm.worst_case(rvm.Lottery([0.8, 1.3], [0.1, 0.9]), PAPER).value


@pytest.mark.parametrize(
    ("outcomes", "probabilities", "words"),
    [
        (pd.Series({1973: 1.0, 1974: np.nan}), None, "nan at 1974"),
        ([], None, "flat list"),
        ([[1, 1], [1, 1]], None, "flat list"),
        ([1, 1.1], [0.5, 0.4], "sum to 0.9"),
        ([1, 1.1], [1.5, -0.5], "negative"),
        ([1, 1.1], [1], "1 probabilities for 2 scenarios"),
    ],
)
def test_bad_input_names_its_cause(outcomes, probabilities, words):
    with pytest.raises(rvm.DataError, match=words):
        rvm.worst_case(outcomes, PAPER, probabilities)
