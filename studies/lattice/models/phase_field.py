"""fe-phase-field of a case: the calibrated laws, handed to the continuum."""

from typing import Any

from calibration.bond_lattice import continuum_laws
from continuum.phase_field.domain import Domain, Resolution
from continuum.phase_field.model import PhaseFieldModel
from lattice.material import LatticeMaterial
from solvers.errors import InputError
from solvers.fields import Fields
from solvers.path.settings import Convergence
from solvers.runtime import MPI, Comm
from specimen import Problem
from studies.lattice.case import LatticeCase
from studies.lattice.models.bulk import obstacle
from studies.runner.study import FirstMesh


def phase_field_model(
    problem: Problem[LatticeMaterial],
    *,
    length_scale: float | None = None,
    mesh_scale: float = 1.0,
    convergence: Convergence | None = None,
    comm: Comm = MPI.COMM_WORLD,
) -> PhaseFieldModel:
    """fe-phase-field of a problem, for an `Experiment`: a continuum that finds its own cracks.

    A crack is a band some 2.5 times `length_scale` wide, by default as wide as the material and
    the specimen allow. `mesh_scale` multiplies the size of all elements.
    """
    if reason := obstacle(problem):
        raise InputError(f"fe-phase-field does not apply: {reason}")
    resolution = Resolution(length_scale, mesh_scale)
    return PhaseFieldModel(problem, continuum_laws(problem.material), resolution, convergence, comm)


def start(case: LatticeCase, _calibration: dict[str, Any], comm: Comm) -> PhaseFieldModel:
    keys = case.phase_field.model_dump()
    return phase_field_model(case.problem(), **keys, convergence=case.solver.convergence, comm=comm)


def memory(case: LatticeCase) -> float:
    return _domain(case).memory()


def unsupported(case: LatticeCase) -> str | None:
    return obstacle(case.problem())


def first_mesh(case: LatticeCase) -> FirstMesh:
    mesh = _domain(case).first_mesh()
    return FirstMesh(mesh.dofs, Fields(mesh.vertices, mesh.cells))


def _domain(case: LatticeCase) -> Domain:
    problem, resolution = case.problem(), Resolution(**case.phase_field.model_dump())
    return Domain(problem, continuum_laws(problem.material), resolution)
