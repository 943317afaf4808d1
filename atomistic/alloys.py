"""Several elements of one potential."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers

from atomistic.metals import Metal
from atomistic.potential_files import dynamo, terms
from atomistic.potential_files.text import PotentialFile
from atomistic.scratch import stored
from solvers.arrays import Ints


class Alloy:
    """The `Potential` of some `Metal`s that were read from the same files, unlike pairs included.

    That works for eam/alloy and eam/fs, which stay weighable, and for the styles whose files LAMMPS
    is given whole. For any other it is a `ValueError`.
    """

    def __init__(self, metals: Sequence[Metal]) -> None:
        first, self.elements = metals[0], [metal.element for metal in metals]
        self.pair_style, self.kind_count = first.pair_style, len(metals)
        self.cutoff = max(metal.cutoff for metal in metals)
        own = [metal.terms[0] for metal in metals]
        alike = (
            len({(term.style, term.settings, term.coefficients, term.files) for term in own}) == 1
        )
        distinct = len({term.entry for term in own}) == len(own)
        self.weighable = first.weighable
        if any(len(metal.terms) > 1 for metal in metals) or not (alike and distinct):
            raise ValueError(self._refusal(first))
        words: tuple[terms.Word, ...]
        if self.weighable:
            file, labels = PotentialFile.read(own[0].files[0]), [str(term.entry) for term in own]
            tables = dynamo.alloy(file, labels, own[0].style)
            words = stored(tables.with_padding()), *tables.labels
            whole = terms.Term("eam/fs", coefficients=words, factor=own[0].factor)
        elif own[0].tables is None and own[0].label and not own[0].all_labels:
            words = *own[0].coefficients, *(str(term.label) for term in own)
            whole = replace(own[0], coefficients=words, label=None)
        else:
            raise ValueError(self._refusal(first))
        self._commands = terms.commands([whole])

    def __repr__(self) -> str:
        return f"Alloy({', '.join(self.elements)}, {self.pair_style!r})"

    def kinds(self, atoms: Atoms) -> Ints:
        matches = atoms.numbers[:, None] == [atomic_numbers[element] for element in self.elements]
        if not matches.any(axis=1).all():
            raise ValueError(f"{self!r} cannot describe {atoms.get_chemical_formula()}")
        return np.argmax(matches, axis=1)

    def commands(self) -> list[str]:
        return self._commands

    def _refusal(self, metal: Metal) -> str:
        return (
            f"{metal.read_as} cannot be used for {' and '.join(self.elements)} together. An "
            "eam/alloy or eam/fs file can"
        )
