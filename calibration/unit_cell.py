"""The continuum laws of an X-braced lattice, from one cell of it. Units are EA and l0."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from calibration.elastic import Stiffness
from lattice import BondLaw
from solvers.arrays import Floats
from solvers.errors import SolveError

#: The cell's bonds. Each side is shared with a neighbour, so two of them count as one.
_BONDS = np.array([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [1.0, -1.0]])
#: A bond counts as broken when it carries this share of its force at the limit strain.
_BROKEN = 1e-10
#: Points of the traction-separation law between two onsets of damage, and after the last.
_SAMPLES = (160, 1200)


class TractionSeparation(NamedTuple):
    """The traction on a cell against its opening. The second point is where damage starts."""

    opening: Floats
    traction: Floats

    @property
    def strength(self) -> float:
        """The largest traction."""
        return float(self.traction.max())

    @property
    def fracture_energy(self) -> float:
        """The area under the curve."""
        return float(np.trapezoid(self.traction, self.opening))


@dataclass(frozen=True)
class BracedCell:
    """A unit square with both diagonals, all of whose bonds follow `law`."""

    law: BondLaw

    def stiffness(self) -> Stiffness:
        """D_ijkl = the sum over the bonds of r0 n_i n_j n_k n_l."""
        lengths = np.linalg.norm(_BONDS, axis=1)
        n = _BONDS / lengths[:, None]
        d = np.einsum("b,bi,bj,bk,bl->ijkl", lengths, n, n, n, n)
        return Stiffness(float(d[0, 0, 0, 0]), float(d[0, 0, 1, 1]), float(d[0, 1, 0, 1]))

    def traction_separation(self, *, contract: bool = True) -> TractionSeparation:
        """Stretch the cell along x until it breaks, with its height free to `contract`, or held.

        The curve is traced by the strain of the diagonals, which grows even where the opening of a
        very brittle cell turns back.
        """
        limit = self.law.limit_strain
        onset = brentq(
            lambda strain: self._stretch(strain, contract)[0] - limit, 0, limit, xtol=1e-18
        )
        between = np.linspace(onset, limit, _SAMPLES[0], endpoint=False)
        opening, traction = self._stretch(np.append(between, softening_strains(self.law)), contract)
        traction[-1] = 0.0
        return TractionSeparation(np.append(0.0, opening), np.append(0.0, traction))

    def _stretch(self, diagonal_strain: Floats, contract: bool) -> tuple[Floats, Floats]:
        """The opening and the traction at which the diagonals have this strain."""
        length = math.sqrt(2) * (1 + diagonal_strain)
        pull = 2 * self._force(diagonal_strain) / length
        # The uprights are compressed, hence elastic: (height - 1) + pull * height = 0.
        height = 1 / (1 + pull) if contract else 1.0
        width = np.sqrt(length**2 - height**2)
        return width - 1, self._force(width - 1) + pull * width

    def _force(self, strain: Floats) -> Floats:
        limit = self.law.limit_strain
        return np.where(strain > limit, self.law.stress(np.maximum(strain, limit)), strain)


def softening_strains(law: BondLaw) -> Floats:
    """Strains from the limit strain to where the bond is broken, closest together at first."""
    limit = law.limit_strain
    strains = limit * (1 + np.geomspace(1e-3, 1e9, 400))
    broken = law.stress(strains) < _BROKEN * limit
    if not broken.any():
        raise SolveError("the bond law never lets go, so the cell has no fracture energy")
    shares = np.expm1(np.linspace(0, 5, _SAMPLES[1])) / np.expm1(5)
    return limit + (strains[broken.argmax()] - limit) * shares
