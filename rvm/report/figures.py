"""The figures of a report. Each draws on the axes given, or on new ones, and returns them."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from rvm import plots

MOST_BARS = 100  # periods; a longer table is drawn as a histogram
LONGEST_LABEL = 16  # letters
MARKS = {"unseen": (plots.RED, "v"), "equal weights": ("#222222", "o")}
LINES = {
    "robust": (plots.BLUE, "-", 2.6),
    "reference": (plots.RED, "--", 1.4),
    "minimum variance": (plots.GREEN, "-.", 1.4),
    "equal weights": (plots.GREY, ":", 1.8),
}


def outcomes(
    seen: pd.DataFrame,
    names: Mapping[str, str] | None = None,
    period: str = "scenario",
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw the returns of the robust portfolio beside those of equal weights.

    Args:
        seen: ``Study.seen``. A further column ``"unseen"`` is drawn too.
        names: What to call its columns.
        period: What to call one of its rows.
        ax: The axes to draw on.
    """
    ax = ax or plt.subplots(figsize=(7, 3.2))[1]
    marks = {name: look for name, look in MARKS.items() if name in seen}
    if len(seen) <= MOST_BARS:
        places = np.arange(len(seen))
        size = min(5, 0.75 * 72 * _inches(ax) / len(seen))
        drawn: dict = {"robust": ax.bar(places, seen["robust"], 0.75, color=plots.SKY, linewidth=0)}
        for name, (colour, mark) in marks.items():
            (drawn[name],) = ax.plot(places, seen[name], mark, color=colour, markersize=size)
        ax.axhline(0, color=plots.GREY, linewidth=0.8)
        ax.grid(False, axis="x")
        ax.yaxis.set_major_formatter(_percent)
        ax.set(xlabel=period, ylabel="gain or loss")
        _label_periods(ax, seen.index, first=0)
    else:
        edges = np.histogram_bin_edges(seen.to_numpy(), 40).tolist()
        drawn = {"robust": ax.hist(seen["robust"], edges, color=plots.SKY)[2]}
        for name, (colour, _) in marks.items():
            drawn[name] = ax.stairs(*np.histogram(seen[name], edges), color=colour)
        ax.xaxis.set_major_formatter(_percent)
        ax.locator_params(axis="x", nbins=int(1.2 * _inches(ax)))
        ax.set(xlabel="gain or loss", ylabel=f"number of {period}s")
    _legend(ax, drawn, names, columns=3)
    return ax


def growth(
    earned: pd.DataFrame,
    names: Mapping[str, str] | None = None,
    period: str = "scenario",
    wealth: float = 1.0,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw what each strategy of a walk forward made of some wealth.

    Args:
        earned: ``Backtest.returns``.
        names: What to call its columns.
        period: What to call one of its rows.
        wealth: What each starts with.
        ax: The axes to draw on.
    """
    ax = ax or plt.subplots()[1]
    paths = wealth * np.vstack([np.ones(earned.shape[1]), compounded(earned)])
    lines = {}
    for name, path in zip(earned, paths.T, strict=True):
        colour, style, width = LINES[str(name)]
        (lines[name],) = ax.plot(path, style, color=colour, linewidth=width)
    ax.set(xlabel=f"end of {period}", ylabel="wealth")
    if paths.min() > 0 and paths.max() > 10 * paths.min():
        ax.set(yscale="log", ylabel="wealth (ratio scale)")
        if paths.max() < 1000 * paths.min():
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter("{x:,.10g}")
    _label_periods(ax, earned.index, first=1)
    _legend(ax, lines, names, columns=2)
    return ax


def compounded(earned: pd.DataFrame) -> pd.DataFrame:
    """Return the growth of one unit. Short sales can lose all of it, and then it stays lost."""
    return (1 + earned).clip(lower=0).cumprod()


def _label_periods(ax: Axes, periods: pd.Index, first: int) -> None:
    """Name as many of the periods as there is room for. The first is drawn at `first`."""
    labels = [
        text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 1] + "…"
        for text in periods.astype(str)
    ]
    room = max(int((_inches(ax) - 1) / (0.3 + 0.085 * max(map(len, labels)))), 1)
    step = -(-len(labels) // room)
    places = range(first, first + len(labels), step)
    for_drawing = plots.literal(labels[::step])
    ax.set_xticks(places, for_drawing, fontfamily=plt.rcParams["font.family"])


def _legend(ax: Axes, drawn: dict, names: Mapping[str, str] | None, columns: int) -> None:
    """Put the legend above the axes, where it hides nothing."""
    labels = [(names or {}).get(name, name) for name in drawn]
    place: dict = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderpad": 0}
    columns = columns if _inches(ax) > 5 else 1
    ax.legend(drawn.values(), labels, **place, ncols=columns, columnspacing=1)


def _percent(fraction: float, _place: float) -> str:
    return f"{round(100 * fraction, 6):z,g}%".replace("-", "−")


def _inches(ax: Axes) -> float:
    return ax.figure.bbox.width / ax.figure.dpi
