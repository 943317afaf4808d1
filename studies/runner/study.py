"""The contract between a study (physics) and the runner (files, ranks, signals, reports)."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from studies.drawing.figure import Figure as Figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.patches import Patch

    from solvers.arrays import State
    from solvers.fields import Fields
    from solvers.runtime import Comm

#: Those of `studies.runner.results`, which is built on this module and so cannot be imported here.
type Results = Any
type ModelResults = Any

#: The reference of every study, and the same once more with half the load step.
REFERENCE, REPEAT = "full", "full-repeat"


@dataclass(frozen=True)
class Step:
    """What one accepted step leaves on disk. But for its files, it is the same on every rank."""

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
    #: Text files that are too large for one rank. Each gives its part, under the same name.
    joint_files: dict[str, str] = field(default_factory=dict)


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
        """Copies of all that `restore` needs, whatever the number of ranks.

        An array is whole on rank 0, or else a `solvers.arrays.Piece` on every rank.
        """

    def restore(self, state: State) -> None:
        """Make a new simulation go on from a snapshot, which every rank is given.

        What was in pieces comes whole or in other pieces: `solvers.parallel.own_rows` takes both.
        The case may ask for a longer path than the snapshot's did: `finished` follows the case.
        """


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
class Deviation:
    """A model's error in one quantity, as a share of the reference's value.

    Load steps, and the reference's own scatter, leave it open from `low` to `high`. A difference
    in kind is infinite.
    """

    value: float
    low: float
    high: float
    #: A difference in kind, to follow the model's name: "ends in reflection, not transmission".
    fault: str = ""

    @classmethod
    def exactly(cls, value: float) -> Deviation:
        """An error that no load step blurs."""
        return cls(value, value, value)

    @classmethod
    def in_kind(cls, fault: str) -> Deviation:
        """A miss at any tolerance."""
        return cls(inf, inf, inf, fault)

    @property
    def least(self) -> float:
        """The smallest size that the error can have."""
        return max(self.low, -self.high, 0.0)

    @property
    def most(self) -> float:
        """The largest."""
        return max(self.high, -self.low)

    def within(self, tolerance: float) -> bool | None:
        """Whether the error is within a tolerance; None if the run cannot tell."""
        # Load steps are round numbers, so an error can be the tolerance itself, but for round-off.
        limit = tolerance * (1 + 1e-9)
        return True if self.most <= limit else False if self.least > limit else None

    def spanning(self, other: Deviation | None) -> Deviation:
        """The same error, open as far as `other` too."""
        if other is None:
            return self
        return replace(self, low=min(self.low, other.low), high=max(self.high, other.high))

    def __str__(self) -> str:
        """`+3.2%`, `+3.2 ± 0.4%` or `-1.7% to +5.0%`: never finer than it is known."""
        if self.fault:
            return self.fault
        if self.high == inf:
            return f"{self.low:+z.1%} or more"
        blur = max(self.high - self.value, self.value - self.low)
        if blur < 0.0005:
            return f"{self.value:+z.1%}"
        if blur < 0.01:
            return f"{100 * self.value:+z.1f} ± {blur:.1%}"
        return f"{self.low:+z.1%} to {self.high:+z.1%}"


@dataclass(frozen=True)
class Quantity:
    """One thing in which models are compared: by the table, the verdict and sweeps alike."""

    #: Its name in `verdict.quantities` and in sweep.csv. People read it with spaces.
    key: str
    #: The error of a model against the reference, given the case; None if the reference has no
    #: such value. `studies.runner.deviations` has the parts to build it from.
    deviation: Callable[[Any, ModelResults, ModelResults], Deviation | None]
    #: Whether it is settled before the end of the path, and so known of unfinished models.
    early: bool = False
    #: False if it is a kind, such as that of the event, which is the same or is not.
    numeric: bool = True

    @property
    def title(self) -> str:
        return self.key.replace("_", " ")


@dataclass(frozen=True)
class Comparison:
    """How a study's stored results are compared. Its module starts no MPI, PETSc or LAMMPS."""

    quantities: tuple[Quantity, ...]
    #: The keys of summary.json that hold the main result, of which a model has one at most. If
    #: the reference has none, models are judged only in quantities that the case picks.
    headlines: tuple[str, ...]
    #: Works with any models missing, failed or cut short, once some model has taken a step.
    #: Without it, the table has each quantity's value in summary.json, and its error.
    table: Callable[[Results], Table] | None = None
    reference: str = REFERENCE
    #: A model that solves the reference again on another path, to measure its scatter.
    repeat: str | None = None
    #: A model's entry of summary.json as it is written now, whichever release stored it.
    current: Callable[[ModelResults], dict[str, Any]] = lambda model: model.summary
    #: The keys of calibration.json that a sweep over potentials shows, each with its unit.
    constants: Mapping[str, str] = field(default_factory=dict)

    def errors(self, case: Any, models: Mapping[str, ModelResults]) -> Errors:
        """Of each model but the reference. Each spans the error against a finished repeat too."""
        if self.reference not in models:
            return {}
        reference, repeat = models[self.reference], models.get(self.repeat or "")
        errors: Errors = {name: {} for name in models if name != self.reference}
        for name, found in errors.items():
            model = models[name]
            for quantity in self.quantities:
                if not (quantity.early or (model.complete and reference.complete)):
                    continue
                if error := quantity.deviation(case, model, reference):
                    if repeat and repeat.complete and model is not repeat:
                        error = error.spanning(quantity.deviation(case, model, repeat))
                    found[quantity.key] = error
        return errors


#: By model, and then by the key of the quantity. What is not known is absent.
type Errors = dict[str, dict[str, Deviation]]


@dataclass(frozen=True)
class FirstMesh:
    """How a model would start."""

    dofs: int
    #: Its elements, if it has any to draw.
    fields: Fields | None = None


@dataclass(frozen=True)
class Sketch:
    """What `preview` shows of a case. All of it is found in seconds, whatever the size."""

    #: Plot the specimen with its supports and loads into a folder.
    plot: Callable[[Path], Iterable[Figure]]
    #: Draw the bare specimen, in the unit of the meshes, and set the limits of the axes. Meshes
    #: are clipped to the patch that it may return.
    outline: Callable[[Axes], Patch | None]
    #: That of a model which can represent the case; None if it is not known before it is built.
    first_mesh: Callable[[str], FirstMesh | None] = lambda _model: None
    #: Sentences on sizes, such as the number of sites in each region.
    notes: list[str] = field(default_factory=list)
    #: Sentences on what may not be meant, but does not keep the case from running.
    alerts: list[str] = field(default_factory=list)
    #: Plot the first meshes of a solid, by model, into a folder. Plane ones go on the `outline`.
    plot_meshes: Callable[[Mapping[str, FirstMesh], Path], Figure] | None = None


@dataclass(frozen=True, kw_only=True)
class Study:
    """What the runner needs to solve a study. The first argument of each function is its case."""

    #: Each model's name and what it is, the reference model first.
    models: Mapping[str, str]
    #: Build a model, unloaded, from the case and its calibration.
    start: Callable[[Any, str, dict[str, Any], Comm], Simulation]
    #: The contents of calibration.json. Not collective.
    calibrate: Callable[[Any], dict[str, Any]] = lambda _case: {}
    #: What a run of the named models uses in its place, if they need only a part of it.
    calibrate_for: Callable[[Any, Sequence[str]], dict[str, Any]] | None = None
    #: Plot a calibration into a folder.
    plot_calibration: Callable[[Any, dict[str, Any], Path], Iterable[Figure]] = lambda *_: ()
    #: Estimated peak bytes of a model over all ranks, without building anything; 0 if not known.
    memory: Callable[[Any, str], float] = lambda _case, _model: 0.0
    #: The same for the largest of so many ranks. Without it, or if it gives None, each is taken to
    #: repeat the usual share of the model.
    memory_of_rank: Callable[[Any, str, int], float | None] = lambda *_: None
    #: Plot stored results, with any models missing, failed or cut short, once one has a step.
    plot: Callable[[Results, Path], Iterable[Figure]] = lambda *_: ()
    #: What a model cannot represent in a case, as in "it cannot represent holes", or else None.
    #: Such a model is skipped, and `memory` and `start` are never called for it.
    unsupported: Callable[[Any, str], str | None] = lambda _case, _model: None
    #: Raise an `InputError` if a valid case still cannot work, before anything is written. This
    #: may read the user's files, which the schema must not. Not collective.
    check: Callable[[Any], None] = lambda _case: None
    #: Without it, `preview` gives only the memory of each model. Not collective.
    sketch: Callable[[Any], Sketch] | None = None
    #: What the figures need of the user's files. It is stored, and read as `Results.inputs`.
    #: Sentences under its key `alerts` are shown with the table.
    inputs: Callable[[Any], dict[str, Any]] | None = None

    @property
    def default_models(self) -> list[str]:
        """Those that run unless others are named: all but the repeat of the reference."""
        return [name for name in self.models if name != REPEAT]

    def advisable(self, case: Any, warnings: list[dict[str, str]]) -> list[dict[str, str]]:
        """The `warnings` of a summary, with none that advises a model unfit for the case."""
        unfit = self.skipped(case, {warning["instead"] for warning in warnings} & {*self.models})
        return redirected(warnings, unfit, next(iter(self.models)))

    def skipped(self, case: Any, models: Iterable[str]) -> dict[str, str]:
        """Those of `models` that cannot represent the case, each with its reason."""
        return {name: reason for name in models if (reason := self.unsupported(case, name))}


def redirected(
    warnings: list[dict[str, str]], skipped: Mapping[str, str], reference: str
) -> list[dict[str, str]]:
    """Warnings that advise the reference in place of any model that is `skipped`."""
    return [
        warning | {"instead": reference} if warning["instead"] in skipped else warning
        for warning in warnings
    ]
