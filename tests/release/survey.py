"""Describe what a tree of this project offers to its users.

Each JSON file in this folder describes the release in the commit that it is named for. To add
one, unpack that commit into a folder and run:

    PYTHONPATH=FOLDER python tests/release/survey.py > tests/release/COMMIT.json
"""

import argparse
import ast
import contextlib
import dataclasses
import functools
import inspect
import io
import json
import pkgutil
import re
import sys
import tempfile
from pathlib import Path
from unittest import mock

import pandas as pd

import rvm

ROOT = Path(rvm.__file__).parents[1]
CALLABLE = "<callable>"  # Such a default is known by what it does, not by its name.


def signature(function):
    """Each parameter as "name KIND default", in order.

    A private one is no part of the offer, and nor is one that takes an object of the package's own
    by default, such as the engine's criterion.
    """
    return [
        f"{each.name} {each.kind.name} {default(each)}"
        for each in inspect.signature(function).parameters.values()
        if each.name[0] != "_" and not type(each.default).__module__.startswith("rvm.")
    ]


def default(parameter):
    if parameter.default is parameter.empty:
        return ""
    return CALLABLE if callable(parameter.default) else repr(parameter.default)


def is_method(member):
    return inspect.isfunction(member) or inspect.ismethod(member)


def is_shown(member):
    """Whether the API reference shows this member of a class."""
    text = inspect.getdoc(member) or ""
    return bool(text) and ":meta private:" not in text


def chosen_members(thing):
    """The members that the API reference names for a class or its base, if it shows only some."""
    text = (ROOT / "book" / "api.md").read_text(encoding="utf-8")
    for path, names in re.findall(r"autoclass:: (\S+)\n +:members: (.+)", text):
        if issubclass(thing, pkgutil.resolve_name(path)):
            return set(names.split(", "))
    return None


def describe(thing, shown=True, used=()):
    """A function's parameters, or those of a class with its bases, methods and attributes.

    Of a class that is `shown` in the reference, the documented members count. Of any class, so do
    the methods whose names the notebooks have `used`.
    """
    if not callable(thing):
        return {}
    if not inspect.isclass(thing):
        return {"parameters": signature(thing)}
    ours = [base for base in thing.__mro__ if base.__module__.startswith("rvm")]
    names = {name for base in ours for name in vars(base) if name == "__call__" or name[0] != "_"}
    fields = {name for name in getattr(thing, "__dataclass_fields__", ()) if name[0] != "_"}
    members = {name for name in names - fields if shown and is_shown(getattr(thing, name))}
    members &= chosen_members(thing) or members
    members |= (names | fields) & set(used)
    methods = sorted(name for name in members - fields if is_method(getattr(thing, name)))
    listed = re.search(r"Attributes:\n((?: {4}.*\n?)+)", inspect.getdoc(thing) or "")
    documented = {*re.findall(r"(?m)^ {4}(\w+):", listed[1] if listed else ""), *fields}
    return {
        "parameters": signature(thing) if inspect.isfunction(thing.__init__) else [],
        "bases": [base.__name__ for base in thing.__mro__[1:-1] if base.__name__[0] != "_"],
        "methods": {name: signature(getattr(thing, name)) for name in methods},
        "attributes": sorted((members | documented) - {*methods}) if shown else [],
    }


def documented_names():
    """All that the API reference shows."""
    text = (ROOT / "book" / "api.md").read_text(encoding="utf-8")
    for kind, path in re.findall(r"\.\. auto(\w+):: (\S+)", text):
        if kind != "module":
            yield path
            continue
        for name, thing in vars(pkgutil.resolve_name(path)).items():
            if name[0] != "_" and getattr(thing, "__module__", None) == path and callable(thing):
                yield f"{path}.{name}"


def notebooks():
    return sorted([*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("book/*.ipynb")])


def syntax(notebook):
    """Every node of the code in a notebook."""
    cells = json.loads(notebook.read_bytes())["cells"]
    sources = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    return [node for source in sources for node in ast.walk(ast.parse(source))]


def imported_names(nodes):
    """What this code imports from the package, or takes from a module that it has imported."""
    paths = {"rvm": "rvm"}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "rvm":
            paths |= {each.asname or each.name: f"{node.module}.{each.name}" for each in node.names}
    yield from paths.values()
    owners = {name for name, path in paths.items() if inspect.ismodule(pkgutil.resolve_name(path))}
    for node in nodes:
        if isinstance(node, ast.Attribute) and (owner := ast.unparse(node.value)) in owners:
            yield f"{paths[owner]}.{node.attr}"


def offered():
    """Describe each name that is documented, exported, or imported by a notebook."""
    code = [syntax(notebook) for notebook in notebooks()]
    used = {node.attr for nodes in code for node in nodes if isinstance(node, ast.Attribute)}
    shown = {*documented_names(), *(f"rvm.{name}" for name in rvm.__all__)}
    imported = {path for nodes in code for path in imported_names(nodes)}
    return {
        path: describe(pkgutil.resolve_name(path), path in shown, used)
        for path in sorted(shown | imported)
    }


def homes(paths):
    """The path at which each of these functions and classes is defined, if that is another."""
    things = {path: pkgutil.resolve_name(path) for path in paths}
    found = {
        f"{thing.__module__}.{thing.__name__}": path
        for path, thing in things.items()
        if inspect.isclass(thing) or inspect.isfunction(thing)
    }
    return {home: path for home, path in found.items() if home != path and home[:4] == "rvm."}


def modules():
    """The top-level statements of each module of the package."""
    return {
        ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
            file.read_bytes()
        ).body
        for file in sorted((ROOT / "rvm").rglob("*.py"))
    }


def old_paths():
    """The modules of earlier releases that this one serves although they have moved."""
    return sorted(f"rvm.{path}" for path in getattr(getattr(rvm, "_moved", None), "MODULES", ()))


def libraries():
    """The statements by which the modules that are now loaded import other libraries."""
    found = set()
    for module, statements in modules().items():
        for statement in statements if module in sys.modules else ():
            if isinstance(statement, ast.Import | ast.ImportFrom):
                library = re.split(r"\W", text := ast.unparse(statement))[1]
                if library not in {"rvm", *sys.stdlib_module_names}:
                    found.add(text)
    return sorted(found)


def flags():
    """The arguments of `rvm` and its subcommands, from the parser that the command builds."""
    parse = mock.patch.object(
        argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=SystemExit
    )
    with parse as called, contextlib.suppress(SystemExit):
        pkgutil.resolve_name("rvm.cli.main")(["solve"])
    parser = called.call_args.args[0]
    (commands,) = (each for each in parser._actions if each.nargs == argparse.PARSER)
    parsers = {"rvm": parser} | {f"rvm {name}": each for name, each in commands.choices.items()}
    return {
        f"{command} {name}": {
            "values": action.nargs,
            "default": action.default,
            "choices": action.choices and list(action.choices),
        }
        for command, its_parser in parsers.items()
        for action in its_parser._actions
        if action is not commands
        for name in action.option_strings or [action.dest]
    }


def printed(*arguments):
    """What `rvm solve --json` prints, with the clock stopped."""
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert pkgutil.resolve_name("rvm.cli.main")(["solve", "--json", *arguments]) == 0
    return json.loads(output.getvalue()) | {"seconds": 0}


def parameters(notebook):
    """The parameters of a notebook, with their defaults as Python."""
    cells = json.loads(notebook.read_bytes())["cells"]
    tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", ())]
    statements = [each for cell in tagged for each in ast.parse("".join(cell["source"])).body]
    return {each.targets[0].id: ast.unparse(each.value) for each in statements}


@functools.cache
def small_result():
    returns = pd.DataFrame({"Cash": [0.0, 0.0], "Öl, crude": [0.4, -0.3], "=A1": [-0.2, 0.3]})
    return rvm.solve(rvm.Portfolio(returns), rvm.paper_utility_set())


def saved():
    """The text of each kind of file that is saved, from numbers that no solver decides."""
    from rvm.export import save_result, save_table

    result = small_result()
    x = pd.Series([0.0, 1 / 3, 2 / 3], result.x.index, name=result.x.name)
    result = dataclasses.replace(result, x=x, value=0.6, bound=0.7, exact_value=0.5, seconds=1.5)
    table = pd.DataFrame(
        {"κ": [1e-9, float("nan")], "count": [-1, 2], "note": pd.array(['-a "b"', None], "string")},
        pd.Index(["@x", "y"], name="row"),
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        save_result(result, folder / "result.json")
        save_result(dataclasses.replace(result, bound=None, status="feasible"), folder / "no.json")
        save_result(result, folder / "weights.csv")
        save_table(table, folder / "table.csv")
        save_table(table.reset_index(drop=True), folder / "unnamed.csv")
        return {file.name: file.read_bytes().decode() for file in sorted(folder.iterdir())}


def person():
    """Save a preferences file that uses every key, and solve for it under each criterion."""
    source = Path(__file__).parents[1] / "preferences_file" / "version_1.json"
    with tempfile.TemporaryDirectory() as folder:
        rvm.read_preferences(source).save(file := Path(folder, "me.json"))
        criteria = flags()["rvm solve --criterion"]["choices"]
        options = ["--preferences", str(file), "--gap", "1e-5", "--criterion"]
        return {
            "file": file.read_bytes().decode(),
            "printed": {name: printed(*options, name) for name in criteria},
        }


def survey():
    loaded = libraries()  # first, while nothing but `rvm` has been imported
    names = offered()
    return {
        "libraries": loaded,
        "all": rvm.__all__,
        "offered": names,
        "homes": homes(names),
        "old_paths": old_paths(),
        "flags": flags(),
        "printed": printed(),
        "notebooks": {each.relative_to(ROOT).as_posix(): parameters(each) for each in notebooks()},
        "saved": saved(),
        "person": person() if hasattr(rvm, "Preferences") else None,
    }


if __name__ == "__main__":
    print(json.dumps(survey(), indent=1))
