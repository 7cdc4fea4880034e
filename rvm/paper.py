"""The utility set of Section 6 of the paper, and the results that it prints."""

import math
from functools import partial
from io import StringIO

import pandas as pd

from rvm.checks import Array, number, positive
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
    if table not in _TABLES:
        raise InputError(f"Choose table 1, 2 or 3, not {table!r}. Table 4 is paper_returns().")
    frame = pd.read_csv(StringIO(_TABLES[table]), sep=r"\s+", na_values="-")
    return frame.set_index(["N", "N_S"] if table == 2 else frame.columns[0])


_TABLES = {
    1: """
        kappa 1   2    3    4     5     6    7     8
        0.4   0   1.49 0.8  38.53 0     4.14 53.57 1.46
        0.5   0   0    0.53 3.38  38.93 0    57.07 0.08
        0.6   0   0    0.63 3.27  38.95 0    57.08 0.08
        0.7   0   0    0.53 3.38  38.93 0    57.07 0.08
        0.8   0   0    0.63 3.27  38.95 0    57.08 0.08
        0.9   0.1 0    0    0     41.40 0    58.38 0.11
        1     0   0    0    0.21  41.28 0    58.37 0.14""",
    2: """
        N    binaries rows  N_S T_S z_S    T_1   nodes_1 z_opt  T_opt nodes gap_percent
        150  3300     3451  0   -   -      11    151     0.6522 57    19714 -
        300  6600     6901  0   -   -      39    143     0.6434 212   22099 -
        300  6600     6901  150 4   0.6398 43    85      0.6434 224   21568 0.56
        600  13200    13801 0   -   -      413   3169    0.6466 802   26838 -
        600  13200    13801 150 12  0.6348 306   667     0.6466 1156  31744 0.44
        600  13200    13801 300 10  0.6461 233   567     0.6466 1070  31363 0.07
        900  19800    20701 0   -   -      7127  51876   0.6438 10279 97565 -
        900  19800    20701 300 22  0.6434 66    0       0.6438 5423  83353 0.06
        900  19800    20701 600 25  0.6435 1010  807     0.6438 6326  83281 0.04
        1200 26400    27601 0   -   -      3843  20948   0.6438 36000 61274 -
        1200 26400    27601 300 64  0.6423 12896 18451   0.6438 36000 57011 0.23
        1200 26400    27601 600 62  0.6423 2073  1504    0.6438 36000 58046 0.23
        1800 39600    41401 0   -   -      15153 20948   0.6438 36000 58800 -
        1800 39600    41401 300 115 0.6423 20548 20996   0.6438 36000 34543 0.22
        1800 39600    41401 600 103 0.6423 5962  1207    0.6438 36000 57538 0.23""",
    3: """
        N    value  1    2    3    4    5     6 7     8
        150  0.6522 0.86 0    0    1.31 58.52 0 39.30 0
        300  0.6434 0    0    0    0.21 41.28 0 58.37 0.14
        600  0.6466 0    0.09 0    0    40.96 0 58.87 0.07
        900  0.6438 0    0    0    0.34 41.27 0 58.39 0
        1200 0.6438 0    0    0.38 0.88 57.57 0 41.17 0
        1800 0.6438 0    0    0    1.04 57.50 0 41.45 0""",
}
