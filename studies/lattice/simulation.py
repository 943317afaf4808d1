"""An experiment on a lattice, as the runner steps it."""

from typing import Any

from lattice.experiment import Experiment
from solvers.arrays import State
from solvers.fields import Fields
from studies.runner.study import Step


class LatticeSimulation:
    """The `Simulation` of every model of the study."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.model, self._loop = experiment, experiment.model, experiment.loop

    @property
    def finished(self) -> bool:
        return self._loop.finished

    def advance(self) -> Step:
        row, loop = self.experiment.advance(), self._loop
        notable = loop.landmark or loop.finished
        profiles = {"crack": self.model.dissipation_map()} if notable else {}
        load = f"load {row['load']:.4g}, force {row['force']:.4g}"
        return Step(row, load, profiles=profiles, landmark=loop.landmark, done=loop.done)

    def summary(self) -> dict[str, Any]:
        return self.experiment.summary()

    def fields(self) -> Fields:
        return self.model.fields()

    def snapshot(self) -> State:
        return self._loop.snapshot()

    def restore(self, state: State) -> None:
        self._loop.restore(state)
