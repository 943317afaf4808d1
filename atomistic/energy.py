"""The energy of a crystal over any choice of nodes and sampling sites, shared among ranks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from atomistic import clusters
from atomistic.crystal import Crystal
from atomistic.discretisation import Discretisation, for_components
from atomistic.evaluator import Forces
from solvers import parallel
from solvers.arrays import Floats, Ints
from solvers.routes import product
from solvers.runtime import Comm, Mat, Vec

#: A displacement (n, components) at reference positions (n, d).
type Field = Callable[[Floats], Floats]

#: Padding beyond the cut-off to start with, and to add when it proves too thin, in spacings.
#: Copies lie in gently strained elements, and need less than the block.
BLOCK_HALO, COPY_HALO, HALO_GROWTH = 0.6, 0.1, 0.5


class CrystalEnergy:
    """V(v) = sum over sampling sites of w [v_site(r0 + load * loading + Phi v) - v_site(r0)] - f.v

    The unknowns v are the displacements of the nodes on top of the loading field, so they
    vanish on prescribed atoms. Each rank evaluates its share of the sampling sites, inside padding.
    A potential that has no padding needs every site sampled, and divides the work by itself.
    The dead load f is zero until it is set, as by `match_gradient`.
    """

    def __init__(
        self,
        crystal: Crystal,
        discretisation: Discretisation,
        loading: Field,
        comm: Comm,
        halo: float = BLOCK_HALO,
    ) -> None:
        self.crystal, self.discretisation, self.comm = crystal, discretisation, comm
        self._loading, self._load = loading, 0.0
        self._halos = np.array([halo, COPY_HALO])
        sites, weights = discretisation.sampled, discretisation.weights
        together = clusters.in_block(crystal, sites, weights)
        self._block = sites[together][parallel.share(together.sum(), comm)].copy()
        apart = np.flatnonzero(~together)[parallel.share((~together).sum(), comm)]
        self._copied = sites[apart], weights[apart]
        self._calculators: list[Forces]
        if crystal.potential.weighable:
            self._calculators = [crystal.potential.calculator() for _ in range(2)]
        elif together.sum() == crystal.count:
            self._calculators = [crystal.potential.calculator().divided(comm)]
        else:
            raise ValueError(f"{crystal.potential!r} cannot give atoms the role of padding")
        #: f.
        self.dead_load: Vec | None = None
        self._last: _Evaluation | None = None
        self._pad()

    def create_unknowns(self) -> Vec:
        """A zero vector of unknowns."""
        return self._phi.createVecRight()

    @property
    def block_sites(self) -> Ints:
        """This rank's fully sampled sites."""
        return self._block

    def set_load(self, load: float, offset: Vec | None = None) -> None:
        """Scale the loading field. An `offset` from `placement` moves the atoms further."""
        self._load, self._last = load, None
        self._base.array[:] = self._members.at(load).ravel()
        if offset is not None:
            self._base.axpy(1.0, offset)

    def placement(self, other: "CrystalEnergy") -> Mat:
        """The matrix that takes the unknowns of `other` to the displacements of our atoms."""
        members = [part.cluster.members for part, _ in self._parts]
        phi = sparse.vstack([other._interpolation(group) for group in members])
        return other.distributed(phi, 3)

    def distributed(self, phi: sparse.sparray, components: int) -> Mat:
        """From this rank's rows of a Phi, the matrix that takes the unknowns to such vectors."""
        rows = for_components(sparse.csr_array(phi), components, self.crystal.components)
        owned = sum(map(len, self.discretisation.owned(self.comm)))
        return parallel.stack_rows(rows, owned * self.crystal.components, self.comm)

    def match_gradient(self, gradient: Vec) -> None:
        """Choose the dead load so that this is the gradient at v = 0."""
        self.dead_load = self._sum(self.create_unknowns()).gradient - gradient

    def evaluate(self, unknowns: Vec, gradient: Vec) -> float:
        _, energy, unloaded = self._sum(unknowns)
        if self.dead_load is None:
            unloaded.copy(gradient)
            return energy
        gradient.waxpy(-1.0, self.dead_load, unloaded)
        return float(energy - self.dead_load.dot(unknowns))

    def _sum(self, unknowns: Vec) -> "_Evaluation":
        """Without the dead load. Minimisers and measures often ask for the last state again."""
        if self._last is not None and self._last.unknowns.equal(unknowns):
            return self._last
        last, self._last = self._last, None
        at, gradient = (
            (last.unknowns, last.gradient) if last else (unknowns.copy(), unknowns.copy())
        )
        unknowns.copy(at)
        self._phi.multAdd(unknowns, self._base, self._positions)
        positions = self._positions.array_r.reshape(-1, 3)
        site_gradient = self._site_gradient.array.reshape(-1, 3)
        energy = sum(
            part.evaluate(positions[rows], site_gradient[rows]) for part, rows in self._parts
        )
        self._phi.multTranspose(self._site_gradient, gradient)
        self._last = _Evaluation(at, float(self.comm.allreduce(energy)), gradient)
        return self._last

    def widen_if_needed(self, unknowns: Vec) -> bool:
        """Check that in this state no missing atom is within the cut-off of a sampling site.

        If one is, thicken the padding and return True: the state must be relaxed again.
        """
        if not self.crystal.potential.weighable:
            return False
        self._phi.multAdd(unknowns, self._base, self._positions)
        positions = self._positions.array_r.reshape(-1, 3)
        width = self.crystal.components
        own = unknowns.array_r.reshape(-1, width)

        def place(atoms: clusters.Members) -> Floats:
            found = self._placed([atoms]).at(self._load)
            found[:, :width] += product(self._interpolation(atoms), own, self.comm)
            return found

        thin = np.array(
            [
                not part.padding_suffices(positions[rows], place, self.comm)
                for part, rows in self._parts
            ]
        )
        thin = self.comm.allreduce(thin.astype(int)) > 0
        if thin.any():
            self._halos += HALO_GROWTH * thin
            self._pad()
        return bool(thin.any())

    def _pad(self) -> None:
        crystal, (block_halo, copy_halo) = self.crystal, self._halos * self.crystal.spacing
        if crystal.potential.weighable:
            groups = [
                clusters.block(crystal, self._block, block_halo),
                clusters.copies(crystal, *self._copied, copy_halo),
            ]
        else:
            groups = [clusters.share(crystal, self._block)]
        border = len(groups[0].members.sites)
        self._parts = [
            (clusters.ClusterEnergy(crystal, cluster, calculator), rows)
            for cluster, calculator, rows in zip(
                groups, self._calculators, (slice(border), slice(border, None)), strict=False
            )
        ]
        self._members = self._placed([cluster.members for cluster in groups])
        self._phi = self.placement(self)
        self._base, self._positions, self._site_gradient = (
            self._phi.createVecLeft() for _ in range(3)
        )
        self.set_load(self._load)

    def _interpolation(self, members: clusters.Members) -> sparse.csr_array:
        if members.anchors is None:
            return self.discretisation.interpolation(members.sites)
        return self.discretisation.relative(members.sites, members.anchors)

    def _placed(self, groups: list[clusters.Members]) -> "_Placed":
        unloaded, fields, spare = [], [], ((0, 0), (0, 3 - self.crystal.components))
        for members in groups:
            points = self.crystal.positions(members.sites)
            field = self._loading(points)
            if members.anchors is not None:
                field = field - self._loading(self.crystal.positions(members.anchors))
            fields.append(np.pad(field, ((0, 0), (0, 3 - field.shape[1]))))
            unloaded.append(members.positions + np.pad(self.crystal.initial(points), spare))
        return _Placed(np.concatenate(unloaded), np.concatenate(fields))


class _Evaluation(NamedTuple):
    unknowns: Vec
    energy: float
    gradient: Vec


class _Placed(NamedTuple):
    """Positions (n, 3) under the loading field alone."""

    unloaded: Floats
    per_load: Floats

    def at(self, load: float) -> Floats:
        return self.unloaded + load * self.per_load
