"""The utility set of Section 6 of the paper, and the results that it prints."""

import math
from functools import partial

import pandas as pd

from rvm.checks import Array, number, positive
from rvm.datasets import data_path
from rvm.errors import EmptySetError, InputError
from rvm.preferences.conditions import integral
from rvm.preferences.utilities import s_shaped
from rvm.preferences.utility_set import UtilitySet


def paper_utility_set(kappa: float = 1.0, span: float = 1.0) -> UtilitySet:
    """Return the set of the paper's Section 6: a band around ``s_shaped(2, 3)``, and two moments.

    The band has ρ1 = 1 − κ/2 and ρ2 = 1 + κ. The conditions are 0.9 ≤ E[ζ] ≤ 1 and
    0.8 ≤ E[ζ²] ≤ 1.

    Args:
        kappa: κ, the width of the band. The paper takes it up to 1, and 2 is the most.
        span: The set is moved from [0, 2] to [1 − span, 1 + span], moments and all. That is the
            paper's problem with every return divided by `span`.
    """
    kappa, span = number(kappa, "kappa", 0, 2), positive(span, "span")
    reference = s_shaped(2, 3, (1 - span, 1 + span))
    target = "ζ" if span == 1 else f"(1 + (ζ − 1)/{span:g})"
    conditions = [
        integral(partial(_power, 1, span), 0.9, 1, name=f"E[{target}]"),
        integral(partial(_power, 2, span), 0.8, 1, name=f"E[{target}²]"),
    ]
    try:
        return UtilitySet.band(reference, 1 - kappa / 2, 1 + kappa, conditions)
    except EmptySetError as error:
        if error.factors:
            least = math.ceil(1000 * (error.factors[1] * (1 + kappa) - 1)) / 1000
            error.args = (f"{error} The paper's set needs κ ≥ {least:g}, not {kappa:g}.",)
        raise


def _power(order: int, span: float, t: Array) -> Array:
    return (1 + (t - 1) / span) ** order


def printed_table(table: int) -> pd.DataFrame:
    """Return Table 1, 2 or 3 as the paper prints it, slips included, for comparison.

    Weights are in percent, under the asset numbers "1" to "8". In Table 2, times are in seconds,
    and a `T_opt` of 36,000 is the limit at which the run stopped without a proof.
    """
    if table not in (1, 2, 3):
        raise InputError(f"Choose table 1, 2 or 3, not {table!r}. Table 4 is paper_returns().")
    frame = pd.read_csv(data_path(f"paper_table_{table:.0f}.csv"))
    return frame.set_index(["N", "N_S"] if table == 2 else frame.columns[0])
