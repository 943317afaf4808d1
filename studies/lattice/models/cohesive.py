"""fe-cz of a case: the calibrated laws, handed to the continuum."""

from typing import Any

import numpy as np

from calibration.bond_lattice import continuum_laws
from calibration.oblique_cut import oblique_cut
from continuum import CohesiveLaw
from continuum.cohesive_checks import Bonds
from continuum.cohesive_specimen import CohesiveMaterial, CohesiveMesh, CohesiveSpecimen
from continuum.elasticity import cubic
from continuum.geometry import SpecimenGeometry
from continuum.meshing import triangulate
from lattice.connectivity import DIRECTIONS
from lattice.material import MODULUS, LatticeMaterial
from solvers.errors import InputError
from solvers.fields import Fields
from solvers.path.settings import Convergence
from solvers.runtime import MPI, Comm
from specimen import Problem
from studies.lattice.case import LatticeCase
from studies.lattice.models.bulk import obstacle
from studies.runner.study import FirstMesh


def cohesive_zone_model(
    problem: Problem[LatticeMaterial],
    *,
    crack_element: float | None = None,
    max_element: float = CohesiveMesh.max_element,
    convergence: Convergence | None = None,
    comm: Comm = MPI.COMM_WORLD,
) -> CohesiveSpecimen:
    """fe-cz of a problem, for an `Experiment`: an elastic bulk that cracks along its planes.

    Elements measure `crack_element` spacings on the planes, by default as many as the law allows,
    and `max_element` of the specimen's width far from them.
    """
    if reason := _obstacle(problem):
        raise InputError(f"fe-cz does not apply: {reason}")
    geometry, material = describe(problem)
    mesh = CohesiveMesh(crack_element, max_element)
    return CohesiveSpecimen(geometry, material, mesh, convergence or Convergence(), comm)


def start(case: LatticeCase, _calibration: dict[str, Any], comm: Comm) -> CohesiveSpecimen:
    sizes = case.continuum.model_dump()
    return cohesive_zone_model(
        case.problem(), **sizes, convergence=case.solver.convergence, comm=comm
    )


def memory(case: LatticeCase) -> float:
    return CohesiveMesh(**case.continuum.model_dump()).memory(*describe(case.problem()))


def unsupported(case: LatticeCase) -> str | None:
    return _obstacle(case.problem())


def first_mesh(case: LatticeCase) -> FirstMesh:
    layout = CohesiveMesh(**case.continuum.model_dump()).layout(*describe(case.problem()))
    mesh = triangulate(layout)
    return FirstMesh(2 * mesh.nodes_when_cut, Fields(*mesh.linear()))


def _obstacle(problem: Problem[LatticeMaterial]) -> str | None:
    if not problem.planes:
        return "it cracks only along the cuts in [[planes]], and there is none"
    return obstacle(problem)


def describe(problem: Problem[LatticeMaterial]) -> tuple[SpecimenGeometry, CohesiveMaterial]:
    """The continuum that stands for a lattice."""
    lattice = problem.material
    geometry, laws = SpecimenGeometry(problem, lattice.spacing), continuum_laws(lattice)
    if (np.diff(laws["traction_separation"]["opening"]) <= 0).any():
        laws = continuum_laws(lattice, contract=False)  # so brittle that a free cell snaps back
    table, thickness = laws["traction_separation"], lattice.thickness
    material = CohesiveMaterial(
        tensor=thickness * cubic(laws["d1111"], laws["d1122"], laws["d1212"]),
        youngs_modulus=thickness * MODULUS * lattice.unit_stress,
        law=CohesiveLaw(table["opening"], np.multiply(thickness, table["traction"])),
        directions=[oblique_cut(lattice.law, cut.normal) for cut in geometry.cuts],
        bonds=Bonds(DIRECTIONS.astype(float), lattice.axial_stiffness, lattice.law.limit_strain),
        thickness=thickness,
    )
    return geometry, material
