"""The core study's figures, from stored results."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from studies.atomic_figures import plot_meshes
from studies.core.outline import draw_slab
from studies.drawing.plotting import curve, new_figure, save
from studies.runner.results import Results
from studies.runner.study import Figure


def plot(results: Results, folder: Path) -> Iterator[Figure]:
    """The disregistry with its slope, and the meshes."""
    figure, panels = new_figure(2, 2, size=(9.5, 5.5), sharex=True)
    widest = 0.0
    for name, model in results.models.items():
        profiles, history = model.profiles(0), model.history
        x, slip = profiles["x"] - history["centre"][0], profiles["disregistry"]
        # Differences over a whole Burgers vector: rows of atoms alternate within one.
        half = results.calibration["spacing"] / 2
        for (upper, lower), component in zip(panels.T, slip.T, strict=True):
            upper.plot(x, component, **curve(name))
            density = (np.interp(x - half, x, component) - np.interp(x + half, x, component)) / 2
            lower.plot(x, density * results.calibration["spacing"] / half, **curve(name))
        widest = max(widest, history["partial_separation"][0])
    for (upper, lower), title in zip(panels.T, ("along b", "across b"), strict=True):
        upper.set(title=title, ylabel=r"disregistry $\Delta / b$")
        lower.set(
            xlabel="x / Å", ylabel=r"density $-d\Delta / dx$", xlim=(-widest - 15, widest + 15)
        )
    panels[0, 0].legend()
    yield save(
        figure,
        folder / "disregistry.png",
        "The disregistry and the Burgers vector density from the narrow start, centred between "
        "the partials. Each peak of the density is a partial.",
    )
    legend = (
        "The glide plane is dash-dotted. From a mesh's edge out to the hatching, the crystal is "
        "held at the elastic field."
    )
    yield from plot_meshes(results, folder, partial(draw_slab, case=results.case), legend)
