"""Where the displacement of a lattice is smooth, and so may be interpolated.

It jumps across slits, gaps and cracks, and has a kink where the stiffness changes or a support
begins. The bonds across such a place are `split`: they are summed one by one, and the two sides get
shape functions of their own. All other bonds are `smooth`.
"""

import numpy as np

from lattice.runs import Overlay, Runs, among
from lattice.structure import Structure
from qc.bonds.chords import keys
from solvers.arrays import Ints, Mask, distinct
from specimen import Part


def interfaces(structure: Structure) -> Ints:
    """The sorted bonds that leave a part of other stiffness, a support or a load, or a hinge."""
    problem = structure.problem
    parts = zip(problem.parts, structure.part_runs, strict=True)
    regions = [runs for part, runs in parts if part.stiffness not in (None, 1)]
    for _, item, region in problem.regions():
        if not isinstance(item, Part):
            regions.append(Runs.of(structure.sites.within(region)))
    bonds = structure.bonds_at(np.append(structure.borders, structure.anchors.sites))
    leaving = np.not_equal(*Overlay(regions).label(structure.ends(bonds)))
    return distinct(np.append(bonds[leaving], structure.hinged))


class Continuity:
    """Of a structure with these `interfaces`, and with cracks that have the sorted sites `faces`.

    The faces are not interpolated at all, so all of their bonds are split.
    """

    def __init__(self, structure: Structure, interfaces: Ints, faces: Ints) -> None:
        self._structure, self.faces = structure, faces
        split = distinct(np.append(interfaces, structure.bonds_at(faces)))
        #: Sorted ids.
        self.split = distinct(np.append(split, self._lone_diagonals(split)))
        #: The sorted sites with a bond that is split, or missing within the grid.
        self.borders = distinct(np.append(structure.ends(self.split), self._inner_surface()))
        #: The keys of the smooth bonds.
        self.smooth = self._existing().without(keys(structure.grid, self.split))

        parted = distinct(np.append(structure.cut, self.split))
        gaps = (parted[parted & 3 == 0] >> 2) + 1
        rows = Runs(*(np.sort(np.append(ends, gaps)) for ends in structure.runs))
        #: Runs of sites that smooth bonds join along x. Every site but the faces is in one.
        self.rows = rows.without(faces)
        self._parted_above = parted[parted & 3 == 1] >> 2

    def joins_above(self, first: Ints, last: Ints) -> Mask:
        """Whether a smooth bond leads up from a range of sites, all with sites above them."""
        return _count(self._parted_above, first, last) <= last - first

    def has_border(self, first: Ints, last: Ints) -> Mask:
        """Whether one of the `borders` is in a range of sites."""
        return _count(self.borders, first, last) > 0

    def _lone_diagonals(self, split: Ints) -> Ints:
        """Those whose ends no two sides of their cell join. Pieces are found along x and y only."""
        structure = self._structure
        bonds = structure.bonds_at(distinct(np.append(structure.ends(split), structure.surface)))
        bonds = bonds[bonds & 3 >= 2]
        first, second = structure.ends(bonds)
        along_x = 4 * np.stack([first, second - 1])
        along_y = 4 * np.minimum([first + 1, first], [second, second - 1]) + 1
        sides = np.stack([along_x, along_y])
        smooth = structure.has(sides) & ~among(sides, split)
        return bonds[~smooth.all(axis=0).any(axis=0)]

    def _inner_surface(self) -> Ints:
        """The surface, but for where it runs straight along the edge of the grid and the mesh."""
        structure, grid = self._structure, self._structure.grid
        i, j = grid.indices(structure.surface)
        columns = 1 + np.sign(i) + (i < grid.columns - 1)
        rows = 1 + np.sign(j) + (j < grid.rows - 1)
        bonds = np.count_nonzero(structure.has(structure.star(structure.surface)), axis=1)
        return structure.surface[bonds < columns * rows - 1]

    def _existing(self) -> Runs:
        """The keys of all bonds. Each unbroken line of them starts and ends on the surface."""
        structure, grid = self._structure, self._structure.grid
        star = structure.star(structure.surface)
        leaves, arrives = np.hsplit(structure.has(star), 2)
        first, last = star[:, :4][leaves & ~arrives], star[:, 4:][arrives & ~leaves]
        return Runs(np.sort(keys(grid, first)), np.sort(keys(grid, last)) + 1)


def _count(increasing: Ints, first: Ints, last: Ints) -> Ints:
    return np.searchsorted(increasing, last, "right") - np.searchsorted(increasing, first)
