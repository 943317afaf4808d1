"""The force that may be left on the atoms of a crystal whose dislocations a small load moves.

A stress s pulls at each atom of a core with a fraction of s times a spacing squared. If a load step
adds no more than the tolerance to that, the core stays wherever the descent happens to end.
"""

from math import inf

import numpy as np

from atomistic.polycrystal import Polycrystal
from specimen.loads import Displacement, Force, Strain

#: The tolerance is at most this share of a load step's stress on a spacing squared.
SHARE = 0.04
#: In eV/A: under this, round-off would decide.
FINEST = 1e-7


def loosest_tolerance(crystal: Polycrystal) -> float:
    """In eV/A; inf without dislocations, or under a load that is concentrated, as an indenter's."""
    problem = crystal.problem
    if not (crystal.dislocations and problem.loads and problem.path):
        return inf
    stiffness = crystal.grains[0].stiffness
    shear = (np.einsum("ijij", stiffness) - np.einsum("iijj", stiffness) / 3) / 10
    size = np.ptp(problem.specimen.bounds, axis=0).max()

    def stress(load: object) -> float:
        """Roughly, for a load factor of 1."""
        match load:
            case Strain():
                return float(shear * np.abs(load.gradient).max())
            case Displacement():
                return float(shear * np.nanmax(abs(load.vector)) / size)
            case Force():
                return float(abs(load.vector).max() / size ** (crystal.dimension - 1))
        return inf

    step = abs(np.diff(problem.path.factors)).min() * max(map(stress, problem.loads))
    return max(float(SHARE * step * crystal.spacing**2), FINEST) if step else inf
