"""The targets for the search, each judged from the runs."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from benchmarks.groups import FINE_GAP, GAP, KAPPAS, LONG, PAPER, SHORT
from benchmarks.methods import PRINTED, SEARCH, SLSQP, SOLVE_OPTIONS, TIGHTENED
from benchmarks.results import faults

Finding = tuple[str, bool | None]  # what was measured, and whether the target is met, if known
VERDICTS = {True: "met", False: "missed", None: "not shown"}
NOT_RUN: Finding = ("not run", None)


def judge(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each target with its kind, what was measured, and the verdict."""
    rows = [
        (kind, target, measured, VERDICTS[None if met is None else bool(met)])
        for kind, targets in [("must reach", _required(runs)), ("push for", _hoped(runs))]
        for target, (measured, met) in targets
    ]
    return pd.DataFrame(rows, columns=["kind", "target", "measured", "verdict"])


def select(runs: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    """Return the runs that have these values, or one of them where a tuple is given."""
    for column, value in wanted.items():
        runs = runs[runs[column].isin(value if isinstance(value, tuple) else [value])]
    return runs


def speedup(runs: pd.DataFrame, baselines: Sequence[str], samples: int = 150) -> tuple[float, bool]:
    """Return the fastest baseline's time over the search's, and whether that is only "at least".

    A baseline without a proof would have needed more time than it had. The ratio is NaN if the
    search has no proof, or if a run is absent or failed.
    """
    runs = select(runs, group="solvers", samples=samples)
    ours = select(runs, method=SEARCH, status="optimal")
    theirs = select(runs[runs["status"] != "failed"], method=tuple(baselines))
    if ours.empty or len(theirs) < len(baselines):
        return math.nan, False
    proved = theirs["status"] == "optimal"
    seconds = theirs["seconds"].where(proved, theirs[["seconds", "limit"]].min(axis="columns"))
    return seconds.min() / ours["seconds"].iloc[0], not proved.iloc[seconds.argmin()]


def times(ratio: float, at_least: bool) -> str:
    """Write a ratio in words, rounded down."""
    number = f"{math.floor(ratio):,}" if ratio >= 10 else f"{math.floor(10 * ratio) / 10}"
    return f"{'at least ' * at_least}{number} times"


def _required(runs: pd.DataFrame) -> Iterator[tuple[str, Finding]]:
    for factor, name, baselines in [(100, "printed", PRINTED), (20, "tightened", TIGHTENED)]:
        target = f"N = 150: {factor} times as fast as the faster solver on the {name} MILP"
        yield target, _faster(runs, baselines, factor)
    for samples, factor in [(1800, 3), (18000, 10)]:
        target = f"N = {samples:,} proved in under {factor} times the time of N = 150"
        yield target, _growth(runs, samples, factor)
    yield "Unsampled, each κ: a gap of 1e-4 in about a second (1.5 s)", _kappas(runs, GAP, 1.5)
    yield "Unsampled, each κ: a gap of 1e-6 without stalling", _kappas(runs, FINE_GAP, math.inf)
    yield "Table 4 and each market: within 1e-4 of the best known value in 10 s", _values(runs)
    yield "No run fails, and no bound is below a known value", _bounds(runs)
    yield "Time limits hold to within 2 s", _overshoot(runs)
    yield "The search stays under 1 GB", _memory(runs)
    yield (
        "One worst case takes near-linear time (exponent ≤ 1.2) to 100,000 scenarios",
        _linear(runs),
    )
    yield "2,500 × 50: a bound below 1, and a value at most 1e-4 under SLSQP's", _large(runs)


def _hoped(runs: pd.DataFrame) -> Iterator[tuple[str, Finding]]:
    for _, run in market_runs(runs, "last").iterrows():
        target = f"{run['name']} ({run.scenarios} × {run.assets}): a gap of {_short(run.tolerance)}"
        measured = f"gap {run.gap:.1e} after {run.seconds:.1f} s"
        met = run.status == "optimal" and run.seconds <= LONG + 2
        yield f"{target} in a minute", (measured, met if met or run.limit >= LONG else None)


def market_runs(runs: pd.DataFrame, keep: Any) -> pd.DataFrame:
    """Return the search's "first" (short) or "last" (long) run on each market."""
    return select(runs, group="markets", method=SEARCH).drop_duplicates("name", keep=keep)


def _short(gap: float) -> str:
    return f"{gap:.1e}".replace(".0e", "e").replace("e-0", "e-")


def _faster(runs: pd.DataFrame, baselines: Sequence[str], factor: float) -> Finding:
    ratio, at_least = speedup(runs, baselines)
    if select(runs, group="solvers", samples=150).empty:
        return NOT_RUN
    if math.isnan(ratio):
        return "no ratio: a run failed, or the search has no proof", None
    return times(ratio, at_least), None if at_least and ratio < factor else ratio >= factor


def _growth(runs: pd.DataFrame, samples: int, factor: float) -> Finding:
    pair = select(runs, group="samples", samples=(150, samples)).sort_values("samples")
    if len(pair) < 2:
        return NOT_RUN
    small, large = pair.iloc[0], pair.iloc[1]
    if small.status != "optimal":
        return "no proof at N = 150", None
    ratio = large.seconds / small.seconds
    if large.status != "optimal":
        return f"no proof after {ratio:.1f} times as long", False if ratio >= factor else None
    return f"{ratio:.1f} times: {large.seconds:.2f} s against {small.seconds:.2f}", ratio < factor


def _kappas(runs: pd.DataFrame, gap: float, seconds: float) -> Finding:
    runs = select(runs, group="kappa", tolerance=gap)
    if len(runs) < len(KAPPAS):
        return NOT_RUN
    proved, slowest = runs["status"] == "optimal", runs["seconds"].max()
    measured = f"{proved.sum()} of {len(runs)} proved; the longest run took {slowest:.2f} s"
    return measured, bool(proved.all()) and slowest <= seconds


def _values(runs: pd.DataFrame) -> Finding:
    paper = select(runs, group=("samples", "kappa"), name=PAPER)
    paper = paper[paper["best_known"].notna() & (paper["tolerance"] > FINE_GAP)]
    markets = market_runs(runs, "first")
    if paper.empty or markets.empty:
        return NOT_RUN
    runs = pd.concat([paper, markets])
    close = (runs["shortfall"] <= GAP) & (runs["seconds"] <= SHORT + 2)
    measured = f"{close.sum()} of {len(runs)}; the furthest is {runs['shortfall'].max():.1e} below"
    return measured, bool(close.all())


def _bounds(runs: pd.DataFrame) -> Finding:
    if runs.empty:
        return NOT_RUN
    count = len(faults(runs))
    return f"{count} of {len(runs)} runs at fault; {runs['bound'].count()} have a bound", count == 0


def _overshoot(runs: pd.DataFrame) -> Finding:
    runs = select(runs, method=tuple(SOLVE_OPTIONS))
    runs = runs[(runs["status"] == "time_limit") | (runs["seconds"] > runs["limit"])]
    if runs.empty:
        return "no run reached its limit", None
    late = runs["seconds"] - runs["limit"]
    latest = runs["method"].iloc[late.argmax()]
    return f"at most {late.max():.2f} s late ({latest}) in {len(runs)} stops", late.max() <= 2


def _memory(runs: pd.DataFrame) -> Finding:
    peak = select(runs, method=SEARCH)["megabytes"].max()
    return NOT_RUN if math.isnan(peak) else (f"at most {peak:.0f} MB", peak < 1000)


def _linear(runs: pd.DataFrame) -> Finding:
    runs = select(runs, group="worst_case", status="feasible", scenarios=(10000, 100000))
    if len(runs) < 2:
        return NOT_RUN
    small, large = runs.sort_values("scenarios")["seconds"]
    exponent = math.log10(large / small)
    return f"{1000 * large:.0f} ms; exponent {exponent:.2f} from 10,000", exponent <= 1.2


def _large(runs: pd.DataFrame) -> Finding:
    ours, theirs = (select(runs, group="large", method=method) for method in (SEARCH, SLSQP))
    if ours.empty or theirs.empty:
        return NOT_RUN
    run, lead = ours.iloc[0], ours["value"].iloc[0] - theirs["value"].iloc[0]
    measured = f"bound {run.bound:.4f}, value {run.value:.6f} ({lead:+z.6f} on SLSQP's)"
    return measured, lead >= -GAP and run.best - 1e-6 <= run.bound < 1
