"""What one cell says: a number as people write it, a currency, or a date."""

import math
import re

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

MONTH = (
    r"jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(tember|t)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?"
)
CLOCK = re.compile(
    r"[ t,]+(?P<time>\d\d?:\d\d(:\d\d)?)(\.\d+)? ?(?P<half>[ap]m)?"
    r" ?(z|utc|gmt|(?P<zone>[a-z]{1,3}t))?"
    r"((?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?$"
)
_SHAPE = re.compile(
    r"\d{1,4} \d\d? \d{1,4}|\d{4} (\d\d?|q [1-4])|(\d\d?|q [1-4]) \d{4}"
    rf"|(\d{{1,4}} )?({MONTH})( \d{{1,4}}){{1,2}}|\d{{4}} ({MONTH})",
    re.ASCII,
)
_COMPACT = re.compile(r"((?:1[6-9]|2[01])\d\d)(0[1-9]|1[0-2])?([0-3]\d)?(?:\.0+)?", re.ASCII)
_ISO = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
EXCEL_DAY = re.compile(r"[1-7][0-9]{4}(\.[0-9]+)?")  # days from 1900
UNIX_TIME = re.compile(r"1[0-9]{9}(000)?")  # seconds or milliseconds from 1970, after 2001
REWRITE = "Write the dates as YYYY-MM-DD."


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


def is_date(cell: str) -> bool:
    """Tell whether the cell is spelt like a date, and not like a number."""
    if _ISO.fullmatch(cell):
        return True
    if len(cell) > 60 or re.fullmatch(r"[-+(]?[\d ,]*[.,]?\d*\)?|-.*|.*[%$€£].*|[\d.]+,\d+", cell):
        return False
    return bool(_SHAPE.fullmatch(date_words(cell)))


def is_period(cell: str) -> bool:
    """Tell whether the cell is a date, or a number such as 1973, 197301 or 19730131."""
    return bool(_COMPACT.fullmatch(cell)) or is_date(cell)


def is_count(cell: str) -> bool:
    """Tell whether the cell may be a date as a count, of Excel's days or of Unix seconds."""
    return bool(EXCEL_DAY.fullmatch(cell) or UNIX_TIME.fullmatch(cell))


def date_words(cell: str) -> str:
    """Reduce a date to its parts, such as ``31 jan 2020``."""
    text = CLOCK.sub("", cell.lower())
    if compact := _COMPACT.fullmatch(text):
        return " ".join(filter(None, compact.groups()))
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th|m(?=\d))", " ", text)
    text = re.sub(MONTH, lambda month: month[0][:3], text)
    return " ".join(re.findall(r"\d+|[^\d\s/.,'年月日-]+", text))
