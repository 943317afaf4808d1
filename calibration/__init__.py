"""A discrete model in, continuum laws out: stiffness, stacking fault energy, cohesive law."""

import solvers.runtime  # noqa: F401  (must load before ASE and LAMMPS)
from calibration.checkerboard import Checkerboard
from calibration.crystal import HexagonalCrystal
from calibration.cubic import CubicCrystal
from calibration.elastic import Stiffness
from calibration.unit_cell import BracedCell

__all__ = ["BracedCell", "Checkerboard", "CubicCrystal", "HexagonalCrystal", "Stiffness"]
