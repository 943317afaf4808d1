"""The curves of a bending study."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from solvers.arrays import Floats
from studies.bending.maps import plot_damage, plot_meshes
from studies.drawing.plotting import colour, curve, literal, new_figure, save
from studies.runner.results import ModelResults, Results
from studies.runner.study import Figure

#: Opening profiles are drawn at these shares of the force that all models reach, either way.
_BEFORE, _AFTER = 0.98, 0.3


def plot(results: Results, folder: Path) -> Iterator[Figure]:
    """All figures that the stored steps allow."""
    yield _force(results, folder)
    yield from plot_damage(results, folder)
    yield _crack_length(results, folder)
    yield _openings(results, folder)
    yield _dofs(results, folder)
    yield from plot_meshes(results, folder)


def _real_axis(axes: Any, side: str, label: str, factor: float, unit: str) -> None:
    secondary = axes.secondary_xaxis if side == "top" else axes.secondary_yaxis
    axis = secondary(side, functions=(lambda x: x * factor, lambda x: x / factor))
    axis.set(**{"xlabel" if side == "top" else "ylabel": f"{label} in {literal(unit)}"})


def _force(results: Results, folder: Path) -> Figure:
    units = results.case.units
    figure, (total, inelastic) = new_figure(1, 2, size=(10, 4.4), sharey=True)
    for name, model in results.models.items():
        force, deflection = model.history["force"], model.history["deflection"]
        total.plot(deflection, force, **curve(name))
        # A QC mesh softens as it is refined, so its first stiffness is not the one to subtract.
        onset = min(1, len(force) - 1)
        compliance = deflection[onset] / force[onset] if onset else 0.0
        inelastic.plot(deflection - compliance * force, force, **curve(name))
    total.set(xlabel="deflection $u / l_0$", ylabel="force $F / EA$", xlim=(0, None))
    inelastic.set(xlabel="inelastic deflection $(u - F/K) / l_0$", ylim=(0, None))
    for axes in (total, inelastic):
        _real_axis(axes, "top", "deflection", units.spacing, units.length)
    _real_axis(inelastic, "right", "force", units.axial_stiffness, units.force)
    inelastic.legend()
    caption = (
        "Force against deflection, and against its inelastic part. K is each model's secant "
        "stiffness at the onset of damage."
    )
    return save(figure, folder / "force_deflection.png", caption)


def _crack_length(results: Results, folder: Path) -> Figure:
    units = results.case.units
    figure, axes = new_figure()
    for name, model in results.models.items():
        axes.plot(model.history["cmod"], model.history["crack_length"], **curve(name))
    axes.set(xlabel="crack mouth opening $/\\, l_0$", ylabel="crack length $/\\, l_0$")
    axes.set(xlim=(0, None), ylim=(0, results.case.specimen.height))
    _real_axis(axes, "top", "opening", units.spacing, units.length)
    _real_axis(axes, "right", "length", units.spacing, units.length)
    axes.legend(loc="lower right")
    caption = "The height up to which the crack is open beyond the limit strain, against CMOD."
    return save(figure, folder / "crack_length.png", caption)


def _profile(
    model: ModelResults, level: float, *, after_peak: bool
) -> tuple[Floats, Floats] | None:
    """The opening and y at a force, between the two steps around it, if the model got there."""
    force = model.history["force"]
    peak = int(force.argmax())
    passed = (
        np.flatnonzero(force[peak:] < level) + peak if after_peak else np.flatnonzero(force > level)
    )
    if not len(passed):
        return None
    step = int(passed[0])
    first, second = model.profiles(step - 1), model.profiles(step)
    share = (level - force[step - 1]) / (force[step] - force[step - 1])
    return (1 - share) * first["opening"] + share * second["opening"], second["y"]


def _openings(results: Results, folder: Path) -> Figure:
    lowest = min(model.history["force"].max() for model in results.models.values())
    figure, panels = new_figure(1, 2, size=(9, 4.2), sharey=True)
    for axes, share, when in zip(panels, (_BEFORE, _AFTER), ("rising", "falling"), strict=True):
        for name, model in results.models.items():
            if profile := _profile(model, share * lowest, after_peak=when == "falling"):
                axes.plot(*profile, **curve(name))
        axes.axvline(0, color="0.8", linewidth=0.8, zorder=0)
        axes.locator_params("x", nbins=6)
        axes.set(xlabel=r"opening $\Delta_n / l_0$")
        axes.set(title=f"{when} force, $F / EA$ = {share * lowest:.3g}")
    panels[0].set(ylabel="$y / l_0$", ylim=(0, results.case.specimen.height))
    if panels[0].get_legend_handles_labels()[0]:
        panels[0].legend()
    caption = (
        "The opening of the crack at equal forces. In a lattice it is that of the most damaged "
        "horizontal bond of each row; negative values are elastic compression."
    )
    return save(figure, folder / "openings.png", caption)


def _dofs(results: Results, folder: Path) -> Figure:
    specimen = results.case.specimen
    every_site = 2 * (specimen.length + 1) * (specimen.height + 1) - 3
    figure, axes = new_figure()
    for name, model in results.models.items():
        if not name.startswith("full-"):  # those have the DOFs of full
            history = model.history
            along = history["dissipated"] / (history["dissipated"][-1] or 1)
            share = 100 * history["dofs"] / every_site
            axes.plot(along, share, **curve(name))
            if model.summary["peak_force"] is not None:
                peak = history["force"].argmax()
                axes.plot(along[peak], share[peak], "o", color=colour(name), ms=6, zorder=3)
    axes.set(xlabel="share of the model's final dissipation", yscale="log")
    axes.set(ylabel="DOFs, in % of the full lattice's")
    axes.yaxis.set_major_formatter("{x:g}")
    if axes.lines:
        axes.legend()
    caption = "The number of unknowns along the path. A filled dot marks the peak force, if any."
    return save(figure, folder / "dofs.png", caption)
