"""The incumbent as released chapters make one: in one call, and at the top of its hill."""

from rvm.checks import Array
from rvm.decisions.instance import Instance
from rvm.preferences.criteria import ExpectedUtility
from rvm.preferences.utility_set import UtilitySet
from rvm.solvers.monitor import Monitor
from rvm.solvers.search import best
from rvm.solvers.search.primal import Primal


class Incumbent(best.Incumbent):
    """Takes the first steps of `branch_and_bound.run`. The search itself does not use this."""

    def __init__(
        self, problem: Instance, utilities: UtilitySet, monitor: Monitor, start: Array | None = None
    ):
        start = problem.feasible_point if start is None else start
        super().__init__(best.Setting(problem, utilities, monitor, start, ExpectedUtility()))
        self.problem, self.table = problem, utilities.table
        Primal(self).begin()
