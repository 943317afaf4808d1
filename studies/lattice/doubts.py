"""What a lattice case may not mean, although it can run."""

from collections.abc import Iterator

import numpy as np
import shapely

from lattice import survey
from lattice.structure import Structure
from specimen import Slit
from specimen.inclusion import Inclusion
from studies.lattice.case import LatticeCase

#: A characteristic length of more than so many specimens is taken for a mistake of units.
_TOO_DUCTILE = 100


def doubts(case: LatticeCase, structure: Structure) -> list[str]:
    """A sentence on each."""
    return [*survey.alerts(structure), *_without_effect(structure), *_units(case, structure)]


def _without_effect(structure: Structure) -> Iterator[str]:
    specimen, fine = structure.specimen, structure.spacing / 10
    outline = specimen.outline.geometry(specimen.bounds, fine)
    for number, item in enumerate(specimen.remove, start=1):
        if isinstance(item, Slit):
            misses = not shapely.LineString(item.ends).intersects(outline)
        else:
            misses = not (item.geometry(specimen.bounds, fine) & outline).area
        if misses:
            yield f"specimen.remove[{number}] removes nothing: it is flat, or beside the outline."
    for number, part in enumerate(structure.problem.parts, start=1):
        sites = structure.sites.within(specimen.region(part.region)).count
        if sites == 1 and not isinstance(part, Inclusion):
            yield f"parts[{number}] changes nothing: it has one site, and so no bond."


def _units(case: LatticeCase, structure: Structure) -> Iterator[str]:
    keys, size = case.material, np.ptp(structure.specimen.bounds, axis=0).max()
    if keys.youngs_modulus and keys.fracture_energy and keys.tensile_strength:
        length = keys.youngs_modulus * keys.fracture_energy / keys.tensile_strength**2
        if length > _TOO_DUCTILE * size:
            yield (
                f"The characteristic length E G_F / f_t^2 is {length:.3g}, or {length / size:.0f} "
                "times the specimen. Are the units consistent? With N and mm, 100 N/m is 0.1."
            )
