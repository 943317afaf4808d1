"""The accounts of a path: its last state, its energy balance, and what went badly on the way."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from solvers.arrays import State
from solvers.findings import Finding
from solvers.path.model import Response, SofteningModel, work
from solvers.path.settings import Wording

#: A path crawls if this many steps together are smaller than one of the size aimed at.
CRAWL = 30


@dataclass
class Ledger:
    """What the loop remembers of the accepted steps. The names are those of checkpoints."""

    #: The last accepted state.
    response: Response = Response(0.0, 0.0, 0.0, 0.0)  # noqa: RUF009  (it is a tuple)
    #: The rows of the history so far.
    steps: int = 0
    stiffness: float = 0.0
    first_damage_force: float = 0.0
    #: Whether the two pairs of a response are exchanged, as they are if forces do more of the
    #: first work than displacements.
    swapped: bool = False
    work: float = 0.0
    largest_work: float = 0.0
    #: What jumps between stable states have lost.
    jump_energy: float = 0.0
    #: The largest gap between energy and work so far, over the work until then.
    balance_error: float = 0.0
    #: Why the path ended.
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
    #: The force and the deflection at which the model was first compressed beyond its limit.
    crushing_force: float = 0.0
    crushing_deflection: float = 0.0

    def read(self, model: SofteningModel) -> Response:
        """The model's trial state, with the pair that leads in front."""
        response = model.response()
        if not (self.largest_work or self.swapped):
            other = response.other_force * response.other_deflection
            if other > response.force * response.deflection:
                self.swapped = True
                self.stiffness = response.other_force / response.other_deflection
        return response.swapped() if self.swapped else response

    def enter(self, response: Response, lost: float = 0.0, *, cyclic: bool = False) -> None:
        """Accept a step, in which the loads did more work than along its chord, by what was `lost`.

        On a `cyclic` path the work may return to zero, so the balance is a share of its largest.
        """
        self.work += work(self.response, response) + lost
        self.jump_energy += lost
        self.largest_work = max(self.largest_work, self.work)
        if scale := self.largest_work if cyclic else self.work:
            gap = abs((response.energy + self.jump_energy - self.work) / scale)
            self.balance_error = max(self.balance_error, gap)
        self.response = response

    def watch(self, change: float, gap: float) -> None:
        """Remember the size of a step that is being accepted, and any undue gap in its balance."""
        last = self.response
        if gap:
            self.jump_force = self.jump_force or last.force
            if gap > self.jump_gap:
                self.jump_gap, self.jump_deflection = gap, last.deflection
        self.small_steps += 1
        self.small_change += change
        if self.small_change >= 1:
            self.small_steps, self.small_change = 0, 0.0
        elif self.small_steps >= CRAWL and not self.crawl_force:
            self.crawl_force, self.crawl_deflection = last.force, last.deflection

    def findings(self, wording: Wording, compression: float) -> list[Finding]:
        """What the path says against any model."""
        signs = {
            f"a step was accepted with its energy {self.jump_gap:.1%} out of balance": (
                self.jump_force,
                self.jump_deflection,
            ),
            f"the path crawls: {CRAWL} steps went less far than one of loading.step": (
                self.crawl_force,
                self.crawl_deflection,
            ),
            f"a bond is compressed by over {compression:.0%}, and no bond ever crushes": (
                self.crushing_force,
                self.crushing_deflection,
            ),
        }
        return [
            Finding(what, wording.deflection.format(deflection), wording.force.format(force), "")
            for what, (force, deflection) in signs.items()
            if force
        ]


def stored(record: Any, prefix: str) -> State:
    """The fields of a dataclass, for a checkpoint."""
    return {prefix + key.name: np.array(getattr(record, key.name)) for key in fields(record)}


def restore(record: Any, state: State, prefix: str) -> None:
    """The inverse. What an older release did not store keeps its default."""
    for key in fields(record):
        if (value := state.get(prefix + key.name)) is not None:
            setattr(record, key.name, Response.restored(value) if value.ndim else value.item())
