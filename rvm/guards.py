"""Tell a table of returns from its look-alikes, whether it comes from a file or is a frame."""

import re
from collections.abc import Hashable, Iterable, Iterator
from statistics import median_low

import numpy as np
import pandas as pd

TIME_WORDS = re.compile(
    r"<?((\w+[ _])?dates?|(fiscal |calendar )?year|month|datetime|time(stamp)?"
    r"|years|yr|quarter|week|day|period|yyyy(mm)?|as[ _]?of"
    r"|(year|quarter|month|week|period)[ _-]end(ed|ing)?"
    r"|caldt|datum|jahr|monat|ann[ée]e|mois|fecha|año|data|anno|日付|日期)>?",
    re.IGNORECASE,
)
PROBABILITY = re.compile(r"^prob(s|abilit\w+)?\b", re.IGNORECASE)
VOLUME = re.compile(r"(\b|_)volume", re.IGNORECASE)
LOG_RETURN = re.compile(r"(\b|_)(log|ln)[ _.-]?ret", re.IGNORECASE)
QUOTE = re.compile(r"^(open|high|low|close)$", re.IGNORECASE)
# The key in a frame's `attrs` for the doubts that have been raised, so that each is raised once.
RAISED = "rvm.doubts"


def counted(count: int, noun: str) -> str:
    """Return, for example, ``1 asset`` or ``1,200 assets``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], most: int = 6) -> str:
    """Join the first few items, and count the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def named(pattern: re.Pattern[str], labels: Iterable[Hashable]) -> list[Hashable]:
    """Return the labels in which the pattern occurs, at any of their levels."""
    levels = {label: label if isinstance(label, tuple) else [label] for label in labels}
    return [label for label in levels if any(pattern.search(str(part)) for part in levels[label])]


def changes(prices: pd.DataFrame) -> pd.DataFrame:
    """Return the returns from each row of prices to the next."""
    return (prices / prices.shift() - 1).iloc[1:]


def doubts(returns: pd.DataFrame) -> Iterator[str]:
    """Say what in a frame does not look like the returns of assets, by name or by its numbers."""
    quotes = named(QUOTE, returns.columns)
    for labels, trouble in [
        (named(VOLUME, returns.columns), "Trading volumes are not assets"),
        (named(LOG_RETURN, returns.columns), "Log returns must be converted to exp(r) − 1"),
        (quotes if len(quotes) > 2 else [], "The fields of a quote are not several assets"),
    ]:
        if labels:
            yield f"{trouble}, yet the portfolio may invest in {listed(labels)}."
    values = returns.to_numpy()
    if values.min() >= 0 and np.median(values) > (0.5 if values.size > 5 else 2):
        yield (
            "These look like prices, not returns: none is negative, and most are above 50%. "
            "Convert prices with prices.pct_change().dropna(), and gross returns with gross - 1."
        )
    else:
        yield from odd_columns(returns)


def odd_columns(returns: pd.DataFrame, prices: pd.DataFrame | None = None) -> Iterator[str]:
    """Name the columns that look like probabilities or volumes, or are far out of scale."""
    if jumpy := volumes(returns, prices):
        yield (
            f"{listed(jumpy)} may be a trading volume, by the way it jumps, yet counts as an "
            "asset. If it is not one, leave it out."
        )
    if min(returns.shape) < 2:
        return
    values = returns.to_numpy()
    least, known = np.fmin.reduce(values), (~np.isnan(values)).sum(axis=0)
    never_loses = (least >= 0) & (known > 1)
    steady_rate = (least == np.fmax.reduce(values)) & (len(values) >= 10)  # 20 years at 5%
    sums_to_one = never_loses & ~steady_rate & (abs(np.nansum(values, axis=0) - 1) < 1e-6)
    odds = sums_to_one | returns.columns.isin(named(PROBABILITY, returns.columns))
    if odds.any():
        yield (
            f"{listed(returns.columns[odds])} looks like probabilities, yet counts as an asset. "
            "If so, leave it out, and pass it to rvm.Portfolio as probabilities."
        )
    rest = returns.loc[:, ~odds & ~returns.columns.isin(jumpy) & (known > 0)]
    if far := _out_of_scale(rest):
        yield (
            f"{listed(far)} is far out of scale with the other columns. If it is in "
            "per cent, divide it by 100. If it is not an asset, leave it out."
        )


def volumes(returns: pd.DataFrame, prices: pd.DataFrame | None = None) -> list[Hashable]:
    """Return the columns that move far more than the others, in the way of a trading volume.

    A volume undoes its own moves. A few rows cannot show that, but its `prices`, where they are
    known, give it away: they are whole numbers, and large or beside a full set of quotes.
    """
    falls = (returns < 0).any()
    size = returns.abs().median()[falls | (prices is not None)]
    jumpy = size > max(0.1, 4 * median_low([move for move in size if move > 0] or [0]))
    if not jumpy.any():
        return []
    moves = returns[size.index[jumpy]].clip(-0.99, 1e9).apply(np.log1p)
    # A price wanders ever further from where it began, and a volume does not.
    found = moves.cumsum().var() < max(1.2, len(moves) / 30) * moves.var()
    if len(returns) < 20:  # For a while a share may do the same, so it must dwarf all of several.
        found &= (len(size) > 4) & (size[jumpy] > 5 * size.nlargest(2).min())
    if prices is not None:
        counts, others = prices.loc[:, jumpy], prices.loc[:, ~jumpy]
        large = counts.median() > 5 * others.mean().median()
        found |= (counts.fillna(0) % 1 == 0).all() & (large | (others.shape[1] > 3))
    return list(moves.columns[found])


def _out_of_scale(returns: pd.DataFrame) -> list[Hashable]:
    """Return the columns that move far more than the others, or earn far more with no risk."""
    values, periods = returns.to_numpy(), len(returns)
    size, least = returns.abs().median().to_numpy(), np.fmin.reduce(values)
    if not size.size or (usual := median_low(size)) == 0:
        return []
    # Shares too have a few good years in a row, so a short run must be high, or steady.
    steady = (least > np.fmax.reduce(values) / 2) & (size > 0.1) & (periods > 3)
    riskless = (least >= 0) & ((size > 0.3) | steady | (periods >= 12))
    rival = max(size[~riskless], default=np.inf)
    rate = riskless & (size > 3 * rival) & ((least > 2 * rival) | (periods > 5))
    huge = size > max(0.5, min(10 * usual, 6 * np.sort(size)[-2:].min()))
    return list(returns.columns[(rate | huge) & ((periods > 2) | (size > 10))])
