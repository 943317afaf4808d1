"""The mesh of the intact beam, and how its errors are estimated and lowered."""

import numpy as np

from lattice.beam import Beam
from qc.extended import ExtendedQC, Method
from qc.indicator import ZienkiewiczZhu
from qc.mirror import MirrorTree, unit_cell
from solvers.arrays import Floats

#: Cells of a smaller side are linear. They are far stiffer, and have hardly fewer unknowns.
SMALLEST_QUADRATIC = 4
#: A refinement takes the worst elements, which have this share of the error (Dörfler's marking).
MARKED = 0.6
#: The lattice's C_1111 in EA / l0, which turns a squared strain into twice an energy.
MODULUS = 1 + 2**-0.5


def first_tree(method: Method, size: float) -> MirrorTree:
    """Cells of at most `size` spacings a side, with nodes at the supports and the loads.

    The padding is resolved, since an element that holds any of it is nearly rigid. For order 2
    so are the notches and the rims of aggregates, whose errors a smooth field would not reveal.
    """
    beam, grid = method.beam, method.beam.grid
    sites = [box.sites(grid) for box in beam.padding]
    if method.order == 2:
        size = max(size, SMALLEST_QUADRATIC) if size >= 2 else size
        sites += [notch.faces(grid) for notch in beam.notches]
        sites += [aggregate.rim(grid) for aggregate in beam.aggregates]
    return coarsest_tree(beam, size).refined(np.concatenate([np.empty(0, np.int64), *sites]))


def coarsest_tree(beam: Beam, size: float) -> MirrorTree:
    columns = [beam.length // 2, max(beam.load_columns), beam.length]
    return MirrorTree.coarsest(beam.grid, columns, [0, beam.height], size)


def stiffness_errors(qc: ExtendedQC, nodal: Floats) -> Floats:
    """By what share each simplex makes the beam too stiff, from the elastic solution `nodal`.

    Under a given force, that is the energy of the error over the energy of the solution.
    """
    # The forces sum to one, so twice the energy is the deflection of the loads.
    deflection = -(qc.interpolation(qc.beam.anchors[2:]) @ nodal)[:, 1].mean()
    return _squared_errors(qc, nodal) / deflection


def strain_errors(qc: ExtendedQC, nodal: Floats, pair: Floats, dual: Floats) -> Floats:
    """The most that each simplex adds to the relative error of one bond's strain.

    `dual` is the solution under the `pair` of forces that stretches this bond. The error in its
    stretch is the energy product of the errors of the two solutions.
    """
    return np.sqrt(_squared_errors(qc, nodal) * _squared_errors(qc, dual)) / np.vdot(pair, nodal)


def stretching_pair(qc: ExtendedQC, bond: int) -> Floats:
    """The generalised forces of two opposite ones along `qc.bonds[bond]`."""
    first, second = qc.interpolation(qc.ends[:, bond]).toarray()
    return np.outer(second - first, qc.beam.vectors(qc.bonds[[bond]]))


def _squared_errors(qc: ExtendedQC, nodal: Floats) -> Floats:
    """Twice the energy of the error in each simplex, by Zienkiewicz and Zhu's estimate."""
    mesh, beam, space = qc.mesh, qc.beam, qc.space.plain
    sampled = np.zeros(len(mesh.simplices), dtype=bool)
    sampled[qc.rule.simplices] = True
    estimate = ZienkiewiczZhu(space, np.zeros(len(sampled), np.int64), sampled)
    gradients = estimate.gradients(nodal[: space.size])
    errors = estimate((gradients + gradients.mT) / 2)
    stiffness = np.ones(len(sampled))
    stiffness[qc.rule.simplices] = beam.material(qc.rule.bonds)[0]
    return MODULUS * stiffness * mesh.volumes * errors**2


def refined_where_worst(qc: ExtendedQC, errors: Floats) -> MirrorTree:
    """Halve the cells with the largest `errors`, or resolve them if their halves were linear."""
    descending = np.sort(errors)[::-1]
    least = descending[np.searchsorted(np.cumsum(descending), MARKED * descending.sum())]
    # The margin keeps round-off from telling an element from its mirror image.
    marked = np.flatnonzero(errors >= 0.99 * least)
    mesh, centres = qc.mesh, unit_cell(qc.mesh, marked)
    sizes = qc.tree.cell_size(centres.ravel()).reshape(centres.shape).max(axis=1)
    large = sizes >= 2 * SMALLEST_QUADRATIC
    within = mesh.spans(marked[~large], edges=True).sites(mesh.grid)[0]
    within = np.setdiff1d(np.append(within, centres[~large]), mesh.nodes)
    return qc.tree.refined(centres[large].ravel(), np.repeat(sizes[large] - 1, 4)).refined(within)
