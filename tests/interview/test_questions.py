"""The questions: whether a person could answer them, and whether they lead to good advice."""

from dataclasses import astuple
from functools import cache
from itertools import combinations, pairwise

import numpy as np
import pytest

import rvm
from rvm.interview import (
    Choice,
    Interviewer,
    advise,
    aim,
    new_preferences,
    pinned_envelope,
    random_question,
)
from rvm.interview.questions import value_of_information
from rvm.simulation import Crra, Floor, Goal, LossAverse, people

RETURNS = rvm.paper_returns()
CROWD = people(4, seed=3)


@pytest.fixture(scope="module")
def interviewers():
    shapes = ("concave", "s-shaped")
    return {shape: Interviewer(new_preferences(RETURNS, shape), RETURNS) for shape in shapes}


@pytest.fixture(scope="module")
def undecided():
    return Interviewer(rvm.Preferences(shape="concave", inferred_shape="concave"), RETURNS)


@cache
def question_after(interviewer, answers):
    """Interviews that start alike share their questions."""
    return interviewer.next_question(answers)


def interview(interviewer, person, count, wrong=()):
    answers = []
    for number in range(1, count + 1):
        question = question_after(interviewer, tuple(answers))
        takes_sure = person.prefers(question.sure, question.gamble)
        answers.append(question.answer(takes_sure != (number in wrong)))
    return answers


@pytest.mark.parametrize("wealth", [1, 750, 37_512.34, 2e9])
def test_the_sums_are_round_and_like_the_outcomes(wealth):
    interviewer = Interviewer(new_preferences(RETURNS, wealth=wealth), RETURNS)
    for question in map(Choice.behind, interview(interviewer, Crra(4), 6)):
        assert 0.5 <= question.low < question.sure < question.high
        assert question.high <= 1 + RETURNS.max().max()
        for outcome in astuple(question):
            amount = wealth * (outcome - 1)
            assert amount == pytest.approx(float(f"{amount:.3g}"), rel=1e-8)


@pytest.mark.parametrize("person", CROWD[:2])
def test_no_question_feels_like_an_earlier_one(interviewers, person):
    asked = [astuple(Choice.behind(a)) for a in interview(interviewers[person.shape], person, 16)]
    for apart in (np.abs(np.subtract(*pair)) for pair in combinations(asked, 2)):
        assert apart.max() > 0.015 and (apart < 0.005).sum() < 2
    assert all(one[0] != other[0] for one, other in pairwise(asked))


@pytest.mark.parametrize("person", CROWD[:2])
def test_the_other_answer_to_a_check_contradicts_the_rest(interviewers, person):
    answers = interview(interviewers[person.shape], person, 12)
    for check in (6, 12):
        *earlier, last = answers[:check]
        assert rvm.Preferences(answers=[*earlier, last]).mend().set_aside == ()
        assert rvm.Preferences(answers=[*earlier, (last.worse, last.better)]).mend().set_aside


@pytest.mark.parametrize("slip", [1, 4])
def test_a_mistake_comes_to_light_or_does_little_harm(interviewers, slip):
    cautious, interviewer = Crra(9), interviewers["concave"]
    me = interviewer.fit(interview(interviewer, cautious, 13, wrong=[slip]))
    result = advise(me, rvm.Portfolio(RETURNS), node_limit=10)
    assert result.set_aside in [(), (slip,)] and cautious.regret(RETURNS, result.x) < 0.3
    assert result.value <= cautious.worth(RETURNS, result.x)


def test_ten_answers_give_good_advice_and_a_true_guarantee(interviewers):
    regrets, estimates = [], []
    for person in CROWD:
        answers = interview(interviewers[person.shape], person, 10)
        me = rvm.Preferences(shape=person.shape, answers=answers)
        result = advise(me, rvm.Portfolio(RETURNS), node_limit=30)
        assert result.value <= person.worth(RETURNS, result.x)
        regrets.append(person.regret(RETURNS, result.x))
        estimates.append(100 * interviewers[person.shape].still_to_gain(answers, result.x))
    assert np.mean(regrets) < 0.4
    assert np.mean(estimates) == pytest.approx(np.mean(regrets), abs=0.1)


@pytest.mark.parametrize(
    ("person", "shape"),
    [(Goal(0.08, 0.1), "goal"), (Floor(0.1, 5), "concave"), (LossAverse(2, 0.7), "s-shaped")],
)
def test_the_answers_find_her_shape_and_a_close_promise_that_holds(undecided, person, shape):
    me = undecided.fit(interview(undecided, person, 13))
    result = advise(me, rvm.Portfolio(RETURNS), node_limit=30)
    assert (me.shape, result.set_aside) == (shape, ())
    assert 0 <= person.worth(RETURNS, result.x) - result.value < 0.02


def test_questions_go_below_the_worst_loss_in_the_table():
    returns = RETURNS[["S&P 500"]]
    answers = interview(Interviewer(new_preferences(returns), returns), Crra(2), 8)
    assert min(Choice.behind(answer).low for answer in answers) < 0.99 + returns.min().min()


def test_the_jury_keeps_to_the_constraints_and_finds_its_best_within_them():
    limits, me = [rvm.Bounds(0, 0.2)], new_preferences(RETURNS)
    interviewer = Interviewer(me, RETURNS, limits)
    weights = np.linalg.lstsq(RETURNS, interviewer.menu.T - 1)[0]
    assert weights.min() >= -1e-6 and weights.max() <= 0.2 + 1e-6
    mixes = np.random.default_rng(0).dirichlet(np.full(8, 3), 3000)
    jury = interviewer.panel.jury([], interviewer.stakes.step)
    rivals = jury.worth(1 + mixes[mixes.max(axis=1) <= 0.2] @ RETURNS.to_numpy().T)
    assert (jury.worth(interviewer.menu).max(axis=1) >= rivals.max(axis=1) - 1e-3).all()


def test_the_rise_that_a_question_promises_is_the_one_that_its_answer_brings(interviewers):
    interviewer, target = interviewers["concave"], np.array([0.9, 1.3])
    utilities = new_preferences(RETURNS).utility_set()
    jury = interviewer.panel.jury([], interviewer.stakes.step)
    # To take the target itself over a sure sum proves just that sum. The worst member never does.
    questions = np.array([[0.95, 0.9, 1.3], [0.97, 0.9, 1.3]])
    gambles = np.array([jury.worth(target[None])[:, 0] > sure for sure in questions[:, 0]])
    scores = aim.aimed_scores(utilities.table, jury, target, questions, gambles, np.zeros(2))
    best, proved = scores.argmax(), rvm.certainty_equivalents(target, utilities)[0]
    chance = gambles[best].mean()
    rise = scores[best] / (chance * (1 - aim.SUPERSEDED * chance))
    assert rise == pytest.approx(questions[best, 0] - proved, rel=0.1)


def test_the_opening_question_tells_the_shapes_apart(interviewers):
    question = interviewers["concave"].opening_question()
    for person in [*people(20), Crra(0.1), LossAverse(1, 0.99)]:
        assert person.prefers(question.sure, question.gamble) == (person.shape == "concave")
    gains = RETURNS.abs()
    assert Interviewer(new_preferences(gains), gains).opening_question() is None


@pytest.mark.parametrize(
    "options",
    [
        {"shape": "any"},
        {"shape": "concave", "reference": {"family": "crra", "gamma": 2}, "band": (0.3, 3)},
        {"shape": "s-shaped", "status_quo": 1.055, "domain": (0.9, 1.25)},
    ],
)
def test_the_panel_belongs_to_the_set(options):
    me = rvm.Preferences(**options)
    interviewer, utilities = Interviewer(me, RETURNS), me.utility_set()
    grid, rises = interviewer.panel.grid, np.diff(interviewer.panel.values)
    assert rises.sum(axis=1) == pytest.approx(1, abs=1e-4)
    ratios = rises / np.diff(utilities.reference(grid))
    assert me.band[0] - 1e-6 <= ratios.min() and ratios.max() <= me.band[1] + 1e-6
    higher, lower = utilities.table.shape.order(grid)
    assert (ratios[:, higher] >= ratios[:, lower] - 1e-6).all()
    question = interviewer.next_question([])
    assert me.domain[0] <= question.low < question.high <= me.domain[1]


def test_the_value_of_information_against_a_loop():
    rng = np.random.default_rng(0)
    worth, gambles = rng.random((7, 5)), rng.random((20, 7)) < 0.5
    for row, value in zip(gambles, value_of_information(gambles, worth), strict=True):
        informed = sum(max(worth[part, j].sum() for j in range(5)) for part in (row, ~row)) / 7
        assert value == pytest.approx(informed - worth.mean(axis=0).max())


@pytest.mark.parametrize("scale", [0.003, 0.1, 1, 2.9])
def test_a_new_domain_covers_the_data_and_the_stakes_follow_it(scale):
    returns = scale * RETURNS
    me = new_preferences(returns)
    assert me.domain[0] <= 1 + returns.min().min() and 1 + returns.max().max() <= me.domain[1]
    assert np.ptp(np.quantile(returns, [0.05, 0.95])) > 0.05 * np.ptp(me.domain)
    question = Interviewer(me, returns).next_question([])
    assert 0.05 * scale < question.high - question.low < scale


def test_questions_run_out_rather_than_repeat():
    me = rvm.Preferences(domain=(0.94, 1.1), shape="concave")
    interviewer, skipped = Interviewer(me, RETURNS), []
    while question := interviewer.next_question([], skipped):
        assert question not in skipped
        skipped.append(question)
    assert skipped


def test_a_random_question_depends_on_its_generator_alone():
    first, again, other = (random_question(RETURNS, np.random.default_rng(s)) for s in (0, 0, 1))
    assert first == again != other and first.low < first.sure < first.high


def test_some_member_touches_each_point_of_the_pinned_envelope(interviewers):
    answers = interview(interviewers["s-shaped"], CROWD[1], 5)
    utilities = rvm.Preferences(shape="s-shaped", answers=answers).utility_set()
    t = [0.9, 0.97, 1.1, 1.3]
    for sign, edge in zip((1, -1), pinned_envelope(utilities, t, (1, 1.2)), strict=True):
        for point, level in zip(t, edge, strict=True):
            least, _ = utilities.minimise([point, 1, 1.2], sign * np.array([1, level - 1, -level]))
            assert least == pytest.approx(0, abs=1e-6)


def test_a_domain_far_from_the_data_is_refused():
    with pytest.raises(rvm.InputError, match="far from the domain"):
        Interviewer(rvm.Preferences(domain=(100, 200)), RETURNS)
