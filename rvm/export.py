"""Save a result as JSON or CSV, so that a file is either complete or left as it was."""

import csv
import io
import json
import os

import pandas as pd

from rvm.errors import InputError
from rvm.files import locate, write_atomically
from rvm.solvers.result import Result

FORMAT_VERSION = 1


def save_result(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result in the format that the extension names, replacing any file of that name.

    A ``.json`` file holds what ``rvm solve --json`` prints, and ``format_version``.
    A ``.csv`` file holds the decision, as the columns ``name`` and ``weight``.
    """
    path = locate(path)
    if path.suffix.lower() == ".json":
        record = {"format_version": FORMAT_VERSION, **result.to_dict()}
        write_atomically(path, json.dumps(record, indent=2, allow_nan=False).encode() + b"\n")
    elif path.suffix.lower() == ".csv":
        names = result.x.index.to_flat_index().rename("name")  # Labels may have several levels.
        save_table(result.x.set_axis(names).to_frame("weight"), path)
    else:
        raise InputError(f"Cannot tell the format of {path.name!r}. End it in .json or .csv.")


def save_table(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table with its index as CSV, in the UTF-8 that spreadsheets recognise.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    text = io.StringIO()
    rows = [(table.index.name or "", *table.columns), *table.itertuples(name=None)]
    csv.writer(text).writerows([_cell(value) for value in row] for row in rows)
    write_atomically(path, text.getvalue().encode("utf-8-sig"))


def _cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return "" if value is pd.NA or value != value else value
