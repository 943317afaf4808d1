"""Which cells a state needs resolved, and how large its elements may be.

Nothing is known of slip systems or of where defects will come. A cell is resolved if its bonds have
slipped or broken, if an indenter is about to touch it, if it is close to unstable, or if no element
is small enough for its field. Resolved cells are judged as if they were elements, and so go back
to being elements when they could be.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from atomistic.neighbours import sums
from qc.adaptation import worst
from qc.atoms.body import Body
from qc.atoms.bonds import Front
from qc.atoms.layout import Layout, Plan
from qc.atoms.strains import green_strain
from qc.indicator import ZienkiewiczZhu
from qc.quadrature import gauss_points
from qc.tree import Tree
from solvers.arrays import Floats, Ints, Mask, distinct
from solvers.errors import InputError
from specimen.grid import CubicGrid

#: An element may have this strain |e|, and lose this share of its stiffness against some wave.
#: At a free surface, where dislocations start sooner, the second of each pair holds.
LARGEST_STRAIN, LARGEST_SOFTENING = (0.06, 0.025), (0.6, 0.3)
#: Under this strain no metal has softened that much.
_HARMLESS_STRAIN = 0.01
#: In cells: atoms this close to an indenter must be resolved, and a new mesh resolves these.
CONTACT, NEAR_CONTACT = 0.25, 0.6
#: A new mesh aims at this share of every limit, so that it lasts for some steps.
AIM = 0.7
#: In cells: the room that a moving defect needs on all sides, and how far back its direction is
#: taken from.
ROOM, TRAIL = 2, 8
#: A mesh that suffices is still left if the next would resolve less than this share of its cells.
WORTH_COARSENING = 0.6
#: The error in energy may always be that of one cell at this strain.
NEGLIGIBLE_STRAIN = 0.003
#: The contraction by surface stress is a linear estimate, and may leave this share of its error.
LEFT_OVER = 0.2
#: The default share of that error, by the dimension. In space a third of it takes twice the atoms.
ENERGY_ERROR = {2: 0.003, 3: 0.01}


@dataclass(frozen=True)
class Accuracy:
    """What a mesh must meet."""

    #: The largest error in the displacement gradient of an element.
    threshold: float = 0.005
    #: The share of the elastic energy that the errors of all elements may make. If None, it is
    #: that of `ENERGY_ERROR`.
    energy_error: float | None = None
    #: A run stops rather than resolve more atoms than this.
    max_resolved: int = 500_000

    def __post_init__(self) -> None:
        share = 1.0 if self.energy_error is None else self.energy_error
        if not (self.threshold > 0 and share > 0 and self.max_resolved > 0):
            raise InputError("the threshold, energy_error and max_resolved must be positive")


def touched(
    body: Body, load: float, gap: float, state: tuple[Layout, Floats] | None = None
) -> Ints:
    """The cells of the surface within `gap` cells of an indenter, as a layout's rows move it."""
    geometry, found = body.geometry, [body.geometry.permanent[:0]]
    travel = 2 * abs(state[1]).max() if state else 0.0
    for ball in body.boundary.indenters:
        centre, reach = ball.position(load), ball.radius + gap * geometry.cell
        moved = points = geometry.surface_near(centre, reach + travel)
        if state:
            layout, values = state
            moved = points + (layout.of_points(points) @ layout.completed(values))[:, : len(centre)]
        found.append(geometry.grid.cells_at(points[np.linalg.norm(moved - centre, axis=1) < reach]))
    return distinct(np.concatenate(found))


def way_ahead(layout: Layout, front: Front, trail: Ints, length: int) -> Ints:
    """The next `length` cells on the planes of defects that have come along `trail`."""
    grid = layout.body.geometry.grid
    tips = KDTree(grid.middles(front.cells))

    def mean_around(points: Floats, values: Floats, cells: float) -> Floats:
        reach = cells * grid.spacing
        near = tips.sparse_distance_matrix(KDTree(points), reach, output_type="ndarray")
        return (sums(near["i"], values[near["j"]], tips.n).T / np.bincount(near["i"])).T

    behind = grid.middles(np.union1d(trail, front.cells))
    headings = tips.data - mean_around(behind, behind, TRAIL)
    normals = np.linalg.eigh(mean_around(tips.data, front.planes, 2.5))[1][..., -1]
    headings -= np.vecdot(headings, normals)[:, None] * normals
    sizes = np.linalg.norm(headings, axis=1, keepdims=True)
    steps = np.where(sizes > grid.spacing, headings * grid.spacing / sizes.clip(1e-9), 0)
    return distinct(grid.cells_at(tips.data + np.arange(length + 1)[:, None, None] * steps))


class _Examination:
    """What an assessment takes from the layout and from the cells with a jump in them."""

    def __init__(self, layout: Layout, jumps: Ints) -> None:
        mesh = layout.mesh
        beside_jump = np.isin(layout.cells, layout.body.geometry.grid.widened(jumps))
        self.judged = (layout.material & ~beside_jump) | layout.elements
        # The strain may jump at the edge of a held region.
        zones = 2 * layout.grains + layout.holding.any(axis=1)
        self.indicator = ZienkiewiczZhu(layout.basis, zones, self.judged)
        #: Of the judged simplices: the cells to a side, and whether each is held whole.
        self.sizes = layout.plan.tree.cell_size(layout.cells[self.judged])
        exposed = np.zeros(len(mesh.coordinates), dtype=bool)
        exposed[layout.surface.nodes(mesh)] = True
        rigid, corners = layout.held.all(axis=1)[: len(exposed)], mesh.simplices[self.judged]
        self.rigid = rigid[corners].all(axis=1)
        #: 1 for each of their corners that is at a free surface.
        self.at_surface = (exposed & ~rigid)[corners].astype(int)


class Assessment:
    """Of one state on one layout. Its arrays have a row for each of the `examined` simplices.

    An `earlier` one saves work if it was made on the same layout. Surface stress pulls along a free
    ridge, and no mesh is fine enough for that all along it. So an error is not counted if it is
    only that of the rows `contracted` by this pull, which are there at any load.
    """

    def __init__(
        self,
        layout: Layout,
        accuracy: Accuracy,
        values: Floats,
        broken: Ints,
        earlier: "Assessment | None" = None,
        contracted: Floats | None = None,
    ) -> None:
        self._layout, self._accuracy, geometry = layout, accuracy, layout.body.geometry
        mesh, basis, self.broken = layout.mesh, layout.basis, broken
        #: The cells with a jump in them, which says nothing of the field around.
        self._jumps = np.union1d(broken, geometry.permanent)
        self._known: _Examination
        if earlier and earlier._layout is layout and np.array_equal(earlier._jumps, self._jumps):
            self._known = earlier._known
        else:
            self._known = _Examination(layout, self._jumps)
        judged, indicator = self._known.judged, self._known.indicator
        self.examined = np.flatnonzero(judged)
        self.gradients = indicator.gradients(layout.completed(values)[: basis.size])
        #: The estimated error of the displacement gradient.
        self.errors = indicator(self.gradients)[judged]
        self.is_element, self._volumes = layout.elements[judged], mesh.measures[judged]
        #: |e| at each corner.
        self.strains = _strains(self.gradients)
        #: Energies are measured as the integral of a strain squared.
        self.elastic_energy = self._energy(self.strains)
        if contracted is not None:
            loaded = indicator.gradients(layout.completed(values - contracted)[: basis.size])
            squares = indicator(loaded)[judged] ** 2 - (LEFT_OVER * self.errors) ** 2
            self.errors = np.minimum(self.errors, np.sqrt(squares.clip(0)))
            self.elastic_energy = min(self.elastic_energy, self._energy(_strains(loaded)))
        self.error_energies = self._volumes * self.errors**2 * self.is_element
        self._negligible = NEGLIGIBLE_STRAIN**2 * geometry.cell**mesh.dimension
        share = accuracy.energy_error or ENERGY_ERROR[mesh.dimension]
        self._allowed = share * self.least_energy(share)

    def least_energy(self, share: float) -> float:
        """The elastic energy, but no less than that of which this share is negligible."""
        return max(self.elastic_energy, self._negligible / share)

    def urgency(self, rows: Ints) -> Floats:
        """Above 1 where atoms are needed, for some of the examined simplices."""
        layout, simplices, known = self._layout, self.examined[rows], self._known
        shares = self.strains[rows] / np.take(LARGEST_STRAIN, known.at_surface[rows])
        corner = rows, shares.argmax(axis=1)
        gradients, limits = self.gradients[corner], known.at_surface[corner]
        shares = shares.max(axis=1)
        doubtful = (self.strains[corner] > _HARMLESS_STRAIN) & (shares < 1) & ~known.rigid[rows]
        for grain, law in enumerate(layout.body.laws):
            own = np.flatnonzero(doubtful & (layout.grains[simplices] == grain))
            lost = law.softening(gradients[own]) / np.take(LARGEST_SOFTENING, limits[own])
            shares[own] = np.maximum(shares[own], lost)
        # What the error would be in a linear element of one cell, as those of the ring are.
        flat = self.gradients.reshape(*self.strains.shape, -1)[rows]
        bending = np.linalg.norm(layout.mesh.slopes[simplices].mT @ flat, axis=(1, 2))
        bending *= layout.body.geometry.cell / 12**0.5
        errors = np.where(self._linear[rows], self.errors[rows], bending)
        return np.maximum(shares**2, errors / self._accuracy.threshold) * ~known.rigid[rows]

    def suffices(self) -> bool:
        """Whether the mesh will do."""
        return bool(
            self._layout.resolves(self._layout.body.geometry.around(self._jumps))
            and self.error_energies.sum() <= self._allowed
            and self.errors[self.is_element].max(initial=0) <= self._accuracy.threshold
            and self.urgency(np.flatnonzero(self.is_element)).max(initial=0) <= 1
        )

    def plan(self, wanted: Ints, *, coarsen: bool) -> Plan:
        """A mesh that is expected to suffice, in which the cells `wanted` are resolved too.

        It is nowhere coarser than the present one, unless it is to `coarsen`.
        """
        present, needed = self._layout.plan, self._to_resolve(wanted)
        if coarsen:
            return self._refined(self._layout.body.geometry.coarsest, needed)
        return self._refined(present.tree, np.union1d(needed, present.resolved))

    def smaller_plan(self, wanted: Ints) -> Plan | None:
        """The same for a mesh that suffices, if it is worth coarsening."""
        needed, geometry = self._to_resolve(wanted), self._layout.body.geometry
        worth = len(needed) < WORTH_COARSENING * len(self._layout.plan.resolved)
        return self._refined(geometry.coarsest, needed) if worth else None

    def _to_resolve(self, wanted: Ints) -> Ints:
        sizes, (growth, urgent) = self._known.sizes, self._growth
        atomic = (urgent & (sizes <= 2)) | ((growth < 1) & (sizes == 1))
        larger = self._cells(atomic & (sizes > 1)).ravel()
        own = self._layout.cells[self.examined[atomic]]
        seeds = np.concatenate([own, larger, self._jumps, wanted])
        return self._layout.body.geometry.resolving(distinct(seeds))

    def _refined(self, tree: Tree[CubicGrid], resolved: Ints) -> Plan:
        layout, before = self._layout, self._known.sizes
        sizes = (before * self._growth[0]).clip(1, 2**30).astype(np.int64)
        shrinking = sizes < before
        tree = tree.refined(
            np.append(layout.cells[self.examined], self._cells(shrinking)),
            np.append(sizes, sizes[shrinking].repeat(layout.mesh.dimension + 2)),
        )
        return Plan(tree.refined(layout.body.geometry.grid.widened(resolved)), resolved)

    @cached_property
    def _growth(self) -> tuple[Floats, Mask]:
        """The factor by which each simplex is to change its size, and whether it needs atoms."""
        layout = self._layout
        # The ring may have half of the error, and the other elements the rest, in equal parts.
        counts = np.where(self._linear, layout.ring.sum(), (layout.elements & ~layout.ring).sum())
        share = np.maximum(AIM * self._allowed / (2 * counts + 1), self._negligible / 200)
        excess = np.maximum(self._volumes * self.errors**2 / share, 1e-12)
        if layout.mesh.dimension == 3:
            excess = np.where(self._spared(), np.minimum(excess, 1), excess)
        too_large = np.maximum(self.errors / (AIM * self._accuracy.threshold), 1e-6)
        # The error of a quadratic element goes as its size squared.
        growth = np.minimum(excess ** (-1 / (4 + layout.mesh.dimension)), too_large**-0.5)
        urgent = self.urgency(np.arange(len(growth))) > AIM
        return np.where(urgent, np.minimum(growth, 0.25), growth), urgent

    def _energy(self, strains: Floats) -> float:
        return float(self._volumes @ strains.mean(axis=1) ** 2)

    def _spared(self) -> Mask:
        """The quadratic elements that may stay as they are if the worst ones are halved.

        That makes eight of one, with a sixteenth of its error, so equal parts would overshoot.
        """
        spared = self.is_element & ~self._linear
        errors = self.error_energies[spared]
        if (surplus := errors.sum() - AIM * self._allowed / 2) > 0:
            spared[spared] = ~worst(errors, min(16 / 15 * surplus / errors.sum(), 0.99))
        return spared

    def _cells(self, chosen: Mask) -> Ints:
        """Of some examined simplices, (n, d + 2): that of its leaf, and at its Gauss points."""
        layout, simplices = self._layout, self.examined[chosen]
        inner = gauss_points(layout.mesh.dimension) @ layout.mesh.corners[simplices]
        return np.column_stack([layout.cells[simplices], layout.body.geometry.grid.cells_at(inner)])

    @cached_property
    def _linear(self) -> Mask:
        return ~self._layout.basis.curved[self.examined]


def _strains(gradients: Floats) -> Floats:
    """|e| at the corners of simplices, from the gradients (n, d + 1, d, 3) there."""
    strains = green_strain(gradients.reshape(-1, *gradients.shape[2:]))
    return np.linalg.norm(strains, axis=1).reshape(gradients.shape[:2])
