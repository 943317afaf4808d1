"""FE-CZ: the beam as an elastic continuum with one cohesive crack at midspan."""

from typing import Any

import numpy as np

from continuum import CohesiveLaw
from continuum.condensation import CondensedSolid, UnitLoad
from continuum.elasticity import cubic, plane_strain
from continuum.fracture import Crack, CrackState
from continuum.meshing import Layout, Refinement, Segment
from continuum.solid import Solid
from solvers.arrays import Floats, State
from solvers.errors import SolveError
from solvers.runtime import Comm
from studies.bending.calibration import calibrate
from studies.bending.case import BendingCase
from studies.bending.model import Response
from studies.continuum_fields import check_mesh, solid_fields
from studies.study import Fields

#: How much the elements grow for each unit of distance from the crack, the load and the supports.
_GROWTH = 0.4
#: The largest element on the crack, over E / |dT/dDelta| at the law's steepest. Larger ones
#: soften faster than the bulk around them can hold, and snap open one by one.
_SOFTENING_ZONE = 0.5


def memory(case: BendingCase) -> float:
    """Estimated peak bytes: the bulk, and three copies of the dense matrix of the crack."""
    specimen = case.specimen
    calibration = calibrate(case)
    try:
        size = _crack_element(case, calibration, _law(calibration))
    except SolveError:
        size = case.continuum.crack_element
    gaps = 2 * specimen.height / size
    far_elements = 2.3 * specimen.length / (specimen.height * case.continuum.max_element**2)
    return 4e8 + 5e3 * (far_elements + 10 * gaps) + 3 * 8 * gaps**2


class CohesiveModel:
    """The `BendingModel` of fe-cz. Its control is the crack mouth opening."""

    def __init__(self, case: BendingCase, calibration: dict[str, Any], comm: Comm) -> None:
        law = _law(calibration)
        if case.continuum.bulk == "cubic":
            tensor = cubic(calibration["d1111"], calibration["d1122"], calibration["d1212"])
        else:
            tensor = plane_strain(calibration["youngs_modulus"], calibration["poisson_ratio"])
        layout = _layout(case, _crack_element(case, calibration, law))
        solid = Solid(layout, lambda points: np.tile(tensor, (len(points), 1, 1, 1, 1)), comm)
        # By symmetry the lips do not slide, so they part along x alone.
        bulk = CondensedSolid(solid, _unit_load(case, solid), axes=[0])
        self.crack = Crack(bulk, law, bonded=bulk.interface.points[:, 1] > case.specimen.notch)
        self._committed = self._trial = self.crack.unloaded

    @property
    def dofs(self) -> int:
        return self.crack.bulk.solid.dofs

    def stiffness(self) -> float:
        state = self.crack.elastic_limit()
        return state.load / self.crack.deflection(state)

    def load_to_damage(self) -> float:
        self._trial = self.crack.elastic_limit()
        return 0.02 * self.crack.mouth_opening(self._trial)

    def attempt(self, increment: float) -> None:
        target = self.crack.mouth_opening(self._committed) + increment
        self._trial = self.crack.open_to(target, self._committed)

    def response(self) -> Response:
        crack, state = self.crack, self._trial
        deflection = crack.deflection(state)
        return Response(state.load, deflection, crack.stored(state), crack.dissipated(state))

    def commit(self) -> None:
        self._committed = self._trial

    def opening(self) -> tuple[Floats, Floats]:
        return self.crack.bulk.points[:, 1], self.crack.nodal_openings(self._committed)

    def fields(self) -> Fields:
        bulk, state = self.crack.bulk, self._committed
        return solid_fields(bulk.solid, bulk.displacement(state.gaps, state.load))

    def snapshot(self) -> State:
        state = self._committed
        return {"force": np.array(state.load), "gaps": state.gaps.copy(), "kappa": state.kappa.copy()}

    def restore(self, state: State) -> None:
        check_mesh(self.crack.bulk, state)
        restored = CrackState(float(state["force"]), state["gaps"].copy(), state["kappa"].copy())
        self._committed = self._trial = restored


def _law(calibration: dict[str, Any]) -> CohesiveLaw:
    table = calibration["traction_separation"]
    if (np.diff(table["opening"]) <= 0).any():
        raise SolveError(
            "the bonds are so brittle that a free unit cell snaps back and gives no cohesive law: "
            'raise material.softening_ratio, or set continuum.cell = "held"'
        )
    return CohesiveLaw(table["opening"], table["traction"])


def _crack_element(case: BendingCase, calibration: dict[str, Any], law: CohesiveLaw) -> float:
    stable = _SOFTENING_ZONE * calibration["youngs_modulus"] / law.steepest_softening
    return min(case.continuum.crack_element, stable)


def _patches(case: BendingCase) -> tuple[Segment, Segment, Segment]:
    """Where the load and the two reactions act: as much of the edge as the lattice's padding.

    The reactions shear the end faces, so that the span is exactly L and no stress is singular.
    """
    end, top = case.specimen.length / 2, case.specimen.height
    width, height = case.padding.load_width / 2, case.padding.support_height
    return (
        Segment((-width, top), (width, top)),
        Segment((-end, 0), (-end, height)),
        Segment((end, 0), (end, height)),
    )


def _layout(case: BendingCase, crack_element: float) -> Layout:
    end, top, notch = case.specimen.length / 2, case.specimen.height, case.specimen.notch
    patches = _patches(case)
    return Layout(
        low=(-end, 0),
        high=(end, top),
        cuts=[Segment((0, 0), (0, top))],
        seams=[*patches, *([Segment((0, 0), (0, notch))] if notch else [])],
        refinements=[
            Refinement((0, notch), (0, top), crack_element),
            *(Refinement(patch.start, patch.end, patch.length / 2) for patch in patches),
        ],
        max_size=max(case.continuum.max_element * top, crack_element),
        growth=_GROWTH,
    )


def _unit_load(case: BendingCase, solid: Solid) -> UnitLoad:
    """The forces balance, so the pin and the roller only take away the rigid motions."""
    force = sum(
        solid.patch_force(patch, np.array([0.0, share]))
        for patch, share in zip(_patches(case), (-1.0, 0.5, 0.5), strict=True)
    )
    end = case.specimen.length / 2
    pin, roller = (np.linalg.norm(solid.points - (x, 0), axis=1) < 1e-6 for x in (-end, end))
    return UnitLoad(np.column_stack([pin, pin | roller]), force=force)
