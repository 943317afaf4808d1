"""The strength of a checkerboard of damage that has a fault in it. Units are EA and l0.

Damage starts at several places, each of which picks one of the two colours of the checkerboard.
Where they meet out of step, the diagonals are strained more than elsewhere, and the lattice cracks
there first. A periodic cell with an odd number of columns cannot avoid such a fault.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from lattice import BondLaw
from lattice.connectivity import DIRECTIONS
from solvers.arrays import Floats
from solvers.errors import SolveError

#: Columns and rows of the cell with a fault. More columns hardly change its strength.
_FAULTED = (15, 2)
#: Load steps up to the largest strain, and within the one in which the stress peaks.
_STEPS = (24, 8)
#: The cell has cracked when its stress is down to this share of the peak.
_CRACKED = 0.7
#: Each step starts this many limit strains off the last, so that it does not end on a saddle.
_NUDGE = 1e-2
#: The force that may be left on a node, in units of a bond's limit force.
_BALANCED = 1e-3
#: The optimiser's tolerances, tried in turn until that is met.
_TOLERANCES = (1e-10, 1e-13, 0.0)


class CellState(NamedTuple):
    """A minimum of the cell's energy."""

    strain: float
    stress: float
    #: In limit strains: the contraction eps_yy, then the periodic part of the displacements.
    unknowns: Floats
    #: Of each bond, (directions, columns, rows), flattened.
    kappa: Floats


class PeriodicCell:
    """`columns` x `rows` braced squares in uniaxial stress along x, with small strains."""

    def __init__(self, law: BondLaw, columns: int, rows: int) -> None:
        self._law, self._area = law, columns * rows
        size = 1 + 2 * self._area
        units = np.eye(size)[:, 1:].reshape(size, columns, rows, 2)
        ends = [(np.roll(units, -d, (1, 2)) - units) @ d / (d @ d) for d in DIRECTIONS]
        squares = np.repeat(DIRECTIONS**2, self._area, axis=0)
        self._lengths = np.sqrt(squares.sum(axis=1))
        #: A bond's strain is `_along` eps_xx + `_to_strains` unknowns.
        self._to_strains = np.stack(ends, axis=1).reshape(size, -1).T.copy()
        self._along, self._to_strains[:, 0] = squares.T / self._lengths**2
        self._nudge = _NUDGE * np.random.default_rng(0).standard_normal(size)
        kappa = np.full(len(squares), law.limit_strain)
        self.unloaded = CellState(0.0, 0.0, np.zeros(size), kappa)

    def pull(self, start: CellState, strains: Floats) -> list[CellState]:
        """`start`, and the states at these eps_xx until the cell has cracked."""
        states = [start]
        for strain in strains:
            states.append(self._relax(states[-1], strain))
            if states[-1].stress < _CRACKED * max(state.stress for state in states):
                break
        return states

    def strength(self, largest_strain: float) -> float:
        """The largest stress on the way from the limit strain to `largest_strain`."""
        strains = np.linspace(0.999 * self._law.limit_strain, largest_strain, _STEPS[0])
        states = self.pull(self.unloaded, strains)
        peak = max(states, key=lambda state: state.stress)
        end = min(peak.strain + strains[1] - strains[0], largest_strain)
        closer = self.pull(peak, np.linspace(peak.strain, end, _STEPS[1] + 1)[1:])
        return max(state.stress for state in closer)

    def _relax(self, start: CellState, stretch: float) -> CellState:
        law, limit = self._law, self._law.limit_strain

        def bonds(unknowns: Floats) -> tuple[Floats, Floats, Floats]:
            strain = self._along * stretch + limit * (self._to_strains @ unknowns)
            kappa = np.maximum(start.kappa, strain)
            return strain, kappa, np.where(strain > 0, law.secant(kappa), 1) * strain

        def energy(unknowns: Floats) -> tuple[float, Floats]:
            strain, kappa, force = bonds(unknowns)
            total = float(self._lengths @ (force * strain / 2 + law.dissipation(kappa)))
            return total / limit**2, (self._lengths * force / limit) @ self._to_strains

        unknowns = start.unknowns + self._nudge
        # The optimiser's own verdict will not do: it stops wherever the energy falls slowly, and
        # complains of round-off in a true minimum. The forces tell.
        for tolerance in _TOLERANCES:
            found = minimize(energy, unknowns, method="L-BFGS-B", jac=True, tol=tolerance)
            unknowns, imbalance = found.x, abs(found.jac).max()
            if imbalance < _BALANCED:
                break
        else:
            raise SolveError(
                f"the periodic cell finds no equilibrium at a strain of {stretch:.4g}: "
                f"{imbalance:.2g} of a bond's limit force is out of balance"
            )
        _, kappa, force = bonds(unknowns)
        stress = (self._lengths * self._along) @ force / self._area
        return CellState(stretch, float(stress), unknowns, kappa)


@lru_cache(maxsize=16)
def faulted_strength(law: BondLaw, largest_strain: float) -> float:
    """The strength of a cell with one fault in each period."""
    return PeriodicCell(law, *_FAULTED).strength(largest_strain)
