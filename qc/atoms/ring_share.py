"""How much the ring's elements count in the energy V that the minimiser gets.

They stand in for the bonds that the cut takes from the ring's atoms. The share changes only the way
to equilibrium. But if V has less than half of the true stiffness at some node, each renewal of the
dead load overshoots further than the last. So a share with which that happens is raised.
"""

from math import factorial

import numpy as np

from qc.atoms.layout import Layout
from solvers.arrays import Floats

#: The share at first: in a close packing, and in an open crystal, where a node of the ring may move
#: hardly any bond.
CLOSE_PACKED, OPEN = 0.25, 0.6
#: It goes half the way to 1 if so many renewals in a row have each reversed the forces on the
#: elements, and have left them at least at this share of their size.
REVERSALS, OVERSHOOT = 3, 0.8


class RingShare:
    """Of one layout."""

    def __init__(self, layout: Layout) -> None:
        crystal, d = layout.body.crystal, layout.mesh.dimension
        self._share = OPEN if crystal.neighbour_radius > 1.2 * crystal.spacing else CLOSE_PACKED
        # Those that an edge has cut count fully, since they may hold no atom at all.
        whole = layout.mesh.measures > 0.8 * layout.body.geometry.cell**d / factorial(d)
        self._reduced, self._rows = layout.ring & whole, np.flatnonzero(~layout.atomic)
        self._forces, self._reversals = np.zeros((len(self._rows), 3)), 0

    @property
    def of_simplices(self) -> Floats:
        """1 for those outside the ring."""
        return np.where(self._reduced, self._share, 1.0)

    def adapt(self, forces: Floats) -> bool:
        """To the true forces (rows, 3) of a renewal. Whether the share has changed."""
        before, self._forces = self._forces, forces[self._rows]
        reversed_ = np.vdot(self._forces, before) < -OVERSHOOT * np.vdot(before, before)
        self._reversals = self._reversals + 1 if reversed_ else 0
        if self._reversals < REVERSALS:
            return False
        self._share, self._reversals = (1 + self._share) / 2, 0
        return True
