"""The models of a crystal in a box whose middle is a glide plane: first meshes and checks."""

from dataclasses import dataclass, replace

import numpy as np

from atomistic.crystal import GridCrystal
from atomistic.energy import Field
from atomistic.statics import Statics
from qc.adaptive import AdaptiveQuasiCrystal
from qc.bands import LOOK_AHEAD, blocked
from qc.checks import LARGE_ENERGY_ERROR, LARGE_INDICATOR, MESH_SIGNS, Signs
from qc.crystal import QuasiCrystal
from qc.discretisation import coarsest_tree
from qc.tree import Tree
from qc.two_level import FullCrystal
from solvers.arrays import Ints
from solvers.findings import Finding
from solvers.minimise import Limits
from solvers.runtime import Comm


@dataclass(frozen=True)
class GlidePlaneModels:
    """Each method gives one, unloaded. Lengths are in columns, and `rows` lie on either side."""

    crystal: GridCrystal
    loading: Field
    limits: Limits
    comm: Comm
    #: The largest element, as a share of the height, and the order of the interpolation.
    max_element: float
    order: int

    def every_atom(self) -> FullCrystal:
        return FullCrystal(self.crystal, self._coarsest(), self.loading, self.limits, self.comm)

    def fixed_band(self, rows: int, pinned: int) -> QuasiCrystal:
        """Resolved along the whole plane. Beyond `pinned` no core is held by the lattice."""
        middle, columns = self.crystal.grid.middle, self.crystal.columns
        resolved = middle(columns, rows)
        if self.order == 2:
            # Fewer rows would lower the Peierls barrier.
            thin = middle(columns, max(rows // 2, 3))
            resolved = np.append(middle(min(pinned, columns), rows), thin)
        # A straight band lets quadratic elements coarsen fastest: see `Tree.unbalanced`.
        tree = self._coarsest((2, 8)).refined(resolved)
        return QuasiCrystal(self.crystal, tree, self.order, self.loading, self.limits, self.comm)

    def around_source(self, half_width: int, rows: int, threshold: float) -> AdaptiveQuasiCrystal:
        """Adaptive, from a source of dipoles in the middle."""
        middle = self.crystal.grid.middle
        # A trial dipole that fails must not have asked for a longer band.
        resolved = np.append(middle(half_width + 4, rows), middle(half_width + LOOK_AHEAD + 4, 3))
        return self._adaptive(self._coarsest((2,)), resolved, threshold)

    def around_core(self, half_width: int, rows: int, threshold: float) -> AdaptiveQuasiCrystal:
        """Adaptive, from one dislocation in the middle."""
        resolved = self.crystal.grid.middle(half_width, rows)
        return self._adaptive(self._coarsest(), resolved, threshold)

    def _coarsest(self, unbalanced: tuple[int, ...] = ()) -> Tree:
        tree = coarsest_tree(self.crystal, self.max_element * self.crystal.rows)
        return replace(tree, unbalanced=unbalanced if self.order == 2 else ())

    def _adaptive(self, coarsest: Tree, resolved: Ints, threshold: float) -> AdaptiveQuasiCrystal:
        tree, loading = coarsest.refined(resolved), self.loading
        return AdaptiveQuasiCrystal(
            self.crystal, tree, self.order, threshold, loading, self.limits, self.comm
        )


class MeshCheck(Signs):
    """The first load at which each sign of a poor mesh showed. All atoms show none."""

    def __init__(self, statics: Statics, onset: str, unit: float) -> None:
        stuck = {"defect": "a dislocation runs into the edge of the resolved region"}
        super().__init__(stuck | MESH_SIGNS)
        self._statics, self._onset, self._unit = statics, onset, unit

    def look(self, load: float) -> None:
        """Examine an accepted state. Collective."""
        model = self._statics
        if not isinstance(model, QuasiCrystal) or load == 0:
            return
        mesh = model.mesh
        errors = model.indicator()
        worst = [errors.argmax()], [(mesh.volumes * errors**2).argmax()]
        centres = [mesh.grid.positions(mesh.nodes[mesh.simplices[at]]).mean(axis=1) for at in worst]
        stuck, _ = blocked(model.tree, model.dislocations())
        ratios = {
            "defect": (np.full(len(stuck), np.inf), stuck),
            "indicator": (errors[worst[0]] / LARGE_INDICATOR, centres[0]),
            "stiffness": (np.array([model.energy_error(errors) / LARGE_ENERGY_ERROR]), centres[1]),
        }
        for sign, (ratio, points) in ratios.items():
            self.note(sign, ratio, points / self._unit, load)

    @property
    def findings(self) -> list[Finding]:
        adaptive = isinstance(self._statics, AdaptiveQuasiCrystal)
        return self.worded(self._onset, "full" if adaptive else "qc-zz")
