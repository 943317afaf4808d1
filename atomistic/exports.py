"""Atoms as text for OVITO, ASE and LAMMPS, in the specimen's own coordinates.

On several ranks each gives its own atoms, and the file is the texts of all in turn.
"""

import io

import numpy as np
from ase import Atoms
from ase.data import atomic_masses, chemical_symbols

from solvers import parallel
from solvers.arrays import Floats
from solvers.runtime import MPI, Comm

#: The vacuum around the atoms along each direction that is not periodic, in A.
VACUUM = 10.0


def extended_xyz(atoms: Atoms, comm: Comm = MPI.COMM_SELF) -> str:
    """With all their arrays. The box starts at `Origin`, as OVITO reads it."""
    positions, (low, high) = _boxed(atoms, comm)
    arrays = {"pos": positions} | {
        name: values
        for name, values in atoms.arrays.items()
        if name not in ("numbers", "positions")
    }
    properties, formats = "species:S:1", ["%s"]
    for name, values in arrays.items():
        width, is_real = int(np.prod(values.shape[1:])), values.dtype.kind == "f"
        # ASE would take a column named "stress" for a calculator's, in its own units.
        label = "stress_GPa" if name == "stress" else name
        properties += f":{label}:{'R' if is_real else 'I'}:{width}"
        formats += ["%.10f" if name == "pos" else "%.6f" if is_real else "%d"] * width
    total = comm.allreduce(len(atoms))
    header = (
        f'{total}\nLattice="{_words(np.diag(high - low))}" Origin="{_words(low)}" '
        f'Properties={properties} pbc="{" ".join(np.where(atoms.pbc, "T", "F"))}"'
    )
    symbols = np.array(chemical_symbols, dtype=object)[atoms.numbers]
    return _table(header, np.column_stack([symbols, *arrays.values()]), formats, comm)


def lammps_data(atoms: Atoms, comm: Comm = MPI.COMM_SELF) -> str:
    """For `units metal` and `atom_style atomic`: the same atoms in the same order.

    There is a type for each element, by atomic number.
    """
    positions, (low, high) = _boxed(atoms, comm)
    elements = np.unique(parallel.concatenate(np.unique(atoms.numbers), comm))
    kinds, starts = np.searchsorted(elements, atoms.numbers), parallel.starts(len(atoms), comm)
    lines = [
        f"scalebridge: units metal, boundary {' '.join(np.where(atoms.pbc, 'p', 's'))}",
        f"\n{starts[-1]} atoms\n{len(elements)} atom types\n",
        *(f"{_words([a, b])} {x}lo {x}hi" for a, b, x in zip(low, high, "xyz", strict=True)),
        "\nMasses\n",
        *(f"{n} {atomic_masses[z]} # {chemical_symbols[z]}" for n, z in enumerate(elements, 1)),
        "\nAtoms # atomic\n",
    ]
    rows = np.column_stack([starts[comm.rank] + np.arange(len(atoms)) + 1, kinds + 1, positions])
    return _table("\n".join(lines), rows, ["%d", "%d", "%.10f", "%.10f", "%.10f"], comm)


def _boxed(atoms: Atoms, comm: Comm) -> tuple[Floats, Floats]:
    """The positions, within the periods of an upright cell, and the corners of a box for them."""
    positions, periods = atoms.positions.copy(), atoms.cell.array.diagonal()
    positions[:, atoms.pbc] %= periods[atoms.pbc]
    lowest, highest = parallel.bounds(positions, comm)
    low = np.where(atoms.pbc, 0.0, np.floor(lowest - VACUUM))
    high = np.where(atoms.pbc, periods, np.ceil(highest + VACUUM))
    return positions, np.array([low, high])


def _words(numbers: Floats | list[float]) -> str:
    return " ".join(map(repr, np.ravel(numbers).tolist()))


def _table(header: str, rows: np.ndarray, formats: list[str], comm: Comm) -> str:
    text = io.StringIO()
    np.savetxt(text, rows, formats, header="" if comm.rank else header, comments="")
    return text.getvalue()
