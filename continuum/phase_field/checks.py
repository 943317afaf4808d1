"""What the phase field's own solution says against it."""

import numpy as np
import shapely

from continuum.phase_field.domain import BAND_DAMAGE, Domain
from continuum.phase_field.equilibria import Equilibria, Equilibrium
from solvers.arrays import Floats, State
from solvers.findings import Finding
from solvers.path.model import Response
from solvers.path.peak import PAST_THE_PEAK
from solvers.path.settings import Wording
from solvers.runtime import MPI
from solvers.self_check import FirstExcess
from specimen.inclusion import Inclusion

#: The width of a band, in b.
BAND = 2.5
#: A ligament should be this many spacings wide, and this many bands.
LIGAMENT = 12, 1.5
#: E G / f_t^2 should be this many spacings.
PROCESS_ZONE = 4
#: Outside the bands, bonds may pass their limit in an area of this many times its square, or this
#: share of the square of the specimen's width if that is less.
DAMAGE_ZONE = 3.0, 0.3
#: The middle of a crack has more damage than this.
_CRACKED = 0.5

_SIGNS = {
    "zone": "bonds would pass their limit in a wide zone outside the cracks, where a lattice "
    "damages and the phase field does not",
    "spacings": f"a crack crosses a ligament of under {LIGAMENT[0]} spacings, whose strength "
    "depends on where its few sites lie",
    "ligament": "a crack crosses a ligament that is hardly longer than its band is wide",
    "passed": f"a crack passes within {LIGAMENT[0]} spacings of a hole or a slit, into which that "
    "of a lattice may turn along a diagonal",
    "part": "a crack meets a part or an interface that is narrower than its band",
    "brittle": f"the process zone is under {PROCESS_ZONE} spacings long, so that a lattice breaks "
    "bond by bond and keeps its cracks to its rows",
}


class Checks:
    """Most look only at states whose force is near the largest so far. All ranks do the same."""

    def __init__(self, domain: Domain, wording: Wording) -> None:
        self._domain, self._wording = domain, wording
        self._force = self._largest = 0.0
        self._excess = {name: FirstExcess() for name in _SIGNS}
        geometry, self._band = domain.geometry, BAND * domain.length_scale
        slits = [shapely.LineString(slit.ends) for slit in geometry.slits]
        edges = shapely.buffer(
            [geometry.solid.boundary, *slits], 0.01 * geometry.spacing, quad_segs=1
        )
        #: The outline, the holes and the slits, of which those that touch are one.
        self._edges = shapely.get_parts(shapely.union_all(edges))
        narrow = [
            piece
            for part, area in geometry.parts
            for piece in shapely.get_parts(area.intersection(geometry.solid))
            if (isinstance(part, Inclusion) and part.interface_strength != 1)
            or piece.buffer(-self._band / 2).is_empty
        ]
        self._narrow = shapely.GeometryCollection(narrow)

    def watch(self, equilibria: Equilibria, found: Equilibrium, response: Response) -> None:
        self._force, mesh = abs(response.force), equilibria.mesh
        self._largest = max(self._largest, self._force)
        displacement, damage = mesh.split(found.state)
        self._look_at_passed_edges(mesh.vertices[damage > _CRACKED])
        if not self._force > PAST_THE_PEAK * self._largest:
            return
        self._look("zone", *self._damage_zone(equilibria, displacement, damage))
        solid, spacing = self._domain.solid, self._domain.geometry.spacing
        zone = PROCESS_ZONE * spacing / solid.characteristic_length
        if not damage.any():
            return
        self._look("brittle", np.array([zone]), mesh.vertices[[damage.argmax()]])
        points = mesh.vertices[damage > max(BAND_DAMAGE, damage.max() / 2)]
        ligaments = self._ligaments(points)
        self._look("spacings", LIGAMENT[0] * spacing / ligaments, points)
        if LIGAMENT[1] * self._band > LIGAMENT[0] * spacing:
            self._look("ligament", LIGAMENT[1] * self._band / ligaments, points)
        at_parts = shapely.dwithin(self._narrow, shapely.points(points), self._band / 4)
        self._look("part", 2.0 * at_parts, points)

    def findings(self) -> list[Finding]:
        onset, spacing = self._wording.force, self._domain.geometry.spacing
        return [
            finding
            for name, what in _SIGNS.items()
            for finding in self._excess[name].findings(what, onset, "full", spacing)
        ]

    def snapshot(self) -> State:
        records = {f"check_{name}": excess.record.copy() for name, excess in self._excess.items()}
        return records | {"largest_force": np.array(self._largest)}

    def restore(self, state: State) -> None:
        self._largest = float(state["largest_force"])
        for name, excess in self._excess.items():
            excess.record = state[f"check_{name}"].copy()

    def _look(self, name: str, ratios: Floats, points: Floats) -> None:
        self._excess[name].check(ratios, points, self._force, MPI.COMM_SELF)

    def _look_at_passed_edges(self, points: Floats) -> None:
        """A crack that goes on to enter the hole that it has neared takes the warning back."""
        gaps = shapely.distance(shapely.points(points)[:, None], self._edges)
        apart = (gaps > self._band / 2).all(axis=0)
        nearest = gaps[:, apart].min(axis=1, initial=np.inf)
        ratios = LIGAMENT[0] * self._domain.geometry.spacing / nearest
        if len(self._edges) > 1 and (ratios > 1).any():
            self._look("passed", ratios, points)
        else:
            self._excess["passed"] = FirstExcess()

    def _damage_zone(
        self, equilibria: Equilibria, displacement: Floats, damage: Floats
    ) -> tuple[Floats, Floats]:
        """Its area over that which is allowed, and the cell in which it is most strained."""
        mesh, cells, solid = equilibria.mesh, equilibria.properties, self._domain.solid
        (xx, xy), (_, yy) = mesh.strain(displacement).transpose(1, 2, 0)
        strain = np.max([xx, yy, (xx + yy) / 2 + abs(xy)], axis=0)
        ratios = strain * cells.stiffness / (cells.strength * solid.limit_strain)
        ratios *= damage[mesh.cells].max(axis=1) < BAND_DAMAGE
        area = np.sqrt(3) / 4 * (mesh.sizes[ratios > 1] ** 2).sum()
        lengths = solid.characteristic_length, self._domain.geometry.width
        allowed = np.min(DAMAGE_ZONE * np.square(lengths))
        return np.array([area / allowed]), mesh.centroids[[ratios.argmax()]]

    def _ligaments(self, points: Floats) -> Floats:
        """The way through each point between two separate edges, or else the specimen's width."""
        gaps = np.sort(shapely.distance(shapely.points(points)[:, None], self._edges), axis=1)
        between = gaps[:, :2].sum(axis=1) if len(self._edges) > 1 else np.full(len(points), np.inf)
        return np.minimum(between, self._domain.geometry.width)
