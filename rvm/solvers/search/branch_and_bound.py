"""The global search: best-first branch and bound, which proves its answer.

Three trees share this loop, and the problem's structure picks one. `Boxes` splits the outcomes: it
closes small gaps soonest and minds no jump, but its nodes grow with the scenarios. `Simplices`
splits the weights of a portfolio, and `DecisionBoxes` the first-stage variables of any model. Their
nodes grow with the variables instead.
"""

import heapq
import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from rvm.checks import Array
from rvm.decisions.problem import Problem
from rvm.preferences.criteria import Criterion
from rvm.preferences.utility_set import UtilitySet
from rvm.solvers.monitor import Answer, Monitor
from rvm.solvers.search.boxes import MOST_CELLS, MOST_SCENARIOS, Boxes
from rvm.solvers.search.decision_boxes import DecisionBoxes
from rvm.solvers.search.incumbent import Incumbent
from rvm.solvers.search.shares import as_shares
from rvm.solvers.search.simplices import Simplices
from rvm.solvers.search.tightening import FEW_VARIABLES

FEW_SCENARIOS = 30  # Up to about here, with few variables and no shape, boxes are faster.
COARSE = 1e-3  # For a gap as wide as this, they are so only up to half as many.
FEW_INTEGERS = 16  # This many are soon searched, however few the scenarios.
FEW_DECISIONS = 6  # With jumps a box of decisions stays loose, so it must have few sides.
LONGEST = 100  # Outcomes that span this many domains come of a large bound that means "none".


def run(
    problem: Problem,
    utilities: UtilitySet,
    monitor: Monitor,
    start: Array | None,
    criterion: Criterion = Criterion(),  # noqa: B008 (frozen)
) -> Answer:
    """Search until the gap is proved or a limit is reached."""
    for_simplices = len(problem.scenarios) > FEW_SCENARIOS or utilities.shape == "concave"
    if for_simplices and (shares := as_shares(problem)):
        start = None if start is None else shares.of(start)
        answer = run(shares.problem, utilities, monitor, start, criterion)
        return replace(answer, x=shares.decision(answer.x))
    best = Incumbent(problem, utilities, monitor, start, criterion)
    answer = explore(choose_tree(best), best)
    if answer.status == "optimal" or answer.bound is None:
        return answer
    if answer.nodes > 1 and len(problem.scenarios) > MOST_SCENARIOS:
        return answer  # One more bound would be slow, and seldom lower.
    # A limit may have come before the tree had any bound to speak of.
    return replace(answer, bound=min(answer.bound, best.ceiling(DecisionBoxes(best).quick_bound())))


def choose_tree(best: Incumbent) -> Boxes | DecisionBoxes | Simplices:
    """Pick the tree that suits the problem's structure."""
    problem, scenarios = best.problem, len(best.problem.scenarios)
    if not isinstance(problem.slopes, np.ndarray):  # The other trees need a dense table.
        return DecisionBoxes(best)
    few = FEW_SCENARIOS / 2 if best.resolution >= COARSE else FEW_SCENARIOS
    small = scenarios <= few and len(problem.names) <= FEW_VARIABLES
    if (best.table.shape.name == "concave" or not small) and Simplices.suit(best):
        return Simplices(best)
    return DecisionBoxes(best) if _better_by_decisions(best) else Boxes(best)


def _better_by_decisions(best: Incumbent) -> bool:
    """Tell whether boxes of decisions are likely to do better than boxes of outcomes."""
    problem, stages, scenarios = best.problem, best.stages, len(best.problem.scenarios)
    variables, jumps = int(stages.drives.sum()), bool(best.table.jumps.size)
    cells = (scenarios + len(problem.row_lower)) * len(problem.lower)
    if scenarios > MOST_SCENARIOS or cells > MOST_CELLS:
        return True
    if stages.first.integer[stages.drives].all():
        return stages.has_recourse or variables <= max(scenarios, FEW_INTEGERS)
    low, high = best.ranges
    if (high - low).max() > LONGEST * best.table.width and variables <= FEW_VARIABLES:
        return True
    if stages.has_recourse:  # Boxes of outcomes are long, since they allow poor recourse too.
        plain = variables <= FEW_DECISIONS and not jumps and not stages.integer_recourse
        return plain or scenarios > FEW_SCENARIOS or bool(np.isinf(low).any())
    return scenarios > FEW_SCENARIOS and variables <= (FEW_DECISIONS if jumps else scenarios / 4)


def explore(tree: Boxes | DecisionBoxes | Simplices, best: Incumbent) -> Answer:
    """Expand the nodes with the highest leads until none can beat the incumbent by the gap."""
    monitor, order = best.monitor, itertools.count()
    queue: list[tuple[float, int, Any]] = [(-1.0, 0, tree.root)]  # No lead exceeds 1.
    nodes, status = 0, None
    stuck = -np.inf  # the highest lead of a node that was not split
    ceiling = best.utopia  # in the criterion's unit
    while queue and -queue[0][0] > best.target and ceiling > best.level:
        ceiling = min(ceiling, best.ceiling(max(-queue[0][0], stuck)))
        monitor.record(nodes, best.value, ceiling)
        if status := monitor.stop(nodes):
            break
        count = min(tree.batch, monitor.node_limit - nodes)
        taken: list[tuple[float, int, Any]] = []
        while queue and len(taken) < count and -queue[0][0] > best.target:
            taken.append(heapq.heappop(queue))
        nodes += len(taken)
        expanded = tree.expand([node for _, _, node in taken])
        for (key, _, _), (bound, children) in zip(taken, expanded, strict=True):
            bound = min(bound, -key)
            if not children:
                stuck = max(stuck, bound)
            for child in children:
                heapq.heappush(queue, (-bound, -next(order), child))

    # Whatever was set aside was worth no more than the level at the time.
    ceiling = min(ceiling, best.ceiling(max(stuck, -queue[0][0] if queue else -np.inf)))
    if status is None and ceiling > best.level:
        note = "The search could not refine the bound."
        return Answer(best.x, ceiling, "feasible", nodes, note)
    best.polish()
    return Answer(best.x, ceiling, status or "optimal", nodes)
