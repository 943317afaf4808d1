"""The study of the user's own crystal, as the runner sees it."""

from typing import Any

import numpy as np

from atomistic.full import FullModel
from atomistic.model import CrystalModel
from atomistic.statics import atomic_limits
from solvers.runtime import Comm
from studies.crystal import continuum, preview, problem, quasicontinuum
from studies.crystal.calibration import calibrate, with_continuum_laws
from studies.crystal.calibration_figures import plot_calibration
from studies.crystal.case import CrystalCase
from studies.crystal.figures import plot
from studies.crystal.simulation import CrystalSimulation
from studies.runner.study import FirstMesh, Study

MODELS = {
    "full": "every atom",
    "qc": "the adaptive Quasicontinuum",
    "fe-elastic": "anisotropic elasticity, with the criteria of Griffith, Rice or ideal strength",
    "fe-pn": "anisotropic elasticity, with planes that slip and open",
}

#: Bytes of `full` for each atom, in the plane and in space.
_BYTES_FOR_AN_ATOM = {2: 1.5e4, 3: 1.2e4}
#: Beyond so many atoms in the specimen's bounds, that number does for a count.
_WORTH_COUNTING = 1e9
#: The most by which the fullest brick of a specimen that is no box is taken to exceed the mean.
_IMBALANCE = 1.5


def memory(case: CrystalCase, name: str) -> float:
    """Estimated peak bytes of a model."""
    if name == "qc":
        return quasicontinuum.memory(case)
    if name.startswith("fe-"):
        return continuum.memory(case, name)
    return _full_memory(case, 1)


def _full_memory(case: CrystalCase, ranks: int) -> float:
    """Of the largest rank: for its own atoms, and for those within a cut-off of its brick."""
    crystal = problem.crystal(case)
    density, d = crystal.length / crystal.grains[0].atomic_volume, crystal.dimension
    in_bounds = density * np.ptp(crystal.problem.specimen.bounds, axis=0).prod()
    count = in_bounds if in_bounds > _WORTH_COUNTING else crystal.count
    own = np.clip(in_bounds, count, _IMBALANCE * count) / ranks
    side = (own / density) ** (1 / d)
    # On average a brick has other bricks at this many of the two ends of each axis.
    ends = 2 * (1 - ranks ** (-1 / d))
    held = min(own * (1 + ends * crystal.potential.cutoff / side) ** d, count)
    return float(5e8 + _BYTES_FOR_AN_ATOM[d] * held)


def start(
    case: CrystalCase, name: str, calibration: dict[str, Any], comm: Comm
) -> CrystalSimulation:
    """The named model, unloaded, in the load loop."""
    crystal = problem.crystal(case)
    if name.startswith("fe-"):
        laws = with_continuum_laws(case, calibration)
        return CrystalSimulation(case, crystal, continuum.start(case, name, laws, comm))
    if name == "qc":
        return CrystalSimulation(case, crystal, quasicontinuum.build(case, crystal, comm))
    limits = atomic_limits(crystal, case.solver.tolerance, case.solver.max_iterations)
    model: CrystalModel = FullModel(crystal, limits, comm)
    return CrystalSimulation(case, crystal, model)


def unsupported(case: CrystalCase, name: str) -> str | None:
    """Why a model cannot represent the case, if it cannot."""
    if name == "qc":
        return quasicontinuum.unsupported(case)
    return continuum.unsupported(case, name) if name.startswith("fe-") else None


def first_mesh(case: CrystalCase, name: str) -> FirstMesh | None:
    """That of a reduced model, for a preview."""
    if name == "qc":
        return quasicontinuum.first_mesh(case)
    return continuum.first_mesh(case, name) if name.startswith("fe-") else None


STUDY = Study(
    models=MODELS,
    calibrate=calibrate,
    calibrate_for=calibrate,
    plot_calibration=plot_calibration,
    memory=memory,
    memory_of_rank=lambda case, name, ranks: _full_memory(case, ranks) if name == "full" else None,
    start=start,
    plot=plot,
    unsupported=unsupported,
    check=preview.check,
    sketch=lambda case: preview.sketch(case, first_mesh),
    inputs=preview.inputs,
)
