"""FE-PN: anisotropic elasticity with three components, cut by the gamma surface's plane.

Displacements have the components of `slip_axes`: along b, across b in the plane, and normal. The
faces slide in the first two and keep their distance, since the gamma surface is the relaxed one.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from atomistic.cubic import GPA, MJ_PER_M2
from atomistic.fcc import FccSlab
from continuum import MisfitSurface
from continuum.condensation import CondensedSolid
from continuum.glide import Glide, GlidePlanes
from continuum.lines import Line
from continuum.meshing import Layout, Refinement
from continuum.solid import Solid
from solvers.arrays import Floats, Ints, State
from solvers.fields import Fields
from solvers.findings import Finding
from solvers.minimise import Limits
from solvers.runtime import MPI, Comm
from solvers.self_check import FirstExcess
from specimen.conditions import Conditions
from studies.core.case import CoreCase
from studies.core.loop import STARTS

#: The y, in A, that tells a field which face of the glide plane a node is on.
_FACE = 1e-9
#: How much the elements grow for each unit of distance from the partials.
_GROWTH = 0.4
#: Partials that are fewer Burgers vectors apart share one core, whose shape the lattice decides.
_DISTINCT = 6
#: The planes on each side onto which the displacement is mapped for atomistic viewers.
_SHOWN_PLANES = 12


class PeierlsCore:
    """The `CoreModel` of fe-pn. Its box is that of the free atoms."""

    def __init__(
        self,
        case: CoreCase,
        calibration: dict[str, Any],
        crystal: FccSlab,
        expected: float,
        comm: Comm,
    ) -> None:
        self._crystal, dislocation = crystal, crystal.dislocation
        self._axes = axes = dislocation.slip_axes
        right, top = crystal.free_half_box
        self._fine = fine = min(STARTS["wide"] * expected / 2 + 6 * crystal.spacing, 0.9 * right)
        plane = Line((-right, 0), (right, 0))
        size = case.continuum.element_size * crystal.spacing
        refined = Refinement(Line((-fine, 0), (fine, 0)), size)
        layout = Layout(
            shapely.box(-right, -top, right, top),
            [plane],
            [],
            [refined],
            min(right, top) / 4,
            _GROWTH,
        )
        tensor = np.einsum("mi,iajb,nj->manb", axes, dislocation.stiffness[:, :2, :, :2], axes)
        self._solid = solid = Solid(
            layout, lambda points: np.broadcast_to(tensor, (len(points), *tensor.shape)), comm
        )

        points = solid.mesh.points
        x, y = points.T
        on_edge = (abs(points) > np.multiply((right, top), 1 - 1e-12)).any(axis=1)
        face = np.where(np.isin(np.arange(len(x)), solid.faces.copies), _FACE, -_FACE)
        far_field = dislocation.stroh.displacement(
            x, np.where(abs(y) < _FACE, face, y), dislocation.burgers
        )
        held = np.repeat(on_edge[:, None], 3, axis=1)
        load = Conditions(held, held * (far_field @ axes.T), np.zeros(held.shape))
        self._bulk = CondensedSolid(solid, load, axes=[0, 1])
        table = calibration["gamma_surface"]
        law = MisfitSurface(
            table["first"], table["second"], np.divide(table["relaxed"], MJ_PER_M2), (True, True)
        )
        modulus = float(np.trace(dislocation.stroh.energy_factor)) / 6
        planes = GlidePlanes(law, lambda points: np.ones(len(points)), modulus, plane)
        limits = Limits(case.solver.tolerance, case.solver.max_iterations, crystal.spacing / 4)
        self._glide, self._overlap = Glide(self._bulk, planes, limits), FirstExcess()
        self._glide.load_to(1.0)

    @property
    def dofs(self) -> int:
        return self._solid.dofs

    def relax_from(self, splitting: Callable[[Floats, Floats], Floats]) -> None:
        dislocation, x = self._crystal.dislocation, self._bulk.points[:, 0]
        above, below = (
            splitting(x, y) + dislocation.stroh.displacement(x, y, dislocation.burgers)
            for y in np.outer([_FACE, -_FACE], np.ones(len(x)))
        )
        self._glide.gaps = ((above - below) @ self._axes[:2].T).ravel()
        self._glide.relax()

    def energy(self) -> float:
        return self._glide.energy()

    def disregistry(self) -> tuple[Floats, Floats]:
        return self._bulk.interface.points[:, 0], self._glide.jumps() @ self._axes

    def atoms(self) -> tuple[Ints, Floats]:
        crystal, grid = self._crystal, self._crystal.grid
        sites = grid.middle(int(self._fine / grid.spacing[0]), _SHOWN_PLANES)
        sites = sites[~crystal.prescribed(sites)]
        return sites, self._solid.at_points(
            self._displacement(), grid.positions(sites)
        ) @ self._axes

    def check(self, separation: float) -> None:
        ratio = np.array([_DISTINCT * self._crystal.spacing / separation])
        self._overlap.check(ratio, np.array([[separation / 2, 0]]), separation, MPI.COMM_SELF)

    @property
    def findings(self) -> list[Finding]:
        what = f"the partials are under {_DISTINCT} Burgers vectors apart, so their cores overlap"
        return self._overlap.findings(what, "a separation of {:.1f} Å", "qc-zz")

    def fields(self) -> Fields:
        solid, moved = self._solid, self._displacement()
        stress = GPA * np.einsum("mi,nma->nia", self._axes, solid.stress(moved))
        pairs = {"xx": (0, 0), "yy": (1, 1), "xy": (0, 1), "xz": (2, 0), "yz": (2, 1)}
        return Fields(
            *solid.mesh.piece(),
            {"displacement": solid.fields(moved).point_data["displacement"] @ self._axes},
            {f"stress_{name}": stress[:, i, a] for name, (i, a) in pairs.items()},
        )

    def snapshot(self) -> State:
        return {
            "dofs": np.array(self.dofs),
            "gaps": self._glide.gaps.copy(),
            "overlap": self._overlap.record,
        }

    def restore(self, state: State) -> None:
        self._solid.check_mesh(state)
        self._glide.gaps, self._overlap.record = state["gaps"].copy(), state["overlap"]

    def _displacement(self) -> Floats:
        return self._bulk.displacement(self._glide.gaps, 1.0)
