"""The contract between a study (physics) and the runner (files, ranks, signals, reports)."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

if TYPE_CHECKING:
    from solvers.arrays import State
    from solvers.runtime import Comm
    from studies.results import Results


@dataclass(frozen=True)
class Step:
    """What one accepted step leaves on disk; the same on every rank."""

    #: A row of history.csv, `dofs` included. The runner adds `step`, counting from 0.
    row: dict[str, float]
    #: The load in a few words, for the progress display.
    load: str
    #: Rows for further tables: {"dislocations": {"x": ..., "y": ...}} goes to dislocations.csv.
    records: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    #: Small arrays that figures need, such as a disregistry or an opening profile.
    profiles: dict[str, np.ndarray] = field(default_factory=dict)
    #: Text files for the model's folder, by name. Only those of rank 0 are written.
    files: dict[str, str] = field(default_factory=dict)
    #: Write this step's fields whatever `output.every` says. The first and last always are.
    landmark: bool = False
    #: An estimate of the share of the run that is done, from 0 to 1, for the progress display.
    done: float | None = None


@dataclass(frozen=True)
class Fields:
    """One rank's piece of a ParaView frame. Pieces may be empty and may repeat points."""

    #: Reference positions, (n, 2) or (n, 3).
    points: np.ndarray
    #: Rows of 1 (vertex), 2 (line), 3 (triangle) or 6 (quadratic triangle) indices of `points`.
    cells: np.ndarray
    point_data: dict[str, np.ndarray] = field(default_factory=dict)
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True)
class Finding:
    """A sign, in a model's own solution, that one of its assumptions does not hold.

    People read it as "{what}, {where}, from {onset}. Use {instead} instead."
    """

    #: "the bulk strain passes the limit strain"
    what: str
    #: "at x = 12, y = 3"
    where: str
    #: The load from which on it holds: "a force of 0.012".
    onset: str
    #: The name of a model that does not make the assumption.
    instead: str

    def __str__(self) -> str:
        return f"{self.what}, {self.where}, from {self.onset}. Use {self.instead} instead."


class Simulation(Protocol):
    """One model of one case on its way along the load path. Every method is collective."""

    @property
    def finished(self) -> bool:
        """Whether the last step has been taken."""

    def advance(self) -> Step:
        """Take one step, or raise `SolveError`. The first call gives the unloaded state."""

    def summary(self) -> dict[str, Any]:
        """The study's keys of summary.json, for the steps so far; also before the first.

        A model that checks itself adds `"warnings": [asdict(finding), ...]`.
        """

    def fields(self) -> Fields:
        """This rank's piece of the last accepted state."""

    def snapshot(self) -> State:
        """Copies of all that `restore` needs, whole on rank 0, whatever the number of ranks."""

    def restore(self, state: State) -> None:
        """Make a new simulation go on from a snapshot, which every rank is given whole."""


@dataclass(frozen=True)
class Table:
    """The comparison of a study's models, formatted for people."""

    columns: list[str]
    rows: list[list[str]]
    #: Sentences under the table: what a model missed, or why it stopped where it did.
    notes: list[str] = field(default_factory=list)
    #: Failures and warnings, which stand out from the notes. The runner adds them.
    alerts: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Figure:
    """A PNG file that has been written, and what it shows."""

    path: Path
    caption: str

    def _repr_png_(self) -> bytes:
        return self.path.read_bytes()


@dataclass(frozen=True)
class Study:
    """All that the runner knows of a study. The first argument of each function is its case."""

    #: Each model's name and what it is, the reference model first.
    models: Mapping[str, str]
    #: The contents of calibration.json. Not collective.
    calibrate: Callable[[Any], dict[str, Any]]
    #: Plot a calibration into a folder.
    plot_calibration: Callable[[Any, dict[str, Any], Path], Iterator[Figure]]
    #: Estimated peak bytes of a model over all ranks, without building anything.
    memory: Callable[[Any, str], float]
    #: Build a model, unloaded, from the case and its calibration.
    start: Callable[[Any, str, dict[str, Any], Comm], Simulation]
    #: Both work from stored results alone, with any models missing, failed or cut short.
    #: They are called only when some model has taken a step.
    compare: Callable[[Results], Table]
    plot: Callable[[Results, Path], Iterator[Figure]]
    #: The key of summary.json by which the verdict compares a model with the reference; of
    #: several, the first that the reference has a value for. Another `event` is always a miss.
    headline: str | tuple[str, ...] = ()
    #: What a model cannot represent in a case, as in "it cannot represent holes", or else None.
    #: Such a model is skipped, and `memory` and `start` are never called for it.
    unsupported: Callable[[Any, str], str | None] = lambda _case, _model: None

    def skipped(self, case: Any, models: Iterable[str]) -> dict[str, str]:
        """Those of `models` that cannot represent the case, each with its reason."""
        return {name: reason for name in models if (reason := self.unsupported(case, name))}
