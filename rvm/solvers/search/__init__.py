"""The certified search. Read `branch_and_bound`, `tree` and `best`, and then one of the trees."""

from rvm.solvers.search.branch_and_bound import run

__all__ = ["run"]
