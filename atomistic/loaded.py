"""The state of any crystal under load: its unknowns over one discretisation."""

from abc import ABC, abstractmethod

import numpy as np

from atomistic.crystal import Crystal
from atomistic.discretisation import Discretisation, Displacement
from atomistic.energy import CrystalEnergy, Field
from solvers import parallel
from solvers.arrays import Floats, Ints, State
from solvers.minimise import Limits, Minimiser
from solvers.routes import product
from solvers.runtime import Comm, Vec


class LoadedCrystal(ABC):
    """u = initial + load * loading + Phi v. Every method is collective."""

    #: The unknowns and the load from which the step under way has started.
    _origin: tuple[Vec, float] | None

    def __init__(
        self,
        crystal: Crystal,
        discretisation: Discretisation,
        loading: Field,
        limits: Limits,
        comm: Comm,
    ) -> None:
        self.crystal, self.comm, self.load = crystal, comm, 0.0
        self.loading, self.limits = loading, limits
        self._discretise(discretisation)

    @property
    def dofs(self) -> int:
        """Displacement components of all nodes, prescribed ones included."""
        return self.crystal.components * self.crystal.count

    def set_load(self, load: float) -> None:
        """Move every atom by the increment of the loading field."""
        self.load = load
        self.functional.set_load(load)

    def energy(self) -> float:
        """The energy above that of the perfect lattice."""
        return self.functional.evaluate(self.unknowns, self.unknowns.duplicate())

    def nodal_values(self) -> Floats:
        """All unknowns (functions, components): the displacement on top of the loading field."""
        return parallel.whole(self.unknowns).reshape(-1, self.crystal.components)

    def own_values(self) -> Floats:
        """A view of this rank's rows of them."""
        return self.unknowns.array_r.reshape(-1, self.crystal.components)

    def displacement_field(self) -> Displacement:
        """A function from sites to their present displacement. Each rank asks it for its own."""
        own, load, phi = self.own_values().copy(), self.load, self.discretisation.interpolation
        return lambda sites: product(phi(sites), own, self.comm) + self._given(sites, load)

    def displacement(self, sites: Ints) -> Floats:
        """The present displacement of a few sites, the same ones on every rank."""
        discretisation, components = self.discretisation, self.crystal.components
        phi = discretisation.interpolation(sites).tocoo()
        mine = parallel.share(discretisation.size, self.comm)
        here = (mine.start <= phi.col) & (phi.col < mine.stop)
        values = self.own_values()[phi.col[here] - mine.start]
        moved = np.zeros((len(sites), components))
        np.add.at(moved, phi.row[here], phi.data[here, None] * values)
        return self.comm.allreduce(moved) + self._given(sites, self.load)

    def snapshot(self) -> State:
        """The state, of whose vectors each rank keeps its piece."""
        vectors = {"unknowns": self.unknowns, "rate": self._rate}
        return {"load": np.array(self.load)} | {k: parallel.piece(v) for k, v in vectors.items()}

    def restore(self, state: State) -> None:
        """Return to a snapshot from any number of ranks."""
        if state["load"] != self.load:
            self.set_load(float(state["load"]))
        parallel.assign(self.unknowns, state["unknowns"])
        parallel.assign(self._rate, state.get("rate", 0 * state["unknowns"]))

    def _discretise(self, discretisation: Discretisation) -> None:
        """Start from zero unknowns over this discretisation."""
        self.discretisation = discretisation
        self.functional = CrystalEnergy(self.crystal, discretisation, self.loading, self.comm)
        self.functional.set_load(self.load)
        self.unknowns = self.functional.create_unknowns()
        #: The unknowns' change for each unit of load: a secant predictor.
        self._rate = self.functional.create_unknowns()
        self._origin = None
        self.minimiser = Minimiser(self.functional, self.unknowns, None, self.limits)

    def _given(self, sites: Ints, load: float) -> Floats:
        """The displacement at v = 0."""
        points = self.crystal.positions(sites)
        return self.crystal.initial(points) + load * self.loading(points)

    def _learn_rate(self) -> None:
        origin, self._origin = self._origin, None
        if origin is not None and origin[1] != self.load:
            change = self.unknowns - origin[0]
            if self._was_smooth(change, self.load - origin[1]):
                self._rate = change / (self.load - origin[1])

    @abstractmethod
    def _was_smooth(self, change: Vec, increment: float) -> bool:
        """Whether nothing has snapped in a step with this change of the unknowns and the load."""
