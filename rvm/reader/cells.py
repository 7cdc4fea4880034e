"""Open a text file or a workbook, packed or not, as rows of text cells."""

import bz2
import contextlib
import csv
import gzip
import io
import itertools
import json
import lzma
import math
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

from rvm import limits
from rvm.errors import DataError, RvmError
from rvm.guards import listed
from rvm.reader.notes import Notes
from rvm.reader.spellings import CURRENCY, is_date, is_number

Row = tuple[int, list[str]]  # the line number and the cells
SHORTEN = "Keep only the periods and assets that you need."
PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
ZIP = b"PK\x03\x04"
UNSAVED = (
    "The workbook has formulas with no stored values. "
    "Open it in a spreadsheet program and save it, which computes them."
)


@dataclass(frozen=True)
class Table:
    """Rows of text cells: a whole sheet or text file, or one table that was found in it."""

    title: str  # the sheet's name, and any line of text above the headers
    rows: list[Row]  # down to the next table, footers included
    separator: str | None  # None in a workbook
    headers: list[list[str]] = field(default_factory=list)  # top first, and as wide as the rows
    dates: int | None = None  # the position of the column of dates
    parts: tuple["Table", ...] = ()  # the series side by side in it, if their dates differ

    def __str__(self) -> str:
        return f"{self.title or 'untitled'} (from line {self.rows[0][0]})"


def read_sheets(
    path: Path, check_sample: Callable[[Table, int], None], notes: Notes
) -> list[Table]:
    """Read a file by what it holds, whatever its extension.

    Before a very long text is split, `check_sample` gets a sample of it and its count of lines.
    """
    try:
        limits.check_limit(path.stat().st_size, limits.FILE_BYTES, "bytes", SHORTEN)
        with path.open("rb") as file:
            content = _read(file, "bytes")
    except OSError as error:
        raise DataError(f"Cannot open {path}: {error.strerror}. Check the path.") from None
    try:
        content = _unpack(content)
        if content.startswith(ZIP):
            return _workbook(content, notes)
    except RvmError:
        raise
    except Exception as error:  # Damage shows in zlib, zipfile, XML or openpyxl, in many ways.
        raise DataError(
            f"{path.name} is not a readable .xlsx workbook or archive ({error}). "
            "Download it again, or save it as .xlsx or CSV."
        ) from None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(
            f"{path.name} is an old (.xls) or password-protected workbook. "
            "Save it as plain .xlsx or as CSV."
        )
    end = max(map(content.rfind, b"0123456789"))  # Spreadsheets may add empty rows below.
    lines = 1 + (content.count(b"\n", 0, end) or content.count(b"\r", 0, end))
    if lines > limits.SCENARIOS:
        with contextlib.suppress(DataError):  # Any other fault is for the whole file to show.
            check_sample(_delimited(_sample(content)), lines)
    text = unicodedata.normalize("NFC", _decode(content, notes))
    if not text.strip():
        raise DataError(f"{path.name} is empty. Export it again.")
    if re.search(
        r"[\x00-\x08]|\A\s*(<[!?]|<(html|table|div|head|meta|body)\b|[{\[]\s*[{\[\"])", text[:4096]
    ):
        raise DataError(f"{path.name} is not CSV, TSV or .xlsx. Unpack it or save it as one.")
    return [_delimited(text)]


def _read(file: IO[bytes], what: str) -> bytes:
    """Read no further than the limit, since a pipe or an archive has no size to trust."""
    content = file.read(limits.FILE_BYTES + 1)
    limits.check_limit(len(content), limits.FILE_BYTES, what, SHORTEN)
    return content


def _unpack(content: bytes) -> bytes:
    """Return the one table in an archive. Anything else, a workbook included, stays as it is."""
    for mark, packer in PACKERS.items():
        if content.startswith(mark):
            return _read(packer.open(io.BytesIO(content)), "unpacked bytes")
    if not content.startswith(ZIP):
        return content
    archive = zipfile.ZipFile(io.BytesIO(content))
    # Folders do not count, nor do the hidden files that macOS adds.
    names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)\.[^./]", name)]
    if "[Content_Types].xml" in names:
        return content
    names = [name for name in names if name.lower().endswith((".csv", ".tsv", ".xlsx"))] or names
    if len(names) != 1:
        raise DataError(
            f"The archive holds {len(names)} files ({listed(names, 3)}). Unpack the one that you "
            "need. If it is an .ods workbook, save it as .xlsx or CSV."
        )
    return _read(archive.open(names[0]), "unpacked bytes")


def _sample(content: bytes) -> str:
    """Return the first lines of each fiftieth of a text."""
    text = io.TextIOWrapper(io.BytesIO(content), json.detect_encoding(content), errors="replace")
    lines: list[str] = []
    while stretch := list(itertools.islice(text, 100)):
        lines += stretch
        text.read(len(content) // 50)
        text.readline()
    return "".join(lines)


def _decode(content: bytes, notes: Notes) -> str:
    try:
        return content.decode(json.detect_encoding(content))  # by its mark, or by its zero bytes
    except UnicodeDecodeError:
        notes.warnings.append(
            "The file is not Unicode, so it was read as Western European (cp1252). "
            "If a name looks wrong, save the file as UTF-8."
        )
        return content.decode("cp1252", errors="replace")


def _delimited(text: str) -> Table:
    separator = _separator(text)
    if separator == " ":
        text = "\n".join(" ".join(line.split()) for line in text.splitlines())
    _check_cells(text.count(separator))
    lines = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for cells in lines:
            if "\n" in (longest := max(cells, key=len, default="")) and any(
                map(is_number, re.split(f"[{separator}\n]", longest.partition("\n")[2])[1:])
            ):
                raise csv.Error("a quoted cell swallows rows of numbers")
            rows.append((lines.line_num, [cell.strip() for cell in cells]))
    except csv.Error as error:
        raise DataError(
            f"Line {rows[-1][0] + 1 if rows else 1} cannot be split into cells: {error}. "
            "Look for a quotation mark that is not closed."
        ) from None
    return Table("", rows, separator)


def _separator(text: str) -> str:
    """Return the separator under which most cells, in count and in share, are numbers or dates."""
    if declared := re.match(r'"?sep=([,;|\t])', text):
        return declared[1]
    sample = text[:100_000]

    def figures(separator: str) -> tuple[int, float]:
        rows = csv.reader(sample.splitlines()[:200], delimiter=separator, skipinitialspace=True)
        cells = [cell.strip() for row in rows for cell in row]
        count = sum(is_number(cell) or is_date(cell) for cell in cells)
        return count, count / max(len(cells), 1)

    marks = [mark for mark in "\t;|," if sample.count(mark) > 1] or [","]
    best = max(marks, key=lambda mark: math.prod(figures(mark)))
    # Names, dates and numbers have spaces of their own, so spaces must win by far.
    return " " if best == "," and figures(" ")[1] > 1.5 * figures(best)[1] else best


def _workbook(content: bytes, notes: Notes) -> list[Table]:
    import openpyxl  # Slow to import, and most files are text.

    archive = zipfile.ZipFile(io.BytesIO(content))
    unpacked = sum(part.file_size for part in archive.infolist())
    limits.check_limit(unpacked, 5 * limits.FILE_BYTES, "unpacked bytes", SHORTEN)
    for part in filter(re.compile(r"xl/worksheets/.*\.xml").fullmatch, archive.namelist()):
        xml = archive.read(part)
        filled = sum(b"</v>" in row for row in xml.split(b"</row>")) - 2  # names, and a first price
        limits.check_limit(filled, limits.SCENARIOS, "rows of a sheet", SHORTEN)
        # A library that writes formulas cannot compute them. It stores nothing, or 0, for each.
        stored = re.findall(rb"(?:</f>|<f [^>]*/>)(?:<v>([^<]*))?", xml)
        if stored and set(stored) <= {b"", b"0"} and UNSAVED not in notes.warnings:
            notes.warnings.append(UNSAVED)
    sheets, count = [], 0
    with warnings.catch_warnings(action="ignore"):  # They are about styles and page headers.
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
            sheet.reset_dimensions()  # Some programs record a wrong size.
            rows = []
            for line, cells in enumerate(sheet.iter_rows(), start=1):
                _check_cells(count := count + len(cells))
                rows.append((line, [_text(cell) for cell in cells]))
            sheets.append(Table(sheet.title, rows, None))
    return sheets


def _text(cell: Any) -> str:
    """Write a worksheet cell in full precision, with the % or currency sign that it shows."""
    if cell.value is None:
        return ""
    if cell.data_type != "n":
        return str(cell.value).strip()
    style = re.sub(r"\[\$-[^\]]*\]|_.", "", cell.number_format or "")  # a locale, or padding
    if "%" in re.sub(r'"[^"]*"|\\.', "", style):
        return f"{Decimal(repr(cell.value)).scaleb(2):f}%"
    sign = re.search("%", style) or CURRENCY.search(re.sub(r"\[\$(?=.)", " ", style))
    return repr(cell.value) + (sign[0] if sign else "")


def _check_cells(count: int) -> None:
    if count > limits.TABLE_CELLS + limits.SCENARIOS:  # Labels are free.
        limits.check_limit(count, limits.TABLE_CELLS, "cells", SHORTEN)
