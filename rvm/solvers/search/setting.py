"""Moved to `best`."""

from rvm.solvers.search.best import COARSE_GAP, FEASIBLE, Setting

__all__ = ["COARSE_GAP", "FEASIBLE", "Setting"]
