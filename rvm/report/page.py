"""Fill the template, to make one HTML page that needs no other file and runs no script."""

import base64
import io
import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib.metadata import version
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rvm import plots
from rvm.decisions.constraints import sentences
from rvm.errors import RvmError
from rvm.guards import counted
from rvm.money import WEALTH, Money, odds, period
from rvm.preferences.criteria import CRITERIA, SureSum
from rvm.preferences.shapes import ANY, SHAPES
from rvm.preferences_file import LINEAR, Preferences
from rvm.reader import UNITS, Reading
from rvm.report import figures
from rvm.report.study import LOSS, SHORTEST_WALK, Study

RANGED = 0.005  # The end of a range would be shown as 0%, up to this.
DRAWS = 100  # of the bootstrap of the walk
SIZES = {"wide": (8.0, 3.3), "narrow": (3.9, 3.5)}  # inches, for a desktop and for a phone
NAMES = {
    "robust": "This portfolio",
    "unseen": "Without hindsight",
    "reference": "One fixed taste for risk",
    "minimum variance": "Steadiest in the past",
    "equal weights": "Equal split",
}


def render(
    study: Study,
    reading: Reading,
    preferences: Preferences | None = None,
    wealth: float | None = None,
    warnings: Sequence[str] = (),
    tell: Callable[[str], object] = lambda _: None,
) -> str:
    """Compute each part in turn, and return the report as HTML. The user's text is escaped.

    Args:
        study: What to report on.
        reading: How its returns were read.
        preferences: Those that its set was made from, or ``None`` for the paper's investor.
        wealth: The sum to invest. By default it is that of the preferences, or else 10,000.
        warnings: Any that were raised besides the reading's own.
        tell: Shows a line of progress.
    """
    asked_at = preferences.wealth if preferences else None
    money, asked = Money(wealth or asked_at or WEALTH), Money(asked_at or wealth or WEALTH)
    noun, length = period(study.returns)
    linear = preferences is not None and preferences.reference == LINEAR and not preferences.bounds
    decimals = 2 if study.returns.mean(axis="columns").abs().mean() < 0.02 else 1  # days and weeks

    tell("[2/5] Allowing for luck")
    estimate, no_estimate = _attempt(lambda: study.estimate, tell)
    refits, _ = _attempt(lambda: estimate and estimate.weights, tell)
    tell("[3/5] Trying the other criteria")
    choices = pd.DataFrame({name: result.x for name, result in study.by_criterion.items()})
    tell("[4/5] Walking forward")
    walk, no_walk = _attempt(partial(_walk, study, linear, noun, money.wealth), tell)
    tell("[5/5] Drawing the page")
    outcomes = study.seen.copy()
    if refits is not None:
        outcomes.insert(1, "unseen", estimate.unseen.to_numpy() - 1)
    return _template().render(
        study=study,
        rules={name: CRITERIA[name]() for name in study.by_criterion},
        reading=reading,
        unit=UNITS[reading.unit],
        preferences=preferences,
        assumption=(SHAPES[study.utilities.shape] if linear else ANY).assumption,
        money=money,
        asked=asked,
        example_sum=not (wealth or asked_at),
        noun=noun,
        length=length,
        gain=partial(percent, signed=True, decimals=decimals),
        estimate=estimate,
        no_estimate=no_estimate,
        refits=0 if refits is None else len(refits),
        unseen=_harder({"outcomes": outcomes.get("unseen"), "walk": walk and walk["earned"]}),
        beyond_domain=int((study.result.outcomes < study.utilities.domain[0] - 1e-9).sum()),
        warnings=list(dict.fromkeys([*reading.warnings, *warnings])),
        limits=sentences(study.portfolio.constraints),
        holdings=_holdings(study.result.x, refits, money),
        assets=study.returns.agg(["mean", "min", "max"]).T,
        facts_of_choices=study.describe(study.returns @ choices),
        choices=choices.sort_values(list(study.by_criterion), key=abs, ascending=False),
        seen=study.describe(outcomes).rename(NAMES),
        seen_figure=_drawn(partial(figures.outcomes, outcomes, NAMES, noun)),
        histogram=len(outcomes) > figures.MOST_BARS,
        walk=walk,
        no_walk=no_walk,
        shortest_walk=SHORTEST_WALK,
        version=version("rvm"),
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(percent=percent, points=points, odds=odds, counted=counted)
    return environment.get_template("report.html")


def _attempt(part: Callable[[], Any], tell: Callable[[str], object]) -> tuple[Any, str]:
    """Return a part of the report, or else why there is none. The rest is still worth having."""
    try:
        return part(), ""
    except RvmError as error:
        tell(f"warning: {error}")
        return None, str(error)


def _harder(tests: dict[str, Any]) -> dict[str, Any] | None:
    """Of the returns in each section's test on unseen periods, sum up those that fall lowest."""
    worst = {section: earned.min() for section, earned in tests.items() if earned is not None}
    if not worst:
        return None
    section = min(worst, key=worst.__getitem__)
    earned = tests[section]
    facts = {"section": section, "worst": earned.min(), "losses": (earned < LOSS).sum()}
    return facts | {"label": earned.index.astype(str)[earned.argmin()], "count": len(earned)}


def _holdings(weights: pd.Series, refits: pd.DataFrame | None, money: Money) -> list[Any]:
    """List the assets that the portfolio or a refit holds, the largest position first."""
    rows = pd.DataFrame({"name": weights.index, "weight": weights})
    rows["sum"] = split(weights, money)
    rows["held"] = rows["sum"] != money(0)
    choices = pd.concat([weights.to_frame().T, refits])
    rows["low"], rows["high"] = choices.min(), choices.max()
    rows = rows[rows["held"] | (choices.abs().max() > RANGED)]
    return rows.sort_values(["weight", "high"], key=abs, ascending=False).to_dict("records")


def _walk(study: Study, linear: bool, noun: str, wealth: float) -> dict[str, Any] | None:
    if study.walk is None:
        return None
    names = NAMES | {"robust": "This method"}
    if linear:
        names["reference"] = "Best past average"
    earned, searches = study.walk.returns, study.walk.steps["status"].dropna()
    facts = study.describe(earned).assign(final=figures.compounded(earned).iloc[-1])
    seconds = study.time_limit and study.time_limit / 4
    leads = study.leads(["equal weights"], SureSum.name, draws=DRAWS, time_limit=seconds)
    return {
        "earned": earned["robust"],
        "names": {name: names[str(name)] for name in earned},
        "linear": linear,
        "facts": facts.rename(names),
        "luck": leads.iloc[0],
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


def split(weights: pd.Series, money: Money) -> list[str]:
    """Write the sums in each asset so that they add up. The largest remainders are raised."""
    scale = money.wealth * 10**money.decimals
    exact = weights.to_numpy() * scale
    units = np.floor(exact)
    units[np.argsort(units - exact, kind="stable")[: round(exact.sum() - units.sum())]] += 1
    return [money(count / scale) for count in units]


def percent(fraction: float, signed: bool = False, decimals: int = 1) -> str:
    """Write a fraction in per cent, with a true minus sign, and with no sign on zero."""
    sign = "+" if signed and round(100 * fraction, decimals) else ""
    return f"{fraction:{sign}z,.{decimals}%}".replace("-", "−")


def points(gap: float) -> str:
    """Write a gap in utility as points in 100, rounded up so that it stays a bound."""
    return f"{max(math.ceil(10_000 * gap - 1e-4), 1) / 100:g}"
