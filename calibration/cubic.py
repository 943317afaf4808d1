"""The continuum laws of a cubic metal, from any ASE calculator."""

from typing import Literal, NamedTuple, Self

import numpy as np
from ase import Atoms
from ase.build import bulk
from ase.calculators.calculator import BaseCalculator
from ase.data import atomic_numbers, covalent_radii
from ase.neighborlist import neighbor_list
from numpy.typing import ArrayLike
from scipy.optimize import brentq, minimize, minimize_scalar

from atomistic.cubic import GPA, MJ_PER_M2, SLIP_PLANES
from solvers.arrays import Floats
from solvers.errors import SolveError

#: Spans several intervals of a tabulated potential, whose curvature within one can be 5% off.
_STRAIN = 2e-3
#: The distance between nearest neighbours, in lattice constants.
_NEAREST = {"fcc": 0.5**0.5, "bcc": 0.75**0.5}
#: Planes in a slab, and the vacuum above it in A. The fault is far from either surface.
_LAYERS, _VACUUM = 14, 15.0
#: The largest force, in eV/A, that may be left between relaxed planes.
_RELAXED = 1e-3


class FaultEnergies(NamedTuple):
    """In mJ/m^2, along the easiest slip: <112> on FCC {111}, <111> on BCC {110}."""

    #: The intrinsic stacking fault. BCC has none.
    stable: float | None
    #: The highest point on the way.
    unstable: float


class CubicCrystal:
    """An FCC or BCC crystal of one element, at the lattice constant where it is free of stress.

    Lengths are in A and energies in eV, unless a method says otherwise. A crystal that is
    unstable under the calculator raises `SolveError`.
    """

    def __init__(
        self, element: str, structure: Literal["fcc", "bcc"], calculator: BaseCalculator
    ) -> None:
        if structure not in SLIP_PLANES:
            raise ValueError(f'the structure must be "fcc" or "bcc", not {structure!r}')
        self.element, self.structure, self._calculator = element, structure, calculator
        self.lattice_constant = self._stress_free()
        c11, c12, c44 = self.elastic_constants()
        if min(c11 - c12, c11 + 2 * c12, c44) <= 0:
            raise SolveError(
                f"{structure} {element} is unstable under this potential: C11, C12, C44 = "
                f"{c11:.1f}, {c12:.1f}, {c44:.1f} GPa, and C11 - C12, C11 + 2 C12 and C44 must "
                "all be positive"
            )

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
        atoms = bulk(self.element, self.structure, self.lattice_constant)
        atoms.set_cell(atoms.cell @ (np.eye(3) + np.asarray(strain)).T)
        atoms.calc = self._calculator
        return atoms

    def cohesive_energy(self) -> float:
        """The energy of an atom in the crystal less that of a free one: negative."""
        free = Atoms(self.element, cell=[_VACUUM] * 3, pbc=True, calculator=self._calculator)
        return float(self.cell().get_potential_energy() - free.get_potential_energy())

    def elastic_constants(self) -> tuple[float, float, float]:
        """C11, C12 and C44 in GPa, by straining the cell either way."""
        stretch, shear = (
            (self.cell(mode).get_stress() - self.cell(-mode).get_stress()) * GPA / (2 * _STRAIN)
            for mode in _STRAIN
            * np.array([np.diag([1, 0, 0]), [[0, 0.5, 0], [0.5, 0, 0], [0, 0, 0]]])
        )
        return float(stretch[0]), float(stretch[1]), float(shear[5])

    def fault_energy(self, first: ArrayLike, second: ArrayLike, *, relaxed: bool = True) -> Floats:
        """The gamma surface in mJ/m^2, for shifts in A that broadcast against each other.

        They are along [1 -1 0] and [1 1 -2] on FCC (1 1 1), [0 0 1] and [1 -1 0] on BCC (1 1 0).
        `relaxed` lets every plane move along the normal.
        """
        shifts = np.stack(np.broadcast_arrays(first, second), axis=-1)
        slab = _Slab(self, self._calculator)
        energy = slab.relaxed_energy if relaxed else slab.energy
        energies = np.array([energy(shift) for shift in [np.zeros(2), *shifts.reshape(-1, 2)]])
        return (MJ_PER_M2 * (energies[1:] - energies[0]) / slab.area).reshape(shifts.shape[:-1])

    def fault_energies(self, *, relaxed: bool = True) -> FaultEnergies:
        """The stable and the unstable fault energy."""
        plane = SLIP_PLANES[self.structure]
        end = self.lattice_constant * plane.sides * plane.slip

        def along(share: float) -> float:
            return float(self.fault_energy(*share * end, relaxed=relaxed))

        samples = np.linspace(0, 1, 13)
        top = self.fault_energy(*np.outer(end, samples), relaxed=relaxed)[1:-1].argmax()
        peak = minimize_scalar(
            lambda share: -along(share), bounds=samples[[top, top + 2]], options={"xatol": 1e-3}
        )
        return FaultEnergies(along(1) if self.structure == "fcc" else None, float(-peak.fun))

    def _stress_free(self) -> float:
        """The deepest minimum of the energy within a third of the covalent bond length."""
        bond = 2 * covalent_radii[atomic_numbers[self.element]]
        trials = bond / _NEAREST[self.structure] * np.linspace(0.7, 1.4, 15)

        def cell(constant: float) -> Atoms:
            self.lattice_constant = constant
            return self.cell()

        def tension(constant: float) -> float:
            return float(cell(constant).get_stress()[:3].sum())

        stretched = np.array([tension(constant) > 0 for constant in trials])
        minima = [
            brentq(tension, *trials[below : below + 2], xtol=1e-10)
            for below in np.flatnonzero(~stretched[:-1] & stretched[1:])
        ]
        if not minima:
            raise SolveError(
                f"{self.structure} {self.element} is unstable under this potential: it is free of "
                f"stress at no lattice constant from {trials[0]:.2f} to {trials[-1]:.2f} A"
            )
        return float(min(minima, key=lambda constant: cell(constant).get_potential_energy()))


class _Slab:
    """A stack of slip planes, one atom each, whose upper half is shifted."""

    def __init__(self, crystal: CubicCrystal, calculator: BaseCalculator) -> None:
        plane, a = SLIP_PLANES[crystal.structure], crystal.lattice_constant
        first, second = a * plane.sides
        self._perfect = np.outer(np.arange(_LAYERS), a * plane.axes @ plane.stacking)
        cell = [[first, 0, 0], [first / 2, second / 2, 0], [0, 0, self._perfect[-1, 2] + _VACUUM]]
        self._atoms = Atoms([crystal.element] * _LAYERS, cell=cell, pbc=True, calculator=calculator)
        self.area = first * second / 2
        #: How much each gap between planes has opened; the last state is the next one's guess.
        self._gaps = np.zeros(_LAYERS - 1)

    def energy(self, shift: Floats, gaps: Floats | float = 0.0) -> float:
        positions = self._perfect.copy()
        positions[_LAYERS // 2 :, :2] += shift
        positions[1:, 2] += np.cumsum(np.broadcast_to(gaps, _LAYERS - 1))
        self._atoms.positions = positions
        return float(self._atoms.get_potential_energy())

    def relaxed_energy(self, shift: Floats) -> float:
        """Gaps are the unknowns because they barely couple, unlike the planes' heights."""

        def energy_and_gradient(gaps: Floats) -> tuple[float, Floats]:
            energy = self.energy(shift, gaps)
            return energy, -np.cumsum(self._atoms.get_forces()[:0:-1, 2])[::-1]

        found = minimize(
            energy_and_gradient,
            self._gaps,
            jac=True,
            method="L-BFGS-B",
            bounds=[(-0.5, 1.5)] * len(self._gaps),
            options={"gtol": _RELAXED / 10, "ftol": 0},
        )
        if abs(found.jac).max() > _RELAXED:
            raise SolveError(
                f"the slab shifted by ({shift[0]:.3f}, {shift[1]:.3f}) A does not relax: a force "
                f"of {abs(found.jac).max():.2g} eV/A is left"
            )
        self._gaps = found.x
        return float(found.fun)
