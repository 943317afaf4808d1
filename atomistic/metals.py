"""A potential file for one element, in any pair style of LAMMPS. Units are eV and A."""

import os
import re
from pathlib import Path

import lammps
import numpy as np
from ase import Atoms
from ase.data import chemical_symbols

from atomistic import eam
from atomistic.calculator import LammpsCalculator, LammpsError
from atomistic.scratch import stored
from solvers.arrays import Ints

_SHIPPED = Path(
    os.environ.get("LAMMPS_POTENTIALS") or Path(lammps.__file__).parent / "share/lammps/potentials"
)
#: Longer endings first.
_STYLE_OF_ENDING = {
    ".eam.alloy": "eam/alloy",
    ".eam.fs": "eam/fs",
    ".setfl": "eam/alloy",
    ".alloy": "eam/alloy",
    ".fs": "eam/fs",
    ".eam": "eam",
    ".adp": "adp",
    ".meam": "meam",
    ".sw": "sw",
    ".tersoff": "tersoff",
}
#: The separations at which two atoms are tried, to find how far a pair style reaches.
_DIMERS = np.arange(1.5, 12, 0.02)


class Metal:
    """The potential of `element` in a file: a path, or the name of one that LAMMPS ships.

    `pair_style` follows from the file's ending by default. Embedded-atom styles are `weighable`,
    as the Quasicontinuum needs. Anything wrong with the file is a `ValueError` that says what.
    """

    kind_count = 1

    def __init__(
        self, file: str | os.PathLike[str], element: str, pair_style: str | None = None
    ) -> None:
        if element not in chemical_symbols[1:]:
            raise ValueError(f"{element!r} is not the symbol of an element")
        self.element, self.pair_style = element, pair_style or style_of(file)
        if not re.fullmatch(r"[a-z][\w/]*( [\w./+-]+)*", self.pair_style, re.ASCII):
            raise ValueError(f"{self.pair_style!r} is not a pair style with plain arguments")
        self.weighable, self.path = self.pair_style in eam.STYLES, _find(file)
        try:
            if self.weighable:
                self._read_embedded_atom()
            else:
                self._pass_to_lammps()
        except (ValueError, OSError) as error:
            why = getattr(error, "strerror", None) or error
            raise ValueError(f"{self.path} cannot be used as {self.pair_style}: {why}") from error

    def __repr__(self) -> str:
        return f"Metal({self.path.name!r}, {self.element!r}, {self.pair_style!r})"

    def kinds(self, atoms: Atoms) -> Ints:
        if (atoms.numbers != chemical_symbols.index(self.element)).any():
            raise ValueError(f"{self!r} cannot describe {atoms.get_chemical_formula()}")
        return np.zeros(len(atoms), dtype=np.int64)

    def commands(self) -> list[str]:
        return self._commands

    def _read_embedded_atom(self) -> None:
        text = self.path.read_text(errors="replace")
        functions = eam.EmbeddedAtom.parse(text, self.pair_style, self.element)
        self.cutoff = float(functions.cutoff)
        table = stored(functions.with_padding())
        self._commands = ["pair_style eam/alloy", f'pair_coeff * * "{table}" site padding']

    def _pass_to_lammps(self) -> None:
        # Copies, so that no character of a user's path means anything to LAMMPS.
        files = f'"{stored(self.path.read_bytes())}"'
        if self.pair_style == "meam":
            library = stored(self.path.with_name("library.meam").read_bytes())
            files = f'"{library}" {self.element} {files}'
        self._commands = [
            f"pair_style {self.pair_style}",
            f"pair_coeff * * {files} {self.element}",
        ]
        self.cutoff = _DIMERS[-1]
        positions = np.zeros((len(_DIMERS), 2, 3))
        positions[:, 1, 0], positions[..., 1] = (
            _DIMERS,
            2 * self.cutoff * np.arange(len(_DIMERS))[:, None],
        )
        dimers = Atoms([self.element] * (2 * len(_DIMERS)), positions.reshape(-1, 3))
        try:
            pulls = LammpsCalculator(self).get_forces(dimers)[::2, 0]
        except LammpsError as error:
            raise ValueError(error) from error
        self.cutoff = float(_DIMERS[pulls != 0].max(initial=_DIMERS[0]) + _DIMERS[1] - _DIMERS[0])


def style_of(file: str | os.PathLike[str]) -> str:
    """The pair style that a file's ending stands for."""
    for ending, style in _STYLE_OF_ENDING.items():
        if os.fspath(file).lower().endswith(ending):
            return style
    raise ValueError(f"the ending of {os.fspath(file)} does not tell its pair style: name one")


def _find(file: str | os.PathLike[str]) -> Path:
    for path in (Path(file), _SHIPPED / file):
        if os.path.isfile(path):
            return path
    raise ValueError(
        f"there is no file {os.fspath(file)}, and LAMMPS ships no potential of that name"
    )
