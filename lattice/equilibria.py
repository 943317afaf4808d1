"""Finds the equilibria of a lattice that follow its committed one.

Inside, lengths are in spacings and forces in EA. Only a `Response` is in the user's units.
"""

from dataclasses import replace

import numpy as np

from lattice.discretisation import Discretisation, build_network
from lattice.equilibrium import Equilibrium
from lattice.history import History
from lattice.patch import BondPatches
from solvers.arrays import Floats
from solvers.dissipation import DissipationControl
from solvers.errors import SolveError
from solvers.parallel import assign
from solvers.path.model import Response, work
from solvers.path.settings import Convergence
from solvers.runtime import MPI, Comm, PETSc, Vec
from specimen.gauge import gauge_of

#: The first step dissipates this share of the energy stored when damage starts.
FIRST_INCREMENT = 3e-5
#: While fewer than `SHORT_ZONE` bonds are damaged, one solve may damage `FEW_BONDS` more.
SHORT_ZONE, FEW_BONDS = 28, 6
#: A step that damages more than this at once is left whole. Its zone outgrows `SHORT_ZONE` before
#: it bifurcates, and a step from there starts the checkerboard in many places.
LONG_ZONE = 100
MOST_SUBSTEPS = 4096
#: A load never damages if some bond would be strained this much before any does.
LARGEST_STRAIN = 0.3
#: A state is elastic if no bond is over its limit by more than this share, the solver's own error.
OVERSTRAIN = 1e-4


class Equilibria:
    """Every method is collective, and leaves `committed` as it is."""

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
            network.multiply(unknowns, residual)
            residual.aypx(-1, network.load if forces is None else forces)
            residual.array[network.assembly.fixed] = 0
            unknowns.axpy(1, self.control.compliance(residual))
        return unknowns

    def guess(self, increment: float) -> tuple[Vec, float]:
        """The unknowns and the load factor after a step that goes on as the last one did."""
        return self.committed.extrapolated(increment)

    def guess_at(self, load: float) -> Vec:
        """The same unknowns for a step to a load factor."""
        if self.committed.response.load:
            return self.committed.at_load(load)
        return self.elastic_solution() * load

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

    def _onset(self, sign: float) -> tuple[Equilibrium, float]:
        """The state in which damage is about to start, and a first increment; or else 0."""
        unknowns = self.elastic_solution()
        reaction, travel = self._linear_response(unknowns)
        load = sign * 1e-6 / unknowns.norm(PETSc.NormType.INFINITY)  # the strains are linear in it
        unknowns.scale(load)
        scale = self.network.evaluate(unknowns, 0.0, self._vector()).scale
        largest = self._comm.allreduce(abs(self.network.strain).max(initial=0.0), op=MPI.MAX)
        if not scale * largest < LARGEST_STRAIN:
            self._factored = None
            return self.committed, 0.0
        unknowns.scale(scale)
        state = self._settle(unknowns, load * scale, self.committed.history, 0.0)
        # The area between the chord and the parabola that leaves the origin at the initial slope.
        load, unit = state.response.load, self._unit_energy
        softer = unit * (unknowns.dot(self.network.load) - self.network.reaction())
        response = state.response._replace(
            elastic_bow=(softer - load * (travel - reaction)) * load / 6
        )
        return replace(state, response=response), FIRST_INCREMENT * response.stored / unit

    def _dissipate(self, increment: float) -> Equilibrium:
        """The state that has dissipated `increment` more."""
        state = start = self.committed
        if self._factored is not start:
            self._precondition(start)
        hessian, left = self.control.descent.hessian, increment
        factorisations = hessian.factorisations
        try:
            while left:
                part = left / self._substeps(state, left)
                left -= part
                guess, last = state.extrapolated(part), not left
                end = self._settle(*guess, state.history, part, certify=last, rough=not last)
                state = _after(state, end)
        except SolveError:
            if hessian.factorisations == factorisations:
                self._factored = start
            raise
        # If the step is rejected its factor serves the next attempt, unless a peak is between.
        if (state.rise > 0) == (start.rise > 0):
            self._factored = start
        return state

    def _load(self, load: float, guess: Vec | None = None) -> Equilibrium:
        """The state at a load factor. The `guess` is changed in place."""
        start = self.committed
        if self._factored is not start:
            self._precondition(start)
        if not load:  # no bond has a permanent strain
            return self._unloaded(start.history, start.response)
        unknowns = self.guess_at(load) if guess is None else guess
        grow = start.damages_towards(load) or None
        return _after(start, self._settle_at(unknowns, load, start.history, grow=grow))

    def _snap(self, push: float) -> Equilibrium:
        """The state into which the lattice falls at a deflection that is larger by `push`.

        On the way there, the forces are out of balance. The work that the loads do beyond that of
        the internal forces is lost, as it would be to vibrations.
        """
        start = self.committed
        guess = start.unknowns * (1 + push), start.response.load * (1 + push)
        end = _after(start, self._settle_at(*guess, start.history, grow=True, rigid=True))
        internal = self.network.work_along(
            start.unknowns, end.motion, end.response.load - start.response.load
        )
        lost = max(work(start.response, end.response) - self._unit_energy * internal, 0.0)
        response = end.response._replace(released=start.response.released + lost)
        # The jump says nothing of the way ahead.
        return replace(end, response=response, motion=self._vector(), load_rise=0.0)

    def _settle_again(self, state: Equilibrium) -> Equilibrium:
        """A state whose unknowns are only a guess, as after a change of mesh, in equilibrium."""
        self._precondition(state)
        guess = state.unknowns.copy(), state.response.load
        if state.increment:
            end = self._settle(*guess, state.origin, state.increment, certify=False, rough=True)
        elif state.response.load:
            end = self._settle_at(*guess, state.history, grow=False)
        else:
            return state
        return replace(state, unknowns=end.unknowns, response=end.response)

    def _substeps(self, start: Equilibrium, increment: float) -> int:
        """Into how many parts to divide an increment, so that the first damages few new bonds.

        Evenly spread damage bifurcates into a checkerboard. In a short damage zone that grows
        from the middle. A solve that steps over the bifurcation starts it from both ends instead,
        the two domains meet out of phase, and the specimen is weaker there. That state is a stable
        minimum too: only the path tells them apart.
        """
        damaged, parts = start.history.ids, 1
        if len(damaged) >= SHORT_ZONE:
            return parts
        self.network.remember(start.history)
        while parts < MOST_SUBSTEPS:
            part = increment / parts
            self.network.evaluate(start.extrapolated(part)[0], part, self._vector())
            fresh = np.setdiff1d(self.network.new_damage().ids, damaged, assume_unique=True)
            if len(fresh) <= FEW_BONDS or (parts == 1 and len(fresh) > LONG_ZONE):
                break
            parts *= 2
        return parts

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
        reaction, travel = unit * network.reaction(), unit * unknowns.dot(network.load)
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
        travel = unknowns.dot(self.network.load)
        return self._unit_energy * self.network.reaction(unknowns), self._unit_energy * travel

    def _precondition(self, state: Equilibrium) -> None:
        self.network.remember(state.origin)
        self.control.prepare(state.unknowns, state.increment)
        self._factored = state

    def _vector(self, entries: Floats | None = None) -> Vec:
        vector = self.network.assembly.vector()
        if entries is not None:
            assign(vector, entries.ravel())
        return vector


def _after(start: Equilibrium, end: Equilibrium) -> Equilibrium:
    """`end`, with the step that led to it."""
    return replace(
        end,
        motion=end.unknowns - start.unknowns,
        rise=abs(end.response.force) - abs(start.response.force),
        load_rise=end.response.load - start.response.load,
    )
