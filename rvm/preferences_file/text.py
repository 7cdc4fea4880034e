"""Turn the bytes of a preferences file into JSON values, and back."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from rvm.errors import DataError

MOST_BYTES = 5_000_000
# Word processors put these in place of what was typed. The file has no free text to spoil.
TYPOGRAPHY = str.maketrans("“”„−–\u00a0\u202f", '"""--  ')
SLIPS = {  # what stands at or just before a syntax error, and the remedy
    r",\s*[\]}]": "Remove the comma before the closing bracket.",
    r"%": "Write 1.05 for a gain of 5%, and 0.5 for a chance of 50%.",
    r"[$€£¥]": "Write numbers with no currency sign.",
    r"['‘’]": "Put names in double quotes.",
    r"//|/\*|#": "Remove the comment, since JSON has none.",
    r"(?<!\d)\.\d": "Write a digit before the decimal point, as in 0.5.",
    r"\d,\d": "Write decimals with a point, as in 1.05.",
    r"\d/\d": "Write a fraction as a decimal, as in 0.5.",
}


class Object(dict[str, Any]):
    """A JSON object that remembers its repeated keys, so that they can be refused by place."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        self.repeated = [key for key, n in Counter(key for key, _ in pairs).items() if n > 1]


def load(path: Path) -> Any:
    """Return the JSON value in a file of UTF-8, UTF-16 or UTF-32, with or without a mark."""
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise DataError(f"Cannot open the file: {error.strerror}. Check the path.") from None
    if len(content) > MOST_BYTES:
        raise DataError(f"The file is over the limit of {MOST_BYTES:,} bytes. Check the path.")
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise DataError(f"Line {line} is not Unicode text. Save it as UTF-8 JSON.") from None
    text = re.sub("\r\n?", "\n", text).translate(TYPOGRAPHY)
    if not text.strip():
        raise DataError("The file is empty. Delete it, and start one with `rvm ask`.")
    try:
        return json.loads(text, object_pairs_hook=Object, parse_int=_integer)
    except json.JSONDecodeError as error:
        raise DataError(_syntax_error(error)) from None
    except RecursionError:
        raise DataError("The brackets are nested too deeply. Check the path.") from None


def dump(record: dict[str, Any]) -> bytes:
    """Return a record as JSON with one key, answer or condition on each line."""
    lines = []
    for key, value in record.items():
        written = json.dumps(value)
        if key in ("answers", "conditions") and value:
            written = "[\n" + ",\n".join(f"    {json.dumps(entry)}" for entry in value) + "\n  ]"
        lines.append(f'  "{key}": {written}')
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def _integer(digits: str) -> float:
    """Read a long integer as a float, which may be infinite but cannot overflow later."""
    return int(digits) if len(digits) < 16 else float(digits)


def _syntax_error(error: json.JSONDecodeError) -> str:
    text, place = error.doc, error.pos
    where = f"Line {error.lineno}, column {error.colno} is not valid JSON"
    if not text[place:].strip():
        return f"{where}: the file ends too soon. Close every bracket, or restore the lost part."
    remedy = "Look for a missing comma, bracket or double quote."
    for pattern, advice in SLIPS.items():
        if any(slip.start() <= place < slip.end() for slip in re.finditer(pattern, text)):
            remedy = advice
            break
    near = text[max(place - 20, place - error.colno + 1) : place + 20].partition("\n")[0].strip()
    return f"{where}, near {near!r}. {remedy}"
