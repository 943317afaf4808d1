"""The geometry and elasticity of cubic crystals. Vectors are in lattice constants."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats

#: An eV/A^3 in GPa, and an eV/A^2 in mJ/m^2.
GPA, MJ_PER_M2 = 160.2176634, 16021.76634


class SlipPlane(NamedTuple):
    """A close-packed plane, whose sites form a centred rectangle with these sides."""

    name: str
    first: tuple[float, float, float]
    second: tuple[float, float, float]
    #: From a site to one in the plane above, which lies towards first x second.
    stacking: tuple[float, float, float]
    #: Where the easiest slip first reaches a minimum, in fractions of the two sides.
    slip: tuple[float, float]

    @property
    def axes(self) -> Floats:
        """Rows of unit vectors: along the two sides, and the normal."""
        axes = np.array([self.first, self.second, np.cross(self.first, self.second)])
        return axes / np.linalg.norm(axes, axis=1, keepdims=True)

    @property
    def sides(self) -> Floats:
        """The lengths of the two sides."""
        return np.linalg.norm([self.first, self.second], axis=1)


SLIP_PLANES = {
    # Slip ends in the intrinsic stacking fault, a/6 [1 -2 1].
    "fcc": SlipPlane("{111}", (0.5, -0.5, 0), (0.5, 0.5, -1), (0.5, 0.5, 0), (1 / 2, -1 / 6)),
    # Slip ends in the perfect crystal, a/2 [1 -1 1].
    "bcc": SlipPlane("{110}", (0, 0, 1), (1, -1, 0), (1, 0, 0), (1 / 2, 1 / 2)),
}


def stiffness_tensor(c11: float, c12: float, c44: float, axes: Floats) -> Floats:
    """C_ijkl of a cubic crystal in the frame whose unit vectors are the rows of `axes`."""
    eye = np.eye(3)
    isotropic = c12 * np.einsum("ij,kl->ijkl", eye, eye) + c44 * (
        np.einsum("ik,jl->ijkl", eye, eye) + np.einsum("il,jk->ijkl", eye, eye)
    )
    return isotropic + (c11 - c12 - 2 * c44) * np.einsum("in,jn,kn,ln->ijkl", *[axes] * 4)
