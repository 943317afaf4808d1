"""The continuum laws of Phase A. Those of Phase B are rho times these."""

from typing import Any

import numpy as np

from calibration import HexagonalCrystal
from calibration.crystal import ROW_HEIGHT
from studies.pileup.case import PileupCase
from studies.pileup.potential import PairMaterial

#: The grid of the fault energy, in a0: intervals in a period, then the normal step and start.
_INTERVALS, _NORMAL_STEP, _MOST_CLOSED = 48, 0.0125, -0.2


def calibrate(case: PileupCase) -> dict[str, Any]:
    """The contents of calibration.json, in epsilon_A and r_m."""
    cutoff, material = case.material.cutoff, PairMaterial(case.material)
    crystal = HexagonalCrystal.stress_free(lambda a0: material.potential([1.0], a0))
    spacing = crystal.spacing
    material.check(spacing)
    tangential = spacing * np.linspace(0, 1, _INTERVALS + 1)
    # The table runs on a little after the halves have parted, so that its spline ends flat.
    normal = spacing * np.arange(_MOST_CLOSED, cutoff - ROW_HEIGHT + 0.1, _NORMAL_STEP)
    # The fault is mirror symmetric about half a period.
    half = crystal.fault_energy(tangential[: _INTERVALS // 2 + 1, None], normal)
    energy = np.vstack([half, half[-2::-1]])
    return {
        "spacing": spacing,
        "energy_per_atom": crystal.energy_per_atom(),
        "virial_stress": crystal.stress().tolist(),
        **crystal.stiffness().as_dict(),
        "gsfe": {
            "tangential": tangential.tolist(),
            "normal": normal.tolist(),
            "energy": energy.tolist(),
        },
        "potential": material.as_read(spacing),
    }
