"""The work of a strain or a K-field on the surface of the rim that it holds, atom by atom.

That work is linear in the load, and in a small specimen it is most of the energy at first. The laws
of patches miss it by some percent on a stepped surface, most where the ring cuts across one. But
the held atoms move as they are told, so their share is measured once and takes the laws' place.
"""

import numpy as np

from qc.atoms.body import Body
from qc.atoms.layout import Layout
from solvers.arrays import Mask
from specimen.loads import KField, Strain

#: A specimen whose box has more atoms under its surface is left to the patches. They average out
#: there, and the surface hardly counts.
MOST_ATOMS = 30_000
#: The stress, as a share of the stiffness, under which the bulk does no work at first order.
_UNSTRESSED = 1e-5
#: The largest displacement, in A, of a finite difference.
_NUDGE = 1e-3


class Rim:
    """Without such a rim, or if it is too large or has no site energies, it has no sites."""

    def __init__(self, body: Body) -> None:
        geometry, crystal = body.geometry, body.crystal
        self._moving = np.array(
            [isinstance(item, Strain | KField) for item, _ in geometry.holders], dtype=bool
        )
        #: The held sites that feel the surface, and the slope of each one's energy by the load.
        self._sites, self._slopes = geometry.permanent[:0], np.empty(0)
        if not (self._moving.any() and _affordable(body)):
            return
        grid, shape = geometry.grid, geometry.body
        depth = geometry.reach + 2 * geometry.cell
        sites = geometry.sites_in(grid.cells_near(lambda x: abs(shape.distance(x)), depth))[0]
        points = crystal.positions(sites)
        # The sites of a compound have stresses of opposite signs, which a sharp end would part.
        fading = ((-shape.distance(points) - geometry.reach / 2) / geometry.cell).clip(0, 1)
        counted = geometry.holding(points)[:, self._moving].any(axis=1) & (fading < 1)
        field, cluster = body.boundary.far_field(points), body.skin.cluster(sites)
        step, places = _NUDGE / abs(field).max(initial=_NUDGE), crystal.in_space(sites)
        ahead, behind = (cluster.evaluate(places + s * field)[0] for s in (step, -step))
        slopes = (1 + np.cos(np.pi * fading)) / 2 * (ahead - behind) / (2 * step)
        self._sites, self._slopes = sites[counted], slopes[counted]

    def simplices(self, layout: Layout) -> Mask:
        """Those whose surface it has measured."""
        return layout.holding[:, self._moving].any(axis=1) & (len(self._sites) > 0)

    def work(self, layout: Layout) -> float:
        """For a unit of load, with each site counted by the share that elements have in it."""
        atomic = (layout.of_sites(self._sites) @ (1.0 * layout.atomic)).clip(0, 1)
        return float((1 - atomic) @ self._slopes)


def _affordable(body: Body) -> bool:
    geometry = body.geometry
    sides = np.ptp(geometry.body.bounds, axis=0) / geometry.cell
    cells = 2 * (sides.prod() / sides).sum() * (geometry.reach / geometry.cell + 1)
    unstressed = all(
        abs(law.prestress).max() < _UNSTRESSED * law.stiffness.max() for law in body.laws
    )
    small = cells * geometry.atoms_in_cell <= MOST_ATOMS
    return bool(small and unstressed and body.crystal.potential.has_site_energies)
