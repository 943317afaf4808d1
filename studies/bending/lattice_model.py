"""A damage lattice on a fixed discretisation, under dissipation control."""

from dataclasses import dataclass, replace

import numpy as np

from lattice.crack import Crack
from lattice.discretisation import Discretisation, build_network
from lattice.history import History
from lattice.patch import BondPatches
from solvers.arrays import Floats, Ints, State
from solvers.dissipation import DissipationControl
from solvers.errors import SolveError
from solvers.fields import Fields
from solvers.parallel import assign, whole
from solvers.runtime import Comm, Vec
from studies.bending.case import BendingCase
from studies.bending.model import Response

#: The first step dissipates this share of the energy stored when damage starts.
FIRST_INCREMENT = 3e-5
#: While fewer than `SHORT_ZONE` bonds are damaged, one solve may damage `FEW_BONDS` more.
SHORT_ZONE, FEW_BONDS = 28, 6
#: A step that damages more than this at once is left whole. Its zone outgrows `SHORT_ZONE` before
#: it bifurcates, and a step from there starts the checkerboard in many places.
LONG_ZONE = 100
MOST_SUBSTEPS = 4096


@dataclass(frozen=True)
class Equilibrium:
    """A certified state, and the step that led to it."""

    unknowns: Vec
    response: Response
    history: History
    #: The damage from which the step, or its last substep, started, and what that dissipated.
    origin: History
    increment: float
    #: What the step added to the unknowns and to the force; the next guess continues it.
    motion: Vec
    rise: float


class LatticeModel:
    """A `BendingModel` whose control is the dissipated energy."""

    #: The state from which the control's factor is fit to take a step.
    _factored: Equilibrium | None
    #: An attempt is given up when its force falls below this.
    least_force = 0.0

    def __init__(self, case: BendingCase, discretisation: Discretisation, comm: Comm) -> None:
        self.beam, self.law = discretisation.beam, case.material.law
        self._case, self._comm = case, comm
        self._discretise(discretisation)
        zero, intact = self._vector(), History()
        unloaded = Equilibrium(zero, Response(0.0, 0.0, 0.0, 0.0), intact, intact, 0.0, zero, 0.0)
        self.committed = self.trial = unloaded

    @property
    def dofs(self) -> int:
        return self.network.load.size - 3  # less the pin's two and the roller's one

    def stiffness(self) -> float:
        return 1 / self._compliance().dot(self.network.load)

    def load_to_damage(self) -> float:
        unknowns = self._compliance()
        compliance = unknowns.dot(self.network.load)
        force = 1e-6 / compliance  # small enough for the strains to be linear in it
        unknowns.scale(force)
        scale = self.network.evaluate(unknowns, 0.0, self._vector()).scale
        unknowns.scale(scale)
        state = self._settle(unknowns, force * scale, self.committed.history, 0.0)
        force, deflection = state.response.force, state.response.deflection
        # The area between the chord and the parabola that leaves the origin at the initial slope.
        bow = (deflection / compliance - force) * deflection / 6
        self.trial = replace(state, response=state.response._replace(elastic_bow=bow))
        return FIRST_INCREMENT * state.response.stored

    def attempt(self, increment: float) -> None:
        start = self.committed
        if self._factored is not start:
            self._precondition(start)
        hessian = self.control.descent.hessian
        factorisations = hessian.factorisations
        try:
            self.trial = self._advance(start, increment)
        except SolveError:
            if hessian.factorisations == factorisations:
                self._factored = start
            raise
        # If the step is rejected its factor serves the next attempt, unless a peak is between.
        if (self.trial.rise > 0) == (start.rise > 0):
            self._factored = start

    def guess(self, increment: float) -> tuple[Vec, float]:
        """The unknowns and the force after a step that goes on as the last one did."""
        return _extrapolate(self.committed, increment)

    def response(self) -> Response:
        return self.trial.response

    def commit(self) -> None:
        self.committed = self._factored = self.trial

    def opening(self) -> tuple[Floats, Floats]:
        faces = Crack.trace(self.beam, self.law, self.committed.history).opposite_sites(self.beam)
        left, right = self._displacement(faces.ravel())[:, 0].reshape(2, -1)
        return np.arange(self.beam.height + 1.0), right - left

    def fields(self) -> Fields:
        bonds = self.network.bonds.ids
        return self._lines(self.beam.ends(bonds), {"damage": self._damage(bonds)})

    def snapshot(self) -> State:
        state = self.committed
        return {
            "unknowns": whole(state.unknowns),
            "motion": whole(state.motion),
            "response": np.array(state.response),
            "step": np.array([state.increment, state.rise]),
            "damaged": state.history.ids.copy(),
            "kappa": state.history.kappa.copy(),
            "origin_damaged": state.origin.ids.copy(),
            "origin_kappa": state.origin.kappa.copy(),
        }

    def restore(self, state: State) -> None:
        increment, rise = state["step"].tolist()
        self.committed = self.trial = Equilibrium(
            unknowns=self._vector(state["unknowns"]),
            response=Response(*state["response"].tolist()),
            history=History(state["damaged"], state["kappa"]),
            origin=History(state["origin_damaged"], state["origin_kappa"]),
            increment=increment,
            motion=self._vector(state["motion"]),
            rise=rise,
        )

    def _discretise(self, discretisation: Discretisation) -> None:
        self.discretisation = discretisation
        self.network = build_network(discretisation, self.law, History(), self._comm)
        settings = self._case.solver
        self.control = DissipationControl(
            self.network, BondPatches(self.network), settings.tolerance, settings.max_iterations
        )
        self._factored = None

    def _vector(self, entries: Floats | None = None) -> Vec:
        vector = self.network.load.duplicate()
        vector.zeroEntries()
        if entries is not None:
            assign(vector, entries.ravel())
        return vector

    def _compliance(self) -> Vec:
        """The displacement of the unloaded beam per unit of force."""
        if self._factored is not self.committed:
            self._precondition(self.committed)
        return self.control.compliance()

    def _precondition(self, state: Equilibrium) -> None:
        self.network.remember(state.origin)
        self.control.prepare(state.unknowns, state.increment)
        self._factored = state

    def _advance(self, state: Equilibrium, increment: float) -> Equilibrium:
        left = increment
        while left:
            part = left / self._substeps(state, left)
            left -= part
            guess, last = _extrapolate(state, part), not left
            end = self._settle(*guess, state.history, part, certify=last, rough=not last)
            state = replace(
                end,
                motion=end.unknowns - state.unknowns,
                rise=end.response.force - state.response.force,
            )
        return state

    def _substeps(self, start: Equilibrium, increment: float) -> int:
        """Into how many parts to divide an increment, so that the first damages few new bonds.

        Evenly spread damage bifurcates into a checkerboard. In a short damage zone that grows
        from the middle. A solve that steps over the bifurcation starts it from both ends instead,
        the two domains meet out of phase, and the beam is weaker there. That state is a stable
        minimum too: only the path tells them apart.
        """
        damaged, parts = start.history.ids, 1
        if len(damaged) >= SHORT_ZONE:
            return parts
        self.network.remember(start.history)
        while parts < MOST_SUBSTEPS:
            part = increment / parts
            self.network.evaluate(_extrapolate(start, part)[0], part, self._vector())
            fresh = np.setdiff1d(self.network.new_damage().ids, damaged, assume_unique=True)
            if len(fresh) <= FEW_BONDS or (parts == 1 and len(fresh) > LONG_ZONE):
                break
            parts *= 2
        return parts

    def _settle(
        self,
        unknowns: Vec,
        force: float,
        origin: History,
        increment: float,
        *,
        certify: bool = True,
        rough: bool = False,
    ) -> Equilibrium:
        """The equilibrium near a guess in which the damage has grown by `increment`."""
        self._factored = None
        self.network.remember(origin)
        self.control.least_force = 0.0 if rough else self.least_force
        force, stored = self.control.solve(unknowns, force, increment, certify=certify, rough=rough)
        history = origin.merged(self.network.new_damage())
        lengths = np.linalg.norm(self.beam.vectors(history.ids), axis=1)
        volumes = lengths * self.beam.material(history.ids)[1] ** 2
        response = self.committed.response._replace(
            force=force,
            deflection=unknowns.dot(self.network.load),
            stored=stored,
            dissipated=float(volumes @ self.law.dissipation(history.kappa)),
        )
        return Equilibrium(unknowns, response, history, origin, increment, self._vector(), 0.0)

    def _displacement(self, sites: Ints) -> Floats:
        nodal = whole(self.committed.unknowns).reshape(-1, 2)
        return self.discretisation.interpolation(sites) @ nodal

    def _damage(self, bonds: Ints) -> Floats:
        return self.law.damage(self.committed.history.of(bonds, self.law.limit_strain))

    def _lines(self, ends: Ints, cell_data: dict[str, np.ndarray]) -> Fields:
        sites, cells = np.unique(ends.T, return_inverse=True)
        point_data = {"displacement": self._displacement(sites)}
        return Fields(self.beam.grid.positions(sites), cells.reshape(-1, 2), point_data, cell_data)


def _extrapolate(start: Equilibrium, increment: float) -> tuple[Vec, float]:
    """The secant predictor of the unknowns and the force."""
    # A far smaller step says nothing of the way ahead.
    reach = increment / start.increment if increment < 10 * start.increment else 0.0
    unknowns = start.unknowns.copy()
    unknowns.axpy(reach, start.motion)
    return unknowns, start.response.force + reach * start.rise
