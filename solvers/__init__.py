"""Minimisation and path following on PETSc, for any model that is an energy."""

from solvers.errors import SolveError

__all__ = ["SolveError"]
