"""The contact of atoms with a frictionless ball, as under LAMMPS's `fix indent`."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints
from specimen.loads import Indenter


class Contact(NamedTuple):
    """V = sum over atoms at r < R of w K (R - r)^3 / 3. In the plane the ball is a cylinder."""

    energy: float
    #: The atoms that touch, and dV/dx (touching, d) of each.
    touching: Ints
    gradient: Floats
    #: dV/d(load factor) at fixed atoms.
    force: float
    #: Their stiffness along the normal n is a a^T, with a = sqrt(2 w K (R - r)) n, (touching, d).
    springs: Floats


def contact(
    indenter: Indenter, load: float, positions: Floats, weights: Floats | None = None
) -> Contact:
    """Of atoms at these present positions (n, 3)."""
    centre = indenter.position(load)
    # One coordinate rules out nearly all atoms.
    axis = int(np.argmax(np.abs(indenter.move)))
    close = np.flatnonzero(abs(positions[:, axis] - centre[axis]) < indenter.radius)
    arms = positions[close, : len(centre)] - centre
    distances = np.sqrt(np.einsum("ni,ni->n", arms, arms))
    inside = distances < indenter.radius
    touching, depths = close[inside], indenter.radius - distances[inside]
    normals = arms[inside] / distances[inside, None]
    stiffness = indenter.stiffness * (1.0 if weights is None else weights[touching])
    gradient = -(stiffness * depths**2)[:, None] * normals
    return Contact(
        float(np.sum(stiffness * depths**3) / 3),
        touching,
        gradient,
        float(-gradient.sum(axis=0) @ indenter.move),
        np.sqrt(2 * stiffness * depths)[:, None] * normals,
    )
