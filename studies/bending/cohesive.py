"""Which preset of the continuum a bending case asks for, and what its keys alone say against it."""

from dataclasses import replace
from typing import Any

from calibration import Checkerboard
from calibration.bond_lattice import continuum_laws
from continuum.presets import cohesive_beam
from continuum.presets.beam import ContinuumBeam
from continuum.presets.cohesive_beam import BeamMesh, CohesiveBeam
from lattice import LatticeMaterial
from solvers.findings import Finding
from solvers.runtime import Comm
from studies.bending.case import BendingCase

#: Padding that is a larger share of the ligament shifts its neutral axis markedly. The half bonds
#: on the lattice's free edges, which fe-cz lacks as well, then count too.
_PADDED_LIGAMENT = 1 / 8
#: A damage zone whose stress would dip by more than this share of eps_0 breaks up into cracks.
_LARGEST_DIP = 0.1


def start(case: BendingCase, model: str, laws: dict[str, Any], comm: Comm) -> CohesiveBeam:
    """fe-cz or fe-cz-damage, unloaded."""
    beam, mesh, limit = _beam(case, model), _mesh(case), case.material.law.limit_strain
    if beam.padded:
        beam = replace(beam, edge_layer=laws["checkerboard"]["edge_layer"])
        damaged = cohesive_beam.damaged_crack(beam, laws, mesh, comm)
        return CohesiveBeam(beam, damaged, limit, _against_a_damage_zone(case))
    isotropic = case.continuum.bulk == "isotropic"
    elastic = cohesive_beam.elastic_crack(
        beam, laws, mesh, case.solver.convergence, comm, isotropic=isotropic
    )
    return CohesiveBeam(beam, elastic, limit, _against_no_padding(case))


def memory(case: BendingCase, model: str) -> float:
    """Estimated peak bytes."""
    free = model == "fe-cz" and case.continuum.cell == "free"
    laws = continuum_laws(LatticeMaterial(case.material.law), contract=free)
    return cohesive_beam.memory(_beam(case, model), laws, _mesh(case))


def _beam(case: BendingCase, model: str) -> ContinuumBeam:
    sizes = case.specimen.length, case.specimen.height, case.specimen.notch
    strip = case.material.strip_half_width
    return ContinuumBeam(*sizes, case.padding, strip, padded=model == "fe-cz-damage")


def _mesh(case: BendingCase) -> BeamMesh:
    return BeamMesh(case.continuum.crack_element, case.continuum.max_element)


def _against_no_padding(case: BendingCase) -> list[Finding]:
    share = case.padding.load_depth / (case.specimen.height - case.specimen.notch)
    if share <= _PADDED_LIGAMENT:
        return []
    what = f"the stiff load padding, which this model lacks, takes {share:.0%} of the ligament"
    return [Finding(what, "at midspan", "the start", "fe-cz-damage")]


def _against_a_damage_zone(case: BendingCase) -> list[Finding]:
    causes = []
    if Checkerboard(case.material.law).dip > _LARGEST_DIP:
        causes.append("the bonds are so brittle that the damage zone softens")
    if 4 * case.padding.support_width > case.specimen.length:
        causes.append("the supports' padding leaves the damage zone under half of the span")
    return [Finding(what, "in the bulk", "the first damage", "qc-fine") for what in causes]
