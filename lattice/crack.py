"""The main crack of a beam, read from the damage of its bonds."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lattice.beam import Beam
from lattice.history import History
from lattice.law import BondLaw
from solvers.arrays import Ints, Mask
from solvers.grid import Grid

#: A bond with this much damage counts as part of an open crack.
BROKEN = 0.95


@dataclass(frozen=True, eq=False)
class Crack:
    """A cut that passes through each row j between the columns `path[j]` and `path[j] + 1`."""

    grid: Grid
    path: Ints
    #: The rows below this one are broken through.
    tip: int

    @classmethod
    def trace(cls, beam: Beam, law: BondLaw, history: History) -> Self:
        """Through the most damaged horizontal bond of each row, or else the central one."""
        horizontal = history.ids % 4 == 0
        i, j = beam.grid.indices(history.ids[horizontal] // 4)
        kappa = history.kappa[horizontal]
        order = np.lexsort((-kappa, j))
        worst = order[np.unique(j[order], return_index=True)[1]]
        path, damage = np.full(beam.height + 1, beam.length // 2), np.zeros(beam.height + 1)
        path[j[worst]], damage[j[worst]] = i[worst], law.damage(kappa[worst])
        path[: beam.notch], damage[: beam.notch] = beam.length // 2, 1.0
        return cls(beam.grid, path, int(np.cumprod(damage >= BROKEN).sum()))

    def straightened(self) -> Self:
        """The same crack, going straight up from its tip."""
        rows = np.arange(len(self.path)).clip(None, max(self.tip - 1, 0))
        return type(self)(self.grid, self.path[rows], self.tip)

    def flanks(self) -> Ints:
        """The sites to its left and right in each row, (2, rows)."""
        return self.grid.number(self.path, np.arange(len(self.path))) + np.array([[0], [1]])

    def side(self, sites: Ints) -> Mask:
        """The Heaviside function: whether each site is to the right of the cut."""
        i, j = self.grid.indices(sites)
        return i > self.path[j]

    def faces(self) -> Ints:
        """The sites that have a neighbour on the other side, sorted."""
        nearby = np.lib.stride_tricks.sliding_window_view(np.pad(self.path, 1, "edge"), 3)
        spans = zip(nearby.min(axis=1), nearby.max(axis=1) + 1, strict=True)
        return np.concatenate(
            [
                row * self.grid.columns + np.arange(low, high + 1)
                for row, (low, high) in enumerate(spans)
            ]
        )

    def severs(self, ends: Ints) -> Mask:
        """Which of the bonds with these `ends` (2, bonds) cross the cut below its tip."""
        first, second = self.side(ends)
        return (first != second) & (self.grid.indices(ends)[1].max(axis=0) < self.tip)
