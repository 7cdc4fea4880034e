"""The global search: best-first spatial branch and bound, which proves its answer.

Three trees share this loop, and the problem's structure picks one. `Boxes` splits the outcomes: it
closes small gaps soonest and minds no jump, but its nodes grow with the scenarios. `Simplices`
splits the weights of a portfolio, and `DecisionBoxes` the first-stage variables of any model. Their
nodes grow with the variables instead. `ProjectedBoxes` runs `Boxes` on a large model.

A concave set takes the route in `concave`, in the same loop. It needs one of those trees only if a
decision may gain by letting an outcome fall below the domain, or if the model is better solved one
scenario at a time. Where the first of the two is stuck, the other goes on from its decision.
"""

import heapq
import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from rvm.checks import Array
from rvm.decisions.instance import SHARED, Instance
from rvm.decisions.rays import confined, fenced
from rvm.errors import UnboundedError
from rvm.preferences.criteria import Criterion, ExpectedUtility
from rvm.preferences.utility_set import UtilitySet
from rvm.solvers.monitor import Claim, Monitor
from rvm.solvers.search.best import COARSE_GAP, Incumbent, Setting
from rvm.solvers.search.boxes import Boxes
from rvm.solvers.search.concave import Route
from rvm.solvers.search.decision_boxes import DecisionBoxes
from rvm.solvers.search.primal import Primal
from rvm.solvers.search.projection import ProjectedBoxes
from rvm.solvers.search.shares import as_shares
from rvm.solvers.search.simplices import Simplices
from rvm.solvers.search.tightening import FEW_VARIABLES
from rvm.solvers.search.tree import Tree

FEW_SCENARIOS = 30  # Up to about here `Boxes` is fastest, or up to half as many if the gap is wide.
MOST_SCENARIOS = 1000  # Beyond this the LP of one box of outcomes takes seconds,
MOST_CELLS = 500_000  # and so it does beyond this many (scenarios + rows) × variables.
FEW_INTEGERS = 16  # This many are soon searched, however few the scenarios.
MANY_INTEGERS = 50  # With this many in each scenario, one MILP for all scenarios is slow.
FEW_DECISIONS = 6  # With jumps a box of decisions stays loose, so it must have few sides.
SCENARIOS_PER_SIDE = 4  # Without jumps it wins once each side stands for this many scenarios.
LONGEST = 100  # Outcomes that span this many domains come of a large bound that means "none".


def run(
    problem: Instance,
    utilities: UtilitySet,
    monitor: Monitor,
    start: Array | None,
    criterion: Criterion | None = None,
) -> Claim:
    """Search until the gap is proved or a limit is reached."""
    start = problem.feasible_point if start is None else start
    problem = confined(problem, start)
    setting = Setting(problem, utilities, monitor, start, criterion or ExpectedUtility())
    if not utilities.table.concave:
        return _by_tree(setting)
    first, second = (_by_tree, _by_cuts) if _decomposes(problem) else (_by_cuts, _by_tree)
    if (claim := first(setting)).status != "feasible":
        return claim
    try:
        later = second(replace(setting, start=claim.x))
    except UnboundedError:  # No tree suits the model, so the first decision stands.
        return claim
    note = later.note if later.status == "optimal" else f"{later.note} {claim.note}".strip()
    bound = min(each.bound for each in (claim, later) if each.bound is not None)
    return replace(later, bound=bound, note=note)


def _decomposes(problem: Instance) -> bool:
    """Tell whether a few integers are all that ties together scenarios that have many more."""
    if problem.integer.sum() < MANY_INTEGERS * len(problem.scenarios):
        return False
    first_stage = problem.integer[problem.owners == SHARED]
    return bool(0 < first_stage.size <= FEW_INTEGERS and first_stage.all())


def _by_cuts(setting: Setting) -> Claim:
    route = Route(Incumbent(setting))
    return route.conclude(explore(route, route.best))


def _by_tree(setting: Setting) -> Claim:
    problem, monitor = setting.problem, setting.monitor
    if not ProjectedBoxes.suit(problem):
        problem = fenced(problem, setting.table.domain, setting.start, monitor.stop)
    if len(problem.scenarios) > FEW_SCENARIOS and (shares := as_shares(problem)):
        claim = _by_tree(replace(setting, problem=shares.problem, start=shares.of(setting.start)))
        return replace(claim, x=shares.decision(claim.x))
    best = Incumbent(setting if problem is setting.problem else replace(setting, problem=problem))
    if problem.loose_variable and (status := monitor.stop()):  # before `fenced` was done
        return Claim(best.x, best.bound, status, monitor.nodes)
    kind, primal = choose_tree(best.setting), Primal(best)
    primal.climbs &= kind is not ProjectedBoxes and not problem.loose_variable
    primal.begin()
    claim = explore(kind(best, primal), best)
    if claim.status == "optimal" or kind is ProjectedBoxes:
        return claim
    if name := problem.loose_variable:
        return replace(claim, note=f"{claim.note} A bound on {name} would help the search.".strip())
    if claim.nodes > 1 and len(problem.scenarios) > MOST_SCENARIOS:
        return claim  # One more bound would be slow, and seldom lower.
    # A limit may have come before the tree had any bound to speak of.
    best.tighten(DecisionBoxes(best).quick_bound())
    return replace(claim, bound=best.bound)


def explore(tree: Tree[Any], best: Incumbent) -> Claim:
    """Expand the nodes with the highest leads until none can beat the incumbent by the gap."""
    monitor, order = best.setting.monitor, itertools.count()
    queue: list[tuple[float, int, Any]] = [(-1.0, 0, tree.root)]  # No lead exceeds 1.
    stuck, status = -np.inf, None  # the highest lead of a node that was not split
    while queue and -queue[0][0] > best.target and best.bound > best.level:
        best.tighten(max(-queue[0][0], stuck))
        monitor.record(monitor.nodes, best.value, max(best.bound, tree.outside))
        if status := monitor.stop(monitor.nodes):
            break
        count = min(tree.batch, monitor.node_limit - monitor.nodes)
        taken: list[tuple[float, int, Any]] = []
        while queue and len(taken) < count and -queue[0][0] > best.target:
            taken.append(heapq.heappop(queue))
        monitor.nodes += len(taken)
        expanded = tree.expand([node for _, _, node in taken])
        for (key, _, node), (bound, children) in zip(taken, expanded, strict=True):
            bound = min(bound, -key)
            if not children:
                stuck = max(stuck, bound)
            dives = tree.dives and node is not tree.root and bound > best.target
            for child in children:  # To dive, the last one keeps its parent's place in the queue.
                place = key if dives and child is children[-1] else -bound
                heapq.heappush(queue, (place, -next(order), child))

    # Whatever was set aside was worth no more than the level at the time.
    best.tighten(max(stuck, -queue[0][0] if queue else -np.inf))
    tree.primal.finish()
    if status is None and best.bound > best.level:
        return Claim(best.x, best.bound, "feasible", monitor.nodes, _why_stuck(best.setting))
    return Claim(best.x, best.bound, status or "optimal", monitor.nodes)


def _why_stuck(setting: Setting) -> str:
    """Say why a search has run out of nodes with its gap still open."""
    note = "The search could not refine the bound."
    if setting.stages.integer_recourse and (why := setting.problem.distrust()):
        return (
            f"{note} No solver's bound on the integer recourse is used, since {why}. "
            "Count it in lots, or make it continuous."
        )
    return note


def choose_tree(setting: Setting) -> type[Tree[Any]]:
    """Pick the tree that is likely to be fastest. Any that suits the problem gives a true bound."""
    problem = setting.problem
    scenarios = len(problem.scenarios)
    few = FEW_SCENARIOS / 2 if setting.resolution >= COARSE_GAP else FEW_SCENARIOS
    small = scenarios <= few and len(problem.names) <= FEW_VARIABLES
    if not small and isinstance(problem.slopes, np.ndarray) and Simplices.suit(setting):
        return Simplices
    if ProjectedBoxes.suit(problem):
        return ProjectedBoxes
    cells = (scenarios + len(problem.row_lower)) * len(problem.lower)
    if scenarios > MOST_SCENARIOS or cells > MOST_CELLS:  # That includes every sparse table.
        return DecisionBoxes
    return DecisionBoxes if not problem.loose_variable and _few_decisions(setting) else Boxes


def _few_decisions(setting: Setting) -> bool:
    """Tell whether the variables that move the outcomes are few enough to branch on instead."""
    stages, scenarios = setting.stages, len(setting.problem.scenarios)
    sides, jumps = int(stages.drives.sum()), bool(setting.table.jumps.size)
    if stages.first.integer[stages.drives].all():  # Branching on integers comes to an end.
        return stages.has_recourse or sides <= max(scenarios, FEW_INTEGERS)

    low, high = setting.ranges
    outcomes_are_long = (high - low).max() > LONGEST * setting.table.width
    if outcomes_are_long and sides <= FEW_VARIABLES:
        return True

    many_scenarios = scenarios > FEW_SCENARIOS
    if stages.has_recourse:  # Boxes of outcomes are long, since they allow poor recourse too.
        small_and_smooth = sides <= FEW_DECISIONS and not jumps and not stages.integer_recourse
        return small_and_smooth or many_scenarios
    return many_scenarios and sides <= (FEW_DECISIONS if jumps else scenarios / SCENARIOS_PER_SIDE)
