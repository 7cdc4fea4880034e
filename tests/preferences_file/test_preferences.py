import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import rvm
from rvm import Lottery
from rvm.preferences_file import MOST_ANSWERS, Answer, Preferences, read_preferences

STORED = Path(__file__).with_name("version_1.json")
SMALL, LARGE = Lottery([0.9, 1.2]), Lottery([0.9, 1.3])
pytestmark = pytest.mark.filterwarnings("error")


def same_set(first, second):
    t = np.linspace(*first.domain, 7)[1:-1]
    np.testing.assert_allclose(first.envelope(t), second.envelope(t), atol=1e-8)


def test_a_stored_file_of_version_1_means_what_it_did_and_is_written_as_it_was(tmp_path):
    preferences = read_preferences(STORED)
    conditions = [
        rvm.moment(1, upper=1.4),
        rvm.expected_utility(1, 0.2, 0.9),
        rvm.certainty_equivalent(Lottery([0.7, 1.7]), lower=0.8),
        rvm.prefers(1.2, Lottery([0.6, 1.9])),
        rvm.integral(lambda t: np.maximum(2 - 2 * t, 0), upper=0.5),
        rvm.prefers(1, SMALL),
        rvm.prefers(Lottery([0.9, 1.1, 1.5], [0.1, 0.2, 0.7]), 1),
    ]
    expected = rvm.UtilitySet.band(
        rvm.crra(0.5, (0.5, 2)), 0.05, 20, conditions, shape="s-shaped", status_quo=1.02
    )
    utilities, t = preferences.utility_set(), np.linspace(0.5, 2, 31)
    same_set(utilities, expected)
    for row, twin in zip(utilities.inequalities, expected.inequalities, strict=True):
        assert row.limit == twin.limit and row.phi(t) == pytest.approx(twin.phi(t))
    assert preferences.wealth == 50_000
    preferences.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text("utf-8") == STORED.read_text("utf-8")


@pytest.mark.parametrize(
    ("entry", "reference"),
    [
        ({"family": "linear"}, rvm.cara(0, (0.5, 2))),
        ({"family": "cara", "aversion": 2}, rvm.cara(2, (0.5, 2))),
        ({"family": "crra", "gamma": 3}, rvm.crra(3, (0.5, 2))),
        ({"family": "s-shaped", "alpha": 1.5, "beta": 4}, rvm.s_shaped(1.5, 4, (0.5, 2))),
        (
            {"family": "piecewise-linear", "points": np.array([0.5, 1, 2]), "values": (0, 3, 4)},
            rvm.piecewise_linear([0.5, 1, 2], [0, 3, 4]),
        ),
    ],
)
def test_each_family_is_the_reference_of_that_name(entry, reference):
    record = Preferences(reference=entry, band=(0.5, 2)).to_dict()
    same_set(Preferences.from_dict(record).utility_set(), rvm.UtilitySet.band(reference, 0.5, 2))


def test_the_papers_set_can_be_written_as_a_band_or_with_general_bounds():
    curve = {"family": "s-shaped", "alpha": 2, "beta": 3}
    moments = [
        {"kind": "moment", "order": 1, "lower": 0.9, "upper": 1},
        {"kind": "moment", "order": 2, "lower": 0.8, "upper": 1},
    ]
    bounds = {"lower": curve | {"scale": 0.5}, "upper": curve | {"scale": 2}}
    for form in [{"reference": curve, "band": (0.5, 2)}, {"bounds": bounds}]:
        written = Preferences(domain=(0, 2), conditions=moments, **form)
        assert Preferences.from_dict(written.to_dict()) == written
        same_set(written.utility_set(), rvm.paper_utility_set())


def test_the_example_files_of_the_manual_can_be_used(tmp_path):
    page = (Path(__file__).parents[2] / "book/preferences_file.md").read_text("utf-8")
    examples = re.findall(r"```json\n(.*?)```", page, re.DOTALL)
    assert len(examples) >= 2
    for example in examples:
        (tmp_path / "me.json").write_text(example, "utf-8")
        assert read_preferences(tmp_path / "me.json").utility_set().slater()


def test_random_answers_survive_saving_and_pickling(tmp_path):
    rng, preferences = np.random.default_rng(0), Preferences()
    for size in rng.integers(1, 6, 30):
        gamble = Lottery(rng.uniform(0.5, 2, size), rng.dirichlet(np.ones(size)))
        preferences = preferences.with_answer(gamble, rng.uniform(0.5, 2))
    preferences.save(tmp_path / "me.json")
    assert read_preferences(tmp_path / "me.json") == preferences
    assert pickle.loads(pickle.dumps(preferences)) == preferences
    assert replace(preferences, answers=preferences.answers[::-1]) != preferences
    assert Answer(1, SMALL) != Answer(1, Lottery([0.9, 1.2], [0.4, 0.6]))


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Preferences().save(path := tmp_path / "me.json")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(rvm.InputError, match="No space left"):
        Preferences().with_answer(1, SMALL).save(path)
    assert read_preferences(path) == Preferences() and list(tmp_path.iterdir()) == [path]


def test_a_contradiction_is_named_every_time_and_stays_in_the_file():
    preferences = Preferences(answers=[(1.1, 1), (1, LARGE), (SMALL, 1)])
    for _ in range(2):
        with pytest.warns(rvm.DataWarning, match="answer 2 was set aside.* 1 for sure is pref"):
            utilities = preferences.utility_set()
    assert utilities.set_aside == preferences.utility_set(quiet=True).set_aside == (2,)
    assert [condition.name[:8] for condition in utilities.conditions] == ["answer 1", "answer 3"]
    assert len(preferences.to_dict()["answers"]) == 3


def test_the_warning_says_when_the_count_is_not_proved(monkeypatch):
    monkeypatch.setattr("rvm.preferences.contradictions._Milp.fewest", lambda _: (None, 1))
    with pytest.warns(rvm.DataWarning, match="answers 1, 2 were .* proved minimum is 1"):
        Preferences(answers=[(1, 1.1), (1.2, 1.3)]).utility_set()


def test_an_answer_can_contradict_the_shape_alone():
    gambler = Preferences().with_answer(SMALL, 1.06)
    assert gambler.utility_set().set_aside == ()
    with pytest.warns(rvm.DataWarning, match="No concave utility"):
        assert replace(gambler, shape="concave").utility_set().set_aside == (1,)


def test_conditions_that_conflict_are_not_mended():
    wrong = {"kind": "prefers", "better": 1, "worse": 1.1}
    with pytest.raises(rvm.EmptySetError, match="1 for sure is preferred to 1.1"):
        Preferences(conditions=[wrong], answers=[(1, SMALL)]).utility_set()


def test_the_most_answers_allowed_are_read_mended_and_used(tmp_path, on_points):
    rng, answers = np.random.default_rng(0), []
    while len(answers) < MOST_ANSWERS - 1:
        low, sure, high = np.sort(rng.uniform(0.6, 1.8, 3)).round(2)
        if abs(lead := np.log(low * high / sure**2)) > 0.01:
            answers.append((Lottery([low, high]), sure)[:: 1 if lead > 0 else -1])
    Preferences(answers=[*answers, (1, 1.1)]).save(tmp_path / "many.json")
    preferences = read_preferences(tmp_path / "many.json")
    with pytest.warns(rvm.DataWarning, match=f"answer {MOST_ANSWERS} was set aside"):
        utilities = preferences.utility_set()
    assert MOST_ANSWERS > 1000 and utilities.contains(rvm.crra(1, (0.5, 2)))
    lead = [0.9, 1.2, 1.0], np.array([0.5, 0.5, -1])
    assert utilities.minimise(*lead)[0] == pytest.approx(on_points(*lead, utilities), abs=1e-7)
    with pytest.raises(rvm.InputError, match=f"limit of {MOST_ANSWERS:,}"):
        preferences.with_answer(1, SMALL)
