"""What the atomistic models of all studies write, check and keep in the same way."""

from collections.abc import Callable

import numpy as np

from atomistic.statics import Statics
from qc.crystal import QuasiCrystal
from qc.glide_plane import MeshCheck
from solvers import parallel
from solvers.arrays import Floats, Ints, State
from solvers.fields import Fields
from solvers.findings import Finding


class AtomicBase:
    """All atoms or a Quasicontinuum. Findings word a load by `onset`, and measure in `unit`."""

    def __init__(self, statics: Statics, onset: str, unit: float) -> None:
        self.statics, self._check = statics, MeshCheck(statics, onset, unit)

    @property
    def dofs(self) -> int:
        return self.statics.dofs

    def check(self, load: float) -> None:
        self._check.look(load)

    @property
    def findings(self) -> list[Finding]:
        return self._check.findings

    def fields(self) -> Fields:
        """Atoms as points, or the mesh as triangles."""
        statics = self.statics
        if isinstance(statics, QuasiCrystal):
            mine = parallel.share(len(statics.mesh.simplices), statics.comm)
            triangles = statics.mesh.simplices[mine]
            sites, cells = np.unique(statics.mesh.nodes[triangles], return_inverse=True)
            cell_data = {"zz_indicator": statics.indicator()[mine]}
        else:
            sites = statics.functional.block_sites
            cells, cell_data = np.arange(len(sites))[:, None], {}
        point_data = self._point_data(sites, statics.displacement_field())
        return Fields(statics.crystal.grid.positions(sites), cells, point_data, cell_data)

    def snapshot(self) -> State:
        return self.statics.snapshot() | self._check.snapshot()

    def restore(self, state: State) -> None:
        self.statics.restore(state)
        self._check.restore(state)

    def _point_data(
        self, sites: Ints, displacement: Callable[[Ints], Floats]
    ) -> dict[str, np.ndarray]:
        return {"displacement": displacement(sites)}
