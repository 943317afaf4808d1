"""The Quasicontinuum of a case."""

from typing import Any

from qc.bonds import Meshing, QCModel, survey
from solvers.runtime import Comm
from studies.lattice.case import LatticeCase
from studies.runner.study import FirstMesh


def start(case: LatticeCase, _calibration: dict[str, Any], comm: Comm) -> QCModel:
    return QCModel(case.problem(), _meshing(case), case.solver.convergence, comm)


def memory(case: LatticeCase) -> float:
    return survey.memory(case.problem())


def unsupported(_case: LatticeCase) -> str | None:
    return None


def first_mesh(case: LatticeCase) -> FirstMesh:
    return FirstMesh(*survey.preview(case.problem(), _meshing(case)))


def _meshing(case: LatticeCase) -> Meshing:
    keys = case.qc
    return Meshing(2, keys.element_size, keys.refine_threshold, keys.coarsen_threshold)
