"""fe-cz of any plane problem: an elastic bulk that cracks along the problem's planes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from continuum.cohesion import CohesiveLaw
from continuum.cohesive_model import CohesiveModel
from continuum.cohesive_zone import CohesiveZone
from continuum.condensation import CondensedSolid
from continuum.conditions import nodal_conditions
from continuum.geometry import SpecimenGeometry
from continuum.meshing import Layout, areas
from continuum.mixed_mode import MixedModeLaw
from continuum.solid import Solid
from solvers.arrays import Floats, State
from solvers.fields import Fields
from solvers.findings import Finding
from solvers.path.settings import Convergence
from solvers.runtime import MPI, Comm
from solvers.self_check import FirstExcess
from specimen.gauge import gauge_of

#: The largest element on a cut, over E / |dT/dDelta| at the law's steepest. Larger ones soften
#: faster than the bulk around them can hold, and snap open one by one.
SOFTENING_ZONE = 0.5
#: A cut has at least so many elements, which resolve the last of its ligament.
_LEAST_ELEMENTS = 24
#: The self-check keeps so many spacings from the cuts, whose own law governs the bonds there.
_CLEARANCE = 3.0
#: The bulk has cracked once so many cells of it are over its strength. Any corner has a few.
_CRACKED_CELLS = 4.0
#: A crack that spends more than this share of its energy on sliding would rather turn.
_MOST_SLIDING = 0.1


@dataclass(frozen=True, eq=False)
class CohesiveMaterial:
    """Calibrated laws. Stresses are times the thickness."""

    #: D of the bulk, (2, 2, 2, 2), and its modulus in uniaxial stress.
    tensor: Floats
    youngs_modulus: float
    law: CohesiveLaw
    #: For each cut: the factors on the strength and on the fracture energy of `law`, and beta.
    directions: Sequence[tuple[float, float, float]]
    thickness: float = 1.0


@dataclass(frozen=True)
class CohesiveMesh:
    """The sizes of the quadratic elements."""

    #: On the cuts, in spacings. By default, as large as the law and the cuts' lengths allow.
    crack_element: float | None = None
    #: Far from them, as a share of the specimen's width.
    max_element: float = 0.25

    def on_cuts(self, geometry: SpecimenGeometry, material: CohesiveMaterial) -> float:
        stable = SOFTENING_ZONE * material.youngs_modulus / material.law.steepest_softening
        if self.crack_element:
            return min(stable, self.crack_element * geometry.spacing)
        longest = max(piece.length for cut in geometry.cuts for piece in geometry.ligaments(cut))
        return min(stable, max(longest / _LEAST_ELEMENTS, geometry.spacing / 2))

    def layout(self, geometry: SpecimenGeometry, material: CohesiveMaterial) -> Layout:
        """At a corner or a tip the stress is as concentrated as the lattice's can be."""
        on_cuts = self.on_cuts(geometry, material)
        largest = max(on_cuts, geometry.spacing, self.max_element * geometry.width)
        return geometry.layout(largest, cut_size=on_cuts, corner_size=geometry.spacing)

    def memory(self, geometry: SpecimenGeometry, material: CohesiveMaterial) -> float:
        """Estimated peak bytes: the bulk, and four copies of the cuts' dense matrix."""
        length = sum(piece.length for cut in geometry.cuts for piece in geometry.ligaments(cut))
        gaps = 4 * length / self.on_cuts(geometry, material)
        corners = shapely.count_coordinates([geometry.solid, *(area for _, area in geometry.parts)])
        elements = 2.3 * geometry.solid.area / (self.max_element * geometry.width) ** 2
        return 4e8 + 1e4 * (elements + 5 * gaps + 20 * corners) + 4 * 8 * gaps**2


class CohesiveSpecimen(CohesiveModel[CohesiveZone]):
    """The `SofteningModel` of fe-cz. Its control is the dissipation."""

    def __init__(
        self,
        geometry: SpecimenGeometry,
        material: CohesiveMaterial,
        mesh: CohesiveMesh,
        convergence: Convergence,
        comm: Comm,
    ) -> None:
        def tensors(points: Floats) -> Floats:
            return np.multiply.outer(geometry.factors(points)[0], material.tensor)

        self._geometry, self._material = geometry, material
        solid = Solid(mesh.layout(geometry, material), tensors, comm)
        conditions = nodal_conditions(geometry, solid.mesh.points, solid.mesh.triangles)
        bulk = CondensedSolid(solid, conditions)
        zone = CohesiveZone(bulk, self._law(bulk), convergence)
        super().__init__(zone, gauge_of(geometry.problem))

        cuts = shapely.MultiLineString([cut.ends for cut in geometry.cuts])
        away = ~shapely.dwithin(
            cuts, shapely.points(solid.centroids), _CLEARANCE * geometry.spacing
        )
        self._weakness = away / (material.law.strength * geometry.factors(solid.centroids)[1])
        self._overstress, self._sliding = FirstExcess(), FirstExcess()
        #: What each point of the cuts has dissipated by sliding.
        self._slid = np.zeros(len(bulk.interface.weights))

    @property
    def findings(self) -> list[Finding]:
        """Whether the bulk would have cracked by the peak, or a crack would have left its cut."""
        checks = {
            "the stress in the bulk passes its strength away from the planes": self._overstress,
            f"a plane spends over {_MOST_SLIDING:.0%} of its energy on sliding, so a crack would "
            "turn away from it": self._sliding,
        }
        onset, length = "a force of {:.4g}", self._geometry.spacing
        return [
            f for what, check in checks.items() for f in check.findings(what, onset, "qc", length)
        ]

    def displacement(self, points: Floats) -> Floats:
        return super().displacement(self._geometry.in_solid(points))

    def fields(self) -> Fields:
        fields = super().fields()
        for name, values in fields.cell_data.items():
            values /= self._material.thickness if name.startswith("stress") else 1.0
        return fields

    def snapshot(self) -> State:
        records = {"overstress": self._overstress.record, "sliding": self._sliding.record}
        return super().snapshot() | records | {"slid": self._slid}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._overstress.record, self._sliding.record = state["overstress"], state["sliding"]
        self._slid = state["slid"]

    def _law(self, bulk: CondensedSolid) -> MixedModeLaw:
        """A part with the factors k and s has s times the strength at s / k times the opening."""
        points, cuts = bulk.interface.points, bulk.interface.cuts
        normals = np.array([cut.normal for cut in self._geometry.cuts])[cuts]
        stiffness, strength = self._geometry.factors_across(points, normals)
        breakable = np.isfinite(strength)
        strength[~breakable] = 1.0
        oblique, energy, shear = np.array(self._material.directions)[cuts].T
        stretch = energy / oblique * strength / stiffness
        return MixedModeLaw(self._material.law, oblique * strength, stretch, shear, breakable)

    def _check(self, force: float, *, rising: bool) -> None:
        zone, solid, interface = self.crack, self.crack.solid, self.crack.bulk.interface
        if rising and not self._overstress.found:
            stress = solid.stress(zone.displacement(self._trial))
            ratios = self._weakness * np.linalg.eigvalsh(stress)[:, -1]
            cracked = areas(solid.mesh.points, solid.mesh.triangles[solid.mesh.cells[ratios > 1]])
            if solid.comm.allreduce(cracked.sum()) > _CRACKED_CELLS * self._geometry.spacing**2:
                self._overstress.check(ratios, solid.centroids, force, solid.comm)
        before, now = (zone.dissipation_map(s)[:, 2] for s in (self._committed, self._trial))
        self._slid = self._slid + (now - before) * zone.law.sliding_share(zone.jumps(self._trial))
        # Not before a crack is a few spacings long: where it starts, it may well slide a little.
        young = _CLEARANCE * self._geometry.spacing * self._material.law.fracture_energy
        if self._slid.sum() > _MOST_SLIDING * max(now.sum(), young):
            worst = self._slid / interface.weights
            self._sliding.check(2 * worst / worst.max(), interface.points, force, MPI.COMM_SELF)
