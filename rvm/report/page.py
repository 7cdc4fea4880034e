"""Fill the template, to make one HTML page that needs no other file and runs no script."""

import base64
import io
from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import version
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from rvm import plots
from rvm.money import WEALTH, Money
from rvm.preferences_file import LINEAR, Preferences
from rvm.reader import Reading
from rvm.reader.units import UNITS
from rvm.report import figures, wording
from rvm.report.study import SHORTEST_WALK, Study

HELD = 0.0005  # A smaller weight would be shown as 0.0%.
SIZES = {"wide": (8.0, 3.3), "narrow": (3.9, 3.5)}  # inches, for a desktop and for a phone


def render(
    study: Study,
    reading: Reading,
    preferences: Preferences | None = None,
    *,
    wealth: float | None = None,
    horizon: int = 1,
    luck: pd.Series | None = None,
    walk_failure: str | None = None,
    warnings: Sequence[str] = (),
) -> str:
    """Return the report as HTML. Whatever came from the user is escaped.

    Args:
        study: What to report on.
        reading: How its returns were read.
        preferences: Those that its set was made from, or ``None`` for the paper's investor.
        wealth: The sum to invest. By default it is that of the preferences, or else 10,000.
        horizon: How many rows of the file make one scenario.
        luck: The row of ``study.leads`` for equal weights, in certainty equivalents.
        walk_failure: Why there is no walk forward, if it was tried and failed.
        warnings: Any that were raised besides the reading's own.
    """
    asked_at = preferences.wealth if preferences else None
    money = Money(wealth or asked_at or WEALTH)
    noun, length = wording.period(study.returns.index, horizon)
    personal = preferences is not None
    linear = preferences is not None and preferences.reference == LINEAR and not preferences.bounds
    names = {
        "robust": "This portfolio",
        "reference": "Best past average" if linear else "One fixed taste for risk",
        "minimum variance": "Steadiest in the past",
        "equal weights": "Equal split",
    }
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    decimals = 2 if study.seen["equal weights"].abs().mean() < 0.02 else 1  # for days and weeks
    environment.filters["percent"] = wording.percent
    environment.filters["gain"] = partial(wording.percent, signed=True, decimals=decimals)
    environment.filters["points"] = wording.points
    environment.filters["option"] = partial(wording.option, wealth=asked_at or money.wealth)
    labels = study.returns.index.astype(str)
    return environment.get_template("report.html").render(
        study=study,
        result=study.result,
        reading=reading,
        unit=UNITS[reading.unit],
        preferences=preferences,
        personal=personal,
        linear=linear,
        money=money,
        asked_at=asked_at and Money(asked_at),
        example_sum=not (wealth or asked_at),
        noun=noun,
        length=length,
        labels=labels,
        worst_label=labels[int(study.seen["robust"].argmin())],
        beyond_domain=int((study.result.outcomes < study.utilities.domain[0] - 1e-9).sum()),
        warnings=list(dict.fromkeys([*reading.warnings, *warnings])),
        limits=wording.limits(study.portfolio.constraints),
        holdings=_holdings(study.result.x, money),
        assets=study.returns.agg(["mean", "min", "max"]).T,
        choices=_choices(study),
        seen=study.describe(study.seen).rename(names),
        seen_figure=_drawn(partial(figures.outcomes, study.seen, names, noun)),
        histogram=len(labels) > figures.MOST_BARS,
        walk=None if walk_failure else _walk(study, names, noun, money.wealth),
        walk_failure=walk_failure,
        shortest_walk=SHORTEST_WALK,
        luck=luck,
        version=version("rvm"),
    )


def _holdings(weights: pd.Series, money: Money) -> list[dict[str, Any]]:
    """List the assets that are held, the largest position first."""
    held = pd.DataFrame(
        {"name": weights.index, "weight": weights, "sum": wording.split(weights, money)}
    )
    held = held[held["sum"] != money(0)].sort_values("weight", key=abs, ascending=False)
    held["bar"] = 100 * held["weight"].abs() / weights.abs().max()
    return held.to_dict("records")  # type: ignore[return-value]


def _choices(study: Study) -> dict[str, Any]:
    """Set the criteria's portfolios side by side."""
    weights = pd.DataFrame({name: result.x for name, result in study.by_criterion.items()})
    held = weights[weights.abs().max(axis="columns") >= HELD]
    return {
        "weights": held.sort_values(list(study.by_criterion), key=abs, ascending=False),
        "facts": study.describe(study.returns @ weights),
    }


def _walk(study: Study, names: dict[str, str], noun: str, wealth: float) -> dict[str, Any] | None:
    if study.walk is None:
        return None
    names = names | {"robust": "This method"}
    earned, steps = study.walk.returns, study.walk.steps
    facts = study.describe(earned).assign(final=figures.compounded(earned).iloc[-1])
    searches = steps["status"].dropna()
    return {
        "labels": earned.index.astype(str),
        "names": {name: names[str(name)] for name in earned},
        "facts": facts.rename(names),
        "figure": _drawn(partial(figures.growth, earned, names, noun, wealth)),
        "searches": len(searches),
        "unproved": int((searches != "optimal").sum()),
        "left_out": len(study.returns) - study.schedule[0] - len(earned),
    }


def _drawn(draw: Callable[..., object]) -> dict[str, str]:
    """Draw a figure at each size, and return the drawings as addresses that hold their data."""
    addresses = {}
    with plt.rc_context():
        plots.use_style()
        plt.rcParams.update({"svg.hashsalt": "rvm", "svg.fonttype": "path", "text.usetex": False})
        for name, size in SIZES.items():
            figure, file = Figure(size), io.BytesIO()
            draw(ax=figure.subplots())
            figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
            drawing = base64.b64encode(file.getvalue()).decode()
            addresses[name] = f"data:image/svg+xml;base64,{drawing}"
    return addresses
