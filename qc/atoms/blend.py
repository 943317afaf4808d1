"""The energy that is reported: that of the sites passes into that of the elements across the ring.

    E = sum over atoms of w e_i + integral of (1 - w) W

w is the mesh's field that is 1 at the nodes of resolved cells and 0 at all others.
"""

from functools import cached_property

from qc.atoms.cluster import Cluster
from qc.atoms.elements import Elements
from qc.atoms.layout import Layout
from solvers.arrays import Floats, Mask

#: The largest displacement, in A, of a finite difference.
_NUDGE = 1e-3


class Blend:
    """Of one layout, whose sites are the `atoms`, for one period. Every method is collective."""

    def __init__(self, layout: Layout, elements: Elements, atoms: Cluster) -> None:
        self._layout, self._elements, self._atoms = layout, elements, atoms

    def energy(self, positions: Floats, completed: Floats) -> float:
        """With the sites at these positions, and these completed rows in the elements."""
        in_elements, _ = self._elements.evaluate(completed, 1 - self._elements.atomic_share)
        return float(self._atoms.energy(positions, self._atomic_shares) + in_elements)

    @cached_property
    def unloaded(self) -> float:
        """Each site counts from its relaxed state without load, so the zero is that of any mesh."""
        return float(self._atoms.energy(self._layout.reference, self._atomic_shares))

    def first_work(self, change: Floats, simplices: Mask) -> float:
        """The slope along a change of the rows, at no load, of what these elements add."""
        elements = self._elements
        shares = (1 - elements.atomic_share) * simplices[elements.simplices]
        step = _NUDGE / abs(change).max(initial=_NUDGE)
        ahead, behind = (elements.evaluate(s * change, shares)[0] for s in (step, -step))
        return (ahead - behind) / (2 * step)

    @cached_property
    def _atomic_shares(self) -> Floats:
        return (self._layout.phi @ (1.0 * self._layout.atomic)).clip(0, 1)
