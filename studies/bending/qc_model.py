"""A damage lattice on a Quasicontinuum mesh that follows its crack."""

from dataclasses import replace

import numpy as np

from lattice.beam import Beam
from lattice.crack import Crack
from lattice.history import History
from lattice.model import LatticeModel
from lattice.shapes import Box, Disc, Notch
from lattice.structure import Structure
from qc.bond_criteria import BondCriteria
from qc.bond_loads import BondLoads
from qc.extended import ExtendedQC, Method
from qc.first_mesh import (
    first_tree,
    refined_where_worst,
    stiffness_errors,
    strain_errors,
    stretching_pair,
)
from solvers.arrays import Floats, Ints, State, distinct
from solvers.fields import Fields
from solvers.findings import Finding
from solvers.parallel import concatenate, share, whole
from solvers.path.model import work
from solvers.runtime import Comm, Vec
from studies.bending.case import BendingCase
from studies.bending.clearance import guard_size, padding_boxes
from studies.bending.model import convergence
from studies.bending.specimen import all_aggregates, build_problem

#: A larger error of the stiffness is a finding.
TOO_STIFF = 0.1
#: The first mesh of order 2 is refined until that error is estimated to be under this.
STIFFNESS_TOLERANCE = 0.002
#: Before damage starts, so is a bound on the error in strain of the bond at which it will.
#: A looser one shifts the first steps by enough to tip how the checkerboard falls.
STRAIN_TOLERANCE = 0.001
#: After the first coarsening, another is tried each time the force has fallen to this share.
COARSEN_AGAIN = 0.7


class QCModel(LatticeModel):
    """The mesh is adapted to the guess for a step, and again until it suits the solution.

    Damage is kept by bond and not by mesh, so no change of mesh can heal or copy it.
    """

    discretisation: ExtendedQC

    def __init__(
        self, case: BendingCase, beam: Beam, element_size: float, better: str, comm: Comm
    ) -> None:
        """`better` names the model to recommend if the mesh proves too coarse."""
        method = Method(beam, case.material.law, case.qc.order)
        crack = Crack.trace(beam, method.law, History()).straightened()
        tree = first_tree(method, element_size)
        super().__init__(ExtendedQC(method, tree, crack, History()), convergence(case), comm)
        self._case, self.beam = case, beam
        self._criteria = BondCriteria(case.qc.refine_threshold, case.qc.coarsen_threshold, tree)
        #: The committed state as it was measured, before any change of mesh.
        self._accepted = self.committed.response
        self._element_size, self._better = element_size, better
        #: By how much the first mesh is estimated to be too stiff.
        self._locking = 0.0
        #: The force at the first coarsening, or the last try since.
        self._coarsened_at = np.inf

    @property
    def findings(self) -> list[Finding]:
        """What the model's own solution says against it."""
        if self._locking <= TOO_STIFF:
            return []
        what = f"the mesh makes the beam about {self._locking:.0%} too stiff"
        where = f"in its elements of {self._element_size:g} l0"
        return [Finding(what, where, "the first load", self._better)]

    def stiffness(self) -> float:
        """Order 2 refines its mesh until that is accurate. Order 1 is checked against order 2."""
        qc = self.discretisation
        if qc.method.order == 1:
            settings = self._case.qc.model_copy(update={"order": 2})
            case = self._case.model_copy(update={"qc": settings})
            quadratic = QCModel(case, self.beam, self._element_size, self._better, self._comm)
            self._locking = super().stiffness() / quadratic.stiffness() - 1
            quadratic._release()
            return super().stiffness()
        while True:
            errors = stiffness_errors(qc, _nodal(self.elastic_solution()))
            self._locking = float(errors.sum())
            if self._locking <= STIFFNESS_TOLERANCE:
                break
            qc = ExtendedQC(qc.method, refined_where_worst(qc, errors), qc.crack, History())
            self._transfer(qc)
        self._criteria = replace(self._criteria, first=qc.tree)
        return super().stiffness()

    def load_to_damage(self, sign: float = 1.0) -> float:
        """Sampling bonds cannot damage, so the mesh is first adapted to a linear estimate."""
        while True:
            unknowns = self.elastic_solution()
            unknowns.scale(1e-6 / unknowns.dot(self.network.load))
            strain = self._strain(unknowns)
            loads = BondLoads(self.discretisation, strain, History())
            strain /= np.sqrt(max(loads.highest, loads.usage().max(initial=0)))
            if not (better := self._better_mesh(strain) or self._sharper_mesh(loads)):
                break
            self._transfer(better)
        increment = super().load_to_damage()
        while better := self._better_mesh(self._strain(self.trial.unknowns)):
            self._transfer(better)
            increment = super().load_to_damage()
        return increment

    def attempt(self, increment: float) -> None:
        force = self.committed.response.force
        coarsen = self.committed.rise < 0 and force < COARSEN_AGAIN * self._coarsened_at
        better = self._better_step(self.guess(increment)[0], coarsen=coarsen)
        shrinks = better is not None and len(better.mesh.nodes) < len(
            self.discretisation.mesh.nodes
        )
        if coarsen and (shrinks or np.isfinite(self._coarsened_at)):
            self._coarsened_at = force
        if better:
            self._remesh(better)
        super().attempt(increment)
        while better := self._better_step(self.trial.unknowns):
            self._remesh(better)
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

    def concentration(self, bonds: Ints) -> Floats:
        """Within an element, a damaged bond stretches more than the interpolation says."""
        return self.discretisation.smeared.concentration(bonds)

    def fields(self) -> Fields:
        """The summed and the damaged bonds, and the edges of the elements that are not cells."""
        qc = self.discretisation
        bonds = distinct(np.append(qc.bonds, self.committed.history.ids))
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
            "first_split_cells": self._criteria.first.split.copy(),
            "summed_by_sites": np.array(qc.method.by_sites),
            "crack_path": qc.crack.path.copy(),
            "locking": np.array(self._locking),
            "coarsened_at": np.array(self._coarsened_at),
            "crack_tip": np.array(qc.crack.tip),
        }

    def restore(self, state: State) -> None:
        tree = replace(self.discretisation.tree, split=state["split_cells"])
        crack = Crack(self.beam.grid, state["crack_path"], int(state["crack_tip"]))
        # Release 0.1.0 summed by sites, and began with no cell split.
        by_sites = bool(state.get("summed_by_sites", True))
        first = replace(tree, split=state.get("first_split_cells", tree.split[:0]))
        self._criteria = replace(self._criteria, first=first)
        method = replace(self.discretisation.method, by_sites=by_sites)
        history = History(state["damaged"], state["kappa"])
        self._replace_mesh(ExtendedQC(method, tree, crack, history))
        super().restore(state)
        self._locking = float(state["locking"])
        self._coarsened_at = float(state.get("coarsened_at", np.inf))
        self._accepted = self.committed.response

    def _strain(self, unknowns: Vec) -> Floats:
        """That of the sampled bonds of all ranks."""
        self.network.stretch(unknowns)
        return concatenate(self.network.strain, self._comm)

    def _better_mesh(self, strain: Floats) -> ExtendedQC | None:
        return self._criteria.adapt(self.discretisation, strain, strain, History(), coarsen=False)

    def _sharper_mesh(self, loads: BondLoads) -> ExtendedQC | None:
        """For order 2, one on which the most strained bond is more accurate, if need be."""
        qc = self.discretisation
        if qc.method.order == 1:
            return None
        pair = stretching_pair(qc, int(loads.usage().argmax()))
        forces = self._vector(pair)
        primal, dual = _nodal(self.elastic_solution()), _nodal(self.elastic_solution(forces))
        errors = strain_errors(qc, primal, pair, dual)
        if errors.sum() <= STRAIN_TOLERANCE:
            return None
        return ExtendedQC(qc.method, refined_where_worst(qc, errors), qc.crack, History())

    def _better_step(self, end: Vec, *, coarsen: bool = False) -> ExtendedQC | None:
        start = self.committed
        before, after = self._strain(start.unknowns), self._strain(end)
        qc = self.discretisation
        return self._criteria.adapt(qc, before, after, start.history, coarsen=coarsen)

    def _release(self) -> None:
        self.control.destroy()
        self.network.destroy()

    def _replace_mesh(self, qc: ExtendedQC) -> None:
        self._release()
        self._discretise(qc)

    def _transfer(self, qc: ExtendedQC) -> None:
        """Carry the committed state over to another mesh, on which it is only a guess."""
        old, state = self.discretisation, self.committed
        self._replace_mesh(qc)
        both = np.hstack([_nodal(state.unknowns), _nodal(state.motion)])
        unknowns, motion = np.hsplit(qc.space.fit(lambda sites: old.interpolation(sites) @ both), 2)
        self.committed = replace(
            state, unknowns=self._vector(unknowns), motion=self._vector(motion)
        )

    def _remesh(self, qc: ExtendedQC) -> None:
        """Find where the last step ends on another mesh. Its damage stays as it was."""
        self._transfer(qc)
        state = self.committed
        self._precondition(state)
        guess = state.unknowns.copy(), state.response.force
        end = self._settle(*guess, state.origin, state.increment, certify=False, rough=True)
        self.committed = replace(state, unknowns=end.unknowns, response=end.response)
        self._factored = self.committed


def _nodal(vector: Vec) -> Floats:
    return whole(vector).reshape(-1, 2)


def build_beam(case: BendingCase) -> Beam:
    """The specimen with its padding, notches, holes and aggregates."""
    specimen = case.specimen
    middle, guard = specimen.length // 2, guard_size(specimen, case.padding)
    boxes = [
        np.add(box.bounds, [middle, 0]).T.astype(int)
        for box in padding_boxes(specimen, case.padding)
    ]
    return Beam(
        specimen.length,
        specimen.height,
        load_columns=tuple(middle + x for x in specimen.load_points),
        padding=tuple(Box(*box.ravel().tolist()) for box in boxes),
        padding_stiffness=case.padding.stiffness,
        guards=(Box(0, guard, 0, guard), Box(specimen.length - guard, specimen.length, 0, guard)),
        notches=tuple(Notch(middle + cut.x, cut.depth) for cut in specimen.all_notches),
        holes=tuple(Disc(middle + c.x, c.y, c.radius) for c in specimen.holes),
        aggregates=tuple(Disc(middle + c.x, c.y, c.radius) for c in all_aggregates(case)),
        aggregate_stiffness=case.aggregates.stiffness,
        interface_strength=case.aggregates.interface_strength,
        structure=Structure(build_problem(case)),
    )
