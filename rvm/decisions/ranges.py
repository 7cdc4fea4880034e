"""The old names, until their callers have moved."""

from rvm.decisions.polyhedron import BLOCK, Matrix, Polyhedron, dense  # noqa: F401

exact_maxima = Polyhedron.exact_maxima
