"""Keep the import paths of version 0.1 working. Nothing is imported until it is asked for."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_loader
from types import ModuleType
from typing import Any

# What was in each old module is now in one of these. All names are relative to `rvm`.
MODULES = {
    "adversary": ["preferences.adversary"],
    "cli": ["cli.solve"],
    "conditions": ["preferences.conditions"],
    "conflicts": ["decisions.conflicts"],
    "constraints": ["decisions.constraints"],
    "emptiness": ["preferences.emptiness"],
    "evaluation": ["preferences.evaluation"],
    "linear": ["decisions.pulp_arrays", "lp"],
    "portfolio": ["decisions.portfolio"],
    "problem": ["decisions.problem"],
    "reader.notes": ["guards"],
    "reader.periods": ["guards"],
    "reader.tables": ["reader.tables"],
    "table": ["preferences.table"],
    "utilities": ["preferences.utilities"],
    "utility_set": ["preferences.utility_set"],
    "solvers.batch": ["solvers.search.batch"],
    "solvers.boxes": ["solvers.search.boxes"],
    "solvers.heuristic": ["solvers.milp.heuristic"],
    "solvers.incumbent": ["solvers.search.incumbent"],
    "solvers.integers": ["solvers.search.tree"],
    "solvers.lotteries": ["solvers.search.lotteries"],
    "solvers.majorants": ["solvers.search.majorants"],
    "solvers.milp": ["solvers.milp.method"],
    "solvers.milp_backends": ["solvers.milp.backends", "cbc"],
    "solvers.milp_highs": ["solvers.milp.highs_process"],
    "solvers.milp_model": ["solvers.milp.model"],
    "solvers.ranges": ["solvers.search.tightening"],
    "solvers.search": ["solvers.search.branch_and_bound"],
    "solvers.simplices": ["solvers.search.simplices"],
    "solvers.tangents": ["solvers.search.tangents"],
}


def find(module: str, name: str) -> Any:
    """Return what `module.name` used to be: a submodule, or something that has moved."""
    path = f"{module}.{name}".removeprefix("rvm.")
    if path in MODULES:
        return import_module(f"rvm.{path}")
    homes = [import_module(f"rvm.{home}") for home in MODULES.get(path.rpartition(".")[0], [])]
    if name == "__all__" and homes:
        return [each for home in homes for each in vars(home) if not each.startswith("_")]
    for home in homes:
        if not name.startswith("__") and name in vars(home):
            return vars(home)[name]
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def forward(module: str) -> None:
    """Let a module look in the table for the names that it lacks."""
    vars(sys.modules[module])["__getattr__"] = lambda name: find(module, name)


class _Finder:
    """Makes an empty module for an old path, once Python has found no file of that name."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        moved = name.startswith("rvm.") and name.removeprefix("rvm.") in MODULES
        return spec_from_loader(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        forward(module.__name__)


def install() -> None:
    """Serve the old paths from now on."""
    sys.meta_path.append(_Finder())  # type: ignore[arg-type]
    for module in ("rvm", "rvm.solvers", *(f"rvm.{old}" for old in MODULES)):
        if module in sys.modules:  # It still exists, but some of its names have moved.
            forward(module)
