"""The load loop that all models of the pile-up share: shear, try a dipole, measure."""

from dataclasses import asdict, replace
from functools import partial
from math import pi
from typing import Any

import numpy as np

from atomistic.defects import crossings, local_disregistry
from atomistic.volterra import edge_dipole
from solvers import SolveError
from solvers.arrays import Floats, State
from solvers.fields import Fields
from specimen.grid import Grid
from studies.pileup.case import TRANSMISSION_DEPTH, PileupCase
from studies.pileup.model import PileupModel
from studies.runner.study import Step

EVENTS = ("none", "transmission", "reflection")

#: A trial dipole that has shrunk by this many a0 on each side is past saving: it has crossed
#: Peierls barriers inwards, and its pull only grows.
COLLAPSE = 2.5
#: Half the width and height, in sites, of the window around the leading core that is kept.
CORE_WINDOW = 14, 10


class Pileup:
    """A `Simulation` of one model. `grid` holds the sites at which it is measured.

    Each step of the case is taken in `substeps`, of which only the last leaves a row.
    """

    def __init__(
        self, case: PileupCase, model: PileupModel, grid: Grid, poisson: float, substeps: int = 1
    ) -> None:
        self._case, self._model, self._grid, self._poisson = case, model, grid, poisson
        self._substeps, self._steps = substeps, substeps * case.loading.steps
        self._spacing = grid.spacing[0]
        self._steps_done = 0
        self._unloaded_energy = 0.0
        #: The highest stress at the source that has failed to hold a trial dipole open.
        self._too_weak = 0.0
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
            "warnings": [asdict(finding) for finding in self._model.findings],
        }

    def fields(self) -> Fields:
        return self._model.fields()

    def snapshot(self) -> State:
        return self._model.snapshot() | {
            "steps_done": np.array(self._steps_done),
            "unloaded_energy": np.array(self._unloaded_energy),
            "too_weak": np.array(self._too_weak),
            "nucleations": np.array(self._nucleations),
            "event": np.array(EVENTS.index(self._event)),
            "event_shear": np.array(self._event_shear),
        }

    def restore(self, state: State) -> None:
        self._model.restore(state)
        self._steps_done = int(state["steps_done"])
        self._unloaded_energy = float(state["unloaded_energy"])
        self._too_weak = float(state["too_weak"])
        self._nucleations = state["nucleations"].tolist()
        self._event, self._event_shear = EVENTS[state["event"]], float(state["event_shear"])

    def _substep(self) -> Step:
        model, loading = self._model, self._case.loading
        shear = float(f"{loading.shear * self._steps_done / self._steps:.12g}")
        try:
            model.shear_to(shear)
            model.relax()
            dislocations = self._dislocations()
            nucleated = (
                shear > 0
                and not self._stops_at(self._event_of(dislocations))
                and self._try_dipole(len(dislocations))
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

    def _on_plane(self) -> Floats:
        """x/a0 of the dislocations on the glide plane."""
        x, jump = self._model.disregistry()
        return crossings(x / self._spacing, jump[:, 0] / self._spacing)

    def _dislocations(self) -> Floats:
        """(x, y)/a0 of all dislocations, those on the glide plane first."""
        x = self._on_plane()
        strays = self._model.stray_dislocations() / self._spacing
        return np.concatenate(
            [np.column_stack([x, np.zeros_like(x)]), strays[np.lexsort(strays.T)]]
        )

    def _event_of(self, dislocations: Floats) -> str:
        depth = abs(dislocations[:, 0]) - self._case.specimen.phase_boundary
        if (depth > TRANSMISSION_DEPTH).any():
            return "transmission"
        away = abs(dislocations[:, 1]) > min(TRANSMISSION_DEPTH, self._case.specimen.rows / 4)
        return "reflection" if ((depth < 0) & away).any() else "none"

    def _try_dipole(self, count: int) -> bool:
        """Put a dipole at the source, and keep it if it adds to the `count` dislocations."""
        model, source = self._model, self._case.source
        pull = 1 / (4 * pi * (1 - self._poisson) * source.half_width)
        stress = self._shear_at_source()
        if stress < max(pull - source.margin, self._too_weak - source.margin / 10):
            return False
        before, on_plane = model.snapshot(), self._on_plane()
        inner = source.half_width - COLLAPSE
        already_inside = (abs(on_plane) < inner).sum()

        def collapsing() -> bool:
            x = self._on_plane()
            return bool((abs(x) < inner).sum() >= already_inside + 2)

        width, burgers = source.half_width * self._spacing, self._spacing
        model.displace(
            partial(edge_dipole, half_width=width, burgers=burgers, poisson=self._poisson)
        )
        if model.relax(collapsing) and len(self._dislocations()) > count:
            return True
        model.restore(before)
        self._too_weak = max(self._too_weak, stress)
        return False

    def _shear_at_source(self) -> float:
        """tau/mu_A at the origin: the shear strain of planes fitted above and below it."""
        grid = self._grid
        i, j = np.mgrid[-3:3, -3:3].reshape(2, -1)
        points = grid.positions(grid.number(grid.columns // 2 + i, grid.rows // 2 + j))
        # Each side has a translation of its own: the slip between them is no strain.
        design = np.column_stack([points, j < 0, j >= 0])
        gradient = np.linalg.lstsq(design, self._model.displacement(points))[0]
        return float(gradient[0, 1] + gradient[1, 0])

    def _profiles(self, dislocations: Floats) -> dict[str, np.ndarray]:
        """The disregistry, and the atoms around the leading core on the right; all in a0."""
        grid, model, spacing = self._grid, self._model, self._spacing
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
