"""The continuum laws of the case's metal."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np
from ase.data import atomic_numbers, reference_states

from atomistic import LammpsCalculator, Metal
from atomistic.cubic import SLIP_PLANES
from calibration import CubicCrystal
from continuum import MisfitSurface
from solvers import SolveError
from studies.core.case import CoreCase
from studies.errors import InputError
from studies.plotting import new_figure, save
from studies.study import Figure

#: Intervals of the gamma surface along its two sides. The FCC stacking fault is a grid point.
_INTERVALS = 24, 42
_DIRECTIONS = {"fcc": (r"1\bar{1}0", r"11\bar{2}"), "bcc": ("001", r"1\bar{1}0")}


def metal(case: CoreCase) -> Metal:
    """The case's potential."""
    material = case.material
    try:
        return Metal(material.potential, material.element, material.pair_style)
    except ValueError as error:
        raise InputError(f"[material]: {error}") from error


def structure(case: CoreCase) -> Literal["fcc", "bcc"]:
    """The structure that the case names, or else that of its element."""
    element = case.material.element
    state = reference_states[atomic_numbers.get(element, 0)] or {}
    found = case.material.structure or state.get("symmetry")
    if found not in SLIP_PLANES:
        raise InputError(
            f'material.element = "{element}" is not an FCC or BCC element. To study it as one, '
            'set material.structure to "fcc" or "bcc"'
        )
    return "fcc" if found == "fcc" else "bcc"


def calibrate(case: CoreCase) -> dict[str, Any]:
    """The contents of calibration.json, in angstrom, eV, GPa and mJ/m^2."""
    potential = metal(case)
    try:
        return _measure(
            CubicCrystal(potential.element, structure(case), LammpsCalculator(potential))
        )
    except SolveError as error:
        raise InputError(f"{potential.path.name}: {error}") from error


def _measure(crystal: CubicCrystal) -> dict[str, Any]:
    a, (c11, c12, c44) = crystal.lattice_constant, crystal.elastic_constants()
    relaxed, rigid = crystal.fault_energies(), crystal.fault_energies(relaxed=False)
    across, up = _INTERVALS
    sides = a * SLIP_PLANES[crystal.structure].sides
    first, second = np.linspace(0, sides[0], across + 1), np.linspace(0, sides[1], up + 1)

    def surface(relax: bool) -> list[list[float]]:
        # A quarter will do: the rectangle is centred, and mirror symmetric along its first side.
        quarter = crystal.fault_energy(
            first[: across // 2 + 1, None], second[: up // 2], relaxed=relax
        )
        half = np.hstack([quarter, quarter[::-1], quarter[:, :1]])
        return np.vstack([half, half[-2::-1]]).tolist()

    return {
        "structure": crystal.structure,
        "lattice_constant": a,
        "cohesive_energy": crystal.cohesive_energy(),
        "c11": c11,
        "c12": c12,
        "c44": c44,
        "stable_fault_energy": relaxed.stable,
        "unstable_fault_energy": relaxed.unstable,
        "rigid_stable_fault_energy": rigid.stable,
        "rigid_unstable_fault_energy": rigid.unstable,
        # What every study's calibration has. The last two hold for a stress along <100>.
        "spacing": float(crystal.cell().cell.lengths().min()),
        "d1111": c11,
        "d1122": c12,
        "d1212": c44,
        "youngs_modulus": (c11 - c12) * (c11 + 2 * c12) / (c11 + c12),
        "poisson_ratio": c12 / (c11 + c12),
        "gamma_surface": {
            "first": first.tolist(),
            "second": second.tolist(),
            "rigid": surface(relax=False),
            "relaxed": surface(relax=True),
        },
    }


def plot_calibration(case: CoreCase, calibration: dict[str, Any], folder: Path) -> Iterator[Figure]:
    """Both gamma surfaces, and their sections along the easiest slip."""
    table, plane = calibration["gamma_surface"], SLIP_PLANES[calibration["structure"]]
    periods = np.array([table["first"][-1], table["second"][-1]])
    start = periods * (0, plane.slip[1] < 0)
    path = np.linspace(start, start + periods * plane.slip, 60)
    figure, (*maps, section) = new_figure(1, 3, size=(10.5, 3.8), width_ratios=(1, 1, 1.7))
    for axes, name in zip(maps, ("rigid", "relaxed"), strict=True):
        energy = np.array(table[name])
        contours = axes.contourf(table["first"], table["second"], energy.T.clip(0), 20)
        axes.plot(*path.T, "w--")
        x, y = (rf"$[{miller}]$ shift / Å" for miller in _DIRECTIONS[calibration["structure"]])
        axes.set(title=name, xlabel=x, ylabel=y, aspect="equal")
        figure.colorbar(contours)
        law = MisfitSurface(table["first"], table["second"], energy, (True, True))
        section.plot(np.linalg.norm(path - path[0], axis=1), law(path).energy, label=name)
    section.set(xlabel="shift along the dashed path / Å", ylabel=r"$\gamma$ / (mJ/m$^2$)")
    section.legend()
    yield save(
        figure,
        folder / "gamma_surface.png",
        f"The gamma surface of {case.material.element} on {plane.name} in mJ/m², for a rigid "
        "shift and with the planes relaxed along their normal.",
    )
