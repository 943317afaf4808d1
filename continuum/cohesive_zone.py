"""Cohesive cuts in a linear bulk, which is condensed onto them.

At a load factor lambda the gaps s minimise

    V(s, kappa) = s.S s / 2 + lambda b.s + lambda^2 e / 2 + integral of psi(Delta, kappa).

Along a load path the damage is free to grow: kappa = max(kappa_old, delta), and V + integral of D
is minimised. Through a peak or a snap-back a step prescribes its dissipation instead. Among all
kappa that dissipate so much, V is least for kappa = max(kappa_old, sigma delta), with one scalar
sigma. At fixed damage V is homogeneous in (s, lambda), so sigma times that minimum is an
equilibrium that obeys the damage law. Being a minimum, it is stable: of two cuts that compete,
only one goes on.
"""

from dataclasses import dataclass

import numpy as np

from continuum.condensation import CondensedSolid
from continuum.mixed_mode import MixedModeLaw
from continuum.newton import Expansion, minimise
from solvers.arrays import Floats, State
from solvers.errors import SolveError
from solvers.fields import Fields
from solvers.path.settings import Convergence

#: The relative round-off of the energy.
_ROUND_OFF = 1e-12
#: An opening under this share of the largest jump is round-off.
_CLOSED = 1e-9
#: Gaps that have grown so many times over in one solve have no equilibrium to reach.
_RUNAWAY = 1e6


@dataclass(frozen=True)
class CrackState:
    """A state of a cut solid. Unloading from it is linear, so it may be scaled down."""

    load: float
    unknowns: Floats
    #: The largest opening or strain so far at each point that can soften.
    kappa: Floats

    def scaled(self, factor: float) -> "CrackState":
        return CrackState(factor * self.load, factor * self.unknowns, self.kappa)


class CohesiveZone:
    """The `Crack` of `bulk` under `law`. S is dense and small, and whole on every rank."""

    def __init__(self, bulk: CondensedSolid, law: MixedModeLaw, convergence: Convergence) -> None:
        self.bulk, self.law, self._convergence = bulk, law, convergence
        self.solid = bulk.solid
        self._weights, self._schur = bulk.interface.weights, bulk.schur_complement()
        self.unloaded = CrackState(0.0, np.zeros(bulk.size), law.intact)
        self.factorisations = 0

    def elastic(self, load: float) -> CrackState:
        start = CrackState(load, self.unloaded.unknowns, self.unloaded.kappa)
        return CrackState(load, self._minimum(start, None, frozen=True), start.kappa)

    def elastic_limit(self, sign: float = 1.0) -> CrackState | None:
        state = self.elastic(sign)
        ratio = (self.law.opening(jumps := self.jumps(state)) / state.kappa).max()
        opens = ratio * self.law.envelope.elastic_limit > _CLOSED * abs(jumps).max()
        return state.scaled(1 / ratio) if opens else None

    def first_increment(self, limit: CrackState) -> float:
        return 1e-4 * self.measure(limit)[2]

    def advance(self, energy: float, start: CrackState) -> CrackState:
        """The equilibrium that follows `start` and has dissipated `energy` more."""
        state = CrackState(start.load, self._minimum(start, energy), start.kappa)
        opening = self.law.opening(self.jumps(state))
        return self._damaged(
            state.scaled(self.law.scale_for(opening, start.kappa, self._weights, energy))
        )

    def load_to(self, load: float, start: CrackState) -> CrackState:
        """The stable equilibrium at a load factor that is reached downhill from `start`."""
        if load == 0:
            return start.scaled(0.0)
        guess = CrackState(load, start.unknowns * load / (start.load or np.inf), start.kappa)
        if load * start.load <= 0:  # which faces touch is yet to be found
            guess = CrackState(load, self._minimum(guess, None, frozen=True), start.kappa)
        return self._damaged(CrackState(load, self._minimum(guess, None), start.kappa))

    def jumps(self, state: CrackState) -> Floats:
        return self.bulk.jumps(state.unknowns, state.load)

    def measure(self, state: CrackState) -> tuple[float, float, float, float]:
        """The reaction and the travel of a `Gauge`, the stored and the dissipated energy."""
        bulk, cohesion = self.bulk, self.law.at(self.jumps(state), state.kappa)
        travel = bulk.travel(state.unknowns, state.load)
        slope = bulk.load_forces @ state.unknowns + state.load * bulk.load_curvature
        slope += bulk.unit_jump @ (self._weights[:, None] * cohesion.traction).ravel()
        potential = self._bulk_energy(state)[0] + self._weights @ cohesion.energy
        stored = float(potential + state.load * travel)
        return (
            float(slope + travel),
            travel,
            stored,
            float(self._weights @ self.law.dissipation(state.kappa)),
        )

    def displacement(self, state: CrackState) -> Floats:
        return self.bulk.displacement(state.unknowns, state.load)

    def dissipation_map(self, state: CrackState) -> Floats:
        energies = self._weights * self.law.dissipation(state.kappa)
        return np.column_stack([self.bulk.interface.points, energies])

    def fields(self, state: CrackState) -> Fields:
        fields, cut = self.solid.fields(self.displacement(state)), self.solid.mesh
        damage = np.where(self.law.strength > 0, self.law.envelope.damage(state.kappa), 1.0)
        # A facet's points are at its start, its middle and its end, nearly.
        nodal = np.zeros(len(cut.points))
        for face in (cut.faces.minus, cut.faces.plus):
            np.maximum.at(nodal, face[:, [0, 2, 1]].ravel(), damage)
        fields.point_data["damage"] = nodal[cut.nodes]
        return fields

    def save(self, state: CrackState) -> State:
        arrays = {"load": state.load, "unknowns": state.unknowns, "kappa": state.kappa}
        return {name: np.array(values) for name, values in arrays.items()}

    def load(self, saved: State) -> CrackState:
        return CrackState(float(saved["load"]), saved["unknowns"].copy(), saved["kappa"].copy())

    def expand(
        self, state: CrackState, dissipation: float | None, *, frozen: bool = False
    ) -> Expansion:
        """What is minimised over the gaps, with the history of the step's start in `state`."""
        bulk, law, weights, jumps = self.bulk, self.law, self._weights, self.jumps(state)
        opening = law.opening(jumps) * (not frozen)
        scale = law.scale_for(opening, state.kappa, weights, dissipation) if dissipation else 1.0
        kappa = np.maximum(state.kappa, scale * opening)
        cohesion, (value, gradient) = law.at(jumps, kappa), self._bulk_energy(state)
        density = cohesion.energy
        if not dissipation:
            density = density + law.dissipation(kappa) - law.dissipation(state.kappa)

        def hessian() -> Floats:
            rate, along = (kappa > state.kappa) * law.dissipation_rate(kappa), cohesion.direction
            softening = (2 * rate / kappa)[:, None, None] * along[:, :, None] * along[:, None]
            cuts = bulk.interface_stiffness(
                cohesion.secant[:, None] * np.eye(2) - softening
            ).tocoo()
            if dissipation:  # what one point dissipates more, the others dissipate less
                pull = bulk.interface_forces(rate[:, None] * along)
                matrix = np.outer(2 * pull / (weights @ (rate * kappa) or np.inf), pull)
                matrix += self._schur
            else:
                matrix = self._schur.copy()
            matrix[cuts.row, cuts.col] += cuts.data
            return matrix

        forces = gradient + bulk.interface_forces(cohesion.traction)
        return Expansion(value + float(weights @ density), forces, hessian)

    def _minimum(
        self, start: CrackState, dissipation: float | None, *, frozen: bool = False
    ) -> Floats:
        def energy(gaps: Floats) -> Expansion:
            return self.expand(
                CrackState(start.load, gaps, start.kappa), dissipation, frozen=frozen
            )

        def watch(gaps: Floats) -> None:
            if abs(gaps).max() > _RUNAWAY * (abs(start.unknowns).max() or np.inf):
                raise SolveError("the specimen cannot carry this load")

        # The terms of V cancel once the cuts are open, so its round-off is that of the largest.
        closed = start.load**2 * abs(self.bulk.load_curvature)
        size = closed + abs(start.load * float(self.bulk.load_forces @ start.unknowns))
        tolerance, most = self._convergence.tolerance, self._convergence.max_iterations
        negligible = max(tolerance * (dissipation or 1e-4 * size), _ROUND_OFF * size, 1e-300)
        found = minimise(energy, start.unknowns, negligible, most, self.bulk.comm, watch)
        self.factorisations += found.factorisations
        return found.unknowns

    def _damaged(self, state: CrackState) -> CrackState:
        kappa = np.maximum(state.kappa, self.law.opening(self.jumps(state)))
        return CrackState(state.load, state.unknowns, kappa)

    def _bulk_energy(self, state: CrackState) -> tuple[float, Floats]:
        bulk, gaps, load = self.bulk, state.unknowns, state.load
        resistance = self._schur @ gaps
        value = (
            gaps @ (resistance / 2 + load * bulk.load_forces) + load**2 * bulk.load_curvature / 2
        )
        return float(value), resistance + load * bulk.load_forces
