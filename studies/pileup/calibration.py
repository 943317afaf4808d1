"""The continuum laws of Phase A. Those of Phase B are rho times these."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from calibration import HexagonalCrystal
from calibration.crystal import ROW_HEIGHT
from studies.pileup.case import PileupCase
from studies.pileup.potential import pair_potential
from studies.plotting import new_figure, save
from studies.study import Figure

#: The grid of the fault energy, in a0: intervals in a period, then the normal step and start.
_INTERVALS, _NORMAL_STEP, _MOST_CLOSED = 48, 0.0125, -0.2


def calibrate(case: PileupCase) -> dict[str, Any]:
    """The contents of calibration.json, in epsilon_A and r_m."""
    cutoff = case.material.cutoff
    crystal = HexagonalCrystal.stress_free(lambda a0: pair_potential(case, [1.0], a0))
    spacing = crystal.spacing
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
    }


def plot_calibration(
    case: PileupCase, calibration: dict[str, Any], folder: Path
) -> Iterator[Figure]:
    """The fault energy as a surface, and along its rigid and its relaxed path."""
    table, spacing = calibration["gsfe"], calibration["spacing"]
    tangential, normal = (np.array(table[axis]) / spacing for axis in ("tangential", "normal"))
    energy = np.array(table["energy"])
    rigid, valley = energy[:, np.abs(normal).argmin()], energy.argmin(axis=1)
    label = r"$\psi$ / ($\varepsilon_A / r_m$)"

    figure, (surface, paths) = new_figure(1, 2, size=(9, 3.6))
    levels = np.linspace(0, 1.2 * rigid.max(), 25)
    contours = surface.contourf(tangential, normal, energy.T.clip(0), levels, extend="max")
    surface.plot(tangential, normal[valley], "w--")
    surface.set(xlabel=r"$\Delta_t / a_0$", ylabel=r"$\Delta_n / a_0$", ylim=(-0.1, 0.6))
    figure.colorbar(contours, label=label, format="%.1f")
    paths.plot(tangential, rigid, label=r"$\Delta_n = 0$")
    paths.plot(tangential, energy.min(axis=1), "--", label=r"least over $\Delta_n$")
    paths.set(xlabel=r"$\Delta_t / a_0$", ylabel=label)
    paths.legend()
    yield save(
        figure,
        folder / "gsfe.png",
        "The generalised stacking fault energy of Phase A, for a rigid shift of one half of the "
        f"crystal. Phase B has {case.material.contrast:g} times this. The dashed path lets the "
        "plane open as it slips.",
    )
