"""A beam on the load loop: its crack's measures, and the end of a crack at the load's padding."""

from dataclasses import asdict, dataclass
from typing import Any

from lattice.model import LatticeModel
from solvers.arrays import State
from solvers.fields import Fields
from solvers.findings import Finding
from solvers.path.following import PathFollowing
from solvers.path.ledger import restore, stored
from solvers.path.loop import PREFIX
from solvers.path.peak import peak_force
from studies.bending.case import BendingCase
from studies.bending.model import ONSET, WORDING, CrackedContinuum, stepping
from studies.bending.opening import crack_length, lattice_opening
from studies.runner.study import Step

#: With the crack at the padding, a force that fell is rising for good once it has regained this
#: share of its lowest value there.
REHARDENING = 0.05
#: One that never fell has no peak once it has gained this share past the knee of its curve,
#: where the slope last fell by `BEND` of the first stiffness.
PAST_THE_KNEE, BEND = 0.2, 0.01


@dataclass
class AtThePadding:
    """What is remembered since the crack reached the load's padding; 0 before."""

    #: The least dF/du, and the force there.
    softest: float = 0.0
    knee_force: float = 0.0
    #: The lowest force.
    lowest_at_padding: float = 0.0


class Bending:
    """A `Simulation`: the unloaded state, the onset of damage, and then steps to the end.

    A `confined` crack cannot turn aside at the load padding, as that of the full lattice may.
    """

    def __init__(
        self, case: BendingCase, model: LatticeModel | CrackedContinuum, *, confined: bool = False
    ) -> None:
        self.case, self.model, self._confined = case, model, confined
        self._loop = PathFollowing(model, stepping(case), wording=WORDING)
        self._padding = AtThePadding()

    @property
    def finished(self) -> bool:
        return self._loop.finished

    def advance(self) -> Step:
        loop, model, specimen = self._loop, self.model, self.case.specimen
        last = loop.ledger.response
        loop.advance()
        response = loop.ledger.response
        y, opening = (
            lattice_opening(model, specimen) if isinstance(model, LatticeModel) else model.opening()
        )
        length = crack_length(y, opening, self.case.material.limit_strain, specimen.notch)
        if not loop.finished and length >= specimen.height - self.case.padding.load_depth - 1:
            rise, sag = response.force - last.force, response.deflection - last.deflection
            if self._rises_for_good(rise / sag if rise > 0 and sag > 0 else 0.0):
                loop.ledger.ending = "rehardening"
        row = {
            "dofs": model.dofs,
            "force": response.force,
            "deflection": response.deflection,
            "cmod": float(opening[0]),
            "crack_length": length,
            "stored": response.stored,
            "dissipated": response.dissipated,
            "work": loop.ledger.work,
            "remeshing": response.remeshing,
        }
        load = f"F = {response.force:.4g} EA, u = {response.deflection:.4g} l0"
        profiles = {"y": y, "opening": opening}
        return Step(row, load, profiles=profiles, landmark=loop.landmark, done=loop.done)

    def summary(self) -> dict[str, Any]:
        summary, branch = self._loop.summary(), self._loop.branch
        del summary["jump_energy"]
        summary["peak_force"] = peak_force(branch.peak_force, branch.lowest_force, self.finished)
        summary["warnings"] += [asdict(finding) for finding in self._findings()]
        return summary

    def fields(self) -> Fields:
        return self.model.fields()

    def snapshot(self) -> State:
        return self._loop.snapshot() | stored(self._padding, PREFIX)

    def restore(self, state: State) -> None:
        self._loop.restore(state)
        restore(self._padding, state, PREFIX)
        if self._padding.knee_force and not self._padding.lowest_at_padding:
            self._padding.lowest_at_padding = self._loop.branch.lowest_force

    def _findings(self) -> list[Finding]:
        ledger, branch = self._loop.ledger, self._loop.branch
        if ledger.ending and ledger.response.force == branch.peak_force:
            what = "the crack has run into the load padding, and the force has found no peak"
            instead = "" if type(self.model) is LatticeModel else "full"
            return [
                Finding(what, "under the load", ONSET.format(self._padding.knee_force), instead)
            ]
        if ledger.ending == "rehardening" and self._confined:
            what = "the crack cannot turn aside at the padding, so the curve stops short"
            return [Finding(what, "under the load", ONSET.format(branch.lowest_force), "qc-fine")]
        return []

    def _rises_for_good(self, tangent: float) -> bool:
        padding, ledger, branch = self._padding, self._loop.ledger, self._loop.branch
        force = ledger.response.force
        padding.lowest_at_padding = min(padding.lowest_at_padding or force, force)
        if not padding.knee_force or tangent < padding.softest - BEND * ledger.stiffness:
            padding.softest, padding.knee_force = tangent, force
        if branch.slope <= 0:
            return False
        if force < branch.peak_force:
            return force > (1 + REHARDENING) * max(branch.lowest_force, padding.lowest_at_padding)
        # In a ductile or deeply notched beam the force hardly falls, or not at all.
        return force > (1 + PAST_THE_KNEE) * padding.knee_force
