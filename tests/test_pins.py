"""pyproject.toml, the pins and environment.yml describe one environment."""

import tomllib
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
LINES = (ROOT / "requirements.txt").read_text().splitlines()
PINS = [Requirement(line) for line in LINES if not line.startswith("#")]


def test_each_pin_is_one_version_with_no_address():
    for pin in PINS:
        assert [specifier.operator for specifier in pin.specifier] == ["=="] and not pin.url


def test_the_pins_meet_every_requirement():
    extras = PROJECT["optional-dependencies"].values()
    for wanted in map(Requirement, sum(extras, PROJECT["dependencies"])):
        if wanted.name == PROJECT["name"]:  # One extra takes in another.
            continue
        pins = [pin for pin in PINS if pin.name == canonicalize_name(wanted.name)]
        versions = [specifier.version for pin in pins for specifier in pin.specifier]
        assert versions and all(version in wanted.specifier for version in versions), wanted


def test_conda_installs_the_same_pins():
    python, pip, packages = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python.removeprefix("python=") in SpecifierSet(PROJECT["requires-python"])
    assert (pip, packages) == ("pip", {"pip": ["-r requirements.txt", "-e ."]})
