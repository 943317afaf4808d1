"""The signs by which a Quasicontinuum of atoms tells that its mesh will not do."""

from collections.abc import Mapping

from solvers.arrays import Floats, State
from solvers.findings import Finding
from solvers.runtime import MPI
from solvers.self_check import FirstExcess

#: An error in strain of the size of the loads at which dislocations cross or turn back.
LARGE_INDICATOR = 0.015
#: The share of the elastic energy that may be due to the mesh.
LARGE_ENERGY_ERROR = 0.03

MESH_SIGNS = {
    "indicator": f"the error in strain of an element passes {LARGE_INDICATOR}",
    "stiffness": f"the mesh adds more than {LARGE_ENERGY_ERROR:.0%} to the energy, most of it",
}


class Signs:
    """The first load at which each of some named signs showed. All ranks must note the same."""

    def __init__(self, wordings: Mapping[str, str]) -> None:
        self._wordings, self._first = wordings, {sign: FirstExcess() for sign in wordings}

    def note(self, sign: str, ratios: Floats, points: Floats, load: float) -> None:
        """A sign shows at those of the points where its ratio is above one."""
        self._first[sign].check(ratios, points[:, :2], load, MPI.COMM_SELF)

    def worded(self, onset: str, instead: str) -> list[Finding]:
        """What has shown, with its load in the format `onset`, and a model to use `instead`."""
        return [
            finding
            for sign, what in self._wordings.items()
            for finding in self._first[sign].findings(what, onset, instead)
        ]

    def snapshot(self) -> State:
        return {f"first_{sign}": first.record for sign, first in self._first.items()}

    def restore(self, state: State) -> None:
        for sign, first in self._first.items():
            first.record = state[f"first_{sign}"]
