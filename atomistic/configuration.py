"""What any set of displaced atoms shows: its stress, its local structure, and itself as `Atoms`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from ase import Atoms

from atomistic.calculator import LammpsCalculator
from atomistic.polycrystal import Polycrystal
from solvers.arrays import Floats, Ints

#: The structure types, numbered as OVITO numbers them.
STRUCTURES = ("other", "FCC", "HCP", "BCC", "icosahedral")
_BAR_IN_GPA = 1e-4


@dataclass(frozen=True, eq=False)
class Configuration:
    """Sites with their displacements (n, 3).

    At a cut, the structure is wrong within two spacings and the stress within two cut-offs.
    """

    crystal: Polycrystal
    sites: Ints
    displacement: Floats

    @cached_property
    def atoms(self) -> Atoms:
        """Where they are now."""
        atoms = self.crystal.atoms(self.sites)
        atoms.positions += self.displacement
        return atoms

    def stress(self, calculator: LammpsCalculator | None = None) -> Floats:
        """Each atom's virial over its volume in the crystal, in GPa: xx, yy, zz, xy, yz, xz."""
        calculator = calculator or LammpsCalculator(self.crystal.potential)
        virial = calculator.per_atom(self.atoms, "stress/atom NULL virial", vector=False)
        volumes = np.array([grain.atomic_volume for grain in self.crystal.grains])
        volumes = volumes[self.crystal.grain_at(self.crystal.positions(self.sites))]
        return _BAR_IN_GPA * virial[:, [0, 1, 2, 3, 5, 4]] / volumes[:, None]

    def structure(self) -> Ints:
        """Indices of `STRUCTURES`, by common neighbour analysis."""
        found = np.zeros(len(self.sites), dtype=np.int64)
        for cutoff in {_between_shells(lattice.bonds) for lattice in self.crystal.lattices}:
            calculator = LammpsCalculator(_NoForces(2 * cutoff))
            types = calculator.per_atom(self.atoms, f"cna/atom {cutoff}").astype(np.int64)
            found = np.where(found > 0, found, types % len(STRUCTURES))
        return found


def _between_shells(bonds: Floats) -> float:
    """Midway from the last shell of 12 or 14 neighbours to the next."""
    lengths = np.linalg.norm(bonds, axis=1)
    inner = lengths < 1.25 * lengths[0]
    return round(float(lengths[inner].max() + lengths[~inner].min()) / 2, 2)


@dataclass(frozen=True)
class _NoForces:
    """A `Potential` that only makes LAMMPS list neighbours."""

    cutoff: float
    kind_count: int = 1
    weighable: bool = False

    def kinds(self, atoms: Atoms) -> Ints:
        return np.zeros(len(atoms), dtype=np.int64)

    def commands(self) -> list[str]:
        return [f"pair_style zero {self.cutoff}", "pair_coeff * *"]
