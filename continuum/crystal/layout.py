"""The geometry of a crystal as a continuum, and the sizes of its elements."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from continuum.crystal.contact import first_touch
from continuum.crystal.description import Volterra
from continuum.geometry import SpecimenGeometry
from continuum.linework import re_entrant_corners
from continuum.meshing import Layout, Refinement
from solvers.arrays import Floats
from specimen import Indenter, KField, Plane, Problem, Slit

#: A dislocation that is held in place is spread over this many spacings to either side.
CORE = 1.0
#: The elements at a crack's tip, in spacings.
_AT_THE_TIP = 0.02
#: Those under an indenter, and how far from its first touch they reach, as shares of its radius.
_UNDER_A_PUNCH = (1 / 80, 0.25)
#: Those along a hole, as a share of the largest.
_AT_HOLES = 1 / 16
_GROWTH = 0.4


def geometry_of(
    problem: Problem[Any], spacing: float, dislocations: Sequence[Volterra]
) -> SpecimenGeometry:
    """A crack is a slit. The cuts are the problem's planes, then one behind each dislocation."""
    far = 2 * np.linalg.norm(np.ptp(problem.specimen.bounds, axis=0))
    slits = [Slit((tip - (far, 0)).tolist(), tip.tolist()) for tip in _tips(problem)]
    specimen = replace(problem.specimen, remove=[*problem.specimen.remove, *slits])
    behind = [
        Plane(*line.position + np.outer([-far, CORE * spacing], line.heading))
        for line in dislocations
    ]
    return SpecimenGeometry(
        replace(problem, specimen=specimen, planes=[*problem.planes, *behind]), spacing
    )


def _tips(problem: Problem[Any]) -> Floats:
    tips = [load.tip for load in problem.loads if isinstance(load, KField)]
    return np.unique(np.reshape(tips, (-1, 2)).astype(float), axis=0)


@dataclass(frozen=True)
class CrystalMesh:
    """The sizes of the quadratic elements."""

    #: On the planes and at dislocations, in spacings.
    element_size: float = 0.5
    #: Far from everything, as a share of the specimen's width.
    max_element: float = 0.2

    def layout(self, geometry: SpecimenGeometry, dislocations: Sequence[Volterra]) -> Layout:
        spacing, fine = geometry.spacing, self.element_size * geometry.spacing
        largest = max(self.max_element * geometry.width, spacing)
        planes = geometry.cuts[: len(geometry.cuts) - len(dislocations)]
        cores = np.reshape([line.position for line in dislocations], (-1, 2))
        hollows = re_entrant_corners(geometry.solid, least=1e-3)
        sizes = [
            *(Refinement(piece, fine) for plane in planes for piece in geometry.ligaments(plane)),
            Refinement(cores, fine, CORE * spacing),
            Refinement(_tips(geometry.problem), _AT_THE_TIP * spacing),
            Refinement(hollows, max(spacing, _AT_HOLES * largest)),
        ]
        for indenter in (load for load in geometry.problem.loads if isinstance(load, Indenter)):
            size, reach = np.multiply(_UNDER_A_PUNCH, indenter.radius)
            touch = first_touch(indenter, geometry.solid)
            sizes.append(Refinement(touch[None], max(size, spacing / 2), reach))
        return geometry.layout(largest, corner_size=spacing, refinements=sizes, growth=_GROWTH)

    def memory(self, problem: Problem[Any], spacing: float) -> float:
        """Estimated peak bytes: the bulk, and four copies of the planes' dense matrix."""
        solid = problem.specimen.geometry(spacing)
        lines = shapely.MultiLineString([plane.ends for plane in problem.planes])
        gaps = 6 * lines.intersection(solid).length / (self.element_size * spacing)
        elements = 2.3 * solid.length**2 / (4 * solid.area * self.max_element**2)
        return 5e8 + 2e4 * (elements + 3 * gaps) + 4 * 8 * gaps**2
