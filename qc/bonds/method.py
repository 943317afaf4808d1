"""The settings of the Quasicontinuum of a lattice, and what all of its meshes have in common."""

from collections.abc import Sequence
from dataclasses import dataclass

from lattice.structure import Structure
from qc.bonds.continuity import interfaces
from solvers.errors import InputError
from specimen import Shape

#: By default, the largest elements have this share of the specimen's shorter side.
LARGEST_ELEMENT = 1 / 4


@dataclass(frozen=True)
class Meshing:
    """How the mesh starts and adapts. Lengths are in the user's unit."""

    #: 2 for quadratic elements, 1 for linear ones.
    order: int = 2
    #: The side of the largest elements.
    element_size: float | None = None
    #: Refine where (strain / limit)^2 reaches the first, and coarsen where it is under the second.
    refine_threshold: float = 0.9
    coarsen_threshold: float = 0.81
    #: Regions in which every site is a repatom from the start.
    resolved: Sequence[Shape] = ()
    #: Edges of elements run along y at these distances to either side of the specimen's middle.
    lines: Sequence[float] = ()
    #: The model to recommend if the mesh proves too coarse.
    better: str = "full"

    def __post_init__(self) -> None:
        if self.order not in (1, 2):
            raise InputError(f"the order of a Quasicontinuum is 1 or 2, not {self.order}")
        if self.element_size is not None and not self.element_size > 0:
            raise InputError(f"the size of an element cannot be {self.element_size:g}")
        if not 0 <= self.coarsen_threshold < self.refine_threshold <= 1:
            raise InputError("the thresholds must obey 0 <= coarsen < refine <= 1")


class Method:
    """A structure, and how it is meshed. One that is not held is refused here."""

    def __init__(self, structure: Structure, meshing: Meshing) -> None:
        self.structure, self.meshing = structure, meshing
        self.interfaces = interfaces(structure)

    @property
    def shorter_side(self) -> int:
        """Of the box around the specimen, in spacings."""
        return min(self.structure.grid.columns, self.structure.grid.rows) - 1

    @property
    def element_size(self) -> float:
        """In spacings."""
        if (size := self.meshing.element_size) is None:
            return max(LARGEST_ELEMENT * self.shorter_side, 1.0)
        return max(size / self.structure.spacing, 1.0)
