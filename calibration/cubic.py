"""The continuum laws of a cubic metal, from any ASE calculator."""

import warnings
from functools import cache, cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
from ase import Atoms
from ase.build import bulk
from ase.calculators.calculator import BaseCalculator
from ase.data import atomic_numbers, covalent_radii, reference_states
from ase.neighborlist import neighbor_list
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from atomistic.calculator import PotentialWarning
from atomistic.cubic import GPA, MJ_PER_M2, SLIP_PLANES, stiffness_tensor
from calibration.stacking import VACUUM, ShiftedSlab, close_packed_stack, highest_point
from solvers.arrays import Floats
from solvers.errors import SolveError

#: Spans several intervals of a tabulated potential, whose curvature within one can be 5% off.
_STRAIN = 2e-3
#: Atoms in a cubic cell, and the distance between nearest neighbours in lattice constants.
_ATOMS = {"fcc": 4, "bcc": 2}
_NEAREST = {"fcc": 0.5**0.5, "bcc": 0.75**0.5}
#: The lattice constant is sought in steps of this ratio. The first so many on either side of the
#: element's own are searched, and only if they hold no minimum as many more, up to a limit.
_RATIO, _STEPS, _MOST_STEPS = 1.015, 8, 128
#: A stress-free state has less than this share of its bulk modulus left as pressure.
_STRESS_FREE = 1e-4


class FaultEnergies(NamedTuple):
    """In mJ/m^2, along the easiest slip: <112> on FCC {111}, <111> on BCC {110}."""

    #: The intrinsic stacking fault. BCC has none.
    stable: float | None
    #: The highest point on the way.
    unstable: float


class CubicCrystal:
    """An FCC or BCC crystal of one element, at the lattice constant where it is free of stress.

    Lengths are in A and energies in eV, unless a method says otherwise. A crystal that is
    unstable under the calculator raises `SolveError`. `warnings` collects what puts a result in
    doubt, those of LAMMPS included; each is also issued as a `PotentialWarning`.
    """

    def __init__(
        self, element: str, structure: Literal["fcc", "bcc"], calculator: BaseCalculator
    ) -> None:
        if structure not in SLIP_PLANES:
            raise ValueError(f'the structure must be "fcc" or "bcc", not {structure!r}')
        self.element, self.structure, self._calculator = element, structure, calculator
        self.warnings: list[str] = []
        #: The shifts in A at which the planes found no equilibrium.
        self.hard_points: list[tuple[float, float]] = []
        self._settle()

    @classmethod
    def from_atoms(cls, atoms: Atoms) -> Self:
        """With the element, structure and calculator of periodic `atoms`.

        Nothing else of them is used or changed, so their strain and constraints do not matter.
        """
        if atoms.calc is None or len(set(atoms.numbers)) != 1 or not atoms.pbc.all():
            raise ValueError("the atoms must be periodic, of one element, and have a calculator")
        size = (atoms.get_volume() / len(atoms)) ** (1 / 3)
        first, bonds = neighbor_list("iD", atoms, 1.19 * size)
        bonds = bonds[first == 0]
        mirrored = np.linalg.norm(bonds[:, None] + bonds, axis=-1).min(axis=1, initial=np.inf)
        if len(bonds) not in (8, 12) or mirrored.max() > 0.2 * size:
            raise ValueError("the atoms are neither FCC nor BCC")
        return cls(
            atoms.get_chemical_symbols()[0], "fcc" if len(bonds) == 12 else "bcc", atoms.calc
        )

    def __repr__(self) -> str:
        return f"CubicCrystal({self.element!r}, {self.structure!r}, a={self.lattice_constant:.5f})"

    def cell(self, strain: ArrayLike = 0.0) -> Atoms:
        """The primitive cell, deformed by I + `strain`, with the calculator."""
        return self._cell(self.lattice_constant, strain)

    def cohesive_energy(self, lattice_constant: float | None = None) -> float:
        """The energy of an atom in the crystal, or in a scaled one, less that of a free atom."""
        cell = self._cell(lattice_constant or self.lattice_constant)
        return float(cell.get_potential_energy() - self._free_energy)

    def elastic_constants(self) -> tuple[float, float, float]:
        """C11, C12 and C44 in GPa, by straining the cell either way."""
        return self._elastic_constants(self.lattice_constant)

    def fault_energy(self, first: ArrayLike, second: ArrayLike, *, relaxed: bool = True) -> Floats:
        """The gamma surface in mJ/m^2, for shifts in A that broadcast against each other.

        They are along [1 -1 0] and [1 1 -2] on FCC (1 1 1), [0 0 1] and [1 -1 0] on BCC (1 1 0).
        `relaxed` lets the planes move along the normal. Where they find no equilibrium the value
        is an upper bound, and the shift is added to `hard_points` with a warning.
        """
        shifts = np.stack(np.broadcast_arrays(first, second), axis=-1)
        energies, hard = [], []
        for shift in shifts.reshape(-1, 2):
            energy, settled = (
                self._slab.relaxed(shift)[:2] if relaxed else (self._slab.rigid(shift), True)
            )
            energies.append(energy)
            if not settled:
                hard.append((float(shift[0]), float(shift[1])))
            self._pass_on_warnings("On the gamma surface")
        if hard:
            self.hard_points = list(dict.fromkeys(self.hard_points + hard))
            self._warn(
                f"The planes find no equilibrium at {len(hard)} of {len(energies)} shifts, such as "
                f"({hard[0][0]:.3f}, {hard[0][1]:.3f}) Å. The relaxed fault energy there is only "
                "an upper bound."
            )
        return MJ_PER_M2 * np.reshape(energies, shifts.shape[:-1])

    def fault_energies(self, *, relaxed: bool = True) -> FaultEnergies:
        """The stable and the unstable fault energy."""
        plane = SLIP_PLANES[self.structure]
        end = self.lattice_constant * plane.sides * plane.slip

        def along(share: float) -> float:
            return float(self.fault_energy(*share * end, relaxed=relaxed))

        unstable = highest_point(along)
        return FaultEnergies(along(1) if self.structure == "fcc" else None, unstable)

    @cached_property
    def _slab(self) -> ShiftedSlab:
        plane = SLIP_PLANES[self.structure]
        stiffness = stiffness_tensor(*self.elastic_constants(), plane.axes)[2, 2, 2, 2] / GPA
        stack = close_packed_stack(self.element, plane, self.lattice_constant)
        return ShiftedSlab(stack, stiffness, self._calculator)

    @cached_property
    def _free_energy(self) -> float:
        free = Atoms(self.element, cell=[VACUUM] * 3, pbc=True, calculator=self._calculator)
        return float(free.get_potential_energy())

    def _cell(self, lattice_constant: float, strain: ArrayLike = 0.0) -> Atoms:
        atoms = bulk(self.element, self.structure, lattice_constant)
        atoms.set_cell(atoms.cell @ (np.eye(3) + np.asarray(strain)).T)
        atoms.calc = self._calculator
        return atoms

    def _elastic_constants(self, lattice_constant: float) -> tuple[float, float, float]:
        def response(strain: Floats) -> Floats:
            more, less = (self._cell(lattice_constant, s).get_stress() for s in (strain, -strain))
            return (more - less) * GPA / (2 * _STRAIN)

        stretch = response(_STRAIN * np.diag([1.0, 0, 0]))
        shear = response(_STRAIN * np.array([[0, 0.5, 0], [0.5, 0, 0], [0, 0, 0]]))
        return float(stretch[0]), float(stretch[1]), float(shear[5])

    def _settle(self) -> None:
        """Choose the crystal's own state: the deepest stable minimum near the element's size.

        Far from it, potentials have holes and tables end, and a deeper minimum means nothing.
        """
        expected = _expected_lattice_constant(self.element, self.structure)
        minima = self._nearest_minima(expected)
        minima.sort(key=lambda constant: self._cell(constant).get_potential_energy())
        moduli = {constant: self._elastic_constants(constant) for constant in minima}
        stable = [
            constant
            for constant, (c11, c12, c44) in moduli.items()
            if min(c11 - c12, c11 + 2 * c12, c44) > 0
        ]
        self.lattice_constant = a = (stable or minima)[0]
        c11, c12, c44 = moduli[a]
        if not stable:
            raise SolveError(
                f"{self.structure} {self.element} is unstable under this potential: at a = {a:.4f} "
                f"A, C11, C12, C44 = {c11:.1f}, {c12:.1f}, {c44:.1f} GPa, and C11 - C12, "
                "C11 + 2 C12 and C44 must all be positive"
            )
        pressure = abs(self._tension(a)) * GPA
        self._pass_on_warnings(f"At a = {a:.4f} Å")
        if pressure > _STRESS_FREE * (c11 + 2 * c12) / 3:
            self._warn(
                f"The stress jumps at a = {a:.4f} Å, as it does where neighbours cross an abrupt "
                f"cut-off. {pressure:.2g} GPa is left, and the elastic constants include the jump."
            )
        if len(stable) > 1:
            others = ", ".join(f"{constant:.4f}" for constant in stable[1:])
            self._warn(f"The crystal is also stable at a = {others} Å. {a:.4f} Å is the deepest.")
        if abs(np.log(a / expected)) > _STEPS * np.log(_RATIO):
            self._warn(
                f"The lattice constant of {a:.4f} Å is far from the {expected:.2f} Å that "
                f"{self.structure} {self.element} would have: is the potential for this element?"
            )

    def _nearest_minima(self, expected: float) -> list[float]:
        """The minima of the energy in the narrowest range around `expected` that has any."""

        @cache
        def tension(step: int) -> float:
            try:
                return self._tension(expected * _RATIO**step)
            except SolveError:
                if step == 0:
                    raise
                # LAMMPS refuses atoms that are closer than its tables reach.
                return np.nan

        low = high = 0
        bound = tension(0) != 0
        while high < _MOST_STEPS:
            # Once it is compressed and pushes back, more would only cost time, and find holes.
            low -= 0 if low and (tension(low) < 0 or np.isnan(tension(low))) else _STEPS
            high += _STEPS
            steps = [step for step in range(low, high) if tension(step) < 0 <= tension(step + 1)]
            # Beyond the cut-off the stress vanishes too, but nothing is bound.
            if steps := [step for step in steps if tension(step + 1) or tension(step + 2) > 0]:
                brackets = (expected * _RATIO ** np.array([step, step + 1]) for step in steps)
                return [float(brentq(self._tension, *ends, xtol=1e-10)) for ends in brackets]
        raise SolveError(
            f"{self.structure} {self.element} is unstable under this potential: it is free of "
            f"stress at no lattice constant from {expected * _RATIO**low:.2f} to "
            f"{expected * _RATIO**high:.2f} A"
            + ("" if bound else f". At {expected:.2f} A its atoms are beyond the cut-off")
        )

    def _tension(self, lattice_constant: float) -> float:
        return float(self._cell(lattice_constant).get_stress()[:3].mean())

    def _pass_on_warnings(self, where: str) -> None:
        for warning in getattr(self._calculator, "warnings", ()):
            if not any(warning in known for known in self.warnings):
                self._warn(f"{where}, LAMMPS warns: {warning}")

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            warnings.warn(message, PotentialWarning, stacklevel=3)


def _expected_lattice_constant(element: str, structure: str) -> float:
    """That which keeps the volume of an atom in the element's own crystal, or else its bonds."""
    number = atomic_numbers[element]
    state = reference_states[number] or {}
    if state.get("symmetry") in ("fcc", "bcc", "hcp"):
        own = bulk(element)
        return float((_ATOMS[structure] * own.get_volume() / len(own)) ** (1 / 3))
    return float(2 * covalent_radii[number] / _NEAREST[structure])
