"""The study of the user's own crystal, as the runner sees it."""

from typing import Any

import numpy as np

from atomistic.full import FullModel
from atomistic.model import CrystalModel
from atomistic.statics import atomic_limits
from solvers.runtime import Comm
from studies.crystal import preview, problem
from studies.crystal.calibration import calibrate
from studies.crystal.calibration_figures import plot_calibration
from studies.crystal.case import CrystalCase
from studies.crystal.figures import plot
from studies.crystal.simulation import CrystalSimulation
from studies.runner.study import Study

MODELS = {"full": "every atom"}

#: Bytes of `full` for each atom, in the plane and in space.
_BYTES_FOR_AN_ATOM = {2: 7e3, 3: 1.2e4}
#: Beyond so many atoms in the specimen's bounds, that number does for a count.
_WORTH_COUNTING = 1e9


def memory(case: CrystalCase, name: str) -> float:
    """Estimated peak bytes of a model."""
    crystal = problem.crystal(case)
    volume = np.ptp(crystal.problem.specimen.bounds, axis=0).prod() * crystal.length
    atoms = volume / crystal.grains[0].atomic_volume
    count = atoms if atoms > _WORTH_COUNTING else crystal.count
    return 5e8 + _BYTES_FOR_AN_ATOM[crystal.dimension] * count


def start(
    case: CrystalCase, name: str, calibration: dict[str, Any], comm: Comm
) -> CrystalSimulation:
    """The named model, unloaded, in the load loop."""
    crystal = problem.crystal(case)
    limits = atomic_limits(crystal, case.solver.tolerance, case.solver.max_iterations)
    model: CrystalModel = FullModel(crystal, limits, comm)
    return CrystalSimulation(case, crystal, model)


STUDY = Study(
    models=MODELS,
    calibrate=calibrate,
    plot_calibration=plot_calibration,
    memory=memory,
    start=start,
    plot=plot,
    check=preview.check,
    sketch=preview.sketch,
    inputs=preview.inputs,
)
