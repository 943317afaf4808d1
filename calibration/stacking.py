"""The energy of a generalised stacking fault, from a slab whose upper half is shifted."""

from contextlib import suppress

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator
from scipy.optimize import minimize

from atomistic.cubic import SlipPlane
from solvers.arrays import Floats
from solvers.errors import SolveError

#: The vacuum above the slab, in A.
VACUUM = 15.0
#: Planes in the slab, which keep the fault far from either surface.
_LAYERS = 14
#: The gaps between planes that may open. Those at the surfaces may not: some potentials let a
#: surface collapse.
_FREE = slice(2, _LAYERS - 3)
#: How far a gap may close and open, as a share of its width. Beyond, the planes merge or part.
_TRAVEL = (-0.3, 0.8)
#: A relaxation has ended when it could gain less than this, in eV/A^2: 0.002 mJ/m^2.
_SETTLED = 1e-7


class ShiftedSlab:
    """A stack of slip planes, one atom each. Energies are in eV/A^2 above the perfect stack.

        gamma(shift) = min over g of [E(shift, g) - E(0, 0) - g . dE/dg(0, 0)] / area

    The openings g of the gaps are the unknowns because they barely couple, unlike the planes'
    heights. The last term cancels the pull of the surfaces, so that the perfect stack is at rest.
    Each relaxation goes downhill from g = 0, so it cannot end above the rigid shift.
    `stiffness` is the crystal's along the normal, in eV/A^3.
    """

    def __init__(
        self,
        element: str,
        plane: SlipPlane,
        lattice_constant: float,
        stiffness: float,
        calculator: BaseCalculator,
    ) -> None:
        first, second = lattice_constant * plane.sides
        step = lattice_constant * plane.axes @ plane.stacking
        self._perfect = np.outer(np.arange(_LAYERS), step)
        cell = [[first, 0, 0], [first / 2, second / 2, 0], [0, 0, self._perfect[-1, 2] + VACUUM]]
        self._atoms = Atoms([element] * _LAYERS, cell=cell, pbc=True, calculator=calculator)
        self._area = first * second / 2
        #: Openings are measured in this length, in which the energy's curvature is about one.
        self._unit = np.sqrt(step[2] / (stiffness * self._area))
        self._bounds = np.multiply(_TRAVEL, step[2] / self._unit)
        self._closed = np.zeros(_LAYERS - 1)[_FREE]
        self._reference, self._surface_pull = self._evaluate(np.zeros(2), self._closed)

    def rigid(self, shift: Floats) -> float:
        return self._excess(self._closed, shift)[0] / self._area

    def relaxed(self, shift: Floats) -> tuple[float, bool]:
        """The energy, and whether it is a minimum. If not, it is that of the rigid shift."""
        # LAMMPS refuses atoms that are closer than its tables reach.
        with suppress(SolveError):
            found = self._minimum(shift)
            if found is not None and not np.isclose(found[0][:, None], self._bounds, 1e-3).any():
                return found[1] / self._area, True
        return self.rigid(shift), False

    def _minimum(self, shift: Floats) -> tuple[Floats, float] | None:
        gain, bounds = _SETTLED * self._area, [self._bounds] * len(self._closed)
        slope = np.sqrt(2 * gain)
        options = {"gtol": slope / 3, "ftol": 0, "maxfun": 200}
        found = minimize(
            self._excess, self._closed, (shift,), "L-BFGS-B", True, bounds=bounds, options=options
        )
        openings, energy = found.x, float(found.fun)
        if np.linalg.norm(found.jac) < slope:
            return openings, energy
        # At a kink of a table or an abrupt cut-off the force does not vanish in the minimum.
        # So try each gap that is pulled at, until no step, however short, leads further down.
        stride, gradient = 0.05, found.jac
        for _ in range(200):
            before = energy
            for gap in np.flatnonzero(abs(gradient) > slope / 3):
                trial = openings.copy()
                trial[gap] = np.clip(trial[gap] - stride * np.sign(gradient[gap]), *self._bounds)
                if (tried := self._excess(trial, shift))[0] < energy:
                    openings, (energy, gradient) = trial, tried
            if before - energy < gain:
                stride /= 4
                if stride < slope / 4:
                    return openings, energy
        return None

    def _excess(self, openings: Floats, shift: Floats) -> tuple[float, Floats]:
        energy, gradient = self._evaluate(shift, openings)
        work = float(openings @ self._surface_pull)
        return energy - self._reference - work, gradient - self._surface_pull

    def _evaluate(self, shift: Floats, openings: Floats) -> tuple[float, Floats]:
        gaps, positions = np.zeros(_LAYERS - 1), self._perfect.copy()
        gaps[_FREE] = self._unit * openings
        positions[_LAYERS // 2 :, :2] += shift
        positions[1:, 2] += np.cumsum(gaps)
        self._atoms.positions = positions
        above = np.cumsum(self._atoms.get_forces()[:0:-1, 2])[::-1]
        energy = float(self._atoms.get_potential_energy())
        if not np.isfinite([energy, *above]).all():
            raise SolveError(
                f"the slab shifted by ({shift[0]:.3f}, {shift[1]:.3f}) A has no finite energy"
            )
        return energy, -self._unit * above[_FREE]
