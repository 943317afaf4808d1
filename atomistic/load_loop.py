"""The one loop that takes every model of a crystal along its load path."""

from typing import NamedTuple

import numpy as np

from atomistic.model import CrystalModel
from solvers.arrays import State
from solvers.errors import SolveError
from specimen.defects import EVENTS
from specimen.path import LoadPath

#: The step in which the first event happens is halved at least and at most so many times.
FEWEST_HALVINGS, MOST_HALVINGS = 2, 10


class Event(NamedTuple):
    """The first event happens between the loads `before` and `after`."""

    kind: str
    before: float
    after: float
    #: The largest force of the states that were accepted on the way to `before`, in this step.
    force: float
    #: The step that has passed it.
    step: int

    @property
    def load(self) -> float:
        return (self.before + self.after) / 2


class Reading(NamedTuple):
    """Of an accepted step. The energy is above that of step 0."""

    load: float
    force: float
    energy: float
    #: Whether the first event happened in this step.
    eventful: bool


class LoadLoop:
    """Steps a model, and brackets its first event to `resolution`, a share of the load.

    The search leaves no trace on the path: the steps are those that there would be without it.
    With no path there is one step, at no load.
    """

    def __init__(
        self, model: CrystalModel, path: LoadPath | None, resolution: float = 0.005
    ) -> None:
        self.model, self._resolution = model, resolution
        self._loads = np.zeros(1) if path is None else path.factors
        self.steps_done = 0
        self.event: Event | None = None
        #: The force of the largest size so far, those just before the event included.
        self.peak_force = 0.0
        self._first_energy = self._last_force = 0.0

    @property
    def finished(self) -> bool:
        return self.steps_done >= len(self._loads)

    @property
    def done(self) -> float:
        """The share of the steps that have been taken."""
        return self.steps_done / len(self._loads)

    def advance(self) -> Reading:
        """Take one step, or raise `SolveError`. The first gives the state at the path's start."""
        model, load = self.model, float(f"{self._loads[self.steps_done]:.12g}")
        self._trial(load)
        event = None
        if self.steps_done and self.event is None and (kind := model.event()) != "none":
            reached = model.snapshot()
            event = self._bracket(
                Event(
                    kind, self._loads[self.steps_done - 1], load, self._last_force, self.steps_done
                )
            )
            model.restore(reached)
        else:
            model.commit()
        model.check(load)
        energy, force = model.energy(), model.force()

        # Nothing is recorded before the whole step has succeeded.
        if self.steps_done == 0:
            self._first_energy = energy
        self.steps_done, self._last_force = self.steps_done + 1, force
        self.event = self.event or event
        self.peak_force = max(self.peak_force, force, event.force if event else 0.0, key=abs)
        return Reading(load, force, energy - self._first_energy, event is not None)

    def snapshot(self) -> State:
        """With that of the model."""
        event = [EVENTS.index(self.event.kind), *self.event[1:]] if self.event else []
        counts = [self.steps_done, self.peak_force, self._first_energy, self._last_force]
        return self.model.snapshot() | {"loop": np.array(counts), "event": np.array(event)}

    def restore(self, state: State) -> None:
        self.model.restore(state)
        done, self.peak_force, self._first_energy, self._last_force = state["loop"].tolist()
        self.steps_done, event = int(done), state["event"].tolist()
        self.event = (
            Event(EVENTS[int(event[0])], event[1], event[2], event[3], int(event[4]))
            if event
            else None
        )

    def _bracket(self, event: Event) -> Event:
        """By bisection. The kind is that nearest to the onset, since one event may bring others."""
        model = self.model
        model.revert()
        for halvings in range(MOST_HALVINGS):
            narrow = abs(event.after - event.before) <= self._resolution * abs(event.load)
            if narrow and halvings >= FEWEST_HALVINGS:
                break
            self._trial(event.load, stop_at_event=True)
            if (kind := model.event()) == "none":
                model.commit()
                force = max(event.force, model.force(), key=abs)
                event = event._replace(before=event.load, force=force)
            else:
                model.revert()
                event = event._replace(kind=kind, after=event.load)
        return event

    def _trial(self, load: float, *, stop_at_event: bool = False) -> None:
        try:
            self.model.trial(float(load), stop_at_event=stop_at_event)
        except SolveError as error:
            raise SolveError(f"at a load of {load:g}, {error}") from error
