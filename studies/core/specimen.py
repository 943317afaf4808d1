"""From a case and its calibration to the dislocation and the crystal around it."""

from typing import Any

from atomistic.cubic import GPA, MJ_PER_M2
from atomistic.fcc import Dislocation
from solvers import SolveError
from studies.core.case import CoreCase


def dislocation(case: CoreCase, calibration: dict[str, Any]) -> Dislocation:
    """The case's dislocation in the calibrated crystal."""
    c11, c12, c44 = (calibration[key] / GPA for key in ("c11", "c12", "c44"))
    return Dislocation(case.dislocation.character, calibration["lattice_constant"], (c11, c12, c44))


def elastic_separation(case: CoreCase, calibration: dict[str, Any]) -> float:
    """How far apart anisotropic elasticity puts the partials, in angstrom."""
    fault = calibration["stable_fault_energy"]
    if fault <= 0:
        raise SolveError(
            f"the stacking fault has an energy of {fault:.1f} mJ/m² under this potential, so "
            "nothing holds the partials together"
        )
    return dislocation(case, calibration).elastic_separation(fault / MJ_PER_M2)
