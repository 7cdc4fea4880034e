import subprocess
import tempfile
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

import rvm
from rvm import Lottery, lp, prefers
from rvm.datasets import mixed_gambles
from rvm.preferences import contradictions
from rvm.preferences.contradictions import Mended, fewest_to_set_aside

DOMAIN = (0.5, 2.0)
LINEAR = rvm.cara(0, DOMAIN)
WIDE = rvm.UtilitySet.band(LINEAR, 0.05, 20)
SMALL, LARGE = Lottery([0.9, 1.2]), Lottery([0.9, 1.3])


def best_margin(pairs, reference, band, shape):
    """Return the most by which a member meets every answer, from an LP in the slopes u′/u#′."""
    t = np.unique(np.concatenate([DOMAIN, [1], *(x.outcomes for pair in pairs for x in pair)]))
    rises = np.diff(reference(t))

    def worth(lottery):
        return lottery.probabilities @ (lottery.outcomes[:, None] >= t[1:]) * rises

    rows = [np.append(worth(worse) - worth(better), 1) for better, worse in pairs]
    for point, step in zip(t[1:-1], np.diff(np.eye(len(t)), axis=0), strict=False):
        if shape == "concave" or (shape == "s-shaped" and point != 1):
            rows.append(-step if shape == "s-shaped" and point < 1 else step)
    rows.append(np.zeros(len(t)))
    cost, limits = -np.eye(len(t))[-1], [band] * len(rises) + [(-1, 1)]
    return -linprog(cost, rows, np.zeros(len(rows)), [np.append(rises, 0)], [1], limits).fun


def random_pairs(rng, count):
    pairs = []
    for _ in range(count):
        low, sure, high = np.sort(rng.choice(np.arange(6, 17), 3, replace=False)) / 10
        gamble = Lottery([low, high], rng.dirichlet([4, 4]))
        pairs.append((gamble, Lottery(sure))[:: rng.choice([1, -1])])
    return pairs


@cache
def answers_of(person):
    rows = mixed_gambles().query(f"person == {person}")
    return [
        prefers(*(Lottery([row.gain, -row.loss]), 0)[:: 1 if row.accepted else -1])
        for row in rows.itertuples()
    ]


@cache
def in_dollars(shape="any"):
    return rvm.UtilitySet.band(rvm.cara(0, (-20, 40)), 0.1, 10, shape=shape, status_quo=0)


def without(answers, mended):
    return [answer for n, answer in enumerate(answers, 1) if n not in mended.set_aside]


@pytest.mark.parametrize("shape", ["any", "concave", "s-shaped"])
@pytest.mark.parametrize("seed", range(4))
def test_enumeration_finds_the_same_count_and_breaks_ties_alike(shape, seed, monkeypatch):
    monkeypatch.setattr(contradictions, "TIE_BLOCK", 3)
    rng = np.random.default_rng(seed)
    reference = [LINEAR, rvm.crra(2, DOMAIN), rvm.s_shaped(2, 3, DOMAIN), LINEAR][seed]
    band, pairs = (0.5, 2), random_pairs(rng, 8)
    assert best_margin(pairs, reference, band, shape) < 0

    def is_enough(aside):
        kept = [pair for n, pair in enumerate(pairs, 1) if n not in aside]
        return best_margin(kept, reference, band, shape) >= 1e-4

    for size in range(9):
        ranked = sorted(combinations(range(1, 9), size), key=lambda aside: aside[::-1])
        if expected := next(filter(is_enough, ranked), None):
            break
    utilities = rvm.UtilitySet.band(reference, *band, shape=shape)
    answers = [prefers(*pair) for pair in pairs]
    mended = fewest_to_set_aside(utilities, answers)
    assert mended == Mended(expected, size) and mended.proved
    assert utilities.with_conditions(*without(answers, mended)).slater()


# From CBC: how many answers each person loses, and the sum of their numbers.
COUNTS = [4, 8, 9, 17, 20, 22, 14, 7, 25, 1, 3, 14, 22, 26, 31, 15]
SUMS = [139, 669, 1167, 1014, 1504, 2648, 1589, 947, 4060, 214, 161, 1802, 2254, 2744, 4337, 1556]


@pytest.mark.parametrize("person", range(1, 17))
def test_real_people_lose_the_answers_that_another_solver_chose(person):
    mended = fewest_to_set_aside(in_dollars(), answers_of(person))
    assert mended.proved
    assert (mended.at_least, sum(mended.set_aside)) == (COUNTS[person - 1], SUMS[person - 1])


def test_no_program_and_no_temporary_folder_is_needed(monkeypatch, tmp_path):
    monkeypatch.delattr(subprocess, "Popen")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "no such folder"))
    assert fewest_to_set_aside(WIDE, [prefers(1, LARGE), prefers(SMALL, 1)]) == Mended((1,), 1)


def test_a_count_is_proved_only_if_the_solver_can_be_trusted(monkeypatch):
    monkeypatch.setattr(lp, "distrust", lambda *_: "it is badly scaled")
    mended = fewest_to_set_aside(WIDE, [prefers(1, LARGE), prefers(SMALL, 1)])
    assert (len(mended.set_aside), mended.proved) == (1, False)


@pytest.mark.parametrize(("shape", "person"), [("concave", 1), ("s-shaped", 9)])
def test_a_real_person_with_a_shape_is_left_a_set(shape, person):
    answers, utilities = answers_of(person), in_dollars(shape)
    mended = fewest_to_set_aside(utilities, answers)
    assert mended.proved and len(mended.set_aside) > COUNTS[person - 1]
    assert utilities.with_conditions(*without(answers, mended)).slater()


@pytest.mark.parametrize(
    "answers",
    [
        [],
        [prefers(1, SMALL), prefers(LARGE, 1)],
        [prefers(1, SMALL), prefers(SMALL, 1)],  # indifference
        [prefers(SMALL, SMALL)],
        [prefers(1.00001, SMALL), prefers(SMALL, 1)],  # narrower than the margin
        [rvm.certainty_equivalent(SMALL, 1.02, 1.02), rvm.expected_utility(2, lower=1)],
    ],
)
def test_answers_that_can_hold_are_kept_with_no_milp(answers, monkeypatch):
    monkeypatch.delattr(contradictions, "_Milp")
    assert fewest_to_set_aside(WIDE, answers) == Mended((), 0)
    assert len(WIDE.with_conditions(*answers).conditions) == len(answers)


@pytest.mark.parametrize("extra", [1e-3, 1e-6, 1e-9])
def test_an_answer_that_misses_by_a_hair_is_set_aside(extra):
    assert fewest_to_set_aside(WIDE, [prefers(1, 1 + extra)]) == Mended((1,), 1)


def test_the_later_of_two_opposed_answers_is_kept():
    answers = [prefers(1, LARGE), prefers(SMALL, 1)]
    for order in (1, -1):
        assert fewest_to_set_aside(WIDE, answers[::order]).set_aside == (1,)


def test_a_tie_does_not_excuse_a_reversal_once_the_answers_conflict():
    answers = [prefers(1, SMALL), prefers(SMALL, 1), prefers(1, 1.1)]
    assert fewest_to_set_aside(WIDE, answers).set_aside == (1, 3)
    indifferent = WIDE.with_conditions(*answers[:2])
    assert fewest_to_set_aside(indifferent, answers[2:]) == Mended((1,), 1)


def test_a_range_is_one_answer():
    answers = [rvm.expected_utility(1, *ends) for ends in [(0.3, 0.4), (0.5, 0.6), (0.35, 0.45)]]
    assert fewest_to_set_aside(WIDE, answers) == Mended((2,), 1)


def test_the_conditions_of_the_set_are_never_given_up():
    john = rvm.paper_utility_set()
    high = john.envelope(1.0)[1]
    answers = [rvm.expected_utility(1, lower=high + step) for step in (0.01, -0.01, 0.02)]
    assert fewest_to_set_aside(john, answers) == Mended((1, 3), 2)
    assert fewest_to_set_aside(rvm.UtilitySet.band(john.reference, 0.5, 2), answers).set_aside == ()


def test_a_count_is_not_called_proved_if_the_cells_may_have_missed_a_member():
    john = rvm.paper_utility_set()
    barely = rvm.expected_utility(1, lower=john.envelope(1.0)[1] + 1e-6)
    assert fewest_to_set_aside(john, [barely], margin=1e-6) == Mended((1,), 0)


@pytest.mark.parametrize("seed", range(6))
def test_what_is_kept_leaves_a_member_of_any_set(seed, random_set):
    rng = np.random.default_rng(seed)
    utilities = random_set(rng)
    answers = [
        prefers(*(Lottery(rng.uniform(*utilities.domain, 2)) for _ in "ab")) for _ in range(9)
    ]
    mended = fewest_to_set_aside(utilities, answers)
    assert 0 < mended.at_least <= len(mended.set_aside) < 9
    utilities.with_conditions(*without(answers, mended))  # raises if the set is empty


def test_a_node_limit_gives_a_valid_bound_and_the_same_choice_each_time():
    answers = [prefers(*pair) for pair in random_pairs(np.random.default_rng(0), 60)]
    best = fewest_to_set_aside(WIDE, answers, node_limit=100_000)
    quick = fewest_to_set_aside(WIDE, answers, node_limit=0)
    assert best.proved and not quick.proved
    assert 0 < quick.at_least <= best.at_least <= len(quick.set_aside)
    assert quick == fewest_to_set_aside(WIDE, answers, node_limit=0)
    assert WIDE.with_conditions(*without(answers, quick)).slater()


@pytest.mark.parametrize("found", [None, np.array([False, False])])
def test_no_answer_is_kept_if_the_milp_finds_no_choice_that_holds(found, monkeypatch):
    monkeypatch.setattr(contradictions._Milp, "fewest", lambda _: (found, 1))
    assert fewest_to_set_aside(WIDE, [prefers(1, LARGE), prefers(SMALL, 1)]) == Mended((1, 2), 1)


def test_answers_about_a_range_where_every_member_is_flat_are_ties():
    flat = rvm.UtilitySet.band(rvm.piecewise_linear([0.5, 1, 1.3, 2], [0, 0.6, 0.6, 1]), 0.05, 20)
    answers = [prefers(1 + cents / 100, 1.01 + cents / 100) for cents in range(28)]
    assert fewest_to_set_aside(flat, answers) == Mended((), 0)


def test_refusals():
    for arguments, cause in [
        ((LINEAR, []), "UtilitySet first"),
        ((WIDE, [(1, SMALL)]), "not an answer"),
        ((WIDE, [rvm.moment(1, 1, 1.2)]), "not about lotteries"),
        ((WIDE, [], 0), "margin must be at least"),
    ]:
        with pytest.raises(rvm.InputError, match=cause):
            fewest_to_set_aside(*arguments)
