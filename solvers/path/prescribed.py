"""The load loop along a prescribed path, which may unload, reload and reverse.

Between two rows of the history it takes as many steps as their accuracy needs. Where the state
becomes unstable, it follows the equilibria back and forth until the load has regained its value.
That is the stable state to which a real specimen would jump at a constant load. The jump loses the
area between the two ways. This comes from forces and displacements alone, so that the balance of
energy remains a check.
"""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Floats, State
from solvers.errors import SolveError
from solvers.path.branch import Branch
from solvers.path.ledger import restore, stored
from solvers.path.loop import PREFIX, LoadLoop
from solvers.path.model import Gauge, Response, SofteningModel, work
from solvers.path.peak import BROKEN_THROUGH
from solvers.path.settings import Limits, Stepping
from solvers.path.step_control import SPENT, StepControl

#: The columns that count from step 0.
_FROM_THE_START = ("energy", "dissipated", "work", "jump_energy", "remeshing")


@dataclass
class _Onsets:
    """The force at which damage would start, under a positive and under a negative load."""

    forward: float = 0.0
    reverse: float = 0.0


class PrescribedPath(LoadLoop):
    """One row for each of the load `factors`. It ends as "end of path" or "broken through"."""

    def __init__(
        self,
        model: SofteningModel,
        factors: Floats,
        gauge: Gauge,
        stepping: Stepping,
        limits: Limits | None = None,
    ) -> None:
        super().__init__(model, stepping, limits)
        self._factors, self._gauge = factors, gauge
        self._reverse = StepControl(model, stepping, self.ledger, -1.0)
        self._onsets, self._start = _Onsets(), np.zeros(len(_FROM_THE_START))

    @property
    def done(self) -> float:
        return self.ledger.steps / len(self._factors)

    @property
    def branch(self) -> Branch:
        forward, reverse = self._control.branch, self._reverse.branch
        if onset := self.ledger.first_damage_force:
            return reverse if onset < 0 else forward
        return reverse if reverse.peak_force > forward.peak_force else forward

    def advance(self) -> None:
        ledger, factors, lost = self.ledger, self._factors, self.row()["jump_energy"]
        if ledger.steps == 0:
            ledger.stiffness = self.model.stiffness()
            self._find_onsets()
        self._reach(float(factors[ledger.steps]))
        if ledger.steps == 0:
            row = super().row()
            self._start = np.array([row[column] for column in _FROM_THE_START])
        ahead = np.diff(factors[max(ledger.steps - 1, 0) : ledger.steps + 2])
        self.landmark = bool(ahead[0] * ahead[-1] < 0) or self.row()["jump_energy"] > lost
        ledger.steps += 1
        self._end()

    def row(self) -> dict[str, float]:
        row = super().row()
        starts = zip(_FROM_THE_START, self._start.tolist(), strict=True)
        return row | {column: row[column] - start for column, start in starts}

    def snapshot(self) -> State:
        reverse = stored(self._reverse.branch, f"{PREFIX}reverse_")
        onsets = stored(self._onsets, f"{PREFIX}onset_")
        return super().snapshot() | reverse | onsets | {f"{PREFIX}start": self._start.copy()}

    def restore(self, state: State) -> None:
        super().restore(state)
        restore(self._reverse.branch, state, f"{PREFIX}reverse_")
        restore(self._onsets, state, f"{PREFIX}onset_")
        self._start = state[f"{PREFIX}start"].copy()
        self._end()

    def _end(self) -> None:
        ledger, branch = self.ledger, self.branch
        spent = branch.lowest_force < BROKEN_THROUGH * branch.peak_force
        ending = "broken through" if spent else "end of path"
        ledger.ending = ending if ledger.steps >= len(self._factors) else ""

    def _find_onsets(self) -> None:
        """For each sign that the path has. If it is lengthened to another, steps find that."""
        for control, name in ((self._control, "forward"), (self._reverse, "reverse")):
            branch = control.branch
            branch.elastic_limit = np.inf
            if (control.sign * self._factors > 0).any():
                branch.increment = self.model.load_to_damage(control.sign)
            if branch.increment:
                onset = self.ledger.read(self.model)
                branch.elastic_limit = abs(onset.load)
                setattr(self._onsets, name, onset.force)

    def _reach(self, target: float) -> None:
        ledger = self.ledger
        #: The size of the load on the real specimen, which the equilibria fall below in a jump.
        level = abs(ledger.response.load)
        for _ in range(self.stepping.max_steps):
            if (last := ledger.response).load == target:
                return
            control = self._control if (last.load or target) > 0 else self._reverse
            goal = max(control.sign * target, 0.0)
            if goal < abs(last.load):
                response = self._unload(control, goal)
                lost, level, softening = 0.0, abs(response.load), False
            else:
                response, softening = self._load(control, goal)
                lost, level = self._lost(last, response, level), max(level, abs(response.load))
            self._accept(control, response, lost, softening=softening)
            self._check_strength(control, level, target)
        raise SolveError(
            f"the load {target:.6g} is not reached in loading.max_steps = "
            f"{self.stepping.max_steps} steps from the last"
        )

    def _unload(self, control: StepControl, goal: float) -> Response:
        if response := control.towards(goal):
            return response
        raise SolveError(
            f"no step down from the load {self.ledger.response.load:.6g} succeeded; in the last "
            f"attempt, {control.objection}"
        )

    def _load(self, control: StepControl, goal: float) -> tuple[Response, bool]:
        """A step outwards, and whether it is on the path along which damage grows."""
        branch, last = control.branch, control.last
        if last.load < branch.elastic_limit:
            if response := control.towards(min(goal, branch.elastic_limit)):
                if abs(response.load) == branch.elastic_limit:
                    # Damage under the opposite load may have raised the limit.
                    gain = response.dissipated - branch.dissipated_at_limit
                    branch.elastic = (
                        gain > 1e-4 * branch.dissipated_at_limit + 1e-4 * response.stored
                    )
                    return response, True
                return response, control.dissipates(response)
            branch.elastic = False
        branch.increment = branch.increment or 1e-4 * last.stored
        return control.follow(goal), True

    def _accept(
        self, control: StepControl, response: Response, lost: float, *, softening: bool
    ) -> None:
        ledger, branch = self.ledger, control.branch
        if softening:
            onset = self._onsets.forward if control.sign > 0 else self._onsets.reverse
            ledger.first_damage_force = ledger.first_damage_force or onset or response.force
            branch.elastic_limit = abs(response.load)
            branch.dissipated_at_limit = response.dissipated
        # To reload is not to soften, though the force falls a round-off short of where it was.
        branch.note(
            control.oriented(response), softening=softening and control.dissipates(response)
        )
        self._commit(response)
        ledger.enter(response, lost, cyclic=True)

    def _lost(self, start: Response, end: Response, level: float) -> float:
        """Of the part of a step that is under `level`: the work at that load, less its own."""
        first, last = abs(start.load), abs(end.load)
        if min(first, last) >= level:
            return 0.0
        if last > level:
            share = (level - first) / (last - first)
            end = Response(*(np.array(start) + share * np.subtract(end, start)).tolist())
        leads = self.ledger.swapped or not self._gauge.displaced
        travel = (
            end.deflection - start.deflection
            if leads
            else end.other_deflection - start.other_deflection
        )
        return float(np.sign(end.load) * level * self._gauge.applied * travel - work(start, end))

    def _check_strength(self, control: StepControl, level: float, target: float) -> None:
        """A force under which the specimen only gets weaker leaves no state to jump to."""
        leads = self.ledger.swapped or not self._gauge.displaced
        least = self.stepping.stop_fraction if leads else SPENT
        if self._gauge.applied and control.last.load < least * level:
            raise SolveError(
                f"the load {target:.6g} is beyond the specimen's strength: it breaks at a load of "
                f"{control.sign * level:.4g}, where the applied force is "
                f"{level * self._gauge.applied:.4g}. To go past the peak, prescribe a "
                "displacement, or leave out loading.path"
            )
