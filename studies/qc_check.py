"""What a Quasicontinuum can tell from its own solution about whether its mesh will do."""

import numpy as np

from atomistic.statics import Statics
from qc.adaptive import AdaptiveQuasiCrystal
from qc.bands import blocked
from qc.crystal import QuasiCrystal
from solvers.arrays import State
from solvers.findings import Finding
from solvers.runtime import MPI
from solvers.self_check import FirstExcess

#: An error in strain of the size of the loads at which dislocations cross or turn back.
LARGE_INDICATOR = 0.015
#: The share of the elastic energy that may be due to the mesh.
LARGE_ENERGY_ERROR = 0.03

_SIGNS = {
    "defect": "a dislocation runs into the edge of the resolved region",
    "indicator": f"the error in strain of an element passes {LARGE_INDICATOR}",
    "stiffness": f"the mesh adds more than {LARGE_ENERGY_ERROR:.0%} to the energy, most of it",
}


class MeshCheck:
    """The first load at which each sign of a poor mesh showed. All atoms show none."""

    def __init__(self, statics: Statics, onset: str, unit: float) -> None:
        self._statics, self._onset, self._unit = statics, onset, unit
        self._first = {sign: FirstExcess() for sign in _SIGNS}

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
            self._first[sign].check(ratio, points / self._unit, load, MPI.COMM_SELF)

    @property
    def findings(self) -> list[Finding]:
        instead = "full" if isinstance(self._statics, AdaptiveQuasiCrystal) else "qc-zz"
        return [
            finding
            for sign, what in _SIGNS.items()
            for finding in self._first[sign].findings(what, self._onset, instead)
        ]

    def snapshot(self) -> State:
        return {f"first_{sign}": first.record for sign, first in self._first.items()}

    def restore(self, state: State) -> None:
        for sign, first in self._first.items():
            first.record = state[f"first_{sign}"]
