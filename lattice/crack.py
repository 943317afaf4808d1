"""The main crack of a beam, read from the damage of its bonds."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lattice.beam import Beam
from lattice.history import History
from lattice.law import BondLaw
from lattice.shapes import Notch
from solvers.arrays import Floats, Ints, Mask
from specimen.grid import Grid

#: A bond with this much damage counts as part of an open crack.
BROKEN = 0.95
#: Broken bonds of neighbouring rows that are more columns apart belong to different cracks.
LARGEST_JOG = 4


@dataclass(frozen=True, eq=False)
class Crack:
    """A cut that passes through each row j between the columns `path[j]` and `path[j] + 1`."""

    grid: Grid
    path: Ints
    #: The rows below this one are broken through.
    tip: int

    @classmethod
    def trace(cls, beam: Beam, law: BondLaw, history: History) -> Self:
        """Through the most damaged horizontal bond of each row, from a notch if it starts there.

        In a row with no damage it stays at that notch's column, or at midspan.
        """
        horizontal = history.ids % 4 == 0
        i, j = beam.grid.indices(history.ids[horizontal] // 4)
        kappa = history.kappa[horizontal]
        start = _origin(beam, i, j, kappa)
        largest = np.zeros(beam.height + 1)
        np.maximum.at(largest, j, kappa)
        worst = np.flatnonzero(kappa == largest[j])
        path, damage = np.full(beam.height + 1, start.column), np.zeros(beam.height + 1)
        path[j[worst]], damage[j[worst]] = i[worst], law.damage(kappa[worst])
        path[: start.depth], damage[: start.depth] = start.column, 1.0
        joined = np.abs(np.diff(path, prepend=path[0])) <= LARGEST_JOG
        return cls(beam.grid, path, int(np.cumprod((damage >= BROKEN) & joined).sum()))

    def straightened(self) -> Self:
        """The same crack, going straight up from its tip."""
        rows = np.arange(len(self.path)).clip(None, max(self.tip - 1, 0))
        return type(self)(self.grid, self.path[rows], self.tip)

    def follows(self, notch: Notch) -> bool:
        """Whether the notch is part of this crack."""
        return self.tip >= notch.depth and bool((self.path[: notch.depth] == notch.column).all())

    def opposite_sites(self, beam: Beam) -> Ints:
        """The sites to its left and right in each row, (2, rows): across a hole, its rim."""
        sites = self.grid.number(self.path, np.arange(len(self.path))) + np.array([[0], [1]])
        while (missing := beam.in_hole(sites)).any():
            sites += missing * np.array([[-1], [1]])
        return sites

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


def _origin(beam: Beam, i: Ints, j: Ints, kappa: Floats) -> Notch:
    """The notch with the most damage at its tip, unless the bottom edge has more.

    (i, j) are the first ends of the damaged horizontal bonds. The edge is a notch of no depth.
    """

    def damage_at(notch: Notch) -> tuple[float, int]:
        at_tip = j == notch.depth
        if notch.depth:
            at_tip &= np.abs(i - notch.column) <= LARGEST_JOG
        return kappa[at_tip].max(initial=0.0), notch.depth

    return max([Notch(beam.length // 2, 0), *beam.notches], key=damage_at)
