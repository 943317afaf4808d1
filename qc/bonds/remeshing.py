"""A lattice model that can move to another mesh of the Quasicontinuum."""

from dataclasses import replace

import numpy as np

from lattice.equilibrium import Equilibrium
from lattice.history import History
from lattice.model import LatticeModel
from qc.bonds.cracks import broken, faces_of
from qc.bonds.drawing import lines_of
from qc.bonds.extended import ExtendedQC
from solvers.arrays import Floats, Ints, State
from solvers.errors import SolveError
from solvers.fields import Fields
from solvers.parallel import concatenate, share, whole
from solvers.path.model import Response, work
from solvers.path.settings import Convergence
from solvers.runtime import Comm, Vec


class RemeshingModel(LatticeModel):
    """Damage is kept by bond and not by mesh, so no change of mesh can heal or copy it."""

    discretisation: ExtendedQC

    def __init__(self, qc: ExtendedQC, convergence: Convergence | None, comm: Comm) -> None:
        super().__init__(qc, convergence, comm)
        #: The committed state as it was measured, before any change of mesh.
        self._accepted = self.committed.response

    def commit(self) -> None:
        super().commit()
        self._accepted = self.committed.response

    def concentration(self, bonds: Ints) -> Floats:
        """Within an element, a damaged bond stretches more than the interpolation says."""
        return self.discretisation.smeared.concentration(bonds)

    def fields(self) -> Fields:
        """The summed and the damaged bonds, and the edges of the elements that are not cells."""
        history = self.committed.history
        ends, cell_data = lines_of(self.discretisation, history)
        mine = share(ends.shape[1], self._comm)
        return self._lines(ends[:, mine], {name: data[mine] for name, data in cell_data.items()})

    def snapshot(self) -> State:
        qc = self.discretisation
        return super().snapshot() | {"split_cells": qc.tree.split.copy(), "faces": qc.faces.copy()}

    def restore(self, state: State) -> None:
        qc, history = self.discretisation, History(state["damaged"], state["kappa"])
        tree = replace(qc.tree, split=state["split_cells"])
        self._replace_mesh(ExtendedQC(qc.method, tree, state["faces"], history))
        super().restore(state)
        self._accepted = self.committed.response

    def release(self) -> None:
        """Free the matrix and its factor, which garbage collection cannot. Collective."""
        self.control.destroy()
        self.network.destroy()

    def _restore_format_1(self, state: State) -> None:
        """Of a beam, with unknowns of other shape functions. Its damage and load give them anew."""
        qc, (increment, rise) = self.discretisation, state["step"].tolist()
        history = History(state["damaged"], state["kappa"])
        origin = History(state["origin_damaged"], state["origin_kappa"])
        tree = replace(qc.tree, split=state["split_cells"])
        faces = faces_of(self.structure, broken(self.law, history))
        self._transfer(ExtendedQC(qc.method, tree, faces, history))
        self._accepted = Response.restored(state["response"])
        if not len(self.discretisation.rule.group):  # every site is a node, as it was
            super().restore(state)
        elif load := self._accepted.load:
            unit = self.elastic_solution()
            before = self._settle_at(unit * (load - rise), load - rise, origin, grow=False).unknowns
            after = self._settle_at(unit * load, load, history, grow=False).unknowns
            self.committed = Equilibrium(
                after, self._accepted, history, origin, increment, after - before, rise, rise
            )
            self.committed = self.trial = self._settle_again(self.committed)

    def _strain(self, unknowns: Vec) -> Floats:
        """What `BondLoads` takes, for the bonds of all ranks."""
        self.network.stretch(unknowns)
        bounds = self.discretisation.residual.strain_bound(nodal(unknowns), self.committed.history)
        return np.append(concatenate(self.network.strain, self._comm), bounds)

    def _replace_mesh(self, qc: ExtendedQC) -> None:
        self.release()
        self._discretise(qc)

    def _transfer(self, qc: ExtendedQC) -> None:
        """Carry the committed state over to another mesh, on which it is only a guess."""
        old, state = self.discretisation, self.committed
        self._replace_mesh(qc)
        both = np.hstack([nodal(state.unknowns), nodal(state.motion)])
        if both.any():
            both = qc.space.fit(lambda sites: old.interpolation(sites) @ both)
        else:
            both = np.zeros((qc.space.size, 4))
        held, displacement, _ = qc.conditions
        unknowns = np.where(held, state.response.load * displacement, both[:, :2])
        motion = np.where(held, state.load_rise * displacement, both[:, 2:])
        self.committed = replace(
            state, unknowns=self._vector(unknowns), motion=self._vector(motion)
        )

    def _remesh(self, qc: ExtendedQC) -> None:
        """Find where the last step ends on another mesh. Its damage stays as it was."""
        self._transfer(qc)
        state = self.committed
        try:
            settled = self._settle_again(state)
        except SolveError:  # a jump cannot be taken again, so hold the load and the damage
            settled = self._settle_again(replace(state, origin=state.history, increment=0.0))
        self.committed = replace(state, unknowns=settled.unknowns, response=settled.response)
        self._factored = self.committed

    def _accounted(self, trial: Equilibrium) -> Equilibrium:
        """The same state, with the energy that changes of mesh have added.

        The load loop sees one step from the old mesh's state. What that has in its energy balance
        beyond the step from the new mesh's state is due to the change of mesh.
        """
        old, new, end = self._accepted, self.committed.response, trial.response
        added = new.stored + new.dissipated - old.stored - old.dissipated
        added += work(new, end) - work(old, end)
        return replace(trial, response=end._replace(remeshing=old.remeshing + added))


def nodal(vector: Vec) -> Floats:
    """All of its entries, (nodes, 2), on every rank."""
    return whole(vector).reshape(-1, 2)
