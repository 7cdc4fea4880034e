"""The tree that branches on a portfolio's weights: each node is a simplex of portfolios.

`tangents` bounds the nodes, many at a time, with a pool of `majorants` that `fitting` keeps fresh.
Where a bound stays above the target, `bisection` picks an edge to halve.

Unlike a box, a simplex is not tightened to the decisions that pass its cuts. The LPs for that take
as long as the nodes that they save.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rvm.checks import Array
from rvm.lp import Indices, maximise
from rvm.preferences.adversary import dual_value
from rvm.solvers.search import bisection, integers
from rvm.solvers.search.batch import vecmat
from rvm.solvers.search.best import Incumbent
from rvm.solvers.search.curvature import Tally
from rvm.solvers.search.fitting import Fitter
from rvm.solvers.search.majorants import Pool, Stack
from rvm.solvers.search.parabolas import ParabolaTables
from rvm.solvers.search.primal import Primal
from rvm.solvers.search.setting import Setting
from rvm.solvers.search.tangents import SMALL, CuttingPlanes, Relaxations
from rvm.solvers.search.tree import Expansion, Tree

CLIFF = 1e4  # G2 may rise this many times as fast as a line across the domain, and no faster.
FIRST_BATCH = 32  # Few nodes are taken at once at first, while the pool has much to learn.
BATCH, NUMBERS = 512, 1_000_000  # the most nodes taken at once, and numbers that describe them
INHERITED, HERITAGE = 12, 20_000_000  # cuts that a half inherits, until they hold so many numbers
PULL = 0.3  # the weight of the LP's point, beside the best one, in the choice of an edge
SCORED, MOST_SCORED = 16, 12  # One node in 16 may have a decision scored, up to 12 in a batch.
CLIMB = 200  # A climb costs about this many nodes, so none is planned sooner after the last,
LEAP = 0.1  # unless the incumbent gains this share of the gap.
SLOWING = 4  # The wait between climbs grows to 4 times that, plus a quarter of the nodes so far.
WAIT, LONGEST_WAIT = 5, 40  # The wait between fits is a fifth of the nodes so far, up to 40.
HEAVY = 1e-3  # A fit passes over corners with less than this share of the greatest weight.
CANCELLED = 0.6  # A fit counts on this part of what quadratic cuts win, as its kinks are sharper.

Children = dict[int, tuple["Simplex", ...]]  # for some nodes of a batch, by their numbers


@dataclass(frozen=True, eq=False, slots=True)
class Simplex:
    """The mixtures of some portfolios, with lower ≤ x ≤ upper for the auxiliary variables.

    Attributes:
        start: The weights of a mixture that is likely to be among the best.
        cuts: Linear bounds on the lead, by their values at the corners, one in each row.
    """

    corners: tuple[Array, ...]
    lower: Array
    upper: Array
    start: Array
    cuts: Array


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
        self.root = Simplex(tuple(corners), problem.lower, problem.upper, start, np.empty((0, n)))

        # The LPs need the rows after the budget, and the bounds that some corner breaks.
        (rows, limits), weights = problem.inequalities(first=1), np.eye(n, len(best.x))
        above = np.flatnonzero(corners.max(axis=0) > problem.upper[:n])
        below = np.flatnonzero(corners.min(axis=0) < problem.lower[:n])
        self.rows = np.vstack([rows, weights[above], -weights[below]])
        self.limits = np.concatenate([limits, problem.upper[above], -problem.lower[below]])

        self.pool = Pool(best, corners)
        ends, width = self.pool.add(best.reply.member).t[[0, -1]], self.setting.table.width
        self.tables, self.tally = ParabolaTables(ends, self.setting.error, width), Tally()
        numbers = len(best.x) * (len(problem.scenarios) + 2 * len(best.x) + len(self.rows))
        self.largest_batch = max(min(NUMBERS // numbers, BATCH), 1) if len(best.x) <= SMALL else 1
        self.batch = min(FIRST_BATCH, self.largest_batch)
        self.fitter: Fitter | None = None
        self.nodes, self.next_climb, self.next_fit = 0, float(CLIMB), 0.0

    def expand(self, nodes: Sequence[Simplex]) -> list[Expansion[Simplex]]:
        """Return a bound on each node, and its children if that bound is above the target."""
        self.nodes += len(nodes)
        self.batch = min(FIRST_BATCH + self.nodes // 2, self.largest_batch)
        planes, relaxed = self._relax(nodes)
        live = np.flatnonzero(relaxed.bounds > self.best.target)
        children = self._branch(nodes, live, planes, relaxed) if live.size else {}
        bounds, target = enumerate(relaxed.bounds.tolist()), self.best.target
        return [(bound, children[i] if bound > target else ()) for i, bound in bounds]

    def _relax(self, nodes: Sequence[Simplex]) -> tuple[CuttingPlanes, Relaxations]:
        """Bound the nodes together. A corner that several of them share is evaluated once."""
        n, distinct = self.n, {id(corner): corner for node in nodes for corner in node.corners}
        places = {key: place for place, key in enumerate(distinct)}
        index = np.array([[places[id(corner)] for corner in node.corners] for node in nodes])
        portfolios = np.array(list(distinct.values()))
        planes = CuttingPlanes(self.pool, self.tables, self.tally, portfolios, index)

        old_cuts = np.ones((len(nodes), max(len(node.cuts) for node in nodes), n))
        for padded, node in zip(old_cuts, nodes, strict=True):  # No lead exceeds 1.
            padded[: len(node.cuts)] = node.cuts
        starts, lower, upper = (
            np.array([getattr(node, name) for node in nodes])
            for name in ("start", "lower", "upper")
        )
        return planes, planes.solve(
            starts, old_cuts, self.rows, self.limits, lower[:, n:], upper[:, n:]
        )

    def _branch(
        self, nodes: Sequence[Simplex], live: Indices, planes: CuttingPlanes, relaxed: Relaxations
    ) -> Children:
        """Split a fractional variable, or else halve an edge."""
        n, has_integers = self.n, self.problem.integer.any()
        # The best point blends several of the LP's, so it is the more likely to be fractional.
        points = relaxed.lp_points if has_integers else relaxed.best_points
        x = np.hstack([vecmat(points[:, :n], planes.corners), points[:, n:]])

        tried = {i: integers.split(nodes[i], self.problem, x[i]) for i in live if has_integers}
        split = {i: children for i, children in tried.items() if children}
        halved = {}
        if (rest := np.setdiff1d(live, list(split))).size:
            self._improve(x[rest], planes.stack)
            halved = self._halve(nodes, rest, planes, relaxed)
        self._fit(live, planes, relaxed)
        return split | halved

    def _halve(
        self, nodes: Sequence[Simplex], live: Indices, planes: CuttingPlanes, relaxed: Relaxations
    ) -> Children:
        """Halve an edge of each live node, unless none is long enough."""
        n, corners, w = self.n, planes.corners[live], relaxed.best_points[live, : self.n]
        # The best point shows where the chords do harm. A little of the LP's keeps slivers away.
        pull = np.where(relaxed.best_values[live] > self.best.target, PULL, 1.0)[:, None]
        weights = w + pull * relaxed.lp_points[live, :n] + 1e-6
        edges = bisection.worst_edges(self.pool, planes.stack, corners, weights)
        middles = corners[np.arange(len(live))[:, None], edges].mean(axis=1)
        starts, cuts = bisection.to_halves(edges, w, relaxed.cuts[live, :INHERITED])
        # A long search saves memory: its nodes inherit nothing, and share what they start with.
        lean = self.nodes * INHERITED * n > HERITAGE
        nothing = np.full(n, 1 / n), self.root.cuts

        halves: Children = {}
        for j, (i, (a, b)) in enumerate(zip(live.tolist(), edges.tolist(), strict=True)):
            node, middle = nodes[i], (middles[j],)
            halves[i] = tuple(
                Simplex(
                    node.corners[:gone] + middle + node.corners[gone + 1 :],
                    node.lower,
                    node.upper,
                    *(nothing if lean else (starts[j, half], cuts[j, half])),
                )
                for half, gone in enumerate((a, b) if a != b else ())
            )
        return halves

    def _improve(self, x: Array, stack: Stack) -> None:
        """Score the decisions that the majorants rate highest, and now and then climb.

        If the pool cannot rule one out, either it is better or the pool lacks its worst utility.
        """
        best, primal, before = self.best, self.primal, self.best.value
        y = self.pool.outcomes(x[:, : self.n])
        chances = stack.distributions(*stack.locate(y))
        estimates = (chances @ stack.convex + chances @ stack.concave).min(axis=1)
        leading = np.argsort(-estimates, kind="stable")[: min(1 + len(x) // SCORED, MOST_SCORED)]
        for _ in range(len(leading)):
            i = estimates.argmax()
            if not primal.is_hopeful(estimates[i]) or self.setting.monitor.stop():
                break
            if reply := primal.offer(x[i], estimates[i]):
                leads = self.pool.lead(self.pool.add(reply)(y) @ stack.p)
                estimates = np.minimum(estimates, leads)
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
            wait = min(2 * self.nodes, SLOWING * CLIMB + self.nodes / SLOWING)
            self.next_climb = self.nodes + max(wait, CLIMB)

    def _fit(self, loose: Indices, planes: CuttingPlanes, relaxed: Relaxations) -> None:
        """Fit majorants to a few of these nodes, from high to low. Each fit costs several nodes."""
        if self.nodes < self.next_fit or self.setting.monitor.stop():
            return
        if self.fitter is None or self.fitter.reply is not self.best.reply:
            self.fitter = Fitter(self.best, self.pool.ends)
        wait = min(self.nodes / WAIT, LONGEST_WAIT)
        count = min(1 + int((self.nodes - self.next_fit) / max(wait, 1)), len(loose))
        self.next_fit, price = self.nodes + wait, 1 - CANCELLED * self.tally.share
        loose = loose[np.argsort(-relaxed.best_values[loose], kind="stable")]
        for i in loose[np.arange(count) * len(loose) // count]:
            w = relaxed.best_points[i, : self.n]
            used = w > HEAVY * w.max()
            outcomes = self.pool.outcomes(planes.corners[i, used])
            if fitted := self.fitter.fit(outcomes, w[used] / w[used].sum(), price):
                self.pool.add(*fitted)


def _enclosing_simplex(best: Incumbent) -> tuple[Array, Array]:
    """Return the corners of a simplex that holds X, and the incumbent's weights on them.

    At a corner one asset takes up the slack, and the others are all at their least or, if that
    gives a smaller simplex, all at their most.
    """
    problem, n = best.setting.problem, len(best.setting.problem.names)
    budget, least, highs = problem.row_upper[0], problem.lower[:n].copy(), problem.highs()
    for i in range(n):  # Constraints may leave a smaller simplex than the bounds do.
        if best.x[i] > least[i] and not best.setting.monitor.stop():
            least[i] = np.fmax(least[i], -maximise(highs, -np.eye(1, len(best.x), i)[0]) - 1e-9)
    base = min(least, problem.upper[:n], key=lambda side: abs(budget - side.sum()))
    start = np.maximum(np.abs(best.x[:n] - base), 1e-300)
    return base + (budget - base.sum()) * np.eye(n), start / start.sum()
