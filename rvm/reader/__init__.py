"""The one reader of return and price files.

A file passes through `cells` (rows of text), `tables` (one table), `headers`, `periods` and
`columns` (its assets, oldest period first), `units` (prices, or returns as fractions) and
`scenarios` (no gaps, one row per horizon). `spellings` reads one cell, `spacing` measures the time
between rows, and `suspects` warns.
"""

import os
import warnings
from collections.abc import Iterable
from contextlib import suppress
from copy import deepcopy
from dataclasses import astuple, dataclass

import pandas as pd

from rvm import checks
from rvm.errors import DataError, DataWarning, InputError
from rvm.files import locate
from rvm.guards import RAISED, counted, doubts, listed
from rvm.reader.cells import UNSAVED, Table, read_sheets
from rvm.reader.columns import check_length, choose_assets
from rvm.reader.notes import Notes
from rvm.reader.scenarios import HORIZONS, MISSING_RULES, make_scenarios, parse_horizon
from rvm.reader.spacing import period_name
from rvm.reader.suspects import mixed_currencies, price_jumps
from rvm.reader.tables import choose_table
from rvm.reader.units import UNITS, read_values

__all__ = ["HORIZONS", "MISSING_RULES", "UNITS", "Reading", "parse_horizon", "period_name"]
__all__ += ["read_file", "read_returns"]


@dataclass(frozen=True, eq=False)
class Reading:
    """The returns in a file, and how they were read.

    Attributes:
        returns: Fractions, scenarios by assets.
        source: The name of the file.
        unit: The unit that the user or the file stated.
        facts: Sentences on what was taken and how it was put in order.
        warnings: Sentences on what was dropped or is in doubt.
        alarms: Those of the warnings which say that the returns themselves may be wrong.
    """

    returns: pd.DataFrame
    source: str
    unit: str
    facts: tuple[str, ...]
    warnings: tuple[str, ...]
    alarms: tuple[str, ...] = ()

    def describe(self) -> str:
        """Say what was read, one sentence to a line, without the warnings."""
        first, last = self.returns.index[[0, -1]].astype(str)
        scenarios, assets = self.returns.shape
        return "\n".join(
            [
                f"Read {self.source} as {UNITS[self.unit]}: {counted(scenarios, 'scenario')} "
                f"({first} to {last}) of {counted(assets, 'asset')} "
                f"({listed(self.returns.columns, 12)}).",
                *self.facts,
            ]
        )


def read_file(
    path: str | os.PathLike[str],
    unit: str | None = None,
    columns: Iterable[str | int] | None = None,
    table: int | None = None,
    missing: str = "error",
    horizon: int | str = 1,
) -> Reading:
    """Read a file as `read_returns` does, but return the warnings and a description with it."""
    file = locate(path)
    unit = None if unit is None else checks.choice(unit, "unit", UNITS)
    table = None if table is None else checks.whole(table, "table")
    missing = checks.choice(missing, "missing", MISSING_RULES)
    horizon = parse_horizon(horizon)
    if isinstance(columns, str | int):
        columns = [str(columns)]
    wanted = [] if columns is None else [str(name) for name in columns]
    if columns is not None and not wanted:
        raise InputError("columns is empty. Name at least one asset, or leave it out for all.")

    def read(block: Table, notes: Notes) -> Reading:
        assets = choose_assets(block, wanted, unit == "price" or horizon != 1, notes)
        values, stated = read_values(assets, unit, block.separator, missing != "error", notes)
        prices = stated == "price"
        returns = make_scenarios(values, prices, missing, horizon, notes)
        if prices:
            notes.alarm(*price_jumps(values[returns.columns]))
            notes.alarm(*mixed_currencies(assets.cells[returns.columns], assets.columns))
        if raised := list(doubts(returns)):  # `Portfolio` need not go over the same ground.
            returns.attrs[RAISED] = raised
        return Reading(returns, file.name, stated, *map(tuple, astuple(notes)))

    notes, found = Notes(), None
    try:
        found = choose_table(read_sheets(file, check_length, notes), table, notes)
        return read(found, deepcopy(notes))
    except DataError as error:
        if found and found.parts and table is None:
            notes.warnings.append(
                f"Only the first of {len(found.parts)} tables side by side was read, since they "
                f"cannot be read as one. {error}"
            )
            with suppress(DataError):
                return read(found.parts[0], notes)
        if UNSAVED in notes.warnings:
            raise DataError(f"{UNSAVED} As it stands: {error}") from None
        raise


def read_returns(
    path: str | os.PathLike[str],
    unit: str | None = None,
    columns: Iterable[str | int] | None = None,
    table: int | None = None,
    missing: str = "error",
    horizon: int | str = 1,
) -> pd.DataFrame:
    """Read returns or prices from a CSV, TSV or .xlsx file, or from an archive of one.

    Args:
        path: The file.
        unit: ``fraction``, ``percent``, ``gross`` or ``price``. It may be left out only if the
            file states it, by % signs, currency signs or a header such as ``Adj Close``.
        columns: The assets to take, by name or by column number, counting from 1 with the dates.
            By default, every column of numbers.
        table: Which of several tables or sheets to read, counting from 1.
        missing: What a gap does: ``error``, ``drop-rows`` or ``drop-assets``.
        horizon: How many periods to compound into one scenario or, for dated rows, ``week``,
            ``month``, ``quarter`` or ``year``.

    Returns:
        Simple returns as fractions, scenarios by assets, oldest first.

    Raises:
        DataError: The file cannot be read, or could be read in two ways.

    Warns:
        DataWarning: Something was dropped or is in doubt.
    """
    reading = read_file(path, unit, columns, table, missing, horizon)
    for message in reading.warnings:
        warnings.warn(message, DataWarning, stacklevel=2)
    return reading.returns
