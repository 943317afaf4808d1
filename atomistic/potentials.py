"""Interatomic potentials, as LAMMPS is told of them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement
from typing import Protocol

import numpy as np
from ase import Atoms

from solvers.arrays import Floats, Ints


class Potential(Protocol):
    """What the calculator needs of a potential with n kinds of atom.

    LAMMPS types 1..n are those kinds. Types n+1..2n are the same kinds as *padding*: atoms
    that act on their neighbours' site energies but have none of their own.
    """

    @property
    def cutoff(self) -> float:
        """The distance beyond which an atom does not enter another's site energy."""

    @property
    def kind_count(self) -> int:
        """n."""

    @property
    def weighable(self) -> bool:
        """Whether padding works. If not, there are only the n types."""

    def kinds(self, atoms: Atoms) -> Ints:
        """The kind of each atom, from 0."""

    def commands(self) -> list[str]:
        """The `pair_style` and `pair_coeff` lines for all types."""


@dataclass(frozen=True)
class PairPotential(ABC):
    """A well of unit depth, shifted in force, and scaled for each phase.

        phi(r) = well(r) - well(r_cut) - (r - r_cut) well'(r_cut)    for r < r_cut, else 0
        phi_ab(r) = (depth_a + depth_b) / 2 * phi(r)

    Lengths are in r_m, where the well has its minimum. An atom's ASE tag is its phase.
    """

    depths: Sequence[float]
    cutoff: float

    weighable = True

    @abstractmethod
    def style(self) -> str:
        """The arguments of `pair_style`."""

    @abstractmethod
    def well(self, distance: Floats | float, order: int) -> Floats:
        """The unshifted well, or its first or second derivative."""

    @abstractmethod
    def coefficients(self, depth: float) -> str:
        """The arguments of `pair_coeff` for a well this deep."""

    def __call__(self, distance: Floats | float, order: int = 0) -> Floats:
        """phi, phi' or phi'' between two atoms of the first phase."""
        value, slope = self.well(self.cutoff, 0), self.well(self.cutoff, 1)
        shift = (value + (distance - self.cutoff) * slope, slope, 0.0)[order]
        shifted = self.depths[0] * (self.well(distance, order) - shift)
        return np.where(distance < self.cutoff, shifted, 0.0)

    @property
    def kind_count(self) -> int:
        return len(self.depths)

    def kinds(self, atoms: Atoms) -> Ints:
        tags = atoms.get_tags()
        if ((tags < 0) | (tags >= self.kind_count)).any():
            raise ValueError(
                f"an atom's tag is its phase, from 0 to {self.kind_count - 1}, "
                f"but the tags run from {tags.min()} to {tags.max()}"
            )
        return tags

    def commands(self) -> list[str]:
        return self._commands

    @cached_property
    def _commands(self) -> list[str]:
        lines, coefficients = [f"pair_style {self.style()}"], cache(self.coefficients)
        count = self.kind_count
        for first, second in combinations_with_replacement(range(2 * count), 2):
            # Each end of a bond owns half of it, and padding owns nothing.
            owned = ((first < count) + (second < count)) / 2
            depth = owned * (self.depths[first % count] + self.depths[second % count]) / 2
            lines.append(f"pair_coeff {first + 1} {second + 1} {coefficients(float(depth))}")
        return lines


class LennardJones(PairPotential):
    """The shifted-force Lennard-Jones potential: well(r) = r^-12 - 2 r^-6.

    `depths` holds epsilon for each phase, and `cutoff` is in r_m. Phases mix by averaging.
    """

    def style(self) -> str:
        return f"lj/smooth/linear {float(self.cutoff)!r}"

    def well(self, distance: Floats | float, order: int) -> Floats:
        repulsion, attraction = ((1, -2), (-12, 12), (156, -84))[order]
        r = np.asarray(distance, dtype=float)
        return (repulsion * r**-12 + attraction * r**-6) / r**order

    def coefficients(self, depth: float) -> str:
        return f"{depth!r} {2 ** (-1 / 6)!r}"


@dataclass(frozen=True)
class Morse(PairPotential):
    """The shifted-force Morse potential: well(r) = e^2 - 2 e, with e = exp(-alpha (r - 1)).

    At `alpha` = 6 the well has the curvature of Lennard-Jones.
    """

    alpha: float = 6.0

    def style(self) -> str:
        return f"morse/smooth/linear {float(self.cutoff)!r}"

    def well(self, distance: Floats | float, order: int) -> Floats:
        decay = np.exp(-self.alpha * (np.asarray(distance, dtype=float) - 1))
        return (-self.alpha) ** order * (2**order * decay**2 - 2 * decay)

    def coefficients(self, depth: float) -> str:
        return f"{depth!r} {float(self.alpha)!r} 1.0"
