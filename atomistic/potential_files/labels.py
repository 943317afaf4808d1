"""Which element a file means by a label such as `CU`, `Cu1`, `CuS` or `Si(B)`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ase.data import atomic_masses, atomic_names, chemical_symbols

_SYMBOLS = {
    name.lower(): symbol
    for names in (atomic_names, chemical_symbols)
    for name, symbol in zip(names[1:], chemical_symbols[1:], strict=True)
    if name
} | {"aluminum": "Al", "cesium": "Cs"}


class Entry(NamedTuple):
    """A file's name for one of its elements, with the atomic number and mass if it gives them."""

    label: str
    number: float | None = None
    mass: float | None = None

    @property
    def element(self) -> str | None:
        """The label comes first: files often hold a placeholder for the number."""
        letters = re.match(r"[A-Za-z]*", self.label)
        if letters and letters[0].lower() in _SYMBOLS:
            return _SYMBOLS[letters[0].lower()]
        weighed = element_of_mass(self.mass or 0.0)
        if weighed and weighed == element_of_number(self.number):
            return weighed
        symbol = re.match(r"[A-Z][a-z]?(?![a-z])", self.label)
        return _SYMBOLS.get(symbol[0].lower()) if symbol else None


def element_of_number(number: float | None) -> str | None:
    return next((symbol for at, symbol in enumerate(chemical_symbols) if at and at == number), None)


def element_of_mass(mass: float) -> str | None:
    """The element whose atomic mass is nearest, if that is within 1%."""
    nearest = 1 + int(abs(atomic_masses[1:] - mass).argmin())
    return chemical_symbols[nearest] if abs(mass / atomic_masses[nearest] - 1) < 0.01 else None


def choose(entries: Sequence[Entry], element: str, label: str | None = None) -> int:
    """The index of the entry with this label, or else of the one entry for `element`."""
    labels = [entry.label for entry in entries]
    if label in labels:
        return labels.index(label)
    if label is not None and label != element:
        raise ValueError(f"it has no {label}, only {listed(labels)}")
    if element in labels:
        return labels.index(element)
    matches = list(dict.fromkeys(entry.label for entry in entries if entry.element == element))
    if not matches:
        raise ValueError(f"it has no {element}, only {listed(labels)}")
    if len(matches) > 1:
        raise ValueError(
            f"any of {listed(matches)} could be {element}: name one in a pair_coeff line"
        )
    return labels.index(matches[0])


def listed(words: Sequence[object]) -> str:
    return ", ".join(dict.fromkeys(map(str, words)))
