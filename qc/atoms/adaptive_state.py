"""The state of any problem at a load, on a mesh that can be changed."""

from collections import Counter
from dataclasses import replace

import numpy as np

from atomistic.polycrystal import Polycrystal
from qc.atoms import criteria
from qc.atoms.body import Body
from qc.atoms.corrected import CorrectedState, stand_in
from qc.atoms.coupling import Coupling
from qc.atoms.criteria import Accuracy, Assessment
from qc.atoms.layout import Layout, Plan
from qc.atoms.rim import Rim
from qc.atoms.state import MeshState
from solvers.arrays import State
from solvers.errors import InputError, SolveError
from solvers.minimise import Limits
from solvers.runtime import Comm, PETSc

#: The search for an event goes back and forth between snapshots. So the meshes of the last few are
#: kept, unless they resolve more than so many atoms.
KEPT_MESHES, LARGEST_KEPT = 2, 50_000


class AdaptiveState:
    """Every method is collective."""

    def __init__(
        self, crystal: Polycrystal, accuracy: Accuracy, limits: Limits, comm: Comm
    ) -> None:
        self.body, self.accuracy, self.limits = Body(crystal, limits), accuracy, limits
        self._comm, self._rim = comm, Rim(self.body)
        #: The work on each mesh so far.
        self._spent: list[Counter[str]] = []
        self._kept: list[MeshState] = []
        self.load = self.body.boundary.unloaded
        contact = criteria.touched(self.body, self.load, criteria.NEAR_CONTACT)
        self.state = self._meshed(Plan.first(self.body.geometry, contact))
        if not self.layout.free.any():
            raise InputError("every atom is held: the supports and loads leave none free to move")
        self.state.set(self.state.initial, self.load)
        #: The change of the rows for each unit of load, and the rows at the start of an increment.
        self.rate = self.state.elastic_rate()
        self._origin = self.state.initial + self.load * self.rate
        self.state.set(self._origin, self.load)
        #: The last one, and whether it is of the present state.
        self._assessment: Assessment | None = None
        self._assessed = False
        #: The elastic energy of the first equilibrium, and what remeshing has added to that one's.
        self._first_energy, self._drift = np.nan, 0.0

    @property
    def layout(self) -> Layout:
        return self.state.layout

    @property
    def spent(self) -> Counter[str]:
        """The work so far: "meshes", "factorisations", "leaps", and what `Coupling` counts."""
        return sum(self._spent, Counter(meshes=len(self._spent)))

    def assessment(self) -> Assessment:
        """Of the present state."""
        if self._assessment is None or not self._assessed:
            values = self.state.values
            broken = self.state.bonds.broken(values)
            self._assessment = Assessment(
                self.layout, self.accuracy, values, broken, self._assessment, self.state.contracted
            )
            self._assessed = True
        return self._assessment

    def stored(self) -> float:
        """The energy of all sites and at the indenters, for one period, above a constant."""
        state, coupling = self.state, self._renewed()
        own = state.values - state.initial - self.load * coupling.far_field
        energy = coupling.stored() - coupling.ghost_work(own)
        return energy + self.load * self._missed_work() - self._drift

    def reaction(self) -> float:
        """Its derivative by the load, through held atoms and indenters."""
        return self._renewed().reaction() + self._missed_work()

    def move_to(self, plan: Plan) -> None:
        """Carry the state over to another mesh."""
        before, values = self.layout, self.state.values
        self._use(plan)
        transfer = before.transfer(self.layout)
        values, self.rate, self._origin = (
            transfer @ before.completed(rows) for rows in (values, self.rate, self._origin)
        )
        self.state.set(values, self.load)

    def discount(self, jump: float) -> None:
        """Leave out the first state's part of a jump in energy from one mesh to the next.

        Energies are counted from that state, and its error would have changed with the mesh too.
        """
        if self._first_energy > 0:
            now = max(self.assessment().elastic_energy, self._first_energy)
            self._drift += jump * self._first_energy / now

    def moved(self) -> None:
        """Forget what has been measured on the state."""
        self._assessed = False

    def snapshot(self) -> State:
        """The state with its mesh, whole on every rank."""
        others = [state for state in self._kept if state is not self.state]
        if self.layout.resolved_count <= LARGEST_KEPT:
            self._kept = [*others, self.state][-KEPT_MESHES:]
        tree, resolved = self.layout.plan
        mesh = {"split_cells": tree.split, "resolved_cells": resolved}
        levels = np.array([self.load, self._first_energy, self._drift])
        return mesh | {"rows": self.state.values, "rate": self.rate, "levels": levels}

    def restore(self, state: State) -> None:
        """Return to a snapshot from any number of ranks."""
        tree = replace(self.layout.plan.tree, split=state["split_cells"])
        self._use(Plan(tree, state["resolved_cells"]))
        if len(state["rows"]) != self.layout.rows:
            raise InputError("the mesh of this checkpoint cannot be rebuilt here: start afresh")
        self.load, self._first_energy, self._drift = state["levels"].tolist()
        self.rate = state["rate"]
        self.state.set(state["rows"], self.load)

    def _missed_work(self) -> float:
        """What the elements lack of the work of a unit of load on the rim's surface."""
        if not (simplices := self._rim.simplices(self.layout)).any():
            return 0.0
        return self._rim.work(self.layout) - self.state.coupling.first_work(simplices)

    def _renewed(self) -> Coupling:
        self.state.coupling.renew(self.state.values)
        return self.state.coupling

    def _use(self, plan: Plan) -> None:
        known = (state for state in (self.state, *self._kept) if plan.same_as(state.layout.plan))
        self.state = next(known, None) or self._meshed(plan)
        self.moved()
        PETSc.garbage_cleanup(self._comm)

    def _meshed(self, plan: Plan) -> MeshState:
        body, most = self.body, self.accuracy.max_resolved
        if (count := round(len(plan.resolved) * body.geometry.atoms_in_cell)) > most:
            raise SolveError(
                f"about {count:,} atoms would have to be resolved, more than the {most:,} of "
                "qc.max_resolved. Raise that if memory allows, or end the path sooner"
            )
        potential, surrogate = body.crystal.potential, stand_in(body.crystal)
        calculators = [(surrogate or potential).calculator(), potential.calculator()]
        kind = CorrectedState if surrogate else MeshState
        state = kind(Layout(body, plan), calculators, self.limits, self._comm)
        self._spent.append(state.spent)
        return state
