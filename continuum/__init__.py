"""Elastic solids cut by interfaces that slip or open, on gmsh, dolfinx and PETSc."""

import solvers.runtime  # noqa: F401  (must load before dolfinx)
from continuum.cohesion import CohesiveLaw
from continuum.misfit import MisfitSurface

__all__ = ["CohesiveLaw", "MisfitSurface"]
