"""A Quasicontinuum of bonds as lines between sites, for ParaView and for a preview."""

import numpy as np

from lattice.history import History
from lattice.runs import among
from qc.bonds.extended import ExtendedQC
from solvers.arrays import Ints, distinct
from solvers.fields import Fields

#: The edge of a cut element is drawn in so many parts, less those that leave the specimen.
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
    edges = []
    for cut, parts in ((False, 1), (True, PARTS)):
        corners = grid.positions(
            mesh.nodes[mesh.simplices[elements[qc.space.cut[elements] == cut]]]
        )
        steps = np.linspace(0, 1, parts + 1)[:, None, None, None]
        sites = grid.nearest(corners + steps * (np.roll(corners, 1, axis=1) - corners))
        edges.append(np.stack([sites[:-1].ravel(), sites[1:].ravel()]))
    ends = np.hstack(edges)
    return ends[:, qc.structure.holds(ends).all(axis=0) & (ends[0] != ends[1])]
