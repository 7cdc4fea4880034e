"""Find prices that can be read but would give wrong returns: slips, splits, mixed currencies."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rvm.guards import listed
from rvm.reader.headers import Column
from rvm.reader.horizons import usual_days
from rvm.reader.numbers import currency

RARE = 8  # A suspect move is this many times the asset's median move, in logarithms.


def price_jumps(prices: pd.DataFrame) -> Iterator[str]:
    """Name the prices that leap and come back at once, or change by a whole factor and stay."""
    slips: list[str] = []
    splits: list[str] = []
    daily = usual_days(prices.index) < 5
    for name, column in prices.items():
        known = column.dropna()
        moves = np.diff(np.log(known.to_numpy()))
        size = np.abs(moves)
        ordinary = pd.Series(size).where((size > 0) & (size < 0.5))
        usual = ordinary.median() if ordinary.any() else 0.25
        noise = np.clip(2.5 * usual, 0.03, 0.1)  # what the market may add to a slip or a split
        # Crashes come in stormy times, so the moves close by count too.
        nearby = ordinary.rolling(9, min_periods=1, center=True).median().to_numpy()
        rare = size > np.maximum(RARE * np.fmax(usual, nearby), np.log(1.3))
        undone = rare & (np.abs(moves + np.append(moves[1:], np.inf)) < noise)
        # A crash seldom divides a price by a whole number, and hardly ever by more than 5.
        factor = np.exp(size.clip(max=10))
        whole = (np.abs(np.log(factor / factor.round())) < noise) | (factor > 5)
        # A month may well lose a third. A day seldom does, and then those around it are stormy.
        calm = pd.Series(size).mask(rare).rolling(9, 1, center=True).mean().to_numpy() < 2 * usual
        whole |= daily & calm & (np.abs(size - np.log(1.5)) < noise)
        for row in np.flatnonzero(undone | (rare & whole & ~np.roll(undone, 1))):
            pair = known.iloc[row : row + 2]
            before, after, date = *pair, pair.index.astype(str)[1]
            found = slips if undone[row] else splits
            found.append(f"{name} on {date} (from {before:g} to {after:g})")
    if slips:
        yield f"A price leaps and comes back, as a slip does: {listed(slips)}. Check it."
    if splits:
        yield (
            f"A price jumps as at a split or a change of unit: {listed(splits)}. "
            "If it is one, use adjusted prices."
        )


def mixed_currencies(cells: pd.DataFrame, columns: list[Column]) -> Iterator[str]:
    """Name each asset's currencies if they differ, by the signs in its cells or by its headers."""
    found = []
    for column in (column for column in columns if column.name in cells):
        filled = cells[column.name][cells[column.name] != ""]
        signs = filled.str.replace(r"[-+(\d.,)]+", "0", regex=True).drop_duplicates().map(currency)
        signs = signs[signs != ""].drop_duplicates()
        if len(signs) < 2 and column.currency:  # A header can tell one dollar from another.
            signs = pd.Series(column.currency, filled.index[:1])
        found += [(column.name, *pair) for pair in zip(signs, signs.index.astype(str), strict=True)]
    if len({part for _, code, _ in found for part in code.split(" and ")}) > 1:
        firsts = pd.DataFrame(found).drop_duplicates(1).to_numpy()
        examples = listed(f"{name} in {code} from {date}" for name, code, date in firsts)
        yield (
            f"The prices are in several currencies: {examples}. Exchange "
            "rates are left out of the returns, so convert the prices to one currency."
        )
