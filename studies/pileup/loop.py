"""The load loop that all models of the pile-up share: shear, try a dipole, measure."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from atomistic.defects import local_disregistry
from atomistic.source import DipoleSource
from solvers import SolveError
from solvers.arrays import Floats, State
from solvers.fields import Fields
from specimen.grid import Grid
from studies.pileup.case import TRANSMISSION_DEPTH, PileupCase
from studies.pileup.model import PileupModel
from studies.runner.study import Step

EVENTS = ("none", "transmission", "reflection")

#: Half the width and height, in sites, of the window around the leading core that is kept.
CORE_WINDOW = 14, 10


class Pileup:
    """A `Simulation` of one model. `grid` holds the sites at which it is measured.

    Each step of the case is taken in `substeps`, of which only the last leaves a row.
    """

    def __init__(
        self, case: PileupCase, model: PileupModel, grid: Grid, poisson: float, substeps: int = 1
    ) -> None:
        self._case, self.model, self._grid = case, model, grid
        self._substeps, self._steps = substeps, substeps * case.loading.steps
        self._spacing = grid.spacing[0]
        self._steps_done = 0
        self._unloaded_energy = 0.0
        self._source = DipoleSource(
            model, grid, case.source.half_width, case.source.margin, poisson
        )
        self._nucleations: list[float] = []
        self._event, self._event_shear = "none", 0.0

    @property
    def finished(self) -> bool:
        return self._steps_done > self._steps or self._stops_at(self._event)

    def advance(self) -> Step:
        step = self._substep()
        while (self._steps_done - 1) % self._substeps and not self.finished:
            later = self._substep()
            step = replace(later, landmark=later.landmark or step.landmark)
        return step

    def summary(self) -> dict[str, Any]:
        return {
            "event": self._event,
            "transmission_stress": self._event_shear if self._event == "transmission" else None,
            "reflection_stress": self._event_shear if self._event == "reflection" else None,
            "nucleation_stresses": list(self._nucleations),
            "warnings": [asdict(finding) for finding in self.model.findings],
        }

    def fields(self) -> Fields:
        return self.model.fields()

    def snapshot(self) -> State:
        return self.model.snapshot() | {
            "steps_done": np.array(self._steps_done),
            "unloaded_energy": np.array(self._unloaded_energy),
            "too_weak": np.array(self._source.too_weak),
            "nucleations": np.array(self._nucleations),
            "event": np.array(EVENTS.index(self._event)),
            "event_shear": np.array(self._event_shear),
        }

    def restore(self, state: State) -> None:
        self.model.restore(state)
        self._steps_done = int(state["steps_done"])
        self._unloaded_energy = float(state["unloaded_energy"])
        self._source.too_weak = float(state["too_weak"])
        self._nucleations = state["nucleations"].tolist()
        self._event, self._event_shear = EVENTS[state["event"]], float(state["event_shear"])

    def _substep(self) -> Step:
        model, loading = self.model, self._case.loading
        shear = float(f"{loading.shear * self._steps_done / self._steps:.12g}")
        try:
            model.shear_to(shear)
            model.relax()
            dislocations = self._dislocations()
            nucleated = (
                shear > 0
                and not self._stops_at(self._event_of(dislocations))
                and self._source.emit(lambda: len(self._dislocations()) > len(dislocations))
            )
        except SolveError as error:
            raise SolveError(f"at tau/mu = {shear:g}, {error}") from error
        if nucleated:
            dislocations = self._dislocations()
        energy = model.energy()
        profiles = self._profiles(dislocations)
        model.check(shear)

        # Nothing is recorded before the whole step has succeeded.
        if self._steps_done == 0:
            self._unloaded_energy = energy
        self._steps_done += 1
        if nucleated:
            self._nucleations.append(shear)
        event = self._event_of(dislocations) if self._event == "none" else "none"
        if event != "none":
            self._event, self._event_shear = event, shear
        return Step(
            row={
                "dofs": model.dofs,
                "shear": shear,
                "energy": energy - self._unloaded_energy,
                "dislocations": len(dislocations),
            },
            load=f"tau/mu = {shear:.5f}",
            records={"dislocations": {"x": dislocations[:, 0], "y": dislocations[:, 1]}},
            profiles=profiles,
            landmark=nucleated or event != "none",
            done=1.0 if self.finished else (self._steps_done - 1) / self._steps,
        )

    def _stops_at(self, event: str) -> bool:
        return event != "none" and self._case.loading.stop_at_event

    def _dislocations(self) -> Floats:
        """(x, y)/a0 of all dislocations, those on the glide plane first."""
        x = self._source.on_plane()
        strays = self.model.stray_dislocations() / self._spacing
        return np.concatenate(
            [np.column_stack([x, np.zeros_like(x)]), strays[np.lexsort(strays.T)]]
        )

    def _event_of(self, dislocations: Floats) -> str:
        depth = abs(dislocations[:, 0]) - self._case.specimen.phase_boundary
        if (depth > TRANSMISSION_DEPTH).any():
            return "transmission"
        away = abs(dislocations[:, 1]) > min(TRANSMISSION_DEPTH, self._case.specimen.rows / 4)
        return "reflection" if ((depth < 0) & away).any() else "none"

    def _profiles(self, dislocations: Floats) -> dict[str, np.ndarray]:
        """The disregistry, and the atoms around the leading core on the right; all in a0."""
        grid, model, spacing = self._grid, self.model, self._spacing
        x, jump = model.disregistry()
        profiles = {"x": x / spacing, "disregistry": jump / spacing}
        if len(dislocations):
            core = dislocations[dislocations[:, 0].argmax()]
            i, j = map(int, grid.indices(grid.nearest(core * spacing)))
            across, up = CORE_WINDOW
            columns = np.arange(max(i - across, 0), min(i + across + 1, grid.columns))
            rows = np.arange(max(j - up, 0), min(j + up, grid.rows))
            sites = grid.number(columns, rows[:, None]).ravel()
            points = grid.positions(sites)
            lld = local_disregistry(grid, sites, lambda at: model.displacement(grid.positions(at)))
            profiles["core_atoms"] = (points + model.displacement(points)) / spacing
            profiles["core_lld"] = lld / spacing
        return profiles
