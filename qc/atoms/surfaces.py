"""What a surface adds to the Cauchy-Born energy, measured on patches of the specimen's own atoms.

For each area, psi(e) = gamma + tau.e + e.S e / 2 (Gurtin and Murdoch, 1975), counted from the
dividing surface that leaves no excess of atoms (Gibbs). The atoms of a patch are relaxed once, on a
rigid base, and then strained evenly. Since they start from a minimum, tau is that of the relaxed
surface; S lacks their further relaxation.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from atomistic.boundary import Boundary
from atomistic.calculator import LammpsCalculator
from atomistic.springs import Springs
from qc.atoms.cauchy_born import CauchyBorn, green_strain, stretches
from qc.atoms.cluster import Cluster
from qc.atoms.geometry import Edge, Geometry, projected
from solvers import parallel
from solvers.arrays import Floats, Ints, Mask
from solvers.errors import SolveError
from solvers.minimise import Limits, Minimiser
from solvers.runtime import MPI, Vec

#: Depths in cells: atoms relax down to the first, count down to the second, and exist to the last.
RELAXED, COUNTED, GATHERED = 1.25, 2.25, 3.5
#: A corner, or the end of the relaxed atoms, pulls at the skin. On a rigid base that pull would be
#: spread far along it, and what reached the elements would be lost. So the skin is kept from
#: sliding beyond the first of these lengths, in cells, and relaxed for the second beyond its use.
SLIDING, RUN_OUT = 0.7, 3
#: The radius of a patch's window, in cells.
WINDOW = 2.5
#: Patches are told apart by so many places along the specimen, and steps in each normal component.
PLACES, TILTS = 3, 4
#: A patch needs this mean cosine between its normal and those around it.
FLAT = 0.75
#: The strain at which tau and S are measured.
STRAIN = 0.01
#: Points to the side of a cell, by which a window's area and volume are integrated.
_FINENESS = 5


class SurfaceLaw(NamedTuple):
    """Of some places on the surface, in eV and A."""

    #: gamma (n,), tau (n, m) and S (n, m, m).
    energy: Floats
    stress: Floats
    stiffness: Floats
    #: How far outside the outline the dividing surface lies.
    offset: Floats


class Skin:
    """The atoms under some cells of the surface, relaxed on a rigid base. Every rank does all."""

    def __init__(self, geometry: Geometry, boundary: Boundary, limits: Limits) -> None:
        self._geometry, self._boundary, self._limits = geometry, boundary, limits
        self._calculator = LammpsCalculator(geometry.crystal.potential)
        self._springs = Springs(geometry.crystal)
        # What these atoms do is no property of the surface.
        self._unrelaxed = geometry.grid.widened(geometry.permanent)
        self._last: tuple[Ints, Ints, Floats] | None = None

    def shifts(self, cells: Ints, sites: Ints) -> Floats:
        """How far relaxation moves these sites (n, 3), which lie in these cells."""
        cells = self._under_surface(cells, RELAXED)
        if self._last is None or not np.array_equal(self._last[0], cells):
            self._last = cells, *self.relaxed(cells)[:2]
        _, known, shifts = self._last
        places = np.searchsorted(known, sites)
        places[np.append(known, -1)[places] != sites] = len(known)
        return np.vstack([shifts, np.zeros(3)])[places]

    def relaxed(self, cells: Ints) -> tuple[Ints, Floats, Cluster]:
        """The sorted sites in and around some cells, their shifts, and their cluster."""
        geometry, crystal = self._geometry, self._geometry.crystal
        cells = geometry.grid.widened(cells, RUN_OUT)
        gathered = self._under_surface(geometry.grid.widened(cells, 2), GATHERED)
        sites, homes = geometry.sites_in(gathered)
        depths = -geometry.body.distance(crystal.positions(sites)) / geometry.cell
        kept = depths < GATHERED
        sites, homes, depths = sites[kept], homes[kept], depths[kept]
        loose = (depths < RELAXED) & np.isin(homes, cells) & ~np.isin(homes, self._unrelaxed)
        free = loose[:, None] & ~self._boundary.conditions(crystal.positions(sites)).held
        cluster = Cluster(crystal, sites, self._calculator, MPI.COMM_SELF)
        shifts = np.zeros((len(sites), 3))
        if free.any():
            places, rows = crystal.in_space(sites), np.flatnonzero(free)
            restraint = self._restraint(crystal.positions(sites), loose)[rows][:, rows]
            springs = self._springs.stiffness(places)[rows][:, rows] + restraint
            stiffness = parallel.stack_rows(springs, len(rows), MPI.COMM_SELF)
            unknowns = stiffness.createVecRight()
            energy = _OnRigidBase(cluster, places, free, restraint)
            try:
                Minimiser(energy, unknowns, stiffness, self._limits).minimise()
            except SolveError as error:
                raise SolveError(f"in the relaxation of the surface, {error}") from error
            shifts[free] = unknowns.array_r
        return sites, shifts, cluster

    def _restraint(self, points: Floats, loose: Mask) -> sparse.csr_array:
        """R (3 n, 3 n) against the mean shift, along the surface, of the atoms under each cell."""
        geometry, rows = self._geometry, np.flatnonzero(loose)
        feet, normals = projected(geometry.body, points[rows])
        # Some way in, or round-off would split a surface that runs along the faces of cells.
        cells = geometry.grid.cells_at(feet - normals * geometry.cell / 2)
        _, groups, counts = np.unique(cells, return_inverse=True, return_counts=True)
        normals = np.pad(normals, ((0, 0), (0, 3 - points.shape[1])))
        along = np.eye(3) - normals[:, :, None] * normals[:, None]
        blocks = along / np.sqrt(counts[groups])[:, None, None]
        shape = 3 * len(points), 3 * len(counts)
        means = sparse.bsr_array((blocks, groups, np.append(0, loose.cumsum())), shape).tocsr()
        grain = geometry.crystal.grains[0]
        spring = grain.stiffness.max() * grain.atomic_volume / (SLIDING * geometry.cell) ** 2
        return sparse.csr_array(spring * means @ means.T)

    def _under_surface(self, cells: Ints, depth: float) -> Ints:
        geometry = self._geometry
        reach = geometry.cell * (depth + np.sqrt(geometry.crystal.dimension) / 2)
        return cells[abs(geometry.body.distance(geometry.grid.middles(cells))) < reach]


class _OnRigidBase:
    """The `Energy` of a cluster over the shifts of its `free` components."""

    def __init__(
        self, cluster: Cluster, reference: Floats, free: Mask, restraint: sparse.csr_array
    ) -> None:
        self._restraint = restraint
        self._cluster, self._reference, self._free = cluster, reference, free
        self._unrelaxed = cluster.evaluate(reference)[0]

    def evaluate(self, unknowns: Vec, gradient: Vec) -> float:
        positions = self._reference.copy()
        positions[self._free] += unknowns.array_r
        energies, forces = self._cluster.evaluate(positions)
        pull = self._restraint @ unknowns.array_r
        gradient.array[:] = pull - forces[self._free]
        return float((energies - self._unrelaxed).sum() + pull @ unknowns.array_r / 2)


class Surfaces:
    """The laws of a few patches. Any place on the surface gets that of the most similar one."""

    def __init__(self, geometry: Geometry, skin: Skin, laws: list[CauchyBorn]) -> None:
        self._geometry, self._laws, crystal = geometry, laws, geometry.crystal
        extent = np.ptp(crystal.problem.specimen.bounds, axis=0).max()
        self._scale = max(extent / PLACES ** (1 / (crystal.dimension - 1)), WINDOW * geometry.cell)
        patches = self._patches()
        self._similar = KDTree(self._traits(patches))
        found = self._measured(patches, skin)
        # With no patch at all, the search gives the row after the last.
        self._found = SurfaceLaw(*(np.insert(part, len(part), 0, axis=0) for part in found))

    def __call__(self, places: Edge) -> SurfaceLaw:
        rows = self._similar.query(self._traits(places))[1]
        return SurfaceLaw(*(part[rows] for part in self._found))

    def _traits(self, places: Edge) -> Floats:
        """Coordinates in which places with nearly the same law are less than 1 apart."""
        geometry = self._geometry
        within = places.beside(-geometry.cell / 2)
        held = np.zeros(len(within), dtype=bool)
        for _, shape in geometry.holders:
            held |= shape.contains(within)
        # A held surface is more like a free one of its normal than like one at a right angle.
        kind = 100.0 * geometry.crystal.grain_at(within) + 3 * held
        return np.column_stack([kind, places.points / self._scale, TILTS * places.normals])

    def _patches(self) -> Edge:
        """For each set of traits, the place whose surroundings are most like it."""
        geometry, grid = self._geometry, self._geometry.grid
        surface, traits = geometry.surface, self._traits(geometry.surface)
        tree = KDTree(surface.points)

        def flatness(cells: float) -> Floats:
            ends = tree.query_pairs(cells * geometry.cell, output_type="ndarray")
            cosines = np.vecdot(*surface.normals[ends.T]) * np.equal(*traits[ends.T, 0])
            sums = np.bincount(ends.ravel(), cosines.repeat(2), len(traits))
            return (1 + sums) / (1 + np.bincount(ends.ravel(), minlength=len(traits)))

        clear = ~np.isin(grid.cells_at(surface.points), grid.widened(geometry.permanent, 4))
        rows = np.flatnonzero(clear & (flatness(WINDOW + COUNTED) > FLAT))
        off_middle = np.linalg.norm(traits - traits.round(), axis=1)
        # A corner shears the skin too, and takes from the stress in it.
        undisturbed = flatness(WINDOW + COUNTED + RUN_OUT).round(2)
        rows = rows[np.lexsort((off_middle[rows], -undisturbed[rows]))]
        return surface.where(rows[np.unique(traits[rows].round(), axis=0, return_index=True)[1]])

    def _measured(self, patches: Edge, skin: Skin) -> SurfaceLaw:
        geometry, crystal = self._geometry, self._geometry.crystal
        d, size = crystal.dimension, len(self._laws[0].stiffness)
        cells = geometry.grid.widened(geometry.grid.cells_at(patches.points), int(WINDOW))
        sites, shifts, cluster = skin.relaxed(cells)
        areas, volumes = self._sizes(patches)
        weights = self._windows(patches, crystal.positions(sites)) / areas[:, None]
        grains = crystal.grain_at(patches.points)
        # The volume of the atoms in each window, for each area.
        depths = weights.sum(axis=1) * np.array([law.atomic_volume for law in self._laws])[grains]

        first, second = np.triu_indices(size)
        directions = np.eye(size)[first] + np.eye(size)[second]
        directions *= STRAIN / np.linalg.norm(directions, axis=1, keepdims=True)
        gradients = stretches(np.vstack([directions, -directions]), d)
        places = crystal.in_space(sites) + shifts
        relaxed = cluster.evaluate(places)[0]
        strained = [cluster.evaluate(places + places[:, :d] @ g)[0] - relaxed for g in gradients]
        bulk = np.array([law.exact(gradients) for law in self._laws])[grains]
        excess = np.array(strained) @ weights.T - bulk.T * depths
        strains = green_strain(gradients)
        terms = np.hstack([strains, strains[:, first] * strains[:, second]])
        fitted = (np.linalg.pinv(terms) @ excess).T
        stiffness = np.zeros((len(areas), size, size))
        stiffness[:, first, second] = fitted[:, size:]
        cohesion = np.array([law.cohesion for law in self._laws])[grains]
        return SurfaceLaw(
            weights @ relaxed - cohesion * depths,
            fitted[:, :size],
            stiffness + stiffness.mT,
            depths - volumes / areas,
        )

    def _windows(self, patches: Edge, points: Floats) -> Floats:
        """The weight (patches, points) of each point, which is smooth so that atoms sum it well."""
        body, cell = self._geometry.body, self._geometry.cell
        fading = ((-body.distance(points) / cell - RELAXED) / (COUNTED - RELAXED)).clip(0, 1)
        arms = projected(body, points).points - patches.points[:, None]
        along = (1 - np.vecdot(arms, arms) / (WINDOW * cell) ** 2).clip(0)
        return along**2 * (1 + np.cos(np.pi * fading)) / 2

    def _sizes(self, patches: Edge) -> tuple[Floats, Floats]:
        """The area of the outline and the volume under it in each window, for the whole period."""
        geometry, d = self._geometry, self._geometry.crystal.dimension
        step, most = geometry.cell / _FINENESS, int((WINDOW + 1) * _FINENESS)
        arms = step * (np.indices((2 * most + 1,) * d).reshape(d, -1).T - most)
        sizes = np.zeros((len(patches.points), 2))
        for row, centre in enumerate(patches.points):
            heights = geometry.body.distance(centre + arms) / step
            near = (heights < 1) & (heights > -COUNTED * _FINENESS)
            weights = self._windows(patches.where(np.array([row])), centre + arms[near])[0]
            on_edge, inside = (1 - abs(heights[near])).clip(0), (0.5 - heights[near]).clip(0, 1)
            sizes[row] = weights @ on_edge / step, weights @ inside
        areas, volumes = sizes.T * step**d * geometry.crystal.length
        return areas, volumes
