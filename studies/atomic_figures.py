"""Figures that both studies of crystals draw."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from studies.plotting import colour, new_figure, save
from studies.results import Results
from studies.study import Figure


def reference_first(name: str) -> dict[str, Any]:
    """The reference is drawn wide and first, so that it shows from under a model that agrees."""
    return {"color": colour(name), "label": name, "linewidth": 2.8 if name == "full" else 1.3}


def plot_meshes(results: Results, folder: Path) -> Iterator[Figure]:
    """The mesh of each reduced model, and the first and last of an adaptive one."""
    shown = [
        (name, model.frame(step), when)
        for name, model in results.models.items()
        if name != "full"
        for step, when in ([(0, ", first"), (-1, ", last")] if name == "qc-zz" else [(0, "")])
    ]
    if not shown:
        return
    columns = min(len(shown), 2)
    rows = -(-len(shown) // columns)
    figure, panels = new_figure(rows, columns, size=(5.5 * columns, 2.8 * rows), squeeze=False)
    for axes in panels.flat:
        axes.set_axis_off()
    for axes, (name, frame, when) in zip(panels.flat, shown, strict=False):
        corners = frame.cell_connectivity.reshape(frame.n_cells, -1)[:, :3]
        x, y = np.asarray(frame.points)[:, :2].T
        axes.triplot(x, y, corners, color=colour(name), linewidth=0.25)
        axes.set(title=name + when, aspect="equal")
    yield save(figure, folder / "meshes.png", "The meshes of the reduced models.")
