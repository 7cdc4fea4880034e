"""Ratios of times. Both times of a ratio come from one group, and so from one run of it."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from benchmarks.methods import EARLIER, MEAN, PRINTED, SEARCH, TIGHTENED
from benchmarks.results import INSTANCE


def select(runs: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    """Return the runs that have these values, or one of them where a tuple is given."""
    for column, value in wanted.items():
        runs = runs[runs[column].isin(value if isinstance(value, tuple) else [value])]
    return runs


def against_mean(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the programs' solves, with HiGHS's time and memory on the mean, and the `ratio`."""
    programs, same = select(runs, group="programs"), ["name", "scenarios"]
    means = select(programs, method=MEAN, status="optimal")[[*same, "seconds", "megabytes"]]
    both = select(programs, method=SEARCH).merge(means, on=same, suffixes=("", "_mean"))
    return both.assign(ratio=both["seconds"] / both["seconds_mean"])


def speedup(runs: pd.DataFrame, baselines: Sequence[str]) -> str | None:
    """Say how many times as fast the search is as the fastest baseline, on one instance.

    A baseline without a proof would have needed more time than it had, so the ratio is then "at
    least". There is none if the search has no proof, or if a run is absent or failed.
    """
    ours = select(runs, method=SEARCH, status="optimal")
    theirs = select(runs[runs["status"] != "failed"], method=tuple(baselines))
    if ours.empty or len(theirs) < len(baselines):
        return None
    proved = theirs["status"] == "optimal"
    seconds = theirs["seconds"].where(proved, theirs[["seconds", "limit"]].min(axis="columns"))
    ratio = seconds.min() / ours["seconds"].iloc[0]
    number = f"{math.floor(ratio):,}" if ratio >= 10 else f"{math.floor(10 * ratio) / 10}"
    return f"{number} times" if proved.iloc[seconds.argmin()] else f"at least {number} times"


def against_earlier(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the earlier revision's runs, each with the search's `speedup` on the same case."""
    earlier = select(runs, method=EARLIER)
    same = ["group", *INSTANCE, "tolerance"]
    pairs = (select(runs, **run[same]) for _, run in earlier.iterrows())
    speedups = [speedup(pair, [EARLIER]) for pair in pairs]
    return earlier.assign(speedup=pd.Series(speedups, earlier.index, dtype=object))


def summary(runs: pd.DataFrame) -> Iterator[str]:
    """Yield a line for each ratio that the runs give."""
    for samples, pair in select(runs, group="solvers").groupby("samples"):
        for name, baselines in [("printed", PRINTED), ("tightened", TIGHTENED)]:
            if ratio := speedup(pair, baselines):
                yield f"N = {samples}: {ratio} as fast as the faster solver on the {name} MILP"
    for _, run in against_earlier(runs).dropna(subset="speedup").iterrows():
        yield f"{run['name']}, gap {run.tolerance:g}: {run.speedup} as fast as {run.revision}"
    for _, run in select(against_mean(runs), status="optimal").iterrows():
        label = f"{run['name']}, {run.scenarios} scenarios, {run.criterion}"
        yield f"{label}: {run.ratio:.1f} times as long as HiGHS takes for the mean"
