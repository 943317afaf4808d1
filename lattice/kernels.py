"""Compiled loops over bonds.

A stencil is a CSR matrix (indptr, indices, data) with a row per bond. It maps the unknowns of
the nodes, (nodes, 2), to the displacement of the bond's second end relative to its first.
"""

import numba
import numpy as np

from solvers.arrays import Floats

type Stencil = tuple[np.ndarray, np.ndarray, Floats]

compiled = numba.njit(cache=True, error_model="numpy", fastmath={"contract"})
inlined = numba.njit(error_model="numpy", fastmath={"contract"}, forceinline=True)


@inlined
def _gather(stencil: Stencil, bond: int, nodal: Floats) -> tuple[float, float]:
    starts, nodes, factors = stencil
    x = y = 0.0
    for entry in range(starts[bond], starts[bond + 1]):
        x += factors[entry] * nodal[nodes[entry], 0]
        y += factors[entry] * nodal[nodes[entry], 1]
    return x, y


@inlined
def _scatter(stencil: Stencil, bond: int, x: float, y: float, nodal: Floats) -> None:
    starts, nodes, factors = stencil
    for entry in range(starts[bond], starts[bond + 1]):
        nodal[nodes[entry], 0] += factors[entry] * x
        nodal[nodes[entry], 1] += factors[entry] * y


@compiled
def stretch(
    stencil: Stencil,
    nodal: Floats,
    offsets: Floats,
    vectors: Floats,
    lengths: Floats,
    strain: Floats,
    axes: Floats,
) -> None:
    """Fill in each bond's strain (r - r0) / r0 and its unit vector."""
    for bond in range(len(lengths)):
        dx, dy = _gather(stencil, bond, nodal)
        if len(offsets):
            dx, dy = dx + offsets[bond, 0], dy + offsets[bond, 1]
        x, y = vectors[bond, 0], vectors[bond, 1]
        length = np.sqrt((x + dx) ** 2 + (y + dy) ** 2)
        # r^2 - r0^2 from the displacements, since r - r0 would cancel the leading digits.
        growth = (2 * x + dx) * dx + (2 * y + dy) * dy
        strain[bond] = growth / (lengths[bond] * (length + lengths[bond]))
        axes[bond, 0] = (x + dx) / length
        axes[bond, 1] = (y + dy) / length


@compiled
def respond(
    stencil: Stencil,
    lengths: Floats,
    weights: Floats,
    secant: Floats,
    strain: Floats,
    axes: Floats,
    stiffness: Floats,
    forces: Floats,
) -> float:
    """Add up the nodal forces and return the stored energy, at fixed damage.

    `stiffness` receives each bond's stiffness along itself, dN/dr, and across itself, N/r.
    """
    energy = lost = 0.0
    for bond in range(len(lengths)):
        modulus = weights[bond] * (secant[bond] if strain[bond] > 0 else 1.0)
        force = modulus * strain[bond]
        stiffness[bond, 0] = modulus / lengths[bond]
        stiffness[bond, 1] = force / (lengths[bond] * (1 + strain[bond]))
        _scatter(stencil, bond, force * axes[bond, 0], force * axes[bond, 1], forces)
        # Kahan's sum: line searches compare energies that differ in their last digits.
        term = force * strain[bond] * lengths[bond] / 2 - lost
        total = energy + term
        lost = (total - energy) - term
        energy = total
    return energy


@compiled
def pull(stencil: Stencil, bonds: np.ndarray, pulls: Floats, axes: Floats, forces: Floats) -> None:
    """Add up the nodal forces of some `bonds` that carry the given axial forces."""
    for index, bond in enumerate(bonds):
        _scatter(stencil, bond, pulls[index] * axes[bond, 0], pulls[index] * axes[bond, 1], forces)


@inlined
def _block(axes: Floats, stiffness: Floats, bond: int, convex: bool) -> tuple[float, float, float]:
    """The entries xx, xy and yy of a bond's stiffness matrix."""
    along, across = stiffness[bond, 0], stiffness[bond, 1]
    if convex:
        along, across = abs(along), max(across, 0.0)
    x, y, excess = axes[bond, 0], axes[bond, 1], along - across
    return across + excess * x * x, excess * x * y, across + excess * y * y


@compiled
def multiply(
    stencil: Stencil,
    bonds: np.ndarray,
    axes: Floats,
    stiffness: Floats,
    convex: bool,
    nodal: Floats,
    out: Floats,
) -> None:
    """Add the stiffness matrix of some `bonds` times `nodal` to `out`."""
    for bond in bonds:
        dx, dy = _gather(stencil, bond, nodal)
        xx, xy, yy = _block(axes, stiffness, bond, convex)
        _scatter(stencil, bond, xx * dx + xy * dy, xy * dx + yy * dy, out)


@compiled
def assemble(
    stencil: Stencil,
    axes: Floats,
    stiffness: Floats,
    convex: bool,
    row_starts: np.ndarray,
    columns: np.ndarray,
) -> Floats:
    """The stiffness matrix as 2 x 2 blocks, for a CSR pattern of the pairs of nodes."""
    starts, nodes, factors = stencil
    blocks = np.zeros((len(columns), 2, 2))
    for bond in range(len(axes)):
        xx, xy, yy = _block(axes, stiffness, bond, convex)
        for first in range(starts[bond], starts[bond + 1]):
            slot = row_starts[nodes[first]]
            for second in range(starts[bond], starts[bond + 1]):
                while columns[slot] != nodes[second]:  # both lists are sorted
                    slot += 1
                factor = factors[first] * factors[second]
                blocks[slot, 0, 0] += factor * xx
                blocks[slot, 0, 1] += factor * xy
                blocks[slot, 1, 0] += factor * xy
                blocks[slot, 1, 1] += factor * yy
    return blocks
