"""Read numbers as people write them: 1,234.5 or 1.234,5, with %, currency signs and brackets."""

import math
import re
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rvm.errors import DataError
from rvm.reader.notes import Notes, counted

MISSING = {"", "-", "--", "–", "—", ".", "..", "?", "na", "n/a", "n.a.", "nan", "<na>", "null"}
MISSING |= {"none", "nd", "#n/a", "#n/a n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!"}
CRSP_CODES = (-44, -55, -66, -77, -88, -99)  # gaps, unless they can be per cent
MISSING_CODES = (-99.99, -999.0, -999.99, -9999.0)
SPELLINGS = {  # of currencies, besides their codes
    "USD": r"(US?)?\$|(US )?Dollars?",
    "EUR": "€|Euros?",
    "GBP": r"£|GBX|Sterling|[Pp]ence|(?<=\d)p$",
    "JPY": "[¥円]|Yen",
    "CHF": r"S?Fr\.?",
    "CAD": r"CA?\$",
    "AUD": r"AU?\$",
    "HKD": r"HK\$",
    "BRL": r"R\$",
    "CNY": "RMB|元",
    "INR": r"₹|Rs\.?",
}
CURRENCY = re.compile(
    r"(?![\d.,-])(?<![A-Za-z])(?:"
    + "".join(f"(?P<{code}>(?i:{code})|{signs})|" for code, signs in SPELLINGS.items())
    + r"[A-Z]{1,2}\$|[₠-₿฿]|kr\.?|zł|Kč|SEK|NOK|DKK|PLN|CZK|HUF|TRY|RUB|ILS|ZAR|MXN|NZD|SGD|KRW|TWD"
    + "|THB|IDR|MYR|VND|AED|CLP|ARS|RON|EGP|NGN|PKR|ISK)(?![A-Za-z])"
)

_PLAIN = re.compile(r"-?\d{1,20}(\.\d+)?")
_ASCII = {0xFF01 + offset: 0x21 + offset for offset in range(94)} | str.maketrans(
    "−–’\u00a0\u202f\u2009", "--'   "
)
_DIGITS = {
    decimal: re.compile(
        rf"[+-]?(?=[{decimal}]?\d)"
        rf"(\d*|[1-9]\d{{0,2}}(?P<mark>[{group} '])(\d{{2,3}}(?P=mark))*\d{{3}})"
        rf"([{decimal}]\d*)?([eE][+-]?\d{{1,3}})?"
    )
    for decimal, group in [(".", ","), (",", ".")]
}


def is_number(cell: str) -> bool:
    """Tell whether the cell is a number with either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def parse_number(cell: str, decimal: str) -> float | None:
    """Return the number in a cell, or ``None``. A % sign divides by 100; -99.99 gives NaN."""
    if decimal == "." and _PLAIN.fullmatch(cell):
        return math.nan if (value := float(cell)) in MISSING_CODES else value
    text = CURRENCY.sub("", cell.translate(_ASCII), count=1).replace("%", "", 1).strip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):  # 5.2- is negative, but 5.- is a whole sum.
        text = text[:-1] if text.endswith(decimal + "-") else "-" + text[:-1]
    text = re.sub(r"^([+-]) +", r"\1", text.strip())
    if not _DIGITS[decimal].fullmatch(text):
        return None
    text = re.sub(rf"[^\d{decimal}eE+-]", "", text).replace(",", ".")
    if float(text) in MISSING_CODES:
        return math.nan
    digits, _, exponent = text.lower().partition("e")
    value = float(f"{digits}e{int(exponent or 0) - 2 * has_percent(cell)}")
    return value if math.isfinite(value) else None


def currency(text: str) -> str:
    """Return the code of the one currency that a text mentions, or nothing."""
    codes = {sign.lastgroup or sign[0] for sign in CURRENCY.finditer(text)}
    return codes.pop() if len(codes) == 1 else ""


def has_percent(cell: str) -> bool:
    """Tell whether the cell has a % sign."""
    return "%" in cell or "％" in cell


def number_readings(cells: pd.DataFrame, separator: str | None) -> list[pd.DataFrame]:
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
        word = first_cell(cells, comma & point, repr)
        raise DataError(
            f"{word} is not a number. Correct it or empty the cell. "
            "With --missing drop-rows or drop-assets, a code without digits counts as a gap."
        )
    raise DataError(
        f"{first_cell(cells, comma, repr)} has a decimal comma, but "
        f"{first_cell(cells, point, repr)} has a decimal point. Use one of them throughout."
    )


def without_codes(cells: pd.DataFrame, lenient: bool, notes: Notes) -> pd.DataFrame:
    """Empty the cells that hold a code with no digit, such as CRSP's ``C`` for a first period.

    Unless `lenient`, only days with no number at all are emptied, as by the word ``Closed``.
    """
    words = [cell for cell in pd.unique(cells.to_numpy().ravel()) if not re.search(r"\d", cell)]
    codes = cells.isin([word for word in words if word.lower() not in MISSING])
    if not lenient:
        closed = cells.isin(words).all(axis="columns") & isinstance(cells.index, pd.DatetimeIndex)
        codes.loc[~closed] = False
    if count := codes.to_numpy().sum():
        example = first_cell(cells, codes, repr)
        notes.warnings.append(f"Took {counted(count, 'code')} for gaps, such as {example}.")
    return cells.mask(codes, "")


def first_cell(cells: pd.DataFrame, where: ArrayLike, spell: Callable[[str], str] = str) -> str:
    """Name the first of the marked cells by its text, asset and period."""
    row, column = np.argwhere(np.asarray(where))[0]
    text = spell(cells.to_numpy()[row, column])
    return f"{text} ({cells.columns[column]}, {cells.index.astype(str)[row]})"
