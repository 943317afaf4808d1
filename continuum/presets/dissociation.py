"""FE-PN of one dislocation: anisotropic elasticity in a box, cut by the gamma surface's plane.

Inside, displacements have the components of the slip axes: along b, across b in the plane, and
normal. The faces slide in the first two and keep their distance, since the gamma surface is the
relaxed one. Arguments and results are in the box's frame, in A and eV.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from continuum.condensation import CondensedSolid
from continuum.glide import Glide, GlidePlanes
from continuum.lines import Line
from continuum.meshing import Layout, Refinement
from continuum.misfit import MisfitSurface
from continuum.solid import STRESSES, Solid
from solvers.arrays import Floats, State
from solvers.fields import Fields
from solvers.minimise import Limits
from solvers.runtime import Comm
from specimen.conditions import Conditions

#: The y that tells a field which face of the glide plane a node is on.
_FACE = 1e-9
#: How much the elements grow for each unit of distance from the partials.
_GROWTH = 0.4

#: The displacement (n, 3) at x and y.
type Field = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class DislocationBox:
    """A box about the origin whose edge follows `far_field`, cut along y = 0."""

    right: float
    top: float
    #: Elements have `element_size` on the plane, for |x| < `fine`.
    fine: float
    element_size: float
    #: C_ijkl, the slip axes as rows, and about mu / (2 (1 - nu)).
    stiffness: Floats
    slip_axes: Floats
    modulus: float
    far_field: Field


class PeierlsDislocation:
    """The dislocation in a `box`, under a gamma surface. All methods are collective."""

    def __init__(self, box: DislocationBox, law: MisfitSurface, limits: Limits, comm: Comm) -> None:
        self._box, axes, right, top = box, box.slip_axes, box.right, box.top
        plane, outline = Line((-right, 0), (right, 0)), shapely.box(-right, -top, right, top)
        refined = Refinement(Line((-box.fine, 0), (box.fine, 0)), box.element_size)
        layout = Layout(outline, [plane], [], [refined], min(right, top) / 4, _GROWTH)
        tensor = np.einsum("mi,iajb,nj->manb", axes, box.stiffness[:, :2, :, :2], axes)
        self._solid = solid = Solid(
            layout, lambda points: np.broadcast_to(tensor, (len(points), *tensor.shape)), comm
        )

        x, y = solid.mesh.points.T
        on_edge = (abs(solid.mesh.points) > np.multiply((right, top), 1 - 1e-12)).any(axis=1)
        face = np.where(np.isin(np.arange(len(x)), solid.faces.copies), _FACE, -_FACE)
        moved = box.far_field(x, np.where(abs(y) < _FACE, face, y)) @ axes.T
        held = np.repeat(on_edge[:, None], 3, axis=1)
        self._bulk = CondensedSolid(solid, Conditions(held, held * moved, 0 * moved), axes=[0, 1])
        planes = GlidePlanes(law, lambda points: np.ones(len(points)), box.modulus, plane)
        self._glide = Glide(self._bulk, planes, limits)
        self._glide.load_to(1.0)

    @property
    def dofs(self) -> int:
        return self._solid.dofs

    def relax_from(self, splitting: Field) -> None:
        """Start anew from the far field plus `splitting`, and minimise the energy."""
        x = self._bulk.points[:, 0]
        above, below = (
            splitting(x, y) + self._box.far_field(x, y)
            for y in np.outer([_FACE, -_FACE], np.ones(len(x)))
        )
        self._glide.gaps = ((above - below) @ self._box.slip_axes[:2].T).ravel()
        self._glide.relax()

    def energy(self) -> float:
        return self._glide.energy()

    def disregistry(self) -> tuple[Floats, Floats]:
        """Increasing x along the glide plane, and there the jump (n, 3) in the displacement."""
        return self._bulk.interface.points[:, 0], self._glide.jumps() @ self._box.slip_axes

    def displacement(self, points: Floats) -> Floats:
        return self._solid.at_points(self._nodal(), points) @ self._box.slip_axes

    def fields_in(self, stress_unit: float) -> Fields:
        """This rank's piece, with stresses times `stress_unit`."""
        fields, axes = self._solid.fields(self._nodal()), self._box.slip_axes
        stress = stress_unit * np.einsum("mi,nma->nia", axes, self._solid.stress(self._nodal()))
        fields.point_data["displacement"] = fields.point_data["displacement"] @ axes
        fields.cell_data.update({name: stress[:, i, a] for name, (i, a) in STRESSES.items()})
        return fields

    def snapshot(self) -> State:
        return {"dofs": np.array(self.dofs), "gaps": self._glide.gaps.copy()}

    def restore(self, state: State) -> None:
        self._solid.check_mesh(state)
        self._glide.gaps = state["gaps"].copy()

    def _nodal(self) -> Floats:
        return self._bulk.displacement(self._glide.gaps, 1.0)
