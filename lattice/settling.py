"""Brings a guess of a lattice's displacements into equilibrium, and measures the result.

Inside, lengths are in spacings and forces in EA. Only a `Response` is in the user's units.
"""

import numpy as np

from lattice.discretisation import Discretisation, build_network
from lattice.equilibrium import Equilibrium
from lattice.history import History
from lattice.patch import BondPatches
from solvers.arrays import Floats
from solvers.dissipation import DissipationControl
from solvers.parallel import assign
from solvers.path.model import Response
from solvers.path.settings import Convergence
from solvers.runtime import MPI, Comm, Vec
from specimen.gauge import gauge_of

#: A state is elastic if no bond is over its limit by more than this share, the solver's own error.
OVERSTRAIN = 1e-4


class Settling:
    """A network and its solver. Every method is collective, and leaves `committed` as it is."""

    #: The state from which the control's factor is fit to take a step.
    _factored: Equilibrium | None
    #: An attempt is given up when its force falls below this.
    least_force = 0.0

    def __init__(
        self, discretisation: Discretisation, convergence: Convergence, comm: Comm
    ) -> None:
        self.structure, self.law = discretisation.structure, discretisation.structure.law
        self._convergence, self._comm = convergence, comm
        self._gauge = gauge_of(self.structure.problem)
        self._unit_energy = self.structure.problem.material.unit_energy
        self._discretise(discretisation)
        self.committed = self._unloaded(History(), Response(0.0, 0.0, 0.0, 0.0))

    def elastic_solution(self, forces: Vec | None = None) -> Vec:
        """The linear response of the unloaded lattice to the unit load, or to other `forces`.

        The factor is of a matrix that is slightly stiffer, so the solution is refined once.
        """
        if self._factored is not self.committed:
            self._precondition(self.committed)
        network, residual = self.network, self._vector()
        unknowns = network.prescribed.copy() if forces is None else self._vector()
        for _ in range(2):
            with network.free_hinges():
                network.multiply(unknowns, residual)
            residual.aypx(-1, network.load if forces is None else forces)
            residual.array[network.assembly.fixed] = 0
            unknowns.axpy(1, self.control.compliance(residual))
        return unknowns

    def _discretise(self, discretisation: Discretisation) -> None:
        self.discretisation, settings = discretisation, self._convergence
        self.network = build_network(discretisation, History(), self._comm)
        self._held = int(discretisation.conditions.held.sum())
        self.control = DissipationControl(
            self.network,
            BondPatches(self.network),
            settings.tolerance,
            settings.max_iterations,
            displaced=self._gauge.displaced,
        )
        self._factored = None

    def _settle(
        self,
        unknowns: Vec,
        load: float,
        origin: History,
        increment: float,
        *,
        certify: bool = True,
        rough: bool = False,
    ) -> Equilibrium:
        """The equilibrium near a guess in which the damage has grown by `increment`."""
        self._factored = None
        self.network.remember(origin)
        self.control.least_force = 0.0 if rough else self._least_force()
        load, stored = self.control.solve(unknowns, load, increment, certify=certify, rough=rough)
        return self._measured(unknowns, load, stored, origin, increment)

    def _least_force(self) -> float:
        """`least_force` in the control's terms: the load factor, or else 2 V over it."""
        gauge, last = self._gauge, self.committed.response
        if not gauge.displaced:
            return self.least_force / gauge.applied
        if gauge.applied or not last.force:
            return 0.0
        return self.least_force * 2 * last.stored / (self._unit_energy * last.force * last.load)

    def _settle_at(
        self, unknowns: Vec, load: float, origin: History, *, grow: bool | None, rigid: bool = False
    ) -> Equilibrium:
        """The equilibrium near a guess at a load. If `grow` is None, it first tries not to."""
        self._factored, solve = None, self.control.solve_at
        self.network.remember(origin)
        spent = self._dissipated(origin).sum() / self._unit_energy
        energy = self.network.evaluate(unknowns, 0.0, self._vector()).stored + spent
        tolerance, increment = self._convergence.tolerance, 0.0
        if not grow:
            _, trial = solve(unknowns, load, tolerance * 1e-3 * energy, grow=False)
        if grow or (grow is None and trial.scale < 1 - OVERSTRAIN):
            negligible = tolerance * max(1e-3 * energy, self.committed.increment)
            load, trial = solve(unknowns, load, negligible, grow=True, rigid=rigid)
            history = origin.merged(self.network.new_damage())
            increment = max(self._dissipated(history).sum() / self._unit_energy - spent, 0.0)
        return self._measured(unknowns, load, max(trial.stored - increment, 0.0), origin, increment)

    def _measured(
        self, unknowns: Vec, load: float, stored: float, origin: History, increment: float
    ) -> Equilibrium:
        """The state that the network has last evaluated."""
        network, unit, last = self.network, self._unit_energy, self.committed.response
        history = origin.merged(network.new_damage())
        reaction = unit * network.reaction() if self._gauge.displaced else 0.0
        travel = unit * unknowns.dot(network.load)
        dissipated = float(self._dissipated(history).sum())
        response = self._gauge.response(load, reaction, travel, float(unit * stored), dissipated)
        return Equilibrium(
            unknowns,
            response.continuing(last),
            history,
            origin,
            float(increment),
            self._vector(),
            compression=self._comm.allreduce(-network.strain.min(initial=0.0), op=MPI.MAX),
        )

    def _unloaded(self, history: History, last: Response) -> Equilibrium:
        response = self._gauge.response(0.0, 0.0, 0.0, 0.0, last.dissipated).continuing(last)
        return Equilibrium(self._vector(), response, history, history, 0.0, self._vector())

    def _dissipated(self, history: History) -> Floats:
        """By each damaged bond, in the user's unit: EA r0 a^2 D(kappa)."""
        stiffness, strength = self.structure.material(history.ids)
        lengths = np.linalg.norm(self.structure.vectors(history.ids), axis=1)
        volumes = self._unit_energy * stiffness * lengths * strength**2
        return volumes * self.law.dissipation(history.kappa)

    def _linear_response(self, unknowns: Vec) -> tuple[float, float]:
        """The reaction and the travel of the `elastic_solution`, in the user's units."""
        with self.network.free_hinges():
            reaction = self.network.reaction(unknowns)
        return self._unit_energy * reaction, self._unit_energy * unknowns.dot(self.network.load)

    def _precondition(self, state: Equilibrium) -> None:
        self.network.remember(state.origin)
        self.control.prepare(state.unknowns, state.increment)
        self._factored = state

    def _vector(self, entries: Floats | None = None) -> Vec:
        vector = self.network.assembly.vector()
        if entries is not None:
            assign(vector, entries.ravel())
        return vector
