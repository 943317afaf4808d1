"""The way that the load factor takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from solvers.arrays import Floats
from solvers.errors import InputError


@dataclass(frozen=True, eq=False)
class LoadPath:
    """The load factor at the start and at each turning point, and the equal `steps` of each leg.

    One number of steps serves all legs.
    """

    points: Sequence[float]
    steps: int | Sequence[int] = 20

    def __post_init__(self) -> None:
        legs = len(self.points) - 1
        if legs < 1 or not np.isfinite(self.points).all():
            raise InputError("a load path needs a finite start and end, as in [0, 1]")
        if np.ndim(self.steps) and np.size(self.steps) != legs:
            raise InputError(
                f"a load path of {legs + 1} points has {legs} {'leg' if legs == 1 else 'legs'}, "
                f"but steps are given for {np.size(self.steps)}"
            )
        if np.min(self.steps) < 1:
            raise InputError("each leg of a load path needs at least one step")
        if not np.diff(self.points).all():
            raise InputError("two points in a row of the load path are equal: leave one out")

    @cached_property
    def factors(self) -> Floats:
        """The load factor of step 0 and of each step after it."""
        counts = np.broadcast_to(self.steps, len(self.points) - 1)
        legs = zip(pairwise(self.points), counts, strict=True)
        later = [np.linspace(start, end, count + 1)[1:] for (start, end), count in legs]
        return np.concatenate([self.points[:1], *later])

    @property
    def turns(self) -> list[int]:
        """The steps that end a leg."""
        return np.broadcast_to(self.steps, len(self.points) - 1).cumsum().tolist()
