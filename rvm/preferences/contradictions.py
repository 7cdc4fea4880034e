"""Find the fewest answers to set aside so that some member of a set agrees with the rest.

With a binary r_i that releases answer i, this is the MILP

    minimise    Σ r_i
    subject to  ∫ φ_i du + margin ≤ c_i + M_i r_i    for each answer i,
                u in the set,

where M_i is the most by which any u can miss answer i. `AnswerRows` makes u a finite vector.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rvm import lp
from rvm.checks import Array, number, whole
from rvm.errors import InputError
from rvm.preferences.answer_rows import AnswerRows, Flags
from rvm.preferences.conditions import Condition
from rvm.preferences.utility_set import UtilitySet

MOST_NODES = 4000
WORK = 80_000_000  # the most nodes × answers × cells, since each node of a large model is slow
TIE_BLOCK = 16  # how many answers one solve ranks, by weights that double
LEAST_M = 1e-4  # A larger M_i is valid too, and a faint one would cost the proof.
OPTIONS = {"mip_rel_gap": 0.0, "mip_feasibility_tolerance": 1e-7}  # a tenth of the least margin
OPTIONS |= {"mip_allow_restart": False, "mip_heuristic_run_rins": False}  # They do not pay here.


@dataclass(frozen=True)
class Mended:
    """The answers to set aside.

    Attributes:
        set_aside: Their numbers, counted from 1, in increasing order.
        at_least: A proved lower bound on how many must go.
    """

    set_aside: tuple[int, ...]
    at_least: int

    @property
    def proved(self) -> bool:
        """Whether no smaller number of answers would do."""
        return len(self.set_aside) == self.at_least


def fewest_to_set_aside(
    utilities: UtilitySet,
    answers: Iterable[Condition],
    margin: float = 1e-4,
    node_limit: int | None = None,
) -> Mended:
    """Return the fewest answers to set aside so that the rest hold for some member of the set.

    If one member agrees with every answer, even by being indifferent, none is set aside.
    Otherwise the answers that are kept must hold by the margin, so that a contradiction cannot be
    explained away as a tie. The set's own shape and conditions always hold, with no margin.

    Among equally small choices, later answers win: the last answer is kept if any such choice
    keeps it, then the one before it, and so on, for as long as each step ends within the node
    limit. The answers that are kept always leave a member, whether or not the count is proved.

    Args:
        utilities: The set before the answers.
        answers: Conditions made by ``prefers``, ``expected_utility`` or ``certainty_equivalent``.
        margin: In utility, which runs from 0 to 1.
        node_limit: For each run of HiGHS. The default is 4,000, and less for many answers with
            many outcomes. The clock plays no part, so every run agrees.

    Example:
        >>> from rvm import Lottery, cara, prefers
        >>> answers = [
        ...     prefers(1, Lottery([0.9, 1.3])),
        ...     prefers(Lottery([0.9, 1.2]), 1),
        ...     prefers(Lottery([0.8, 1.3]), 1),
        ... ]
        >>> fewest_to_set_aside(UtilitySet.band(cara(0), 0.1, 10), answers)
        Mended(set_aside=(1,), at_least=1)
    """
    if not isinstance(utilities, UtilitySet):
        raise InputError(f"Give a UtilitySet first, not a {type(utilities).__name__}.")
    margin = number(margin, "margin", 1e-6, 1)
    if node_limit is not None:
        node_limit = whole(node_limit, "node_limit", low=0)
    given = tuple(answers) if isinstance(answers, Iterable) else (answers,)
    if not given:
        return Mended((), 0)
    rows = AnswerRows(utilities, given)
    if rows.can_hold(np.ones(len(given), dtype=bool)):
        return Mended((), 0)

    if node_limit is None:
        node_limit = min(MOST_NODES, WORK // rows.phi.size)
    model = _Milp(rows, margin, node_limit)
    aside, at_least = model.fewest()
    if aside is not None and aside.sum() == at_least:
        aside = model.favour_later(aside)
    if aside is None or aside.sum() > at_least or not rows.can_hold(~aside):
        guess = _reweighted(rows, margin)
        if aside is None or guess.sum() < aside.sum() or not rows.can_hold(~aside):
            aside = guess
    if not rows.exact:  # The cells may have missed a member, so bound the count on a larger set.
        relaxed = AnswerRows(utilities, given, relaxed=True)
        at_least = _Milp(relaxed, margin, node_limit).fewest()[1]
    numbers = tuple(int(index) + 1 for index in np.flatnonzero(aside))
    return Mended(numbers, min(at_least, len(numbers)))


class _Milp:
    """The MILP of this module in HiGHS. Its variables are r, and then those of the member."""

    def __init__(self, rows: AnswerRows, margin: float, node_limit: int) -> None:
        self.count, one_answer = rows.count, sparse.eye_array(rows.count, format="csr")
        members, lower, upper = rows.membership
        worst_miss = rows.most() + margin - rows.limits
        big_m = np.where(worst_miss > 0, np.maximum(worst_miss, LEAST_M), 0.0)
        releases = sparse.diags_array(big_m) @ one_answer[rows.owners]
        # r_i + r_k ≥ 1 follows from the other rows, but would take thousands of nodes to learn.
        first, second = rows.opposed_pairs(margin).T
        pairs = one_answer[first] + one_answer[second]
        matrix = sparse.block_array([[None, members], [-releases, rows.answers], [-pairs, None]])
        limits = np.append(rows.limits - margin, np.full(len(first), -1.0))
        lower, upper = np.append(lower, limits - np.inf), np.append(upper, limits)
        ones, binary = np.ones(matrix.shape[1]), np.arange(matrix.shape[1]) < rows.count
        self.highs = lp.quiet_highs(matrix.tocsr(), lower, upper, 0 * ones, ones, binary)
        self.trusted = not lp.distrust(matrix, 0 * ones, ones, binary)
        nodes = min(max(node_limit, 1), 2**31 - 1)  # The root counts as a node.
        for option, value in (OPTIONS | {"mip_max_nodes": nodes}).items():
            self.highs.setOptionValue(option, value)

    def fewest(self) -> tuple[Flags | None, int]:
        """Return the best choice that HiGHS finds, if any, and a lower bound on its size."""
        return self._minimise(np.ones(self.count))

    def favour_later(self, aside: Flags) -> Flags:
        """Return the choice of the same size that keeps the latest answers."""
        self.highs.addRow(0, aside.sum(), self.count, np.arange(self.count), np.ones(self.count))
        settled = self.count  # The answers from here on are fixed.
        while aside[:settled].any():
            end = np.flatnonzero(aside[:settled])[-1] + 1
            for index in range(end, self.count):
                self.highs.changeColBounds(index, int(aside[index]), int(aside[index]))
            settled, weights = max(end - TIE_BLOCK, 0), np.zeros(self.count)
            weights[settled:end] = 2 ** np.arange(end - settled)  # Each outweighs all before it.
            found, bound = self._minimise(weights)
            if found is None or weights @ found > bound:
                break
            aside = found
        return aside

    def _minimise(self, weights: Array) -> tuple[Flags | None, int]:
        """Return the best r that is found for whole weights, and a lower bound on weights · r."""
        lp.maximise(self.highs, -weights)
        solution, bound = self.highs.getSolution(), self.highs.getInfo().mip_dual_bound
        aside = np.array(solution.col_value[: self.count]) > 0.5 if solution.value_valid else None
        return aside, math.ceil(bound - 1e-3) if self.trusted and math.isfinite(bound) else 0


def _reweighted(rows: AnswerRows, margin: float) -> Flags:
    """Return a good choice with no proof, from LPs alone.

    Each LP minimises a weighted sum of the amounts by which the answers are missed. An answer
    that was missed by much weighs little in the next one, so the sum comes to count the misses.
    """
    weights, best = np.ones(len(rows.limits)), np.ones(rows.count, dtype=bool)
    for softening in np.geomspace(1000 * margin, margin, 16):
        misses = np.maximum(rows.least_excess(weights, margin) + margin, 0.0)
        aside = np.bincount(rows.owners, misses > 1e-3 * margin, rows.count) > 0
        best = aside if aside.sum() < best.sum() else best
        weights = softening / (misses + softening)
    return best
