"""Molecular statics of any problem on a mesh that follows the solution."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from math import ceil

import numpy as np

from atomistic.all_atoms import GENTLE
from atomistic.calculator import LammpsCalculator
from atomistic.polycrystal import Polycrystal
from qc.adaptation import adapt
from qc.atoms import criteria
from qc.atoms.body import Body
from qc.atoms.coupling import Coupling
from qc.atoms.criteria import Accuracy, Assessment
from qc.atoms.layout import Layout, Plan
from qc.atoms.state import MeshState
from solvers.arrays import Floats, Ints, State
from solvers.errors import InputError, SolveError
from solvers.minimise import Limits
from solvers.runtime import Comm, PETSc
from solvers.saddle import MOST_SADDLES

#: A mesh that suffices is still left if the next would resolve less than this share of its cells.
WORTH_COARSENING = 0.6
#: The way ahead of a defect is resolved for so many cells more with each mesh, up to a limit.
STRIDE, LONGEST_STRIDE = 5, 15


class AdaptiveStatics:
    """Each relaxation ends in a minimum, on a mesh that suffices. Every method is collective."""

    def __init__(
        self, crystal: Polycrystal, accuracy: Accuracy, limits: Limits, comm: Comm
    ) -> None:
        self.body, self.accuracy = Body(crystal, limits), accuracy
        self._limits, self._comm = limits, comm
        self._calculators = [LammpsCalculator(crystal.potential) for _ in range(2)]
        #: Meshes, factorisations and atoms evaluated, on all meshes before the present one.
        self._spent: Counter[str] = Counter()
        self.load = self.body.boundary.unloaded
        contact = criteria.touched(self.body, self.load, criteria.NEAR_CONTACT)
        plan = Plan.first(self.body.geometry, contact)
        self.state = MeshState(self._laid_out(plan), *self._tools)
        if not self.layout.free.any():
            raise InputError("every atom is held: the supports and loads leave none free to move")
        self.state.set(self.state.initial, self.load)
        #: The change of the rows for each unit of load, and the rows at the start of an increment.
        self.rate = self.state.elastic_rate()
        self._origin = self.state.initial + self.load * self.rate
        self.state.set(self._origin, self.load)
        self._assessment: Assessment | None = None
        #: The elastic energy of the first equilibrium, and what remeshing has added to that one's.
        self._first_energy, self._drift = np.nan, 0.0

    @property
    def layout(self) -> Layout:
        return self.state.layout

    @property
    def spent(self) -> Counter[str]:
        """The work so far: "meshes", "factorisations", and "atoms" given to the potential."""
        state = self.state
        own = Counter(meshes=1, factorisations=state.factorisations, atoms=state.coupling.work)
        return self._spent + own

    def assessment(self) -> Assessment:
        """Of the present state."""
        if self._assessment is None:
            values = self.state.values
            broken = self.state.bonds.broken(values)
            self._assessment = Assessment(self.layout, self.accuracy, values, broken)
        return self._assessment

    def stored(self) -> float:
        """The energy of all sites and at the indenters, for one period, above a constant."""
        return self._renewed().stored() - self._drift

    def reaction(self) -> float:
        """Its derivative by the load, through held atoms and indenters."""
        return self._renewed().reaction()

    def go_to(self, load: float, abandon: Callable[[], bool]) -> None:
        """In increments that are gentle. It stops short as soon as `abandon` says so."""
        while True:
            increments = max(ceil(abs(load - self.load) * self._speed() / GENTLE - 1e-9), 1)
            increment = (load - self.load) / increments
            self._origin = self.state.values
            self.load = load if increments == 1 else self.load + increment
            self.state.set(self._origin + increment * self.rate, self.load)
            if not _Relaxation(self, abandon).run(stable=increments == 1):
                return
            change = self.state.values - self._origin
            if increment and self._unevenness(change, increment) < GENTLE:
                self.rate = change / increment
            PETSc.garbage_cleanup(self._comm)
            if increments == 1:
                break
        if np.isnan(self._first_energy):
            self._first_energy = self.assessment().elastic_energy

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

    def require_cohesion(self) -> None:
        """Under a force that it cannot carry, a crystal has no equilibrium."""
        size = np.linalg.norm(np.ptp(self.body.geometry.body.bounds, axis=0))
        if self.body.boundary.forces and abs(self.state.values).max() > size / 2:
            raise SolveError("the crystal cannot carry the applied force: prescribe a displacement")

    def moved(self) -> None:
        """Forget what has been measured on the state."""
        self._assessment = None

    def snapshot(self) -> State:
        """The state with its mesh, whole on every rank."""
        tree, resolved = self.layout.plan
        mesh = {"split_cells": tree.split, "resolved_cells": resolved}
        levels = np.array([self.load, self._first_energy, self._drift])
        return mesh | {"rows": self.state.values, "rate": self.rate, "levels": levels}

    def restore(self, state: State) -> None:
        """Return to a snapshot from any number of ranks."""
        tree = replace(self.layout.plan.tree, split=state["split_cells"])
        plan = Plan(tree, state["resolved_cells"])
        if not plan.same_as(self.layout.plan):
            self._use(plan)
        if len(state["rows"]) != self.layout.rows:
            raise InputError("the mesh of this checkpoint cannot be rebuilt here: start afresh")
        (self.load, self._first_energy, self._drift), self.rate = (
            state["levels"].tolist(),
            state["rate"],
        )
        self.state.set(state["rows"], self.load)
        self.moved()

    @property
    def _tools(self) -> tuple[list[LammpsCalculator], Limits, Comm]:
        return self._calculators, self._limits, self._comm

    def _renewed(self) -> Coupling:
        self.state.coupling.renew(self.state.values)
        return self.state.coupling

    def _use(self, plan: Plan) -> None:
        self._spent, self.state = self.spent, MeshState(self._laid_out(plan), *self._tools)
        self.moved()
        PETSc.garbage_cleanup(self._comm)

    def _laid_out(self, plan: Plan) -> Layout:
        body, most = self.body, self.accuracy.max_resolved
        if (count := round(len(plan.resolved) * body.geometry.atoms_in_cell)) > most:
            raise SolveError(
                f"about {count:,} atoms would have to be resolved, more than the {most:,} of "
                "qc.max_resolved. Raise that if memory allows, or end the path sooner"
            )
        return Layout(body, plan)

    def _unevenness(self, change: Floats, increment: float) -> float:
        """The spacings by which a change moves neighbours against each other, beyond the field."""
        far_field = self.layout.interpolated(self.body.boundary.far_field)
        return self.state.bonds.roughness(change - increment * far_field)

    def _speed(self) -> float:
        """The spacings that a unit of load is expected to move anything against its neighbour."""
        spacing, balls = self.body.crystal.spacing, self.body.boundary.indenters
        moves = [float(np.linalg.norm(ball.move)) / spacing for ball in balls]
        return max([self._unevenness(self.rate, 1.0), *moves])


class _Relaxation:
    """The way to equilibrium at one load, over as many meshes as it takes."""

    def __init__(self, statics: AdaptiveStatics, abandon: Callable[[], bool]) -> None:
        self._statics, self._abandon, self._abandoned = statics, abandon, False
        #: The rows when a defect last moved, the cells where it did, and all where any has.
        self._seen = statics.state.values
        self._front: Ints = statics.layout.plan.resolved[:0]
        self._trail = self._front
        #: Meshes since a defect last moved, and meshes that moving defects have asked for.
        self._idle = self._strides = 0
        self._tidy = False
        #: The energy of the last equilibrium, unless a defect has moved since.
        self._level: float | None = None

    def run(self, *, stable: bool) -> bool:
        """False if it was abandoned. If `stable`, saddles are left."""
        for _ in range(MOST_SADDLES):
            adapt(self._solve, self._propose, self._statics.move_to)
            if self._abandoned or not (stable and self._statics.state.leave_saddle(self._stop)):
                return not self._abandoned
            self._level = None
        raise SolveError(f"the state is still unstable after {MOST_SADDLES} saddles have been left")

    def _solve(self) -> bool:
        """Whether equilibrium was reached on the present mesh."""
        state, self._seen = self._statics.state, self._statics.state.values
        settled = not self._abandoned and self._has_contact() and state.relax(self._stop)
        self._look()
        if settled:
            if self._level is not None:
                self._statics.discount(self._statics.stored() - self._level)
            self._level = self._statics.stored()
        return settled

    def _stop(self) -> bool:
        self._look()
        self._statics.require_cohesion()
        self._abandoned = self._abandon()
        return self._abandoned or not (self._has_room() and self._has_contact())

    def _look(self) -> None:
        statics = self._statics
        statics.moved()
        values = statics.state.values
        if len(stirred := statics.state.bonds.stirred(values - self._seen)):
            self._front, self._trail = stirred, np.union1d(self._trail, stirred)
            self._seen, self._idle, self._level = values, 0, None

    def _has_room(self) -> bool:
        layout = self._statics.layout
        return layout.resolves(layout.body.geometry.around(self._front, criteria.ROOM_NEEDED))

    def _has_contact(self) -> bool:
        return self._statics.layout.resolves(self._touched(criteria.CONTACT, 1))

    def _touched(self, gap: float, layers: int = 0) -> Ints:
        statics = self._statics
        cells = criteria.touched(
            statics.body, statics.load, gap, (statics.layout, statics.state.values)
        )
        return statics.body.geometry.around(cells, layers)

    def _propose(self, settled: bool) -> Plan | None:
        if self._abandoned:
            return None
        layout, assessment = self._statics.layout, self._statics.assessment()
        if settled and assessment.suffices() and self._has_contact():
            return self._tidied()
        wanted, running = self._touched(criteria.NEAR_CONTACT), len(self._front) and not self._idle
        way = self._front
        if running:
            self._strides += 1
            length = min(STRIDE * self._strides, LONGEST_STRIDE)
            way = criteria.way_ahead(layout, self._front, self._trail, length)
        wanted = np.append(wanted, layout.body.geometry.around(way, criteria.ROOM_GIVEN))
        self._idle += 1
        plan = assessment.plan(wanted, coarsen=bool(running))
        return None if settled and plan.same_as(layout.plan) else plan

    def _tidied(self) -> Plan | None:
        """Once in a relaxation, a mesh that suffices may give way to a much smaller one."""
        layout, self._front = self._statics.layout, self._front[:0]
        if self._tidy:
            return None
        self._tidy = True
        plan = self._statics.assessment().plan(self._touched(criteria.NEAR_CONTACT), coarsen=True)
        return plan if len(plan.resolved) < WORTH_COARSENING * len(layout.plan.resolved) else None
