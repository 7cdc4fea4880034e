"""A set and some answers as the rows of one sparse LP.

An answer looks at u only at the outcomes of its lotteries. So cut the domain into cells at those
outcomes, and describe a member by two numbers for each cell j: the share θ_j in du = dG1 + θ dD,
and the utility u_j at the cell's right end. Averaging θ over a cell changes no u_j and keeps the
shape, so nothing is lost, unless the set has a condition whose φ varies within a cell.
"""

from collections.abc import Sequence
from functools import cached_property

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rvm import lp
from rvm.checks import Array
from rvm.errors import InputError, SolverError
from rvm.preferences.conditions import Condition
from rvm.preferences.emptiness import TOLERANCE
from rvm.preferences.utility_set import UtilitySet

Flags = NDArray[np.bool_]
EXTRA_CELLS = 256  # for a set with a condition such as a moment, whose φ is not a step function


class AnswerRows:
    """The arrays of the LP, whose variables are (θ_1 … θ_n, u_1 … u_n), each from 0 to 1.

    If `relaxed`, each condition is eased to the least φ on each cell, which excludes no member.

    Attributes:
        floor: The rise of G1 on each cell.
        mass: The rise of D on each cell.
        spare: How much of its rise of 1 a member has left after following G1.
        order: Two lists of cells. The shape requires θ[higher] ≥ θ[lower].
        means: The mean on each cell of each φ of the set's own conditions, scaled as in its table.
        exact: Whether the LP has a solution whenever the set has a member.
        rhs: The right-hand sides of those conditions.
        phi: The φ of the answers on each cell, one row for each inequality.
        limits: Their right-hand sides.
        owners: The answer that each row belongs to.
        count: The number of answers.
    """

    def __init__(self, utilities: UtilitySet, answers: Sequence[Condition], relaxed: bool = False):
        """Cut the domain into cells, and evaluate the set and the answers on them."""
        for answer in answers:
            if not isinstance(answer, Condition):
                raise InputError(f"{answer!r} is not an answer. Use prefers(better, worse).")
        table, rows = utilities.table, [row for answer in answers for row in answer.inequalities]
        points = [table.grid, *(row.breaks for row in (*utilities.inequalities, *rows))]
        if not all(len(row.breaks) for row in utilities.inequalities):
            points.append(table.knots[:: len(table.knots) // EXTRA_CELLS + 1])
        grid = np.unique(np.concatenate(points).clip(*utilities.domain))

        self.count, self.limits = len(answers), np.array([row.limit for row in rows])
        self.owners = np.repeat(np.arange(len(answers)), [len(a.inequalities) for a in answers])
        self.phi = np.array([row.phi(grid[1:]) for row in rows])
        inside = np.maximum(grid[:-1] + 0.382 * np.diff(grid), np.nextafter(grid[:-1], np.inf))
        for row, at_ends in zip(rows, self.phi, strict=True):
            if not np.array_equal(row.phi(inside), at_ends):
                raise InputError(
                    f"'{row.name}' is not about lotteries, so it cannot be set aside. "
                    "Make it a condition of the set."
                )

        self.mass, means = table.cells(grid)
        self.floor, self.order = np.diff(table.at(grid)[0]), table.shape.order(grid)
        self.spare = float(np.clip(1 - self.floor.sum(), 0.0, self.mass.sum()))
        first = table.knots.searchsorted(grid[:-1], "right") - 1
        last = table.knots.searchsorted(grid[1:]) - 1
        lows = np.minimum(np.minimum.reduceat(table.phi, first, axis=1), table.phi[:, last])
        self.exact = bool(((means - lows)[1:] @ self.mass <= TOLERANCE).all())
        self.means, self.rhs = (lows if relaxed else means)[1:], table.rhs[1:]

    @cached_property
    def membership(self) -> tuple[sparse.csr_array, Array, Array]:
        """The rows that make (θ, u) a member, with their lower and upper limits."""
        n = len(self.mass)
        identity, (higher, lower) = sparse.eye_array(n, format="csr"), self.order
        rises, shape = identity - sparse.eye_array(n, k=-1), identity[lower] - identity[higher]
        matrix = sparse.block_array(
            [
                [sparse.diags_array(-self.mass), rises],  # u_j − u_j−1 = floor_j + mass_j θ_j
                [None, sparse.eye_array(1, n, k=n - 1)],  # u_n = 1
                [shape, None],  # θ[lower] ≤ θ[higher]
                [sparse.csr_array(self.means * self.mass), None],  # the set's conditions
            ],
            format="csr",
        )
        equal = np.append(self.floor, self.floor.sum() + self.spare)
        most = np.append(np.zeros(shape.shape[0]), self.rhs)
        return matrix, np.append(equal, most - np.inf), np.append(equal, most)

    @cached_property
    def answers(self) -> sparse.csr_array:
        """The rows ∫ φ du = Σ (φ_j − φ_j+1) u_j, which have one entry for each outcome."""
        weights = sparse.csr_array(-np.diff(self.phi, append=0.0))
        return sparse.hstack([sparse.csr_array(weights.shape), weights], format="csr")

    def most(self) -> Array:
        """Return the greatest ∫ φ du between the bounds, where u rises first where φ is highest."""
        order = np.argsort(-self.phi, axis=1)
        spent = np.diff(np.minimum(self.mass[order].cumsum(axis=1), self.spare), prepend=0.0)
        return self.phi @ self.floor + (np.take_along_axis(self.phi, order, 1) * spent).sum(axis=1)

    def opposed_pairs(self, margin: float) -> lp.Indices:
        """Return pairs of answers that cannot both hold by the margin for any increasing u.

        For such a pair φ_i + φ_k stays above c_i + c_k − 2·margin everywhere. An example is to
        refuse one gamble and accept another that is worse in every way.
        """
        # A sum of two step functions is least on a cell where one of them begins a step.
        begins = np.diff(self.phi, prepend=np.inf) != 0
        lowest = np.array(
            [
                (self.phi[:, at] + row[at]).min(axis=1)
                for row, at in zip(self.phi, begins, strict=True)
            ]
        )
        opposed = np.minimum(lowest, lowest.T) > np.add.outer(self.limits, self.limits) - 2 * margin
        return self.owners[np.argwhere(np.triu(opposed, 1))]

    @cached_property
    def _elastic(self) -> highspy.Highs:
        """The LP of `least_excess`, kept so that each solve starts from the last."""
        matrix, lower, upper = self.membership
        cells, rows = len(self.mass), len(self.limits)
        highs = lp.quiet_highs(
            sparse.block_array([[self.answers, -sparse.eye_array(rows)], [matrix, None]]),
            np.append(self.limits - np.inf, lower),
            np.append(self.limits, upper),
            np.zeros(2 * cells + rows),
            np.append(np.ones(2 * cells), np.full(rows, np.inf)),
        )
        highs.setOptionValue("primal_feasibility_tolerance", 1e-10)
        highs.setOptionValue("small_matrix_value", 1e-12)
        return highs

    def least_excess(self, weights: Array, margin: float) -> Array:
        """Return ∫ φ du − c for each row, at the member that misses the answers least.

        The LP minimises Σ weights_i s_i subject to ∫ φ_i du + margin ≤ c_i + s_i and s ≥ 0.
        """
        highs, cells = self._elastic, len(self.mass)
        for row, limit in enumerate(self.limits):
            highs.changeRowBounds(row, -np.inf, limit - margin)
        if not np.isfinite(lp.maximise(highs, np.append(np.zeros(2 * cells), -weights))):
            raise SolverError(
                "HiGHS could not compare the answers with the set, which may be close to a single "
                "function. Widen its bounds or conditions a little."
            )
        shares = np.clip(highs.getSolution().col_value[:cells], 0.0, 1.0)
        return self.phi @ (self.floor + self.mass * shares) - self.limits

    def can_hold(self, kept: Flags) -> bool:
        """Tell whether some member agrees with all the answers that are kept, with no margin."""
        # Like the set itself, measure a miss in standard deviations of φ.
        under_g2 = (self.floor + self.mass) / (self.floor + self.mass).sum()
        centre = self.phi @ under_g2
        scale = np.sqrt((self.phi - centre[:, None]) ** 2 @ under_g2)
        scale[scale <= 1e-12 * np.abs(centre)] = 1.0
        wanted = kept[self.owners]
        excess = self.least_excess(wanted.astype(float), 0.0)
        return bool((excess <= TOLERANCE / 2 * scale)[wanted].all())
