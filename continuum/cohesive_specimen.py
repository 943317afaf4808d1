"""fe-cz of any plane problem: an elastic bulk that cracks along the problem's planes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from continuum.cohesion import CohesiveLaw
from continuum.cohesive_checks import Bonds, CohesiveChecks
from continuum.cohesive_model import CohesiveModel
from continuum.cohesive_zone import CohesiveZone
from continuum.condensation import CondensedSolid
from continuum.conditions import nodal_conditions
from continuum.geometry import SpecimenGeometry
from continuum.meshing import Layout
from continuum.mixed_mode import MixedModeLaw
from continuum.solid import Solid
from solvers.arrays import Floats, State
from solvers.fields import Fields
from solvers.findings import Finding
from solvers.path.settings import Convergence
from solvers.runtime import Comm
from specimen.gauge import gauge_of

#: The largest element on a cut, over E / |dT/dDelta| at the law's steepest. Larger ones soften
#: faster than the bulk around them can hold, and snap open one by one.
SOFTENING_ZONE = 0.5
#: A cut has at least so many elements, which resolve the last of its ligament.
_LEAST_ELEMENTS = 24


@dataclass(frozen=True, eq=False)
class CohesiveMaterial:
    """Calibrated laws. Stresses are times the thickness."""

    #: D of the bulk, (2, 2, 2, 2), and its modulus in uniaxial stress.
    tensor: Floats
    youngs_modulus: float
    law: CohesiveLaw
    #: For each cut: the factors on the strength and on the fracture energy of `law`, and beta.
    directions: Sequence[tuple[float, float, float]]
    bonds: Bonds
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
        self._checks = CohesiveChecks(geometry, zone, material.bonds)

    @property
    def findings(self) -> list[Finding]:
        return self._checks.findings

    def displacement(self, points: Floats) -> Floats:
        return super().displacement(self._geometry.in_solid(points))

    def fields(self) -> Fields:
        fields = super().fields()
        for name, values in fields.cell_data.items():
            values /= self._material.thickness if name.startswith("stress") else 1.0
        return fields

    def snapshot(self) -> State:
        return super().snapshot() | self._checks.snapshot()

    def restore(self, state: State) -> None:
        super().restore(state)
        self._checks.restore(state)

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

    def _check(self, force: float) -> None:
        self._checks.check(self._committed, self._trial, force, self._peak)
