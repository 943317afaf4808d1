"""The pile-up's figures, from stored results."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from studies.atomic_figures import plot_meshes
from studies.drawing import symbols
from studies.drawing.plotting import colour, curve, dashes, new_figure, points, save
from studies.pileup.cores import plot_cores
from studies.pileup.outline import draw_bicrystal
from studies.pileup.table import event_stress, last_common_step, steps_before_event
from studies.runner.results import Results
from studies.runner.study import Figure

_SHEAR, _X = r"$\tau / \mu_A$", r"$x / a_0$"


def plot(results: Results, folder: Path) -> Iterator[Figure]:
    """All figures that the models so far allow."""
    step = last_common_step(results)
    yield _positions(results, folder)
    yield _energy(results, folder)
    yield _disregistry(results, step, folder)
    yield from plot_cores(results, step, folder)
    legend = (
        "Phase B is grey, the glide plane is dash-dotted, and the two dislocations mark the "
        "source. The hatched edge follows the shear."
    )
    outline = partial(draw_bicrystal, case=results.case)
    yield from plot_meshes(results, folder, outline, legend, unit=results.calibration["spacing"])


def _positions(results: Results, folder: Path) -> Figure:
    figure, axes = new_figure()
    boundary, furthest = results.case.specimen.phase_boundary, 0.0
    size = 10 if results.case.loading.steps <= 30 else 7
    for name, model in results.models.items():
        found = model.records["dislocations"]
        x, shear = found["x"], model.history["shear"][found["step"].astype(int)]
        on, off = (x > 0) & (found["y"] == 0), (x > 0) & (found["y"] != 0)
        axes.plot(shear[on], x[on], **points(name, size))
        filled = {"markerfacecolor": colour(name), "label": None}
        axes.plot(shear[off], x[off], **points(name, size) | filled)
        if stress := event_stress(model):
            axes.axvline(stress, linewidth=1, zorder=1, **dashes(name))
        furthest = max(furthest, x.max(initial=0))
    top = 1.05 * max(furthest, 1.2 * boundary)
    axes.axhspan(boundary, top, color=symbols.STIFF_PHASE, zorder=0)
    axes.axhline(boundary, zorder=1, **symbols.PHASE_BOUNDARY)
    axes.set(xlabel=_SHEAR, ylabel=_X, ylim=(0, top), xlim=(0, None))
    axes.legend(loc="best")
    return save(
        figure,
        folder / "positions.png",
        "Dislocations on the right of the source. Phase B is grey, a vertical line marks each "
        "model's transmission or reflection, and a filled marker is a dislocation off the glide "
        "plane.",
    )


def _energy(results: Results, folder: Path) -> Figure:
    full = results.models.get("full")
    compared = full is not None and len(results.models) > 1
    figure, panels = new_figure(1, 1 + compared, size=(9 if compared else 7, 3.8), squeeze=False)
    energies, errors = panels[0, 0], panels[0, -1]
    for name, model in results.models.items():
        shear, energy = model.history["shear"], model.history["energy"]
        energies.plot(shear, energy, **curve(name))
        if full and model is not full:
            both = slice(1, min(steps_before_event(model), steps_before_event(full)))
            errors.plot(
                shear[both],
                100 * (energy[both] / full.history["energy"][both] - 1),
                **curve(name),
            )
    energies.set(xlabel=_SHEAR, ylabel=r"energy / $\varepsilon_A$")
    energies.legend()
    if compared:
        errors.axhline(0, color=colour("full"), linewidth=0.6)
        errors.locator_params("x", nbins=6)
        errors.set(xlabel=_SHEAR, ylabel="difference from full, %")
    return save(figure, folder / "energy.png", "The energy above the unloaded state.")


def _disregistry(results: Results, step: int, folder: Path) -> Figure:
    figure, panels = new_figure(2, 1, size=(7, 5), sharex=True)
    boundary = results.case.specimen.phase_boundary
    for name, model in results.models.items():
        profiles = model.profiles(step)
        for axes, jump in zip(panels, profiles["disregistry"].T, strict=True):
            axes.plot(profiles["x"], jump, **curve(name))
    for axes, label in zip(panels, (r"$\Delta_t / a_0$", r"$\Delta_n / a_0$"), strict=True):
        axes.axvspan(boundary, 1.25 * boundary, color=symbols.STIFF_PHASE, zorder=0)
        axes.axvline(boundary, zorder=1, **symbols.PHASE_BOUNDARY)
        axes.set(ylabel=label, xlim=(0, 1.25 * boundary))
    panels[1].set(xlabel=_X)
    panels[0].legend(loc="lower left")
    return save(
        figure,
        folder / "disregistry.png",
        "Tangential and normal disregistry across the glide plane, at tau/mu = "
        f"{model.history['shear'][step]:g}. Phase B is grey.",
    )
