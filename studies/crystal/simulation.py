"""Any model of a crystal in the load loop, as the runner sees it: rows, records and files."""

from typing import Any

import numpy as np
from ase import Atoms

from atomistic.exports import extended_xyz, lammps_data
from atomistic.full import FullModel
from atomistic.model import CrystalModel
from atomistic.polycrystal import Polycrystal
from solvers.arrays import State
from solvers.fields import Fields
from solvers.runtime import MPI, Comm
from specimen.defects import Defects
from studies.crystal.case import CrystalCase
from studies.crystal.experiment import ModelOnPath
from studies.runner.study import Step


class CrystalSimulation:
    """The `Simulation` of every model of the study."""

    def __init__(self, case: CrystalCase, crystal: Polycrystal, model: CrystalModel) -> None:
        keys = case.loading
        self._experiment = ModelOnPath(crystal, model, keys.event_resolution, keys.stop_at_event)
        self._crystal, self._model, self._loop = crystal, model, self._experiment.loop

    @property
    def finished(self) -> bool:
        return self._experiment.finished

    def advance(self) -> Step:
        earlier = self._loop.event
        row = self._experiment.advance()
        eventful, defects = self._loop.event is not earlier, self._model.defects()
        model, files, joint_files = self._model, {}, {}
        names = ["event"] * eventful + ["final"] * self.finished
        if names and isinstance(model, FullModel):
            joint_files = _files(names, model.piece_of_atoms(), model.comm)
        elif names and (atoms := model.atoms()) is not None:
            files = _files(names, atoms, MPI.COMM_SELF)
        return Step(
            row=row,
            load=f"load {row['load']:g}",
            records={
                "dislocations": self._dislocations(defects),
                "crack_tips": dict(zip("xyz", defects.tips.T, strict=True)),
            },
            files=files,
            joint_files=joint_files,
            landmark=eventful,
            done=1.0 if self.finished else self._loop.done,
        )

    def summary(self) -> dict[str, Any]:
        return self._experiment.summary()

    def fields(self) -> Fields:
        return self._model.fields()

    def snapshot(self) -> State:
        return self._loop.snapshot()

    def restore(self, state: State) -> None:
        self._loop.restore(state)

    def _dislocations(self, defects: Defects) -> dict[str, np.ndarray]:
        """Burgers vectors in A, and in the indices of the grain that each is in.

        If any grain is hexagonal there is a fourth, t, which is NaN in the others.
        """
        crystal, indices = self._crystal, np.full((len(defects.burgers), 4), np.nan)
        grains = crystal.grain_at(defects.positions[:, : crystal.dimension])
        for number, grain in enumerate(crystal.grains):
            own = np.ix_(
                grains == number, [0, 1, 2, 3] if grain.unit_cell.is_hexagonal else [0, 1, 3]
            )
            indices[own] = grain.indices(defects.burgers[grains == number])
        columns = np.hstack([defects.positions, defects.burgers, indices]).round(6) + 0.0
        names = ("x", "y", "z", "b_x", "b_y", "b_z", "b_u", "b_v", "b_t", "b_w")
        found = dict(zip(names, columns.T, strict=True))
        if not any(grain.unit_cell.is_hexagonal for grain in crystal.grains):
            del found["b_t"]
        return found


def _files(names: list[str], atoms: Atoms, comm: Comm) -> dict[str, str]:
    texts = {"extxyz": extended_xyz(atoms, comm), "data": lammps_data(atoms, comm)}
    return {f"{name}.{ending}": text for name in names for ending, text in texts.items()}
