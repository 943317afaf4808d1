"""Molecular statics: a crystal under load, and its relaxation."""

from collections.abc import Callable

import numpy as np

from atomistic.cores import CoreAtoms
from atomistic.crystal import GridCrystal
from atomistic.defects import CORE_SIZE, CoreFinder, Cores, merge_cores
from atomistic.discretisation import Discretisation
from atomistic.energy import CrystalEnergy, Field
from atomistic.preconditioner import Preconditioner
from solvers import parallel
from solvers.arrays import Floats, Ints, State
from solvers.inverse import Operator, factorised
from solvers.minimise import Limits, Minimiser
from solvers.runtime import Comm, Mat, PETSc, Vec

#: Unknowns that changed by more spacings than this in a step have snapped.
SMOOTH_STEP = 0.05


def atomic_limits(crystal: GridCrystal, tolerance: float, max_iterations: int) -> Limits:
    """Limits whose steps are short enough to stop in the first Peierls valley."""
    return Limits(tolerance, max_iterations, crystal.spacing / 4, crystal.spacing / 10)


class Statics:
    """The state of a crystal over one discretisation. Every method is collective."""

    #: Whether the stiffness is small enough to be factorised anew as the crystal slips.
    _factorised = True
    #: The unknowns and the load from which the step under way has started.
    _origin: tuple[Vec, float] | None

    def __init__(
        self,
        crystal: GridCrystal,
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
        """`set_load`, and go on as the unknowns did over the last step in which none snapped."""
        increment = load - self.load
        self._origin = self.unknowns.copy(), self.load
        if self._is_smooth(self._rate, increment):
            self.unknowns.axpy(increment, self._rate)
        self.set_load(load)
        self.preconditioner.expire(self.dislocations(), self.minimiser.evaluations)

    def displace(self, field: Callable[[Floats, Floats], Floats]) -> None:
        """Add `field(current x, reference y)` at the free nodes and the midpoints of edges."""
        nodes, edges = self.discretisation.owned(self.comm)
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
            if not self._improve():
                self._learn_rate()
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
        phi = self.discretisation.interpolation
        return lambda sites: phi(sites) @ values + load * self.loading(grid.positions(sites))

    def displacement(self, sites: Ints) -> Floats:
        """The present displacement of a few sites, the same ones on every rank."""
        discretisation, components = self.discretisation, self.crystal.components
        phi = discretisation.interpolation(sites).tocoo()
        mine = parallel.share(discretisation.size, self.comm)
        here = (mine.start <= phi.col) & (phi.col < mine.stop)
        values = self.unknowns.array_r.reshape(-1, components)[phi.col[here] - mine.start]
        moved = np.zeros((len(sites), components))
        np.add.at(moved, phi.row[here], phi.data[here, None] * values)
        loaded = self.load * self.loading(self.crystal.grid.positions(sites))
        return self.comm.allreduce(moved) + loaded

    def dislocations(self) -> Cores:
        """All cores, on whichever plane."""
        cores = self._finder(self.nodal_values())
        positions, burgers = (parallel.concatenate(part, self.comm) for part in cores)
        return merge_cores(positions, burgers, CORE_SIZE * self.crystal.spacing)

    def snapshot(self) -> State:
        """The state, whole on every rank."""
        vectors = {"unknowns": self.unknowns, "rate": self._rate}
        return {"load": np.array(self.load)} | {k: parallel.whole(v) for k, v in vectors.items()}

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
        self._finder = CoreFinder(
            self.crystal, discretisation.nodes, discretisation.owned(self.comm)[0]
        )
        self.minimiser = Minimiser(self.functional, self.unknowns, None, self.limits)
        self.preconditioner = Preconditioner(
            self.crystal, discretisation, self._invert, self.comm, follows=self._factorised
        )
        PETSc.garbage_cleanup(self.comm)

    def _precondition(self, cores: Cores, *, at_rest: bool = True) -> CoreAtoms:
        """Fit the minimiser's first guess to the present state. Returns the atoms of the cores."""
        field, iterations = self.displacement_field(), self.minimiser.evaluations
        self.minimiser.inverse, atoms = self.preconditioner(
            cores, field, iterations, at_rest=at_rest
        )
        return atoms

    def _improve(self) -> bool:
        """Change whatever has proved too coarse for a relaxed state. Whether anything has."""
        return self.functional.widen_if_needed(self.unknowns)

    def _learn_rate(self) -> None:
        origin, self._origin = self._origin, None
        if origin is not None and origin[1] != self.load:
            change = self.unknowns - origin[0]
            if self._is_smooth(change, 1.0):
                self._rate = change / (self.load - origin[1])

    def _is_smooth(self, change: Vec, factor: float) -> bool:
        size = abs(factor) * change.norm(PETSc.NormType.INFINITY)
        return bool(size < SMOOTH_STEP * self.crystal.spacing)

    def _minimise(self, abandon: Callable[[], bool] | None) -> bool:
        return self.minimiser.minimise(
            abandon, max_step=self._precondition(self.dislocations()).max_step
        )

    def _invert(self, stiffness: Mat) -> Operator:
        return factorised(stiffness, self.crystal.components)
