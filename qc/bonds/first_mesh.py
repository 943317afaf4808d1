"""The mesh of the intact specimen, and how its errors are estimated and lowered."""

import numpy as np

from lattice.history import History
from qc.adaptation import worst
from qc.bonds.extended import ExtendedQC
from qc.bonds.method import Method
from qc.bonds.mirror import MirrorTree, unit_cell
from qc.bonds.residual import MODULUS
from qc.indicator import ZienkiewiczZhu
from qc.interpolation import Space
from qc.mesh import Mesh
from solvers.arrays import Floats

#: Cells of a smaller side are linear. They are far stiffer, and have hardly fewer unknowns.
SMALLEST_QUADRATIC = 4
#: A refinement takes the worst elements, which have this share of the error.
MARKED = 0.6
#: A piece with less of its triangle is left to the residual: its gradients say little at corners.
LEAST_FILLED = 0.25


def first_mesh(method: Method) -> ExtendedQC:
    """Before any solve: equal cells, refined to the regions to resolve and the ends of slits.

    A function that reaches round the end of a slit is not divided by it, and would hold it shut.
    """
    structure, size = method.structure, method.element_size
    if method.meshing.order == 2 and size >= 2:
        size = max(size, SMALLEST_QUADRATIC)
    ends = np.reshape([slit.ends for slit in structure.specimen.slits], (-1, 2))
    inside = structure.specimen.shape.encloses(ends, structure.sites.tolerance)
    sites = [structure.widened(structure.sites.grid.nearest(ends[inside]), 2)]
    sites += [structure.sites.within(region).listed() for region in method.meshing.resolved]
    tree = coarsest_tree(method, size).refined(np.concatenate(sites))
    return ExtendedQC(method, tree, np.empty(0, np.int64), History())


def coarsest_tree(method: Method, size: float) -> MirrorTree:
    """Cells of at most `size` spacings a side, over the box around the specimen."""
    structure = method.structure
    middle = structure.grid.columns // 2
    lines = [min(round(abs(x) / structure.spacing), middle) for x in method.meshing.lines]
    columns = [middle + offset for offset in (0, *lines, middle)]
    return MirrorTree.coarsest(structure.grid, columns, [0, structure.grid.rows - 1], size)


def stretching_pair(qc: ExtendedQC, bond: int) -> Floats:
    """The generalised forces of two opposite ones along `qc.bonds[bond]`."""
    stretch = qc.space.differences(qc.ends[:, [bond]]).toarray()
    return np.outer(stretch, qc.structure.vectors(qc.bonds[[bond]]))


def squared_errors(qc: ExtendedQC, nodal: Floats) -> Floats:
    """Twice the energy of the error in each simplex, for a solution of the linearised lattice."""
    scale = 1e-8 / (abs(nodal).max() or 1.0)
    mesh, grid, residual = qc.mesh, qc.mesh.grid, qc.residual
    # A site on an edge goes to the simplex nearer the centre, as does its mirror image.
    centre = np.array([grid.columns // 2, (grid.rows - 1) / 2])
    points = centre + (grid.coordinates(residual.sites) - centre) * (1 - np.array([1e-7, 7e-8]))
    holders = mesh.walk(mesh.locate(residual.sites), points)
    on_borders = np.bincount(holders, residual.squared_errors(scale * nodal), len(mesh.simplices))
    return (on_borders + _recovery_errors(qc, scale * nodal)) / scale**2


def refined_where_worst(qc: ExtendedQC, errors: Floats) -> MirrorTree:
    """Halve the cells with the largest `errors`, or resolve them if their halves were linear."""
    marked = np.flatnonzero(worst(errors, MARKED))
    mesh, centres = qc.mesh, unit_cell(qc.mesh, marked)
    sizes = qc.tree.cell_size(centres.ravel()).reshape(centres.shape).max(axis=1)
    large = sizes >= 2 * SMALLEST_QUADRATIC
    within = mesh.spans(marked[~large], edges=True).sites(mesh.grid)[0]
    within = np.setdiff1d(np.append(within, centres[~large]), mesh.nodes)
    return qc.tree.refined(centres[large].ravel(), np.repeat(sizes[large] - 1, 4)).refined(within)


def _recovery_errors(qc: ExtendedQC, nodal: Floats) -> Floats:
    """Zienkiewicz and Zhu's estimate, on a mesh with a triangle of its own for each piece."""
    mesh, space, (simplices, unknowns, volumes) = qc.mesh, qc.space, qc.space.pieces
    filled = (volumes >= LEAST_FILLED * mesh.volumes[simplices]) & (volumes > 0.5)
    filled &= (unknowns[:, :3] >= 0).all(axis=1)
    simplices, unknowns, volumes = simplices[filled], unknowns[filled], volumes[filled]
    if not len(simplices):
        return np.zeros(len(mesh.simplices))
    _, first, corners = np.unique(unknowns[:, :3], return_index=True, return_inverse=True)
    nodes = mesh.nodes[mesh.simplices[simplices]].ravel()[first]
    parted = Space(Mesh(mesh.grid, nodes, corners.reshape(-1, 3)), space.plain.order)
    estimate = ZienkiewiczZhu(parted, np.zeros_like(simplices), np.ones(len(simplices), dtype=bool))
    values = np.vstack([nodal, [0, 0]])[unknowns]
    gradients = space.plain.shape_gradients(np.eye(3), simplices).mT @ values[:, None]
    errors = MODULUS * volumes * estimate((gradients + gradients.mT) / 2) ** 2
    stiffness = np.ones(space.size + 1)
    stiffness[space.unknowns_in(qc.rule.simplices, qc.rule.bonds >> 2)[:, 0]] = qc.group_stiffness
    return np.bincount(simplices, stiffness[unknowns[:, 0]] * errors, len(mesh.simplices))
