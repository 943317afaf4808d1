"""Any model of a crystal in the load loop, as the runner sees it: rows, records and files."""

from dataclasses import asdict
from typing import Any

import numpy as np

from atomistic.exports import extended_xyz, lammps_data
from atomistic.load_loop import LoadLoop
from atomistic.model import CrystalModel
from atomistic.polycrystal import Polycrystal
from solvers.arrays import State
from solvers.fields import Fields
from specimen.defects import Defects
from studies.crystal.case import CrystalCase
from studies.runner.study import Step


class CrystalSimulation:
    """A model may have `criteria`, a dictionary of further keys for its summary."""

    def __init__(self, case: CrystalCase, crystal: Polycrystal, model: CrystalModel) -> None:
        self._crystal, self._model, self._stops = crystal, model, case.loading.stop_at_event
        self._loop = LoadLoop(model, crystal.problem.path, case.loading.event_resolution)

    @property
    def finished(self) -> bool:
        return self._loop.finished or (self._stops and self._loop.event is not None)

    def advance(self) -> Step:
        model, reading = self._model, self._loop.advance()
        defects = model.defects()
        row = {
            "dofs": model.dofs,
            "load": reading.load,
            "force": reading.force,
            "energy": reading.energy,
            "dislocations": len(defects.positions),
            "stacking_fault": float(defects.faults),
        }
        for probe in self._crystal.problem.probes:
            row |= probe.read(model.displacement(probe.points))
        files = {}
        names = ["event"] * reading.eventful + ["final"] * self.finished
        if names and (atoms := model.atoms()) is not None:
            texts = {"extxyz": extended_xyz(atoms), "data": lammps_data(atoms)}
            files = {f"{name}.{ending}": text for name in names for ending, text in texts.items()}
        return Step(
            row=row,
            load=f"load {reading.load:g}",
            records={
                "dislocations": self._dislocations(defects),
                "crack_tips": dict(zip("xyz", defects.tips.T, strict=True)),
            },
            files=files,
            landmark=reading.eventful,
            done=1.0 if self.finished else self._loop.done,
        )

    def summary(self) -> dict[str, Any]:
        event = self._loop.event
        return {
            "sites": self._crystal.count,
            "peak_force": self._loop.peak_force,
            "event": event.kind if event else "none",
            "first_event_load": event and float(event.load),
            "event_bracket": event and [float(event.before), float(event.after)],
            "event_step": event and event.step,
            **getattr(self._model, "criteria", {}),
            "warnings": [asdict(finding) for finding in self._model.findings],
        }

    def fields(self) -> Fields:
        return self._model.fields()

    def snapshot(self) -> State:
        return self._loop.snapshot()

    def restore(self, state: State) -> None:
        self._loop.restore(state)

    def _dislocations(self, defects: Defects) -> dict[str, np.ndarray]:
        """Burgers vectors in A, and as indices u, v, w of the grain that each is in."""
        crystal, indices = self._crystal, np.zeros_like(defects.burgers)
        grains = crystal.grain_at(defects.positions[:, : crystal.dimension])
        for number, grain in enumerate(crystal.grains):
            indices[grains == number] = grain.indices(defects.burgers[grains == number])
        columns = np.hstack([defects.positions, defects.burgers, indices]).round(6) + 0.0
        names = ("x", "y", "z", "b_x", "b_y", "b_z", "b_u", "b_v", "b_w")
        return dict(zip(names, columns.T, strict=True))
