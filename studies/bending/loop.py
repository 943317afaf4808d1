"""The load loop of all bending models: sizes the steps, measures them and says when to stop."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from solvers.arrays import Floats, State
from solvers.errors import SolveError
from solvers.fields import Fields
from solvers.findings import Finding
from solvers.path.peak import PEAK_TOLERANCE, peak_force
from studies.bending.case import BendingCase
from studies.bending.model import ONSET, BendingModel, Response, work
from studies.runner.study import Step

#: A rejected increment is divided by this, at most `MAX_ATTEMPTS` times.
SHRINK = 3
MAX_ATTEMPTS = 12
#: A step that is still too large after this many attempts is a jump along an elastic line,
#: from bonds that are spent to others that have yet to reach their limit.
JUMP = 4
#: Increments that have shrunk to this share of the last ordinary one are closing in on a jump,
#: which no small step will cross. These multiples of the ordinary one are tried then.
STALLED, SNAP_THROUGH = 1e-3, (0.25, 0.5, 1)
#: With the crack at the padding, a force that fell is rising for good once it has regained this
#: share of its lowest value there.
REHARDENING = 0.05
#: One that never fell has no peak once it has gained this share past the knee of its curve,
#: where the slope last fell by `BEND` of the first stiffness.
PAST_THE_KNEE, BEND = 0.2, 0.01
#: A path crawls if this many steps together are smaller than one of the size aimed at.
CRAWL = 30

_AT_DEFLECTION = "at a deflection of {:.4g} l0"


@dataclass
class Progress:
    """What the loop remembers of the accepted steps."""

    steps: int = 0
    stiffness: float = 0.0
    first_damage_force: float = 0.0
    #: The largest force so far, which may yet prove to be no peak, and the lowest since.
    peak_force: float = 0.0
    lowest_force: float = 0.0
    largest_deflection: float = 0.0
    #: The least dF/du since the crack reached the load's padding, and the force there; 0 before.
    softest: float = 0.0
    knee_force: float = 0.0
    #: The lowest force since then.
    lowest_at_padding: float = 0.0
    work: float = 0.0
    #: The largest gap between energy and work so far, over the work until then.
    balance_error: float = 0.0
    #: The next increment of the model's control, and the last step's force per increment.
    increment: float = 0.0
    slope: float = 0.0
    #: The last increment that made a step of about the size aimed at.
    ordinary: float = 0.0
    #: Why the path ended: "unloaded" or "rehardening".
    ending: str = ""
    #: The last steps, as long as they add up to less than one of the size aimed at.
    small_steps: int = 0
    small_change: float = 0.0
    #: The force and the deflection at which the path first crawled; 0 if it never did.
    crawl_force: float = 0.0
    crawl_deflection: float = 0.0
    #: The largest gap in the balance of a step that was accepted beyond the tolerance, as a share
    #: of its dissipation; the force before the first such step; the deflection before the worst.
    jump_gap: float = 0.0
    jump_force: float = 0.0
    jump_deflection: float = 0.0


class Bending:
    """A `Simulation`: the unloaded state, the onset of damage, and then steps to the end.

    A `confined` crack cannot turn aside at the load padding, as that of the full lattice may.
    """

    def __init__(self, case: BendingCase, model: BendingModel, *, confined: bool = False) -> None:
        self.case, self.model, self._confined = case, model, confined
        self._progress = Progress()
        self._last = Response(0.0, 0.0, 0.0, 0.0)

    @property
    def finished(self) -> bool:
        return bool(self._progress.ending)

    def advance(self) -> Step:
        progress = self._progress
        if progress.steps == 0:
            progress.stiffness = self.model.stiffness()
            return self._accept(self._last)
        if progress.steps > self.case.loading.max_steps:
            raise SolveError(
                f"the force is still {self._last.force / progress.peak_force:.0%} of its peak "
                f"after loading.max_steps = {self.case.loading.max_steps} steps"
            )
        if progress.steps == 1:
            progress.increment = self.model.load_to_damage()
            response = self.model.response()
            progress.first_damage_force = response.force
        else:
            response = self._step()
        self.model.commit()
        return self._accept(response)

    def summary(self) -> dict[str, Any]:
        progress = self._progress
        return {
            "stiffness": progress.stiffness or None,
            "first_damage_force": progress.first_damage_force or None,
            "peak_force": peak_force(progress.peak_force, progress.lowest_force, self.finished),
            "largest_force": progress.peak_force or None,
            "dissipation": self._last.dissipated,
            "energy_balance_error": progress.balance_error,
            "remeshing_energy": self._last.remeshing,
            "ending": progress.ending or None,
            "warnings": [asdict(finding) for finding in self._findings()],
        }

    def fields(self) -> Fields:
        return self.model.fields()

    def snapshot(self) -> State:
        progress = {f"loop_{key}": np.array(value) for key, value in asdict(self._progress).items()}
        return self.model.snapshot() | progress | {"loop_response": np.array(self._last)}

    def restore(self, state: State) -> None:
        self.model.restore({key: state[key] for key in state if not key.startswith("loop_")})
        # What an older release did not store keeps its default.
        stored = {key[5:]: state[key] for key in state if key.startswith("loop_")}
        self._last = Response(*stored.pop("response").tolist())
        self._progress = progress = Progress(**{key: item.item() for key, item in stored.items()})
        if progress.knee_force and not progress.lowest_at_padding:
            progress.lowest_at_padding = progress.lowest_force
        if progress.ending == "unloaded" and not self._unloaded():  # the case now asks for more
            progress.ending, progress.increment = "", progress.ordinary or progress.increment
            self._aim_at_the_end(self._last)

    def _findings(self) -> list[Finding]:
        """A reduced model's own, and then what the path says against any model."""
        progress, findings = self._progress, list(getattr(self.model, "findings", []))
        if progress.jump_gap:
            what = f"a step was accepted with its energy {progress.jump_gap:.1%} out of balance"
            where = _AT_DEFLECTION.format(progress.jump_deflection)
            findings.append(Finding(what, where, ONSET.format(progress.jump_force), ""))
        if progress.crawl_force:
            what = f"the path crawls: {CRAWL} steps went less far than one of loading.step"
            where = _AT_DEFLECTION.format(progress.crawl_deflection)
            findings.append(Finding(what, where, ONSET.format(progress.crawl_force), ""))
        if progress.ending and self._last.force == progress.peak_force:
            what = "the crack has run into the load padding, and the force has found no peak"
            instead = "full" if hasattr(self.model, "findings") else ""
            onset = ONSET.format(progress.knee_force)
            findings.append(Finding(what, "under the load", onset, instead))
        elif progress.ending == "rehardening" and self._confined:
            what = "the crack cannot turn aside at the padding, so the curve stops short"
            onset = ONSET.format(progress.lowest_force)
            findings.append(Finding(what, "under the load", onset, "qc-fine"))
        return findings

    def _step(self) -> Response:
        """Shrink the increment until the model's trial state is acceptable."""
        progress, across = self._progress, []
        if progress.increment < STALLED * progress.ordinary:
            across = [(JUMP, factor * progress.ordinary) for factor in SNAP_THROUGH]
            progress.ordinary *= 0.7  # should these fail, the next step tries others
        shrinking = [(n, progress.increment / SHRINK**n) for n in range(MAX_ATTEMPTS)]
        for attempt, increment in across + shrinking:
            if hasattr(self.model, "least_force"):
                # A step far over the peak is the hardest to solve, and would only be rejected.
                fall = 2 * self.case.loading.step * progress.peak_force
                self.model.least_force = self._last.force - fall if attempt < JUMP else 0.0
            try:
                self.model.attempt(increment)
                response = self.model.response()
                objection = self._objection(response, increment, jump=attempt >= JUMP)
            except SolveError as error:
                objection = str(error)
            if objection is None:
                self._watch(response)
                self._plan(response, increment, first_attempt=not attempt)
                return response
        raise SolveError(
            f"no step from the force {self._last.force:.6g} succeeded in {MAX_ATTEMPTS} ever "
            f"smaller attempts; in the last, {objection}"
        )

    def _change(self, response: Response) -> float:
        """The size of a step, as a multiple of the size aimed at."""
        progress, last = self._progress, self._last
        force = abs(response.force - last.force) / progress.peak_force
        deflection = abs(response.deflection - last.deflection) / progress.largest_deflection
        # A crack that crosses several rows in one step may zigzag where it would run straight.
        aim = self.case.loading.step / (2 if response.force < last.force else 1)
        return max(force, deflection) / aim

    def _imbalance(self, response: Response) -> float:
        """A step's gap between work and energy, as a multiple of what is allowed."""
        gap = _energy(response) - _energy(self._last) - work(self._last, response)
        # A step that dissipates next to nothing is measured against the work so far.
        scale = max(response.dissipated - self._last.dissipated, 1e-3 * self._progress.work)
        return abs(gap) / (self.case.solver.balance_tolerance * scale)

    def _objection(self, response: Response, increment: float, *, jump: bool) -> str | None:
        progress, last = self._progress, self._last
        if not self._imbalance(response) <= (50 if jump else 1):
            return "the work done did not match the energy stored and dissipated"
        if jump:
            return None
        if self._change(response) > 2:
            return "the step was too large"
        # Peaks are cusps: one may hide in a step that rises much less than the last one did.
        expected = progress.slope * increment
        missed = (last.force + expected) / max(progress.peak_force, response.force) - 1
        if response.force - last.force < expected / 3 and missed > PEAK_TOLERANCE:
            return "the peak was overshot"
        return None

    def _watch(self, response: Response) -> None:
        """Remember, of a step that is being accepted, what its user must be warned of."""
        progress, last = self._progress, self._last
        if (imbalance := self._imbalance(response)) > 1:
            progress.jump_force = progress.jump_force or last.force
            if (gap := imbalance * self.case.solver.balance_tolerance) > progress.jump_gap:
                progress.jump_gap, progress.jump_deflection = gap, last.deflection
        progress.small_steps += 1
        progress.small_change += self._change(response)
        if progress.small_change >= 1:
            progress.small_steps, progress.small_change = 0, 0.0
        elif progress.small_steps >= CRAWL and not progress.crawl_force:
            progress.crawl_force, progress.crawl_deflection = last.force, last.deflection

    def _plan(self, response: Response, increment: float, *, first_attempt: bool) -> None:
        """Size the next increment by what this one did."""
        progress, change = self._progress, self._change(response)
        slope, progress.slope = progress.slope, (response.force - self._last.force) / increment
        growth = 4 if first_attempt else 1
        if change > 0.25:
            progress.ordinary, growth = increment, min(growth, 2)
        if first_attempt and 0 < progress.slope < slope:  # it will go on flattening
            change *= max(progress.slope / slope, 0.75)
        excess = max(change, 2 * self._imbalance(response), 1 / growth)
        progress.increment = increment / min(excess, SHRINK)
        self._aim_at_the_end(response)

    def _aim_at_the_end(self, response: Response) -> None:
        """Shorten the last step: all models should end at the same share of their peak."""
        progress, loading = self._progress, self.case.loading
        share = loading.stop_fraction - min(loading.step, loading.stop_fraction) / 10
        if progress.slope < 0 and (fall := share * progress.peak_force - response.force) < 0:
            progress.increment = min(progress.increment, fall / progress.slope)

    def _accept(self, response: Response) -> Step:
        progress, last = self._progress, self._last
        progress.steps += 1
        progress.work += work(last, response)
        if progress.work:
            gap = abs(_energy(response) / progress.work - 1)
            progress.balance_error = max(progress.balance_error, gap)
        progress.largest_deflection = max(progress.largest_deflection, response.deflection)
        just_past_peak = response.force < last.force == progress.peak_force
        if response.force > progress.peak_force:
            progress.peak_force = progress.lowest_force = response.force
        progress.lowest_force = min(progress.lowest_force, response.force)
        rise, sag = response.force - last.force, response.deflection - last.deflection
        tangent = rise / sag if rise > 0 and sag > 0 else 0.0
        self._last = response

        y, opening = self.model.opening()
        length = crack_length(y, opening, self.case.material.limit_strain, self.case.specimen.notch)
        progress.ending = self._ending(length, tangent)
        row = {
            "dofs": self.model.dofs,
            "force": response.force,
            "deflection": response.deflection,
            "cmod": float(opening[0]),
            "crack_length": length,
            "stored": response.stored,
            "dissipated": response.dissipated,
            "work": progress.work,
            "remeshing": response.remeshing,
        }
        load = f"F = {response.force:.4g} EA, u = {response.deflection:.4g} l0"
        profiles = {"y": y, "opening": opening}
        return Step(row, load, profiles=profiles, landmark=just_past_peak, done=self._done())

    def _done(self) -> float:
        """The rise takes about two steps in five, and seldom passes thrice the first damage."""
        progress, stop = self._progress, self.case.loading.stop_fraction
        if self.finished or not progress.first_damage_force:
            return float(self.finished)
        fallen = (1 - progress.lowest_force / progress.peak_force) / (1 - stop)
        risen = min(0.4, 0.6 * (1 - progress.first_damage_force / progress.peak_force))
        return risen + (1 - risen) * fallen

    def _unloaded(self) -> bool:
        return self._last.force < self.case.loading.stop_fraction * self._progress.peak_force

    def _ending(self, crack_length: float, tangent: float) -> str:
        progress, force = self._progress, self._last.force
        if self._unloaded():
            return "unloaded"
        under_padding = self.case.specimen.height - self.case.padding.load_depth - 1
        if crack_length < under_padding:
            return ""
        progress.lowest_at_padding = min(progress.lowest_at_padding or force, force)
        if not progress.knee_force or tangent < progress.softest - BEND * progress.stiffness:
            progress.softest, progress.knee_force = tangent, force
        if progress.slope <= 0:
            return ""
        if force < progress.peak_force:
            lowest = max(progress.lowest_force, progress.lowest_at_padding)
            rising = force > (1 + REHARDENING) * lowest
        else:  # in a ductile or deeply notched beam the force hardly falls, or not at all
            rising = force > (1 + PAST_THE_KNEE) * progress.knee_force
        return "rehardening" if rising else ""


def crack_length(y: Floats, opening: Floats, limit: float, notch: float) -> float:
    """The height at which the opening first falls to `limit`, from the notch's tip upwards."""
    y, opening = y[y >= notch], opening[y >= notch]
    # The margin keeps the bond that is exactly at its limit from counting by round-off.
    closed = np.flatnonzero(opening <= 1.001 * limit)
    if not len(closed):
        return float(y[-1])
    tip = closed[0]
    if tip == 0:
        return float(notch)
    return float(np.interp(limit, opening[[tip, tip - 1]], y[[tip, tip - 1]]))


def _energy(response: Response) -> float:
    """What the load has paid for."""
    return response.stored + response.dissipated - response.remeshing
