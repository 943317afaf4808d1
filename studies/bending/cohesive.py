"""FE-CZ: the beam as a continuum with one cohesive crack at midspan.

The bulk of fe-cz is elastic. That of fe-cz-damage damages as the lattice does around the crack.
"""

from typing import Any

import numpy as np

from calibration import BracedCell, Checkerboard
from continuum import CohesiveLaw
from continuum.condensation import CondensedSolid
from continuum.damaged_crack import DamagedCrack
from continuum.elastic_crack import ElasticCrack
from continuum.elasticity import cubic, plane_strain
from continuum.fracture import Crack
from continuum.interface import Interface
from continuum.solid import Solid
from solvers.arrays import Floats, State
from solvers.errors import SolveError
from solvers.fields import Fields
from solvers.findings import Finding
from solvers.path.model import Response
from solvers.runtime import Comm
from solvers.self_check import FirstExcess
from studies.bending.case import BendingCase
from studies.bending.continuum_beam import ContinuumBeam
from studies.bending.model import ONSET

#: The largest element on the crack, over E / |dT/dDelta| at the law's steepest. Larger ones
#: soften faster than the bulk around them can hold, and snap open one by one.
_SOFTENING_ZONE = 0.5
#: fe-cz-damage factorises its whole bulk at each iteration, so its elements are this much larger.
_COARSER = 2.0
#: Padding that is a larger share of the ligament shifts its neutral axis markedly. The half bonds
#: on the lattice's free edges, which fe-cz lacks as well, then count too.
_PADDED_LIGAMENT = 1 / 8
#: A damage zone whose stress would dip by more than this share of eps_0 breaks up into cracks.
_LARGEST_DIP = 0.1
#: The directions of the lattice's bonds: horizontal, vertical and the two diagonals.
_BONDS = np.array([(1, 0), (0, 1), (0.5**0.5, 0.5**0.5), (0.5**0.5, -(0.5**0.5))])


def memory(case: BendingCase, model: str) -> float:
    """Estimated peak bytes: the bulk, and for fe-cz three copies of the crack's dense matrix."""
    specimen, cell = case.specimen, BracedCell(case.material.law)
    curve = cell.traction_separation(contract=model == "fe-cz" and case.continuum.cell == "free")
    size = case.continuum.crack_element
    if (np.diff(curve.opening) > 0).all():
        size, _ = _sizes(case, cell.stiffness().as_dict(), CohesiveLaw(*curve))
    gaps = 2 * specimen.height / size
    elements = 2.3 * specimen.length / (specimen.height * case.continuum.max_element**2) + 8 * gaps
    return 4e8 + (1e4 * elements + 3 * 8 * gaps**2 if model == "fe-cz" else 2.5e4 * elements)


class CohesiveModel:
    """The `BendingModel` of fe-cz. Its control is the crack mouth opening."""

    #: The bonds that the bulk takes to stay elastic, what they are called, and who knows better.
    _ELASTIC, _CHECKED, _INSTEAD = _BONDS, "the bulk strain along a bond", "fe-cz-damage"

    def __init__(self, case: BendingCase, calibration: dict[str, Any], comm: Comm) -> None:
        self._beam, self.crack = self._build(case, calibration, comm)
        self._committed = self._trial = self.crack.unloaded
        self._limit, self._peak = case.material.law.limit_strain, 0.0
        self._overstrain = FirstExcess()

    def _build(
        self, case: BendingCase, calibration: dict[str, Any], comm: Comm
    ) -> tuple[ContinuumBeam, Crack]:
        law = _crack_law(calibration, "fe-cz")
        if case.continuum.bulk == "cubic":
            tensor = _cubic(calibration)
        else:
            tensor = plane_strain(calibration["youngs_modulus"], calibration["poisson_ratio"])
        beam = ContinuumBeam(case)
        layout = beam.layout(*_sizes(case, calibration, law))
        solid = Solid(layout, lambda points: np.tile(tensor, (len(points), 1, 1, 1, 1)), comm)
        # By symmetry the crack faces do not slide, so they part along x alone.
        bulk = CondensedSolid(solid, beam.unit_load(solid), axes=[0])
        return beam, ElasticCrack(bulk, law, beam.bonded(bulk.interface.points))

    @property
    def dofs(self) -> int:
        return self.crack.solid.dofs

    @property
    def findings(self) -> list[Finding]:
        """Whether bonds off the crack would have damaged, or the padding mattered, by the peak."""
        what = f"{self._CHECKED} passes the limit strain away from the crack"
        return self._overstrain.findings(what, ONSET, self._INSTEAD) + self._specimen_findings()

    def _specimen_findings(self) -> list[Finding]:
        specimen, depth = self._beam.case.specimen, self._beam.case.padding.load_depth
        share = depth / (specimen.height - specimen.notch)
        if share <= _PADDED_LIGAMENT:
            return []
        what = f"the stiff load padding, which this model lacks, takes {share:.0%} of the ligament"
        return [Finding(what, "at midspan", "the start", self._INSTEAD)]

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
        self._committed = state = self._trial
        if state.load > self._peak and not self._overstrain.found:
            solid = self.crack.solid
            gradient = solid.gradient(self.crack.displacement(state))
            strain = np.einsum("bi,nij,bj->nb", self._ELASTIC, gradient, self._ELASTIC).max(axis=1)
            ratios = self._beam.in_plain_bulk(solid.centroids) * strain / self._limit
            self._overstrain.check(ratios, solid.centroids, state.load, solid.comm)
        self._peak = max(self._peak, state.load)

    def opening(self) -> tuple[Floats, Floats]:
        points, opening = self.crack.profile(self._committed)
        height = self._beam.case.specimen.height
        y = np.unique(np.append(points[:, 1].clip(0, height), height))
        return y, np.interp(y, points[:, 1], opening)

    def fields(self) -> Fields:
        return self.crack.solid.fields(self.crack.displacement(self._committed))

    def snapshot(self) -> State:
        checks = {"peak": np.array(self._peak), "overstrain": self._overstrain.record.copy()}
        return self.crack.save(self._committed) | checks | {"dofs": np.array(self.dofs)}

    def restore(self, state: State) -> None:
        self.crack.solid.check_mesh(state)
        self._committed = self._trial = self.crack.load(state)
        self._peak, self._overstrain.record = float(state["peak"]), state["overstrain"].copy()


class DamageModel(CohesiveModel):
    """The `BendingModel` of fe-cz-damage: the horizontal bonds of its bulk soften."""

    _ELASTIC, _CHECKED, _INSTEAD = _BONDS[2:], "the bulk strain along a diagonal", "qc-fine"
    crack: DamagedCrack

    def _build(
        self, case: BendingCase, calibration: dict[str, Any], comm: Comm
    ) -> tuple[ContinuumBeam, Crack]:
        laws, law = calibration["checkerboard"], _crack_law(calibration, "fe-cz-damage")
        fibres = CohesiveLaw(laws["horizontal_bonds"]["strain"], laws["horizontal_bonds"]["stress"])
        beam, intact = ContinuumBeam(case, laws["edge_layer"], padded=True), _cubic(calibration)

        def matrix(points: Floats) -> Floats:
            tensors = np.multiply.outer(beam.stiffening(points), intact)
            tensors[:, 0, 0, 0, 0] -= fibres.stiffness
            return tensors

        solid = Solid(beam.layout(*_sizes(case, calibration, law, _COARSER)), matrix, comm)
        interface = Interface(solid)
        # Three times the force per CMOD of the intact beam, by beam theory.
        gain = 2 * law.stiffness * case.specimen.height**2 / case.specimen.length
        load, bonded = beam.unit_load(solid), beam.bonded(interface.points)
        return beam, DamagedCrack(solid, load, fibres, law, interface, bonded, gain)

    def _specimen_findings(self) -> list[Finding]:
        case, causes = self._beam.case, []
        if Checkerboard(case.material.law).dip > _LARGEST_DIP:
            causes.append("the bonds are so brittle that the damage zone softens")
        if 4 * case.padding.support_width > case.specimen.length:
            causes.append("the supports' padding leaves the damage zone under half of the span")
        return [Finding(what, "in the bulk", "the first damage", self._INSTEAD) for what in causes]

    def fields(self) -> Fields:
        stress, damage = self.crack.fibre_state(self._committed)
        fields = super().fields()
        fields.cell_data["stress_xx"] += stress
        fields.cell_data["damage"] = damage
        return fields


def _cubic(calibration: dict[str, Any]) -> Floats:
    return cubic(calibration["d1111"], calibration["d1122"], calibration["d1212"])


def _crack_law(calibration: dict[str, Any], model: str) -> CohesiveLaw:
    table = (calibration if model == "fe-cz" else calibration["checkerboard"])[
        "traction_separation"
    ]
    if (np.diff(table["opening"]) <= 0).any():
        raise SolveError(
            "the bonds are so brittle that a free unit cell snaps back and gives no cohesive law: "
            'raise material.softening_ratio, or set continuum.cell = "held"'
        )
    return CohesiveLaw(table["opening"], table["traction"])


def _sizes(
    case: BendingCase, calibration: dict[str, Any], law: CohesiveLaw, factor: float = 1.0
) -> tuple[float, float]:
    """The size of the elements on the crack, and far from it."""
    mesh = case.continuum
    stable = _SOFTENING_ZONE * calibration["youngs_modulus"] / law.steepest_softening
    on_crack = min(factor * mesh.crack_element, stable)
    return on_crack, max(on_crack, factor * mesh.max_element * case.specimen.height)
