"""What the Quasicontinuum of a crystal can tell from its own solution about whether to trust it."""

import numpy as np

from qc.atoms.criteria import Assessment
from qc.atoms.statics import AdaptiveStatics
from qc.atoms.strains import green_strain
from qc.checks import LARGE_ENERGY_ERROR, LARGE_INDICATOR, MESH_SIGNS, Signs
from solvers.arrays import Floats
from solvers.findings import Finding
from specimen.defects import Defects

#: The share by which the fitted energy of an element may miss the potential's, and in how many of
#: the most strained ones that is tested.
LARGE_MISFIT, TESTED = 0.03, 8
#: The share of the load's force on a dislocation that the mesh's may be.
LARGE_PULL = 0.1

_SIGNS = MESH_SIGNS | {
    "law": f"the energy of an element is more than {LARGE_MISFIT:.0%} from the potential's",
    "pull": "the mesh pushes a dislocation with more than "
    f"{LARGE_PULL:.0%} of the force that moves it",
}


class SelfChecks(Signs):
    """None of these shows on a mesh of the default accuracy, unless the case is a delicate one."""

    def __init__(self, statics: AdaptiveStatics) -> None:
        super().__init__(_SIGNS)
        self._statics = statics

    def look(self, load: float, defects: Defects | None) -> None:
        """Examine an accepted state, and the pull on these `defects`, which the load drives."""
        found = self._statics.assessment()
        elements = np.flatnonzero(found.is_element)
        centres = self._statics.layout.mesh.centroids[found.examined]
        if not len(elements):
            return
        self.note("indicator", found.errors[elements] / LARGE_INDICATOR, centres[elements], load)
        worst = found.error_energies.argmax(keepdims=True)
        share = found.error_energies.sum(keepdims=True) / found.least_energy(LARGE_ENERGY_ERROR)
        self.note("stiffness", share / LARGE_ENERGY_ERROR, centres[worst], load)
        strained = elements[np.argsort(-found.strains[elements].max(axis=1))[:TESTED]]
        self.note("law", self._misfits(found, strained) / LARGE_MISFIT, centres[strained], load)
        if load and defects is not None and len(defects.positions) and centres.shape[1] == 2:
            pulls = self._pulls(found, defects, load) / LARGE_PULL
            self.note("pull", pulls, defects.positions, load)

    @property
    def findings(self) -> list[Finding]:
        return self.worded("a load of {:g}", "full")

    def _misfits(self, found: Assessment, rows: np.ndarray) -> Floats:
        """Of the elastic energy, at the most strained corner of these simplices."""
        gradients = found.gradients[rows, found.strains[rows].argmax(axis=1)]
        grains, misfits = self._statics.layout.grains[found.examined[rows]], np.zeros(len(rows))
        for grain, law in enumerate(self._statics.body.laws):
            own = grains == grain
            strains = green_strain(gradients[own])
            # A strain too small to matter would be judged by round-off.
            least = np.trace(law.stiffness) * 1e-6
            scale = np.vecdot(strains, strains @ law.stiffness).clip(least) / 2
            misfits[own] = abs(law(strains)[0] - law.exact(gradients[own])) / scale
        return misfits

    def _pulls(self, found: Assessment, defects: Defects, load: float) -> Floats:
        """The mesh's force on each dislocation, over about that of the load, mu b e.

        An element adds mu eta^2 V / 2 to the energy, which falls with distance as r^-4.
        """
        layout = self._statics.layout
        arms = defects.positions[:, None, :2] - layout.mesh.centroids[found.examined]
        pulls = 2 * np.einsum(
            "k,nki->ni", found.error_energies, arms / (arms**2).sum(-1)[..., None]
        )
        # The rate includes the dislocations' own motion, which is no load.
        far_field = self._statics.state.coupling.far_field
        rate = far_field if far_field.any() else self._statics.rate
        applied = Assessment(layout, self._statics.accuracy, load * rate, found.broken)
        strain = np.sqrt(applied.elastic_energy / layout.mesh.measures[found.examined].sum())
        driving = np.linalg.norm(defects.burgers, axis=1) * strain
        return np.linalg.norm(pulls, axis=1) / driving.clip(1e-12)
