"""The three atomistic models of the pile-up: full, qc-fix and qc-zz."""

from collections.abc import Callable
from functools import partial
from math import ceil

import numpy as np

from atomistic.bicrystal import Bicrystal
from atomistic.defects import local_disregistry
from atomistic.statics import Statics, atomic_limits
from qc.glide_plane import GlidePlaneModels
from solvers.arrays import Floats, Ints
from solvers.runtime import Comm
from studies.atomic_models import AtomicBase
from studies.pileup.case import TRANSMISSION_DEPTH, PileupCase
from studies.pileup.potential import pair_potential
from studies.pileup.shear import unit_shear

#: A core that spreads onto an inclined plane stays within this many a0 of its own.
CORE_RADIUS = 4.0


def bicrystal(case: PileupCase, spacing: float) -> Bicrystal:
    """The case's crystal at its calibrated spacing."""
    specimen = case.specimen
    potential = pair_potential(case, (1.0, case.material.contrast), spacing)
    return Bicrystal(specimen.columns, specimen.rows, specimen.phase_boundary, spacing, potential)


def memory(case: PileupCase, name: str) -> float:
    """Estimated peak bytes: so many for each resolved atom, and in QC for the outline."""
    columns, rows, band = case.specimen.columns, case.specimen.rows, 2 * case.qc.resolved_rows
    resolved = {
        "full": columns * rows,
        "qc-fix": 3 * columns * band,
        "qc-zz": 20 * (case.source.half_width + band) * band,
    }[name]
    return 4e8 + 4e3 * min(resolved, columns * rows) + 4e3 * (columns + rows)


def build(case: PileupCase, name: str, crystal: Bicrystal, comm: Comm) -> Statics:
    """The unloaded crystal as the named model sees it."""
    spacing = crystal.spacing
    loading = partial(
        unit_shear, boundary=crystal.boundary * spacing, contrast=case.material.contrast
    )
    limits = atomic_limits(crystal, case.solver.tolerance, case.solver.max_iterations)
    models = GlidePlaneModels(crystal, loading, limits, comm, case.qc.max_element, case.qc.order)
    rows = case.qc.resolved_rows
    if name == "full":
        return models.every_atom()
    if name == "qc-fix":
        return models.fixed_band(rows, crystal.boundary + 2 * int(TRANSMISSION_DEPTH))
    return models.around_source(ceil(case.source.half_width), rows, case.qc.threshold)


class AtomicModel(AtomicBase):
    """A `PileupModel` over atoms, all of them or a Quasicontinuum's."""

    def __init__(self, statics: Statics) -> None:
        super().__init__(statics, "tau/mu = {:g}", statics.crystal.spacing)
        self._grid = statics.crystal.grid

    def shear_to(self, shear: float) -> None:
        self.statics.step_to(shear)

    def displace(self, field: Callable[[Floats, Floats], Floats]) -> None:
        self.statics.displace(field)

    def relax(self, abandon: Callable[[], bool] | None = None) -> bool:
        return self.statics.relax(abandon)

    def energy(self) -> float:
        return self.statics.energy()

    def disregistry(self) -> tuple[Floats, Floats]:
        """At each node next to the plane: the jump to the mean of the two atoms across it."""
        grid, nodes = self._grid, self.statics.functional.discretisation.nodes
        upper = grid.rows // 2
        ends = np.searchsorted(nodes, [(upper - 1) * grid.columns, (upper + 1) * grid.columns])
        columns = np.unique(nodes[slice(*ends)] % grid.columns)
        sites = grid.number(np.concatenate([[0], columns, [grid.columns - 1]]), upper)
        shell = grid.first_shell(sites[1:-1])[:, [1, 3]]
        trios = np.column_stack([sites[1:-1], shell])
        moved = self.statics.displacement(trios.ravel()).reshape(*trios.shape, -1)
        x, above, below = grid.positions(sites)[:, 0], moved[:, 0], moved[:, 1:].mean(axis=1)
        jump = above - below
        # The opening is to the atoms that have slid underneath, or a tilt would count as one.
        jump[:, 1] = above[:, 1] - np.interp(x[1:-1] + jump[:, 0], x[1:-1], below[:, 1])
        return x, np.pad(jump, ((1, 1), (0, 0)))

    def displacement(self, points: Floats) -> Floats:
        return self.statics.displacement(self._grid.nearest(points))

    def stray_dislocations(self) -> Floats:
        cores, _ = self.statics.dislocations()
        return cores[abs(cores[:, 1]) > CORE_RADIUS * self._grid.spacing[0]]

    def _point_data(
        self, sites: Ints, displacement: Callable[[Ints], Floats]
    ) -> dict[str, np.ndarray]:
        misfit = local_disregistry(self._grid, sites, displacement, self.statics.comm)
        return super()._point_data(sites, displacement) | {
            "phase": self.statics.crystal.phases(sites),
            "lld": misfit / self._grid.spacing[0],
        }
