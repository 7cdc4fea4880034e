"""The tree that branches on outcomes: each node is a box low ≤ y ≤ high."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rvm.checks import Array
from rvm.decisions.instance import Instance
from rvm.preferences import adversary
from rvm.solvers.search.best import Incumbent
from rvm.solvers.search.lotteries import LotteryProgram, Proposal, finite_ends, lay_grid, peaks
from rvm.solvers.search.primal import Primal
from rvm.solvers.search.tightening import MARGIN, Tightener
from rvm.solvers.search.tree import Expansion, Tree

BATCH, BATCH_SIDES = 16, 1000  # the most boxes tightened at once, and sides among them
TIGHTENED = 24  # sides tightened in each box, the most blamed first. A second pass gains nothing.
CUTS = 4  # cuts that a box inherits
MOST_HINTS = 1000  # A box that cannot be split is given up when its grid has this many.
OPTIMISM = 0.3  # The dual function ψ understates a lead, so this share of the gap is added to it.
DOUBT = 3  # The member's own lead overstates it, so this many times the lines' slack is taken off.
LOTTERY_BLAME = 0.01  # A side is blamed for its line's slack, and this much for its lottery's risk,
RISE_BLAME = 1e-4  # and this much for the rise of G2 along it, which settles ties.
ROUNDING = 1e-15  # the relative error of an outcome
OFF_CENTRE = 0.4  # A split leaves at least this share of a side to each half.


@dataclass(frozen=True, eq=False)
class Box:
    """The decisions with lower ≤ x ≤ upper whose outcomes have low ≤ y ≤ high.

    Attributes:
        cuts: Rows (a, b) from the node's nearest ancestors, each bounding the lead by a·x + b here.
        hints: Points at which the adversary should be free to switch between G1 and G2.
        blame: How much of the parent's excess each outcome was to blame for.
    """

    low: Array
    high: Array
    lower: Array
    upper: Array
    cuts: Array
    hints: Array
    blame: Array


class Boxes(Tree[Box]):
    """Tightens, bounds and splits boxes."""

    def __init__(
        self, best: Incumbent, primal: Primal | None = None, problem: Instance | None = None
    ):
        super().__init__(best, primal)
        self.table = self.setting.table
        self._load(problem := problem or self.setting.problem)
        count = len(problem.scenarios)
        self.batch = max(min(BATCH, BATCH_SIDES // count), 1) if self.tightener.together else 1
        low, high = problem.outcome_ranges(self.setting.monitor.stop)
        margin = MARGIN * np.nan_to_num(abs(high - low), posinf=self.table.width)
        cuts = np.zeros((CUTS, len(problem.lower) + 1))
        cuts[:, -1] = 2.0  # These say nothing yet.
        sides = low - margin, np.maximum(low, high) + margin, problem.lower, problem.upper
        self.root = Box(*sides, cuts, np.empty(0), np.full(count, np.inf))

    def _load(self, problem: Instance) -> None:
        self.problem, self.program = problem, LotteryProgram(self.best, problem)
        self.tightener = Tightener(problem, self.setting.monitor.stop)

    def expand(self, nodes: Sequence[Box]) -> list[Expansion[Box]]:
        boxes = nodes if nodes[0] is self.root else self._tighten(nodes)
        return [self._bound(box) if box else (-np.inf, ()) for box in boxes]

    def _tighten(self, boxes: Sequence[Box]) -> list[Box | None]:
        """Fit the sides most to blame to the decisions that pass the cuts, if there are any."""
        slopes, intercepts = self.problem.slopes, self.problem.intercepts
        low, high, lower, upper, cuts, blame = (
            np.array([getattr(box, name) for box in boxes])
            for name in ("low", "high", "lower", "upper", "cuts", "blame")
        )
        # A side that is as long as the root's says nothing that X does not.
        above, below = (high < self.root.high).any(axis=0), (low > self.root.low).any(axis=0)
        walls = np.tile(np.vstack([slopes[above], -slopes[below]]), (len(boxes), 1, 1))
        # Where an outcome hardly moves, the last digit of its side is a long way in x.
        slack = ROUNDING * abs(intercepts)
        limits = (high - intercepts + slack)[:, above], (intercepts - low + slack)[:, below]
        k = np.sort(np.argsort(-blame)[:, :TIGHTENED])
        maxima = self.tightener.maxima(
            np.concatenate([slopes[k], -slopes[k]], axis=1),
            np.concatenate([walls, -cuts[..., :-1]], axis=1),
            np.hstack([*limits, cuts[..., -1] - self.best.target]),
            lower,
            upper,
        )
        i, (rise, fall) = np.arange(len(boxes))[:, None], np.split(maxima, 2, axis=1)
        low[i, k] = np.maximum(low[i, k], intercepts[k] - fall)
        high[i, k] = np.maximum(np.minimum(high[i, k], intercepts[k] + rise), low[i, k])
        return [
            replace(box, low=low[j], high=high[j]) if maxima[j].min() > -np.inf else None
            for j, box in enumerate(boxes)
        ]

    def _bound(self, box: Box) -> Expansion[Box]:
        """Bound a box by the best lines above a member, and split it if that is not enough."""
        best, problem, p = self.best, self.problem, self.problem.probabilities
        if self.setting.monitor.stop():
            return 1.0, (box,)
        hints = np.append(box.hints, best.reply.member.switches)
        grid = lay_grid(self.table, box.low, box.high, hints)
        try:
            proposal = self.program.solve(box.low, box.high, box.lower, box.upper, grid)
        except ArithmeticError:  # Utilities increase, so the top corner gives a bound too.
            bound = adversary.minimise(self.table, *best.terms(box.high)).value
            middle = np.mean(finite_ends(self.table, box.low, box.high), axis=0)
            halves = self.split(replace(box, blame=p), middle)
            return bound, halves if bound > best.target else ()
        if proposal is None:
            return -np.inf, ()

        x, member, slopes = proposal.x, proposal.member, proposal.slopes
        y = np.minimum(np.maximum(problem.outcomes(x), box.low), box.high)
        tops, low, high = peaks(best, box.low, box.high, member, slopes, y)
        baseline, utility = best.baseline(member), p * member(y)
        bound = tops.sum() - baseline
        reply = self._offer(x, y, self._estimate(proposal, y, utility.sum() - baseline, bound))
        if bound <= best.target:
            return bound, ()

        # Children inherit the cut, and a finer grid wherever the adversary was undecided.
        cut = np.append(slopes @ problem.slopes, bound + slopes @ (problem.intercepts - y))
        slack = np.maximum(tops - utility - 2 * self.setting.error * p, 0)
        child = replace(
            box,
            low=low,
            high=high,
            cuts=np.vstack([box.cuts[1:], cut]),
            hints=np.append(proposal.hints, reply.switches if reply else []),
            blame=slack + LOTTERY_BLAME * proposal.deviations,
        )
        return bound, self._branch(child, x, y) or self._again(child, box)

    def _estimate(self, proposal: Proposal, y: Array, at_most: float, bound: float) -> float:
        """Guess the lead of y. It is high if ψ is, or if little else explains the bound."""
        setting = self.setting
        at_least = adversary.dual_value(setting.coarse, *self.best.terms(y), proposal.prices)
        return max(at_least + OPTIMISM * setting.resolution, at_most - DOUBT * (bound - at_most))

    def _offer(self, x: Array, y: Array, estimate: float) -> adversary.Member | None:
        """Offer the LP's decision, whose outcomes are y. Return any reply to it."""
        before = self.best.value
        reply = self.primal.offer(x, estimate)
        if self.primal.has_gained(before) and not self.table.jumps.size:
            self.primal.polish()
        return reply

    def _branch(self, box: Box, x: Array, y: Array) -> tuple[Box, ...]:
        return self.split_integer(box, x) or self.split(box, y)

    def split(self, box: Box, y: Array) -> tuple[Box, ...]:
        """Split the side most to blame, near y_k, and at a jump if the side holds one."""
        table, (low, high) = self.table, finite_ends(self.table, box.low, box.high)
        widths, (bottom, top) = high - low, np.interp([low, high], table.knots, table.upper)
        rises = np.where(top - bottom > 1e-10, self.problem.probabilities * (top - bottom), 0.0)
        if not rises.any():
            return ()
        k = np.where(rises > 0, (box.blame + RISE_BLAME * rises) * widths**2, -1.0).argmax()
        point = np.clip(y[k], low[k] + OFF_CENTRE * widths[k], high[k] - OFF_CENTRE * widths[k])
        first, stop = table.jumps.searchsorted([low[k], high[k]], "right")
        if np.isinf(box.low[k]):  # Either the scenario is given up, or its side has an end.
            point = low[k]
        elif first < stop:
            point = table.jumps[np.clip(table.jumps.searchsorted(point), first, stop - 1)]
        high, low = box.high.copy(), box.low.copy()
        high[k], low[k] = np.nextafter(point, -np.inf), point
        return replace(box, high=high), replace(box, low=low)

    @staticmethod
    def _again(box: Box, node: Box) -> tuple[Box, ...]:
        """Return a box that cannot be split as its own child, while that refines its grid."""
        hints = np.union1d(box.hints, node.hints)
        refines = len(np.unique(node.hints)) < len(hints) < MOST_HINTS
        return (replace(box, hints=hints),) if refines else ()
