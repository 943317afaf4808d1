"""FE-PN: the bicrystal as an elastic continuum with Peierls-Nabarro glide planes.

fe-pn has the main plane alone. fe-pn-multi also has the inclined planes at the phase boundaries.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from continuum.condensation import CondensedSolid
from continuum.elasticity import plane_strain
from continuum.glide import Glide, GlidePlanes
from continuum.lines import Line
from continuum.meshing import Layout, Refinement
from continuum.misfit import MisfitSurface, Valley
from continuum.presets import inclined
from continuum.solid import Solid
from solvers.arrays import Floats, State
from solvers.fields import Fields
from solvers.findings import Finding
from solvers.minimise import Limits
from solvers.runtime import MPI, Comm
from solvers.self_check import FirstExcess
from specimen.conditions import Conditions

#: A plane that has slipped by this many a0 is past its strength.
_SPREAD = 0.25
#: The finest elements reach this many a0 to either side of a phase boundary.
_FINEST = 5.0
#: The y, in r_m, that tells a field which face of the glide plane a node is on.
_FACE = 1e-12


@dataclass(frozen=True)
class BicrystalBox:
    """The box of the atoms, with Phase A on |x| < `boundary`. Lengths are in a0."""

    columns: int
    rows: int
    boundary: float
    #: The factor on the stiffness and the fault energy of Phase B.
    contrast: float
    #: The size of the elements at the phase boundaries, and their growth away from the plane.
    element_size: float
    growth: float
    #: How far past a boundary dislocations are followed; None for all the way.
    followed: float | None

    def layout(self, spacing: float, branches: list[Line]) -> Layout:
        """Meshed the more finely the more the shape of a core matters. In r_m."""
        right, top = self.columns * spacing / 2, self.rows * inclined.ROW_HEIGHT * spacing / 2
        boundary, size, near = (
            self.boundary * spacing,
            self.element_size * spacing,
            _FINEST * spacing,
        )
        fine = right if self.followed is None else boundary + self.followed * spacing
        return Layout(
            outline=shapely.box(-right, -top, right, top),
            cuts=[Line((-right, 0), (right, 0)), *branches],
            boundaries=[np.array([(x, -top), (x, top)]) for x in (-boundary, boundary)],
            refinements=[
                *(
                    Refinement(Line((x - near, 0), (x + near, 0)), size)
                    for x in (-boundary, boundary)
                ),
                Refinement(Line((-fine, 0), (fine, 0)), 2 * size),
                Refinement(Line((-right, 0), (right, 0)), 4 * size),
                *(Refinement(branch, 2 * size) for branch in branches),
            ],
            max_size=min(right, top) / 4,
            growth=self.growth,
        )


class PeierlsBicrystal:
    """Both models. The state is the shear and the gaps of the glide planes.

    The edge follows `unit_shear(points)` times the shear. All methods are collective.
    """

    def __init__(
        self,
        box: BicrystalBox,
        calibration: dict[str, Any],
        unit_shear: Callable[[Floats], Floats],
        limits: Limits,
        comm: Comm,
        *,
        multi: bool = False,
    ) -> None:
        self._spacing = spacing = calibration["spacing"]
        self._boundary = boundary = box.boundary * spacing
        self._branches = inclined.inclined_planes(boundary, spacing) if multi else []
        layout, contrast = box.layout(spacing, self._branches), box.contrast
        young, poisson = calibration["youngs_modulus"], calibration["poisson_ratio"]

        def factor(points: Floats) -> Floats:
            return np.where(np.abs(points[:, 0]) < boundary, 1.0, contrast)

        tensor = plane_strain(young, poisson)
        solid = Solid(layout, lambda points: np.multiply.outer(factor(points), tensor), comm)
        points, high = solid.mesh.points, layout.outline.bounds[2:]
        on_edge = (np.abs(points) > np.multiply(high, 1 - 1e-12)).any(axis=1)
        held = np.column_stack([on_edge, on_edge])
        sheared = held * unit_shear(points)
        bulk = CondensedSolid(solid, Conditions(held, sheared, np.zeros_like(points)))
        table = [calibration["gsfe"][key] for key in ("tangential", "normal", "energy")]
        valley, centre = Valley(*table), high[0]
        planes = GlidePlanes(
            law=MisfitSurface(*table),
            contrast=factor,
            modulus=young / (4 * (1 - poisson**2)),
            main=layout.cuts[0],
            obstacles=(centre - boundary, centre + boundary),
            branch_law=valley.constrained() if multi else None,
        )
        self._solid, self._bulk, self.glide = solid, bulk, Glide(bulk, planes, limits)
        self._missing_planes = inclined.ResolvedShear(boundary, spacing, tensor, valley)
        self._overstress = FirstExcess()

    @property
    def findings(self) -> list[Finding]:
        """Whether a plane that the model lacks would have slipped, or one that it has did."""
        if self._branches:
            what = (
                "a core spreads onto an inclined plane, and what it does next depends on large "
                "strains, which this model lacks"
            )
            return self._overstress.findings(what, "tau/mu = {:.4g}", "qc-zz")
        what = "the shear on an inclined plane, which this model lacks, passes what it can carry"
        return self._overstress.findings(what, "tau/mu = {:.4g}", "fe-pn-multi")

    @property
    def dofs(self) -> int:
        return self._solid.dofs

    def shear_to(self, shear: float) -> None:
        self.glide.load_to(shear)

    def displace(self, field: Callable[[Floats, Floats], Floats]) -> None:
        # Only the jump of the field counts: the bulk is always in equilibrium with the gaps.
        bulk, track = self._bulk, self.glide.track
        gaps = self.glide.gaps.reshape(-1, 2).copy()
        moved = self._solid.pick(self._displacement(), bulk.copies[track])
        above, face = bulk.points[track, 0] + moved[:, 0], np.full(len(track), _FACE)
        gaps[track] += field(above, face) - field(above - gaps[track, 0], -face)
        self.glide.gaps = gaps.ravel()

    def relax(self, abandon: Callable[[], bool] | None = None) -> bool:
        return self.glide.relax(abandon)

    def check(self, shear: float) -> None:
        if self._overstress.found:
            return
        if self._branches:
            off_main = slice(self.glide.on_main.stop, None)
            points = self._bulk.interface.points[off_main]
            ratios = abs(self.glide.jumps()[off_main, 0]) / (_SPREAD * self._spacing)
        else:
            points = self._missing_planes.points
            ratios = self._missing_planes.ratios(self.displacement)
        self._overstress.check(ratios, points / self._spacing, shear, MPI.COMM_SELF)

    def energy(self) -> float:
        return self.glide.energy()

    def disregistry(self) -> tuple[Floats, Floats]:
        main = self.glide.on_main
        return self._bulk.interface.points[main, 0], self.glide.jumps()[main]

    def displacement(self, points: Floats) -> Floats:
        return self._solid.at_points(self._displacement(), points)

    def slip_on_branches(self) -> Iterator[tuple[Line, Floats, Floats]]:
        """Each inclined plane, distances along it, and the slip there in a0."""
        interface, slip = self._bulk.interface, self.glide.jumps()[:, 0] / self._spacing
        for index, plane in enumerate(self._branches, start=1):
            on_plane = interface.cuts == index
            yield plane, plane.coordinates(interface.points[on_plane])[0], slip[on_plane]

    def fields(self) -> Fields:
        phase = np.abs(self._solid.centroids[:, 0]) > self._boundary
        return self._solid.fields(self._displacement(), phase=phase.astype(np.int8))

    def snapshot(self) -> State:
        glide, (gaps, shear) = self.glide, self.glide.previous
        return {
            "dofs": np.array(self.dofs),
            "shear": np.array(glide.load),
            "gaps": glide.gaps.copy(),
            "overstress": self._overstress.record.copy(),
            "previous_shear": np.array(shear),
            "previous_gaps": gaps.copy(),
        }

    def restore(self, state: State) -> None:
        self._solid.check_mesh(state)
        self.glide.load, self.glide.gaps = float(state["shear"]), state["gaps"].copy()
        self._overstress.record = state["overstress"].copy()
        self.glide.previous = state["previous_gaps"].copy(), float(state["previous_shear"])

    def _displacement(self) -> Floats:
        return self._bulk.displacement(self.glide.gaps, self.glide.load)
