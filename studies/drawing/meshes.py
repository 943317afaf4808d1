"""What pictures of meshes and of their damage share."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from solvers.arrays import Floats
from solvers.fields import Fields
from studies.drawing.plotting import colour

#: Without its palest part, in which slight damage would not show in grey.
DAMAGE_COLOURS = ListedColormap(colormaps["inferno_r"](np.linspace(0.16, 1, 216)))


def draw_mesh(axes: Axes, model: str, mesh: Fields, within: Patch | None, alpha: float = 1) -> None:
    """In the model's colour. A QC mesh may reach beyond the specimen that it is drawn `within`."""
    cells = mesh.cells
    if "element_edge" in mesh.cell_data:  # of QC's bonds, only those that it resolves
        cells = cells[np.logical_or(mesh.cell_data["element_edge"], mesh.cell_data["resolved"])]
    lines = LineCollection(edges_of(mesh.points, cells), colors=colour(model), linewidths=0.3)
    axes.add_collection(lines, autolim=False)
    lines.set(alpha=alpha, rasterized=len(cells) > 1000)
    if within:
        lines.set_clip_path(within)


def edges_of(points: Floats, cells: np.ndarray) -> list[Floats]:
    """Each once, in a few lines with gaps, which are drawn many times faster than separate ones."""
    corners = cells[:, :3]
    pairs = np.sort(np.stack([corners, np.roll(corners, 1, axis=1)], axis=-1).reshape(-1, 2))
    first, second = np.divmod(np.unique(pairs.astype(np.int64) @ [len(points), 1]), len(points))
    gaps = np.full((len(first), 2), np.nan)
    line = np.stack([points[first, :2], points[second, :2], gaps], axis=1).reshape(-1, 2)
    return np.array_split(line, 3 * np.arange(10_000, len(first), 10_000))
