import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from rvm.report import figures


def drawn(draw, table, width=7.0, **options):
    ax = draw(table, ax=Figure((width, 3), layout="constrained").subplots(), **options)
    ax.figure.draw_without_rendering()
    return ax


def table(labels):
    values = np.random.default_rng(0).normal(0, 0.1, (len(labels), 2))
    return pd.DataFrame(values, labels, ["robust", "equal weights"])


def test_outcomes_are_bars_or_else_a_histogram_of_them_all():
    short, long = table(range(5)), table(range(300))
    ax = drawn(figures.outcomes, short)
    assert [bar.get_height() for bar in ax.containers[0]] == short["robust"].tolist()
    assert ax.lines[0].get_ydata().tolist() == short["equal weights"].tolist()
    assert sum(bar.get_height() for bar in drawn(figures.outcomes, long).containers[0]) == 300


def test_unseen_outcomes_are_drawn_beside_the_others():
    short, long = (table(range(n)).assign(unseen=-0.5) for n in (5, 300))
    ax = drawn(figures.outcomes, short, names={"unseen": "blind"})
    assert [label.get_text() for label in ax.get_legend().texts][1] == "blind"
    assert ax.lines[0].get_ydata().tolist() == [-0.5] * 5
    assert drawn(figures.outcomes, long).patches[-2].get_data().values[0] == 300


def test_wealth_compounds_and_ruin_is_for_good():
    earned = pd.DataFrame({"robust": [0.5, -0.2, 0.1], "equal weights": [-1.5, -2.0, 0.3]})
    ax = drawn(figures.growth, earned, wealth=100)
    assert ax.lines[0].get_ydata() == pytest.approx([100, 150, 120, 132])
    assert ax.lines[1].get_ydata().tolist() == [100, 0, 0, 0]


@pytest.mark.parametrize("width", [3.9, 8.0])
@pytest.mark.parametrize("draw", [figures.outcomes, figures.growth])
@pytest.mark.parametrize(
    "labels",
    [
        range(1949, 2017),
        pd.date_range("2020-01-01", periods=60),
        [rf"$\bad{{ {n}$ and a long tail" for n in range(9)],
    ],
)
def test_labels_of_periods_are_text_and_do_not_overlap(draw, labels, width):
    ticks = drawn(draw, table(labels), width).get_xticklabels()
    boxes = [tick.get_window_extent() for tick in ticks]
    assert boxes and all(left.x1 < right.x0 for left, right in zip(boxes, boxes[1:], strict=False))
