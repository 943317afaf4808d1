"""How the atoms of a rank follow from the unknowns and the load."""

import numpy as np
from scipy import sparse

from atomistic.boundary import Boundary
from atomistic.domain import Domain
from solvers import parallel
from solvers.arrays import Floats, Mask, Piece
from solvers.errors import InputError
from solvers.routes import Sorting
from solvers.runtime import MPI, PETSc, Vec


class Kinematics:
    """u = initial + load * loading + Phi v, for the sites of a domain.

    v has three unknowns for each atom that is not held in all components. They belong to the
    atom's owner, so Phi needs nothing of other ranks. Those of held components stay zero.
    """

    def __init__(self, domain: Domain, boundary: Boundary) -> None:
        self._comm = comm = domain.comm
        points = domain.crystal.positions(domain.sites)
        #: The components (n, 3) that the problem holds, and its forces for a unit of load.
        self.prescribed, moved, self.forces = boundary.conditions(points)
        far_field = boundary.far_field(points)
        self.initial = domain.crystal.initial(points)
        self.loading = np.where(self.prescribed, moved, far_field)
        #: What a unit of load moves the held atoms by, beyond what it moves all.
        self.abrupt = self.loading - far_field
        held = self.prescribed | _pinned(domain, points, self.prescribed)
        if not comm.allreduce(not held.all()):
            raise InputError("every atom is held: the supports and loads leave none free to move")
        #: The rows of the atoms that have unknowns, and which of those unknowns can move.
        self.free = np.flatnonzero(~held.all(axis=1))
        self.movable = ~held[self.free].ravel()
        self._in_order = Sorting(domain.sites[self.free], comm)
        components = (3 * self.free[:, None] + np.arange(3)).ravel()
        entries = 1.0 * self.movable, components, np.arange(len(components) + 1)
        self._phi_transposed = sparse.csr_array(entries, (len(components), held.size))
        self._phi = self._phi_transposed.T

    def vector(self) -> Vec:
        """New unknowns, all zero. Collective."""
        vector = PETSc.Vec().create(self._comm)
        vector.setSizes((len(self.movable), None))
        vector.setType("standard")
        return vector

    def spread(self, values: Floats) -> Floats:
        """Phi v, (n, 3), of this rank's unknowns."""
        return (self._phi @ values).reshape(-1, 3)

    def restricted(self, forces: Floats) -> Floats:
        """Phi^T f, of forces (n, 3) on this rank's atoms."""
        return self._phi_transposed @ forces.ravel()

    def displacement(self, values: Floats, load: float) -> Floats:
        """u (n, 3)."""
        return self.initial + load * self.loading + self.spread(values)

    @property
    def sorted_rows(self) -> slice:
        """Where the result of `sorted` is among those of all ranks. Collective."""
        starts = parallel.starts(3 * len(self._in_order), self._comm).tolist()
        return slice(*starts[self._comm.rank : self._comm.rank + 2])

    def sorted(self, values: Floats) -> Piece:
        """Unknowns in the order of their sites, the same on any number of ranks. Collective."""
        return self._in_order.sorted(values.reshape(-1, 3)).ravel().view(Piece)

    def unsorted(self, stored: np.ndarray) -> Floats:
        """The inverse of `sorted`, of a `Piece` or of the whole. Collective."""
        rows = parallel.own_rows(stored, 3 * len(self._in_order), self._comm)
        return self._in_order.unsorted(rows.reshape(-1, 3)).ravel()


def _pinned(domain: Domain, points: Floats, held: Mask) -> Mask:
    """A translation that nothing resists is taken out at the middle atom, which feels no force."""
    comm = domain.comm
    centre = comm.allreduce(points.sum(axis=0)) / domain.count
    distances = np.linalg.norm(points - centre, axis=1)
    least = comm.allreduce(distances.min(initial=np.inf), op=MPI.MIN)
    # Round-off, which depends on the ranks, must not choose among atoms that are equally near.
    nearest = domain.sites[distances <= least + domain.crystal.tolerance]
    middle = parallel.concatenate(nearest, comm).min()
    return np.outer(domain.sites == middle, comm.allreduce(held.sum(axis=0)) == 0)
