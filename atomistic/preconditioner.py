"""The first guess at a crystal's inverse Hessian, kept up with its dislocations."""

from collections.abc import Callable

import numpy as np

from atomistic.cores import CoreAtoms, CoreHessian
from atomistic.crystal import GridCrystal
from atomistic.defects import Cores
from atomistic.discretisation import Discretisation, Displacement
from atomistic.stiffness import elastic_stiffness, tangent_stiffness
from solvers.inverse import Operator
from solvers.runtime import Comm, Mat

#: A tangent stiffness lasts until a core has gone this many spacings, or for so many iterations.
TRAVEL, SERVICE = 9.0, 400


class Preconditioner:
    """The inverse of a stiffness that is seldom renewed, made exact around the cores. Collective.

    `invert` gives the inverse of that stiffness. Under a pair potential it follows the slip and
    the strain; under any other it is the perfect crystal's.
    """

    def __init__(
        self,
        crystal: GridCrystal,
        discretisation: Discretisation,
        invert: Callable[[Mat], Operator],
        comm: Comm,
    ) -> None:
        self._crystal, self._discretisation, self._comm = crystal, discretisation, comm
        self._invert, self._follows = invert, crystal.pairwise
        self._inverse: Operator | None = None
        #: The cores and the count of iterations when the stiffness was made.
        self._made: tuple[Cores, int] | None = None
        self._hessian: CoreHessian | None = None

    def expire(self, cores: Cores, iterations: int) -> None:
        """Let go of a stiffness that is out of date. Cores that are still running should wait."""
        if self._follows and self._made is not None:
            before, since = self._made
            moved = np.linalg.norm(cores.since(before), axis=1).max(initial=0)
            same = len(cores.positions) == len(before.positions)
            if not (
                same and moved < TRAVEL * self._crystal.spacing and iterations < since + SERVICE
            ):
                self._inverse = None

    def __call__(
        self, cores: Cores, displacement: Displacement, iterations: int, *, at_rest: bool
    ) -> tuple[Operator, CoreAtoms]:
        """The operator for the present state, and the atoms of the cores.

        Unless those are `at_rest`, their Hessian would not last long enough to pay.
        """
        crystal, discretisation, comm = self._crystal, self._discretisation, self._comm
        if self._inverse is None:
            if self._follows:
                stiffness = tangent_stiffness(crystal, discretisation, displacement, comm)
            else:
                stiffness = elastic_stiffness(crystal, discretisation.quadrature(comm), comm)
            self._inverse, self._made = self._invert(stiffness), (cores, iterations)
        if self._hessian is None or not self._hessian.atoms.cores.same_as(cores):
            atoms = CoreAtoms(crystal, discretisation, cores, comm)
            if not (at_rest and crystal.pairwise and len(atoms.sites)):
                return self._inverse, atoms
            self._hessian = CoreHessian(atoms, discretisation, displacement)
        return self._hessian.balanced(self._inverse, displacement), self._hessian.atoms
