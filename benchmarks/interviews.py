"""How good the interview is: ``python -m benchmarks.interviews [FILE [OPTION=VALUE]...]``.

A real table is the truth. Simulated people of every kind take the interview as it ships, and half
of them make mistakes. Three advisers hear the same answers, and each gives a portfolio and a
promise: the set, the curve that fits best, and the interview's jury. Each person is scored by her
own utility, and the same people meet every table. All is seeded and every search stops by nodes,
so the clock decides nothing.
"""

import json
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import rvm
from benchmarks import advice
from benchmarks.instances import Instance
from benchmarks.people import interview, interviewer_for
from rvm.checks import Array, whole
from rvm.interview import Interviewer, advise
from rvm.simulation import KINDS, best_fits, people

STORED = Path(__file__).resolve().with_name("interviews.json")
PEOPLE, ANSWERS = 24, 15
QUICK_PEOPLE, QUICK_ANSWERS = 2, 4
MISTAKES = 0.05  # the chance of each wrong answer, for those who make any
SEARCH = {"node_limit": 50, "time_limit": None}
MEASURES = ["slack", "regret", "behind_set", "broken"]
FITTED_KINDS = ("crra", "loss-averse")  # the families that `best_fits` tries
TOLERANCE = 0.01  # cents by which a promise may be too high and still count as kept


def shipped() -> list[Instance]:
    """Return the package's own tables, on both of which the interview was tuned."""
    tables = {"Table 4": rvm.paper_returns(), "12 industries": rvm.industry_returns()}
    return [Instance(name, table, source={"held_out": "no"}) for name, table in tables.items()]


def by_set(me: rvm.Preferences, returns: Array, interviewer: Interviewer) -> tuple[Array, float]:
    """Return the best portfolio for the worst member, and its worth to that member."""
    result = advise(me, rvm.Portfolio(returns), progress=False, **SEARCH)
    return result.x.to_numpy(), result.value


def by_curve(me: rvm.Preferences, returns: Array, interviewer: Interviewer) -> tuple[Array, float]:
    """Return the best portfolio for the best fit, and its least worth to any equal fit."""
    fits = best_fits(me.answers)
    x = fits[0].best_portfolio(returns)
    return x, min(float(fit.worth(returns, x)) for fit in fits)


def by_jury(me: rvm.Preferences, returns: Array, interviewer: Interviewer) -> tuple[Array, float]:
    """Return the portfolio that the jurors like best on average, and its least worth to one."""
    jury = interviewer.panel.jury(me.answers, interviewer.stakes.step)
    menu = jury.favourites(returns)
    worth = jury.worth(1 + menu @ returns.T)  # a row for each juror
    chosen = worth.mean(axis=0).argmax()
    return menu[chosen], worth[:, chosen].min()


ADVISERS = {"set": by_set, "fitted curve": by_curve, "jury": by_jury}


def trials(market: Instance, numbers: range, answers: int, seed: int) -> list[dict[str, Any]]:
    """Interview these people about one table, and return what each is promised and what is true."""
    returns, crowd, rows = market.returns, people(numbers.stop, seed, KINDS), []
    with advice.quietly():
        interviewer = interviewer_for(returns)
        for number in numbers:
            person, (turn, kind) = crowd[number], divmod(number, len(KINDS))
            me = interview(person, interviewer, answers, MISTAKES * (turn % 2), [seed, number])
            given = [by(me, returns.to_numpy(), interviewer) for by in ADVISERS.values()]
            portfolios, promises = zip(*given, strict=True)
            worth = person.worth(returns, np.array([*portfolios, person.best_portfolio(returns)]))
            who = {"person": number, "kind": list(KINDS)[kind], "careful": turn % 2 == 0}
            best = worth.max()  # Her own best is found by a local search.
            for adviser, promise, true in zip(ADVISERS, promises, worth, strict=False):
                found = {"adviser": adviser, "promise": promise, "true": true, "best": best}
                rows.append({"table": market.name, **who, **found})
    return rows


def run(
    markets: Sequence[Instance], count: int, answers: int, seed: int, workers: int
) -> dict[str, Any]:
    """Return the setting and the trials. The numbers do not depend on the `workers`."""
    everyone, batch = range(whole(count, "--people")), 3 * len(KINDS)
    batches = Parallel(workers)(
        delayed(trials)(market, everyone[first : first + batch], whole(answers, "--answers"), seed)
        for market in markets
        for first in everyone[::batch]
    )
    columns = pd.DataFrame([row for rows in batches for row in rows]).round(6).to_dict("list")
    setting = {"seed": seed, "answers": answers, "mistakes": MISTAKES, "search": SEARCH}
    return {**setting, "trials": columns}


def load(path: Path = STORED) -> pd.DataFrame:
    """Return the rows of a results file, as `scored` does."""
    return scored(json.loads(path.read_text(encoding="utf-8")))


def scored(results: dict[str, Any]) -> pd.DataFrame:
    """Return a row for each interview and adviser, with the facts of its table and the `MEASURES`.

    In cents on the dollar, `slack` is her true worth less the promise, and `behind_set` is her
    regret less that with the set's portfolio. `family` says if the fitted families include hers.
    """
    rows = advice.trials_of(results)
    ours = rows["true"].where(rows["adviser"] == "set")
    ours = ours.groupby([rows["table"], rows["person"]]).transform("max")
    slack = 100 * (rows["true"] - rows["promise"])
    return rows.assign(
        family=np.where(rows["kind"].isin(FITTED_KINDS), "right", "wrong"),
        slack=slack,
        regret=100 * (rows["best"] - rows["true"]),
        behind_set=100 * (ours - rows["true"]),
        broken=slack < -TOLERANCE,
    )


def summary(rows: pd.DataFrame, by: str = "table") -> pd.DataFrame:
    """Return the mean and standard error of each measure, by one column and by adviser.

    One person's interviews are not independent, so they are averaged first.
    """
    persons = rows.groupby([by, "adviser", "person"], sort=False)[MEASURES].mean()
    return persons.groupby([by, "adviser"], sort=False).agg(["mean", "sem"])


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the experiment, store it, and print its summary."""
    parser = advice.parser_for(STORED, __doc__)
    parser.add_argument("--people", type=int, help=f"on each table; by default {PEOPLE}")
    parser.add_argument("--answers", type=int, help=f"from each person; by default {ANSWERS}")
    usual = {"people": PEOPLE, "answers": ANSWERS, "workers": -1, "out": STORED}
    quick = {"people": QUICK_PEOPLE, "answers": QUICK_ANSWERS, "workers": 1}
    parser.set_defaults(**(quick if parser.parse_intermixed_args(arguments).quick else usual))
    options = parser.parse_intermixed_args(arguments)
    experiment = partial(
        run,
        count=options.people,
        answers=options.answers,
        seed=options.seed,
        workers=options.workers,
    )
    results = advice.conduct(experiment, shipped(), parser, options)
    print(summary(scored(results)).round(2).to_string())
    return 0


if __name__ == "__main__":
    sys.exit(main())
