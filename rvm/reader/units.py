"""Turn the cells of the assets into prices or fractions, by a unit that someone has stated."""

import math
import re
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rvm.errors import DataError
from rvm.guards import changes, counted, listed, odd_columns
from rvm.reader.columns import Assets
from rvm.reader.notes import CHOOSE, Notes
from rvm.reader.spellings import CRSP_CODES, MISSING, has_percent, parse_number
from rvm.reader.suspects import check_assets, check_last_row

UNITS = {
    "fraction": "fractional returns",
    "percent": "percentage returns",
    "gross": "gross returns",
    "price": "prices",
}


def read_values(
    assets: Assets, unit: str | None, separator: str | None, lenient: bool, notes: Notes
) -> tuple[pd.DataFrame, str]:
    """Return the prices, or the returns as fractions, and the unit that they were read in.

    Gaps are NaN, and so are a vendor's codes if `lenient`.
    """
    cells = _without_codes(assets.cells, lenient, notes)
    if logs := [column.name for column in assets.columns if column.unit == "log"]:
        raise DataError(f"{logs[0]} holds log returns. Convert each to exp(r) − 1, and rename it.")
    readings = _number_readings(cells, separator)
    # No unit lets -1.250 be -1250.
    readings = [values for values in readings if not (values < -100).any(axis=None)] or readings[:1]
    signed = cells.map(has_percent)
    # Zero is zero in any unit, and spreadsheets often write it without a sign.
    bare = ~signed & (readings[0].fillna(0) != 0)
    unit = _settle_unit(assets, unit, signed, bare, notes)
    if lenient and unit != "percent":
        readings = [_without_crsp_codes(values) for values in readings]
    if not assets.named:
        check_assets(readings[0], unit == "price", notes)
    check_last_row(readings[0], notes)
    results = [_convert(values, cells, signed, unit) for values in readings]
    returns = [changes(values) if unit == "price" else values for values in results]
    if not np.allclose(returns[0], returns[-1], rtol=0, atol=1e-12, equal_nan=True):
        point, comma = readings
        differs = (point != comma) & point.notna()
        raise DataError(
            f"{_first_cell(cells, differs)} may be {point.to_numpy()[differs][0]:g} or "
            f"{comma.to_numpy()[differs][0]:g}, and no other cell shows which mark is the decimal "
            "one. Save the numbers without thousands marks and with a fourth decimal."
        )
    known = returns[0].to_numpy()[returns[0].notna()]
    if unit != "price" and known.size > 5 and np.median(known) > (0.5 if known.min() < 0 else 0.2):
        notes.warnings.append(
            f"With the unit {unit}, the median return is {np.median(known):.0%}. "
            "Check the unit: these may be prices, gross returns or per cent."
        )
    else:
        levels = results[0] if unit == "price" and not assets.named else None
        notes.warnings.extend(odd_columns(returns[0], levels))
    return results[0], unit


def _without_crsp_codes(values: pd.DataFrame) -> pd.DataFrame:
    """Empty the codes, unless other losses beyond 100% suggest that the unit is wrong."""
    rest = values.mask(values.isin(CRSP_CODES))
    return values if (rest < -1).any(axis=None) else rest


def _settle_unit(
    assets: Assets, unit: str | None, signed: pd.DataFrame, bare: pd.DataFrame, notes: Notes
) -> str:
    """Check the user's unit against the file's own marks, or take it from them."""
    cells = assets.cells
    marked = {column.name: column.unit for column in assets.columns}
    marked |= dict.fromkeys(cells.columns[signed.any()], "percent")
    percent, price = ([n for n in marked if marked[n] == u] for u in ("percent", "price"))
    if unit == "price" and len(percent) < len(marked):
        price = price or [name for name in marked if name not in percent]
    if percent and price:
        raise DataError(
            f"The table mixes per cent ({listed(percent, 3)}) with amounts ({listed(price, 3)}). "
            + CHOOSE
        )
    stated, names = ("price", price) if price else ("percent", percent)
    # The cell 5% is also the fraction 0.05.
    shown = percent and signed[percent].any().all() and unit != "price"
    if names and unit not in (None, stated) and not shown:
        raise DataError(
            f"The file marks {listed(names, 3)} as {UNITS[stated]}, but the unit given is "
            f"{unit}. Use --unit {stated}, or choose other columns with --columns."
        )
    bare = bare & np.array([column.unit is None for column in assets.columns])
    if unit is None and names and not bare.any(axis=None):
        return stated
    if unit is None:
        example = _first_cell(cells, bare) if bare.any(axis=None) else "its numbers"
        raise DataError(
            f"The file does not state the unit of {example}. Give it with --unit: a gain of 5% "
            "is 0.05 as fraction, 5 as percent and 1.05 as gross; for prices use price."
        )
    if percent and bare.any(axis=None):
        notes.warnings.append(
            f"Only some cells have a % sign. The others, such as {_first_cell(cells, bare)}, "
            f"were read as {UNITS[unit]}."
        )
    return unit


def _convert(
    values: pd.DataFrame, cells: pd.DataFrame, signed: pd.DataFrame, unit: str
) -> pd.DataFrame:
    lowest = float(values.min().min())
    likely = "percent" if lowest < -1 else "fraction or percent"
    if unit == "price":
        if lowest <= 0:
            fault = "a negative price" if lowest < 0 else "a price of zero"
            raise DataError(
                f"{_first_cell(cells, values < 0 if lowest else values == 0)} is {fault}. If it is "
                f"unknown, empty the cell. If these are returns, the likely --unit is {likely}."
            )
        if len(values) < 2:
            raise DataError("One row of prices gives no return. Give at least two.")
        if (vast := values / values.min() == np.inf).any(axis=None):
            raise DataError(f"{_first_cell(cells, vast)} is too large a rise. Correct it.")
        return values
    if unit == "percent":
        values = values.where(signed, values / 100)
    returns = values - 1 if unit == "gross" else values
    if (returns < -1).any(axis=None):
        remedy = "Correct it, or empty the cell if it marks a gap."
        if unit != "percent" and lowest >= -100 and not signed.any(axis=None):
            remedy = f"The likely unit is {likely}. Give it with --unit."
        raise DataError(
            f"With the unit {unit}, {_first_cell(cells, returns < -1)} is a loss beyond 100%. "
            + remedy
        )
    return returns


def _number_readings(cells: pd.DataFrame, separator: str | None) -> list[pd.DataFrame]:
    """Return the table's numbers under each decimal mark that fits all of its cells."""
    texts, readings, misfits = cells.to_numpy(), [], []
    for decimal in ".,":
        values = [
            math.nan if t.lower() in MISSING else parse_number(t, decimal) for t in texts.flat
        ]
        if None in values:
            misfits.append(np.reshape([value is None for value in values], cells.shape))
            continue
        readings.append(
            pd.DataFrame(np.array(values).reshape(cells.shape), cells.index, cells.columns)
        )
        if separator in (",", None) and "," not in "".join(texts.flat):
            break  # Points are not thousands marks in a comma-separated file or a workbook.
    if readings:
        return readings
    comma, point = misfits
    if (comma & point).any():
        word = _first_cell(cells, comma & point, repr)
        raise DataError(
            f"{word} is not a number. Correct it or empty the cell. "
            "With --missing drop-rows or drop-assets, a code without digits counts as a gap."
        )
    raise DataError(
        f"{_first_cell(cells, comma, repr)} has a decimal comma, but "
        f"{_first_cell(cells, point, repr)} has a decimal point. Use one of them throughout."
    )


def _without_codes(cells: pd.DataFrame, lenient: bool, notes: Notes) -> pd.DataFrame:
    """Empty the cells that hold a code with no digit, such as CRSP's ``C`` for a first period.

    Unless `lenient`, only days with no number at all are emptied, as by the word ``Closed``.
    """
    words = [cell for cell in pd.unique(cells.to_numpy().ravel()) if not re.search(r"\d", cell)]
    codes = cells.isin([word for word in words if word.lower() not in MISSING])
    if not lenient:
        closed = cells.isin(words).all(axis="columns") & isinstance(cells.index, pd.DatetimeIndex)
        codes.loc[~closed] = False
    if count := codes.to_numpy().sum():
        example = _first_cell(cells, codes, repr)
        notes.warnings.append(f"Took {counted(count, 'code')} for gaps, such as {example}.")
    return cells.mask(codes, "")


def _first_cell(cells: pd.DataFrame, where: ArrayLike, spell: Callable[[str], str] = str) -> str:
    """Name the first of the marked cells by its text, asset and period."""
    row, column = np.argwhere(np.asarray(where))[0]
    text = spell(cells.to_numpy()[row, column])
    return f"{text} ({cells.columns[column]}, {cells.index.astype(str)[row]})"
