"""What a surface adds to the Cauchy-Born energy, measured on patches of the specimen's own atoms.

For each area, psi(e) = gamma + tau.e + e.S e / 2 (Gurtin and Murdoch, 1975), counted from the
dividing surface that leaves no excess of atoms (Gibbs). The atoms of a patch are relaxed once, on a
rigid base, and then strained evenly. Since they start from a minimum, tau is that of the relaxed
surface; S lacks their further relaxation. gamma is a constant of the reference state, and is left
out of every energy.
"""

from math import ceil
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from qc.atoms.cauchy_born import CauchyBorn
from qc.atoms.geometry import Geometry
from qc.atoms.skin import RELAXED, RUN_OUT, Skin
from qc.atoms.strains import green_strain, stretches
from solvers.arrays import Floats, Ints
from specimen.edges import Edge, projected

#: In cells: the radius of a patch's window, and the depth down to which atoms count in it.
WINDOW, COUNTED = 2.5, 2.25
#: Patches are told apart by so many planes of one normal across the specimen, and by so many
#: steps in each component of the normal, by the dimension.
PLANES, TILTS = 3, {2: 4, 3: 2}
#: A patch needs this mean cosine between its normal and those around it.
FLAT = 0.75
#: The strain at which tau and S are measured.
STRAIN = 0.01
#: Each patch is chosen from so many places at most.
_CANDIDATES = 48
#: Points to the side of a cell, by which a window's area and volume are integrated.
_FINENESS = 5


class SurfaceLaw(NamedTuple):
    """Of some places on the surface, in eV and A."""

    #: tau (n, m) and S (n, m, m).
    stress: Floats
    stiffness: Floats
    #: How far outside the outline the dividing surface lies.
    offset: Floats


class Surfaces:
    """The laws of a few patches. Any place on the surface gets that of the most similar one."""

    def __init__(self, geometry: Geometry, skin: Skin, laws: list[CauchyBorn]) -> None:
        self._geometry, self._laws = geometry, laws
        bounds, size = geometry.crystal.problem.specimen.bounds, len(laws[0].stiffness)
        self._centre = bounds.mean(axis=0)
        self._scale = max(np.ptp(bounds, axis=0).max() / PLANES, WINDOW * geometry.cell)
        #: Where the laws were measured.
        self.patches = self._patches()
        self._similar = KDTree(self._traits(self.patches))
        # With no patch at all, the search gives the first row.
        self._found = SurfaceLaw(np.zeros((1, size)), np.zeros((1, size, size)), np.zeros(1))
        if len(self.patches.points):
            self._found = self._measured(self.patches, skin)

    def __call__(self, places: Edge) -> SurfaceLaw:
        rows = self._similar.query(self._traits(places))[1]
        return SurfaceLaw(*(part[rows] for part in self._found))

    def _traits(self, places: Edge) -> Floats:
        """Coordinates in which places with nearly the same law are less than 1 apart.

        They are the kind, the tangent plane and the normal, and so the same all over a flat face.
        """
        heights = np.vecdot(places.points - self._centre, places.normals) / self._scale
        tilts = TILTS[places.points.shape[1]]
        return np.column_stack([tilts * self._kinds(places), heights, tilts * places.normals])

    def _kinds(self, places: Edge) -> Floats:
        """A held surface is more like a free one of its normal than like one at a right angle."""
        within = places.beside(-self._geometry.cell / 2)
        held = self._geometry.holding(within).any(axis=1)
        return 25.0 * self._geometry.crystal.grain_at(within) + 0.75 * held

    def _patches(self) -> Edge:
        """For each set of traits, the place whose surroundings are most like it."""
        geometry, grid = self._geometry, self._geometry.grid
        surface, blocks, _ = geometry.surface
        clear = ~np.isin(grid.cells_at(surface.points), grid.widened(geometry.permanent, 4))
        fixed = geometry.holding(surface.beside(-geometry.cell / 2))[:, geometry.fixing].any(axis=1)
        # From a ridge, the way inwards comes closer to another face.
        smooth = geometry.body.distance(surface.beside(-geometry.cell)) < -0.99 * geometry.cell
        kept = clear & smooth & ~fixed
        surface, sizes = surface.where(kept), blocks[kept, 1].prod(axis=1)
        traits = self._traits(surface)
        sets = np.unique(traits.round() + 0.0, axis=0, return_inverse=True)[1]
        off_middle = np.linalg.norm(traits - traits.round(), axis=1).round(6)

        # A sample that stands for a large block is far from all details.
        rows = _first_of_each(sets, np.lexsort((off_middle, -sizes)), _CANDIDATES)
        rows = rows[self._flatness(surface.where(rows), WINDOW + COUNTED) > FLAT]
        # A corner shears the skin too, and takes from the stress in it.
        undisturbed = self._flatness(surface.where(rows), WINDOW + COUNTED + RUN_OUT).round(2)
        rows = rows[np.lexsort((off_middle[rows], -undisturbed))]
        return surface.where(_first_of_each(sets, rows, 1))

    def _flatness(self, places: Edge, cells: float) -> Floats:
        """The mean cosine between each normal and those within so many cells; 0 for other kinds."""
        count, d = places.points.shape
        most = 8 // (d - 1)
        steps = (np.indices((2 * most + 1,) * (d - 1)).reshape(d - 1, -1).T - most) / most
        steps = steps[np.vecdot(steps, steps) <= 1] * cells * self._geometry.cell
        tangents = np.linalg.svd(places.normals[:, None])[2][:, 1:]
        points = places.points[:, None] + steps @ tangents
        around = projected(self._geometry.body, points.reshape(-1, d))
        cosines = np.matvec(around.normals.reshape(points.shape), places.normals)
        alike = self._kinds(around).reshape(count, len(steps)) == self._kinds(places)[:, None]
        return (cosines * alike).mean(axis=1)

    def _measured(self, patches: Edge, skin: Skin) -> SurfaceLaw:
        crystal = self._geometry.crystal
        d, size = crystal.dimension, len(self._laws[0].stiffness)
        cells, sites, weights = self._atoms(patches, skin)
        places = crystal.in_space(sites) + skin.shifts(cells, sites)
        (areas, volumes), grains = self._sizes(patches), crystal.grain_at(patches.points)
        filled = weights.sum(axis=1) * np.array([law.atomic_volume for law in self._laws])[grains]

        first, second = np.triu_indices(size)
        directions = np.eye(size)[first] + np.eye(size)[second]
        directions *= STRAIN / np.linalg.norm(directions, axis=1, keepdims=True)
        gradients = stretches(np.vstack([directions, -directions]), d)
        cluster = skin.cluster(sites)
        relaxed = cluster.energy(places, weights)
        strained = [cluster.energy(places + places[:, :d] @ g, weights) for g in gradients]
        # The patch is strained with no shifts of its sublattices, and so must the bulk be.
        bulk = np.array([law.clamped.exact(gradients) for law in self._laws])[grains]
        excess = (np.array(strained) - relaxed - bulk.T * filled) / areas
        strains = green_strain(gradients)
        terms = np.hstack([strains, strains[:, first] * strains[:, second]])
        fitted = (np.linalg.pinv(terms) @ excess).T
        stiffness = np.zeros((len(areas), size, size))
        stiffness[:, first, second] = fitted[:, size:]
        return SurfaceLaw(fitted[:, :size], stiffness + stiffness.mT, (filled - volumes) / areas)

    def _atoms(self, patches: Edge, skin: Skin) -> tuple[Ints, Ints, sparse.csr_array]:
        """The cells and the sites that enter the windows' energies, and the weight in each."""
        geometry, grid = self._geometry, self._geometry.grid
        # A site energy reaches half as far as a force, and some more under a three-body term.
        margin = 0.625 * geometry.reach / geometry.cell
        cells = grid.widened(grid.cells_at(patches.points), ceil(WINDOW + margin + 1))
        sites, homes = geometry.sites_in(skin.under_surface(cells, COUNTED + margin))
        points = geometry.crystal.positions(sites)
        weights = self._windows(patches.points, points)
        counted = KDTree(points[weights.sum(axis=0) > 0])
        gaps = counted.query(points, distance_upper_bound=margin * geometry.cell)[0]
        near = np.flatnonzero(np.isfinite(gaps))
        return np.unique(homes[near]), sites[near], weights[:, near]

    def _windows(self, centres: Floats, points: Floats) -> sparse.csr_array:
        """The weight (centres, points) of each point, which is smooth so that atoms sum it well."""
        body, cell = self._geometry.body, self._geometry.cell
        fading = ((-body.distance(points) / cell - RELAXED) / (COUNTED - RELAXED)).clip(0, 1)
        feet = KDTree(projected(body, points).points, balanced_tree=False, compact_nodes=False)
        pairs = KDTree(centres).sparse_distance_matrix(feet, WINDOW * cell, output_type="ndarray")
        along = 1 - (pairs["v"] / (WINDOW * cell)) ** 2
        weights = along**2 * (1 + np.cos(np.pi * fading[pairs["j"]])) / 2
        return sparse.csr_array((weights, (pairs["i"], pairs["j"])), (len(centres), len(points)))

    def _sizes(self, patches: Edge) -> tuple[Floats, Floats]:
        """The area of the outline and the volume under it in each window, for the whole period."""
        geometry, d = self._geometry, self._geometry.crystal.dimension
        step, most = geometry.cell / _FINENESS, int((WINDOW + COUNTED) * _FINENESS)
        arms = step * (np.indices((2 * most + 1,) * d).reshape(d, -1).T - most)
        arms = arms[np.linalg.norm(arms, axis=1) <= most * step]
        sizes = np.zeros((len(patches.points), 2))
        for row, centre in enumerate(patches.points):
            heights = geometry.body.distance(centre + arms) / step
            near = (heights < 1) & (heights > -COUNTED * _FINENESS)
            weights = self._windows(centre[None], centre + arms[near]).toarray()[0]
            on_edge, inside = (1 - abs(heights[near])).clip(0), (0.5 - heights[near]).clip(0, 1)
            sizes[row] = weights @ on_edge / step, weights @ inside
        areas, volumes = sizes.T * step**d * geometry.crystal.length
        return areas, volumes


def _first_of_each(sets: Ints, rows: Ints, most: int) -> Ints:
    """Of some rows in their order, the first so many of each set."""
    rows = rows[np.argsort(sets[rows], kind="stable")]
    return rows[np.arange(len(rows)) - np.searchsorted(sets[rows], sets[rows]) < most]
