"""Molecular statics: a crystal under load, and its relaxation."""

from collections.abc import Callable

import numpy as np

from atomistic.crystal import Crystal
from atomistic.defects import merge_cores
from atomistic.discretisation import Discretisation
from atomistic.energy import CrystalEnergy, Field
from atomistic.stiffness import elastic_stiffness
from solvers import parallel
from solvers.arrays import Floats, Ints, State
from solvers.minimise import Limits, Minimiser, cholesky
from solvers.runtime import KSP, Comm, PETSc, Vec

#: Slip that fails to close in several triangles within this many spacings is one core.
CORE_SIZE = 2.5
#: Unknowns that changed by more spacings than this in a step have snapped.
SMOOTH_STEP = 0.05


def atomic_limits(crystal: Crystal, tolerance: float, max_iterations: int) -> Limits:
    """Limits whose steps are short enough to stop in the first Peierls valley."""
    return Limits(tolerance, max_iterations, crystal.spacing / 4, crystal.spacing / 10)


class Statics:
    """The state of a crystal over one discretisation. Every method is collective."""

    #: The unknowns and the load from which the last step started.
    _previous: tuple[Vec, float] | None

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
        return self.crystal.components * self.crystal.columns * self.crystal.rows

    def set_load(self, load: float) -> None:
        """Move every atom by the increment of the loading field."""
        self.load = load
        self.functional.set_load(load)

    def step_to(self, load: float) -> None:
        """`set_load`, and go on as the unknowns did over the last step, unless they snapped."""
        previous, self._previous = self._previous, (self.unknowns.copy(), self.load)
        if previous is not None and previous[1] != self.load:
            change = self.unknowns - previous[0]
            reach = (load - self.load) / (self.load - previous[1])
            size = max(abs(reach), 1) * change.norm(PETSc.NormType.INFINITY)
            if size < SMOOTH_STEP * self.crystal.spacing:
                self.unknowns.axpy(reach, change)
        self.set_load(load)

    def displace(self, field: Callable[[Floats, Floats], Floats]) -> None:
        """Add `field(current x, reference y)` at the free nodes and the midpoints of edges."""
        nodes, edges = self.functional.discretisation.owned(self.comm)
        grid, moved = self.crystal.grid, self.displacement_field()
        points = grid.positions(sites := np.append(nodes, edges))
        points[:, 0] += moved(sites)[:, 0]
        added, ends = field(*points.T), slice(len(nodes), None)
        chords = added[ends].reshape(len(edges), 2, added.shape[1]).mean(axis=1)
        bulges = field(*points[ends].reshape(len(edges), 2, 2).mean(axis=1).T) - chords
        self.unknowns.array[:] += np.concatenate([added[: len(nodes)], bulges]).ravel()

    def relax(self, abandon: Callable[[], bool] | None = None) -> bool:
        """Go to the nearest minimum; False if `abandon` said to stop on the way."""
        while self._minimise(abandon):
            if not self.functional.widen_if_needed(self.unknowns):
                return True
        return False

    def energy(self) -> float:
        """The energy above that of the perfect lattice."""
        return self.functional.evaluate(self.unknowns, self.unknowns.duplicate())

    def nodal_values(self) -> Floats:
        """All unknowns (functions, components): the displacement on top of the loading field."""
        return parallel.whole(self.unknowns).reshape(-1, self.crystal.components)

    def displacement_field(self) -> Callable[[Ints], Floats]:
        """A function from sites to their present displacement, which is not collective."""
        values, load, grid = self.nodal_values(), self.load, self.crystal.grid
        phi = self.functional.discretisation.interpolation
        return lambda sites: phi(sites) @ values + load * self.loading(grid.positions(sites))

    def displacement(self, sites: Ints) -> Floats:
        """The present displacement of a few sites, the same ones on every rank."""
        discretisation, components = self.functional.discretisation, self.crystal.components
        phi = discretisation.interpolation(sites).tocoo()
        mine = parallel.share(discretisation.size, self.comm)
        here = (mine.start <= phi.col) & (phi.col < mine.stop)
        values = self.unknowns.array_r.reshape(-1, components)[phi.col[here] - mine.start]
        moved = np.zeros((len(sites), components))
        np.add.at(moved, phi.row[here], phi.data[here, None] * values)
        loaded = self.load * self.loading(self.crystal.grid.positions(sites))
        return self.comm.allreduce(moved) + loaded

    def dislocations(self) -> tuple[Floats, Floats]:
        """Reference positions (n, 2) of all cores, on whichever plane, and their b."""
        nodes = self.functional.discretisation.nodes
        cores = self.crystal.cores(nodes, self._resolved, self.nodal_values())
        positions, burgers = (parallel.concatenate(part, self.comm) for part in cores)
        return merge_cores(positions, burgers, CORE_SIZE * self.crystal.spacing)

    def snapshot(self) -> State:
        """The state, whole on every rank."""
        return {"load": np.array(self.load), "unknowns": parallel.whole(self.unknowns)}

    def restore(self, state: State) -> None:
        """Return to a snapshot from any number of ranks."""
        self.set_load(float(state["load"]))
        parallel.assign(self.unknowns, state["unknowns"])

    def _discretise(self, discretisation: Discretisation) -> None:
        """Start from zero unknowns over this discretisation."""
        self.functional = CrystalEnergy(self.crystal, discretisation, self.loading, self.comm)
        self.functional.set_load(self.load)
        self.unknowns = self.functional.create_unknowns()
        self._previous = None
        stiffness = elastic_stiffness(self.crystal, discretisation.quadrature(self.comm), self.comm)
        self.minimiser = Minimiser(
            self.functional, self.unknowns, stiffness, self.limits, self._invert
        )
        nodes = discretisation.nodes
        smallest = self.crystal.grid.smallest_triangles(discretisation.owned(self.comm)[0])
        self._resolved = np.searchsorted(nodes, smallest[np.isin(smallest, nodes).all(axis=1)])
        PETSc.garbage_cleanup(self.comm)

    def _minimise(self, abandon: Callable[[], bool] | None) -> bool:
        return self.minimiser.minimise(abandon)

    def _invert(self, solver: KSP) -> None:
        """How the minimiser applies the inverse of the elastic stiffness."""
        cholesky(solver)
