"""What a lattice case may not mean, although it can run."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import shapely

from lattice import survey
from lattice.structure import Structure
from specimen import Displacement, Force, Slit
from specimen.inclusion import Inclusion
from studies.lattice.case import LatticeCase

#: A characteristic length of more than so many specimens is taken for a mistake of units.
_TOO_DUCTILE = 100


def doubts(case: LatticeCase, structure: Structure) -> list[str]:
    """A sentence on each."""
    found = _without_effect(structure), _units(case, structure), _scaled_force(structure)
    return list(chain(survey.alerts(structure), *found))


def _scaled_force(structure: Structure) -> Iterator[str]:
    loads = [load for load in structure.problem.loads if not isinstance(load, Force)]
    moved = [np.nan_to_num(load.vector) for load in loads if isinstance(load, Displacement)]
    sizes = [size for vector in moved if (size := np.linalg.norm(vector))]
    if len(moved) == len(loads) and len(sizes) == 1 and not np.isclose(sizes[0], 1, rtol=1e-3):
        yield (
            f"Forces are {sizes[0]:.4g} times the reaction, since they work on the load factor and "
            f"the displacement has that size. For the reaction itself, give the displacement a "
            "size of 1, and put its range in loading.path."
        )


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
