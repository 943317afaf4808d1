"""Pictures of the specimen: the damage and the mesh of each model, and the cracks of all."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize

from solvers.fields import Fields
from studies.drawing import plotting
from studies.drawing.meshes import DAMAGE_COLOURS, draw_mesh
from studies.drawing.plan import Plan
from studies.lattice import cracks
from studies.runner.results import ModelResults, Results
from studies.runner.study import REFERENCE, REPEAT, Figure

#: Less damage than this is not drawn.
_FAINTEST = 1e-3
_SCALE: dict[str, Any] = {"cmap": DAMAGE_COLOURS, "norm": Normalize(0, 1)}


def plot_damage(results: Results, plan: Plan, folder: Path) -> Iterator[Figure]:
    """Each model at its last step, over its mesh."""
    models = [model for model in results.models.values() if model.frame_steps]
    if not models:
        return
    figure, panels = plotting.new_panels(len(models), plan.shape_on_paper)
    for axes, model in zip(panels, models, strict=True):
        body, step, fields = plan.draw_outline(axes), model.frame_steps[-1], _last_fields(model)
        if model.name not in (REFERENCE, REPEAT):
            draw_mesh(axes, model.name, fields, body, alpha=0.45)
        _draw_damage(axes, fields, _line_width(axes, results), cohesive=model.name == "fe-cz")
        axes.set_title(f"{model.name}: {model.history['dofs'][step]:,.0f} DOFs")
    scale = ScalarMappable(**_SCALE)
    figure.colorbar(scale, ax=panels, label="damage", fraction=0.03, pad=0.01, shrink=0.8)
    caption = "The damage at the last step, over the mesh of each reduced model. Parts are grey."
    yield plotting.save(figure, folder / "damage.png", caption)


def _line_width(axes: Axes, results: Results) -> float:
    """About half a spacing, in points."""
    inches = axes.figure.bbox.width / axes.figure.dpi * axes.get_position().width
    spacings = np.ptp(axes.get_xlim()) / results.case.material.spacing
    return float(np.clip(40 * inches / spacings, 0.6, 2.5))


def _last_fields(model: ModelResults) -> Fields:
    frame = model.frame()
    cells = frame.cell_connectivity.reshape(frame.n_cells, -1)
    return Fields(
        np.asarray(frame.points)[:, :2], cells, dict(frame.point_data), dict(frame.cell_data)
    )


def _draw_damage(axes: Axes, fields: Fields, width: float, *, cohesive: bool) -> None:
    """On bonds, in triangles, or along those edges of triangles that a cohesive crack has."""
    cells = fields.cells[:, :3]
    if "damage" in fields.cell_data:
        damage = np.asarray(fields.cell_data["damage"])
    else:
        nodal = np.asarray(fields.point_data.get("damage", np.zeros(len(fields.points))))
        if cohesive:
            edges = np.stack([cells, np.roll(cells, 1, axis=1)], axis=-1).reshape(-1, 2)
            cells = edges[(nodal[edges] > 0).all(axis=1)]
        damage = nodal[cells].mean(axis=1)
    order = np.argsort(damage)[np.count_nonzero(damage < _FAINTEST) :]
    shapes, look = (
        list(fields.points[cells[order]]),
        {"array": damage[order], "zorder": 3.5, **_SCALE},
    )
    if cells.shape[1] == 2:
        axes.add_collection(LineCollection(shapes, linewidths=width, **look))
    else:
        axes.add_collection(PolyCollection(shapes, edgecolors="face", linewidths=0.2, **look))


def plot_crack_paths(results: Results, plan: Plan, folder: Path) -> Iterator[Figure]:
    """The centre lines by which the models' cracks are compared."""
    size = cracks.specimen_size(next(iter(results.models.values())), results.case.material.spacing)
    paths = {name: cracks.crack_path(model, size) for name, model in results.models.items()}
    lines = {name: path.points for name, path in paths.items() if path}
    if not lines:
        return
    figure, (axes,) = plotting.new_panels(1, plan.shape_on_paper)
    plan.draw_outline(axes)
    for name, points in lines.items():
        axes.plot(*points.T, **plotting.points(name, size=7), markeredgewidth=0.7)
    figure.legend(loc="outside upper center", ncols=len(lines), handlelength=1)
    caption = "The centre lines of the cracks, without the distributed damage around them."
    yield plotting.save(figure, folder / "cracks.png", caption)
