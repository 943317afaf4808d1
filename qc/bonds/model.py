"""A damage lattice on a Quasicontinuum mesh that follows its cracks."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lattice.equilibria import LARGEST_STRAIN
from lattice.equilibrium import Equilibrium
from lattice.history import History
from lattice.material import LatticeMaterial
from lattice.structure import Structure
from qc.adaptation import adapt
from qc.bonds.criteria import BondCriteria
from qc.bonds.extended import ExtendedQC
from qc.bonds.first_mesh import first_mesh, refined_where_worst, squared_errors, stretching_pair
from qc.bonds.method import Meshing, Method
from qc.bonds.remeshing import RemeshingModel, nodal
from qc.bonds.usage import BondLoads
from solvers.arrays import Floats, State
from solvers.findings import Finding
from solvers.path.settings import Convergence, Wording
from solvers.runtime import MPI, Comm, PETSc, Vec
from specimen import Problem

#: A larger error of the stiffness is a finding,
TOO_STIFF = 0.1
#: and for order 2 so is a new mesh that moves the force by more than this share of the largest.
LARGEST_SHIFT = 0.05
#: The first mesh of order 2 is refined until that error is estimated to be under this.
STIFFNESS_TOLERANCE = 0.002
#: Before damage starts, so is a bound on the error in strain of the bond at which it will.
#: A looser one shifts the first steps by enough to tip how the checkerboard falls.
STRAIN_TOLERANCE = 0.001
#: After the first coarsening, another is tried each time the force has fallen to this share,
COARSEN_AGAIN = 0.7
#: or the faces of the cracks have grown by this factor.
LONGER_CRACKS = 1.5


class QCModel(RemeshingModel):
    """A `SofteningModel` with few unknowns where the lattice is far from damaging. Collective.

    The mesh is adapted to the guess for a step, and again until it suits the solution.
    """

    def __init__(
        self,
        problem: Problem[LatticeMaterial],
        meshing: Meshing | None = None,
        convergence: Convergence | None = None,
        comm: Comm = MPI.COMM_WORLD,
        wording: Wording | None = None,
    ) -> None:
        self._method = Method(Structure(problem), meshing or Meshing())
        super().__init__(first_mesh(self._method), convergence, comm)
        self._criteria = BondCriteria(self._method, self.discretisation.tree)
        self._wording = wording or Wording()
        #: By how much the first mesh is estimated to be too stiff.
        self._locking = 0.0
        #: The force and the number of faces at the first coarsening, or the last try since.
        self._coarsened_at, self._faces_then = np.inf, 0
        #: The largest force, the most that a new mesh has moved it, and the force where it did.
        self._shift = np.zeros(3)

    @property
    def findings(self) -> list[Finding]:
        """What the model's own solution says against it."""
        found, meshing, (largest, shift, force) = [], self._method.meshing, self._shift
        if self._locking > TOO_STIFF:
            what = f"the mesh makes the specimen about {self._locking:.0%} too stiff"
            where = f"in its elements of {self._method.element_size:g} l0"
            found.append(Finding(what, where, "the first load", meshing.better))
        if meshing.order == 2 and shift > LARGEST_SHIFT * largest:
            what = f"a change of mesh moved the force by {shift / largest:.1%} of its largest value"
            onset = self._wording.force.format(force)
            found.append(Finding(what, "around the cracks", onset, "full"))
        return found

    def stiffness(self) -> float:
        """Order 2 refines its mesh until that is accurate. Order 1 is checked against order 2."""
        if self._method.meshing.order == 1:
            meshing = replace(self._method.meshing, order=2)
            quadratic = QCModel(self.structure.problem, meshing, self._convergence, self._comm)
            self._locking = abs(super().stiffness() / quadratic.stiffness() - 1)
            quadratic.release()
        else:
            adapt(self._small_elastic_solution, self._stiffer_than_allowed, self._transfer)
            self._criteria = replace(self._criteria, first=self.discretisation.tree)
        return super().stiffness()

    def load_to_damage(self, sign: float = 1.0) -> float:
        """Sampling bonds cannot damage, so the mesh is first adapted to a linear estimate."""
        adapt(lambda: self._small_elastic_solution() * sign, self._mesh_for_onset, self._transfer)
        self.trial, increment = adapt(
            lambda: self._onset(sign), lambda end: self._better(end[0].unknowns), self._transfer
        )
        return increment

    def attempt(self, increment: float) -> None:
        self._prepare_for(lambda: self.guess(increment)[0])
        self._step(lambda: self._dissipate(increment), damaging=True)

    def attempt_load(self, load: float) -> float:
        if damaging := self.committed.damages_towards(load):
            self._prepare_for(lambda: self.guess_at(load))
        self._step(lambda: self._load(load), damaging=damaging)
        return self.trial.increment

    def snap(self, push: float) -> None:
        self._step(lambda: self._snap(push), damaging=False)

    def commit(self) -> None:
        old, new = self._accepted, self.committed.response
        self._shift[0] = max(self._shift[0], abs(self.trial.response.force))
        if (shift := abs(new.force - old.force)) > self._shift[1]:
            self._shift[1:] = shift, old.force
        super().commit()

    def snapshot(self) -> State:
        return super().snapshot() | {
            "first_split_cells": self._criteria.first.split.copy(),
            "locking": np.array(self._locking),
            "coarsened_at": np.array(self._coarsened_at),
            "faces_then": np.array(self._faces_then),
            "shift": self._shift.copy(),
        }

    def restore(self, state: State) -> None:
        self._locking = float(state["locking"])
        if "faces" not in state:
            self._restore_format_1(state)
            return
        super().restore(state)
        first = replace(self._criteria.first, split=state["first_split_cells"])
        self._criteria = replace(self._criteria, first=first)
        self._coarsened_at = float(state["coarsened_at"])
        self._faces_then = int(state["faces_then"])
        self._shift = state["shift"].copy()

    def _prepare_for(self, guess: Callable[[], Vec]) -> None:
        """Adapt the mesh to the guess for a step in which damage grows."""
        qc, state, coarsen = self.discretisation, self.committed, self._time_to_coarsen()
        better = self._better(guess(), damaging=True, coarsen=coarsen)
        if coarsen:
            shrinks = better is not None and len(better.mesh.nodes) < len(qc.mesh.nodes)
            if state.rise < 0 and (shrinks or np.isfinite(self._coarsened_at)):
                self._coarsened_at = abs(state.response.force)
            self._faces_then = len((better or qc).faces)
        if better:
            self._remesh(better)
            adapt(guess, lambda end: self._better(end, damaging=True), self._remesh)

    def _step(self, solve: Callable[[], Equilibrium], *, damaging: bool) -> None:
        """Make the trial state what `solve` finds, on a mesh that suits it."""
        end = adapt(solve, lambda end: self._better(end.unknowns, damaging=damaging), self._remesh)
        self.trial = self._accounted(end)

    def _better(
        self, end: Vec, *, damaging: bool = False, coarsen: bool = False
    ) -> ExtendedQC | None:
        """A mesh for a step to `end`. Only one that is `damaging` is followed by others like it."""
        start, after = self.committed, self._strain(end)
        before = self._strain(start.unknowns) if damaging else after
        return self._criteria.adapt(
            self.discretisation, before, after, start.history, coarsen=coarsen
        )

    def _time_to_coarsen(self) -> bool:
        state = self.committed
        if state.rise < 0 and abs(state.response.force) < COARSEN_AGAIN * self._coarsened_at:
            return True
        return len(self.discretisation.faces) > LONGER_CRACKS * max(self._faces_then, 100)

    def _small_elastic_solution(self) -> Vec:
        """So small that the strains are linear in it."""
        unknowns = self.elastic_solution()
        return unknowns * (1e-6 / unknowns.norm(PETSc.NormType.INFINITY))

    def _stiffer_than_allowed(self, unknowns: Vec) -> ExtendedQC | None:
        """The share by which a mesh is too stiff is the energy of the error over the solution's."""
        qc = self.discretisation
        twice_stored = 2 * self.network.evaluate(unknowns, 0.0, self._vector()).stored
        errors = squared_errors(qc, nodal(unknowns)) / twice_stored
        self._locking = float(errors.sum())
        return None if self._locking <= STIFFNESS_TOLERANCE else self._refined(errors)

    def _mesh_for_onset(self, unknowns: Vec) -> ExtendedQC | None:
        """One that resolves the bond that will damage first, and for order 2 gets its strain right.

        The error in its stretch is the energy product of the errors of two solutions: this one, and
        that under a pair of forces on the bond.
        """
        qc, strain = self.discretisation, self._strain(unknowns)
        loads = BondLoads(qc, strain, History())
        highest = np.sqrt(max(loads.highest, loads.usage().max(initial=0)))
        if highest * LARGEST_STRAIN <= abs(strain[: len(qc.weights)]).max():
            return None  # this load never damages
        strain /= highest
        better = self._criteria.adapt(qc, strain, strain, History(), coarsen=False)
        if better or self._method.meshing.order == 1:
            return better
        primal, pair = nodal(unknowns), stretching_pair(qc, int(loads.usage().argmax()))
        dual = nodal(self.elastic_solution(self._vector(pair)))
        errors: Floats = np.sqrt(squared_errors(qc, primal) * squared_errors(qc, dual))
        errors /= np.vdot(pair, primal)
        return None if errors.sum() <= STRAIN_TOLERANCE else self._refined(errors)

    def _refined(self, errors: Floats) -> ExtendedQC:
        qc = self.discretisation
        return ExtendedQC(qc.method, refined_where_worst(qc, errors), qc.faces, History())
