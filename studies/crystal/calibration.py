"""The continuum laws of a case's crystals: moduli, slip systems, surfaces and gamma surfaces."""

from functools import lru_cache
from typing import Any

import numpy as np

from atomistic import LammpsCalculator
from atomistic.boundary import Boundary
from atomistic.cubic import GPA, MJ_PER_M2
from atomistic.material import Grain
from calibration.planes import CrystalPlane
from calibration.slip_systems import FAMILIES, ideal_shear_strength
from solvers import SolveError
from solvers.arrays import Floats
from solvers.errors import InputError
from studies.core.calibration import constants_of, quietly
from studies.crystal import problem
from studies.crystal.case import CrystalCase
from studies.crystal.problem import Phase, settled
from studies.general.case import about

#: The intervals of a gamma surface along each lattice vector, and of a curve.
_INTERVALS, _CURVE = 12, 16
#: The openings of a cleavage curve start at this share of the spacing, and are so many.
_PRESSED, _OPENINGS = -0.15, 41
#: A given lattice constant that differs from the calibrated one by more than this share is noted.
_STRAINED = 1e-3


def calibrate(case: CrystalCase) -> dict[str, Any]:
    """The contents of calibration.json, in angstrom, eV, GPa and mJ/m^2.

    The keys of the material come first. Vectors are in the specimen's frame.
    """
    crystal, phases = problem.crystal(case), problem.phases(case)
    boundary, metal = Boundary(crystal), phases[0].metal
    notes = [*crystal.notes, *boundary.notes]

    def plane_at(point: Floats, normal: Floats) -> dict[str, Any]:
        middle = crystal.problem.specimen.bounds.mean(axis=0)
        grain = int(crystal.grain_at(np.append(point[:2], middle[2:])[None])[0])
        return {"grain": grain} | _plane(phases[grain], crystal.grains[grain], np.append(normal, 0))

    try:
        with quietly():
            grains = [_grain(*pair) for pair in zip(phases, crystal.grains, strict=True)]
            planes = []
            for number, plane in enumerate(crystal.problem.planes, start=1):
                with about(f"planes[{number}]"):
                    planes.append(plane_at(plane.ends.mean(axis=0), plane.normal))
            crack = None
            for field in boundary.cracks[:1]:
                try:
                    crack = plane_at(np.array(field.tip), np.array([0.0, 1.0]))
                except InputError as error:
                    notes.append(f"The crack's plane is not calibrated: {error}.")
    except SolveError as error:
        raise InputError(f"{metal.read_as}: {error}") from error
    for phase, grain, constants in zip(phases, crystal.grains, grains, strict=True):
        notes += [*phase.metal.warnings, *settled(phase)[0].warnings]
        if abs(strain := grain.conventional[0, 0] / constants["lattice_constant"] - 1) > _STRAINED:
            notes.append(
                f"The lattice constant given for {phase.name} is {strain:+.2%} from the calibrated "
                "one, so the crystal starts under a stress that its calibration does not know."
            )
    notes += [
        f"The planes {found['indices']} find no equilibrium at {found['unsettled']} shifts, where "
        "the relaxed fault energy is only an upper bound."
        for found in filter(None, [*planes, crack])
        if found["unsettled"]
    ]
    return _constants(phases[0]) | {
        "grains": grains,
        "planes": planes,
        "crack_plane": crack,
        "period": crystal.period,
        "potential": {"read_as": metal.read_as, "files": [file.name for file in metal.files]},
        "warnings": list(dict.fromkeys(notes)),
    }


def _at_rest(phase: Phase, axes: Floats | None = None) -> Grain:
    crystal, moduli = settled(phase)
    return Grain.cubic(crystal.element, phase.structure, crystal.lattice_constant, moduli, axes)


@lru_cache(maxsize=8)
def _constants(phase: Phase) -> dict[str, Any]:
    """With what each family of slip systems has, whatever the orientation."""
    grain, calculator, families = _at_rest(phase), LammpsCalculator(phase.metal), []
    for family in FAMILIES[phase.structure]:
        normal, burgers = grain.vector(family.normal), grain.vector(family.burgers)
        plane, shares = CrystalPlane(grain, normal, calculator), np.linspace(0, 1, _CURVE + 1)
        families.append(
            {
                "name": family.name,
                "unstable_fault_energy": MJ_PER_M2 * plane.unstable_fault_energy(burgers),
                "ideal_shear_strength": GPA
                * ideal_shear_strength(grain, normal, burgers, calculator),
                "slip": (shares * np.linalg.norm(burgers)).tolist(),
                "fault_energy": [MJ_PER_M2 * plane.relaxed(s * burgers).energy for s in shares],
            }
        )
    return constants_of(settled(phase)[0]) | {
        "element": phase.metal.element,
        "slip_families": families,
    }


def _grain(phase: Phase, grain: Grain) -> dict[str, Any]:
    constants = _constants(phase)
    systems = [
        {
            "family": family.name,
            "normal": (grain.axes @ normal / np.linalg.norm(normal)).tolist(),
            "burgers": grain.vector(burgers).tolist(),
            "unstable_fault_energy": found["unstable_fault_energy"],
            "ideal_shear_strength": found["ideal_shear_strength"],
        }
        for family, found in zip(FAMILIES[phase.structure], constants["slip_families"], strict=True)
        for normal, burgers in family.members()
    ]
    return constants | {"slip_systems": systems}


def _plane(phase: Phase, grain: Grain, normal: Floats) -> dict[str, Any]:
    plane = CrystalPlane(_at_rest(phase, grain.axes), normal, LammpsCalculator(phase.metal))
    energy, settled_at, opening = plane.gamma_surface(_INTERVALS)
    openings = np.linspace(_PRESSED * _constants(phase)["spacing"], phase.metal.cutoff, _OPENINGS)
    openings -= openings[abs(openings).argmin()]
    return {
        "indices": plane.indices,
        "normal": plane.normal.tolist(),
        "vectors": plane.vectors.tolist(),
        "spacing": plane.spacing,
        "surface_energy": MJ_PER_M2 * plane.surface_energy(),
        "gamma_surface": (MJ_PER_M2 * energy).tolist(),
        "relaxed_opening": opening.tolist(),
        "unsettled": int((settled_at[1:, 1:] == 0).sum()),
        "openings": openings.tolist(),
        "cleavage_energy": [MJ_PER_M2 * plane.rigid(np.zeros(3), gap) for gap in openings],
    }
