"""The lattice study, as the runner sees it."""

from dataclasses import replace
from types import ModuleType
from typing import Any

from lattice.experiment import Experiment
from solvers.path.settings import Stepping
from solvers.runtime import Comm
from studies.lattice import preview
from studies.lattice.calibration import calibrate, plot_calibration
from studies.lattice.case import LatticeCase
from studies.lattice.figures import plot
from studies.lattice.models import cohesive, full, phase_field, qc
from studies.lattice.simulation import LatticeSimulation
from studies.runner.study import REPEAT, FirstMesh, Study

#: Each model's module in `models`, and what it is. A module may also have `first_mesh(case)`.
MODELS: dict[str, tuple[ModuleType, str]] = {
    "full": (full, "every bond of the lattice"),
    "qc": (qc, "adaptive extended Quasicontinuum, which follows any cracks"),
    "fe-cz": (cohesive, "an elastic continuum that cracks along the listed planes"),
    "fe-phase-field": (phase_field, "a continuum that finds the paths of its cracks"),
    REPEAT: (full, "full again with half the step, to measure how far the reference itself moves"),
}


def _start(
    case: LatticeCase, name: str, calibration: dict[str, Any], comm: Comm
) -> LatticeSimulation:
    loading = case.loading
    stepping = Stepping(
        loading.stop_fraction, loading.step, loading.max_steps, case.solver.balance_tolerance
    )
    if name == REPEAT:
        stepping = replace(stepping, step=loading.step / 2, max_steps=2 * loading.max_steps)
    model = MODELS[name][0].start(case, calibration, comm)
    return LatticeSimulation(Experiment(case.problem(), model, stepping))


def _first_mesh(case: LatticeCase, name: str) -> FirstMesh | None:
    module = MODELS[name][0]
    return module.first_mesh(case) if hasattr(module, "first_mesh") else None


STUDY = Study(
    models={name: description for name, (_, description) in MODELS.items()},
    start=_start,
    calibrate=calibrate,
    plot_calibration=plot_calibration,
    memory=lambda case, name: MODELS[name][0].memory(case),
    plot=plot,
    unsupported=lambda case, name: MODELS[name][0].unsupported(case),
    check=preview.check,
    sketch=lambda case: preview.sketch(case, _first_mesh),
    inputs=preview.inputs,
)
