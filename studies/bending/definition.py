"""The bending study, as the runner sees it."""

from typing import Any

from solvers.runtime import Comm
from studies.bending import cohesive, lattices, phase_field
from studies.bending.calibration import calibrate, plot_calibration
from studies.bending.case import BendingCase
from studies.bending.figures import plot
from studies.bending.loop import Bending
from studies.bending.sketch import sketch
from studies.runner.study import REFERENCE, REPEAT, Study

MODELS = {
    "full": "every bond of the lattice",
    "full-no-ddz": "every bond, with damage confined to a strip above the notch or midspan",
    "qc-coarse": "adaptive extended Quasicontinuum, from a coarse mesh",
    "qc-fine": "adaptive extended Quasicontinuum, from a fine mesh",
    "fe-cz": "an elastic continuum with one cohesive crack",
    "fe-cz-damage": "a continuum whose bulk damages, with one cohesive crack",
    "fe-phase-field": "a continuum that finds the paths of its cracks",
    REPEAT: "full again with half the step, to measure how far the reference itself moves",
}


def _memory(case: BendingCase, model: str) -> float:
    if model == "fe-phase-field":
        return phase_field.memory(case)
    if model.startswith("fe-"):
        return cohesive.memory(case, model)
    return lattices.memory(case, REFERENCE if model == REPEAT else model)


def _start(case: BendingCase, model: str, calibration: dict[str, Any], comm: Comm) -> Bending:
    if model == REPEAT:
        halved = {"step": case.loading.step / 2, "max_steps": 2 * case.loading.max_steps}
        finer = case.model_copy(update={"loading": case.loading.model_copy(update=halved)})
        return _start(finer, REFERENCE, calibration, comm)
    if model == "fe-phase-field":
        return Bending(case, phase_field.start(case, calibration, comm))
    if model.startswith("fe-"):
        continuum = cohesive.start(case, model, calibration, comm)
        return Bending(case, continuum, confined=model == "fe-cz-damage")
    lattice = lattices.build_lattice(case, model, comm)
    return Bending(case, lattice, confined=model == "full-no-ddz")


def _unsupported(case: BendingCase, model: str) -> str | None:
    """The cohesive continua are plain beams whose crack runs up midspan."""
    specimen = case.specimen
    features = {
        "listed notches": specimen.notches,
        "holes": specimen.holes,
        "aggregates": specimen.aggregates or case.aggregates.fraction,
        "four-point bending": specimen.load_span,
    }
    present = [name for name, value in features.items() if value]
    if model.startswith("fe-cz") and present:
        return f"it cannot represent {' or '.join(present)}"
    return None


STUDY = Study(
    models=MODELS,
    calibrate=calibrate,
    plot_calibration=plot_calibration,
    memory=_memory,
    start=_start,
    plot=plot,
    unsupported=_unsupported,
    sketch=sketch,
)
