"""The defects of a crystal, as any model of it reports them, and the events that change them."""

from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist

from solvers.arrays import Floats, State

EVENTS = ("none", "emission", "glide", "cleavage")

#: A dislocation has glided, or a crack grown, when it has gone this many spacings.
GLIDE, CLEAVAGE = 0.9, 1.5
#: A new dislocation is this many spacings from all old ones, or has slipped so long a plane.
APART = 5.0
#: A dislocation is at least this share of the spacing strong. A Shockley partial has 0.58.
WEAKEST = 0.25


def _none(*shape: int) -> Floats:
    return np.empty((0, *shape))


@dataclass(frozen=True)
class Defects:
    """In reference coordinates and the specimen's frame, in A. z is 0 in a plane specimen."""

    #: Where each dislocation is, (n, 3). In space, these are points along the lines.
    positions: Floats = field(default_factory=lambda: _none(3))
    #: (n, 3): what the displacement gains on an anticlockwise circuit about the line, here +z.
    burgers: Floats = field(default_factory=lambda: _none(3))
    #: The area of the stacking faults; in a plane specimen, their length.
    faults: float = 0.0
    #: The crack tips (m, 3).
    tips: Floats = field(default_factory=lambda: _none(3))
    #: The same measure of all planes that have slipped, and of those that cracks have opened.
    slipped: float = 0.0
    opened: float = 0.0

    def event_since(self, start: "Defects", spacing: float, dimension: int = 2) -> str:
        """Which of `EVENTS` leads from `start` to these.

        Dislocations have been emitted if their summed strength |b| has grown by more than a
        dissociation gives; or if planes have slipped that no old one can have swept, since a new
        one may have left the crystal already. They have glided if one is no longer where it was.
        """
        before, now = (np.linalg.norm(d.burgers, axis=1).sum() for d in (start, self))
        stronger = now > before + WEAKEST * spacing
        elsewhere = _furthest(self.positions, start.positions) > APART * spacing
        if stronger and (elsewhere or now > 1.2 * before + WEAKEST * spacing):
            return "emission"
        if self.opened >= start.opened and _furthest(self.tips, start.tips) > CLEAVAGE * spacing:
            return "cleavage"
        if _furthest(start.positions, self.positions) > GLIDE * spacing:
            return "glide"
        swept = GLIDE * len(start.positions) + APART ** (dimension - 1)
        slipped = self.slipped - start.slipped > swept * spacing ** (dimension - 1)
        return "emission" if slipped else "none"

    def arrays(self, prefix: str) -> State:
        """For a snapshot."""
        return {prefix + part.name: np.array(getattr(self, part.name)) for part in fields(self)}

    @classmethod
    def from_arrays(cls, state: State, prefix: str) -> Self | None:
        """The inverse of `arrays`; None if the snapshot has none."""
        names = [prefix + part.name for part in fields(cls)]
        values: list[Any] = [state[name][()] for name in names if name in state]
        return cls(*values) if values else None


def _furthest(points: Floats, others: Floats) -> float:
    """The largest distance from one of `points` to the nearest of `others`."""
    return float(cdist(points, others).min(axis=1, initial=np.inf).max(initial=0))
