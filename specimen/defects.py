"""The defects of a crystal, as any model of it reports them, and the events that change them."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from solvers.arrays import Floats

EVENTS = ("none", "emission", "glide", "cleavage")

#: A dislocation has glided, or a crack grown, when it has gone this many spacings.
GLIDE, CLEAVAGE = 2.0, 1.5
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

    def event_since(self, start: "Defects", spacing: float) -> str:
        """Which of `EVENTS` leads from `start` to these.

        Dislocations have been emitted if their summed strength |b| has grown by more than a
        dissociation gives. They have glided if one is far from all that there were, or has gone.
        """
        before, now = (np.linalg.norm(d.burgers, axis=1).sum() for d in (start, self))
        if now > 1.2 * before + WEAKEST * spacing or (
            len(self.positions) > len(start.positions)
            and _furthest(self.positions, start.positions) > 5 * GLIDE * spacing
            and now > before + WEAKEST * spacing
        ):
            return "emission"
        if len(start.tips) and _furthest(self.tips, start.tips) > CLEAVAGE * spacing:
            return "cleavage"
        return "glide" if _furthest(start.positions, self.positions) > GLIDE * spacing else "none"


def _furthest(points: Floats, others: Floats) -> float:
    """The largest distance from one of `points` to the nearest of `others`."""
    return float(cdist(points, others).min(axis=1, initial=np.inf).max(initial=0))
