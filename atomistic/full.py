"""The model `full` of a crystal, and what it shares with any other model that has atoms."""

from abc import ABC, abstractmethod

import numpy as np
from ase import Atoms

from atomistic.all_atoms import AllAtoms
from atomistic.configuration import Configuration
from atomistic.polycrystal import Polycrystal
from solvers.arrays import Floats, State
from solvers.fields import Fields
from solvers.findings import Finding
from solvers.minimise import Limits
from solvers.runtime import Comm
from specimen.defects import Defects


class EventWatch(ABC):
    """The part of a `CrystalModel` that compares its defects with those of its first state."""

    crystal: Polycrystal
    _first: Defects | None = None

    @abstractmethod
    def defects(self) -> Defects:
        """Those of the present state."""

    def event(self) -> str:
        if self._first is None:
            return "none"
        return self.defects().event_since(self._first, self.crystal.spacing, self.crystal.dimension)

    def commit(self) -> None:
        self._first = self._first or self.defects()

    def snapshot(self) -> State:
        return {} if self._first is None else self._first.arrays("first_")

    def restore(self, state: State) -> None:
        self._first = Defects.from_arrays(state, "first_")


class FullModel(EventWatch):
    """A `CrystalModel` in which every atom is an unknown. Only `atoms` brings all to one rank."""

    def __init__(self, crystal: Polycrystal, limits: Limits, comm: Comm) -> None:
        self.crystal, self.comm = crystal, comm
        self.statics = AllAtoms(crystal, limits, comm)
        self._domain, self._committed = self.statics.domain, self.statics.bookmark()
        #: This rank's part of all sites in their order, as frames and files have them.
        self._sites = self._domain.in_order.sorted(self._domain.sites)
        self._calculator = crystal.potential.calculator()
        #: What has been measured on the present state.
        self._defects: Defects | None = None
        self._local: dict[str, np.ndarray] | None = None

    @property
    def dofs(self) -> int:
        return 3 * self._domain.count

    def trial(self, load: float, *, stop_at_event: bool = False) -> None:
        def abandon() -> bool:
            self._defects = None
            return stop_at_event and self.event() != "none"

        self.statics.go_to(load, abandon)
        self._defects = self._local = None

    def commit(self) -> None:
        super().commit()
        self._committed = self.statics.bookmark()

    def revert(self) -> None:
        self.statics.go_back(self._committed)
        self._defects = self._local = None

    def energy(self) -> float:
        return self.statics.functional.stored(self.statics.unknowns) / self.crystal.length

    def force(self) -> float:
        statics = self.statics
        reaction = statics.functional.reaction(statics.unknowns) / self.crystal.length
        return reaction + statics.load * statics.boundary.applied_force

    def defects(self) -> Defects:
        self._defects = self._defects or self._domain.defects(self.statics.moved())
        return self._defects

    def displacement(self, points: Floats) -> Floats:
        """That of the nearest atoms."""
        return self.statics.displacement(self.crystal.nearest(points))

    def atoms(self) -> Atoms | None:
        atoms = self.piece_of_atoms()
        parts = {name: self.comm.gather(values) for name, values in atoms.arrays.items()}
        if self.comm.rank > 0:
            return None
        atoms.arrays = {name: np.concatenate(values or []) for name, values in parts.items()}
        return atoms

    def piece_of_atoms(self) -> Atoms:
        """This rank's part of `atoms`, which are those of all ranks in turn."""
        measured = self._measured()
        atoms = Configuration(self.crystal, self._sites, measured["displacement"]).atoms
        for name, values in measured.items():
            atoms.set_array(name, values)
        return atoms

    def fields(self) -> Fields:
        points = self.crystal.positions(self._sites)
        return Fields(points, np.arange(len(points))[:, None], self._measured())

    def check(self, load: float) -> None:
        """It assumes nothing."""

    @property
    def findings(self) -> list[Finding]:
        return []

    def snapshot(self) -> State:
        return super().snapshot() | self.statics.snapshot()

    def restore(self, state: State) -> None:
        super().restore(state)
        self.statics.restore(state)
        self._committed = self.statics.bookmark()
        self._defects = self._local = None

    def _measured(self) -> dict[str, np.ndarray]:
        """For this rank's part of the sites in their order."""
        if self._local is None:
            crystal, domain, moved = self.crystal, self._domain, self.statics.moved()
            reach = max(crystal.potential.reach, 2 * crystal.neighbour_radius)
            around, count = domain.surroundings(moved, reach), len(moved)
            state = Configuration(crystal, around.appended(domain.sites), around.appended(moved))
            own: dict[str, np.ndarray] = {
                "displacement": moved,
                "stress": state.stress(self._calculator)[:count] if count else np.empty((0, 6)),
                "structure_type": state.structure()[:count] if count else np.empty(0, np.int64),
                "grain": crystal.grain_of(domain.sites),
                "held": self.statics.kinematics.prescribed.astype(np.int8),
            }
            self._local = {name: domain.in_order.sorted(values) for name, values in own.items()}
        return self._local
