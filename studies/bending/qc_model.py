"""A damage lattice on a Quasicontinuum mesh that follows its crack."""

from dataclasses import replace

import numpy as np

from lattice.beam import Beam
from lattice.crack import Crack
from lattice.history import History
from qc.bond_criteria import BondCriteria
from qc.extended import ExtendedQC
from solvers.arrays import State
from solvers.parallel import concatenate, share, whole
from solvers.runtime import Comm, Vec
from studies.bending.case import BendingCase
from studies.bending.lattice_model import LatticeModel
from studies.bending.model import work
from studies.study import Fields, Finding

#: The path on a new mesh is picked up at this share of the step. At none of it, a single bond
#: with nothing left to dissipate would set the force.
PICK_UP = 0.02
#: A larger error of the stiffness is a finding.
TOO_STIFF = 0.1


class QCModel(LatticeModel):
    """The mesh is adapted to the guess for a step, and again until it suits the solution.

    Damage is kept by bond and not by mesh, so no change of mesh can heal or copy it.
    """

    discretisation: ExtendedQC

    def __init__(
        self, case: BendingCase, beam: Beam, element_size: float, better: str, comm: Comm
    ) -> None:
        """`better` names the model to recommend if the mesh proves too coarse."""
        law = case.material.law
        crack = Crack.trace(beam, law, History()).straightened()
        super().__init__(case, ExtendedQC.coarsest(beam, element_size, crack), comm)
        self._criteria = BondCriteria(law, case.qc.refine_threshold, case.qc.coarsen_threshold)
        #: The committed state as it was measured, before any change of mesh.
        self._accepted = self.committed.response
        self._element_size, self._better = element_size, better
        #: By how much the first mesh is estimated to be too stiff.
        self._locking = 0.0

    @property
    def findings(self) -> list[Finding]:
        """What the model's own solution says against it."""
        if self._locking <= TOO_STIFF:
            return []
        what = f"the mesh makes the beam about {self._locking:.0%} too stiff"
        where = f"in its elements of {self._element_size:g} l0"
        return [Finding(what, where, "the first load", self._better)]

    def stiffness(self) -> float:
        """Also estimates its error, which is of second order, from elements of half the size."""
        stiffness, size = super().stiffness(), self._element_size
        if size > 1:
            half = max(size / 2, 1.0)
            finer = ExtendedQC.coarsest(self.beam, half, self.discretisation.crack)
            gain = stiffness - LatticeModel(self._case, finer, self._comm).stiffness()
            error = gain * (size**2 - 1) / (size**2 - half**2)
            self._locking = error / max(stiffness - error, error / 10)
        return stiffness

    def load_to_damage(self) -> float:
        increment = super().load_to_damage()
        while better := self._better_mesh(coarsen=False):
            self._transfer(better)
            increment = super().load_to_damage()
        return increment

    def attempt(self, increment: float) -> None:
        self.network.stretch(self.guess(increment)[0])
        if better := self._better_mesh(coarsen=self.committed.rise < 0):
            self._remesh(better, increment)
        super().attempt(increment)
        while better := self._better_mesh(coarsen=False):
            self._remesh(better, increment)
            super().attempt(increment)

        # The loop sees one step from the old mesh's state. What that has in its energy balance
        # beyond the step from the new mesh's state is due to the change of mesh.
        old, new, end = self._accepted, self.committed.response, self.trial.response
        added = new.stored + new.dissipated - old.stored - old.dissipated
        added += work(new, end) - work(old, end)
        self.trial = replace(self.trial, response=end._replace(remeshing=old.remeshing + added))

    def commit(self) -> None:
        super().commit()
        self._accepted = self.committed.response

    def fields(self) -> Fields:
        """The sampled and the damaged bonds, and the edges of the elements that are not cells."""
        qc = self.discretisation
        bonds = np.union1d(qc.bonds, self.committed.history.ids)
        bonds = bonds[share(len(bonds), self._comm)]
        resolved = np.isin(bonds, qc.bonds[qc.resolved]).astype(np.int8)
        corners = qc.mesh.nodes[qc.mesh.simplices[qc.mesh.volumes > 0.5]]
        corners = corners[share(len(corners), self._comm)]
        edges = np.stack([corners.ravel(), np.roll(corners, 1, axis=1).ravel()])
        cell_data = {
            "damage": np.concatenate([self._damage(bonds), np.zeros(corners.size)]),
            "resolved": np.pad(resolved, (0, corners.size)),
            "element_edge": np.repeat(np.arange(2, dtype=np.int8), [len(bonds), corners.size]),
        }
        return self._lines(np.hstack([self.beam.ends(bonds), edges]), cell_data)

    def snapshot(self) -> State:
        qc = self.discretisation
        return super().snapshot() | {
            "split_cells": qc.tree.split.copy(),
            "crack_path": qc.crack.path.copy(),
            "locking": np.array(self._locking),
            "crack_tip": np.array(qc.crack.tip),
        }

    def restore(self, state: State) -> None:
        tree = replace(self.discretisation.tree, split=state["split_cells"])
        crack = Crack(self.beam.grid, state["crack_path"], int(state["crack_tip"]))
        self._replace_mesh(ExtendedQC(self.beam, tree, crack))
        super().restore(state)
        self._locking = float(state["locking"])
        self._accepted = self.committed.response

    def _better_mesh(self, *, coarsen: bool) -> ExtendedQC | None:
        strain = concatenate(self.network.strain, self._comm)
        history = self.committed.history
        return self._criteria.adapt(self.discretisation, strain, history, coarsen=coarsen)

    def _replace_mesh(self, qc: ExtendedQC) -> None:
        self.control.destroy()
        self.network.destroy()
        self._discretise(qc)

    def _transfer(self, qc: ExtendedQC) -> None:
        """Carry the committed state over to another mesh, on which it is only a guess."""
        old, state = self.discretisation, self.committed
        self._replace_mesh(qc)

        def carried(vector: Vec) -> Vec:
            nodal = whole(vector).reshape(-1, 2)
            return self._vector(qc.space.fit(lambda sites: old.interpolation(sites) @ nodal))

        self.committed = replace(
            state, unknowns=carried(state.unknowns), motion=carried(state.motion)
        )

    def _remesh(self, qc: ExtendedQC, increment: float) -> None:
        """Find where the path goes on from the committed damage on another mesh."""
        self._transfer(qc)
        state = self.committed
        self._precondition(state)
        guess = state.unknowns.copy(), state.response.force
        onset = self._settle(*guess, state.history, PICK_UP * increment, certify=False)
        self.committed = replace(state, unknowns=onset.unknowns, response=onset.response)
        self._factored = self.committed
