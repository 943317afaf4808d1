"""The potential of one element, from files in the formats of LAMMPS. Units are eV and A."""

import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.data import chemical_symbols

from atomistic import potential_files
from atomistic.calculator import LammpsCalculator, LammpsError, PotentialWarning
from atomistic.potential_files.text import PotentialFile
from solvers.arrays import Ints

#: The separations at which two atoms are tried, to find how far a pair style reaches: a row at a
#: time from the outside in, since some styles fail at short range.
_DIMERS = np.arange(50, 1050).reshape(-1, 50)[::-1] / 50


class Metal:
    """The potential of `element` in a file: a path, or the name of one that LAMMPS ships.

    The pair style follows from what is in the file, and the library of MEAM or the parameters of
    SNAP are looked for beside it. Or give `pair_style` and `pair_coeff` as they were published,
    with `file` None: their files are looked for in `folder`, and then among those of LAMMPS.

    Embedded-atom styles are `weighable`, as the Quasicontinuum needs. Anything wrong or ambiguous
    is a `ValueError` that says what, and anything assumed is in `warnings`.
    """

    def __init__(
        self,
        file: str | os.PathLike[str] | None,
        element: str,
        pair_style: str | None = None,
        *,
        pair_coeff: str | Sequence[str] = (),
        folder: str | os.PathLike[str] | None = None,
    ) -> None:
        if element not in chemical_symbols[1:]:
            raise ValueError(f"{element!r} is not the symbol of an element")
        path = None if file is None else potential_files.find(file, folder or ".")
        if path is not None and not pair_coeff:
            terms = potential_files.terms_of_file(PotentialFile.read(path), element, pair_style)
        elif pair_style is None:
            raise ValueError("without a file, or with pair_coeff, a pair_style must be given")
        else:
            lines = [pair_coeff] if isinstance(pair_coeff, str) else pair_coeff
            folder = folder or (path.parent if path else ".")
            terms = potential_files.terms_of_lines(pair_style, lines, element, folder)

        self.element, self.terms = element, terms
        #: Every file that the potential was read from.
        self.files = tuple(dict.fromkeys(used for term in terms for used in term.files))
        if path is not None and not any(map(path.samefile, self.files)):
            raise ValueError(f"the pair_coeff lines for {element} do not use {path}: drop either")
        self.path = path or next(iter(self.files), Path())
        self.pair_style = " + ".join(term.style for term in terms)
        #: `meam from library.meam and WL.meam, entry WL`
        self.read_as = ", plus ".join(map(str, terms))
        #: The element's tables in each term that has them.
        self.tables = [term.tables for term in terms if term.tables is not None]
        self.weighable = all(term.weighable for term in terms)
        self.warnings = [warning for term in terms for warning in term.warnings]
        self.warnings += _mixed_origins(self.files)
        self._kind, self.kind_count = potential_files.atom_types(terms)
        self._images: list[str] = []
        cutoffs = [term.cutoff for term in terms if term.cutoff]
        if untold := [term for term in terms if not term.cutoff]:
            self._commands = potential_files.commands(untold)
            cutoffs.append(self._measured_cutoff())
        self.cutoff, self._commands = max(cutoffs), potential_files.commands(terms)
        for warning in self.warnings:
            warnings.warn(warning, PotentialWarning, stacklevel=2)

    def __repr__(self) -> str:
        return f"Metal({self.path.name or None!r}, {self.element!r}, {self.pair_style!r})"

    def kinds(self, atoms: Atoms) -> Ints:
        if (atoms.numbers != chemical_symbols.index(self.element)).any():
            raise ValueError(f"{self!r} cannot describe {atoms.get_chemical_formula()}")
        return np.full(len(atoms), self._kind, dtype=np.int64)

    def commands(self) -> list[str]:
        return self._commands + self._images

    def _ask_for_images(self, calculator: LammpsCalculator) -> None:
        """bop needs periodic images well beyond its cut-off, and tells how far only by failing."""
        try:
            calculator.load(Atoms(self.element, cell=[self.cutoff] * 3, pbc=True))
        except LammpsError as error:
            if needed := re.search(r"communication cutoff of at least ([\d.]+\d)", str(error)):
                self._images.append(f"comm_modify cutoff {1.01 * float(needed[1]):.2f}")

    def _measured_cutoff(self) -> float:
        """LAMMPS does not tell it, so find the largest separation at which two atoms interact."""
        self.cutoff, step = float(_DIMERS.max()), _DIMERS[0, 1] - _DIMERS[0, 0]
        positions = np.zeros((_DIMERS.shape[1], 2, 3))
        positions[..., 1] = 2 * self.cutoff * np.arange(len(positions))[:, None]
        calculator = LammpsCalculator(self)
        if "bop" in self.pair_style.split():
            self._ask_for_images(calculator)
        for separations in _DIMERS:
            positions[:, 1, 0] = separations
            dimers = Atoms([self.element] * (2 * len(positions)), positions.reshape(-1, 3))
            try:
                reached = separations[calculator.get_forces(dimers)[::2, 0] != 0]
            except LammpsError as error:
                raise ValueError(f"{self.read_as} cannot be used: {error}") from error
            if self.cutoff in reached:
                raise ValueError(f"{self.read_as} reaches beyond {self.cutoff:.0f} A")
            if reached.size:
                return round(float(reached.max() + step), 6)
        raise ValueError(f"{self.read_as} gives no force between two atoms of {self.element}")


def _mixed_origins(files: Sequence[Path]) -> list[str]:
    """Many potentials have a library.meam. If theirs is missing, that of LAMMPS is found."""
    shipped = [path.name for path in files if path.parent == potential_files.SHIPPED]
    if len(shipped) in (0, len(files)):
        return []
    return [
        f"{name} is not beside the other files, so the one that LAMMPS ships is used."
        for name in shipped
    ]
