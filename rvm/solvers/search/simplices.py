"""The tree that branches on a portfolio's weights: each node is a simplex of portfolios.

`tangents` bounds the nodes, many at a time, with a pool of `majorants` that `fitting` keeps fresh.
Where a bound stays above the target, `bisection` picks an edge to halve. But if Jensen's inequality
loses little, as it does when the members are concave, the node is kept whole and cut again.

Unlike a box, a simplex is not shrunk to the decisions that pass its cuts. The LPs for that take as
long as the nodes that they save.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rvm.checks import Array
from rvm.decisions.problem import Problem
from rvm.lp import Indices, maximise
from rvm.preferences.adversary import dual_value
from rvm.solvers.search import bisection, integers
from rvm.solvers.search.batch import vecmat
from rvm.solvers.search.curvature import Tally
from rvm.solvers.search.fitting import Fitter
from rvm.solvers.search.incumbent import Incumbent
from rvm.solvers.search.majorants import Pool, Stack
from rvm.solvers.search.parabolas import ParabolaTables
from rvm.solvers.search.tangents import SMALL, CuttingPlanes, Relaxations

BATCH, NUMBERS = 512, 1_000_000  # the most nodes taken at once, and numbers that describe them
INHERITED, HERITAGE = 12, 20_000_000  # cuts that a half inherits, until they hold so many numbers
PULL = 0.3  # the weight of the LP's point, beside the best one, in the choice of an edge
TIGHT = 0.25  # A node is cut again, not halved, if its chords add only this share of its excess.
AGAIN, MOST_CUTS = 16, 1000  # the most nodes of a batch that are, and the most cuts that one keeps
SCORED, MOST_SCORED = 16, 12  # One node in 16 may have a decision scored, up to 12 in a batch.
FIRST_CLIMB = 200  # A climb costs about this many nodes, so none is planned sooner.
LONGEST_WAIT = 40  # the most nodes for each fitted majorant
# Weights this near a bound, as a share of the root, are tried at the bound. Each try is made only
# if the point still comes within this share of the gap of the target.
DUST = [(0.02, 0.8), (0.002, 0.5), (0.0002, 0.3), (0.0, 0.1)]

Children = tuple["Simplex", ...]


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


class Simplices:
    """Bounds and splits simplices."""

    @staticmethod
    def suit(best: Incumbent) -> bool:
        """Tell whether the decision is weights with a budget, and the set has no jump or cliff."""
        problem, table, n = best.problem, best.coarse, len(best.problem.names)
        return bool(
            problem.in_shares
            and np.isfinite(np.append(problem.lower, problem.upper[n:])).all()
            and (np.diff(table.upper) <= 1e4 * np.diff(table.knots) / table.width + 1e-12).all()
        )

    def __init__(self, best: Incumbent):
        self.best, self.problem, problem = best, best.problem, best.problem
        self.n = n = len(problem.names)
        corners, start = _enclosing_simplex(best)
        self.root = Simplex(tuple(corners), problem.lower, problem.upper, start, np.empty((0, n)))
        self.size = float(np.ptp(corners[:, 0]))

        # The LPs need the rows after the budget, and the bounds that some corner breaks.
        (rows, limits), weights = problem.inequalities(first=1), np.eye(n, len(best.x))
        above = np.flatnonzero(corners.max(axis=0) > problem.upper[:n])
        below = np.flatnonzero(corners.min(axis=0) < problem.lower[:n])
        self.rows = np.vstack([rows, weights[above], -weights[below]])
        self.limits = np.concatenate([limits, problem.upper[above], -problem.lower[below]])

        self.pool = Pool(best, corners)
        self.worst = self.pool.add(best.reply.member)
        self.tables = ParabolaTables(self.worst.t[[0, -1]], best.error, best.table.width)
        self.tally = Tally()
        numbers = len(best.x) * (len(problem.scenarios) + 2 * len(best.x) + len(self.rows))
        self.largest_batch = max(min(NUMBERS // numbers, BATCH), 1) if len(best.x) <= SMALL else 1
        self.fitter: Fitter | None = None
        self.nodes, self.next_polish, self.next_fit = 0, float(FIRST_CLIMB), 0.0

    @property
    def batch(self) -> int:
        """How many nodes to take at once: few at first, while the pool has much to learn."""
        return min(32 + self.nodes // 2, self.largest_batch)

    def expand(self, nodes: Sequence[Simplex]) -> list[tuple[float, Children]]:
        """Return a bound on each node, and its children if that bound is above the target."""
        self.nodes += len(nodes)
        planes, relaxed = self._relax(nodes)
        live = np.flatnonzero(relaxed.bounds > self.best.target)
        children = self._branch(nodes, live, planes, relaxed) if live.size else {}
        bounds, target = enumerate(relaxed.bounds.tolist()), self.best.target
        return [(bound, children[i] if bound > target else ()) for i, bound in bounds]

    def _relax(self, nodes: Sequence[Simplex]) -> tuple[CuttingPlanes, Relaxations]:
        """Bound the nodes together. A corner that several of them share is evaluated once."""
        n, corners = self.n, [corner for node in nodes for corner in node.corners]
        identities = np.fromiter(map(id, corners), np.uintp)
        _, first, index = np.unique(identities, return_index=True, return_inverse=True)
        portfolios = np.array([corners[i] for i in first.tolist()])
        planes = CuttingPlanes(self.pool, self.tables, self.tally, portfolios, index.reshape(-1, n))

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
    ) -> dict[int, Children]:
        """Return the children of each live node, by its number, and learn from its solution."""
        n, whole = self.n, self.problem.integer.any()
        # The best point blends several of the LP's, so it is the less likely to be whole.
        points = relaxed.lp_points if whole else relaxed.best_points
        w = points[:, :n]
        x = np.hstack([vecmat(w, planes.corners), points[:, n:]])
        vertices = vecmat(relaxed.lp_points[:, :n], planes.corners)

        # Split a fractional variable if there is one.
        splits = {i: integers.split(nodes[i], self.problem, x[i]) for i in live if whole}
        splits = {i: children for i, children in splits.items() if children}

        # Where the chords lose little, halving would gain little, so try another cut.
        kept: dict[int, Children] = {}
        excess = relaxed.bounds - self.best.target
        losses = relaxed.losses[live]
        for i in [i for i in live[losses <= TIGHT * excess[live]] if i not in splits][:AGAIN]:
            cuts = relaxed.cuts[i, relaxed.cuts[i].min(axis=1) < 1]
            y = self.pool.outcomes(planes.corners[i])
            if len(cuts) <= MOST_CUTS and self._cuts_off(y, w[i], x[i], vertices[i], excess[i]):
                kept[i] = (replace(nodes[i], start=w[i], cuts=cuts),)

        # Halve the rest.
        halves = {}
        if (rest := np.setdiff1d(live, [*splits, *kept])).size:
            self._improve(x[rest], planes.stack)
            halves = self._halve(nodes, rest, planes, relaxed)
        if (loose := np.setdiff1d(live, list(kept))).size:
            loose = loose[np.argsort(-relaxed.best_values[loose], kind="stable")]
            self._fit(planes.corners[loose], relaxed.best_points[loose, :n])
        return splits | kept | halves

    def _cuts_off(self, y: Array, w: Array, x: Array, vertex: Array, excess: float) -> bool:
        """Tell whether the worst utility at x, which joins the pool, all but rules x out.

        To cut again with it is Kelley's method, which is all that concave members need.

        Args:
            y: (n, K), the outcomes of the node's corners.
            w: The weights on them that give x.
            x: The node's best point.
            vertex: The portfolio at which its LP was highest.
            excess: Its bound, less the target.
        """
        best, p = self.best, self.pool.p
        # If the last worst utility loses much to its chords, this one is not worth finding.
        if (self.worst.bound(y, w) - self.worst(w @ y)) @ p > excess:
            return False
        member = best.reply_to(w @ y).member
        self.worst = self.pool.add(member)

        def margin(utilities: Array) -> float:
            return float(utilities @ p - best.baseline(member) - best.target)

        # The point is a blend, with traces of many assets. Unless they matter, do without them.
        at_x = self.worst(w @ y)
        for dust, least in DUST:
            if margin(at_x) > -least * best.resolution:
                best.offer(_tidied(self.problem, x, vertex, dust * self.size) if dust else x)
        if best.rival is not self.pool.rival:  # A new rival has its own worst utility.
            member = best.reply_to(w @ y).member
            self.worst = self.pool.add(member)
        return margin(self.worst.bound(y, w)) <= TIGHT * excess

    def _halve(
        self, nodes: Sequence[Simplex], live: Indices, planes: CuttingPlanes, relaxed: Relaxations
    ) -> dict[int, Children]:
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

        halves: dict[int, Children] = {}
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
        best, before = self.best, self.best.value
        y = self.pool.outcomes(x[:, : self.n])
        chances = stack.distributions(*stack.locate(y))
        estimates = (chances @ stack.convex + chances @ stack.concave).min(axis=1)
        leading = np.argsort(-estimates, kind="stable")[: min(1 + len(x) // SCORED, MOST_SCORED)]
        for _ in range(len(leading)):
            i = estimates.argmax()
            if estimates[i] <= best.target - 0.7 * best.resolution or best.monitor.stop():
                break
            if reply := best.offer(x[i], estimates[i]):
                leads = self.pool.add(reply)(y) @ stack.p - best.baseline(reply)
                estimates = np.minimum(estimates, leads)
            estimates[i] = -np.inf
            if reply and estimates.max() <= best.target:
                break
        if not best.climbs:
            return

        # Majorants flatter some points. The dual function ψ is a better guide to where to climb.
        for i in leading:
            best.offer(x[i], dual_value(best.coarse, *best.terms(y[i]), best.reply.prices))
        if best.value > before + best.monitor.gap / 10 or self.nodes >= self.next_polish:
            best.polish()
            wait = min(2 * self.nodes, 4 * FIRST_CLIMB + self.nodes / 4)
            self.next_polish = self.nodes + max(wait, FIRST_CLIMB)

    def _fit(self, corners: Array, w: Array) -> None:
        """Fit majorants to a few mixtures, spread over the list. Each fit costs several nodes."""
        if self.nodes < self.next_fit or self.best.monitor.stop():
            return
        if self.fitter is None or self.fitter.reply is not self.best.reply:
            self.fitter = Fitter(self.best, self.pool.ends)
        wait = min(self.nodes / 5, LONGEST_WAIT)
        count = min(1 + int((self.nodes - self.next_fit) / max(wait, 1)), len(w))
        self.next_fit = self.nodes + wait
        price = 1 - 0.6 * self.tally.share  # A sharper kink is harder to cancel than the last ones.
        for i in np.arange(count) * len(w) // count:
            used = w[i] > 1e-3 * w[i].max()
            outcomes, weights = self.pool.outcomes(corners[i, used]), w[i, used] / w[i, used].sum()
            if fitted := self.fitter.fit(outcomes, weights, price):
                self.pool.add(*fitted)


def _enclosing_simplex(best: Incumbent) -> tuple[Array, Array]:
    """Return the corners of a simplex that holds X, and the incumbent's weights on them.

    At a corner one asset takes up the slack, and the others are all at their least or, if that
    gives a smaller simplex, all at their most.
    """
    problem, n = best.problem, len(best.problem.names)
    budget, least, highs = problem.row_upper[0], problem.lower[:n].copy(), problem.highs()
    for i in range(n):  # Constraints may leave a smaller simplex than the bounds do.
        if best.x[i] > least[i] and not best.monitor.stop():
            least[i] = np.fmax(least[i], -maximise(highs, -np.eye(1, len(best.x), i)[0]) - 1e-9)
    base = min(least, problem.upper[:n], key=lambda side: abs(budget - side.sum()))
    start = np.maximum(np.abs(best.x[:n] - base), 1e-300)
    return base + (budget - base.sum()) * np.eye(n), start / start.sum()


def _tidied(problem: Problem, x: Array, vertex: Array, dust: float) -> Array:
    """Move each weight that is within `dust` of a bound onto it, if the vertex has it there.

    The weights that stay between their bounds make up the budget. Other rows may be broken.
    """
    n = len(vertex)
    lower, upper, old = problem.lower[:n], problem.upper[:n], x[:n]
    weights = old.copy()
    for bound in (lower, upper):
        near = (np.abs(vertex - bound) <= 1e-6 * dust) & (np.abs(old - bound) <= dust)
        weights[near] = bound[near]
    room = np.minimum(weights - lower, upper - weights).clip(0)
    weights += (old.sum() - weights.sum()) * room / (room.sum() or 1.0)
    return np.append(weights, x[n:])
