"""Programs written against a release keep working. Anything may be added, and nothing taken."""

import importlib
import json
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

import rvm
from tests.release import notebooks, survey

RELEASES = {
    commit: json.loads(Path(__file__).with_name(f"{commit}.json").read_bytes())
    for commit in notebooks.RELEASES
}
each_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)


def each(part):
    """Run a test for each entry of this part of each release."""
    cases = [
        pytest.param(name, then, id=f"{commit}-{name}")
        for commit, release in RELEASES.items()
        for name, then in release[part].items()
    ]
    return pytest.mark.parametrize(("name", "then"), cases)


def breaks(released, present):
    """Say why a call that suits the released parameters might not suit the present ones."""
    then, now = (
        {name: (place, *rest) for place, (name, *rest) in enumerate(p.split(" ", 2) for p in side)}
        for side in (released, present)
    )
    for name, (place, kind, default) in then.items():
        if name not in now:
            yield f"{name} is gone"
        elif now[name][1] != kind:
            yield f"{name} was {kind}"
        elif kind.startswith("POSITIONAL") and now[name][0] != place:
            yield f"{name} has moved"
        elif default == survey.CALLABLE and now[name][2]:
            continue
        elif default and now[name][2] != default:
            yield f"{name} had the default {default}"
    for name, (_, kind, default) in now.items():
        if name not in then and not default and not kind.startswith("VAR"):
            yield f"{name} is new and has no default"


@pytest.mark.parametrize(
    ("present", "found"),
    [
        (lambda a, b=1, new=0, *, more=0, c=2: None, []),
        (lambda a, b=1: None, ["c is gone"]),
        (lambda a, *, b=1, c=2: None, ["b was POSITIONAL_OR_KEYWORD"]),
        (lambda a, new=0, b=1, *, c=2: None, ["b has moved"]),
        (lambda a, b=3, *, c=2: None, ["b had the default 1"]),
        (lambda a, b=1, *, c=2, new: None, ["new is new and has no default"]),
    ],
)
def test_each_kind_of_break_is_seen(present, found):
    released = survey.signature(lambda a, b=1, *, c=2: None)
    assert list(breaks(released, survey.signature(present))) == found


@pytest.fixture(scope="module")
def examples():
    """An instance of each class that sets attributes as it is made."""
    result = survey.small_result()
    utilities, portfolio = result.worst_case.utilities, rvm.Portfolio(rvm.paper_returns())
    others = [utilities.reference, rvm.Lottery([1.0]), rvm.EmptySetError("")]
    return [result, result.worst_case, utilities, portfolio, *others]


@pytest.fixture(scope="module")
def printed():
    return survey.printed()


@pytest.fixture(scope="module")
def saved():
    return survey.saved()


@each_release
def test_the_package_exports_what_it_did(release):
    assert set(release["all"]) <= set(rvm.__all__)


@each("offered")
def test_an_offered_name_keeps_its_arguments_and_members(name, then, examples):
    thing = pkgutil.resolve_name(name)
    if "parameters" in then:
        assert not list(breaks(then["parameters"], survey.describe(thing)["parameters"]))
    if "bases" not in then:
        return
    assert set(then["bases"]) <= {base.__name__ for base in thing.__mro__}
    for method, parameters in then["methods"].items():
        assert not list(breaks(parameters, survey.signature(getattr(thing, method)))), method
    example = next((each for each in examples if isinstance(each, thing)), None)
    attributes = {*dir(example or thing), *getattr(thing, "__dataclass_fields__", ())}
    assert set(then["attributes"]) <= attributes
    assert not [each for each in then["attributes"] if survey.is_method(getattr(thing, each, 0))]


@each_release
def test_an_offered_name_still_imports_from_where_it_was_defined(release):
    for home, path in release["homes"].items():
        module, _, name = home.rpartition(".")
        assert getattr(importlib.import_module(module), name) is pkgutil.resolve_name(path)


@each_release
def test_the_old_paths_still_import(release):
    for path in release["old_paths"]:
        assert importlib.import_module(path).__all__, path


@each_release
def test_importing_the_package_loads_no_more_libraries_than_it_did(release):
    lines = ["import sys", *release["libraries"], "before = set(sys.modules)", "import rvm"]
    program = "\n".join([*lines, "print(*set(sys.modules) - before)"])
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=survey.ROOT, text=True)
    light = {"rvm", *sys.stdlib_module_names}
    assert "rvm" in loaded.split()
    assert not [name for name in loaded.split() if name.partition(".")[0] not in light]


@each_release
def test_the_flags_remain(release):
    present = survey.flags()
    for flag, then in release["flags"].items():
        now = present[flag]
        assert (now["values"], now["default"]) == (then["values"], then["default"]), flag
        if now["choices"]:
            assert then["choices"] and set(then["choices"]) <= set(now["choices"]), flag


@each_release
def test_the_command_prints_what_it_did(release, printed):
    then = release["printed"]
    assert list(printed["weights"]) == list(then["weights"])
    for key, value in then.items():
        assert type(printed[key]) is type(value)
        assert printed[key] == pytest.approx(value, abs=0.05 if key == "weights" else 2e-4), key


@each("notebooks")
def test_a_notebook_keeps_its_parameters_and_their_defaults(name, then):
    now = survey.parameters(survey.ROOT / name)
    assert {parameter: now.get(parameter) for parameter in then} == then


@each_release
def test_saved_files_are_as_they_were_but_for_new_keys(release, saved):
    for name, text in release["saved"].items():
        if name.endswith(".json"):
            then, now = json.loads(text), json.loads(saved[name])
            assert json.dumps({key: now[key] for key in now if key in then}) == json.dumps(then)
        else:
            assert saved[name] == text


@pytest.mark.parametrize("commit", [commit for commit in RELEASES if RELEASES[commit]["person"]])
def test_a_stored_preferences_file_opens_whole_and_means_what_it_did(commit, tmp_path):
    person, file = RELEASES[commit]["person"], tmp_path / "me.json"
    file.write_bytes(person["file"].encode())
    assert rvm.read_preferences(file).to_dict() == json.loads(person["file"])
    for criterion, then in person["printed"].items():
        now = survey.printed("--preferences", str(file), "--criterion", criterion)
        assert {key: type(now[key]) for key in then} == {key: type(then[key]) for key in then}
        assert now["value"] == pytest.approx(then["value"], abs=1.1e-4), criterion
