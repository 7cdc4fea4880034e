"""The options that several subcommands share, and what they stand for."""

import argparse
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rvm import Bounds, Constraint, GroupLimit, MaxAssets, MinPosition, Turnover, checks
from rvm.datasets import data_path
from rvm.errors import InputError
from rvm.files import locate
from rvm.paper import paper_utility_set
from rvm.preferences.criteria import CRITERIA, default_criterion
from rvm.preferences.utility_set import UtilitySet
from rvm.preferences_file import Preferences, read_preferences
from rvm.reader import HORIZONS, MISSING_RULES, UNITS, Reading, read_file

REFUSED, MISUSED, INTERRUPTED = 1, 2, 130


def tell(message: str) -> None:
    """Print progress, a warning or an error."""
    print(message, file=sys.stderr, flush=True)


def add_data(command: argparse.ArgumentParser, flag: str | None = None) -> None:
    """Add the file of returns, as an argument or under a flag, and the options for reading it."""
    add = command.add_argument_group("data").add_argument
    how: dict[str, Any] = {"dest": "file"} if flag else {"nargs": "?"}
    add(flag or "file", **how, metavar="FILE", help="CSV, TSV or .xlsx (default: the paper's data)")
    add("--unit", choices=list(UNITS), help="what the numbers are, unless the file states it")
    add(
        "--columns",
        nargs="+",
        metavar="NAME",
        help="assets, by name or column number; put FILE first",
    )
    add("--table", type=int, metavar="N", help="which table or sheet to read (default: the first)")
    add("--horizon", default=1, help=f"one scenario: a number of rows, or a {', '.join(HORIZONS)}")
    add("--missing", choices=MISSING_RULES, default="error", help="for a gap (default: error)")


def data_file(options: argparse.Namespace) -> Path:
    """Return the path of the returns."""
    return data_path("paper_returns.csv") if options.file is None else locate(options.file)


def read_table(options: argparse.Namespace) -> Reading:
    """Read the file, and say what was read and what was left out."""
    how = options.unit, options.columns, options.table, options.missing, options.horizon
    reading = read_file(data_file(options), *how)
    tell(reading.describe())
    for message in reading.warnings:
        tell(f"warning: {message}")
    return reading


def add_preferences(command: argparse.ArgumentParser) -> None:
    """Add the options that say whose utilities count, and what "robust" means."""
    add = command.add_argument_group("preferences").add_argument
    add("--preferences", metavar="JSON", help="a preferences file (default: the paper's set)")
    about = "default: certainty-equivalent with --preferences, and otherwise utility"
    add("--criterion", choices=CRITERIA, help=about)
    add("--benchmark", metavar="equal|ASSET", help="what to compare with (default: equal weights)")
    add("--kappa", type=float, default=1.0, help="width of the paper's set, 0.37 to 2 (default: 1)")
    add("--span", type=float, default=1.0, help="its domain is 1 - SPAN to 1 + SPAN (default: 1)")


def chosen_criterion(options: argparse.Namespace) -> str:
    """Return the criterion that is named or implied."""
    return options.criterion or default_criterion(bool(options.preferences), options.benchmark)


def chosen_preferences(options: argparse.Namespace) -> Preferences | None:
    """Read the preferences file, if there is one, and refuse options that it would override."""
    if options.preferences is None:
        return None
    if (options.kappa, options.span) != (1, 1):
        raise InputError(
            "--kappa and --span describe the paper's set, which --preferences replaces. Leave "
            'them out, and edit "band" or "domain" in the file.'
        )
    return read_preferences(options.preferences)


def chosen_set(options: argparse.Namespace, person: Preferences | None) -> UtilitySet:
    """Return the person's set, or else the paper's."""
    return person.utility_set() if person else paper_utility_set(options.kappa, options.span)


def add_search(command: argparse.ArgumentParser) -> Callable[..., object]:
    """Add the limits on a search, and return the function that adds more to their group."""
    add = command.add_argument_group("solver").add_argument
    add("--gap", type=float, default=1e-4, help="absolute gap to prove (default: 1e-4)")
    add("--time-limit", type=float, default=60.0, metavar="SECONDS", help="default: 60")
    return add


def add_constraints(command: argparse.ArgumentParser) -> None:
    """Add the limits on a portfolio."""
    about = "Weights are fractions of wealth: 0.25 is 25%. Put FILE before a list."
    add = command.add_argument_group("constraints", about).add_argument
    by_asset: dict[str, Any] = {"type": _weight, "action": "append", "metavar": "[ASSET=]W"}
    add("--max-weight", **by_asset, help="the most in any asset, or in one; may be repeated")
    add("--min-weight", **by_asset, help="the least; below 0 allows short sales (default: 0)")
    group: dict[str, Any] = {"nargs": "+", "action": "append", "metavar": ("W ASSET", "ASSET")}
    add("--max-group", **group, help="the most in these assets together; may be repeated")
    add("--min-group", **group, help="the least in them")
    add("--max-assets", type=int, metavar="M", help="the most assets to hold")
    add("--min-position", type=float, metavar="W", help="the least in an asset that is held")
    add("--holdings", type=_weight, nargs="+", action="extend", metavar="ASSET=W", help="held now")
    add("--turnover", type=float, metavar="W", help="the most to buy plus sell from --holdings")


def chosen_constraints(options: argparse.Namespace) -> list[Constraint]:
    """Return the limits on a portfolio."""
    constraints: list[Constraint] = [*_bounds(options)]
    constraints += [_group(words, "lower", "--min-group") for words in options.min_group or []]
    constraints += [_group(words, "upper", "--max-group") for words in options.max_group or []]
    if options.max_assets is not None:
        constraints.append(MaxAssets(options.max_assets))
    if options.min_position is not None:
        constraints.append(MinPosition(_fraction(options.min_position, "--min-position")))
    if (options.holdings is None) != (options.turnover is None):
        raise InputError("Give both --holdings and --turnover, or neither.")
    if options.holdings is not None:
        holdings = dict(options.holdings)
        if None in holdings or len(holdings) < len(options.holdings):
            raise InputError("--holdings names each asset once, as in Gold=0.4 Bonds=0.6.")
        constraints.append(Turnover(holdings, options.turnover))
    return constraints


def _bounds(options: argparse.Namespace) -> list[Bounds]:
    """Return the limit on every asset, and those on single ones. All of them hold."""
    floors, caps = dict(options.min_weight or []), dict(options.max_weight or [])
    if None in floors and len(floors) > 1:
        raise InputError("--min-weight takes one number for all assets or ASSET=W, but not both.")
    for floor in floors.values():
        _fraction(floor, "--min-weight")
    if min(floors.values(), default=0) >= 0:  # Only short sales can pay for a weight above 1.
        for cap in caps.values():
            _fraction(cap, "--max-weight")
    lower = floors.get(None, floors) if floors else 0.0
    uppers: list[Any] = [checks.positive(caps.pop(None), "--max-weight")] if None in caps else []
    bounds = [Bounds(lower, upper) for upper in ([*uppers, caps] if caps else uppers)]
    return bounds or ([Bounds(lower)] if floors else [])


def _group(words: list[str], side: str, flag: str) -> GroupLimit:
    limit, *assets = words
    try:
        share = float(limit)
    except ValueError:
        assets = []
    if not assets:
        raise InputError(f"{flag} takes a weight and then the assets, as in {flag} 0.5 Gold EAFE.")
    return GroupLimit(assets, **{side: share})


def _fraction(weight: float, flag: str) -> float:
    if checks.number(weight, flag) > 1:
        raise InputError(f"{flag} is a fraction of wealth, at most 1. For 25% give 0.25.")
    return weight


def _weight(text: str) -> tuple[Any, float]:
    """Read ``ASSET=W``, or ``W`` alone, whose asset is ``None``."""
    asset, _, weight = text.rpartition("=")
    try:
        return asset.strip() or None, float(weight)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give a fraction such as 0.25, or Gold=0.25 for one asset, not {text!r}"
        ) from None


def amount(text: str) -> float:
    """Read a sum of money, whose thousands may be marked with commas."""
    if re.fullmatch(r"\+?(?!0)\d{1,3}(\.\d{3})+(,\d*)?", text := text.strip()):
        whole = text.partition(",")[0].replace(".", "")
        raise argparse.ArgumentTypeError(
            f"{text!r} is ambiguous, since a point may mark thousands or decimals. Write {whole} "
            "for thousands, or else give at most two decimals"
        )
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text):
        text = text.replace(",", "")
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give a plain number such as 50000, not {text!r}"
        ) from None
