"""How good the interview is: ``python -m benchmarks.interviews [FILE [OPTION=VALUE]...]``.

A real table is the truth. Simulated people of every kind take the interview as it ships, and half
of them make mistakes. Each is scored by her own utility. The rival is the portfolio that the
interview's jury likes best, which knows the same answers but comes with no promise. The same people
meet every table. All is seeded and every search stops by nodes, so the clock decides nothing.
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
from rvm.checks import whole
from rvm.interview import advise
from rvm.simulation import KINDS, people

STORED = Path(__file__).resolve().with_name("interviews.json")
PEOPLE, ANSWERS = 24, 15
QUICK_PEOPLE, QUICK_ANSWERS = 2, 4
MISTAKES = 0.05  # the chance of each wrong answer, for those who make any
SEARCH = {"node_limit": 50, "time_limit": None}
MEASURES = ["slack", "regret", "jury_regret", "behind_jury", "broken"]


def shipped() -> list[Instance]:
    """Return the package's own tables, on both of which the interview was tuned."""
    tables = {"Table 4": rvm.paper_returns(), "12 industries": rvm.industry_returns()}
    return [Instance(name, table, source={"held_out": "no"}) for name, table in tables.items()]


def trials(market: Instance, numbers: range, answers: int, seed: int) -> list[dict[str, Any]]:
    """Interview these people about one table, and return what is promised and what is true."""
    returns, crowd, rows = market.returns, people(numbers.stop, seed, KINDS), []
    with advice.quietly():
        portfolio, interviewer = rvm.Portfolio(returns), interviewer_for(returns)
        for number in numbers:
            person, (turn, kind) = crowd[number], divmod(number, len(KINDS))
            me = interview(person, interviewer, answers, MISTAKES * (turn % 2), [seed, number])
            result = advise(me, portfolio, progress=False, **SEARCH)
            jury = interviewer.panel.jury(me.answers, interviewer.stakes.step)
            menu = jury.favourites(returns.to_numpy())
            rival = menu[jury.worth(1 + menu @ returns.to_numpy().T).mean(axis=0).argmax()]
            worth = person.worth(
                returns, np.array([result.x, rival, person.best_portfolio(returns)])
            )
            rows.append(
                {
                    "table": market.name,
                    "person": number,
                    "kind": list(KINDS)[kind],
                    "careful": turn % 2 == 0,
                    "shape": me.shape,
                    "set_aside": len(result.set_aside),
                    "proved": result.value,
                    "true": worth[0],
                    "jury": worth[1],
                    "best": worth.max(),  # Her best is found by a local search.
                }
            )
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
    """Return a row for each interview in a results file, as `scored` does."""
    return scored(json.loads(path.read_text(encoding="utf-8")))


def scored(results: dict[str, Any]) -> pd.DataFrame:
    """Return a row for each interview, with the facts of its table and the `MEASURES`.

    In cents on the dollar, `slack` is her true worth less the proved sum, and `behind_jury` is her
    regret less that of the jury's portfolio. The promise is `broken` if the slack is negative.
    """
    rows = advice.trials_of(results)
    return rows.assign(
        slack=100 * (rows["true"] - rows["proved"]),
        regret=100 * (rows["best"] - rows["true"]),
        jury_regret=100 * (rows["best"] - rows["jury"]),
        behind_jury=100 * (rows["jury"] - rows["true"]),
        broken=rows["true"] < rows["proved"] - 1e-6,
    )


def summary(rows: pd.DataFrame, by: str = "table") -> pd.DataFrame:
    """Return the mean and the standard error of each measure, by table, kind, careful or held_out.

    One person's interviews are not independent, so they are averaged first.
    """
    persons = rows.groupby([by, "person"], sort=False)[MEASURES].mean()
    return persons.groupby(by, sort=False).agg(["mean", "sem"])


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
