"""One element of an embedded-atom file, and the table that lets LAMMPS weight it.

E = sum over atoms of F(sum of rho(r)) + sum over pairs of phi(r)
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from ase.data import atomic_numbers

from solvers.arrays import Floats

STYLES = ("eam", "eam/alloy", "eam/fs")
#: Hartree times Bohr in eV A, rounded as the single-element format has it.
_CHARGE_SQUARED = 27.2 * 0.529


@dataclass(frozen=True)
class EmbeddedAtom:
    """F on an even grid of densities, and rho and r phi on one of distances, both from zero."""

    density_step: float
    distance_step: float
    cutoff: float
    embedding: Floats
    density: Floats
    pair: Floats

    @classmethod
    def parse(cls, text: str, style: str, element: str) -> Self:
        """Read a file of one of `STYLES`, or raise a `ValueError` that says what is wrong."""
        lines = _Lines(text, titles=1 if style == "eam" else 3)
        if style == "eam":
            if (number := lines.numbers(1)[0]) != atomic_numbers[element]:
                raise ValueError(f"it is for atomic number {number:g}, not for {element}")
            densities, density_step, distances, distance_step, cutoff = lines.numbers(5)
            embedding, charge, density = map(lines.numbers, (densities, distances, distances))
            return cls(
                density_step, distance_step, cutoff, embedding, density, _CHARGE_SQUARED * charge**2
            )

        _, *elements = lines.words()
        densities, density_step, distances, distance_step, cutoff = lines.numbers(5)
        if element not in elements:
            raise ValueError(f"it has no {element}, only {', '.join(elements)}")
        index, count = elements.index(element), len(elements)
        own = []
        for _ in elements:
            lines.words()
            embedding = lines.numbers(densities)
            each = [lines.numbers(distances) for _ in range(count if style == "eam/fs" else 1)]
            own.append((embedding, each[min(index, len(each) - 1)]))
        pairs = [lines.numbers(distances) for _ in range(count * (count + 1) // 2)]
        return cls(
            density_step, distance_step, cutoff, *own[index], pairs[index * (index + 3) // 2]
        )

    def with_padding(self) -> str:
        """An eam/alloy file of `site` and `padding`, which has the density but no energy."""

        def table(*functions: Floats) -> str:
            return "\n".join(map(repr, np.concatenate(functions).tolist()))

        sizes = len(self.embedding), self.density_step, len(self.pair), self.distance_step
        atom = "1 1.0 1.0 none"
        return "\n".join(
            [
                "\n\n\n2 site padding",
                " ".join(map(str, (*sizes, self.cutoff))),
                atom,
                table(self.embedding, self.density),
                atom,
                # Each end of a bond owns half of it, and padding owns nothing.
                table(0 * self.embedding, self.density, self.pair, self.pair / 2, 0 * self.pair),
                "",
            ]
        )


class _Lines:
    """Reads as LAMMPS does: a table starts on a new line, and the rest of its last is ignored."""

    def __init__(self, text: str, titles: int) -> None:
        self._line = titles
        self._rest: Iterator[str] = iter(text.split("\n")[titles:])

    def words(self) -> list[str]:
        for line in self._rest:
            self._line += 1
            if words := line.partition("#")[0].split():
                return words
        raise ValueError(f"it is truncated: it ends after {self._line} lines, before its tables do")

    def numbers(self, count: float) -> Floats:
        found: list[float] = []
        while len(found) < count:
            words = self.words()[: int(count) - len(found)]
            try:
                found.extend(float(word.lower().replace("d", "e")) for word in words)
            except ValueError:
                raise ValueError(
                    f"line {self._line} should hold numbers, but is {' '.join(words)[:60]!r}: "
                    "is the pair style right?"
                ) from None
        return np.array(found)
