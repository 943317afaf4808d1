"""The atoms of any problem, as an implicit set: only `listed` visits all of them."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from math import ceil

import numpy as np
from ase import Atoms
from scipy.spatial import KDTree

from atomistic.crystal import Crystal
from atomistic.lattices import Lattice
from atomistic.material import CrystalMaterial
from atomistic.periods import with_common_period
from atomistic.placement import PlacedDislocation, place
from solvers.arrays import Floats, Ints, Mask, distinct
from solvers.errors import InputError
from specimen.edges import onto_edge
from specimen.problem import Problem
from specimen.shapes import EDGE_TOLERANCE, Intersection, Outside, Shape


class Polycrystal(Crystal):
    """One grain or many, in the plane with a period along z, or in space.

    The sites of each grain's lattice are numbered in turn, and then the atoms of the inserts. A
    number depends on the specimen's bounds and the material alone. Not every number is an atom:
    `holds` tells. `points` are reference positions (n, dimension).
    """

    components = 3

    def __init__(self, problem: Problem[CrystalMaterial]) -> None:
        self.problem, material, specimen = problem, problem.material, problem.specimen
        if specimen.slits:
            raise InputError("a slit cuts bonds, and atoms have none: remove a thin box instead")
        self.potential, self.dimension = material.potential, specimen.dimension
        self.grains = material.grains
        lattices = [Lattice.of(grain, specimen.bounds) for grain in self.grains]
        self.spacing = min(float(np.linalg.norm(lattice.bonds[0])) for lattice in lattices)
        #: The scale of a slip or a core: the spacing, or in an open crystal a longer one.
        self.neighbour_radius = min(lattice.neighbour_radius for lattice in lattices)
        #: The length to which a shape includes its edge.
        self.tolerance = EDGE_TOLERANCE * self.spacing
        #: What was assumed.
        self.notes: list[str] = []
        #: Along z; None in space.
        self.period: float | None = None
        if self.dimension == 2:
            lattices, self.notes = with_common_period(lattices, material.inserts)
            self.period = lattices[0].period
        self.lattices = lattices
        self._starts = np.cumsum([0, *(lattice.size for lattice in lattices)])
        self._overlap = material.overlap * self.spacing
        #: The region of each grain and then of each insert, if it has one.
        named = [grain.region for grain in self.grains] + [part.region for part in material.inserts]
        self._regions = [None if region is None else specimen.region(region) for region in named]
        self._given = self._inserted_atoms()
        #: The sites of the inserts, which no lattice describes.
        self.inserted: Ints = self._starts[-1] + np.arange(len(self._given))
        for grain in range(1, len(self.grains)):
            if not any(map(len, self._batches(self.territories[grain], [grain]))):
                raise InputError(f"the region of grain {grain} has no site of the specimen")
        if not len(self.some_within(specimen.shape)):
            raise InputError("the specimen has no site. Are its lengths in Å?")
        self.dislocations: list[PlacedDislocation] = [
            place(line, number, self) for number, line in enumerate(material.dislocations, start=1)
        ]

    @cached_property
    def territories(self) -> list[Shape]:
        """Where each grain has the specimen to itself."""
        whole, regions = self.problem.specimen.shape, self._regions
        return [
            Intersection(
                [whole, regions[g] or whole, *map(Outside, filter(None, regions[g + 1 :]))]
            )
            for g in range(len(self.grains))
        ]

    @property
    def length(self) -> float:
        """What energies and forces are divided by: the period, or in space 1."""
        return self.period or 1.0

    @cached_property
    def count(self) -> int:
        return self.count_within(self.problem.specimen.shape)

    def number(self, grain: int, cells: Ints, basis: Ints | int = 0) -> Ints:
        """The sites of a grain with these cells (..., d); -1 far outside the specimen."""
        local = self.lattices[grain].number(cells, basis)
        return np.where(local < 0, -1, local + self._starts[grain])

    def grain_of(self, sites: Ints) -> Ints:
        """The grain of each site. Inserted atoms have one more than the last."""
        return np.searchsorted(self._starts, sites, "right") - 1

    def indices(self, sites: Ints) -> tuple[Ints, Ints, Ints]:
        """The grain, the cell (n, d) and the atom of the basis of each site."""
        cells, basis = np.zeros((len(sites), self.dimension), np.int64), np.zeros_like(sites)
        for grain, rows, local in self._by_grain(sites):
            cells[rows], basis[rows] = self.lattices[grain].indices(local)
        return self.grain_of(sites), cells, basis

    def positions(self, sites: Ints) -> Floats:
        return self.in_space(sites)[:, : self.dimension]

    def in_space(self, sites: Ints) -> Floats:
        """Reference positions (n, 3). A periodic z is between 0 and the period."""
        found, given = np.empty((len(sites), 3)), sites >= self._starts[-1]
        found[given] = self._given.positions[sites[given] - self._starts[-1]]
        for grain, rows, local in self._by_grain(sites):
            found[rows] = self.lattices[grain].positions(local)
        return self._wrapped(found)

    def atoms(self, sites: Ints) -> Atoms:
        numbers, given = np.empty_like(sites), sites >= self._starts[-1]
        numbers[given] = self._given.numbers[sites[given] - self._starts[-1]]
        for grain, rows, local in self._by_grain(sites):
            numbers[rows] = self.lattices[grain].numbers[local % len(self.lattices[grain].basis)]
        periodic = (False, False, self.period is not None)
        cell = [0, 0, self.period or 0]
        return Atoms(numbers=numbers, positions=self.in_space(sites), cell=cell, pbc=periodic)

    def holds(self, sites: Ints) -> Mask:
        """Which of these numbers, -1 included, are atoms of the specimen."""
        found = sites >= self._starts[-1]
        for grain, rows, local in self._by_grain(sites):
            found[rows] = self._is_atom(grain, self.lattices[grain].positions(local))
        return found

    def grain_at(self, points: Floats) -> Ints:
        """The grain whose region has each point, in the specimen or not."""
        found = np.zeros(len(points), dtype=np.int64)
        for grain, region in enumerate(self._regions[: len(self.grains)]):
            if region is not None:
                found[region.contains(points, self.tolerance)] = grain
        return found

    def listed(self) -> Ints:
        return self.within(self.problem.specimen.shape)

    def within(self, shape: Shape) -> Ints:
        """The sorted sites in a shape, at a cost in proportion to their number."""
        found = [self._inserted_within(shape)]
        for grain, blocks, singles, _ in self._search(shape):
            found += [self._starts[grain] + self.lattices[grain].sites_of(blocks), singles]
        return np.sort(np.concatenate(found))

    def count_within(self, shape: Shape, *, exact: bool = False) -> int:
        """Their number. At the edge of a huge solid it is estimated, unless it must be `exact`."""
        total = len(self._inserted_within(shape))
        for grain, blocks, _, counts in self._search(shape, sampled=not exact):
            cells = np.prod(blocks[:, 1] - blocks[:, 0] + 1, axis=1).sum()
            total += int(cells) * len(self.lattices[grain].basis) + ceil(counts.sum())
        return total

    def some_within(self, shape: Shape) -> Ints:
        """A few sites in a shape, or none if it has none."""
        return next(filter(len, self._batches(shape)), self._inserted_within(shape))

    def near(self, points: Floats, radius: float) -> tuple[Ints, Ints]:
        """The pairs of a row of `points` and a site within `radius` of it, in no order."""
        pairs = KDTree(points).sparse_distance_matrix(
            KDTree(self._given.positions[:, : self.dimension]), radius, output_type="ndarray"
        )
        rows, sites = [pairs["i"]], [self.inserted[pairs["j"]]]
        for grain, lattice in enumerate(self.lattices):
            close = np.flatnonzero(self.territories[grain].distance(points) <= 1.001 * radius)
            row, local = lattice.near(points[close], radius)
            candidates, which = np.unique(local, return_inverse=True)
            kept = self._is_atom(grain, lattice.positions(candidates))[which]
            rows.append(close[row[kept]])
            sites.append(self._starts[grain] + local[kept])
        return np.concatenate(rows), np.concatenate(sites)

    def around(self, sites: Ints, radius: float) -> Ints:
        if not len(sites):
            return sites
        points, d = self.positions(sites), self.dimension
        # Through boxes, so that the cost is that of the sites and not of all their bonds.
        boxes = np.unique(np.floor(points / radius), axis=0)
        boxes = np.unique(
            (boxes[:, None] + list(product((-1, 0, 1), repeat=d))).reshape(-1, d), axis=0
        )
        others = distinct(self.near((boxes + 0.5) * radius, 0.501 * radius * np.sqrt(d))[1])
        others = others[~np.isin(others, sites)]
        gaps = KDTree(points).query(self.positions(others), distance_upper_bound=2 * radius)[0]
        return others[gaps <= radius]

    def nearest(self, points: Floats) -> Ints:
        """The site that is closest to each point; for one far outside, to the edge near it."""
        body, points = self.problem.specimen.shape, np.array(points, dtype=float)
        if (far := body.distance(points) > 4 * self.spacing).any():
            points[far] = onto_edge(body, points[far], 100 * self.tolerance)[0]
        found, radius = np.full(len(points), -1), self.spacing
        while len(left := np.flatnonzero(found < 0)):
            row, sites = self.near(points[left], radius)
            gaps = np.linalg.norm(self.positions(sites) - points[left[row]], axis=1)
            order = np.lexsort((sites, np.rint(gaps / self.tolerance), row))
            row, first = np.unique(row[order], return_index=True)
            found[left[row]], radius = sites[order[first]], 2 * radius
        return found

    def initial(self, points: Floats) -> Floats:
        fields = (line.displacement(points) for line in self.dislocations)
        return sum(fields, np.zeros((len(points), 3)))

    def _by_grain(self, sites: Ints) -> Iterator[tuple[int, Mask, Ints]]:
        """Each grain, which of the sites are its lattice's, and their numbers there."""
        for grain, start in enumerate(self._starts[:-1]):
            rows = (start <= sites) & (sites < self._starts[grain + 1])
            yield grain, rows, sites[rows] - start

    def _search(
        self, shape: Shape, grains: Sequence[int] | None = None, *, sampled: bool = False
    ) -> Iterator[tuple[int, Ints, Ints, Floats]]:
        """Batches of a grain and what `Lattice.blocks` gives, less what is no atom of a shape."""
        margin = self._overlap * (len(self._regions) > 1) + 2 * self.tolerance
        for grain in grains or range(len(self.grains)):
            lattice = self.lattices[grain]
            searched = _AwayFrom(shape & self.territories[grain], self._given)
            for blocks, local, counts in lattice.blocks(searched, margin, sampled=sampled):
                places = lattice.positions(local)
                kept = shape.contains(places[:, : self.dimension], self.tolerance)
                kept[kept] = self._is_atom(grain, places[kept])
                yield grain, blocks, self._starts[grain] + local[kept], counts[kept]

    def _batches(self, shape: Shape, grains: Sequence[int] | None = None) -> Iterator[Ints]:
        for grain, blocks, singles, _ in self._search(shape, grains, sampled=True):
            yield np.append(self.number(grain, blocks[:, 0]), singles)

    def _inserted_within(self, shape: Shape) -> Ints:
        return self.inserted[shape.contains(self.positions(self.inserted), self.tolerance)]

    def _has_room(self, part: int, places: Floats) -> Mask:
        """Which places (n, 3) are in the specimen, and in this part's region but no later one."""
        points, (own, *later) = places[:, : self.dimension], self._regions[part:]
        kept = self.problem.specimen.shape.contains(points, self.tolerance)
        if own is not None:
            kept &= own.contains(points, self.tolerance)
        for region in filter(None, later):
            kept &= ~region.contains(points, self.tolerance)
        return kept

    def _is_atom(self, grain: int, places: Floats) -> Mask:
        """Which places (n, 3) of a grain's lattice have room, and overlap no later atom."""
        kept, points = self._has_room(grain, places), places[:, : self.dimension]
        for later in range(grain + 1, len(self.grains)):
            close = np.flatnonzero(
                kept & (self.territories[later].distance(points) < self._overlap)
            )
            if len(close):
                lattice = self.lattices[later]
                others = lattice.positions(distinct(lattice.near(points[close], self._overlap)[1]))
                kept[close] = self._clear_of(others[self._is_atom(later, others)], places[close])
        kept[kept] = self._clear_of(self._given.positions, places[kept])
        return kept

    def _clear_of(self, others: Floats, places: Floats) -> Mask:
        if not len(others):
            return np.ones(len(places), dtype=bool)
        tree = KDTree(self._wrapped(others), boxsize=self.period and [0, 0, self.period])
        return np.isinf(tree.query(places, distance_upper_bound=self._overlap)[0])

    def _wrapped(self, places: Floats) -> Floats:
        if self.period is None:
            return places
        # Round-off must not decide at which end of the period an atom is.
        z = ((places[:, 2] + self.tolerance) % self.period - self.tolerance).clip(0)
        return np.column_stack([places[:, :2], z])

    def _inserted_atoms(self) -> Atoms:
        found = Atoms()
        for index, insert in reversed(list(enumerate(self.problem.material.inserts))):
            atoms = Atoms(numbers=insert.atoms.numbers, positions=insert.atoms.positions)
            if self.period is not None and insert.atoms.pbc[2]:
                own = insert.atoms.cell[2, 2]
                times = round(self.period / own)
                atoms.cell = [0, 0, own]
                atoms = atoms.repeat((1, 1, times))
                atoms.positions[:, 2] *= self.period / (times * own)
            kept = self._has_room(len(self.grains) + index, atoms.positions)
            if not kept.any():
                raise InputError(
                    f"none of the {len(insert.atoms)} given atoms of insert {index + 1} is in the "
                    "specimen" + (" and in their region" if insert.region else "")
                )
            found += atoms[kept & self._clear_of(found.positions, atoms.positions)]
        return found


class _AwayFrom(Intersection):
    """A shape whose distance also tells of the given atoms, as if each were a hole of no size."""

    def __init__(self, shape: Shape, atoms: Atoms) -> None:
        super().__init__([shape])
        self._holes = KDTree(atoms.positions[:, : shape.dimension])

    def distance(self, points: Floats) -> Floats:
        return np.maximum(super().distance(points), -self._holes.query(points)[0])
