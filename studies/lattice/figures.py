"""The curves of a lattice study. Like its maps, they need nothing but the results folder."""

from collections.abc import Iterator, Sequence
from math import ceil
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from studies.drawing.plan import Plan, plot_plans
from studies.drawing.plotting import curve, literal, new_figure, save
from studies.general.measured import Curve
from studies.lattice.maps import plot_crack_paths, plot_damage
from studies.lattice.table import measured_curves
from studies.runner.results import Results
from studies.runner.study import REPEAT, Figure

_MEASURED_MARKERS = "ox+sd^"
_MEASURED_LOOK: dict[str, Any] = {"color": "0.6", "lw": 1, "markevery": 0.04, "fillstyle": "none"}
_ENERGIES = {"work": "work of the loads", "energy": "stored energy", "dissipated": "dissipated"}


def plot(results: Results, folder: Path) -> Iterator[Figure]:
    """All figures that the stored steps allow."""
    plan, measured = Plan.from_document(results.inputs["plan"]), measured_curves(results)
    yield plot_plans([plan], folder / "specimen.png")
    yield _force(results, measured, folder)
    if results.case.probes:
        yield _probes(results, measured, folder)
    yield from plot_damage(results, plan, folder)
    yield from plot_crack_paths(results, plan, folder)
    yield _energies(results, folder)
    yield _dofs(results, folder)


def _travel(results: Results) -> str:
    """What the column `travel` is in this case."""
    only_forces = all(load.force for load in results.case.loads)
    return "travel of the forces" if only_forces else "load factor"


def _force_against(axes: Axes, results: Results, column: str, measured: Sequence[Curve]) -> None:
    for index, test in enumerate(measured):
        if test.column == column:
            marker = _MEASURED_MARKERS[index % len(_MEASURED_MARKERS)]
            look = _MEASURED_LOOK | {"marker": marker}
            axes.plot(*test.points.T, label=f"measured: {literal(test.name)}", **look)
    for name, model in results.models.items():
        axes.plot(model.history[column], model.history["force"], **curve(name))
    axes.axhline(0, color="0.85", linewidth=0.8, zorder=0)
    axes.locator_params("x", nbins=6)


def _force(results: Results, measured: Sequence[Curve], folder: Path) -> Figure:
    figure, axes = new_figure(size=(7.5, 4.6))
    _force_against(axes, results, "travel", measured)
    axes.set(xlabel=_travel(results), ylabel="force")
    axes.legend()
    return save(figure, folder / "force.png", f"The force against the {_travel(results)}.")


def _probes(results: Results, measured: Sequence[Curve], folder: Path) -> Figure:
    names = results.case.probe_columns
    columns = min(len(names), 3)
    rows, width = ceil(len(names) / columns), min(7.5, 10.5 / columns)
    size = width * columns, rows * (4.6 if columns == 1 else 3.6)
    figure, panels = new_figure(rows, columns, size=size, squeeze=False, sharey=True)
    for axes, name in zip(panels.flat, names, strict=False):
        _force_against(axes, results, name, measured)
        axes.set(xlabel=literal(name))
        if name == names[0] or any(test.x == name for test in measured):
            axes.legend()
    for axes in panels.flat[len(names) :]:
        axes.remove()
    for axes in panels[:, 0]:
        axes.set(ylabel="force")
    return save(figure, folder / "probes.png", "The force against what each probe measures.")


def _energies(results: Results, folder: Path) -> Figure:
    figure, panels = new_figure(1, len(_ENERGIES), size=(10.5, 3.6), sharey=True)
    for axes, (column, title) in zip(panels, _ENERGIES.items(), strict=True):
        for name, model in results.models.items():
            axes.plot(model.history["travel"], model.history[column], **curve(name))
        axes.set(xlabel=_travel(results), title=title)
        axes.locator_params("x", nbins=5)
    panels[0].set(ylabel="energy")
    panels[-1].legend()
    return save(figure, folder / "energies.png", "The work of the loads, and where it has gone.")


def _dofs(results: Results, folder: Path) -> Figure:
    figure, axes = new_figure(size=(7, 3.4))
    for name, model in results.models.items():
        if name != REPEAT or len(results.models) == 1:
            axes.plot(model.history["step"], model.history["dofs"], **curve(name))
    axes.set(xlabel="step", ylabel="DOFs", ylim=(0, None))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.legend()
    return save(figure, folder / "dofs.png", "The number of unknowns in each step.")
