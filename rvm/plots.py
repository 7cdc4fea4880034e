"""One colour-blind-safe style, and the plots that every result needs.

This module needs the `report` extra. Each plot draws on the axes given, or on new
ones, and returns them.
"""

import warnings
from collections.abc import Hashable, Iterable

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from rvm.errors import DataWarning
from rvm.preferences.evaluation import WorstCase
from rvm.preferences.utility_set import UtilitySet
from rvm.solvers.result import Result

# The palette of Okabe and Ito, whose colours stay apart under the common kinds of colour blindness.
BLUE, RED, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, YELLOW, GREY = "#CC79A7", "#56B4E9", "#F0E442", "#555555"
PALETTE = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY, YELLOW)

_undrawable: set[str] = set()  # letters that no font has, of which the user has been told


def use_style() -> None:
    """Draw every later matplotlib or seaborn figure in the style of the book."""
    sns.set_theme(
        style="ticks",
        palette=list(PALETTE),
        font="DejaVu Sans",  # it comes with matplotlib, so figures look the same everywhere
        rc={
            "figure.figsize": (7, 3.8),
            "figure.constrained_layout.use": True,
            "axes.grid": True,
            "axes.labelsize": 11,
            "axes.titlesize": 11,
            "axes.linewidth": 0.8,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "grid.color": "#ececec",
            "image.cmap": "cividis",
            "legend.fontsize": 10,
            "legend.title_fontsize": 10,
            "legend.frameon": False,
            "lines.linewidth": 1.8,
            "xtick.labelsize": 10,
            "ytick.labelsize": 10,
            "xtick.major.width": 0.8,
            "ytick.major.width": 0.8,
        },
    )


def literal(names: Iterable[Hashable]) -> list[str]:
    """Return labels that matplotlib draws as typed. Pass it all text that comes from a user.

    Dollar signs start no formula, and a leading underscore hides no entry of a legend. For letters
    that the current font lacks, an installed font that has them is added to the style, so call
    this before making the axes.

    Warns:
        DataWarning: No font has some of the letters. This is said once, in place of matplotlib's
            warning for each letter of each figure.
    """
    texts = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in names]
    lacking = _add_fonts(set(filter(str.isprintable, "".join(texts))) - _undrawable)
    if lacking:
        _undrawable.update(lacking)
        boxed = ", ".join([text for text in texts if lacking & set(text)][:6])
        warnings.warn(
            f"No installed font has all the letters of {boxed}, so figures show boxes for them. "
            "Install one that does, such as Noto Sans, and clear matplotlib's font cache.",
            DataWarning,
            stacklevel=2,
        )
    for letter in _undrawable.intersection("".join(texts)):
        warnings.filterwarnings("ignore", f"Glyph {ord(letter)} |Matplotlib currently does not")
    escaped = [text.replace("$", r"\$") for text in texts]
    return ["\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text for text in escaped]


def _add_fonts(letters: set[str]) -> set[str]:
    """Add installed fonts to the style until it has the letters. Return those that none has."""
    in_use = plt.rcParams["font.family"]
    fonts = font_manager.fontManager.ttflist
    installed = {font.name for font in fonts if (font.weight, font.style) == (400, "normal")}
    # Last Resort answers for every letter, with a box.
    spare = sorted(name for name in installed if "LastResort" not in name.replace(" ", ""))
    for family in [*in_use, *spare]:
        if not letters:
            break
        file = font_manager.findfont(font_manager.FontProperties(family=[family]))
        font = font_manager.get_font(file)
        found = {letter for letter in letters if font.get_char_index(ord(letter))}
        if found and family not in in_use:
            plt.rcParams["font.family"] = [*plt.rcParams["font.family"], family]
        letters = letters - found
    return letters


def utility_set(
    utilities: UtilitySet,
    worst: WorstCase | None = None,
    outcomes: ArrayLike | None = None,
    *,
    points: int = 81,
    ax: Axes | None = None,
) -> Axes:
    """Draw the envelope of a set, with its reference if it has one.

    Args:
        utilities: The set.
        worst: A worst case, whose utility is drawn too.
        outcomes: Outcomes to mark along the horizontal axis.
        points: How many values of t the envelope is computed at.
        ax: The axes to draw on.
    """
    ax = ax or plt.subplots()[1]
    coarse, fine = np.linspace(*utilities.domain, points), np.linspace(*utilities.domain, 801)
    low, high = utilities.envelope(coarse)
    ax.fill_between(coarse, low, high, color=SKY, alpha=0.35, linewidth=0, label="envelope")
    if utilities.reference is not None:
        ax.plot(fine, utilities.reference(fine), "--", color=GREY, linewidth=1.3, label="reference")
    if worst is not None:
        ax.plot(fine, worst.utility(fine), color=RED, label="worst utility")
    if outcomes is not None:
        marks = np.asarray(outcomes, dtype=float)
        ax.plot(marks, np.zeros_like(marks), "|", color=BLUE, markersize=10, label="outcomes")
    ax.set(xlabel="outcome $t$", ylabel="utility $u(t)$")
    ax.legend(loc="upper left")
    return ax


def weights(portfolios: pd.Series | pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw one portfolio, or one for each column, as bars by asset.

    Of more than twelve assets, only those that some portfolio holds are drawn.
    """
    table = pd.DataFrame(portfolios)
    if len(table) > 12:
        table = table[table.abs().max(axis="columns") > 1e-6]
    table = table.set_axis(literal(table.index)).set_axis(literal(table.columns), axis="columns")
    height = 1 + len(table) * (0.18 + 0.12 * table.shape[1])
    ax = ax or plt.subplots(figsize=(7, height))[1]
    table.plot.barh(ax=ax, width=0.8, legend=table.shape[1] > 1)
    for bars, (_, column) in zip(ax.containers[-table.shape[1] :], table.items(), strict=True):
        labels = [f"{weight:.0%}" if abs(weight) >= 0.005 else "" for weight in column]
        ax.bar_label(bars, labels, padding=3, fontsize=9)  # type: ignore[arg-type]
    ax.invert_yaxis()
    ax.grid(False, axis="y")
    ax.margins(x=0.12)
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set(xlabel="weight", ylabel="asset")
    return ax


def gap_history(
    result: Result, against: str = "nodes", *, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the proved gap on a logarithmic scale, against ``"nodes"`` or ``"seconds"``."""
    ax = ax or plt.subplots()[1]
    history = result.history
    gap = history["bound"].astype(float) - history["value"].astype(float)
    ax.step(history[against], gap.where(np.isfinite(gap) & (gap > 0)), where="post", label=label)
    ax.set(xlabel=against, ylabel="gap: bound less best value", yscale="log")
    if label is not None:
        ax.legend()
    return ax
