"""A problem as the phase-field model has it: its length scale, its meshes and their cells."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from continuum.conditions import nodal_conditions
from continuum.geometry import SpecimenGeometry
from continuum.linework import re_entrant_corners
from continuum.meshing import Refinement, triangulate
from continuum.phase_field.discretisation import Properties
from continuum.phase_field.law import CohesiveSolid
from continuum.phase_field.mesh import NestedMesh
from solvers.arrays import Floats, Mask
from solvers.errors import InputError
from specimen import Problem
from specimen.inclusion import Inclusion

#: By default b is this many spacings, but within these shares of the specimen's width.
SPACINGS, OF_THE_WIDTH = 2.5, np.array([1 / 10, 1 / 5])
#: The size of the elements in a band, in b, and of the largest ones, in widths.
IN_A_BAND, FAR_AWAY = 0.5, 0.4
#: Where damage starts they are smaller by this factor, since the peak force is decided there.
AT_THE_ORIGIN = 0.6
#: A cell is in a band once its damage passes this. With less, it may be twice as large.
BAND_DAMAGE = 0.1
#: How much an element grows for each unit of distance from a corner, and from a band.
_FROM_A_CORNER, _FROM_A_BAND = 0.7, 1.0
#: Smoothing enlarges some cells. Up to this factor they are left so.
_SLACK = 1.25
#: A vertex is on a line within this share of a spacing.
_ON_A_LINE = 1e-5
#: Bytes for each unknown, the factor included.
_BYTES = 4e3


@dataclass(frozen=True)
class Resolution:
    """How fine the model is."""

    #: b; by default the longest that the material and the specimen allow.
    length_scale: float | None = None
    #: A factor on the size of all elements.
    mesh_scale: float = 1.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not 0 < value < np.inf:
                raise InputError(f"the {name} of a phase field must be positive, not {value:g}")


class Domain:
    """Every rank has all of it."""

    def __init__(
        self, problem: Problem[Any], calibration: dict[str, Any], resolution: Resolution
    ) -> None:
        self.solid = CohesiveSolid.calibrated(calibration)
        self.geometry = SpecimenGeometry(replace(problem, planes=()), calibration["spacing"])
        longest, width = self.solid.longest_length_scale, self.geometry.width
        if (resolution.length_scale or 0) > longest:
            raise InputError(
                f"a phase field with a length scale of {resolution.length_scale:g} cannot follow "
                f"this material's softening: it must be under {0.999 * longest:.4g}"
            )
        fitting = float(np.clip(SPACINGS * self.geometry.spacing, *OF_THE_WIDTH * width))
        self.length_scale = resolution.length_scale or min(longest, fitting)
        self._scale = scale = resolution.mesh_scale
        #: That of the elements in a band.
        self.size = IN_A_BAND * scale * self.length_scale
        largest = FAR_AWAY * scale * width
        tips = [slit.ends for slit in self.geometry.slits]
        notches = np.vstack([re_entrant_corners(self.geometry.solid), *tips])
        self._layout = layout = self.geometry.layout(
            largest,
            corner_size=min(2.5 * self.size, largest),
            refinements=[Refinement(notches, self.size)],
            growth=_FROM_A_CORNER * scale,
        )
        lines = map(shapely.LineString, [*layout.boundaries, *(s.ends for s in layout.slits)])
        self._lines = shapely.MultiLineString([*shapely.get_parts(layout.outline.boundary), *lines])
        shapely.prepare(self._lines)

    def first_mesh(self) -> NestedMesh:
        return NestedMesh(*triangulate(self._layout).linear())

    def memory(self) -> float:
        """The bytes of a run with two cracks across the specimen."""
        solid, band = self.geometry.solid, 10 * self.length_scale
        area = min(solid.area, 2 * band * np.sqrt(solid.area))
        corners = len(shapely.get_coordinates(self._lines))
        return float(_BYTES * 9 * (1.6 * area / self.size**2 + 5 * corners))

    def properties(self, mesh: NestedMesh, opposed: Floats) -> Properties:
        """A part with k E and s f_t has s^2 G / k. A band costs as much where nothing can break.

        An interface is a layer around its inclusion, wide enough for a band to feel it.
        `opposed` is the damage that loads of the other sign have done at each vertex.
        """
        stiffness, strength = self.geometry.factors(mesh.centroids)
        unbreakable, weakening = np.isinf(strength), np.ones(len(strength))
        layer = max(self.geometry.spacing, self.length_scale / 2)
        centroids = shapely.points(mesh.centroids)
        for part, area in self.geometry.parts:
            if isinstance(part, Inclusion) and part.interface_strength != 1:
                shapely.prepare(area)
                near = shapely.dwithin(area, centroids, layer)
                near &= unbreakable | ~shapely.intersects(area, centroids)
                weakening[near] = part.interface_strength
        energy = np.where(unbreakable, 1.0, strength**2 / stiffness) * weakening**2
        slides = opposed[mesh.cells].max(axis=1) < BAND_DAMAGE
        return Properties(stiffness, strength * weakening, energy, slides)

    def conditions(self, mesh: NestedMesh) -> tuple[Mask, Floats, Floats]:
        """What is held, its values and the forces for a load factor of 1, each laid out as a state.

        Nothing damages where a displacement is prescribed: a band cut in half by a support would
        part the specimen from it for half the fracture energy.
        """
        held, displacement, force = nodal_conditions(self.geometry, mesh.nodes, mesh.triangles)
        none = np.zeros(len(mesh.vertices))
        intact = held[: len(none)].any(axis=1)
        return np.append(held, intact), np.append(displacement, none), np.append(force, none)

    def too_coarse(self, mesh: NestedMesh, damage: Floats) -> Mask:
        """The cells that are too large for their damage."""
        most = damage[mesh.cells].max(axis=1)
        return (most > 0) & (mesh.sizes > np.where(most > BAND_DAMAGE, 1, 2) * _SLACK * self.size)

    def around_origin(self, mesh: NestedMesh, vertex: int) -> NestedMesh | None:
        """An undamaged mesh refined for damage to start at a vertex, unless it is so already."""
        size, origin = AT_THE_ORIGIN * self.size, mesh.vertices[[vertex]]
        near = np.linalg.norm(mesh.centroids - origin, axis=1) < self.length_scale + mesh.sizes
        if (mesh.sizes[near] <= 1.5 * size).all():
            return None
        return self._refined(
            mesh, np.zeros(len(near), bool), origin, 1.5 * self.length_scale, size
        )[0]

    def ahead_of_bands(
        self, mesh: NestedMesh, committed: Floats, trial: Floats
    ) -> tuple[NestedMesh, sparse.csr_array]:
        """The mesh refined for some `trial` damage, and what takes a state to it.

        It is also refined where the bands are heading, so that the next steps need no new mesh.
        Cells with `committed` damage are bisected at most, which keeps that damage exactly.
        """
        b, corners = self.length_scale, mesh.cells[self.too_coarse(mesh, trial)]
        front = mesh.vertices[corners[np.arange(len(corners)), trial[corners].argmax(axis=1)]]
        points, weights = mesh.vertices[trial > 0], trial[trial > 0] ** 2
        gaps = np.linalg.norm(points - front[:, None], axis=2)
        near, far = (
            shares @ points / shares.sum(axis=1, keepdims=True)
            for shares in ((gaps < 2 * b) * weights, (gaps < 5 * b) * weights)
        )
        # near - far is about 1.5 b long at the tip of a long band, and points onwards.
        strides = np.clip(self.geometry.width / (15 * b), 1, 3)
        ahead = front + np.linspace(0, strides, 7)[:, None, None] * (near - far)
        kept = committed[mesh.cells].any(axis=1)
        return self._refined(mesh, kept, ahead.reshape(-1, 2), max(0.7 * b, self.size), self.size)

    def _refined(
        self, mesh: NestedMesh, kept: Mask, points: Floats, reach: float, size: float
    ) -> tuple[NestedMesh, sparse.csr_array]:
        """With elements of `size` within `reach` of the points."""
        tree = KDTree(points)

        def too_large(corners: Floats, sizes: Floats) -> Mask:
            centroids = corners.mean(axis=1)
            radii = np.linalg.norm(corners - centroids[:, None], axis=2).max(axis=1)
            beyond = (tree.query(centroids)[0] - reach - np.maximum(sizes / 2, radii - size)).clip(
                0
            )
            return sizes > size + _FROM_A_BAND * self._scale * beyond

        def on_lines(vertices: Floats) -> Mask:
            slack = _ON_A_LINE * self.geometry.spacing
            return shapely.dwithin(self._lines, shapely.points(vertices), slack)

        return mesh.refined(too_large, on_lines, kept)
