"""The paper's beam as a continuum: its outline, its mesh sizes, its load and its supports."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import shapely

from continuum.conditions import spread
from continuum.cut_mesh import CutMesh
from continuum.lines import Line
from continuum.meshing import Layout, Refinement
from solvers.arrays import Floats, Mask
from specimen.conditions import Conditions

#: How much the elements grow for each unit of distance from the crack, the load and the supports.
_GROWTH = 0.6
#: The self-check keeps this share of the height away from the padding.
_CLEARANCE = 0.125


class Padding(Protocol):
    """The stiff boxes of the lattice, under the load and at each support."""

    @property
    def load_width(self) -> float: ...
    @property
    def load_depth(self) -> float: ...
    @property
    def support_width(self) -> float: ...
    @property
    def support_height(self) -> float: ...
    @property
    def stiffness(self) -> float: ...


@dataclass(frozen=True)
class ContinuumBeam:
    """The rectangle of the lattice, cut at x = 0. Lengths are in spacings."""

    length: float
    height: float
    notch: float
    padding: Padding
    #: Of the strip in which the lattice's crack runs.
    strip_half_width: float
    #: A depth added to the top, to the bottom and to the tip of a notch.
    edge_layer: float = 0.0
    #: Whether the boxes at the load and the supports are stiff and unbreakable, as in the lattice.
    padded: bool = False

    @property
    def _extent(self) -> tuple[float, float, float]:
        """The x of the right end, and the y of the bottom and of the top."""
        return self.length / 2, -self.edge_layer, self.height + self.edge_layer

    @property
    def _tip(self) -> float:
        return self.notch - self.edge_layer

    def layout(self, crack_element: float, max_element: float) -> Layout:
        end, bottom, top = self._extent
        patches = self._patches()
        boundaries = list(patches)
        # The lattice's padding never breaks.
        last = self._boxes()[0, 2] if self.padded else top
        if self.notch:
            boundaries.append(Line((0, bottom), (0, self._tip)))
        for left, right, low, high in self._boxes() if self.padded else ():
            corners = [(left, low), (right, low), (right, high), (left, high), (left, low)]
            boundaries += map(Line, corners, corners[1:])
        return Layout(
            outline=shapely.box(-end, bottom, end, top),
            cuts=[Line((0, bottom), (0, last))],
            boundaries=[line.ends for line in boundaries],
            refinements=[
                Refinement(Line((0, self._tip), (0, last)), crack_element),
                *(Refinement(patch, patch.length / 2) for patch in patches),
            ],
            max_size=max_element,
            growth=_GROWTH,
        )

    def unit_load(self, mesh: CutMesh) -> Conditions:
        """The forces balance, so the pin and the roller only take away the rigid motions."""
        points, force = mesh.points, np.zeros_like(mesh.points)
        for patch, resultant in zip(self._patches(), (-1.0, 0.5, 0.5), strict=True):
            line = shapely.LineString(patch.ends)
            nodes, shares = spread(line, points, mesh.triangles, 1e-6)
            force[nodes, 1] += resultant * shares
        end, bottom, _ = self._extent
        pin, roller = (np.hypot(*(points - (x, bottom)).T) < 1e-6 for x in (-end, end))
        return Conditions(np.column_stack([pin, pin | roller]), np.zeros_like(force), force)

    def bonded(self, points: Floats) -> Mask:
        """Which points of the cut are above the notch."""
        return points[:, 1] > self._tip

    def stiffening(self, points: Floats) -> Floats:
        """The factor on the lattice's stiffness."""
        return np.where(self._in_padding(points) & self.padded, self.padding.stiffness, 1.0)

    def in_plain_bulk(self, points: Floats) -> Mask:
        """Which points are clear of the crack's strip, and of what the point forces do nearby."""
        near_crack = np.abs(points[:, 0]) < self.strip_half_width
        return ~(near_crack | self._in_padding(points, _CLEARANCE * self.height))

    def _boxes(self) -> Floats:
        """Left, right, bottom and top of the padding under the load and at each support."""
        (end, bottom, top), padding = self._extent, self.padding
        width, inner = padding.load_width / 2, end - padding.support_width
        return np.array(
            [
                (-width, width, self.height - padding.load_depth, top),
                (-end, -inner, bottom, padding.support_height),
                (inner, end, bottom, padding.support_height),
            ]
        )

    def _in_padding(self, points: Floats, margin: float = 0.0) -> Mask:
        low, high = self._boxes()[:, ::2] - margin, self._boxes()[:, 1::2] + margin
        return ((points[:, None] > low) & (points[:, None] < high)).all(axis=2).any(axis=1)

    def _patches(self) -> tuple[Line, Line, Line]:
        """Where the load and the two reactions act: as much of the edge as the lattice's padding.

        The reactions shear the end faces, so that the span is exactly L and no stress is singular.
        """
        end, bottom, top = self._extent
        width, height = self.padding.load_width / 2, self.padding.support_height
        return (
            Line((-width, top), (width, top)),
            Line((-end, bottom), (-end, height)),
            Line((end, bottom), (end, height)),
        )
