"""A study that takes milliseconds: springs that creep under a growing load, dealt out to ranks.

Each step depends on the one before, so a resume that loses state gives other numbers.

TOY_FAULT="KIND MODEL STEP [RANK]" makes something go wrong. It is no case key, because a run must
be resumed without it.
"""

import os
import signal
import time
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from PIL import Image
from pydantic import Field

from solvers.arrays import Piece
from solvers.errors import SolveError
from solvers.fields import Fields
from solvers.findings import Finding
from solvers.interrupts import poll
from solvers.parallel import concatenate, own_rows, share
from solvers.runtime import PETSc
from studies.drawing import plotting
from studies.runner import deviations
from studies.runner.running import budget, ranks
from studies.runner.schema import NAMES_A_FILE, Case, Section
from studies.runner.study import Comparison, Figure, Step, Study, Table

CASE = {"study": "toy"}


class Knot(Section):
    """A knot in the chain."""

    at: int = Field(ge=0)
    """Its spring."""
    kind: Literal["reef", "figure-eight"] = "reef"
    """How it is tied."""


class Chain(Section):
    """The springs."""

    springs: int = Field(2, ge=1)
    """How many there are."""
    stiffness: float = Field(2.0, gt=0)
    """Of each."""
    steps: int = Field(6, ge=1)
    """Steps, the unloaded one included."""
    label: str = "chain"
    """Free text, shown in the table."""
    knots: tuple[Knot, ...] = ()
    """The rough model cannot have them."""
    manual: Annotated[str, NAMES_A_FILE] = "none"
    """A file that goes with the chain."""


class ToyCase(Case):
    """Springs creep."""

    study: Literal["toy"] = "toy"
    """Which study this is."""
    chain: Chain = Chain()


class Creep:
    def __init__(self, case, model, calibration, comm):
        self.case, self.model, self.comm = case, model, comm
        self.compliance = calibration["compliance"] * {"exact": 1.0, "rough": 1.1}[model]
        self.index = np.arange(case.chain.springs)[share(case.chain.springs, comm)]
        self.stretch = np.zeros(len(self.index))
        self.steps = 0

    @property
    def finished(self):
        return self.steps == self.case.chain.steps

    def advance(self):
        self.stretch = self.stretch / 3 + self.steps * self.compliance * (self.index + 1)
        self._go_wrong()
        stretch = concatenate(self.stretch, self.comm)
        self.steps += 1
        long = np.flatnonzero(stretch > 1)
        return Step(
            row={"dofs": len(stretch) + self.steps % 3, "length": stretch.sum()},
            load=f"load {self.steps - 1}",
            records={"long": {"spring": long, "stretch": stretch[long]}},
            profiles={"stretch": stretch},
            landmark=self.steps == 2,
        )

    def summary(self):
        finding = Finding("the springs are too soft", "everywhere", "load 3", "exact")
        return {
            "warnings": [asdict(finding)] if self.model == "rough" and self.steps > 3 else [],
            "length": concatenate(self.stretch, self.comm).sum(),
            "undefined": float("nan"),
            "petsc_option": PETSc.Options().getString("toy_option", "unset"),
        }

    def fields(self):
        x = np.column_stack([self.index, self.index + 1]).ravel()
        return Fields(
            points=np.column_stack([x, 0 * x]),
            cells=np.arange(len(x)).reshape(-1, 2),
            point_data={"displacement": np.column_stack([x * self.steps, 0.0 * x])},
            cell_data={"stretch": self.stretch},
        )

    def snapshot(self):
        return {"stretch": self.stretch.copy().view(Piece), "steps": np.array(self.steps)}

    def restore(self, state):
        self.stretch = own_rows(state["stretch"], len(self.index), self.comm)
        self.steps = int(state["steps"])

    def _go_wrong(self):
        kind, *place = os.environ.get("TOY_FAULT", "none").split()
        if not place or place != [self.model, str(self.steps), str(self.comm.rank)][: len(place)]:
            return
        if kind == "diverge" and self.case.chain.stiffness == 2:
            raise SolveError("the springs did not settle")
        if kind == "bug":
            raise ZeroDivisionError("a slip of the pen")
        if kind.startswith("SIG"):
            signal.raise_signal(signal.Signals[kind])
        if kind == "SIGINT":
            poll(self.comm)
        if kind == "hold":
            Path(os.environ["TOY_HOLDING"]).touch()
            while True:
                time.sleep(0.02)
                poll(self.comm)


def compare(results):
    rows = [
        [name, plotting.format_number(model.summary["length"]), results.case.chain.label]
        for name, model in results.models.items()
    ]
    return Table(["model", "length", "label"], rows)


def plot(results, folder):
    figure, axes = plotting.new_figure(size=(2, 2))
    for name, model in results.models.items():
        axes.plot(model.history["length"], color=plotting.colour(name))
    axes.set_title(plotting.literal(results.case.chain.label))
    yield plotting.save(figure, folder / "length.png", f"Length of {results.case.chain.label}")


def plot_calibration(case, calibration, folder):
    figure, axes = plotting.new_figure(size=(1, 1))
    axes.plot(calibration["law"])
    yield plotting.save(figure, folder / "law.png", "The law")


STUDY = Study(
    models={"exact": "every spring", "rough": "a tenth too soft"},
    calibrate=lambda case: {"compliance": 1 / case.chain.stiffness, "law": np.arange(3.0)},
    plot_calibration=plot_calibration,
    memory=lambda case, model: 8.0 * case.chain.springs if model == "exact" else 1.0,
    start=Creep,
    plot=plot,
    unsupported=lambda case, model: (
        "it cannot represent knots" if case.chain.knots and model == "rough" else None
    ),
)
COMPARISON = Comparison((deviations.number("length"),), ("length",), compare, reference="exact")


def save_blank(figure, path, caption):
    """In place of `plotting.save`. Rendering would be most of the time of a run."""
    Image.new("L", (2, 2)).save(path)
    path.with_suffix(".svg").write_text("<svg/>")
    return Figure(path, caption)


if os.environ.get("TOY_BLANK_FIGURES"):
    plotting.save = save_blank
budget.SHARE = float(os.environ.get("TOY_CHECKPOINT_SHARE", budget.SHARE))
ranks.PATIENCE = float(os.environ.get("TOY_PATIENCE", ranks.PATIENCE))
