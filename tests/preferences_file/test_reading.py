"""Files as people type them, and as they get them wrong."""

import json
import random
import re
import warnings
from pathlib import Path

import pytest

import rvm
from rvm.preferences_file import Preferences, read_preferences

STORED = Path(__file__).with_name("version_1.json").read_text("utf-8")
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "me.json"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_preferences(path)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["bare", "marked"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"], ids=["lf", "crlf", "cr"])
def test_encodings_and_line_ends(read, encoding, mark, newline):
    assert read((mark + STORED.replace("\n", newline)).encode(encoding)) == read(STORED)


def test_the_quotes_and_spaces_of_a_word_processor(read):
    assert read(re.sub('"(.*?)"', r"“\1”", STORED).replace(" ", "\u00a0")) == read(STORED)


def test_what_may_be_left_out(read):
    record = Preferences().to_dict()
    del record["shape"], record["answers"]
    assert read(json.dumps(record)) == read(json.dumps(record | {"wealth": None})) == Preferences()


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('"shape"', '"shpae"', 'json: The key "shpae" is unknown. Did you mean "shape"?'),
        ('"probabilities"', '"probs"', 'answer 2, "better": The key "probs" is unknown'),
        ('"family"', '"Family"', '"reference": The key "Family" is unknown. Did you mean'),
        ('"gamma"', '"aversion"', '"reference": The key "aversion" is unknown'),
        ('"s-shaped"', '"S_shaped"', '"shape": "S_shaped" is unknown. Did you mean "s-shaped"?'),
        ('"kind": "moment", ', "", 'condition 1: The key "kind" is missing'),
        ('"moment"', '"mean"', 'condition 1, "kind": "mean" is unknown'),
        ('"wealth"', '"answers": [], "wealth"', 'json: The key "answers" is repeated'),
        ('"worse": 1.0', '"better": 1.0', 'answer 2: The key "better" is repeated'),
        (', "worse": 1.0', "", 'answer 2: The key "worse" is missing'),
        ('"format_version": 1,', "", 'The key "format_version" is missing'),
        ('"format_version": 1', '"mood": 3, "format_version": 2', "Version 2 is newer"),
        ('"format_version": 1', '"format_version": true', "Expected a number, not true"),
        ('"format_version": 1', '"format_version": 0', "There is no version 0"),
        ("[0.9, 1.2]", "[0.9, NaN]", 'answer 1, "worse", "outcomes": Expected a finite number'),
        ("[0.9, 1.2]", "[0.9, 1e999]", "not Infinity"),
        ("[0.9, 1.2]", f"[0.9, {'9' * 5000}]", "not Infinity"),
        ("[0.9, 1.2]", "[]", "The list is empty"),
        ("[0.9, 1.2]", '[0.9, "20%"]', "no quotes or unit"),
        ('{"outcomes": [0.9, 1.2]}', "[0.9, 1.2]", 'Write {"outcomes": [0.9, 1.2]}'),
        ("0.1, 0.2, 0.7", "0.1, 0.2, 0.6", 'answer 2, "better": The probabilities sum to 0.9'),
        ("0.1, 0.2, 0.7", "10, 20, 70", "in percent"),
        ("0.1, 0.2, 0.7", "0.3, 0.7", "2 probabilities for 3 outcomes"),
        ("0.1, 0.2, 0.7", "-0.1, 0.4, 0.7", "negative"),
        ('"worse": 1.0', '"worse": 5', "For 5%, write 1.05"),
        ('"worse": 1.0', '"worse": -10', "For -10%, write 0.9"),
        ('"worse": 1.0', '"worse": 0.05', "For +5%, write 1.05"),
        ('"worse": 1.0', '"worse": 105', "percentage of wealth. If so, write 1.05"),
        ('"worse": 1.0', '"worse": 52500', "amount of money"),
        ('"worse": 1.0', '"worse": 2.1', 'answer 2, "worse": 2.1 lies beyond the domain [0.5, 2]'),
        ('"lower": 0.8', '"lower": 80', 'condition 3, "lower": 80 lies beyond'),
        ("1.02", "0", '"status_quo": 0 lies beyond the domain'),
        ("1.02", "2", "turns at its status quo, but 2 is not inside"),
        ("[0.5, 2.0]", "[2.0, 0.5]", '"domain": Expected two numbers, the smaller one first'),
        ("[0.5, 2.0]", "[-1, 2]", '"reference": CRRA utility'),
        ("[0.05, 20.0]", "[5, 20]", '"band": [5, 20] does not fit'),
        ("[0.5, 1.0, 2.0]", "[0.5, 1.0, 1.5]", "condition 5: The points must rise from 0.5 to 2"),
        ('"order": 1,', '"order": 1e9,', "from 1 to 12"),
        ("50000.0", "-5", '"wealth": Expected a number from'),
        ('"wealth"', '"bounds": {}, "wealth"', 'either "bounds", or'),
        ("1.0}\n", "1.0},\n", "Remove the comma"),
        ('"shape"', "'shape'", "Line 6, column 3 is not valid JSON"),
        ("1.02", "2%", "1.05 for a gain of 5%"),
        ("1.02", "1,02", "decimals with a point"),
        ("1.02", ".98", "digit before"),
        ("1.02,", "1.02, // today", "Remove the comment"),
        ("50000.0", "$50000", "no currency sign"),
        ("]\n}", "]", "ends too soon"),
    ],
    ids=lambda value: value[:20],
)
def test_a_slip_is_refused_by_place_and_cause(read, right, wrong, message):
    assert STORED.count(right) == 1
    with pytest.raises(rvm.DataError, match=re.escape(message)) as refusal:
        read(STORED.replace(right, wrong))
    assert "me.json" in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b" \n", "empty"),
        (b"[1, 2]", "Expected {...}"),
        (b"Year,Gold\n1973,0.7\n", "not valid JSON"),
        (b'{\n"caf\xe9": 1}', "Line 2 is not Unicode"),
        (b"[" * 100_000, "nested too deeply|ends too soon"),
        (b" " * 5_000_001, "limit of 5,000,000 bytes"),
    ],
    ids=range(6),
)
def test_other_files_are_refused(read, content, cause):
    with pytest.raises(rvm.DataError, match=cause):
        read(content)


def test_a_path_that_cannot_be_read(tmp_path):
    for path in (tmp_path, tmp_path / "none.json"):
        with pytest.raises(rvm.DataError, match="Cannot open"):
            read_preferences(path)


def test_returns_that_happen_to_lie_in_the_domain_get_a_warning(read):
    returns = Preferences(domain=(0, 2)).with_answer(0.05, rvm.Lottery([0, 0.2]))
    with pytest.warns(rvm.DataWarning, match="answer 1: .* write 1.2 for 0.2"):
        read(json.dumps(returns.to_dict()))


def test_dollars_are_fine_on_a_domain_in_dollars(read):
    dollars = Preferences(domain=(-20, 40)).with_answer(0, rvm.Lottery([-10, 15]))
    assert read(json.dumps(dollars.to_dict())) == dollars


def test_a_mutated_file_is_refused_in_a_few_lines_or_else_works(read):
    rng = random.Random(0)
    tokens = re.findall(r'"[^"]*"|[\d.]+|\s+|.', STORED)
    values = [place for place, token in enumerate(tokens) if token[-1].isdigit()]
    odd = [
        "null",
        "true",
        "NaN",
        "-1",
        "0",
        "1",
        "1.5",
        "1e-300",
        "1e11",
        "1e308",
        '""',
        "[]",
        "{}",
    ]
    odd += ["[[1]]", '{"outcomes": [1]}', "", "\x00", "é", "\\"]
    accepted = []
    for _ in range(600):
        mutant = tokens.copy()
        for _ in range(rng.choice([1, 1, 2])):
            place = rng.choice(rng.choice([values, range(len(tokens))]))
            mutant[place] = rng.choice(rng.choice([odd, odd, tokens]))
        try:
            accepted.append(read("".join(mutant)))
        except rvm.DataError as error:
            assert len(str(error).partition("me.json")[2]) < 300
    assert 30 < len(accepted) < 300
    for preferences in accepted:
        assert Preferences.from_dict(preferences.to_dict()) == preferences
    for preferences in accepted[:4]:
        try:
            with warnings.catch_warnings(action="ignore", category=rvm.DataWarning):
                low, high = preferences.utility_set().envelope(1.0)
        except rvm.RvmError:
            continue
        assert -1e-6 <= low <= high + 1e-6 <= 1 + 2e-6
