"""One X-braced cell that is stretched until it breaks. Units are EA and l0."""

import math

import numpy as np
from scipy.optimize import brentq

from lattice.law import BondLaw
from solvers.arrays import Floats
from solvers.errors import SolveError

#: A bond counts as broken when it carries this share of its force at the limit strain.
_BROKEN = 1e-10
#: Points of the traction-separation law between two onsets of damage, and after the last.
_SAMPLES = (160, 1200)


def traction_separation(law: BondLaw, *, contract: bool = True) -> tuple[Floats, Floats]:
    """The opening along x and the traction, with the height free to `contract`, or held.

    The curve is traced by the strain of the diagonals, which grows even where the opening of a
    very brittle cell turns back.
    """
    limit = law.limit_strain
    onset = brentq(lambda strain: _stretch(law, strain, contract)[0] - limit, 0, limit, xtol=1e-18)
    between = np.linspace(onset, limit, _SAMPLES[0], endpoint=False)
    opening, traction = _stretch(law, np.append(between, softening_strains(law)), contract)
    traction[-1] = 0.0
    return np.append(0.0, opening), np.append(0.0, traction)


def softening_strains(law: BondLaw) -> Floats:
    """Strains from the limit strain to where the bond is broken, closest together at first."""
    limit = law.limit_strain
    strains = limit * (1 + np.geomspace(1e-3, 1e9, 400))
    broken = law.stress(strains) < _BROKEN * limit
    if not broken.any():
        raise SolveError("the bond law never lets go, so the cell has no fracture energy")
    shares = np.expm1(np.linspace(0, 5, _SAMPLES[1])) / np.expm1(5)
    return limit + (strains[broken.argmax()] - limit) * shares


def _stretch(law: BondLaw, diagonal_strain: Floats, contract: bool) -> tuple[Floats, Floats]:
    """The opening and the traction at which the diagonals have this strain."""
    length = math.sqrt(2) * (1 + diagonal_strain)
    pull = 2 * _force(law, diagonal_strain) / length
    # The uprights are compressed, hence elastic: (height - 1) + pull * height = 0.
    height = 1 / (1 + pull) if contract else 1.0
    width = np.sqrt(length**2 - height**2)
    return width - 1, _force(law, width - 1) + pull * width


def _force(law: BondLaw, strain: Floats) -> Floats:
    limit = law.limit_strain
    return np.where(strain > limit, law.stress(np.maximum(strain, limit)), strain)
