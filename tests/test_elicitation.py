from functools import partial

import numpy as np
import pytest

import rvm
from rvm.elicitation import Question, answer_conditions, next_question

LINE = rvm.piecewise_linear([0, 2], [0, 1])
WIDE = rvm.UtilitySet.band(LINE, 0.2, 4)


def width_left(utilities, question, outcomes, probabilities):
    """The mean width of the envelope after the less helpful answer, from the set's own LPs."""
    widths = []
    for answer in ("sure", "gamble"):
        low, high = utilities.with_conditions(question.condition(answer)).envelope(outcomes)
        widths.append((high - low) @ probabilities)
    return max(widths)


def test_an_answer_is_the_preference_between_the_two_lotteries():
    question, gamble = Question(0.8, 0.55, (0, 2)), rvm.Lottery([0, 2], [0.45, 0.55])
    t = np.linspace(0, 2, 9)
    for answer, preference in [("sure", (0.8, gamble)), ("gamble", (gamble, 0.8))]:
        ours = WIDE.with_conditions(question.condition(answer)).envelope(t)
        theirs = WIDE.with_conditions(rvm.prefers(*preference)).envelope(t)
        np.testing.assert_allclose(ours, theirs, atol=1e-8)


def test_answers_do_not_depend_on_the_scale_of_the_utility():
    questions = [Question(25, chance, (0, 100)) for chance in (0.49, 0.5, 0.51)]
    for utility in (np.sqrt, lambda t: 4 * np.sqrt(t) - 8):
        assert [each.answer(utility) for each in questions] == ["sure", "sure", "gamble"]


def test_one_outcome_is_asked_about_at_the_middle_of_its_envelope():
    # u(0.2) lies between 0.2·0.1 and 4·0.1.
    assert next_question(WIDE, [0.2]) == Question(0.2, 0.21, (0, 2))


@pytest.mark.parametrize("seed", range(2))
def test_no_other_question_narrows_more(seed):
    random = np.random.default_rng(seed)
    reference = rvm.cara(0.01, (50, 150))
    earlier = Question(random.uniform(70, 130), random.uniform(0.4, 0.7), (50, 150))
    utilities = rvm.UtilitySet.band(reference, 0.3, 3, earlier.condition(earlier.answer(reference)))
    outcomes, probabilities = random.uniform(60, 140, 3), random.dirichlet([2, 2, 2])
    left = partial(width_left, utilities, outcomes=outcomes, probabilities=probabilities)
    chosen = next_question(utilities, outcomes, probabilities)
    rivals = [Question(chosen.sure, chosen.chance + step, (50, 150)) for step in (-0.001, 0.001)]
    for sure, low, high in zip(outcomes, *utilities.envelope(outcomes), strict=True):
        rivals += [Question(sure, p, (50, 150)) for p in np.linspace(low, high, 5)[1:-1]]
    ours, theirs = left(chosen), [left(rival) for rival in rivals]
    assert ours <= min(theirs) + 1e-3 and ours <= min(theirs[:2]) + 1e-8


@pytest.mark.parametrize("sampled", [False, True])
def test_an_interview_closes_in_on_the_truth_and_then_ends(sampled):
    utilities = rvm.UtilitySet.band(LINE, 0.2, 4, rvm.moment(1, 0.7, 1.1))
    utilities = utilities.sample(40) if sampled else utilities
    truth = rvm.worst_case([0.5, 1.4], utilities).utility
    outcomes = [0.9, 1.2, 2.5]
    for _ in range(30):
        if (question := next_question(utilities, outcomes)) is None:
            break
        utilities = utilities.with_conditions(question.condition(question.answer(truth)))
    low, high = utilities.envelope(outcomes)
    assert question is None and utilities.contains(truth)
    assert (high - low).max() <= 0.001 + 1e-6


def test_one_utility_leaves_nothing_to_ask():
    assert next_question(rvm.UtilitySet.band(LINE, 1, 1), [0.7, 1.1]) is None


def test_many_outcomes_give_nearly_the_question_of_their_distribution():
    outcomes = np.random.default_rng(0).normal(1.1, 0.1, 100_000)
    many, few = next_question(WIDE, outcomes), next_question(WIDE, outcomes.round(2))
    assert (many.sure, many.chance) == pytest.approx((few.sure, few.chance), abs=0.02)


def test_a_given_envelope_replaces_the_sets_own():
    question = next_question(WIDE, [1.0], envelope=lambda t: (0 * t + 0.6, 0 * t + 0.7))
    assert question.chance == 0.65


def test_contradictory_answers_are_named_and_no_others():
    answers = [[1.0, 0.6, "sure"], [0.5, 0.4, "gamble"], (1.1, 0.5, "gamble")]
    with pytest.raises(rvm.EmptySetError, match="No widening") as caught:
        WIDE.with_conditions(*answer_conditions(answers, WIDE.domain))
    assert caught.value.conflict == (
        "answer 1: 1 for sure over the gamble at 60%",
        "answer 3: the gamble at 50% over 1.1 for sure",
    )


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ([1.0, 60, "sure"], "chance must be at most 1"),
        ([3.0, 0.6, "sure"], "sure outcome must be at most 2"),
        ([float("nan"), 0.6, "sure"], "finite"),
        ([1.0, 0.6, "yes"], "'sure', 'gamble'"),
        ([1.0, 0.6], "such as"),
        (1.0, "such as"),
    ],
)
def test_a_bad_answer_is_refused_by_its_number(entry, message):
    with pytest.raises(rvm.InputError, match=f"Answer 2 .*{message}"):
        answer_conditions([[1.0, 0.5, "sure"], entry], (0, 2))


def test_swapped_arguments_are_refused():
    with pytest.raises(rvm.InputError, match="UtilitySet first"):
        next_question([1.0], WIDE)
