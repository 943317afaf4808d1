"""What fe-cz can tell, from its own solution, of what the lattice would have done otherwise."""

from dataclasses import dataclass

import numpy as np
import shapely

from continuum.cohesive_zone import CohesiveZone, CrackState
from continuum.geometry import SpecimenGeometry
from continuum.meshing import areas
from solvers.arrays import Floats, State
from solvers.findings import Finding
from solvers.runtime import MPI
from solvers.self_check import FirstExcess

#: The bulk is checked beyond so many spacings from the cuts, whose law governs the bonds there.
_CLEARANCE = 3.0
#: It has cracked once so many cells of it are over its strength. Any corner has a few.
_CRACKED_CELLS = 4.0
#: Its strength is checked while the force is above this share of the largest so far.
_LOADED = 0.5
#: Its damage matters once that would dissipate this share of what is stored, or of all the cuts.
_MOST_DAMAGE = 0.01
#: A crack that spends more than this share of its energy on sliding would rather turn.
_MOST_SLIDING = 0.1
#: A ligament of fewer spacings is a few bonds, which a continuum does not represent.
_SHORTEST = 5.0

_DOUBTS = {
    "overstress": "the stress in the bulk passes its strength away from the planes",
    "overstrain": "the bulk would damage widely, but this model keeps it elastic",
    "sliding": f"a plane spends over {_MOST_SLIDING:.0%} of its energy on sliding, so a crack "
    "would turn away from it",
    "ligament": f"a ligament of under {_SHORTEST:g} spacings, too few bonds for a continuum, "
    "softens while the force rises",
}


@dataclass(frozen=True, eq=False)
class Bonds:
    """Those that the bulk stands for."""

    #: Of one cell, in spacings, (k, 2).
    vectors: Floats
    axial_stiffness: float
    limit_strain: float


class CohesiveChecks:
    """All methods are collective."""

    def __init__(self, geometry: SpecimenGeometry, zone: CohesiveZone, bonds: Bonds) -> None:
        self._zone, self._bonds, self._spacing = zone, bonds, geometry.spacing
        solid, points = zone.solid, zone.bulk.interface.points
        cuts = shapely.MultiLineString([cut.ends for cut in geometry.cuts])
        near = shapely.dwithin(cuts, shapely.points(solid.centroids), _CLEARANCE * self._spacing)
        stiffness, strength = geometry.factors(solid.centroids)
        #: The cells that are checked, their areas in cells of the lattice, and their factors.
        self._cells = cells = np.flatnonzero(~near & np.isfinite(strength))
        triangles = solid.mesh.triangles[solid.mesh.cells[cells]]
        self._areas = areas(solid.mesh.points, triangles) / self._spacing**2
        self._stiffness, self._strength = stiffness[cells], strength[cells]
        self._short = np.zeros(len(points), dtype=bool)
        for piece in (piece for cut in geometry.cuts for piece in geometry.ligaments(cut)):
            if piece.length < _SHORTEST * self._spacing:
                self._short |= piece.distance(points) < 1e-5 * self._spacing
        law = zone.law
        self._toughness = float(zone.bulk.interface.weights @ law.dissipation(1e12 * law.intact))
        self._found = {name: FirstExcess() for name in _DOUBTS}
        #: What each point of the cuts has dissipated by sliding.
        self._slid = np.zeros(len(points))

    @property
    def findings(self) -> list[Finding]:
        return [
            finding
            for name, check in self._found.items()
            for finding in check.findings(_DOUBTS[name], "a force of {:.4g}", "qc", self._spacing)
        ]

    def check(self, before: CrackState, now: CrackState, force: float, peak: float) -> None:
        """Look at a step that ends at the size of force `force`, after a largest one of `peak`."""
        if force > _LOADED * peak:
            self._check_strength(now, force)
        if force > peak:
            self._check_damage(now, force)
            softening = self._zone.law.envelope.damage(now.kappa) * self._short
            self._note("ligament", 2 * softening, force)
        self._check_sliding(before, now, force)

    def snapshot(self) -> State:
        return {name: check.record for name, check in self._found.items()} | {"slid": self._slid}

    def restore(self, state: State) -> None:
        self._slid = state["slid"]
        for name, check in self._found.items():
            check.record = state[name]

    def _check_strength(self, state: CrackState, force: float) -> None:
        zone, solid, check = self._zone, self._zone.solid, self._found["overstress"]
        if not check.found:
            stress = np.linalg.eigvalsh(solid.stress(zone.displacement(state))[self._cells])[:, -1]
            ratios = stress / (zone.law.envelope.strength * self._strength)
            if solid.comm.allreduce(self._areas[ratios > 1].sum()) > _CRACKED_CELLS:
                check.check(ratios, solid.centroids[self._cells], force, solid.comm)

    def _check_damage(self, state: CrackState, force: float) -> None:
        """A bond just past its limit has dissipated EA r eps_0 (eps - eps_0) / 2."""
        zone, solid, check = self._zone, self._zone.solid, self._found["overstrain"]
        if not check.found:
            bonds, gradient = self._bonds, solid.gradient(zone.displacement(state))[self._cells]
            lengths = np.linalg.norm(bonds.vectors, axis=1)
            limits = bonds.limit_strain * self._strength / self._stiffness
            strains = np.einsum("bi,nij,bj->nb", bonds.vectors, gradient, bonds.vectors)
            ratios = strains / np.outer(limits, lengths**2)
            cells = self._stiffness * limits**2 / 2 * ((ratios - 1).clip(0) @ lengths)
            energy = bonds.axial_stiffness * self._spacing * (self._areas @ cells)
            if solid.comm.allreduce(energy) > _MOST_DAMAGE * min(
                zone.measure(state)[2], self._toughness
            ):
                check.check(ratios.max(axis=1), solid.centroids[self._cells], force, solid.comm)

    def _check_sliding(self, start: CrackState, state: CrackState, force: float) -> None:
        zone = self._zone
        before, now = (zone.dissipation_map(each)[:, 2] for each in (start, state))
        self._slid = self._slid + (now - before) * zone.law.sliding_share(zone.jumps(state))
        # Not before a crack is a few spacings long: where it starts, it may well slide a little.
        young = _CLEARANCE * self._spacing * zone.law.envelope.fracture_energy
        if self._slid.sum() > _MOST_SLIDING * max(now.sum(), young):
            density = self._slid / zone.bulk.interface.weights
            self._note("sliding", 2 * density / density.max(), force)

    def _note(self, name: str, ratios: Floats, force: float) -> None:
        """Look at ratios at the points of the cuts, which every rank has."""
        self._found[name].check(ratios, self._zone.bulk.interface.points, force, MPI.COMM_SELF)
