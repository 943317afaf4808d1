"""The pile-up study, as the runner sees it."""

from typing import Any

from solvers.runtime import Comm
from studies.pileup import atoms, peierls
from studies.pileup.calibration import calibrate
from studies.pileup.calibration_figures import plot_calibration
from studies.pileup.case import PileupCase
from studies.pileup.figures import plot
from studies.pileup.loop import Pileup
from studies.pileup.model import PileupModel
from studies.pileup.sketch import sketch
from studies.runner.study import REFERENCE, REPEAT, Study

MODELS = {
    "full": "every atom",
    "qc-fix": "Quasicontinuum, resolved along the glide plane",
    "qc-zz": "Quasicontinuum that refines itself",
    "fe-pn": "finite elements with a Peierls-Nabarro glide plane",
    "fe-pn-multi": "finite elements, with inclined glide planes at the phase boundaries too",
    REPEAT: "full again with half the load step, to measure how far the reference itself moves",
}


def memory(case: PileupCase, name: str) -> float:
    """Estimated peak bytes of a model."""
    name = REFERENCE if name == REPEAT else name
    return peierls.memory(case, name) if name.startswith("fe-") else atoms.memory(case, name)


def start(case: PileupCase, name: str, calibration: dict[str, Any], comm: Comm) -> Pileup:
    """The named model, unloaded, in the load loop."""
    crystal = atoms.bicrystal(case, calibration["spacing"])
    name, substeps = (REFERENCE, 2) if name == REPEAT else (name, 1)
    model: PileupModel
    if name.startswith("fe-"):
        model = peierls.PeierlsModel(case, calibration, comm, multi=name == "fe-pn-multi")
    else:
        model = atoms.AtomicModel(atoms.build(case, name, crystal, comm))
    return Pileup(case, model, crystal.grid, calibration["poisson_ratio"], substeps)


STUDY = Study(
    models=MODELS,
    calibrate=calibrate,
    plot_calibration=plot_calibration,
    memory=memory,
    start=start,
    plot=plot,
    sketch=sketch,
    unsupported=peierls.unsupported,
)
