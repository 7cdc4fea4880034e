"""Extra markets from the command line: each FILE is followed by its own OPTION=VALUE words."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.instances import Instance
from rvm import checks
from rvm.errors import InputError
from rvm.reader.cells import read_sheets
from rvm.reader.columns import check_length, choose_assets
from rvm.reader.notes import Notes
from rvm.reader.scenarios import MISSING_RULES, make_scenarios, parse_horizon
from rvm.reader.tables import choose_table
from rvm.reader.units import UNITS, read_values

OPTIONS: dict[str, Callable[[str], Any]] = {
    "name": str,
    "unit": lambda text: checks.choice(text, "unit", UNITS),
    "table": lambda text: checks.whole(int(text), "table"),
    "missing": lambda text: checks.choice(text, "missing", MISSING_RULES),
    "first": str,
    "last": str,
    "horizon": parse_horizon,
    "span": lambda text: checks.positive(float(text), "span"),
    "best": lambda text: checks.number(float(text), "best", 0, 1),
    "gap": lambda text: checks.positive(float(text), "gap"),
    "answers": lambda text: checks.whole(int(text), "answers"),
    "held_out": lambda text: checks.choice(text, "held_out", ("yes", "no")),
}


def read_markets(words: Sequence[str]) -> list[Instance]:
    """Read every file that the words name, so that a bad one is refused before any run."""
    files: list[tuple[Path, dict[str, Any]]] = []
    for word in words:
        if not re.match(r"\w+=", word):
            files.append((Path(word).expanduser(), {}))
            continue
        option, text = word.split("=", 1)
        if option not in OPTIONS:
            raise InputError(f"A file has no option {option!r}. Use {', '.join(OPTIONS)}.")
        if not files:
            raise InputError(f"{word} comes before any file. Put it after the file that it is for.")
        try:
            files[-1][1][option] = OPTIONS[option](text)
        except ValueError as error:
            raise InputError(f"Cannot use {word}: {error}") from None
    return [_market(path, options) for path, options in files]


def _market(path: Path, options: dict[str, Any]) -> Instance:
    """Read as ``rvm.read_returns`` does, but choose the periods before gaps and horizons count."""
    unit, horizon, notes = options.get("unit"), options.get("horizon", 1), Notes()
    missing = options.get("missing", "error")
    table = choose_table(read_sheets(path, check_length, notes), options.get("table"), notes)
    assets = choose_assets(table, [], unit == "price" or horizon != 1, notes)
    values, unit = read_values(assets, unit, table.separator, missing != "error", notes)
    prices = unit == "price"
    if "first" in options:  # A period's return starts from the price before it.
        values = values.iloc[max(_rows(values, options["first"], path)[0] - prices, 0) :]
    if "last" in options:
        values = values.iloc[: _rows(values, options["last"], path)[-1] + 1]
    return Instance(
        options.pop("name", path.stem),
        make_scenarios(values, prices, missing, horizon, notes),
        span=options.get("span", 1.0),
        best_known=options.pop("best", None),
        source={"file": path.name, **options},
    )


def _rows(returns: pd.DataFrame, period: str, path: Path) -> np.ndarray:
    """Return the positions of the rows within a period, such as 1970 or 1970-03."""
    labels = returns.index.astype(str)
    rows = np.flatnonzero((labels + "-").str.startswith(period + "-"))
    if not rows.size:
        raise InputError(
            f"{path.name} has no period {period}. Choose one from {labels[0]} to {labels[-1]}."
        )
    return rows
