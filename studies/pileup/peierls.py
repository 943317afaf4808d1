"""FE-PN: the bicrystal as an elastic continuum with a Peierls-Nabarro glide plane."""

from collections.abc import Callable
from typing import Any

import numpy as np

from calibration.crystal import ROW_HEIGHT
from continuum import MisfitSurface
from continuum.condensation import CondensedSolid, UnitLoad
from continuum.elasticity import plane_strain
from continuum.glide import Glide, GlidePlane
from continuum.meshing import Layout, Refinement, Segment
from continuum.solid import Solid
from solvers.arrays import Floats, State
from solvers.minimise import Limits
from solvers.runtime import Comm
from studies.continuum_fields import check_mesh, solid_fields
from studies.pileup.case import TRANSMISSION_DEPTH, PileupCase
from studies.pileup.shear import unit_shear
from studies.study import Fields

#: The most that a gap changes in one iteration, in a0.
_MAX_STEP = 0.25
#: The y, in r_m, that tells a field which lip of the glide plane a node is on.
_LIP = 1e-12


def memory(case: PileupCase) -> float:
    """Estimated peak bytes."""
    mesh = case.continuum
    return 4e8 + 2e4 * case.specimen.columns / (mesh.element_size * mesh.growth)


class PeierlsModel:
    """The `PileupModel` of fe-pn. Its state is the shear and the gaps of the glide plane."""

    def __init__(self, case: PileupCase, calibration: dict[str, Any], comm: Comm) -> None:
        spacing, contrast = calibration["spacing"], case.material.contrast
        self._boundary = boundary = case.specimen.phase_boundary * spacing
        layout = _layout(case, spacing)
        young, poisson = calibration["youngs_modulus"], calibration["poisson_ratio"]

        def factor(points: Floats) -> Floats:
            return np.where(np.abs(points[:, 0]) < boundary, 1.0, contrast)

        tensor = plane_strain(young, poisson)
        solid = Solid(layout, lambda points: np.multiply.outer(factor(points), tensor), comm)
        on_edge = (np.abs(solid.points) > np.multiply(layout.high, 1 - 1e-12)).any(axis=1)
        held = np.column_stack([on_edge, on_edge])
        bulk = CondensedSolid(solid, UnitLoad(held, unit_shear(solid.points, boundary, contrast)))
        table, centre = calibration["gsfe"], layout.high[0]
        plane = GlidePlane(
            line=layout.cuts[0],
            law=MisfitSurface(table["tangential"], table["normal"], table["energy"]),
            contrast=factor,
            obstacles=(centre - boundary, centre + boundary),
            modulus=young / (4 * (1 - poisson**2)),
        )
        limits = Limits(case.solver.tolerance, case.solver.max_iterations, _MAX_STEP * spacing)
        self._solid, self._bulk, self.glide = solid, bulk, Glide(bulk, plane, limits)

    @property
    def dofs(self) -> int:
        return self._solid.dofs

    def shear_to(self, shear: float) -> None:
        self.glide.load_to(shear)

    def displace(self, field: Callable[[Floats, Floats], Floats]) -> None:
        # Only the jump of the field counts: the bulk is always in equilibrium with the gaps.
        bulk, gaps = self._bulk, self.glide.gaps.reshape(-1, 2)
        above = bulk.points[:, 0] + self._solid.pick(self._displacement(), bulk.copies)[:, 0]
        lip = np.full_like(above, _LIP)
        self.glide.gaps = (gaps + field(above, lip) - field(above - gaps[:, 0], -lip)).ravel()

    def relax(self, abandon: Callable[[], bool] | None = None) -> bool:
        return self.glide.relax(abandon)

    def energy(self) -> float:
        return self.glide.energy()

    def disregistry(self) -> tuple[Floats, Floats]:
        return self._bulk.interface.points[:, 0], self.glide.jumps()

    def displacement(self, points: Floats) -> Floats:
        return self._solid.at_points(self._displacement(), points)

    def stray_dislocations(self) -> Floats:
        """None ever: the continuum has no other plane to slip on."""
        return np.empty((0, 2))

    def fields(self) -> Fields:
        phase = np.abs(self._solid.centroids[:, 0]) > self._boundary
        return solid_fields(self._solid, self._displacement(), phase=phase.astype(np.int8))

    def snapshot(self) -> State:
        glide, (gaps, shear) = self.glide, self.glide.previous
        return {
            "shear": np.array(glide.load),
            "gaps": glide.gaps.copy(),
            "previous_shear": np.array(shear),
            "previous_gaps": gaps.copy(),
        }

    def restore(self, state: State) -> None:
        check_mesh(self._bulk, state)
        self.glide.load, self.glide.gaps = float(state["shear"]), state["gaps"].copy()
        self.glide.previous = state["previous_gaps"].copy(), float(state["previous_shear"])

    def _displacement(self) -> Floats:
        return self._bulk.displacement(self.glide.gaps, self.glide.load)


def _layout(case: PileupCase, spacing: float) -> Layout:
    """The box of the atoms, with the finest elements wherever a dislocation can come to rest."""
    specimen, mesh = case.specimen, case.continuum
    right, top = specimen.columns * spacing / 2, specimen.rows * ROW_HEIGHT * spacing / 2
    boundary, size = specimen.phase_boundary * spacing, mesh.element_size * spacing
    fine = boundary + 2 * TRANSMISSION_DEPTH * spacing if case.loading.stop_at_event else right
    return Layout(
        low=(-right, -top),
        high=(right, top),
        cuts=[Segment((-right, 0), (right, 0))],
        seams=[Segment((x, -top), (x, top)) for x in (-boundary, boundary)],
        refinements=[
            Refinement((-fine, 0), (fine, 0), size),
            Refinement((-right, 0), (right, 0), 2 * size),
        ],
        max_size=min(right, top) / 4,
        growth=mesh.growth,
    )
