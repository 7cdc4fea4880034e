"""Robust decisions over a general set of utilities, after Hu, Bansal and Mehrotra (2015)."""

from rvm import _moved
from rvm.confidence import confidence_bound
from rvm.datasets import industry_returns, paper_returns
from rvm.decisions.constraints import (
    Bounds,
    Constraint,
    GroupLimit,
    MaxAssets,
    MinPosition,
    Turnover,
)
from rvm.decisions.portfolio import Portfolio
from rvm.decisions.problem import Problem
from rvm.errors import (
    DataError,
    DataWarning,
    DomainWarning,
    EmptySetError,
    InfeasibleError,
    InputError,
    RvmError,
    SolverError,
    UnboundedError,
)
from rvm.paper import paper_utility_set
from rvm.preferences.conditions import (
    Lottery,
    certainty_equivalent,
    expected_utility,
    integral,
    moment,
    prefers,
)
from rvm.preferences.contradictions import fewest_to_set_aside
from rvm.preferences.evaluation import WorstCase, certainty_equivalents, dual_function, worst_case
from rvm.preferences.utilities import Utility, cara, crra, piecewise_linear, s_shaped
from rvm.preferences.utility_set import UtilitySet
from rvm.preferences_file import Answer, Preferences, read_preferences
from rvm.reader import read_returns
from rvm.solvers.dispatch import solve
from rvm.solvers.result import Result
from rvm.sweeps import sweep

__all__ = [
    "Answer",
    "Bounds",
    "Constraint",
    "DataError",
    "DataWarning",
    "DomainWarning",
    "EmptySetError",
    "GroupLimit",
    "InfeasibleError",
    "InputError",
    "Lottery",
    "MaxAssets",
    "MinPosition",
    "Portfolio",
    "Preferences",
    "Problem",
    "Result",
    "RvmError",
    "SolverError",
    "Turnover",
    "UnboundedError",
    "Utility",
    "UtilitySet",
    "WorstCase",
    "cara",
    "certainty_equivalent",
    "certainty_equivalents",
    "confidence_bound",
    "crra",
    "dual_function",
    "expected_utility",
    "fewest_to_set_aside",
    "industry_returns",
    "integral",
    "moment",
    "paper_returns",
    "paper_utility_set",
    "piecewise_linear",
    "prefers",
    "read_preferences",
    "read_returns",
    "s_shaped",
    "solve",
    "sweep",
    "worst_case",
]

_moved.install()
