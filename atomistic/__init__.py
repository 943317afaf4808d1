"""Crystals as ASE `Atoms`, their energy from LAMMPS, and the defects in them."""

import solvers.runtime  # noqa: F401  (must load before ASE and LAMMPS)
from atomistic.calculator import LammpsCalculator, PotentialWarning
from atomistic.metals import Metal
from atomistic.potentials import LennardJones, Morse
from atomistic.tabulated import Tabulated

__all__ = ["LammpsCalculator", "LennardJones", "Metal", "Morse", "PotentialWarning", "Tabulated"]
