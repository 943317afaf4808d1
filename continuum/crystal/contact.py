"""A frictionless ball on the surface, with the atoms' own penalty.

    energy = integral over the surface of rho K (R - r)^3 / 3, where r < R

r is the present distance from the ball's centre, and rho the number of atoms to an area.
"""

import numpy as np
import shapely
from shapely import Geometry

from continuum.conditions import spread
from continuum.crystal.description import Punch
from continuum.cut_mesh import CutMesh
from continuum.linework import parts_of
from solvers.arrays import Floats, Mask
from specimen import Indenter


def first_touch(indenter: Indenter, solid: Geometry) -> Floats:
    """The point of the solid that an indenter meets first on its way, or else passes closest."""
    centre, way = (
        np.array(indenter.centre, float),
        np.divide(indenter.move, np.linalg.norm(indenter.move)),
    )
    far = shapely.Point(centre).distance(solid) + np.hypot(
        *np.ptp(np.reshape(solid.bounds, (2, 2)), axis=0)
    )
    closest = shapely.shortest_line(shapely.LineString([centre, centre + far * way]), solid)
    if closest.length > indenter.radius:
        return np.array(closest.coords[1])
    for _ in range(100):  # it is free to go as far as it is from the solid
        centre += way * max(shapely.Point(centre).distance(solid) - indenter.radius, 0)
    return np.array(shapely.shortest_line(shapely.Point(centre), solid.boundary).coords[1])


class Contact:
    """That of a `punch` with the free nodes within its radius of where it touches first."""

    def __init__(
        self, punch: Punch, solid: Geometry, mesh: CutMesh, held: Mask, slack: float
    ) -> None:
        self._indenter = indenter = punch.indenter
        self._radius = indenter.radius - punch.depth
        near = shapely.Point(first_touch(indenter, solid)).buffer(indenter.radius)
        edge = shapely.MultiLineString(parts_of(solid.boundary, 1))
        nodes, shares = spread(edge, mesh.points, mesh.triangles, slack)
        points = mesh.points[nodes]
        is_held = np.isin(points @ [1, 1j], mesh.points[held.any(axis=1)] @ [1, 1j])
        kept = shapely.contains_xy(near, points) & ~is_held
        self.nodes, self._points = nodes[kept], points[kept]
        self._penalties = indenter.stiffness * punch.density * edge.length * shares[kept]

    def at(self, displacement: Floats, load: float) -> tuple[float, Floats, Floats]:
        """The energy, and its derivatives by the displacement of `nodes`, (n, 2) and (n, 2, 2)."""
        arms = self._points + displacement - self._indenter.position(load)
        distance = np.linalg.norm(arms, axis=1)
        depth, normals = (self._radius - distance).clip(0), arms / distance[:, None]
        push, along = self._penalties * depth**2, normals[:, :, None] * normals[:, None]
        stiffness = (2 * self._penalties * depth + push / distance)[:, None, None] * along
        stiffness -= (push / distance)[:, None, None] * np.eye(2)
        return float(push @ depth / 3), -push[:, None] * normals, stiffness

    def force(self, displacement: Floats, load: float) -> float:
        """The derivative of the energy by the load factor."""
        return float(-self.at(displacement, load)[1].sum(axis=0) @ self._indenter.move)
