"""Simulated people, against closed forms and the certified search."""

import numpy as np
import pytest

import rvm
from rvm.preferences_file import Answer
from rvm.simulation import KINDS, Crra, Floor, Goal, LossAverse, best_fits, fit_crra, people

COIN = np.array([[0.0, 0.5], [0.0, -0.4]])  # cash, and a share that gains 50% or loses 40%


def test_people_alternate_and_depend_only_on_the_seed():
    crowd = people(40, seed=3)
    assert crowd[:6] == people(6, seed=3) != people(6, seed=4)
    assert [person.shape for person in crowd] == ["concave", "s-shaped"] * 20
    assert all(1.5 <= person.gamma <= 9 for person in crowd[::2])


@pytest.mark.parametrize("person", [Crra(1), *people(4, kinds=KINDS)])
def test_a_sure_return_is_worth_itself(person):
    for sure in (-0.2, 0.0, 0.07, 0.3):
        assert person.worth([[sure], [sure]], [1.0]) == pytest.approx(1 + sure)


def test_a_person_with_a_floor_risks_just_what_it_allows():
    assert Floor(0.1, 3).best_portfolio(COIN) == pytest.approx([0.75, 0.25], abs=1e-3)


def test_a_person_with_a_goal_has_neither_shape():
    person = Goal(0.08, 0.1)
    assert not person.prefers(1.04, rvm.Lottery([0.98, 1.1]))  # so she is not concave
    assert person.prefers(0.8, rvm.Lottery([0.7, 0.9]))  # nor convex in losses


def test_a_logarithmic_person_makes_the_kelly_bet():
    person = Crra(1)
    assert person.best_portfolio(COIN) == pytest.approx([0.75, 0.25], abs=1e-3)
    regrets = person.regret(COIN, [[0.75, 0.25], [1, 0]])
    assert regrets == pytest.approx([0, 100 * (np.sqrt(1.125 * 0.9) - 1)], abs=1e-6)


@pytest.mark.parametrize("person", people(4, seed=5)[1::2])
def test_the_local_search_comes_close_to_a_proved_bound(person):
    returns = rvm.paper_returns().iloc[:, [0, 3, 6, 7]]
    utility = rvm.Utility(person.utility, (0.5, 2), [1.0])
    proved = rvm.solve(rvm.Portfolio(returns), rvm.UtilitySet.band(utility, 1, 1), gap=1e-5)
    bound = person.inverse(utility(0.5) + proved.bound * (utility(2) - utility(0.5)))
    assert person.worth(returns, person.best_portfolio(returns)) == pytest.approx(bound, abs=1e-4)


@pytest.mark.parametrize("gamma", [1.5, 4, 9])
def test_the_fit_finds_the_curve_despite_a_mistake(gamma):
    gamble = rvm.Lottery([0.8, 1.4])
    pairs = [(float(sure), gamble) for sure in np.linspace(0.81, 1.1, 100)]
    answers = [Answer(*(pair if Crra(gamma).prefers(*pair) else pair[::-1])) for pair in pairs]
    assert fit_crra([*answers, Answer(0.81, gamble)]).gamma == pytest.approx(gamma, rel=0.05)


def tosses_answered_by(person):
    rng, answers = np.random.default_rng(0), []
    for low, high in np.sort(rng.uniform(0.7, 1.4, (150, 2))):
        pair = (rng.uniform(0.75 * low + 0.25 * high, high), rvm.Lottery([low, high]))
        answers.append(Answer(*(pair if person.prefers(*pair) else pair[::-1])))
    return answers


@pytest.mark.parametrize("person", [Crra(4), LossAverse(2.25, 0.7)])
def test_the_best_fits_find_the_family_and_agree_with_every_answer(person):
    answers = tosses_answered_by(person)
    fits = best_fits(answers)
    assert vars(fits[0]) == pytest.approx(vars(person), rel=0.15)
    for fit in fits[:: len(fits) // 3 + 1]:
        assert all(fit.prefers(answer.better, answer.worse) for answer in answers)


def test_a_shape_keeps_the_fits_to_its_family():
    answers = tosses_answered_by(Crra(4))[:20]
    assert {type(fit) for fit in best_fits(answers, "s-shaped")} == {LossAverse}
    assert {type(fit) for fit in best_fits([])} == {Crra, LossAverse}
    with pytest.raises(rvm.InputError, match="shape"):
        best_fits(answers, "goal")


@pytest.mark.parametrize(
    "call",
    [
        lambda: people(0),
        lambda: people(2, kinds=["bold"]),
        lambda: Crra(-1),
        lambda: LossAverse(2, 1.5),
        lambda: fit_crra([Answer(0, rvm.Lottery([-5, 9]))]),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(rvm.InputError):
        call()
