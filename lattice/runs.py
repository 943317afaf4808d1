"""Sets of sites as runs of consecutive numbers, which take as much room as their edge."""

from typing import NamedTuple, Self

import numpy as np

from solvers.arrays import Ints, Mask, distinct, expand
from specimen.sites import Sites


class Runs(NamedTuple):
    """The numbers from each of the increasing `starts` up to, but without, its `stops`."""

    starts: Ints
    stops: Ints

    @classmethod
    def of(cls, sites: Sites) -> Self:
        """One run for each unbroken piece of a row."""
        row, first, last = sites.rows
        return cls(sites.grid.number(first, row), sites.grid.number(last, row) + 1)

    @property
    def lengths(self) -> Ints:
        return self.stops - self.starts

    def find(self, numbers: Ints) -> Ints:
        """The run that holds each number, or -1."""
        run = np.searchsorted(self.starts, numbers, side="right") - 1
        return np.where(numbers < np.append(self.stops, 0)[run], run, -1)

    def holds(self, numbers: Ints) -> Mask:
        return self.find(numbers) >= 0

    def rank(self, numbers: Ints) -> Ints:
        """How many of the set come before each of these, which belong to it."""
        skipped = self.stops - np.cumsum(self.lengths)
        return numbers - skipped[np.searchsorted(self.starts, numbers, side="right") - 1]

    def listed(self) -> Ints:
        return expand(self.starts, self.stops - 1)[1]

    def without(self, numbers: Ints) -> Self:
        """The set less some of its own numbers."""
        starts = np.sort(np.append(self.starts, numbers + 1))
        stops = np.sort(np.append(self.stops, numbers))
        return type(self)(starts[starts < stops], stops[starts < stops])


def among(numbers: Ints, increasing: Ints) -> Mask:
    """`np.isin`, for a second argument that is sorted."""
    if not len(increasing):
        return np.zeros(numbers.shape, dtype=bool)
    return increasing[np.searchsorted(increasing, numbers).clip(0, len(increasing) - 1)] == numbers


class Overlay:
    """Sets that may overlap. Numbers that are in the same of them have the same label."""

    def __init__(self, sets: list[Runs]) -> None:
        self._breaks = distinct(np.concatenate([[0], *(ends for runs in sets for ends in runs)]))
        self._labels = np.zeros(len(self._breaks), dtype=np.int64)
        #: The sets that each label stands for. Label 0 stands for none.
        self.members: list[frozenset[int]] = [frozenset()]
        for number, runs in enumerate(sets):
            first, beyond = np.searchsorted(self._breaks, runs)
            covered = expand(first, beyond - 1)[1]
            old, place = np.unique(self._labels[covered], return_inverse=True)
            self._labels[covered] = len(self.members) + place
            self.members += [self.members[label] | {number} for label in old]

    def label(self, numbers: Ints) -> Ints:
        return self._labels[np.searchsorted(self._breaks, numbers, side="right") - 1]
