"""The package has three tiers: the model, the engine and the applications."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import rvm

PACKAGE = Path(rvm.__file__).parent
FILES = {
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): file
    for file in PACKAGE.rglob("*.py")
}


def within(*parts):
    return {name for name in FILES for part in parts if f"{name}.".startswith(f"rvm.{part}.")}


SHARED = within("cbc", "checks", "errors", "guards", "limits", "lp", "progress")
ENGINE = within("solvers.search")
MODEL = within("preferences", "decisions", "solvers") - ENGINE | SHARED


def imported(module):
    """The modules of the package that one imports anywhere, in functions and for types too."""
    file = FILES[module]
    package = ".".join(file.parent.relative_to(PACKAGE.parent).parts)
    found = set()
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            paths = (f"{source}.{alias.name}" for alias in node.names)
            found |= {path if path in FILES else source for path in paths}
    return found & FILES.keys()


IMPORTS = {module: imported(module) for module in FILES}


def leaving(modules, allowed):
    """The imports by which some modules reach beyond those that they are allowed."""
    return [f"{one} imports {other}" for one in modules for other in IMPORTS[one] - allowed]


def test_the_model_stands_alone_and_only_solve_calls_the_engine():
    assert leaving(MODEL, MODEL) == ["rvm.solvers.dispatch imports rvm.solvers.search"]


def test_the_engine_knows_no_application():
    assert not leaving(ENGINE, MODEL | ENGINE)


@pytest.mark.parametrize("side", ["preferences", "decisions"])
def test_neither_side_of_the_model_knows_the_other_or_the_solvers(side):
    assert not leaving(within(side) | SHARED, within(side) | SHARED)


def test_no_modules_import_each_other_in_a_circle():
    TopologicalSorter(IMPORTS).prepare()  # raises an error that names the circle
    assert {"rvm.solvers.dispatch", "rvm.preferences.utility_set"} <= IMPORTS["rvm"]
