"""The core study's table and figures, from stored results."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from studies.atomic_figures import plot_meshes, reference_first
from studies.core.specimen import elastic_separation
from studies.plotting import (
    format_error,
    format_number,
    format_speedup,
    format_time,
    new_figure,
    save,
)
from studies.results import Results
from studies.study import Figure, Table

#: Two separations that differ by less than this share of a Burgers vector are one state.
SAME_STATE = 0.1
#: The held far field squeezes partials that are further apart than this share of the box.
CRAMPED = 0.2


def compare(results: Results) -> Table:
    """A row for each model, with errors and speed-ups against `full` if that was run."""
    full, rows = results.models.get("full"), []
    expected = elastic_separation(results.case, results.calibration)
    notes = [
        f"Anisotropic elasticity puts the partials {expected:.1f} Å apart in an infinite crystal."
    ]
    for name, model in results.models.items():
        summary, against = model.summary, full.summary if full and model is not full else {}
        narrow, wide = summary["partial_separation"], summary["partial_separation_wide"]
        timed = full is not None and full.complete and model.complete
        rows.append(
            [
                name,
                format_number(narrow),
                format_error(narrow, against.get("partial_separation")),
                format_number(wide),
                f"{summary['dofs_max']:,}",
                format_time(summary["seconds"]),
                format_speedup(
                    summary["seconds"], full.summary["seconds"] if full and timed else None
                ),
            ]
        )
        if wide is not None and abs(wide - narrow) > SAME_STATE * results.calibration["spacing"]:
            notes.append(
                f"{name} has two states: {narrow:.1f} Å from a narrow start, "
                f"{wide:.1f} Å from a wide one."
            )
    specimen = results.case.specimen
    if expected > CRAMPED * min(specimen.width, specimen.height):
        notes.append(
            "The box is small for this separation, and squeezes the partials in every model: make "
            f"specimen.width and specimen.height at least {expected / CRAMPED:.0f}."
        )
    columns = ["model", "separation / Å", "error", "from a wide start", "DOFs", "time", "speed-up"]
    return Table(columns, rows, notes)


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
            upper.plot(x, component, **reference_first(name))
            density = (np.interp(x - half, x, component) - np.interp(x + half, x, component)) / 2
            lower.plot(x, density * results.calibration["spacing"] / half, **reference_first(name))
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
    yield from plot_meshes(results, folder)
