"""From a case to its problem and its atoms. Lattice constants and moduli are calibrated here."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from ase.data import chemical_symbols

from atomistic import LammpsCalculator, Metal
from atomistic.alloys import Alloy
from atomistic.material import CrystalMaterial, Grain, Insert, StraightDislocation, orientation
from atomistic.polycrystal import Polycrystal
from calibration import CubicCrystal
from solvers import SolveError
from solvers.errors import InputError
from specimen import Problem
from studies.core.calibration import quietly, structure_of
from studies.crystal import case as schema
from studies.crystal import given_atoms
from studies.crystal.case import CrystalCase
from studies.general.case import about


@dataclass(frozen=True, eq=False)
class Phase:
    """An element in one structure under the case's potential. Alike ones are calibrated once."""

    metal: Metal
    structure: Literal["fcc", "bcc"]

    @property
    def name(self) -> str:
        return f"{self.structure} {self.metal.element}"

    def __hash__(self) -> int:
        # The commands name our copies of the files by their content.
        return hash((self.name, *self.metal.commands()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Phase) and hash(self) == hash(other)


@lru_cache(maxsize=8)
def settled(phase: Phase) -> tuple[CubicCrystal, tuple[float, float, float]]:
    """Its crystal at rest, and that one's elastic constants."""
    metal = phase.metal
    try:
        with quietly():
            crystal = CubicCrystal(metal.element, phase.structure, LammpsCalculator(metal))
            return crystal, crystal.elastic_constants()
    except SolveError as error:
        doubts = "".join(f"\n{warning}" for warning in metal.warnings)
        raise InputError(f"{metal.read_as}: {error}{doubts}") from error


def phases(case: CrystalCase) -> list[Phase]:
    """That of the material, and then of each grain."""
    material = case.material
    found = [
        Phase(material.metal(), structure_of(material.element, material.structure, "material"))
    ]
    for number, grain in enumerate(case.grains, start=1):
        if grain.element in (None, material.element):
            found.append(Phase(found[0].metal, grain.structure or found[0].structure))
        else:
            element, key = str(grain.element), f"grains[{number}]"
            found.append(
                Phase(_metal(case, element, key), structure_of(element, grain.structure, key))
            )
    return found


def problem(case: CrystalCase) -> Problem[CrystalMaterial]:
    """All that a model is built from."""
    material, own = case.material, phases(case)
    grains, metals = [], {phase.metal.element: phase.metal for phase in own}
    tables: list[schema.Material | schema.Grain] = [material, *case.grains]
    for number, (keys, phase) in enumerate(zip(tables, own, strict=True)):
        key = f"grains[{number}]" if number else "material"
        with about(f"{key}.orientation"):
            axes = orientation(**(keys.orientation or material.orientation).model_dump())
        crystal, moduli = settled(phase)
        inherited = material.lattice_constant if phase == own[0] else None
        constant = keys.lattice_constant or inherited or crystal.lattice_constant
        region = case.region(case.grains[number - 1].region, f"{key}.region") if number else None
        origin, element = keys.origin or material.origin, phase.metal.element
        grains.append(Grain.cubic(element, phase.structure, constant, moduli, axes, origin, region))
    inserts = []
    for number, given in enumerate(case.atoms, start=1):
        key = f"atoms[{number}]"
        with about(key):
            atoms = given_atoms.read(given, material.element)
        for element in (chemical_symbols[z] for z in np.unique(atoms.numbers)):
            metals[element] = metals.get(element) or _metal(case, element, key)
        region = None if given.region is None else case.region(given.region, f"{key}.region")
        inserts.append(Insert(atoms, region))
    try:
        potential = own[0].metal if len(metals) == 1 else Alloy(list(metals.values()))
    except ValueError as error:
        raise InputError(f"[material]: {error}") from error
    lines = [StraightDislocation(line.position, line.burgers) for line in case.dislocations]
    return case.problem_of(CrystalMaterial(potential, grains, lines, inserts, material.overlap))


def crystal(case: CrystalCase) -> Polycrystal:
    """The case's atoms, none of which is listed yet."""
    return Polycrystal(problem(case))


def _metal(case: CrystalCase, element: str, key: str) -> Metal:
    with about(f"{key} has {element}, but"):
        return case.material.model_copy(update={"element": element}).metal()
