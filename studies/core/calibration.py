"""The continuum laws of the case's metal."""

import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Literal

import numpy as np
from ase.data import atomic_numbers, reference_states

from atomistic import LammpsCalculator, Metal, PotentialWarning
from atomistic.cubic import SLIP_PLANES
from calibration import CubicCrystal
from solvers import SolveError
from solvers.errors import InputError
from studies.core.calibration_figures import plot_gamma_surface, plot_potential
from studies.core.case import CoreCase
from studies.core.specimen import elastic_separation
from studies.runner.study import Figure

#: Intervals of the gamma surface along its two sides. The FCC stacking fault is a grid point.
_INTERVALS = 24, 42


def metal(case: CoreCase) -> Metal:
    """The case's potential."""
    return case.material.metal()


def structure(case: CoreCase) -> Literal["fcc", "bcc"]:
    """The structure that the case names, or else that of its element."""
    return structure_of(case.material.element, case.material.structure, "material")


def structure_of(element: str, given: str | None, table: str) -> Literal["fcc", "bcc"]:
    """The `given` structure, or else the element's. `table` is where the case names both."""
    state = reference_states[atomic_numbers.get(element, 0)] or {}
    found = given or state.get("symmetry")
    if found not in SLIP_PLANES:
        raise InputError(
            f'{table}.element = "{element}" is not an FCC or BCC element. To study it as one, '
            f'set {table}.structure to "fcc" or "bcc"'
        )
    return "fcc" if found == "fcc" else "bcc"


def calibrate(case: CoreCase) -> dict[str, Any]:
    """The contents of calibration.json, in angstrom, eV, GPa and mJ/m^2."""
    potential = metal(case)
    try:
        with quietly():
            crystal = CubicCrystal(potential.element, structure(case), LammpsCalculator(potential))
            constants = _measure(crystal)
    except SolveError as error:
        doubts = "".join(f"\n{warning}" for warning in potential.warnings)
        raise InputError(f"{potential.read_as}: {error}{doubts}") from error
    held = constants["structure"] == "fcc" and constants["stable_fault_energy"] > 0
    return constants | {
        "elastic_separation": elastic_separation(case, constants) if held else None,
        "potential": {"read_as": potential.read_as, "files": [f.name for f in potential.files]},
        "warnings": potential.warnings + crystal.warnings,
    }


def plot_calibration(case: CoreCase, calibration: dict[str, Any], folder: Path) -> Iterator[Figure]:
    """Both gamma surfaces, and the potential as it was read."""
    yield plot_gamma_surface(case.material.element, calibration, folder)
    yield plot_potential(metal(case), calibration, folder)


def quietly() -> AbstractContextManager[Any]:
    """A study tells of these warnings itself, through its calibration."""
    return warnings.catch_warnings(action="ignore", category=PotentialWarning)


def constants_of(crystal: CubicCrystal) -> dict[str, Any]:
    """What the calibration of any cubic crystal has."""
    c11, c12, c44 = crystal.elastic_constants()
    relaxed, rigid = crystal.fault_energies(), crystal.fault_energies(relaxed=False)
    return {
        "structure": crystal.structure,
        "lattice_constant": crystal.lattice_constant,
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
    }


def _measure(crystal: CubicCrystal) -> dict[str, Any]:
    constants, a = constants_of(crystal), crystal.lattice_constant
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

    return constants | {
        "gamma_surface": {
            "first": first.tolist(),
            "second": second.tolist(),
            "rigid": surface(relax=False),
            "relaxed": surface(relax=True),
            "hard_points": [list(shift) for shift in crystal.hard_points],
        },
    }
