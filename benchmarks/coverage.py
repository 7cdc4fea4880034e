"""How often the confidence bound holds: ``python -m benchmarks.coverage [FILE [OPTION=VALUE]...]``.

A real table is the truth. A simulated person sees only a draw of its rows, takes the interview,
and gets a portfolio and a bound. Her true worth is her certainty equivalent on the whole table.
The same draw is advised on again with her own utility as the whole set, which leaves no slack.
Every draw is seeded and every search stops by nodes, so the clock decides nothing.
"""

import json
import sys
import zlib
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import rvm
from benchmarks import advice
from benchmarks.instances import Instance
from benchmarks.people import interviewed
from rvm.interview import new_preferences
from rvm.reader import period_name
from rvm.simulation import KINDS, Person, people

STORED = Path(__file__).resolve().with_name("coverage.json")
LEVELS = (0.5, 0.9, 0.99)
YEARS, MONTHS = (22, 60), (60, 120)  # the fewest and the most rows of a draw
TRIALS, QUICK_TRIALS = 32, 1  # on each table
SEARCH: dict[str, Any] = {
    "criterion": "certainty-equivalent",
    "gap": 5e-4,
    "node_limit": 30,
    "time_limit": None,
}


def shipped() -> list[Instance]:
    """Return the package's own tables. The bound was tuned on the first, and not on the second."""
    return [
        Instance("Table 4", rvm.paper_returns(), source={"held_out": "no"}),
        Instance("12 industries", rvm.industry_returns(), source={"held_out": "yes"}),
    ]


def own_set(person: Person, returns: pd.DataFrame) -> rvm.UtilitySet:
    """Return the set that holds only her utility, made linear between half cents."""
    low, high = new_preferences(returns).domain
    points = np.linspace(max(low, 0.1), high, round(200 * (high - max(low, 0.1))) + 1)
    return rvm.UtilitySet.band(rvm.piecewise_linear(points, person.utility(points)), 1, 1)


def trial(
    truths: dict[str, pd.DataFrame], seed: int, table: str, number: int, knowledge: str
) -> dict[str, Any]:
    """Advise one person from one draw, and return what she is told and what is true."""
    truth = truths[table]
    random = np.random.default_rng([seed, zlib.crc32(table.encode()), number])
    kind = list(KINDS)[number % len(KINDS)]
    (person,) = people(1, int(random.integers(2**31)), [kind])
    rows = int(random.integers(*(YEARS if period_name(truth) == "year" else MONTHS), endpoint=True))
    draw = truth.sample(rows, replace=True, random_state=random, ignore_index=True)
    with advice.quietly():
        portfolio = rvm.Portfolio(draw)
        asked = knowledge == "interview"
        utilities = interviewed(person, draw).utility_set() if asked else own_set(person, draw)
        result = rvm.solve(portfolio, utilities, progress=False, **SEARCH)
    bounds = {
        f"bound {level}": rvm.confidence_bound(portfolio, utilities, result, level).value
        for level in LEVELS
    }
    true = float(person.worth(truth, result.x))
    return {"kind": kind, "rows": rows, "true": true, "proved": result.value, **bounds}


def run(markets: Sequence[Instance], trials: int, seed: int, workers: int | None) -> dict[str, Any]:
    """Return the setting and the trials. The numbers do not depend on the `workers`."""
    truths = {market.name: market.returns for market in markets}
    steps = rvm.sweep(
        partial(trial, truths, seed),
        number=range(trials),
        table=list(truths),
        knowledge=["interview", "own utility"],
        workers=workers,
    )
    for error in steps["error"].dropna():  # Leaving it out would flatter the bound.
        raise rvm.SolverError(f"A trial failed: {error}")
    columns = steps.drop(columns=["warning", "error"]).round(5).to_dict("list")
    return {"seed": seed, "search": SEARCH, "trials": columns}


def load(path: Path = STORED) -> pd.DataFrame:
    """Return a row for each trial of a results file, with the facts of its table."""
    return advice.trials_of(json.loads(path.read_text(encoding="utf-8")))


def summary(
    trials: pd.DataFrame, by: str | list[str] = "table", promise: str = "bound 0.9"
) -> pd.DataFrame:
    """Return how often a promise `held`, and its mean `cents` below the truth, with their errors.

    Args:
        trials: Rows of `load`. Take one `knowledge` at a time, or group by it.
        by: The columns to group by, such as table, kind, period or held_out.
        promise: ``"proved"``, or ``"bound"`` and one of the `LEVELS`.
    """
    below = trials["true"] - trials[promise]
    groups = trials.assign(held=below >= 0, cents=100 * below).groupby(by, sort=False)
    return groups.agg(
        trials=("held", "size"),
        held=("held", "mean"),
        held_error=("held", "sem"),
        cents=("cents", "mean"),
        cents_error=("cents", "sem"),
    )


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the experiment, store it, and print its summary."""
    parser = advice.parser_for(STORED, __doc__)
    parser.add_argument("--trials", type=int, help=f"on each table; by default {TRIALS}")
    usual, quick = {"trials": TRIALS, "out": STORED}, {"trials": QUICK_TRIALS, "workers": 1}
    parser.set_defaults(**(quick if parser.parse_intermixed_args(arguments).quick else usual))
    options = parser.parse_intermixed_args(arguments)
    experiment = partial(run, trials=options.trials, seed=options.seed, workers=options.workers)
    results = advice.conduct(experiment, shipped(), parser, options)
    table = summary(pd.DataFrame(results["trials"]), ["knowledge", "table"])
    print(table.sort_index().round(2).to_string())
    return 0


if __name__ == "__main__":
    sys.exit(main())
