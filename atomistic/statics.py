"""Molecular statics: a crystal under load, and its relaxation."""

from collections.abc import Callable

import numpy as np

from atomistic.crystal import Bicrystal
from atomistic.defects import dislocated, smallest_triangles
from atomistic.energy import CrystalEnergy, Discretisation, Field
from solvers import parallel
from solvers.arrays import Floats, Ints, State
from solvers.minimise import Limits, Minimiser
from solvers.runtime import Comm, PETSc


class Statics:
    """The state of a crystal over one discretisation. Every method is collective."""

    def __init__(
        self,
        crystal: Bicrystal,
        discretisation: Discretisation,
        loading: Field,
        limits: Limits,
        comm: Comm,
    ) -> None:
        self.crystal, self.comm, self.load = crystal, comm, 0.0
        self._loading, self._limits = loading, limits
        self._discretise(discretisation)

    @property
    def dofs(self) -> int:
        """Displacement components of all nodes, prescribed ones included."""
        return self.crystal.components * self.crystal.columns * self.crystal.rows

    def set_load(self, load: float) -> None:
        """Move every atom by the increment of the loading field."""
        self.load = load
        self.functional.set_load(load)

    def displace(self, field: Callable[[Floats, Floats], Floats]) -> None:
        """Add `field(current x, reference y)` at the free nodes."""
        points = self.crystal.grid.positions(self.functional.owned)
        values = self.unknowns.array.reshape(-1, self.crystal.components)
        x = points[:, 0] + values[:, 0] + self.load * self._loading(points)[:, 0]
        values += field(x, points[:, 1])

    def relax(self, abandon: Callable[[], bool] | None = None) -> bool:
        """Go to the nearest minimum; False if `abandon` said to stop on the way."""
        while self._minimiser.minimise(abandon):
            if not self.functional.widen_if_needed(self.unknowns):
                return True
        return False

    def energy(self) -> float:
        """The energy above that of the perfect lattice."""
        return self.functional.evaluate(self.unknowns, self.unknowns.duplicate())

    def nodal_values(self) -> Floats:
        """All unknowns (nodes, components): the displacement on top of the loading field."""
        return parallel.whole(self.unknowns).reshape(-1, self.crystal.components)

    def displacement_field(self) -> Callable[[Ints], Floats]:
        """A function from sites to their present displacement, which is not collective."""
        values, load, grid = self.nodal_values(), self.load, self.crystal.grid
        phi = self.functional.discretisation.interpolation
        return lambda sites: phi(sites) @ values + load * self._loading(grid.positions(sites))

    def dislocations(self) -> Floats:
        """Reference positions (n, 2) of all cores, on whichever plane."""
        grid, nodes = self.crystal.grid, self.functional.discretisation.nodes
        cores = dislocated(grid, self._triangles, self.nodal_values())
        return parallel.concatenate(grid.positions(nodes[cores]).mean(axis=1), self.comm)

    def snapshot(self) -> State:
        """The state, whole on every rank."""
        return {"load": np.array(self.load), "unknowns": parallel.whole(self.unknowns)}

    def restore(self, state: State) -> None:
        """Return to a snapshot from any number of ranks."""
        self.set_load(float(state["load"]))
        parallel.assign(self.unknowns, state["unknowns"])

    def _discretise(self, discretisation: Discretisation) -> None:
        """Start from zero unknowns over this discretisation."""
        self.functional = CrystalEnergy(self.crystal, discretisation, self._loading, self.comm)
        self.functional.set_load(self.load)
        self.unknowns = self.functional.create_unknowns()
        self._minimiser = Minimiser(
            self.functional, self.unknowns, self.functional.stiffness(), self._limits
        )
        self._triangles = smallest_triangles(
            self.crystal.grid, discretisation.nodes, self.functional.owned
        )
        PETSc.garbage_cleanup(self.comm)
