"""The tree that branches on the decisions: each node is a box lower ≤ z ≤ upper of first stages.

At a point of the box every outcome has a tangent plane, which lies above it and spans an interval.
On that interval a member u lies under a line. Utilities increase, so line after plane, summed over
the scenarios, is a *cut*: an affine bound on the lead over the box. An LP finds where the lowest
cut is highest, and the next cut is made near there. The loss shrinks as the square of the box, and
the number of nodes hardly depends on the number of scenarios.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rvm.checks import Array
from rvm.decisions.polyhedron import BLOCK
from rvm.decisions.recourse import Response
from rvm.errors import UnboundedError
from rvm.lp import Sides
from rvm.preferences import adversary
from rvm.solvers.search import listing
from rvm.solvers.search.best import FEASIBLE, INTEGRALITY, Incumbent
from rvm.solvers.search.cut_program import Top, highest_point
from rvm.solvers.search.envelopes import Graph, Members
from rvm.solvers.search.primal import Primal
from rvm.solvers.search.tree import Expansion, Tree

ROUNDS, QUICK_ROUNDS = 8, 3  # the most points visited in one box, and in `quick_bound`
PASSES = 2  # of bound tightening by the rows, before a box is bounded
PROOF = 0.3  # Cutting stops when this share of the excess over the target is sure to remain.
WAIT, LONGEST_WAIT = 1 / 8, 50  # nodes between two new members: a share of those so far, up to this
NEARLY = 0.02  # A point whose lead falls further short than this needs no better member.
SWITCH = 0.1  # A fractional variable that moves no outcome counts as this share of the strongest.
WIDE = 8  # An integer side this long is visited at integers only, so that decisions are found.
ROUNDING = 1e-7  # A tightened bound may have passed an integer by this much in error.
POINT = 1e-3  # A box is a point if no side moves the outcomes by this share of a tie.


@dataclass(frozen=True, eq=False, slots=True)
class DecisionBox:
    """The first stages with lower ≤ z ≤ upper.

    Attributes:
        cuts: Rows (a, b). Each bounds the lead by a·z + b wherever it exceeds the target.
    """

    lower: Array
    upper: Array
    cuts: Array

    def with_cut(self, cut: Array) -> "DecisionBox":
        """Return the box with one more cut."""
        return replace(self, cuts=np.vstack([self.cuts, cut]))


class DecisionBoxes(Tree[DecisionBox]):
    """Tightens, bounds and splits boxes of first stages.

    Attributes:
        reach: The root mean square by which a unit of each variable moves the outcomes. With
            recourse that differs from point to point, and this is the most yet seen.
    """

    def __init__(self, best: Incumbent, primal: Primal | None = None):
        super().__init__(best, primal)
        if name := self.setting.problem.loose_variable:
            raise UnboundedError(
                f"The constraints let {name} move without limit. In a model of this size the "
                "search branches on such variables, so give it a lower and an upper bound."
            )
        self.stages, self.stop = self.setting.stages, self.setting.monitor.stop
        self.p = self.setting.problem.probabilities
        shared, self.integer = self.stages.shared, self.stages.first.integer
        lower, upper = (side[shared] for side in self.setting.problem.box)
        self.root = DecisionBox(lower, upper, np.empty((0, len(shared) + 1)))
        self.members, self.next_member = Members(best), 0.0
        self.reach = 1e-9 * self.setting.table.width * self.stages.drives

    def expand(self, nodes: Sequence[DecisionBox]) -> list[Expansion[DecisionBox]]:
        before = self.best.value
        expanded = [self._examine(node) for node in nodes]
        if self.primal.has_gained(before):
            self.primal.polish()
        return expanded

    def quick_bound(self) -> float:
        """Bound the lead of every decision by a few cuts, for a search that was cut short."""
        box, z = self.root, self.best.x[self.stages.shared]
        if (response := self.stages.respond(z)) is None:
            return 1.0
        y = at = response.outcomes
        graph = self.members.graphs[0]
        intervals = self._intervals(box, self._top(box), z, response)
        for _ in range(QUICK_ROUNDS):
            box = box.with_cut(self._cut(z, response, graph, intervals, at))
            top = self._top(box)
            # Lines that all touch at the mean give Jensen's inequality for the concave envelope.
            at = np.full(len(y), self.p @ (y + response.slopes @ (top.z - z)))
        return top.bound

    def _examine(self, node: DecisionBox) -> Expansion[DecisionBox]:
        box = self._narrowed(node, *self.stages.first.propagate(node.lower, node.upper, PASSES))
        if box is None:
            return -np.inf, ()
        box, top, lead = self._bound(box)
        if top.bound <= self.best.target:
            return top.bound, ()
        if self.stop():
            return top.bound, (box,)
        if (points := listing.short_list(self.best, box.lower, box.upper, box.cuts)) is not None:
            done = listing.score_all(self.primal, self.members, points)
            return (-np.inf, ()) if done else (top.bound, (box,))
        return self._split(box, top, lead - self.best.target)

    def _narrowed(self, box: DecisionBox, lower: Array, upper: Array) -> DecisionBox | None:
        """Give a box these sides, rounded inwards for integers, unless that leaves it empty."""
        lower = np.where(self.integer, np.ceil(lower - ROUNDING), lower)
        upper = np.where(self.integer, np.floor(upper + ROUNDING), upper)
        if (lower > upper + FEASIBLE).any():
            return None
        return replace(box, lower=np.minimum(lower, upper), upper=upper)

    def _bound(self, box: DecisionBox) -> tuple[DecisionBox, Top, float]:
        """Add cuts until the bound falls to the target, or until it is clear that it will not.

        The *peak* is the point visited, among those that meet the rows, whose own cut is highest
        there. Its lead is returned too, whether it is an integer point or not.
        """
        best, stages = self.best, self.stages
        top, z = self._top(box), (box.lower + box.upper) / 2
        peak, height, peak_lead = None, -np.inf, -np.inf
        for _ in range(ROUNDS):
            if top.bound <= best.target or self.stop():
                break
            z = np.where(self.integer & (box.upper - box.lower >= WIDE), z.round(), z)
            if response := stages.respond(z):  # If there is none, it has added a feasibility cut.
                self.reach = np.maximum(self.reach, np.sqrt(self.p @ response.slopes**2))
                inside = stages.first.violation(z, integer=False) <= FEASIBLE
                graph, lead = self._member(z, response, inside)
                intervals = self._intervals(box, top, z, response)
                cut = self._cut(z, response, graph, intervals, at=response.outcomes)
                box = box.with_cut(cut)
                own_cut = cut[:-1] @ z + cut[-1]
                if inside and own_cut > height:
                    peak, height, peak_lead = z, own_cut, lead
            top = self._top(box)
            if height - best.target > PROOF * (top.bound - best.target):
                break
            # In-out stabilisation: the top of an LP jumps about, so cut halfway to the peak.
            z = top.z if peak is None else (top.z + peak) / 2
        return box, top, peak_lead

    def _top(self, box: DecisionBox) -> Top:
        return highest_point(self.stages.first, box.lower, box.upper, box.cuts, self.stop)

    def _member(self, z: Array, response: Response, inside: bool) -> tuple[Graph, float]:
        """Return the member for a cut at z, and the lead there. Offer z if it is a decision.

        If no member at hand rules it out, either it is better or its worst member is missing.
        """
        best, y, member = self.best, response.outcomes, None
        nodes = self.setting.monitor.nodes
        graph, lead = self.members.lowest(y)
        if inside and not self._fractions(z).any():
            member = self.primal.offer(response.x, lead)
        if member is None and nodes > self.next_member and lead > best.target - NEARLY:
            self.next_member = nodes + min(WAIT * nodes, LONGEST_WAIT)
            member = best.reply_to(y).member
        if member is not None:
            self.members.add(member)
            graph, lead = self.members.lowest(y)
        return graph, lead

    def _intervals(self, box: DecisionBox, top: Top, z: Array, response: Response) -> Sides:
        """Return the least and greatest values of the tangent planes, where the box matters."""
        slopes, half = response.slopes, (box.upper - box.lower) / 2
        middle = box.lower + half
        centre, radius = response.outcomes + slopes @ (middle - z), abs(slopes) @ half
        low, high = centre - radius, centre + radius
        # Only a thin slab along the binding rows can beat the target, so moves across it are short.
        length = top.normal**2 @ half**2
        if length > 1e-30 and isinstance(slopes, np.ndarray):
            across = slopes @ (top.normal * half**2) / length
            thickness = max(top.bound - self.best.target, 0.0) + 1e-12
            centre = centre + across * (top.limit - thickness / 2 - top.normal @ middle)
            radius = abs(across) * thickness / 2
            for part in np.array_split(np.arange(len(radius)), slopes.size // BLOCK + 1):
                radius[part] += abs(slopes[part] - np.outer(across[part], top.normal)) @ half
            low, high = (centre - radius).clip(low, high), (centre + radius).clip(low, high)
        if not self.stages.has_recourse:  # The planes are the outcomes themselves.
            low, high = low.clip(*self.setting.ranges), high.clip(*self.setting.ranges)
        return low, high

    def _cut(
        self, z: Array, response: Response, graph: Graph, intervals: Sides, at: Array
    ) -> Array:
        """Return (a, b) with a lead of at most a·z + b, from lines lowest `at` these outcomes."""
        heights, steepness = graph.lines(*intervals, at)
        heights += steepness * (response.outcomes - at)
        a = (self.p * steepness) @ response.slopes
        return np.append(a, self.p @ heights - self.best.baseline(graph.member) - a @ z)

    def _fractions(self, z: Array) -> Array:
        """Return how far each integer variable is from an integer."""
        fractions = abs(z - z.round())
        return np.where(self.integer & (fractions > INTEGRALITY), fractions, 0.0)

    def _split(self, box: DecisionBox, top: Top, excess: float) -> Expansion[DecisionBox]:
        """Trim a box, and branch unless that has done the work of a split."""
        if (child := self._trimmed(box, top)) is None:
            return -np.inf, ()
        sides, before = child.upper - child.lower, box.upper - box.lower
        if self.reach @ sides < self.reach @ before / 2:
            return top.bound, (child,)
        if branch := self._branching_point(child, top, excess):
            return top.bound, self._halves(child, *branch)
        if (sides < before)[self.integer].any():
            return top.bound, (child,)
        return self._last_resort(box, top), ()

    def _branching_point(
        self, box: DecisionBox, top: Top, excess: float
    ) -> tuple[np.intp, float] | None:
        """Return a variable and where to split it, unless the box is as good as a point.

        Any box around the peak keeps its `excess` over the target. If it has any, the relaxation
        is to blame, and a fractional variable is split. Otherwise a long side is.
        """
        sides, reach = box.upper - box.lower, self.reach
        lengths = reach * sides  # in outcomes
        if self.stages.integer_recourse and 2 * excess > top.bound - self.best.target:
            lengths *= self.integer  # The relaxed recourse is to blame, and it is never split.
        is_point = lengths.max() <= POINT * self.setting.table.tie
        fractions = self._fractions(top.z) * (box.lower < top.z) * (top.z < box.upper)
        if fractions.any() and (excess > 0 or is_point):
            i = (fractions * (reach + SWITCH * reach.max() + 1e-300)).argmax()
            return i, top.z[i]
        i = lengths.argmax()
        return None if is_point else (i, box.lower[i] + sides[i] / 2)

    def _trimmed(self, box: DecisionBox, top: Top) -> DecisionBox | None:
        """Drop the idle cuts, and tighten the bounds by the reduced costs."""
        leeway = (top.bound - self.best.target) / np.maximum(abs(top.costs), 1e-300)
        return self._narrowed(
            replace(box, cuts=box.cuts[top.weights > 0]),
            np.where(top.costs > 0, np.maximum(box.lower, box.upper - leeway), box.lower),
            np.where(top.costs < 0, np.minimum(box.upper, box.lower + leeway), box.upper),
        )

    def _halves(self, box: DecisionBox, i: np.intp, point: float) -> tuple[DecisionBox, ...]:
        lower, upper = box.lower.copy(), box.upper.copy()
        upper[i] = np.floor(point) if self.integer[i] else point
        lower[i] = upper[i] + self.integer[i]
        if upper[i] == box.upper[i] or lower[i] == box.lower[i]:  # by rounding
            return ()
        return replace(box, upper=upper), replace(box, lower=lower)

    def _last_resort(self, box: DecisionBox, top: Top) -> float:
        """Bound a box that is not worth splitting. If it has one set of outcomes, score them.

        Where HiGHS cannot be trusted with the integer recourse, `most` is the LP's bound.
        """
        best, stages = self.best, self.stages
        if (box.lower < box.upper)[stages.drives].any() or not (response := stages.respond(top.z)):
            return top.bound
        x, most = stages.with_integer_recourse(response.x, self.stop)
        if x is not None and self.setting.is_feasible(x):
            self.primal.offer(x)
            if (most <= self.setting.problem.outcomes(x) + self.setting.table.tie).all():
                return -np.inf
        if np.isinf(most).any():
            return -np.inf
        return adversary.minimise(self.setting.table, *best.terms(most)).value
