"""The continuum laws of an X-braced lattice, from one cell of it. Units are EA and l0."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calibration.elastic import Stiffness
from lattice import BondLaw
from lattice.cell import traction_separation
from solvers.arrays import Floats

#: The cell's bonds. Each side is shared with a neighbour, so two of them count as one.
_BONDS = np.array([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [1.0, -1.0]])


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

    def as_dict(self) -> dict[str, list[float]]:
        """As calibration.json has it."""
        return {"opening": self.opening.tolist(), "traction": self.traction.tolist()}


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
        """Stretch the cell along x until it breaks, its height free to `contract`, or held."""
        return TractionSeparation(*traction_separation(self.law, contract=contract))
