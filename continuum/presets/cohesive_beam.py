"""The beam with one cohesive crack at midspan. Units are EA and l0.

The bulk of fe-cz is elastic. That of fe-cz-damage damages as the lattice does around the crack.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from continuum.cohesion import CohesiveLaw
from continuum.cohesive_model import CohesiveModel
from continuum.cohesive_specimen import SOFTENING_ZONE
from continuum.cohesive_zone import CohesiveZone, CrackState
from continuum.condensation import CondensedSolid
from continuum.damaged_crack import DamagedCrack
from continuum.elasticity import cubic, plane_strain
from continuum.interface import Interface
from continuum.mixed_mode import MixedModeLaw
from continuum.presets.beam import ContinuumBeam
from continuum.solid import Solid
from solvers.arrays import Floats, State
from solvers.errors import SolveError
from solvers.findings import Finding
from solvers.path.model import Gauge
from solvers.path.settings import Convergence
from solvers.runtime import Comm
from solvers.self_check import FirstExcess

#: fe-cz-damage factorises its whole bulk at each iteration, so its elements are this much larger.
_COARSER = 2.0
#: The directions of the lattice's bonds: horizontal, vertical and the two diagonals.
_BONDS = np.array([(1, 0), (0, 1), (0.5**0.5, 0.5**0.5), (0.5**0.5, -(0.5**0.5))])


@dataclass(frozen=True)
class BeamMesh:
    """The size of the elements on the crack, and far from it as a share of the height."""

    crack_element: float
    max_element: float

    def sizes(self, height: float, modulus: float, law: CohesiveLaw) -> tuple[float, float]:
        """Both as lengths. A brittle law needs smaller ones on the crack."""
        on_crack = min(self.crack_element, SOFTENING_ZONE * modulus / law.steepest_softening)
        return on_crack, max(on_crack, self.max_element * height)


type BeamCrack = CohesiveZone | DamagedCrack


class CohesiveBeam(CohesiveModel[BeamCrack]):
    """The `SofteningModel` of both. `doubts` are the findings that hold before it has run."""

    def __init__(
        self, beam: ContinuumBeam, crack: BeamCrack, limit_strain: float, doubts: list[Finding]
    ) -> None:
        super().__init__(crack, Gauge())
        self._beam, self._limit, self._doubts = beam, limit_strain, doubts
        self._overstrain = FirstExcess()
        #: The crack's control for each unit of the load loop's.
        self._unit = 1.0

    @property
    def findings(self) -> list[Finding]:
        """Whether bonds that the bulk takes to stay elastic would have damaged by the peak."""
        bond, instead = ("diagonal", "qc-fine") if self._beam.padded else ("bond", "fe-cz-damage")
        what = f"the bulk strain along a {bond} passes the limit strain away from the crack"
        return self._overstrain.findings(what, "a force of {:.4g} EA", instead) + self._doubts

    def attempt(self, increment: float) -> None:
        super().attempt(self._unit * increment)

    def attempt_load(self, load: float) -> float:
        return super().attempt_load(load) / self._unit

    def opening(self) -> tuple[Floats, Floats]:
        """Increasing y from 0 to H, the notch included, and the crack's normal opening there."""
        points, opening = self._profile(self._committed)
        y = np.unique(np.append(points[:, 1].clip(0, self._beam.height), self._beam.height))
        return y, np.interp(y, points[:, 1], opening)

    def snapshot(self) -> State:
        own = {"overstrain": self._overstrain.record.copy(), "control_unit": np.array(self._unit)}
        return super().snapshot() | own

    def restore(self, state: State) -> None:
        super().restore(state)
        self._overstrain.record = state["overstrain"].copy()
        self._unit = (
            float(state["control_unit"]) if "control_unit" in state else self._former_unit()
        )

    def _profile(self, state: CrackState) -> tuple[Floats, Floats]:
        if isinstance(self.crack, DamagedCrack):
            return self.crack.profile(state)
        return self.crack.bulk.points, -state.unknowns  # the plus side is on the left

    def _former_unit(self) -> float:
        """A checkpoint of format 1 has the loop's increments as openings of the crack's mouth."""
        start = self._committed
        if isinstance(self.crack, DamagedCrack) or not start.load:
            return 1.0
        energy = self.crack.first_increment(start) + 1e-3 * self.crack.measure(start)[3]
        before, after = (self._profile(s)[1][0] for s in (start, self.crack.advance(energy, start)))
        return float(energy / (after - before))

    def _check(self, force: float) -> None:
        if force > self._peak and not self._overstrain.found:
            solid, bonds = self.crack.solid, _BONDS[2 * self._beam.padded :]
            gradient = solid.gradient(self.crack.displacement(self._trial))
            strain = np.einsum("bi,nij,bj->nb", bonds, gradient, bonds).max(axis=1)
            ratios = self._beam.in_plain_bulk(solid.centroids) * strain / self._limit
            self._overstrain.check(ratios, solid.centroids, force, solid.comm)


def elastic_crack(
    beam: ContinuumBeam,
    laws: dict[str, Any],
    mesh: BeamMesh,
    convergence: Convergence,
    comm: Comm,
    *,
    isotropic: bool,
) -> CohesiveZone:
    """That of fe-cz, from the calibrated `laws` of one cell."""
    law, modulus = _crack_law(laws), laws["youngs_modulus"]
    tensor = plane_strain(modulus, laws["poisson_ratio"]) if isotropic else _cubic(laws)
    layout = beam.layout(*mesh.sizes(beam.height, modulus, law))
    solid = Solid(layout, lambda points: np.tile(tensor, (len(points), 1, 1, 1, 1)), comm)
    # By symmetry the crack faces do not slide, so they part along x alone.
    bulk = CondensedSolid(solid, beam.unit_load(solid.mesh), axes=[0])
    bonded = beam.bonded(bulk.interface.points)
    ones = np.ones(len(bonded))
    return CohesiveZone(bulk, MixedModeLaw(law, ones * bonded, ones, ones, bonded), convergence)


def damaged_crack(
    beam: ContinuumBeam, laws: dict[str, Any], mesh: BeamMesh, comm: Comm
) -> DamagedCrack:
    """That of fe-cz-damage, whose horizontal bonds soften by the laws of the checkerboard."""
    board, intact = laws["checkerboard"], _cubic(laws)
    law, bonds = _crack_law(board), board["horizontal_bonds"]
    fibres = CohesiveLaw(bonds["strain"], bonds["stress"])

    def matrix(points: Floats) -> Floats:
        tensors = np.multiply.outer(beam.stiffening(points), intact)
        tensors[:, 0, 0, 0, 0] -= fibres.stiffness
        return tensors

    coarser = BeamMesh(_COARSER * mesh.crack_element, _COARSER * mesh.max_element)
    solid = Solid(
        beam.layout(*coarser.sizes(beam.height, laws["youngs_modulus"], law)), matrix, comm
    )
    interface = Interface(solid)
    # Three times the force per CMOD of the intact beam, by beam theory.
    gain = 2 * law.stiffness * beam.height**2 / beam.length
    load, bonded = beam.unit_load(solid.mesh), beam.bonded(interface.points)
    return DamagedCrack(solid, load, fibres, law, interface, bonded, gain)


def memory(beam: ContinuumBeam, laws: dict[str, Any], mesh: BeamMesh) -> float:
    """Estimated peak bytes: the bulk, and for fe-cz three copies of the crack's dense matrix."""
    size, table = mesh.crack_element, laws["traction_separation"]
    if (np.diff(table["opening"]) > 0).all():
        size, _ = mesh.sizes(beam.height, laws["youngs_modulus"], _crack_law(laws))
    gaps = 2 * beam.height / size
    elements = 2.3 * beam.length / (beam.height * mesh.max_element**2) + 8 * gaps
    return 4e8 + (2.5e4 * elements if beam.padded else 1e4 * elements + 3 * 8 * gaps**2)


def _cubic(laws: dict[str, Any]) -> Floats:
    return cubic(laws["d1111"], laws["d1122"], laws["d1212"])


def _crack_law(laws: dict[str, Any]) -> CohesiveLaw:
    table = laws["traction_separation"]
    if (np.diff(table["opening"]) <= 0).any():
        raise SolveError(
            "the bonds are so brittle that a free unit cell snaps back and gives no cohesive law: "
            'raise material.softening_ratio, or set continuum.cell = "held"'
        )
    return CohesiveLaw(table["opening"], table["traction"])
