"""The surface energy and the gamma surface of any plane of a crystal, from any ASE calculator."""

from functools import cached_property
from itertools import product
from math import ceil

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator
from ase.geometry import minkowski_reduce
from scipy.optimize import minimize

from atomistic.lattices import with_last
from atomistic.material import Grain, in_brackets
from calibration.stacking import LAYERS, VACUUM, Fault, ShiftedSlab, highest_point
from solvers.arrays import Floats
from solvers.errors import InputError, SolveError

#: A normal stands for the plane of the lowest indices, up to these, within so many degrees of it.
HIGHEST_INDEX, ANGLE = 8, 0.5
#: The force, in eV/A, under which the atoms of a surface are at rest.
_AT_REST = 1e-3


class CrystalPlane:
    """The lattice plane of a grain with this `normal` (3,). Lengths are in A, energies in eV/A^2.

    Vectors are in the specimen's frame. A shift moves the half into which the normal points. In a
    crystal with a basis, the cut is through the widest gap.
    """

    def __init__(self, grain: Grain, normal: Floats, calculator: BaseCalculator) -> None:
        self._grain, self._calculator = grain, calculator
        reciprocal = np.linalg.inv(grain.cell.cell.array @ grain.axes.T).T
        counts = np.array(list(product(range(-HIGHEST_INDEX, HIGHEST_INDEX + 1), repeat=3)))
        lengths = np.linalg.norm(counts @ reciprocal, axis=1)
        unit = normal / np.linalg.norm(normal)
        close = np.flatnonzero(counts @ reciprocal @ unit > np.cos(np.radians(ANGLE)) * lengths)
        if not len(close):
            own = grain.conventional @ grain.axes.T @ unit
            raise InputError(
                f"its normal is {in_brackets((own / abs(own).max()).round(3))} in the crystal, "
                f"which is not within {ANGLE} degrees of a lattice plane with low indices"
            )
        reciprocal = with_last(reciprocal, counts[close[lengths[close].argmin()]])
        #: Between planes that are alike.
        self.spacing = float(1 / np.linalg.norm(reciprocal[2]))
        self.normal: Floats = reciprocal[2] * self.spacing
        first, second, self._stacking = np.array(
            minkowski_reduce(np.linalg.inv(reciprocal).T, (True, True, False))[0]
        )
        self._stacking *= np.sign(self._stacking @ self.normal)
        #: The shortest lattice vectors (2, 3) in it, anticlockwise about the normal.
        self.vectors = np.array([first, second * np.sign(np.cross(first, second) @ self.normal)])
        along = first / np.linalg.norm(first)
        self._axes = np.array([along, np.cross(self.normal, along), self.normal])

    @property
    def indices(self) -> list[int]:
        """Miller's."""
        found = self._grain.conventional @ self._grain.axes.T @ self.normal / self.spacing
        whole = np.rint(12 * found).astype(np.int64)
        return (whole // np.gcd.reduce(whole)).tolist()

    def relaxed(self, shift: Floats) -> Fault:
        """The fault of a shift (3,) in the plane, with the planes free along their normal."""
        return self._slab.relaxed(self._axes[:2] @ shift)

    def rigid(self, shift: Floats, opening: float = 0.0) -> float:
        """The energy of two rigid halves that are shifted, and moved apart."""
        return self._slab.rigid(self._axes[:2] @ shift, opening)

    def unstable_fault_energy(self, burgers: Floats) -> float:
        """The highest relaxed energy on the straight way to this slip."""
        return highest_point(lambda share: self.relaxed(share * burgers).energy)

    def gamma_surface(self, intervals: int = 12) -> Floats:
        """A `Fault` for each shift (i, j) / intervals . `vectors`: (3, intervals + 1, the same)."""
        shares = np.indices((intervals, intervals)).reshape(2, -1).T / intervals
        faults = np.transpose([self.relaxed(shift) for shift in shares @ self.vectors])
        return np.pad(faults.reshape(3, intervals, intervals), ((0, 0), (0, 1), (0, 1)), "wrap")

    def surface_energy(self) -> float:
        """Of one free surface, with all atoms relaxed: (E_slab - E_crystal) / (2 area)."""
        slab, cell = self._stack.copy(), self._grain.cell.copy()
        slab.calc = cell.calc = self._calculator
        crystal = cell.get_potential_energy() * len(slab) / len(cell)

        def excess(positions: Floats) -> tuple[float, Floats]:
            slab.positions = positions.reshape(-1, 3)
            return slab.get_potential_energy() - crystal, -slab.get_forces().ravel()

        start = slab.positions.ravel().copy()
        bounds = start[:, None] + np.array([-1, 1]) * cell.get_volume() ** (1 / 3) / 4
        options = {"gtol": _AT_REST / 10, "ftol": 0}
        found = minimize(excess, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
        if abs(found.jac).max() > 10 * _AT_REST:
            raise SolveError(
                f"the surface {in_brackets(self.indices)} finds no equilibrium: a force of "
                f"{abs(found.jac).max():.2g} eV/Å is left"
            )
        return float(found.fun / (2 * np.linalg.norm(np.cross(*self.vectors))))

    @cached_property
    def _slab(self) -> ShiftedSlab:
        stiffness = np.einsum("ijkl,i,j,k,l->", self._grain.stiffness, *[self.normal] * 4)
        return ShiftedSlab(self._stack, stiffness, self._calculator)

    @cached_property
    def _stack(self) -> Atoms:
        """As thick as `LAYERS` close-packed planes, with the normal along z."""
        grain, step = self._grain, self._axes @ self._stacking
        basis = grain.cell.positions @ grain.axes.T @ self._axes.T
        heights = np.sort(basis[:, 2] % self.spacing)
        gaps = np.diff(heights, append=heights[0] + self.spacing)
        basis[:, 2] -= (heights + gaps / 2)[gaps.argmax()]
        basis -= np.outer(np.floor(basis[:, 2] / self.spacing), step)
        order = np.argsort(basis[:, 2], kind="stable")
        close_packed = (grain.atomic_volume * 4) ** (1 / 3) / np.sqrt(3)
        layers = 2 * ceil(LAYERS * close_packed / self.spacing / 2 - 1e-6)
        positions = (np.arange(layers)[:, None, None] * step + basis[order]).reshape(-1, 3)
        cell = [*(self.vectors @ self._axes.T * (1, 1, 0)), [0, 0, layers * step[2] + 2 * VACUUM]]
        return Atoms(np.tile(grain.cell.numbers[order], layers), positions, cell=cell, pbc=True)
