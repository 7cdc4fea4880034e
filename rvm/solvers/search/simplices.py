"""The tree that branches on a portfolio's weights: each node is a simplex of portfolios.

`tangents` bounds the nodes, many at a time, with a pool of `majorants` that `fitting` keeps fresh.
Where a bound stays above the target, `bisection` picks an edge to halve.

Unlike a box, a simplex is not tightened to the decisions that pass its cuts. The LPs for that take
as long as the nodes that they save.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rvm.checks import Array
from rvm.lp import Indices
from rvm.preferences.adversary import dual_value
from rvm.solvers.search.best import Incumbent, Setting
from rvm.solvers.search.bisection import Simplex, worst_edges
from rvm.solvers.search.fitting import Fitter
from rvm.solvers.search.majorants import Pool, Stack
from rvm.solvers.search.parabolas import ParabolaTables
from rvm.solvers.search.primal import Primal
from rvm.solvers.search.tangents import SMALL, CuttingPlanes
from rvm.solvers.search.tree import Expansion, Tree

CLIFF = 1e4  # G2 may rise this many times as fast as a line across the domain, and no faster.
FIRST_BATCH = 32  # Few nodes are taken at once at first, while the pool has much to learn.
BATCH, NUMBERS = 512, 1_000_000  # the most nodes taken at once, and numbers that describe them
INHERITED, HERITAGE = 12, 20_000_000  # cuts that a half inherits, until they hold so many numbers
PULL = 0.3  # the weight of the LP's point, beside the best one, in the choice of an edge
SCORED, MOST_SCORED = 16, 12  # One node in 16 may have a decision scored, up to 12 in a batch.
CLIMB, SLOWING = 200, 0.5  # A climb waits for so many nodes, plus this share of those so far,
LEAP = 0.1  # unless the incumbent gains this share of the gap.
FIT, EARLY_FITS = 40, 2  # A fit is due after so many nodes, and so many more as the nodes double.


class Simplices(Tree[Simplex]):
    """Bounds and splits simplices."""

    @staticmethod
    def suit(setting: Setting) -> bool:
        """Tell whether the decision is weights with a budget, and the set has no jump or cliff."""
        problem, table, n = setting.problem, setting.coarse, len(setting.problem.names)
        return bool(
            problem.in_shares
            and np.isfinite(np.append(problem.lower, problem.upper[n:])).all()
            and (np.diff(table.upper) <= CLIFF * np.diff(table.knots) / table.width + 1e-12).all()
        )

    def __init__(self, best: Incumbent, primal: Primal | None = None):
        super().__init__(best, primal)
        self.problem = problem = self.setting.problem
        self.n = n = len(problem.names)
        corners, start = _enclosing_simplex(best)
        no_cuts = np.ones((INHERITED, n))  # No lead exceeds 1.
        self.root = Simplex(tuple(corners), problem.lower, problem.upper, start, no_cuts)

        # The LPs need the rows after the budget, and the bounds that some corner breaks.
        (rows, limits), weights = problem.inequalities(first=1), np.eye(n, len(best.x))
        above = np.flatnonzero(corners.max(axis=0) > problem.upper[:n])
        below = np.flatnonzero(corners.min(axis=0) < problem.lower[:n])
        self.rows = np.vstack([rows, weights[above], -weights[below]])
        self.limits = np.concatenate([limits, problem.upper[above], -problem.lower[below]])

        self.pool = Pool(best, corners)
        ends, width = self.pool.add(best.reply.member).t[[0, -1]], self.setting.table.width
        self.tables = ParabolaTables(ends, self.setting.error, width)
        numbers = len(best.x) * (len(problem.scenarios) + 2 * len(best.x) + len(self.rows))
        self.largest_batch = max(min(NUMBERS // numbers, BATCH), 1) if len(best.x) <= SMALL else 1
        self.batch = min(FIRST_BATCH, self.largest_batch)
        self.centre = np.full(n, 1 / n)
        self.fitter: Fitter | None = None
        self.nodes, self.fits, self.next_climb = 0, 0, float(CLIMB)

    def expand(self, nodes: Sequence[Simplex]) -> list[Expansion[Simplex]]:
        """Return a bound on each node, and its children if that bound is above the target."""
        self.nodes += len(nodes)
        self.batch = min(FIRST_BATCH + self.nodes // 2, self.largest_batch)
        planes = CuttingPlanes(self.pool, self.tables, nodes)
        planes.solve(self.rows, self.limits)
        live = np.flatnonzero(planes.bounds > self.best.target)
        children = self._branch(nodes, live, planes) if live.size else {}
        bounds, target = enumerate(planes.bounds.tolist()), self.best.target
        return [(bound, children.get(i, ()) if bound > target else ()) for i, bound in bounds]

    def _branch(
        self, nodes: Sequence[Simplex], live: Indices, planes: CuttingPlanes
    ) -> dict[int, tuple[Simplex, ...]]:
        """Split a fractional variable of each live node, or else halve an edge, if one is long."""
        n, has_integers = self.n, self.problem.integer.any()
        # The best point blends several of the LP's, so it is the more likely to be fractional.
        x = planes.decisions(planes.lp_points if has_integers else planes.best_points)
        children = {i: self.split_integer(nodes[i], x[i]) for i in live if has_integers}
        if rest := [i for i in live.tolist() if not children.get(i)]:
            self._improve(x[rest], planes.stack)
            # The best point shows where the chords do harm. Some of the LP's keeps slivers away.
            w = planes.best_points[rest, :n] + PULL * planes.lp_points[rest, :n] + 1e-6
            outcomes = planes.outcomes[planes.index[rest]]
            edges = worst_edges(planes.stack, outcomes, w, self.setting.table.width)
            for i, (a, b) in zip(rest, edges.tolist(), strict=True):
                node = replace(nodes[i], start=planes.best_points[i, :n], cuts=planes.cuts[i])
                children[i] = tuple(map(self._stored, node.halves(a, b))) if a != b else ()
        self._fit(live, planes)
        return children

    def _stored(self, node: Simplex) -> Simplex:
        """Return a node as it is to wait. In a long search it inherits nothing, to save memory."""
        if self.nodes * INHERITED * self.n <= HERITAGE:
            return node
        return replace(node, start=self.centre, cuts=self.root.cuts)

    def _improve(self, x: Array, stack: Stack) -> None:
        """Score the decisions that the majorants rate highest, and now and then climb.

        If the pool cannot rule one out, either it is better or the pool lacks its worst utility.
        """
        best, primal, before = self.best, self.primal, self.best.value
        y = self.pool.outcomes(x[:, : self.n])
        estimates = stack.lowest(y)
        leading = np.argsort(-estimates, kind="stable")[: min(1 + len(x) // SCORED, MOST_SCORED)]
        for _ in range(len(leading)):
            i = estimates.argmax()
            if not primal.is_hopeful(estimates[i]) or self.setting.monitor.stop():
                break
            if reply := primal.offer(x[i], estimates[i]):
                newest = Stack([self.pool.add(reply)], best)
                estimates = np.minimum(estimates, newest.lowest(y))
                if best.value == before and not primal.climbs:  # Relaxations tend to overshoot.
                    primal.offer((x[i] + best.x) / 2)
            estimates[i] = -np.inf
            if reply and estimates.max() <= best.target:
                break
        primal.climbs |= self.nodes > CLIMB  # A long search can afford to, even under a shape.
        if not primal.climbs:
            return

        # Majorants flatter some points. The dual function ψ is a better guide to where to climb.
        for i in leading:
            estimate = dual_value(self.setting.coarse, *best.terms(y[i]), best.reply.prices)
            primal.offer(x[i], estimate)
        if primal.has_gained(before, LEAP) or self.nodes >= self.next_climb:
            primal.polish()
            self.next_climb = self.nodes + CLIMB + SLOWING * self.nodes

    def _fit(self, live: Indices, planes: CuttingPlanes) -> None:
        """Fit majorants to a few of these nodes, evenly spaced. Each fit costs several nodes."""
        due = self.nodes // FIT + EARLY_FITS * self.nodes.bit_length()
        count = min(due - self.fits, len(live))
        self.fits = due
        for i in live[np.linspace(0, len(live), count, endpoint=False, dtype=int)]:
            if self.setting.monitor.stop():
                break
            if self.fitter is None or self.fitter.reply is not self.best.reply:
                self.fitter = Fitter(self.best, self.pool.ends)
            outcomes = planes.outcomes[planes.index[i]]
            if fitted := self.fitter.fit(outcomes, planes.best_points[i, : self.n]):
                self.pool.add(*fitted)


def _enclosing_simplex(best: Incumbent) -> tuple[Array, Array]:
    """Return the corners of a simplex that holds X, and the incumbent's weights on them.

    At a corner one asset takes up the slack, and the others are all at their least or, if that
    gives a smaller simplex, all at their most.
    """
    problem, n = best.setting.problem, len(best.setting.problem.names)
    budget, least = problem.row_upper[0], problem.lower[:n].copy()
    held = np.flatnonzero(best.x[:n] > least)  # Constraints may keep these above their bounds.
    falls = problem.exact_maxima(-np.eye(n, len(best.x))[held], best.setting.monitor.stop)
    least[held] = np.maximum(least[held], -np.fromiter(falls, float) - 1e-9)
    base = min(least, problem.upper[:n], key=lambda side: abs(budget - side.sum()))
    start = np.maximum(np.abs(best.x[:n] - base), 1e-300)
    return base + (budget - base.sum()) * np.eye(n), start / start.sum()
