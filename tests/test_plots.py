"""The plots draw the numbers that they are given, on labelled axes."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import rvm
from rvm import plots


@pytest.fixture(autouse=True)
def style():
    with plt.rc_context():
        plots.use_style()
        yield
    plt.close("all")


def test_the_envelope_of_a_band_around_a_line():
    """Slopes between 1/2 and 2 on [0, 1] allow u(1/2) from 1/4 to 3/4."""
    utilities = rvm.UtilitySet.band(rvm.piecewise_linear([0, 1], [0, 1]), 0.5, 2)
    ax = plots.utility_set(utilities, rvm.worst_case([0.5], utilities), [0.5], points=3)
    t, levels = ax.collections[0].get_paths()[0].vertices.T
    assert sorted(levels[t == 0.5]) == pytest.approx([0.25, 0.75])
    lines = {line.get_label(): line.get_data() for line in ax.lines}
    assert np.interp(0.5, *lines["worst utility"]) == pytest.approx(0.25)
    assert list(lines["outcomes"][0]) == [0.5]
    assert ax.get_xlabel() and ax.get_ylabel()


def test_weights_show_short_sales_and_drop_idle_assets_of_a_long_list():
    portfolio = pd.Series(0.0, index=[f"asset {number}" for number in range(20)])
    portfolio[["asset 3", "asset 7"]] = 1.2, -0.2
    ax = plots.weights(portfolio)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["asset 3", "asset 7"]
    assert [bar.get_width() for bar in ax.containers[0]] == [1.2, -0.2]


def test_the_gap_history_ends_at_the_gap_of_the_result():
    problem = rvm.Portfolio(rvm.paper_returns())
    result = rvm.solve(problem, rvm.paper_utility_set().sample(30), node_limit=3)
    ax = plots.gap_history(result)
    assert ax.get_yscale() == "log"
    assert ax.lines[0].get_xydata()[-1] == pytest.approx([result.nodes, result.gap])


def test_names_are_drawn_as_typed():
    names = ["US$ bonds 50% hedged to A$", "Bonds US$ to A$", r"a\$b$", "<b>x_1^2</b>"]
    ax = plots.weights(pd.DataFrame({"_mine": 0.25, "$x$": 0.25}, index=names))
    ax.figure.canvas.draw()
    for label, name in zip(ax.get_yticklabels(), names, strict=True):
        as_text = ax.text(0, 0, name, parse_math=False, fontproperties=label.get_fontproperties())
        assert label.get_window_extent().width == pytest.approx(as_text.get_window_extent().width)
    assert len(ax.get_legend().get_texts()) == 2


def test_a_font_is_found_for_letters_that_the_style_lacks():
    """Matplotlib's STIX fonts have the script g, and DejaVu Sans does not."""
    with warnings.catch_warnings(action="error"):
        plots.weights(pd.Series({"\N{SCRIPT SMALL G}": 1.0})).figure.canvas.draw()
    assert len(plt.rcParams["font.family"]) == 2


def test_letters_that_no_font_has_get_one_note(monkeypatch):
    monkeypatch.setattr(plots, "_undrawable", set())
    fonts = plots.font_manager.fontManager
    monkeypatch.setattr(fonts, "ttflist", [f for f in fonts.ttflist if "mpl-data" in f.fname])
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(2):
            plots.weights(pd.Series({"日本株": 0.5, "सोना": 0.5})).figure.canvas.draw()
    (note,) = caught
    assert "No installed font has all the letters of 日本株, सोना" in str(note.message)
