"""Dislocations, stacking faults and cracks in any set of atoms, from the slip between neighbours.

1. A bond of the reference crystal is pulled back by the deformation around it. What is left is
   its slip vector, which is rounded to a lattice vector or a stacking fault's.
2. The slips around a triangle of bonds are a Burgers circuit: if they do not close, a dislocation
   passes through it. Triangles close to each other make one core.
3. An atom whose neighbours lie to one side is at a surface. Circuits there and at grain boundaries
   say nothing, and a long bond between two surfaces that face each other has been broken.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree, QhullError

from atomistic.lattices import Lattice
from atomistic.neighbours import differences, pairs, sums
from atomistic.polycrystal import Polycrystal
from atomistic.slip_families import in_lattice, slip_families
from solvers.arrays import Floats, Ints, Mask, distinct
from specimen.defects import WEAKEST, Defects

# All in the crystal's neighbour radius, which in a metal is its spacing. Only cracks are found from
# the nearest neighbours, and so in spacings, whatever the crystal.
#: The longest bond, and the least by which its ends have moved against each other if it slipped.
BOND, SUSPECT = 1.25, 0.27
#: A bond whose length has changed by more counts as slipped, even if that rounds to no slip: the
#: lattice has twinned or transformed there.
TRANSFORMED = 0.3
#: Open circuits within this distance of each other are one core.
CORE = 1.6
#: Surfaces and grain boundaries hide what is this close to one of their atoms.
HIDDEN = 1.2
#: The reach of the weights by which the neighbours of an atom are found to lie to one side.
SURROUNDINGS = 1.8
#: A bond has broken if it is longer by this much, and a crack is at least this long.
BROKEN, SHORTEST_CRACK = 0.4, 3.0
#: In space, a line is at least this long.
SHORTEST_LINE = 2.0
#: |sum of w r| / sum of w |r| above which an atom is at a surface. On FCC {111} it is 0.27.
ONE_SIDED = 0.13


class Bonds:
    """The bonds between some sorted `sites`, and the defects that displacements (n, 3) make.

    Atoms that are not `complete` are at a cut, and serve only as the neighbours of others. Which
    are `at_boundary`, with a bond to another grain, may be known from more sites than these.
    """

    def __init__(
        self,
        crystal: Polycrystal,
        sites: Ints,
        complete: Mask | None = None,
        at_boundary: Mask | None = None,
    ) -> None:
        self.crystal, self.sites, self._reference = crystal, sites, crystal.in_space(sites)
        self._points = self._reference[:, : crystal.dimension]
        self._complete = np.ones(len(sites), dtype=bool) if complete is None else complete
        tree = KDTree(self._points, balanced_tree=False, compact_nodes=False)
        self._ends = tree.query_pairs(BOND * crystal.neighbour_radius, output_type="ndarray")
        self._grains = crystal.grain_at(self._points)
        self.at_boundary = np.zeros(len(sites), bool) if at_boundary is None else at_boundary.copy()
        self.at_boundary[self._ends[np.not_equal(*self._grains[self._ends].T)]] = True
        self._rounders = [_rounder(lattice) for lattice in crystal.lattices]

    def roughness(self, displacement: Floats) -> float:
        """The most by which the ends of a bond move against each other."""
        return float(differences(self._ends, displacement).max(initial=0))

    def examined(self, displacement: Floats) -> Ints:
        """The rows of the atoms at and beside any slip.

        `defects` depends on no others but those that are now within `SURROUNDINGS` of these.
        """
        return distinct(self._ends[self._disturbed(displacement)[2]])

    def slips(self, displacement: Floats) -> tuple[Ints, Floats]:
        """The bonds (n, 2) that have slipped, even at a surface, and their rounded slips (n, 3)."""
        suspect, involved, beside = self._disturbed(displacement)
        gradients = self._gradients(displacement, self._ends[beside & ~suspect])
        found = self._slips(displacement, gradients, involved, self._ends[suspect])[0]
        return self._ends[suspect][found.any(axis=1)], found[found.any(axis=1)]

    def defects(self, displacement: Floats) -> Defects:
        crystal, radius, d = self.crystal, self.crystal.neighbour_radius, self.crystal.dimension
        suspect, involved, beside = self._disturbed(displacement)
        if not suspect.any():
            return Defects()
        atoms, present = distinct(self._ends[beside]), self._reference + displacement
        inwards = self._inwards(present, atoms, SURROUNDINGS * radius)
        surface = inwards.any(axis=1)
        hiding = KDTree(present[surface | self.at_boundary, :d])
        visible = np.zeros_like(surface)
        gaps = hiding.query(present[atoms, :d], distance_upper_bound=HIDDEN * radius)[0]
        visible[atoms] = np.isinf(gaps) & self._complete[atoms]

        gradients = self._gradients(displacement, self._ends[beside & ~suspect])

        def slips(ends: Ints) -> tuple[Floats, Mask]:
            return self._slips(displacement, gradients, involved, ends)

        stretched = self._ends[suspect]
        if radius > 1.05 * crystal.spacing:
            lengths = np.linalg.norm(self._arms(stretched), axis=1)
            stretched = stretched[lengths <= BOND * crystal.spacing]
            inwards = self._inwards(present, atoms, SURROUNDINGS * crystal.spacing)
        inner = stretched[visible[stretched].all(axis=1)]
        slip, partial = slips(inner)
        transformed = abs(self._gains(displacement, inner)) > TRANSFORMED * radius
        # Each side of a plane has one layer of atoms with a bond across it.
        densest = crystal.grains[0].unit_cell.site_translations[:2]
        area = float(np.linalg.norm(np.cross(*densest))) / 2 / crystal.length
        facing = np.vecdot(*inwards[stretched.T]) < 0
        broken = self._broken(displacement, stretched[facing])
        return Defects(
            *self._dislocations(self._triangles(atoms), slips, visible),
            faults=area * len(distinct(inner[partial])),
            tips=self._tips(broken),
            slipped=area * len(distinct(inner[slip.any(axis=1) | transformed])),
            opened=area * len(distinct(broken)),
        )

    def _disturbed(self, displacement: Floats) -> tuple[Mask, Mask, Mask]:
        """The bonds that may have slipped, their atoms, and all bonds of those."""
        suspect = differences(self._ends, displacement) > SUSPECT * self.crystal.neighbour_radius
        involved = np.zeros(len(self.sites), dtype=bool)
        involved[self._ends[suspect]] = True
        return suspect, involved, involved[self._ends].any(axis=1)

    def _inwards(self, present: Floats, atoms: Ints, reach: float) -> Floats:
        """For each site, the side (3,) on which its neighbours are; 0 but for surface `atoms`."""
        first, _, vectors = pairs(present, self.crystal.period, reach, atoms)
        lengths = np.linalg.norm(vectors, axis=1)
        weights = (1 - (lengths / reach) ** 2) ** 2
        lean = sums(first, weights[:, None] * vectors, len(atoms))
        least = ONE_SIDED * np.bincount(first, weights * lengths, len(atoms))
        found = np.zeros_like(present)
        found[atoms] = (
            lean * ((np.linalg.norm(lean, axis=1) > least) & self._complete[atoms])[:, None]
        )
        return found

    def _gradients(self, displacement: Floats, whole: Ints) -> Callable[[Ints], Floats]:
        """grad u (n, 3, 3) at atoms, by least squares over their bonds that have not slipped."""
        atoms, rows = np.unique(np.append(whole, [0, len(self.sites) - 1]), return_inverse=True)
        arms = np.repeat(self._arms(whole), 2, axis=0)
        moved = np.repeat(displacement[whole[:, 1]] - displacement[whole[:, 0]], 2, axis=0)
        moments, products = (
            sums(rows[:-2], arms[:, :, None] * other[:, None], len(atoms))
            for other in (arms, moved)
        )
        fitted = np.linalg.solve(moments + 1e-2 * np.eye(3), products).mT

        def at(sites: Ints) -> Floats:
            places = np.searchsorted(atoms, sites)
            return fitted[places] * (atoms[places] == sites)[:, None, None]

        return at

    def _arms(self, ends: Ints) -> Floats:
        """The reference vectors (n, 3) of bonds, without a periodic z."""
        arms = self._reference[ends[:, 1]] - self._reference[ends[:, 0]]
        return arms * (np.arange(3) < self.crystal.dimension)

    def _slips(
        self, displacement: Floats, gradients: Callable[[Ints], Floats], involved: Mask, ends: Ints
    ) -> tuple[Floats, Mask]:
        """The rounded slip (n, 3) from the first end to the second, and whether it is a fault's."""
        slips, partial = np.zeros((len(ends), 3)), np.zeros(len(ends), dtype=bool)
        # From the lower row, so that a bond has one slip whichever way it is passed.
        sign, ends = np.sign(ends[:, 1] - ends[:, 0]), np.sort(ends, axis=1)
        for grain, rounded in enumerate(self._rounders):
            rows = involved[ends].all(axis=1) & (self._grains[ends[:, 0]] == grain)
            first, second = ends[rows].T
            arms = self._arms(ends[rows])
            deformation = np.eye(3) + (gradients(first) + gradients(second)) / 2
            now = arms + displacement[second] - displacement[first]
            pulled_back = np.linalg.solve(deformation, now[..., None])[..., 0]
            slips[rows], partial[rows] = rounded(pulled_back - arms)
        return sign[:, None] * slips, partial

    def _triangles(self, atoms: Ints) -> Ints:
        """Circuits (n, 3) of bonds. In the plane they are anticlockwise, and cover it once."""
        points, longest = self._points[atoms], BOND * self.crystal.neighbour_radius
        if self.crystal.dimension == 2:
            try:
                corners = Delaunay(points).simplices
            except QhullError:  # all on one line
                return np.empty((0, 3), dtype=np.int64)
        else:
            first, second = KDTree(points).query_pairs(longest, output_type="ndarray").T
            later = sparse.csr_array((np.ones(len(first)), (first, second)), (len(atoms),) * 2)
            bond, third = (later[first] * later[second]).nonzero()
            corners = np.column_stack([first[bond], second[bond], third])
        sides = np.linalg.norm(points[corners] - points[np.roll(corners, 1, axis=1)], axis=-1)
        return atoms[corners[(sides <= longest).all(axis=1)]]

    def _dislocations(
        self, triangles: Ints, slips: Callable[[Ints], tuple[Floats, Mask]], visible: Mask
    ) -> tuple[Floats, Floats]:
        radius = self.crystal.neighbour_radius
        sides = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=-1).reshape(-1, 2)
        # The elastic displacement gains what the slip takes away.
        gaps = -slips(sides)[0].reshape(-1, 3, 3).sum(axis=1)
        pierced = abs(gaps).max(axis=1) > 1e-6
        seen = visible[triangles].all(axis=1)
        if self.crystal.dimension == 3:
            pierced &= seen
        gaps, seen, centres = gaps[pierced], seen[pierced], self._centres(triangles[pierced])
        group, count = groups(centres, CORE * radius)
        if self.crystal.dimension == 3:
            long = _extents(centres, group, count)[group] >= SHORTEST_LINE * radius
            return _along_lines(centres[long], gaps[long], radius)
        burgers = sums(group, gaps, count)
        positions = sums(group, centres, count) / np.bincount(group, minlength=count)[:, None]
        kept = (np.linalg.norm(burgers, axis=1) > WEAKEST * radius) & (
            np.bincount(group, ~seen, count) == 0
        )
        order = np.lexsort(positions[kept].round(6).T[::-1])
        return positions[kept][order], burgers[kept][order]

    def _centres(self, corners: Ints) -> Floats:
        return self._reference[corners].mean(axis=1) * (np.arange(3) < self.crystal.dimension)

    def _broken(self, displacement: Floats, ends: Ints) -> Ints:
        """Those of some bonds between facing surfaces that are longer than they were."""
        return ends[self._gains(displacement, ends) > BROKEN * self.crystal.spacing]

    def _gains(self, displacement: Floats, ends: Ints) -> Floats:
        """In the length of some bonds, without a periodic z."""
        arms = self._arms(ends)
        now = (arms + displacement[ends[:, 1]] - displacement[ends[:, 0]]) * (
            np.arange(3) < self.crystal.dimension
        )
        return np.linalg.norm(now, axis=1) - np.linalg.norm(arms, axis=1)

    def _tips(self, broken: Ints) -> Floats:
        """Of each crack, the place of the broken bond furthest from its mouth, at a surface.

        It is put in line with the last few, so a bond that gives way beside them is no advance.
        """
        spacing, middles = self.crystal.spacing, self._centres(broken)
        group, count = groups(middles, 2 * spacing)
        depths = -self.crystal.problem.specimen.shape.distance(middles[:, : self.crystal.dimension])
        tips = []
        for crack in np.flatnonzero(_extents(middles, group, count) >= SHORTEST_CRACK * spacing):
            points = middles[group == crack]
            mouth = points[depths[group == crack].argmin()]
            away = np.linalg.norm(points - mouth, axis=1)
            heading = points[away > away.max() - SHORTEST_CRACK * spacing].mean(axis=0) - mouth
            length = away[away > away.max() - spacing / 4].mean()
            tips.append(mouth + length * heading / np.linalg.norm(heading))
        return np.reshape(tips, (-1, 3))


@lru_cache(maxsize=16)
def _rounder(lattice: Lattice) -> Callable[[Floats], tuple[Floats, Mask]]:
    """To the nearest step from site to site, perhaps with a partial; and whether it leaves a fault.

    The partials are those of the crystal's slip systems.
    """
    cell, primitive = lattice.unit_cell, lattice.unit_cell.site_translations @ lattice.frame
    partials = np.vstack([family.burgers for family in slip_families(cell)]) @ lattice.frame
    partials = partials[~in_lattice(partials, primitive)]
    faults = np.vstack([np.zeros((1, 3)), partials, -partials])
    steps = np.array(list(product(range(-2, 3), repeat=3))) @ primitive
    candidates = (faults[:, None] + steps).reshape(-1, 3)
    tree, inverse = KDTree(candidates), np.linalg.inv(primitive)

    def rounded(slips: Floats) -> tuple[Floats, Mask]:
        whole = np.rint(slips @ inverse) @ primitive
        found = whole + candidates[tree.query(slips - whole)[1]]
        return found * (abs(found) > 1e-9), ~in_lattice(found, lattice.primitive.cell.array)

    return rounded


def groups(points: Floats, radius: float) -> tuple[Ints, int]:
    """The group of each point, where those within `radius` are joined, and how many there are."""
    first, second = KDTree(points).query_pairs(radius, output_type="ndarray").T
    links = sparse.coo_array((np.ones(len(first)), (first, second)), (len(points),) * 2)
    count, group = connected_components(links, directed=False)
    return group, count


def _extents(points: Floats, group: Ints, count: int) -> Floats:
    """The diagonal of the box around each group."""
    high, low = np.full((count, 3), -np.inf), np.full((count, 3), np.inf)
    np.maximum.at(high, group, points)
    np.minimum.at(low, group, points)
    return np.linalg.norm(high - low, axis=1)


def _along_lines(centres: Floats, gaps: Floats, spacing: float) -> tuple[Floats, Floats]:
    """A point in each cube of a spacing. A line in space has no sense, so b leads with a plus."""
    rows = np.unique(np.floor(centres / spacing + 1e-6), axis=0, return_index=True)[1]
    return centres[rows], gaps[rows] * np.sign(gaps[rows] @ (1, 1e-2, 1e-4))[:, None]
