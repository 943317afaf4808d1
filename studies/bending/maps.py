"""Pictures of the beam: its damage and its meshes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Rectangle

from solvers.arrays import Floats
from studies.bending.case import BendingCase
from studies.bending.outline import draw_beam, draw_parts
from studies.drawing.plotting import colour, new_figure, save
from studies.drawing.symbols import SYMBOL_SIZE
from studies.runner.results import ModelResults, Results
from studies.runner.study import Figure

#: The width and height of a close-up, in l0.
_CLOSE_UP = np.array([24.0, 12.0])
_WIDTH = 11.0
#: Without its palest part, in which slight damage would not show in grey.
_DAMAGE_COLOURS = ListedColormap(colormaps["inferno_r"](np.linspace(0.16, 1, 216)))
_LEGEND = "Padding is hatched, and aggregates, if any, are grey."


def plot_damage(results: Results, folder: Path) -> Iterator[Figure]:
    """The damage of each lattice at the end, and of the first also at its peak, close up."""
    lattices = [model for name, model in results.models.items() if not name.startswith("fe-")]
    if not lattices:
        return
    case, first = results.case, lattices[0]
    yield _checkerboard(case, first, folder)
    figure, panels = _beams(case, lattices)
    for axes, model in zip(panels, lattices, strict=True):
        drawn = _draw_damage(axes, *_bonds(model.frame()), _line_width(case))
        axes.set_title(model.name)
    figure.colorbar(drawn, ax=panels, label=r"damage $\omega$", fraction=0.03, pad=0.01)
    yield save(figure, folder / "damage.png", f"The damaged bonds at the last step. {_LEGEND}")


def plot_meshes(results: Results, folder: Path) -> Iterator[Figure]:
    """The meshes of the reduced models; those that adapt at the start, the peak and the end."""
    views = []
    for name, model in results.models.items():
        if name.startswith("qc") or name == "fe-phase-field":
            steps = {
                0: "start",
                _peak_frame(model): _largest_force(model),
                model.frame_steps[-1]: "end",
            }
            views += [(model, step, f"{name}, {when}") for step, when in steps.items()]
        elif name.startswith("fe-"):
            views.append((model, 0, name))
    if not views:
        return
    figure, panels = _beams(results.case, [model for model, _, _ in views])
    for axes, (model, step, title) in zip(panels, views, strict=True):
        lines = LineCollection(_edges(model.frame(step)), colors=colour(model.name), linewidths=0.3)
        axes.add_collection(lines)
        axes.set_title(f"{title}: {model.history['dofs'][step]:,.0f} DOFs")
    caption = f"The meshes. Where a QC mesh resolves every site, its bonds are drawn. {_LEGEND}"
    yield save(figure, folder / "meshes.png", caption)


def _checkerboard(case: BendingCase, model: ModelResults, folder: Path) -> Figure:
    segments, damage = _bonds(model.frame(_peak_frame(model)))
    height = _beam_height(case)
    figure, (whole, detail) = new_figure(
        2, size=(_WIDTH, height + 3.6), height_ratios=[height, 3.4]
    )
    _outline(whole, case, model.name)
    drawn = _draw_damage(whole, segments, damage, _line_width(case))
    # Beside the worst bond rather than on it, where the pattern is that of the whole zone.
    worst = segments[damage.argmax(), 0]
    corner = np.array([worst[0] - 0.75 * _CLOSE_UP[0], max(worst[1] - _CLOSE_UP[1] / 2, -0.5)])
    whole.add_patch(Rectangle(tuple(corner), *_CLOSE_UP, fill=False, color="k", linewidth=0.8))
    whole.set_title(f"{model.name} at its {_largest_force(model)}")
    near = (np.abs(segments[:, 0] - corner - _CLOSE_UP / 2) < _CLOSE_UP).all(axis=1)
    draw_parts(detail, case)
    detail.add_collection(LineCollection(list(segments[near]), colors="0.85", linewidths=0.6))
    _draw_damage(detail, segments[near], damage[near], 3.0)
    x, y = np.column_stack([corner, corner + _CLOSE_UP])
    detail.set(xlim=x, ylim=y, aspect="equal", xlabel="$x / l_0$", ylabel="$y / l_0$")
    figure.colorbar(drawn, cax=detail.inset_axes((1.03, 0, 0.03, 1)), label=r"damage $\omega$")
    caption = (
        f"Damage at the {_largest_force(model)}, with a close-up of the box. In a distributed "
        f"damage zone, horizontal bonds alternate between damaging and unloading. {_LEGEND}"
    )
    return save(figure, folder / "damage_peak.png", caption)


def _peak_frame(model: ModelResults) -> int:
    """The step with a frame that is closest to the largest force."""
    steps = np.array(model.frame_steps)
    return int(steps[np.abs(steps - model.history["force"].argmax()).argmin()])


def _largest_force(model: ModelResults) -> str:
    return "largest force" if model.summary["peak_force"] is None else "peak force"


def _inches_per_spacing(case: BendingCase) -> float:
    return min(0.8 * _WIDTH / case.specimen.length, 3.5 / case.specimen.height)


def _beam_height(case: BendingCase) -> float:
    """Inches for one beam with its symbols and its title."""
    return _inches_per_spacing(case) * case.specimen.height + 2.4 * SYMBOL_SIZE / 72 + 0.4


def _line_width(case: BendingCase) -> float:
    """Half a spacing, in points."""
    return float(np.clip(36 * _inches_per_spacing(case), 0.25, 2.0))


def _beams(case: BendingCase, models: list[ModelResults]) -> tuple[Any, Any]:
    size = _WIDTH, len(models) * _beam_height(case) + 0.4
    figure, panels = new_figure(len(models), size=size, squeeze=False, sharex=True)
    for axes, model in zip(panels.flat, models, strict=True):
        _outline(axes, case, model.name)
    panels[-1, 0].set_xlabel("$x / l_0$")
    return figure, panels[:, 0]


def _outline(axes: Any, case: BendingCase, model: str) -> None:
    draw_beam(axes, case, padded=model != "fe-cz")
    # Room for the symbols, whose size on the page is fixed.
    margin = 1.2 * SYMBOL_SIZE / 72 / _inches_per_spacing(case)
    half = case.specimen.length / 2 + margin
    axes.set(xlim=(-half, half), ylim=(-margin, case.specimen.height + margin), aspect="equal")
    axes.set(yticks=[0, case.specimen.height], ylabel="$y / l_0$")


def _segments(frame: Any) -> Floats:
    return frame.points[frame.cell_connectivity.reshape(frame.n_cells, -1), :2]


def _bonds(frame: Any) -> tuple[Floats, Floats]:
    """The ends (bonds, 2, 2) of the bonds of a frame, and their damage."""
    bond = frame.cell_data.get("element_edge", np.zeros(frame.n_cells)) == 0
    return np.asarray(_segments(frame)[bond]), np.asarray(frame.cell_data["damage"][bond])


def _edges(frame: Any) -> Any:
    segments = _segments(frame)
    if "element_edge" not in frame.cell_data:
        return segments[:, [0, 1, 2, 0]]
    return segments[(frame.cell_data["element_edge"] | frame.cell_data["resolved"]) > 0]


def _draw_damage(axes: Any, segments: Floats, damage: Floats, width: float) -> LineCollection:
    order = np.argsort(damage)[np.count_nonzero(damage <= 0) :]
    lines = LineCollection(list(segments[order]), array=damage[order], linewidths=width)
    lines.set(cmap=_DAMAGE_COLOURS, norm=Normalize(0, 1))
    return axes.add_collection(lines)
