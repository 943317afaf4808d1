"""What pictures of meshes and of their damage share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap

from solvers.arrays import Floats, Ints

#: Without its palest part, in which slight damage would not show in grey.
DAMAGE_COLOURS = ListedColormap(colormaps["inferno_r"](np.linspace(0.16, 1, 216)))


def edges_of(points: Floats, cells: Ints, cell_data: Mapping[str, Any]) -> list[Floats]:
    """Each edge of lines or triangles once, in the plane of x and y, for a `LineCollection`.

    Of a QC of bonds, these are the edges of its elements and the bonds that it resolves. They form
    a few lines with gaps, which are drawn many times faster than separate ones.
    """
    corners = cells[:, :3]
    if "element_edge" in cell_data:
        corners = corners[np.logical_or(cell_data["element_edge"], cell_data["resolved"])]
    pairs = np.sort(np.stack([corners, np.roll(corners, 1, axis=1)], axis=-1).reshape(-1, 2))
    first, second = np.divmod(np.unique(pairs.astype(np.int64) @ [len(points), 1]), len(points))
    gaps = np.full((len(first), 2), np.nan)
    line = np.stack([points[first, :2], points[second, :2], gaps], axis=1).reshape(-1, 2)
    return np.array_split(line, 3 * np.arange(10_000, len(first), 10_000))
