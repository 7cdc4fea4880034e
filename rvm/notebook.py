"""What a chapter needs from Jupyter: checked parameters, and results shown as prose and captions.

This module needs Jupyter and the `report` extra. Each output carries its parts as metadata under
the key ``rvm``, from which the book's build makes numbered figures and running text.
"""

import ast
import base64
import difflib
import html
import io
import math
import re
import string
import textwrap
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.core.getipython import get_ipython
from IPython.display import publish_display_data
from pandas.io.formats.style import Styler

from rvm import checks
from rvm.errors import InputError, diverted_warnings

Rule = Callable[[Any, str], Any]
PIXELS_PER_INCH = 100


def number(low: float = -math.inf, high: float = math.inf) -> Rule:
    """The rule for a finite number in [low, high]."""
    return lambda value, name: checks.number(value, name, low, high)


def whole(low: int = 0, high: float = math.inf) -> Rule:
    """The rule for a whole number in [low, high]."""
    return lambda value, name: checks.whole(value, name, low, high)


def choice(*options: str) -> Rule:
    """The rule for one of a few words."""
    return lambda value, name: checks.choice(value, name, options)


def instance(kind: type) -> Rule:
    """The rule for any value of one type, such as ``str``, ``bool``, ``list`` or ``dict``."""

    def rule(value: Any, name: str) -> Any:
        if kind in (list, dict):
            value = _parsed(value)
        if not isinstance(value, kind):
            raise InputError(f"{name} must be of type {kind.__name__}, not {value!r}.")
        return value

    return rule


def list_of(item: Rule, at_least: int = 1) -> Rule:
    """The rule for a list whose entries each meet the rule `item`."""

    def rule(value: Any, name: str) -> list:
        value = _parsed(value)
        if not isinstance(value, list | tuple):
            raise InputError(f"{name} must be a list in square brackets, not {value!r}.")
        if len(value) < at_least:
            raise InputError(f"{name} must have at least {at_least} entries, not {len(value)}.")
        return [item(entry, f"Each entry of {name}") for entry in value]

    return rule


def optional(rule: Rule) -> Rule:
    """The rule for ``None`` or a value that meets `rule`."""
    return lambda value, name: None if value is None else rule(value, name)


def _parsed(value: Any) -> Any:
    """Read the text that ``papermill -p`` makes of a list or a dictionary."""
    try:
        return ast.literal_eval(value) if isinstance(value, str) else value
    except (ValueError, SyntaxError):
        return value


def check_parameters(**rules: Rule) -> None:
    """Stop the run if papermill passed a parameter that is unknown or breaks its rule.

    papermill itself only warns of an unknown name, and then runs with the default. Each parameter
    is replaced by its checked value, so that ``-p sizes "[15, 30]"`` becomes a list.

    Args:
        **rules: For each name in the `parameters` cell, a function of the value and the name that
            returns the value or raises `InputError`.
    """
    shell = get_ipython()
    if shell is None:
        raise InputError("check_parameters works only in a notebook. Run it through papermill.")
    for name in _injected_names(shell.user_ns["In"]):
        if name not in rules:
            close = difflib.get_close_matches(name.lower(), rules, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise InputError(
                f"This notebook has no parameter {name!r}.{hint} "
                f"Its parameters are {', '.join(rules)}."
            )
    for name, rule in rules.items():
        if name not in shell.user_ns:
            raise InputError(f"{name} has no value. Run the parameters cell first.")
        shell.user_ns[name] = rule(shell.user_ns[name], name)


def _injected_names(history: list[str]) -> list[str]:
    """The names set by the latest cell that papermill wrote, which it heads with a comment."""
    injected = [source for source in history if source.startswith("# Parameters\n")]
    return re.findall(r"(?m)^(\w+) = ", injected[-1]) if injected else []


def literal(name: object) -> str:
    """Return Markdown that shows a name as typed. Use it for a user's text in `say` and captions.

    Example:
        >>> literal("A*")
        'A&#42;'
    """
    codes = {ord(mark): f"&#{ord(mark)};" for mark in string.punctuation}
    # MathJax reads the finished page, but looks for no formula across elements.
    codes |= {ord(mark): f"<span>{codes[ord(mark)]}</span>" for mark in "$\\"}
    return " ".join(str(name).split()).translate(codes)


def printed_warnings() -> AbstractContextManager[None]:
    """Print the package's warnings as plain output. Others still go to standard error."""
    return diverted_warnings(lambda message: print(textwrap.fill(f"Warning: {message}", 60)))


def say(text: str) -> None:
    """Show Markdown that quotes computed numbers. The book sets it as running text."""
    _publish({"text/markdown": text}, kind="prose", text=text)


def record(**values: Any) -> None:
    """Keep numbers, words or lists of them for other pages of the book to quote."""
    plain = {name: np.asarray(value).tolist() for name, value in values.items()}
    _publish({"text/plain": ""}, kind="values", values=plain)


def show_figure(*, caption: str, alt: str, name: str | None = None) -> None:
    """Show the current matplotlib figure, and close it.

    Args:
        caption: Markdown that says what is drawn.
        alt: Plain text that says what a reader who cannot see the figure would have seen.
        name: Makes ``chapter.ipynb#figure-name`` a link to the figure.
    """
    if not plt.get_fignums():
        raise InputError("There is no figure to show. Call show_figure in the cell that draws it.")
    figure, file = plt.gcf(), io.BytesIO()
    figure.savefig(file, format="png", dpi=2 * PIXELS_PER_INCH)
    plt.close(figure)
    size = {"width": round(figure.get_figwidth() * PIXELS_PER_INCH), "alt": alt}
    publish_display_data(
        {"image/png": base64.b64encode(file.getvalue()).decode(), "text/plain": alt},
        {"image/png": size, "rvm": {"kind": "figure", "caption": caption, "name": name}},
    )
    _publish({"text/markdown": f"**Figure.** {caption}"}, kind="caption")


def show_table(
    table: pd.DataFrame, *, caption: str, formats: str | Mapping[Any, Any] | None = None
) -> None:
    """Show a table under a caption. Missing entries appear as dashes.

    Args:
        table: Its labels and cells appear as typed, so write κ, not LaTeX. An unnamed index that
            only counts the rows is left out.
        caption: Markdown that says what the table holds.
        formats: A format such as ``"{:.1%}"``, or one for each column. The default is 4 decimals.
    """
    counted = table.index.name is None and table.index.equals(pd.RangeIndex(len(table)))
    if table.index.name and table.columns.names == [None]:  # saves a header row
        table = table.rename_axis(index=None, columns=str(table.index.name))
    plain = table.to_string()
    table = table.copy()
    for labels in table.axes:  # The styler escapes labels, but not the names of the axes.
        labels.names = [name and html.escape(str(name)) for name in labels.names]
    style = Styler(table, formatter=formats, precision=4, na_rep="–", escape="html")  # type: ignore[arg-type]
    for axis in ("index", "columns"):
        style.format_index(
            lambda x: f"{x:g}" if isinstance(x, float) else str(x), axis=axis, escape="html"
        )
    if counted:
        style.hide(axis="index")
    no_formulas = '<table class="tex2jax_ignore mathjax_ignore"'  # MathJax 2, and later versions
    markup = style.to_html(exclude_styles=True).replace("<table", no_formulas, 1)
    _publish({"text/markdown": f"**Table.** {caption}"}, kind="caption")
    _publish({"text/html": markup, "text/plain": plain}, kind="table", caption=caption)


def _publish(data: dict[str, str], **parts: Any) -> None:
    publish_display_data(data, {"rvm": parts})
