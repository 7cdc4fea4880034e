"""Finish a small box of integer decisions by listing them, many to an array operation."""

import math

import numpy as np

from rvm.checks import Array
from rvm.solvers.search.best import Incumbent
from rvm.solvers.search.envelopes import Members
from rvm.solvers.search.primal import Primal

LISTED = 2**16  # The integer points of a box are listed if there are no more than this,
NUMBERS = 500_000  # and scored if those that pass its cuts have no more outcomes than this.
SLACKS = 2_000_000  # the largest table of slacks, for all rows and points
ROUNDING = 1e-9  # the largest breach of a row that a listed point may have


def short_list(best: Incumbent, lower: Array, upper: Array, cuts: Array) -> Array | None:
    """Return a box's decisions that meet the rows and pass the cuts, if they are few."""
    stages, free = best.setting.stages, np.flatnonzero(lower < upper)
    if stages.has_recourse or not stages.first.integer[free].all():
        return None
    rows, limits = stages.first.halfspaces
    counts = [int(side) + 1 for side in (upper - lower)[free]]
    if math.prod(counts) > max(min(LISTED, SLACKS / (1 + len(limits))), 1):
        return None

    # Tabulate the slack in each row and cut at each point, one variable at a time.
    slacks = np.append(
        limits + ROUNDING * (1 + abs(limits)) - rows @ lower,
        cuts @ np.append(lower, 1.0) - best.target,
    )[:, None]
    uses = np.vstack([rows.tocsc()[:, free].toarray(), -cuts[:, free]])
    for use, count in zip(uses.T, counts, strict=True):
        steps = np.outer(use, np.arange(count))
        slacks = (slacks[:, None] - steps[:, :, None]).reshape(len(slacks), -1)
    passed = np.flatnonzero(slacks.min(axis=0) >= 0)
    if len(passed) > max(NUMBERS / max(len(best.setting.problem.scenarios), len(lower)), 1):
        return None
    points = np.tile(lower, (len(passed), 1))
    if counts:
        points[:, free] += np.transpose(np.unravel_index(passed, counts, order="F"))
    return points


def score_all(primal: Primal, members: Members, points: Array) -> bool:
    """Rule each decision out by a member, or offer it. Tell whether there was time for all."""
    best, problem = primal.best, primal.setting.problem
    y = problem.intercepts + (problem.slopes @ points.T).T
    leads = np.full(len(points), np.inf)
    while len(points):
        if primal.setting.monitor.stop():
            return False
        i = leads.argmax()
        graph, _ = members.lowest(y[i])
        if graph.lead(y[i]) > best.target and (member := primal.offer(points[i])):
            graph = members.add(member)
        leads = np.minimum(leads, graph.lead(y))
        leads[i] = -np.inf  # It is ruled out or scored.
        points, y, leads = (part[leads > best.target] for part in (points, y, leads))
    return True
