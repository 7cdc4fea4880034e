"""Tell by its numbers, in any language, what may not be an asset, a scenario or a true price."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from rvm.errors import DataError
from rvm.guards import changes, listed, volumes
from rvm.reader.headers import Column
from rvm.reader.notes import CHOOSE, Notes
from rvm.reader.spacing import usual_days
from rvm.reader.spellings import currency

NEIGHBOURS = 12  # how far apart a low and its high may be, among columns sorted by their level
RARE = 8  # A suspect move is this many times the asset's median move, in logarithms.
Suspects = Iterator[tuple[list[str], str]]  # some columns, and what they may be


def check_assets(values: pd.DataFrame, prices: bool, notes: Notes) -> None:
    """Refuse the columns that are surely not assets, and warn of those that may not be."""
    for names, kind in [*_labels(values), *(_quotes(values) if prices else _months(values))]:
        if names:
            notes.warnings.append(f"{listed(names)} may be {kind}, and not assets. {CHOOSE}")


def check_last_row(values: pd.DataFrame, notes: Notes) -> None:
    """Warn if the last of some named rows is the mean or the sum of those above, as rounded."""
    above, last = values.iloc[:-1], values.iloc[-1]
    if pd.api.types.is_string_dtype(values.index) and len(above) > 1 and above.size > 2:
        for kind, summary in [("mean", above.mean()), ("sum", above.sum())]:
            if ((last - summary).abs() <= 0.02 * above.abs().max()).all():
                notes.warnings.append(f"The row {last.name} may be a {kind}. If so, delete it.")


def _months(returns: pd.DataFrame) -> Suspects:
    """Find a calendar: years by twelve columns that, unlike assets, do not move together."""
    years = returns.index.dtype.kind == "i" and returns.index.min() > 1000
    if years and returns.shape[1] in (12, 13):  # The thirteenth is the whole year.
        together = len(returns) > 5 and returns.corr().median().median() > 0.3
        yield [] if together else list(returns.columns[:12]), "the months of each year"


def _labels(values: pd.DataFrame) -> Suspects:
    """Find the whole numbers that say which row it is, or which asset."""
    whole = values.loc[:, ((values % 1 == 0) & (values >= 0)).all()]
    for name, part in itertools.product(whole, ["year", "quarter", "month", "day"]):
        if len(values) > 2 and np.array_equal(whole[name], getattr(values.index, part, [])):
            if part == "year" or whole[name].nunique() > 1:
                raise DataError(f"{name} is part of the date. {CHOOSE}")
            if whole[name].iloc[0] != 1:  # Cash stays at 1, as the first of each month does.
                yield [str(name)], "part of the date"
    if whole.size and min(values.shape) > 1:
        first = (whole.columns == values.columns[0]) & isinstance(values.index, pd.RangeIndex)
        small = (whole.max() < 100) & (whole.nunique() > 1)
        counts = (whole.diff().iloc[1:] == 1).all() & (whole.min() <= 1) & (len(values) > 2)
        code = (whole.nunique() == 1) & (whole.min() > 1000)
        yield list(whole.columns[(first & small) | counts | code]), "labels"


def _quotes(prices: pd.DataFrame) -> Suspects:
    """Find the open, high, low, close and volume of one asset.

    A high and a low enclose the open and the close in every row. So may the prices of two assets
    enclose a third, but that one keeps its place between them, while a close roams from end to end.
    """
    recent = prices.where(prices > 0).tail(250)
    traded = volumes(changes(recent), recent)
    levels = recent.drop(columns=traded).mean().dropna().sort_values()
    enough = 12 + 4 * np.log2(max(len(levels), 1))  # More columns give chance more tries.
    doubtful = list(levels.index) if len(levels) == 2 and _chained(recent[levels.index]) else []
    for fields, places in _enclosures(recent[levels.index]):
        low, *inner, high = fields
        roams = np.abs(np.diff(places, axis=0)).mean(axis=0).max() > 0.22
        # A few rows prove little, unless the table holds nothing else at that level.
        others = levels.between(levels[low] / 1.5, 1.5 * levels[high]).sum() - len(fields)
        rebased = recent[low].iloc[0] == recent[high].iloc[0]
        alone = not others and len(inner) <= 3 and not rebased
        if (
            (roams and len(places) >= enough)
            or (traded and others <= 1)
            or (alone and _chained(recent[inner]))
        ):
            raise DataError(
                f"{listed(fields)} look like the quotes of one asset: {high} is always "
                f"the highest and {low} the lowest. Choose the closing price with "
                "--columns, by name or by column number, or all of them if they are assets."
            )
        # Vendors put the high beside the low, and the two differ by about one period's move.
        beside = abs(list(prices).index(high) - list(prices).index(low)) == 1
        narrow = levels[high] - levels[low] < 5 * recent[high].diff().abs().mean()
        if alone and (roams or (beside and narrow)):
            doubtful = fields
    yield doubtful, "the quotes of one asset"


def _enclosures(prices: pd.DataFrame) -> Iterator[tuple[list[str], np.ndarray]]:
    """Find a low and a high, close together, with the columns that stay between them.

    The prices come sorted by their level. With the names, low first and high last, go the places
    of the inner columns in each row, from 0 at the low to 1 at the high.
    """
    values = prices.to_numpy()
    for first in range(values.shape[1]):
        for last in reversed(range(first + 2, min(first + NEIGHBOURS, values.shape[1]))):
            block = values[np.abs(values[:, last] - values[:, first]) > 0, first : last + 1]
            low, between, high = block[:, :1], block[:, 1:-1], block[:, -1:]
            # A few rows of real quotes are wrong, hence the 97%.
            inner = ((low <= between) & (between <= high)).sum(axis=0) >= 0.97 * len(block)
            if len(block) < 2 or not inner.any():
                continue
            move = np.abs(np.diff(np.log(high[:, 0]))).mean()
            if np.median(np.log(high) - np.log(low)) <= max(0.4, 3 * move):
                names = prices.columns[first : last + 1][[True, *inner, True]]
                places = (between[:, inner] - low) / (high - low)
                yield list(names), np.nan_to_num(places, nan=0.5).clip(0, 1)


def _chained(prices: pd.DataFrame) -> bool:
    """Tell whether one column starts each row where another ended the row before."""
    return len(prices) > 2 and any(
        np.abs(opens[1:] - closes[:-1]).sum() < 0.25 * np.abs(np.diff(closes)).sum()
        for opens, closes in itertools.permutations(prices.to_numpy().T, 2)
    )


def price_jumps(prices: pd.DataFrame) -> Iterator[str]:
    """Name the prices that leap and come back at once, or change by a whole factor and stay."""
    slips: list[str] = []
    splits: list[str] = []
    daily = usual_days(prices.index) < 5
    for name, column in prices.items():
        known = column.dropna()
        moves = np.diff(np.log(known.to_numpy()))
        size = np.abs(moves)
        leaps = size > np.log(1.3)
        if not leaps.any():
            continue
        ordinary = pd.Series(size).where((size > 0) & (size < 0.5))
        usual = ordinary.median() if ordinary.any() else 0.25
        noise = np.clip(2.5 * usual, 0.03, 0.1)  # what the market may add to a slip or a split
        # Crashes come in stormy times, so the moves close by count too.
        nearby = ordinary.rolling(9, min_periods=1, center=True).median().to_numpy()
        rare = leaps & (size > RARE * np.fmax(usual, nearby))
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
    firsts: dict[str, str] = {}  # where each currency is first seen
    for column in (column for column in columns if column.name in cells):
        filled = cells[column.name][cells[column.name] != ""]
        signs = filled.str.replace(r"[-+(\d.,)]+", "0", regex=True).drop_duplicates().map(currency)
        signs = signs[signs != ""].drop_duplicates()
        if len(signs) < 2 and column.currency:  # A header can tell one dollar from another.
            signs = pd.Series(column.currency, filled.index[:1])
        for code, date in zip(signs, signs.index.astype(str), strict=True):
            firsts.setdefault(code, f"{column.name} in {code} from {date}")
    if len({part for code in firsts for part in code.split(" and ")}) > 1:
        yield (
            f"The prices are in several currencies: {listed(firsts.values())}. Exchange "
            "rates are left out of the returns, so convert the prices to one currency."
        )
