"""Progress bars for people who are watching, and none for logs or a notebook run in batch."""

import os
import sys
from typing import Any

from tqdm import tqdm

in_steps: list[int] = []  # the threads that are inside a step of a sweep, whose solves show no bar


def progress_bar(show: bool | None, **options: Any) -> tqdm:
    """Return a bar on standard error.

    With ``show=None`` it appears if someone is watching, unless ``RVM_PROGRESS`` is ``0``.
    """
    if show is None:
        show = _watched() and not in_steps and os.environ.get("RVM_PROGRESS") != "0"
    return tqdm(disable=not show, leave=False, file=sys.stderr, **options)


def _watched() -> bool:
    """A cell that a person runs may ask her for input. One that papermill runs may not."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if kernel := getattr(shell, "kernel", None):
        return getattr(kernel, "_allow_stdin", True)
    return sys.stderr.isatty()
