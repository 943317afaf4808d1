"""Atoms as text for OVITO, ASE and LAMMPS, in the specimen's own coordinates."""

import io

import numpy as np
from ase import Atoms
from ase.data import atomic_masses, chemical_symbols

from solvers.arrays import Floats

#: The vacuum around the atoms along each direction that is not periodic, in A.
VACUUM = 10.0


def extended_xyz(atoms: Atoms) -> str:
    """With all their arrays. The box starts at `Origin`, as OVITO reads it."""
    positions, (low, high) = _boxed(atoms)
    arrays = {"pos": positions} | {
        name: values
        for name, values in atoms.arrays.items()
        if name not in ("numbers", "positions")
    }
    properties, formats = "species:S:1", ["%s"]
    for name, values in arrays.items():
        width, is_real = values[0].size, values.dtype.kind == "f"
        # ASE would take a column named "stress" for a calculator's, in its own units.
        label = "stress_GPa" if name == "stress" else name
        properties += f":{label}:{'R' if is_real else 'I'}:{width}"
        formats += ["%.10f" if name == "pos" else "%.6f" if is_real else "%d"] * width
    header = (
        f'{len(atoms)}\nLattice="{_words(np.diag(high - low))}" Origin="{_words(low)}" '
        f'Properties={properties} pbc="{" ".join(np.where(atoms.pbc, "T", "F"))}"'
    )
    symbols = np.array(chemical_symbols, dtype=object)[atoms.numbers]
    return _table(header, np.column_stack([symbols, *arrays.values()]), formats)


def lammps_data(atoms: Atoms) -> str:
    """For `units metal` and `atom_style atomic`: the same atoms in the same order.

    There is a type for each element, by atomic number.
    """
    positions, (low, high) = _boxed(atoms)
    elements, kinds = np.unique(atoms.numbers, return_inverse=True)
    lines = [
        f"scalebridge: units metal, boundary {' '.join(np.where(atoms.pbc, 'p', 's'))}",
        f"\n{len(atoms)} atoms\n{len(elements)} atom types\n",
        *(f"{_words([a, b])} {x}lo {x}hi" for a, b, x in zip(low, high, "xyz", strict=True)),
        "\nMasses\n",
        *(f"{n} {atomic_masses[z]} # {chemical_symbols[z]}" for n, z in enumerate(elements, 1)),
        "\nAtoms # atomic\n",
    ]
    rows = np.column_stack([np.arange(len(atoms)) + 1, kinds + 1, positions])
    return _table("\n".join(lines), rows, ["%d", "%d", "%.10f", "%.10f", "%.10f"])


def _boxed(atoms: Atoms) -> tuple[Floats, Floats]:
    """The positions, within the periods of an upright cell, and the corners of a box for them."""
    positions, periods = atoms.positions.copy(), atoms.cell.array.diagonal()
    positions[:, atoms.pbc] %= periods[atoms.pbc]
    low = np.where(atoms.pbc, 0.0, np.floor(positions.min(axis=0) - VACUUM))
    high = np.where(atoms.pbc, periods, np.ceil(positions.max(axis=0) + VACUUM))
    return positions, np.array([low, high])


def _words(numbers: Floats | list[float]) -> str:
    return " ".join(map(repr, np.ravel(numbers).tolist()))


def _table(header: str, rows: np.ndarray, formats: list[str]) -> str:
    text = io.StringIO()
    np.savetxt(text, rows, formats, header=header, comments="")
    return text.getvalue()
