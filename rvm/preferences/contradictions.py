"""Find the fewest answers to set aside so that some member of a set agrees with the rest.

With a binary r_i that releases answer i, this is the MILP

    minimise    Σ r_i
    subject to  ∫ φ_i du + margin ≤ c_i + M_i r_i    for each answer i,
                u in the set,

where M_i is as much as any u can miss answer i by.

An answer looks at u only at the outcomes of its lotteries. So cut the domain into cells at those
outcomes, and describe a member by two numbers for each cell j: the share θ_j in du = dG1 + θ dD,
and the utility u_j at the cell's right end. Averaging θ over a cell changes no u_j and keeps the
shape, so nothing is lost, unless the set has a condition whose φ varies within a cell.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rvm import lp
from rvm.checks import Array, number, whole
from rvm.errors import InputError
from rvm.preferences.conditions import Condition
from rvm.preferences.emptiness import TOLERANCE, interior
from rvm.preferences.table import Table, scaled_rows
from rvm.preferences.utility_set import UtilitySet

Flags = NDArray[np.bool_]

EXTRA_CELLS = 256  # for a set with a condition such as a moment, whose φ is not a step function
MOST_NODES = 4000
WORK = 80_000_000  # the most nodes × answers × cells, since each node of a large model is slow
TIE_BLOCK = 16  # how many answers one solve ranks, by weights that double
LEAST_M = 1e-4  # A larger M_i is valid too, and a faint one would cost the proof.
OPTIONS = {"mip_rel_gap": 0.0, "mip_feasibility_tolerance": 1e-7}  # a tenth of the least margin
OPTIONS |= {"mip_allow_restart": False, "mip_heuristic_run_rins": False}  # They do not pay here,
OPTIONS |= {"mip_heuristic_run_feasibility_jump": False}  # and nor does this.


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
    asked = _Answers(utilities, given)
    everything = np.ones(len(given), dtype=bool)
    if asked.can_hold(everything):
        return Mended((), 0)

    if node_limit is None:
        node_limit = min(MOST_NODES, WORK // asked.phi.size)
    model = _Milp(asked, asked.cells, margin, node_limit)
    aside, at_least = model.fewest()
    if aside is not None and aside.sum() == at_least:
        aside = model.favour_later(aside)
    if aside is None or not asked.can_hold(~aside):
        aside = everything
    if eased := _eased(utilities.table, asked.cells):
        at_least = _Milp(asked, eased, margin, node_limit).fewest()[1]
    numbers = tuple(int(index) + 1 for index in np.flatnonzero(aside))
    return Mended(numbers, min(at_least, len(numbers)))


class _Answers:
    """Some answers, as rows ∫ φ du ≤ c on the cells between their outcomes.

    Attributes:
        cells: The set's table on those cells.
        owners: The answer that each row belongs to.
        phi: The φ of each row on each cell.
        limits: The c of each row.
    """

    def __init__(self, utilities: UtilitySet, answers: Sequence[Condition]):
        for answer in answers:
            if not isinstance(answer, Condition):
                raise InputError(f"{answer!r} is not an answer. Use prefers(better, worse).")
        rows = [row for answer in answers for row in answer.inequalities]
        self.table = table = utilities.table
        points = [table.grid, *(row.breaks for row in (*utilities.inequalities, *rows))]
        if not all(len(row.breaks) for row in utilities.inequalities):
            points.append(table.knots[:: len(table.knots) // EXTRA_CELLS + 1])
        grid = np.unique(np.concatenate(points).clip(*utilities.domain))

        self.cells = table.on(grid)
        self.count = len(answers)
        self.owners = np.repeat(np.arange(len(answers)), [len(a.inequalities) for a in answers])
        self.phi = np.array([row.phi(grid[1:]) for row in rows])
        self.limits = np.array([row.limit for row in rows])
        inside = np.maximum(grid[:-1] + 0.382 * np.diff(grid), np.nextafter(grid[:-1], np.inf))
        for row, at_ends in zip(rows, self.phi, strict=True):
            if not np.array_equal(row.phi(inside), at_ends):
                raise InputError(
                    f"'{row.name}' is not about lotteries, so it cannot be set aside. "
                    "Make it a condition of the set."
                )

    def can_hold(self, kept: Flags) -> bool:
        """Tell whether some member agrees with the kept answers, by a set's own test."""
        cells = self.cells
        rows = kept[self.owners]
        low, spread = self.table.at(cells.knots)
        phi, sums, rhs, _, _ = scaled_rows(self.phi[rows], self.limits[rows], low, low + spread)
        phi = np.vstack([phi, cells.phi[1:]])
        sums = np.vstack([sums, cells.sums[1:]])
        both = replace(cells, phi=phi, sums=sums, rhs=np.append(rhs, cells.rhs[1:]))
        return interior(both)[1] >= -TOLERANCE / 2

    def opposed_pairs(self, margin: float) -> lp.Indices:
        """Return pairs of answers that cannot both hold by the margin for any increasing u.

        For such a pair φ_i + φ_k stays above c_i + c_k − 2·margin everywhere. An example is to
        refuse one gamble and accept another that is worse in every way.
        """
        # A sum of two step functions is least on a cell where one of them begins a step.
        lowest = np.empty((len(self.phi), len(self.phi)))
        for i, row in enumerate(self.phi):
            begins = np.diff(row, prepend=np.inf) != 0
            lowest[i] = (self.phi[:, begins] + row[begins]).min(axis=1)
        opposed = np.minimum(lowest, lowest.T) > np.add.outer(self.limits, self.limits) - 2 * margin
        return self.owners[np.argwhere(np.triu(opposed, 1))]


def _eased(table: Table, cells: Table) -> Table | None:
    """Ease each condition to its least φ on each cell, or return ``None`` if that is no change.

    The cells may miss a member of the set, but the eased ones cannot, so they bound the count.
    """
    first = table.knots.searchsorted(cells.knots[:-1], "right") - 1
    last = table.knots.searchsorted(cells.knots[1:]) - 1
    lows = np.minimum(np.minimum.reduceat(table.phi, first, axis=1), table.phi[:, last])
    return replace(cells, phi=lows) if ((cells.phi - lows) @ cells.mass > TOLERANCE).any() else None


def _milp_rows(asked: _Answers, cells: Table, margin: float) -> tuple[sparse.csr_array, lp.Sides]:
    """Return the rows of the MILP, in the variables (r, θ, u), and their limits."""
    members, (least, most) = cells.polytope()
    # u_j − u_j−1 − mass_j θ_j is the rise of G1 on cell j.
    floor = np.diff(cells.lower)
    spent = sparse.diags_array(cells.mass)
    rises = sparse.eye_array(len(floor)) - sparse.eye_array(len(floor), k=-1)
    # ∫ φ du = Σ (φ_j − φ_j+1) u_j, which has only one entry for each outcome.
    integrals = sparse.csr_array(-np.diff(asked.phi, append=0.0))
    one_answer = sparse.eye_array(asked.count, format="csr")
    big_m = np.maximum(asked.phi.max(axis=1) + margin - asked.limits, LEAST_M)
    releases = sparse.diags_array(big_m) @ one_answer[asked.owners]
    # r_i + r_k ≥ 1 follows from the other rows, but would take thousands of nodes to learn.
    first, second = asked.opposed_pairs(margin).T
    pairs = one_answer[first] + one_answer[second]

    blocks = [
        [None, members, None],
        [None, -spent, rises],
        [-releases, None, integrals],
        [-pairs, None, None],
    ]
    limits = np.append(asked.limits - margin, np.full(len(first), -1.0))
    sides = np.r_[least, floor, limits - np.inf], np.r_[most, floor, limits]
    return sparse.block_array(blocks, format="csr"), sides


class _Milp:
    """The MILP in HiGHS. Every variable runs from 0 to 1."""

    def __init__(self, asked: _Answers, cells: Table, margin: float, node_limit: int) -> None:
        self.count = asked.count
        matrix, sides = _milp_rows(asked, cells, margin)
        ones = np.ones(matrix.shape[1])
        binary = np.arange(matrix.shape[1]) < asked.count
        self.highs = lp.quiet_highs(matrix, *sides, 0 * ones, ones, binary)
        self.trusted = not lp.distrust(matrix, 0 * ones, ones, binary)
        nodes = min(max(node_limit, 1), 2**31 - 1)  # The root counts as a node.
        lp.set_options(self.highs, mip_max_nodes=nodes, **OPTIONS)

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
            settled = max(end - TIE_BLOCK, 0)
            weights = np.zeros(self.count)
            weights[settled:end] = 2 ** np.arange(end - settled)  # Each outweighs all before it.
            found, bound = self._minimise(weights)
            if found is None or weights @ found > bound:
                break
            aside = found
        return aside

    def _minimise(self, weights: Array) -> tuple[Flags | None, int]:
        """Return the best r that is found for whole weights, and a lower bound on weights · r."""
        lp.maximise(self.highs, -weights)
        solution = self.highs.getSolution()
        bound = self.highs.getInfo().mip_dual_bound
        aside = np.array(solution.col_value[: self.count]) > 0.5 if solution.value_valid else None
        return aside, math.ceil(bound - 1e-3) if self.trusted and math.isfinite(bound) else 0
