"""A damage lattice on a fixed discretisation, as a model for the load loop."""

from collections.abc import Sequence

import numpy as np

from lattice.discretisation import Discretisation
from lattice.equilibria import Equilibria
from lattice.equilibrium import Equilibrium
from lattice.history import History
from solvers.arrays import Floats, Ints, Piece, State
from solvers.fields import Fields
from solvers.findings import Finding
from solvers.parallel import piece
from solvers.path.model import Response
from solvers.path.settings import Convergence
from solvers.routes import product
from solvers.runtime import MPI, Comm


class LatticeModel(Equilibria):
    """A `SofteningModel` whose control is the dissipated energy."""

    def __init__(
        self,
        discretisation: Discretisation,
        convergence: Convergence | None = None,
        comm: Comm = MPI.COMM_WORLD,
    ) -> None:
        super().__init__(discretisation, convergence or Convergence(), comm)
        self.trial = self.committed

    @property
    def dofs(self) -> int:
        return self.network.load.size - self._held

    @property
    def findings(self) -> Sequence[Finding]:
        return ()

    @property
    def compression(self) -> float:
        return self.committed.compression

    def stiffness(self) -> float:
        return self._gauge.stiffness(*self._linear_response(self.elastic_solution()))

    def load_to_damage(self, sign: float = 1.0) -> float:
        self.trial, increment = self._onset(sign)
        return increment

    def attempt(self, increment: float) -> None:
        self.trial = self._dissipate(increment)

    def attempt_load(self, load: float) -> float:
        self.trial = self._load(load)
        return self.trial.increment

    def snap(self, push: float) -> None:
        self.trial = self._snap(push)

    def response(self) -> Response:
        return self.trial.response

    def commit(self) -> None:
        self.committed = self._factored = self.trial

    def displacement(self, points: Floats) -> Floats:
        """That of the nearest sites."""
        return self.site_displacement(self.structure.nearest(points))

    def site_displacement(self, sites: Ints) -> Floats:
        """Collective, though each rank may ask for other sites."""
        phi, own = self.discretisation.interpolation(sites), self.committed.unknowns.array_r
        return self.structure.spacing * product(phi, own.reshape(-1, 2), self._comm)

    def concentration(self, bonds: Ints) -> Floats:
        """How many times as far each bond stretches as the displacements of its ends say."""
        return np.ones(len(bonds))

    def dissipation_map(self) -> Floats:
        history = self.committed.history
        return np.column_stack([self.structure.midpoints(history.ids), self._dissipated(history)])

    def fields(self) -> Fields:
        bonds = self.network.bonds.ids
        return self._lines(self.structure.ends(bonds), {"damage": self._damage(bonds)})

    def snapshot(self) -> State:
        state = self.committed
        return {
            "unknowns": piece(state.unknowns),
            "motion": piece(state.motion),
            "response": np.array(state.response),
            "step": np.array([state.increment, state.rise]),
            "load_rise": np.array(state.load_rise),
            "damaged": state.history.ids.copy(),
            "kappa": state.history.kappa.copy(),
            "origin_damaged": state.origin.ids.copy(),
            "origin_kappa": state.origin.kappa.copy(),
        }

    def restore(self, state: State) -> None:
        increment, rise = state["step"].tolist()
        unknowns, motion = state["unknowns"], state["motion"]
        on_grid = len(unknowns) == 2 * self.structure.grid_size != self.network.load.size
        if on_grid and not isinstance(unknowns, Piece):
            sites = self.structure.runs.listed()  # format 1 has unknowns in the holes too
            unknowns, motion = unknowns.reshape(-1, 2)[sites], motion.reshape(-1, 2)[sites]
        self.committed = self.trial = Equilibrium(
            unknowns=self._vector(unknowns),
            response=Response.restored(state["response"]),
            history=History(state["damaged"], state["kappa"]),
            origin=History(state["origin_damaged"], state["origin_kappa"]),
            increment=increment,
            motion=self._vector(motion),
            rise=rise,
            load_rise=float(state.get("load_rise", rise)),
        )

    def _damage(self, bonds: Ints) -> Floats:
        return self.law.damage(self.committed.history.of(bonds, self.law.limit_strain))

    def _lines(self, ends: Ints, cell_data: dict[str, np.ndarray]) -> Fields:
        sites, cells = np.unique(ends.T, return_inverse=True)
        point_data = {"displacement": self.site_displacement(sites)}
        return Fields(self.structure.positions(sites), cells.reshape(-1, 2), point_data, cell_data)
