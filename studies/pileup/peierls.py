"""fe-pn and fe-pn-multi of a pile-up case."""

from functools import partial
from typing import Any

import numpy as np

from atomistic.defects import crossings
from continuum.presets import inclined
from continuum.presets.bicrystal import BicrystalBox, PeierlsBicrystal
from solvers.arrays import Floats
from solvers.minimise import Limits
from solvers.runtime import Comm
from studies.pileup.atoms import CORE_RADIUS
from studies.pileup.case import TRANSMISSION_DEPTH, PileupCase
from studies.pileup.shear import unit_shear

#: The most that a gap changes in one iteration, in a0.
_MAX_STEP = 0.25


def memory(case: PileupCase, name: str) -> float:
    """Estimated peak bytes."""
    mesh, length = case.continuum, case.specimen.columns + 100 * (name == "fe-pn-multi")
    return 4e8 + 5e4 * length / (mesh.element_size * mesh.growth)


def unsupported(case: PileupCase, name: str) -> str | None:
    """Why a model cannot represent the case, if it cannot."""
    specimen = case.specimen
    room = min(specimen.rows / 2, specimen.phase_boundary)
    if name == "fe-pn-multi" and room < inclined.LENGTH + 2:
        return f"its inclined planes, {inclined.LENGTH:g} spacings long, do not fit in Phase A"
    return None


class PeierlsModel(PeierlsBicrystal):
    """The `PileupModel` of both."""

    def __init__(
        self, case: PileupCase, calibration: dict[str, Any], comm: Comm, *, multi: bool = False
    ) -> None:
        specimen, contrast, spacing = case.specimen, case.material.contrast, calibration["spacing"]
        box = BicrystalBox(
            specimen.columns,
            specimen.rows,
            specimen.phase_boundary,
            contrast,
            case.continuum.element_size,
            case.continuum.growth,
            followed=2 * TRANSMISSION_DEPTH if case.loading.stop_at_event else None,
        )
        shear = partial(unit_shear, boundary=box.boundary * spacing, contrast=contrast)
        limits = Limits(case.solver.tolerance, case.solver.max_iterations, _MAX_STEP * spacing)
        super().__init__(box, calibration, shear, limits, comm, multi=multi)

    def stray_dislocations(self) -> Floats:
        """Those on the inclined planes. Without such planes there can be none."""
        found = [plane.at(crossings(along, slip)) for plane, along, slip in self.slip_on_branches()]
        cores = np.concatenate([np.empty((0, 2)), *found])
        return cores[np.abs(cores[:, 1]) > CORE_RADIUS * self._spacing]
