"""What can be said of the Quasicontinuum of a lattice before any solve."""

from lattice import survey
from lattice.material import LatticeMaterial
from lattice.structure import Structure
from qc.bonds.drawing import triangles_of
from qc.bonds.first_mesh import first_mesh
from qc.bonds.method import Meshing, Method
from solvers.fields import Fields
from specimen import Problem

#: About so many repatoms come to each site on an edge or between two parts, at the most.
REPATOMS_PER_BORDER_SITE = 5


def preview(problem: Problem[LatticeMaterial], meshing: Meshing) -> tuple[int, Fields]:
    """The unknowns and the triangles of the mesh that the first solve refines."""
    qc = first_mesh(Method(Structure(problem), meshing))
    return int((~qc.conditions.held).sum()), triangles_of(qc)


def memory(problem: Problem[LatticeMaterial]) -> float:
    """Estimated peak bytes, if damage stays near cracks or is scattered by the disorder.

    A specimen that damages all over needs as much as the full lattice.
    """
    structure = Structure(problem)
    sites, borders = structure.sites.count, len(structure.surface) + len(structure.borders)
    nodes = min(sites, REPATOMS_PER_BORDER_SITE * borders + problem.material.disorder * sites)
    return survey.memory(nodes, nodes**0.5)
