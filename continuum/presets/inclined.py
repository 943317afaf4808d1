"""The crystal's other two glide planes, at 60 degrees to the main one, at the phase boundaries.

fe-pn-multi has them, and fe-pn checks whether it should. Lengths are in r_m.
"""

from collections.abc import Callable, Mapping

import numpy as np

from continuum.lines import Line
from continuum.misfit import Valley
from solvers.arrays import Floats

#: The distance between rows of atoms, in a0.
ROW_HEIGHT = np.sqrt(3) / 2
#: The length of a plane in a0: enough for a core to get as far as a reflection demands.
LENGTH = 13.0
#: Where the planes start, in a0 past a phase boundary, and their lengths. A real core can spread
#: wherever it is, so a single junction would be a trap that the crystal does not have. For the
#: same reason the planes fade out, and do not just stop.
JUNCTIONS = {-1: LENGTH, 0: LENGTH, 1: LENGTH, 2: 4.0, 3: 2.0, 4: 1.0}
#: Where fe-pn looks, in a0 along a plane. Any nearer, it would measure the core itself.
_CHECKED = np.array([1.5, 2.0, 3.0, 4.0])


def inclined_planes(
    boundary: float, spacing: float, junctions: Mapping[int, float] = JUNCTIONS
) -> list[Line]:
    """From each junction, one plane up and one down, both leaning back towards the source."""
    return [
        Line(
            (side * (boundary + spacing * past), 0.0),
            (
                side * (boundary + spacing * (past - length / 2)),
                way * spacing * length * ROW_HEIGHT,
            ),
        )
        for side in (-1, 1)
        for past, length in junctions.items()
        for way in (-1, 1)
    ]


class ResolvedShear:
    """The shear on the planes through the phase boundaries, over what they can carry."""

    def __init__(self, boundary: float, spacing: float, tensor: Floats, valley: Valley) -> None:
        planes = inclined_planes(boundary, spacing, {0: LENGTH})
        self.points = np.concatenate([plane.at(spacing * _CHECKED) for plane in planes])
        self._tangents = np.repeat([plane.tangent for plane in planes], len(_CHECKED), axis=0)
        self._spacing, self._tensor, self._valley = spacing, tensor, valley

    def ratios(self, displacement: Callable[[Floats], Floats]) -> Floats:
        """At `points`, from the strain over one spacing, which is what atoms would feel."""
        arms = np.multiply.outer([0.5, -0.5], self._spacing * np.eye(2))
        ends = displacement((self.points[:, None, None] + arms).reshape(-1, 2)).reshape(-1, 2, 2, 2)
        stress = np.einsum("iajb,nbj->nia", self._tensor, ends[:, 0] - ends[:, 1]) / self._spacing
        normals = self._tangents @ [[0, 1], [-1, 0]]
        traction = np.matvec(stress, normals)
        strength = self._valley.strength(np.vecdot(traction, normals))
        return np.abs(np.vecdot(traction, self._tangents)) / strength
