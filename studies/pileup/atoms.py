"""The three atomistic models of the pile-up: full, qc-fix and qc-zz."""

from collections.abc import Callable
from functools import partial
from math import ceil

import numpy as np

from atomistic.crystal import Bicrystal
from atomistic.defects import local_disregistry
from atomistic.statics import Statics
from qc.adaptive import LOOKOUT, AdaptiveQuasiCrystal
from qc.crystal import QuasiCrystal
from qc.discretisation import coarsest_tree
from qc.two_level import FullCrystal
from solvers import parallel
from solvers.arrays import Floats, State
from solvers.minimise import Limits
from solvers.runtime import Comm
from studies.pileup.case import PileupCase
from studies.pileup.potential import pair_potential
from studies.pileup.qc_check import MeshCheck
from studies.pileup.shear import unit_shear
from studies.study import Fields, Finding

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
    limits = Limits(case.solver.tolerance, case.solver.max_iterations, spacing / 4)
    coarsest = coarsest_tree(crystal, case.qc.max_element * crystal.rows)
    if name == "full":
        return FullCrystal(crystal, coarsest, loading, limits, comm)
    columns, rows, resolved = crystal.columns, crystal.rows, case.qc.resolved_rows
    reach = ceil(case.source.half_width) + LOOKOUT + 4 if name == "qc-zz" else columns // 2
    i = np.arange(columns // 2 - reach, columns // 2 + reach).clip(0, columns - 1)
    j = np.arange(rows // 2 - resolved, rows // 2 + resolved - 1).clip(0, rows - 1)
    tree = coarsest.refined(crystal.grid.number(i, j[:, None]).ravel())
    if name == "qc-zz":
        return AdaptiveQuasiCrystal(crystal, tree, case.qc.threshold, loading, limits, comm)
    return QuasiCrystal(crystal, tree, loading, limits, comm)


class AtomicModel:
    """A `PileupModel` over atoms, all of them or a Quasicontinuum's."""

    def __init__(self, statics: Statics) -> None:
        self.statics, self._grid = statics, statics.crystal.grid
        self._check = MeshCheck(statics)

    @property
    def dofs(self) -> int:
        return self.statics.dofs

    def shear_to(self, shear: float) -> None:
        self.statics.set_load(shear)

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
        shell = grid.neighbours(sites[1:-1], 1.2 * grid.spacing[0])[:, [1, 3]]
        trios = np.column_stack([sites[1:-1], shell])
        moved = self.statics.displacement(trios.ravel()).reshape(*trios.shape, -1)
        jump = np.pad(moved[:, 0] - moved[:, 1:].mean(axis=1), ((1, 1), (0, 0)))
        return grid.positions(sites)[:, 0], jump

    def displacement(self, points: Floats) -> Floats:
        return self.statics.displacement(self._grid.nearest(points))

    def stray_dislocations(self) -> Floats:
        cores, _ = self.statics.dislocations()
        return cores[abs(cores[:, 1]) > CORE_RADIUS * self._grid.spacing[0]]

    def fields(self) -> Fields:
        statics, grid = self.statics, self._grid
        if isinstance(statics, QuasiCrystal):
            mine = parallel.share(len(statics.mesh.triangles), statics.comm)
            triangles = statics.mesh.triangles[mine]
            sites, cells = np.unique(statics.mesh.nodes[triangles], return_inverse=True)
            cell_data = {"zz_indicator": statics.indicator()[mine]}
        else:
            sites = statics.functional.block_sites
            cells, cell_data = np.arange(len(sites))[:, None], {}
        displacement = statics.displacement_field()
        point_data = {
            "displacement": displacement(sites),
            "phase": statics.crystal.phases(sites),
            "lld": local_disregistry(grid, sites, displacement) / grid.spacing[0],
        }
        return Fields(grid.positions(sites), cells, point_data, cell_data)

    def check(self, shear: float) -> None:
        self._check.look(shear)

    @property
    def findings(self) -> list[Finding]:
        return self._check.findings

    def snapshot(self) -> State:
        return self.statics.snapshot() | self._check.snapshot()

    def restore(self, state: State) -> None:
        self.statics.restore(state)
        self._check.restore(state)
