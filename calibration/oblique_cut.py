"""How a straight cut of the X-braced lattice depends on its direction. Units are EA and l0.

The bonds along a lattice vector r cross a cut with the normal n at |r . n| to a unit of length.
Parting the two halves rigidly by Delta gives each of them the strain r . Delta / r^2.
"""

from typing import NamedTuple

import numpy as np

from lattice import BondLaw
from lattice.cell import softening_strains
from lattice.connectivity import DIRECTIONS
from solvers.arrays import Floats

_BONDS: Floats = DIRECTIONS.astype(float)
_LENGTHS = np.linalg.norm(_BONDS, axis=1)


class ObliqueCut(NamedTuple):
    """The strength and the fracture energy of a cut, as multiples of those of an upright one."""

    strength: float
    fracture_energy: float
    #: The root of its elastic stiffness in sliding over that in opening.
    shear: float


def oblique_cut(law: BondLaw, normal: Floats) -> ObliqueCut:
    """The cut with this unit normal."""
    across, upright = abs(_BONDS @ normal), abs(_BONDS[:, 0])
    opening = across**3 / _LENGTHS**3
    sliding = across / _LENGTHS - opening
    return ObliqueCut(
        strength=_strength(law, across) / _strength(law, upright),
        fracture_energy=float(across @ _LENGTHS / (upright @ _LENGTHS)),
        shear=float(np.sqrt(sliding.sum() / opening.sum())),
    )


def _strength(law: BondLaw, across: Floats) -> float:
    """The largest normal traction, where the bonds along each direction cross so densely."""
    rates = across[across > 1e-9] / _LENGTHS[across > 1e-9] ** 2
    # Each family's own peak is among these openings.
    strains = np.outer(np.outer(softening_strains(law), 1 / rates), rates)
    forces = np.where(
        strains > law.limit_strain, law.stress(strains.clip(law.limit_strain)), strains
    )
    return float((forces @ (across**2 / _LENGTHS)[across > 1e-9]).max())
