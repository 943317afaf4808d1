"""A uniformly strained grain (Cauchy-Born rule): its energy, its sublattices and its stability."""

from collections.abc import Callable
from copy import copy
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from atomistic.polycrystal import Polycrystal
from atomistic.strained_cell import StrainedCell
from qc.atoms import strain_kernels
from qc.atoms.cauchy_born_fit import fitted_laws
from qc.atoms.strains import deformations, green_strain, mandel_basis
from solvers.arrays import Floats
from solvers.errors import InputError

#: The error of the shifts is measured at the nearest strain whose components are multiples of this.
_GRID = 1e-4
#: Stability is tested for waves in so many directions, by the dimension.
_WAVES = {2: 18, 3: 60}


class CauchyBorn:
    """That of one grain, in eV/A^3 and the specimen's frame. `cauchy_born_fit` has the symbols."""

    def __init__(self, crystal: Polycrystal, grain: int) -> None:
        self._dimension, cell = crystal.dimension, crystal.lattices[grain].primitive
        self._cell = StrainedCell(cell, crystal.potential.calculator())
        #: Of an atom, in A^3.
        self.atomic_volume = float(cell.get_volume() / len(cell))
        self._fit, self._clamped_fit = fitted_laws(crystal.potential, cell, self._dimension)
        try:
            self._to_acoustic = self._acoustic_map()
        except np.linalg.LinAlgError:
            raise InputError(
                f"{cell.get_chemical_formula()} is unstable at the lattice constants that it has "
                "in this specimen, before any load: some plane wave has no stiffness"
            ) from None

    @cached_property
    def clamped(self) -> Self:
        """The law with no shifts, as where all atoms are held."""
        if not self.has_shifts:
            return self
        law = copy(self)
        law._fit = self._clamped_fit
        return law

    @property
    def has_shifts(self) -> bool:
        return self._fit.shifts is not None

    @property
    def cohesion(self) -> float:
        """The energy density of the unstrained sites, from which W is counted."""
        return self._fit.cohesion

    @property
    def prestress(self) -> Floats:
        """s."""
        return self._fit.prestress

    @property
    def stiffness(self) -> Floats:
        """C."""
        return self._fit.stiffness

    def __call__(self, strains: Floats) -> tuple[Floats, Floats]:
        """W (n,) and dW / de (n, m), at Green strains e."""
        return self._fit.density(strains)

    def exact(self, gradients: Floats) -> Floats:
        """W from the potential itself, at derivatives (n, d, 3)."""
        state = self._cell.relaxed if self.has_shifts else self._cell.clamped
        return np.array([state(each).energy for each in deformations(gradients)]) - self.cohesion

    def shifts(self, gradients: Floats) -> Floats:
        """How far each atom of the primitive cell is from the uniform field, (n, atoms, 3): F p.

        The error of the fit at the mean of these strains is taken out, by asking the potential. So
        a uniform strain gets its exact shifts, however rough the potential's tables are.
        """
        strains = green_strain(gradients)
        mean = tuple(np.rint(strains.mean(axis=0) / _GRID).tolist())
        return (self._fit.shifts_at(strains) + self._shift_error(mean)) @ deformations(gradients)

    def softening(self, gradients: Floats) -> Floats:
        """The share of its stiffness that the worst hit plane wave has lost. At 1 it is unstable.

        This is Hill's (1962) condition: the acoustic tensor, over that of the unstrained grain.
        """
        relative = self._moduli(gradients) @ self._to_acoustic
        waves = relative.reshape(len(gradients), _WAVES[self._dimension], 3, 3)
        return 1 - strain_kernels.least_eigenvalues(waves)

    @cached_property
    def _shift_error(self) -> Callable[[tuple[float, ...]], Floats]:
        @lru_cache(maxsize=64)
        def error(on_grid: tuple[float, ...]) -> Floats:
            strain = _GRID * np.array(on_grid)
            metric = np.eye(3) + 2 * np.tensordot(strain, mandel_basis(self._dimension), 1)
            state = self._cell.relaxed(np.linalg.cholesky(metric))
            return state.settled * (state.shifts - self._fit.shifts_at(strain[None])[0])

        return error

    def _moduli(self, gradients: Floats) -> Floats:
        """The second derivatives (n, (3 d)^2) of W by the displacement's."""
        (count, d, _), strains, step = gradients.shape, green_strain(gradients), 1e-5
        basis, stresses = mandel_basis(d), self(strains)[1]
        moved = [self(strains + step * unit)[1] - stresses for unit in np.eye(len(basis))]
        straining = basis[:, :d].reshape(-1, 3) @ deformations(gradients)
        straining = straining.reshape(count, len(basis), 3 * d)
        material = straining.mT @ (np.stack(moved, axis=1) / step) @ straining
        geometric = stresses @ np.kron(basis[:, :d, :d], np.eye(3)).reshape(len(basis), -1)
        return material.reshape(count, 9 * d * d) + geometric

    def _acoustic_map(self) -> Floats:
        """Takes moduli to the acoustic tensors, in coordinates where the unstrained ones are I."""
        d, waves = self._dimension, _directions(self._dimension)
        unstrained = self._moduli(np.zeros((1, d, 3))).reshape(d, 3, d, 3)
        acoustic = np.einsum("wj,jilk,wl->wik", waves, unstrained, waves)
        whitened = np.einsum("wj,wai->jiwa", waves, np.linalg.inv(np.linalg.cholesky(acoustic)))
        return np.einsum("jiwa,lkwb->jilkwab", whitened, whitened).reshape(9 * d * d, -1)


def _directions(dimension: int) -> Floats:
    """Unit vectors spread evenly over half a circle, or over half a sphere by a spiral."""
    steps = (np.arange(_WAVES[dimension]) + 0.5) / _WAVES[dimension]
    if dimension == 2:
        return np.column_stack([np.cos(np.pi * steps), np.sin(np.pi * steps)])
    angles, radii = np.pi * (1 + 5**0.5) * _WAVES[3] * steps, np.sqrt(1 - steps**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), steps])
