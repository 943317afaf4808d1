"""The local structure of each atom: by common neighbour analysis, or by the twist of its bonds."""

import numpy as np
from ase import Atoms
from scipy.special import eval_legendre

from atomistic.calculator import LammpsCalculator
from atomistic.engine import NoForces
from atomistic.lattices import Lattice
from atomistic.neighbours import pairs
from solvers.arrays import Ints

#: The first five are numbered as OVITO numbers them.
STRUCTURES = ("other", "FCC", "HCP", "BCC", "icosahedral", "cubic diamond", "hexagonal diamond")
#: What LAMMPS calls a structure that it does not know.
_UNKNOWN = 5
#: The correlation of a staggered bond is under the first, and that of an eclipsed one in the range.
_STAGGERED, _ECLIPSED = -0.8, (-0.35, 0.25)


def structure_types(atoms: Atoms, lattices: list[Lattice]) -> Ints:
    """Indices of `STRUCTURES`, for atoms of these lattices that are at most periodic along z."""
    found = np.zeros(len(atoms), dtype=np.int64)
    for cutoff, neighbours in sorted({_first_shell(lattice) for lattice in lattices}):
        analyse = _tetrahedral if neighbours == 4 else _common_neighbours
        found = np.where(found > 0, found, analyse(atoms, cutoff))
    return found


def _first_shell(lattice: Lattice) -> tuple[float, int]:
    """Midway from the last of the 4, 12 or 14 nearest neighbours to the next; and their number."""
    lengths = np.linalg.norm(lattice.bonds, axis=1)
    inner = lengths < 1.25 * lengths[0]
    cutoff = round(float(lengths[inner].max() + lengths[~inner].min()) / 2, 2)
    return cutoff, round(inner.sum() / len(lattice.primitive))


def _common_neighbours(atoms: Atoms, cutoff: float) -> Ints:
    calculator = LammpsCalculator(NoForces(2 * cutoff))
    return calculator.per_atom(atoms, f"cna/atom {cutoff}").astype(np.int64) % _UNKNOWN


def _tetrahedral(atoms: Atoms, cutoff: float) -> Ints:
    """Cubic diamond has four staggered bonds, and hexagonal diamond three and an eclipsed one.

    This is CHILL+ of Nguyen and Molinero (2015). By the addition theorem, the correlation of the
    harmonics of degree 3 at two atoms is the sum of P3(a . b) over their bonds a and b.
    """
    count, period = len(atoms), float(atoms.cell[2, 2]) if atoms.pbc[2] else None
    first, second, vectors = pairs(atoms.positions, period, cutoff, np.arange(count))
    fourfold = np.bincount(first, minlength=count) == 4
    own, rows = fourfold[first], fourfold.cumsum() - 1
    bonds = (vectors / np.linalg.norm(vectors, axis=1, keepdims=True))[own].reshape(-1, 4, 3)
    ends = second[own].reshape(-1, 4)
    norms = np.sqrt(eval_legendre(3, bonds @ bonds.mT).sum(axis=(1, 2))).clip(1e-9)
    products = eval_legendre(3, bonds[:, None] @ bonds[rows[ends]].mT).sum(axis=(2, 3))
    correlations = np.where(fourfold[ends], products / (norms[:, None] * norms[rows[ends]]), 1)
    staggered = (correlations < _STAGGERED).sum(axis=1)
    eclipsed = ((_ECLIPSED[0] < correlations) & (correlations < _ECLIPSED[1])).sum(axis=1)
    found = np.zeros(count, dtype=np.int64)
    kinds = [STRUCTURES.index(f"{kind} diamond") for kind in ("cubic", "hexagonal")]
    found[fourfold] = np.select([staggered == 4, (staggered == 3) & (eclipsed == 1)], kinds)
    return found
