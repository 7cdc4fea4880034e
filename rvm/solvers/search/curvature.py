"""A lower cut, in which concave scenarios cancel convex ones.

A plain cut covers the convex part f of a majorant by its chord, and the concave part g by a
tangent. It pays for every upward bend, and gets nothing for the downward ones. Here both parts are
covered by quadratics in the weights w on the corners, whose outcomes are y_i:

    f(Σ w_i y_i) ≤ Σ_i Σ_j w_i w_j f((y_i + y_j)/2)     by Jensen's inequality,
    g(y + d) ≤ g(y) + g'(y) d − a d² + lift             for every d that the simplex allows.

The first loses about half as much as the chord, but is not concave in w. The parabolas of the
other scenarios bend the sum down again, and only the upward curvature that remains is paid for.

In the shapes below there are S simplices with n corners each, and K scenarios.
"""

import numpy as np

from rvm.checks import Array
from rvm.lp import Indices
from rvm.solvers.search.batch import groups, matvec, vecmat
from rvm.solvers.search.majorants import Stack
from rvm.solvers.search.parabolas import ParabolaTables

HEAVY = 8  # the corners of most weight, among which curvature cancels in every direction
LIGHTEST = 0.002  # No corner counts for less than this weight, since the LP may move there next.
MOST_CORNERS, MOST_MIDPOINTS = 64, 4_000_000  # Beyond these, counting outcomes, a cut is too slow.


class QuadraticCuts:
    """Makes such cuts for the simplices whose corners have the `outcomes` in the rows `index`.

    Attributes:
        midpoints: (S, n, n), the expected convex part midway between each two corners.
        in_use: (S,), the majorant that `midpoints` holds for each simplex. It often serves again.
        halfway: The weights on the corners that give each corner and the middle of each edge.
    """

    @staticmethod
    def suit(corners: int, scenarios: int) -> bool:
        """Tell whether a simplex has few enough edges and scenarios."""
        return corners <= MOST_CORNERS and corners**2 * scenarios / 2 <= MOST_MIDPOINTS

    def __init__(self, tables: ParabolaTables, stack: Stack, outcomes: Array, index: Indices):
        count, n = index.shape
        self.tables, self.first_cells = tables, tables.load(stack.majorants)
        self.positions, self.index, self.p = tables.positions(outcomes), index, stack.p
        self.midpoints, self.in_use = np.empty((count, n, n)), np.full(count, -1)
        self.edges = np.triu_indices(n)
        self.halfway = (np.eye(n)[self.edges[0]] + np.eye(n)[self.edges[1]]) / 2

    def cut(self, simplices: Indices, majorants: Indices, w: Array) -> Array:
        """Return a linear bound on the expectation of a majorant over each of these simplices.

        It is given by its values at the corners, and is made to be low at the mixture w.
        """
        new = self.in_use[simplices] != majorants
        self.in_use[simplices] = majorants
        self._fill_midpoints(simplices[new])
        linear, quadratic = np.empty(w.shape), self.midpoints[simplices]
        for some in groups(np.arange(len(w)), w.shape[1] * len(self.p)):
            linear[some], bends = self._parabolas(simplices[some], majorants[some], w[some])
            quadratic[some] -= bends
        return np.asarray(linear + linear_cover(quadratic, w) + self.tables.rounding)

    def _parabolas(self, simplices: Indices, majorants: Indices, w: Array) -> tuple[Array, Array]:
        """Return c and B such that the expected concave part is at most c·v − v'Bv at mixture v."""
        tables, p = self.tables, self.p
        # Each scenario's parabola is centred in the cell of its outcome at w.
        y = self.positions[self.index[simplices]]  # (S, n, K)
        cells = vecmat(w, y).astype(np.intp)
        d = y - (cells[:, None] + 0.5)
        cells += self.first_cells[majorants, None]
        heights, slopes = tables.tangents.take(cells, axis=1)
        a = tables.bend(cells, d.min(axis=1), d.max(axis=1))
        # It stays a straight tangent unless bending gains well more than the lift.
        bent = a * vecmat(w, d**2) > 2 * tables.lift

        linear = ((heights + tables.lift * bent) @ p)[:, None] + matvec(d, slopes * p)
        return linear, (d * (a * bent * p)[:, None]) @ d.mT

    def _fill_midpoints(self, simplices: Indices) -> None:
        """Work out `midpoints` for these simplices, each with the majorant that is `in_use`."""
        i, j = self.edges
        for some in groups(simplices, len(i) * len(self.p)):
            y = self.positions[self.index[some]] + self.first_cells[self.in_use[some], None, None]
            means = self.tables.convex(self.halfway @ y) @ self.p
            self.midpoints[some[:, None], i, j] = self.midpoints[some[:, None], j, i] = means


def linear_cover(quadratic: Array, w: Array) -> Array:
    """Return c, (S, n), such that v'Qv ≤ c·v for all mixtures v, with little to spare at w.

    The quadratic is its tangent at w plus a remainder v'Av, from which any concave term may be
    dropped. Since v_i v_j ≥ 0, what is left is at most s·v if no A_ij exceeds (s_i + s_j)/2.
    """
    each, order = np.arange(len(w))[:, None], np.argsort(-w, kind="stable")
    w, quadratic = w[each, order], quadratic[each[..., None], order[..., None], order[:, None]]
    half_slopes = matvec(quadratic, w)
    value = np.vecdot(w, half_slopes)[:, None]
    remainder = quadratic - half_slopes[..., None] - (half_slopes - value)[:, None]

    # Among the heavy corners, drop the negative eigenvalues. Then the diagonal serves as s.
    scale = np.sqrt(w[:, :HEAVY] + LIGHTEST)
    block = remainder[:, :HEAVY, :HEAVY] * scale[..., None] * scale[:, None]
    eigenvalues, vectors = np.linalg.eigh(block)
    heavy = matvec(vectors**2, eigenvalues.clip(0)) / scale**2

    # A light corner pays all that an entry shared with a heavy one lacks, and half of the others.
    with_heavy, with_light = remainder[:, HEAVY:, :HEAVY], remainder[:, HEAVY:, HEAVY:]
    light = (2 * with_heavy - heavy[:, None]).max(axis=2)
    light = np.maximum(light, with_light.diagonal(axis1=1, axis2=2))
    light += (with_light - (light[..., None] + light[:, None]) / 2).max(axis=2, initial=0.0)

    cover = np.empty_like(w)
    cover[each, order] = 2 * half_slopes - value + np.hstack([heavy, light])
    return cover
