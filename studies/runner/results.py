"""Stored results, as Python objects. Reading them needs neither MPI nor a solver."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from solvers.errors import InputError
from solvers.findings import Finding
from studies.drawing.plotting import MISSING, format_number, format_time
from studies.runner import catalogue
from studies.runner.inputs.validation import validate
from studies.runner.reporting import html, text
from studies.runner.reporting.display import Displayed
from studies.runner.reporting.verdict import Verdict, judge
from studies.runner.storage import documents, frames, layout, tables
from studies.runner.storage.model_folder import further_tables
from studies.runner.study import Comparison, Errors, Table, redirected

if TYPE_CHECKING:
    import pyvista


@dataclass(frozen=True)
class ModelResults:
    """The accepted steps of one model. A negative `step` counts from the last, as in a list."""

    name: str
    folder: Path
    #: This model's entry in summary.json.
    summary: dict[str, Any]

    @property
    def complete(self) -> bool:
        """Whether the model reached the end of its load path."""
        return self.summary["status"] == "complete"

    @property
    def warnings(self) -> list[Finding]:
        """What the model's self-checks found."""
        return [Finding(**finding) for finding in self.summary["warnings"]]

    @cached_property
    def history(self) -> tables.Columns:
        """The columns of history.csv. Row i is step i."""
        return tables.read_history(self.folder / layout.HISTORY, self.summary["steps"])

    @cached_property
    def records(self) -> dict[str, tables.Columns]:
        """The columns of each further table, `step` included: `records["dislocations"]["x"]`."""
        return {
            path.stem: tables.read(path, self.summary["steps"])
            for path in further_tables(self.folder)
        }

    def profiles(self, step: int = -1) -> dict[str, np.ndarray]:
        """The small arrays kept for a step, such as its disregistry."""
        path = layout.profile_path(self.folder, self._index(step))
        if not path.exists():
            return {}
        with np.load(path) as arrays:
            return dict(arrays)

    @cached_property
    def frame_steps(self) -> list[int]:
        """The steps that have a ParaView frame."""
        return [step for step in frames.steps(self.folder) if step < self.summary["steps"]]

    def frame(self, step: int = -1) -> pyvista.UnstructuredGrid:
        """The last frame at or before a step. Points and vectors have three components."""
        index = self._index(step)
        earlier = [stored for stored in self.frame_steps if stored <= index]
        if not earlier:
            raise InputError(f"{self.folder / layout.FRAMES} has no frame up to step {index}")
        return frames.read(self.folder, earlier[-1])

    def _index(self, step: int) -> int:
        steps = self.summary["steps"]
        if not -steps <= step < steps:
            raise IndexError(f"{self.name} has steps 0 to {steps - 1}, not {step}")
        return step % steps


@dataclass(frozen=True, repr=False)
class Results(Displayed):
    """A study's folder. It prints as a table, and a notebook shows its figures too."""

    folder: Path
    #: The resolved case, an instance of the study's schema.
    case: Any
    #: The contents of calibration.json.
    calibration: dict[str, Any]
    #: The contents of summary.json, which also lists models that took no step.
    summary: dict[str, Any]
    #: The models with at least one accepted step, the reference model first if it is there.
    models: dict[str, ModelResults]

    def __getitem__(self, model: str) -> ModelResults:
        if model not in self.models:
            raise KeyError(f"{model} has no results here; these have: {', '.join(self.models)}")
        return self.models[model]

    @property
    def failed(self) -> dict[str, str]:
        """Why each failed model failed."""
        return {
            name: entry["error"]
            for name, entry in self.summary["models"].items()
            if entry["status"] == "failed"
        }

    @property
    def skipped(self) -> dict[str, str]:
        """The models that cannot represent this specimen, each with its reason."""
        return self.summary["skipped"]

    @cached_property
    def inputs(self) -> dict[str, Any]:
        """What the study has kept of the user's files, such as an outline or a measured curve."""
        return documents.read_inputs(self.folder)

    @cached_property
    def errors(self) -> Errors:
        """Each model's `Deviation` from the reference in each quantity that is known."""
        return self._comparison.errors(self.case, self.models)

    @property
    def verdict(self) -> Verdict:
        """The cheapest model within `verdict.tolerance`, and what each model gets wrong."""
        return judge(self.summary["models"], self.errors, self._comparison, self.case.verdict)

    @property
    def table(self) -> Table:
        """The comparison of the models, with their warnings and why any did not finish."""
        table = (self._comparison.table or _usual_table)(self) if self.models else Table([], [])
        unfinished = [f"{name} failed {why}" for name, why in self.failed.items()] + [
            f"{name} was interrupted after {entry['steps']} steps; --resume goes on from there."
            for name, entry in self.summary["models"].items()
            if entry["status"] == "interrupted"
        ]
        skipped = [f"{name} was skipped: {why}." for name, why in self.skipped.items()]
        warned = [
            f"Warning from {name}: {finding}"
            for name, model in self.models.items()
            for finding in model.warnings
        ]
        doubts = [*self.inputs.get("alerts", []), *text.calibration_alerts(self.calibration)]
        alerts = [*unfinished, *skipped, *doubts, *warned]
        return replace(table, notes=[*table.notes, *self._scatter_notes()], alerts=alerts)

    def format_error(self, model: str, quantity: str) -> str:
        """An error as a cell of a table. A difference in kind is left to the verdict."""
        error = self.errors.get(model, {}).get(quantity)
        return MISSING if error is None or error.fault else str(error)

    @property
    def _comparison(self) -> Comparison:
        return catalogue.comparison(self.case.study)

    def _scatter_notes(self) -> list[str]:
        reference, repeat = self._comparison.reference, self._comparison.repeat
        if repeat is None or not self.errors:
            return []
        if repeat in self.models and self[repeat].complete:
            return [
                f"{repeat} is {reference} with half the load step: its errors are the scatter of "
                "the reference. Each other error spans the comparison with both."
            ]
        return [
            f"How far {reference} itself moves with the load step is not measured for this case: "
            f"--resume --models {repeat} adds a run with half the step, and widens the errors."
        ]

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{self.verdict}".lstrip("\n")

    def _repr_html_(self) -> str:
        return html.render("verdict.html", verdict=self.verdict) + super()._repr_html_()


def _usual_table(results: Results) -> Table:
    quantities = catalogue.comparison(results.case.study).quantities
    columns = ["model", *(title for each in quantities for title in (each.title, "error")), "time"]
    rows = []
    for name, model in results.models.items():
        rows.append([name])
        for quantity in quantities:
            value = model.summary.get(quantity.key)
            shown = value if isinstance(value, str) else format_number(value)
            rows[-1] += [shown, results.format_error(name, quantity.key)]
        rows[-1].append(format_time(model.summary["seconds"]))
    return Table(columns, rows)


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(Displayed, Mapping[str, Any]):
    """The contents of calibration.json. It prints as a table; a notebook shows its figures too."""

    folder: Path
    _constants: dict[str, Any]

    @property
    def table(self) -> Table:
        """The calibrated numbers, without the tabulated laws."""
        table, potential = text.constants_table(self._constants), self.get("potential")
        read_as = potential.get("read_as") if isinstance(potential, Mapping) else None
        notes = [f"The potential was read as {read_as}."] if read_as else []
        return replace(table, notes=notes, alerts=text.calibration_alerts(self._constants))

    def __getitem__(self, key: str) -> Any:
        return self._constants[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._constants)

    def __len__(self) -> int:
        return len(self._constants)


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open the folder of a run, whether it finished, failed, was killed or is still going."""
    folder = layout.resolve(folder)
    if not layout.holds(folder, layout.SUMMARY):
        raise InputError(f"{folder} holds no results of a run: it has no {layout.SUMMARY}")
    summary = documents.read_summary(folder)
    calibration = folder / layout.CALIBRATION
    case = validate(summary["case"])
    comparison, models = catalogue.comparison(case.study), {}
    for name, entry in summary["models"].items():
        entry["warnings"] = redirected(entry["warnings"], summary["skipped"], comparison.reference)
        if entry["steps"]:
            models[name] = ModelResults(name, folder / name, entry)
            entry.update(comparison.current(models[name]))
    constants = documents.read_calibration(folder) if calibration.exists() else {}
    return Results(folder, case, constants, summary, models)
