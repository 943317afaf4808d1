"""fe-phase-field of a beam, with any notches, holes and aggregates."""

from typing import Any

from continuum.phase_field.domain import Domain, Resolution
from continuum.presets.phase_field_beam import PhaseFieldBeam
from solvers.runtime import Comm
from studies.bending.calibration import calibrate
from studies.bending.case import BendingCase
from studies.bending.model import WORDING
from studies.bending.specimen import build_problem


def start(case: BendingCase, laws: dict[str, Any], comm: Comm) -> PhaseFieldBeam:
    problem = build_problem(case)
    return PhaseFieldBeam(problem, laws, _resolution(case), case.solver.convergence, comm, WORDING)


def memory(case: BendingCase) -> float:
    return Domain(build_problem(case), calibrate(case), _resolution(case)).memory()


def _resolution(case: BendingCase) -> Resolution:
    return Resolution(**case.phase_field.model_dump())
