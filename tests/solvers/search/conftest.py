"""Parts of a search for the tests to drive by hand, and brute force to hold them against."""

import numpy as np
import pytest

from rvm.preferences.criteria import ExpectedUtility
from rvm.solvers.monitor import Monitor
from rvm.solvers.search.best import Incumbent, Setting
from rvm.solvers.search.branch_and_bound import explore
from rvm.solvers.search.primal import Primal


def make_incumbent(problem, utilities, criterion=None, gap=1e-4, start=None, level=None, **limits):
    """Return an incumbent. With a `level` it stays there, as a good one would hide false bounds."""
    monitor, start = Monitor(gap, **limits), problem.feasible_point if start is None else start
    best = Incumbent(Setting(problem, utilities, monitor, start, criterion or ExpectedUtility()))
    if level is not None:
        best.adopt(best.x, level - (best.level - best.value), None)
        best.offer = lambda x: best.reply_to(problem.outcomes(x))
    return best


def make_tree(kind, best, climbs=True):
    """Return a tree as the search starts it, or one that is left to do all the work."""
    primal = Primal(best)
    primal.climbs &= climbs
    primal.begin()
    return kind(best, primal)


def prove_by(kind, *question, climbs=True, **options):
    """Run one kind of tree. Return its claim, and the value of its decision."""
    best = make_incumbent(*question, **options)
    return explore(make_tree(kind, best, climbs), best), best.value


def brute_force_values(outcomes, p, utilities, criterion=None, share=0.0):
    """Return what each row of outcomes is worth: exactly for the best `share`, else from above.

    The worst member of one row bounds all the others, so most of the poor ones need no LP.
    """
    criterion, t = criterion or ExpectedUtility(), np.linspace(*utilities.domain, 2001)
    values, exact = np.full(len(outcomes), np.inf), np.zeros(len(outcomes), dtype=bool)
    wanted = int(share * len(outcomes)) + 2
    while waiting := [i for i in np.argsort(-values)[:wanted] if not exact[i]]:
        i = waiting[0]
        values[i], member = criterion.value(utilities.table, outcomes[i], p)
        exact[i], bounds = True, member(outcomes.ravel()).reshape(outcomes.shape) @ p
        if criterion.in_money:
            bounds = t[member(t).searchsorted(bounds).clip(max=len(t) - 1)]
        elif criterion.benchmark:
            bounds -= member(criterion.benchmark.outcomes) @ criterion.benchmark.probabilities
        values = np.where(exact, values, np.minimum(values, bounds))
    return values


@pytest.fixture(scope="session")
def incumbent():
    return make_incumbent


@pytest.fixture(scope="session")
def plant():
    return make_tree


@pytest.fixture(scope="session")
def prove():
    return prove_by


@pytest.fixture(scope="session")
def brute_force():
    return brute_force_values
