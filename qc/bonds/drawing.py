"""A Quasicontinuum of bonds as lines between sites, for ParaView and for a preview."""

import numpy as np

from lattice.history import History
from lattice.runs import among
from qc.bonds.extended import ExtendedQC
from solvers.arrays import Ints, distinct
from solvers.fields import Fields

#: An edge that leaves the specimen is drawn in so many parts, less those that are outside.
PARTS = 8


def lines_of(qc: ExtendedQC, history: History) -> tuple[Ints, dict[str, np.ndarray]]:
    """The ends (2, lines) and the data of some bonds, and then of the edges of the elements.

    The bonds are those that are summed one by one, are damaged, or outline the specimen.
    """
    structure, law = qc.structure, qc.structure.law
    rim = qc.continuity.borders[among(qc.continuity.borders, structure.surface)]
    outline = structure.bonds_from(rim)
    outline = outline[among(structure.ends(outline)[1], rim)]
    bonds, edges = distinct(np.concatenate([qc.bonds, history.ids, outline])), _element_edges(qc)
    padding = 0, edges.shape[1]
    return np.hstack([structure.ends(bonds), edges]), {
        "damage": np.pad(law.damage(history.of(bonds, law.limit_strain)), padding),
        "resolved": np.pad(among(bonds, qc.bonds[qc.resolved]).astype(np.int8), padding),
        "element_edge": np.pad(np.zeros(len(bonds), np.int8), padding, constant_values=1),
    }


def triangles_of(qc: ExtendedQC) -> Fields:
    """The triangles that hold a part of the specimen. Some of their corners lie outside it."""
    mesh = qc.mesh
    used = qc.structure.holds(mesh.nodes)[mesh.simplices].all(axis=1)
    used[qc.rule.simplices] = True
    return Fields(qc.structure.positions(mesh.nodes), mesh.simplices[used])


def _element_edges(qc: ExtendedQC) -> Ints:
    mesh, grid = qc.mesh, qc.mesh.grid
    elements = distinct(qc.rule.simplices)
    elements = elements[mesh.volumes[elements] > 0.5]
    first = mesh.nodes[mesh.simplices[elements]]
    ends = np.stack([first.ravel(), np.roll(first, 1, axis=1).ravel()])
    start, stop = grid.positions(ends)
    sites = grid.nearest(start + np.linspace(0, 1, PARTS + 1)[:, None, None] * (stop - start))
    within = qc.structure.holds(sites)
    whole = within.all(axis=0)
    parts = within[:-1] & within[1:] & ~whole & (sites[:-1] != sites[1:])
    return np.hstack([ends[:, whole], np.stack([sites[:-1][parts], sites[1:][parts]])])
