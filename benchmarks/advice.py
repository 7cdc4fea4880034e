"""What the two experiments on advice share: their tables, their flags and their results files."""

import argparse
import json
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

import rvm
from benchmarks.files import read_markets
from benchmarks.instances import Instance
from rvm.reader import period_name


def parser_for(stored: Path, description: str | None) -> argparse.ArgumentParser:
    """Return a parser with the flags of both experiments, for the one that is `stored` here."""
    parser = argparse.ArgumentParser(f"python -m benchmarks.{stored.stem}", description=description)
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="more tables, as for python -m benchmarks")
    add("--quick", action="store_true", help="run a few trials, and store them only with --out")
    add("--seed", type=int, default=0)
    add("--workers", type=int, help="processes; by default every core")
    add("--out", type=Path, help=f"the results file; by default benchmarks/{stored.name}")
    return parser


def conduct(
    run: Callable[[list[Instance]], dict[str, Any]],
    shipped: Sequence[Instance],
    parser: argparse.ArgumentParser,
    options: argparse.Namespace,
) -> dict[str, Any]:
    """Run an experiment on the shipped tables and the files, and store it with their facts."""
    if options.out and not options.out.parent.is_dir():
        parser.error(f"The folder {options.out.parent} does not exist. Create it.")
    try:
        markets = [*shipped, *read_markets(options.files)]
        tables = {market.name: _facts(market) for market in markets}
        if len(tables) < len(markets):
            raise rvm.InputError("Two tables have the same name. Give one of them name=NAME.")
        results = run(markets) | {"tables": tables}
    except rvm.RvmError as error:
        parser.error(str(error))
    if options.out:
        options.out.write_text(json.dumps(results, separators=(",", ":")) + "\n", encoding="utf-8")
    return results


def _facts(market: Instance) -> dict[str, Any]:
    return {
        "period": period_name(market.returns),
        "assets": market.returns.shape[1],
        "held_out": market.source.get("held_out", "yes") == "yes",
        "source": market.source,
    }


def trials_of(results: dict[str, Any]) -> pd.DataFrame:
    """Return a row for each trial, with the facts of its table."""
    tables = pd.DataFrame.from_dict(results["tables"], orient="index")
    return pd.DataFrame(results["trials"]).join(tables, on="table")


@contextmanager
def quietly() -> Iterator[None]:
    """Hide what a simulated person would be warned of."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rvm.DataWarning)
        warnings.simplefilter("ignore", rvm.DomainWarning)
        yield
