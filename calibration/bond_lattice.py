"""The continuum laws of a lattice material, in the user's units."""

from typing import Any

from calibration.elastic import Stiffness
from calibration.unit_cell import BracedCell, TractionSeparation
from lattice import LatticeMaterial


def continuum_laws(material: LatticeMaterial, *, contract: bool = True) -> dict[str, Any]:
    """From one cell, which may `contract` as it is stretched.

    Moduli and tractions are stresses, and the fracture energy is for a unit of area: a plane
    continuum multiplies its forces and energies by `thickness`.
    """
    cell, stress = BracedCell(material.law), material.unit_stress
    moduli, law = cell.stiffness(), cell.traction_separation(contract=contract)
    stiffness = Stiffness(stress * moduli.d1111, stress * moduli.d1122, stress * moduli.d1212)
    curve = TractionSeparation(material.spacing * law.opening, stress * law.traction)
    return {
        "spacing": material.spacing,
        "thickness": material.thickness,
        "axial_stiffness": material.axial_stiffness,
        "limit_strain": material.law.limit_strain,
        "softening_ratio": material.law.softening_strain / material.law.limit_strain,
        **stiffness.as_dict(),
        "peak_traction": curve.strength,
        "peak_opening": float(curve.opening[curve.traction.argmax()]),
        "fracture_energy": curve.fracture_energy,
        "traction_separation": curve.as_dict(),
    }
