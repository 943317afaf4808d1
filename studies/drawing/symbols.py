"""The symbols of mechanics for supports, loads and dislocations. Their sizes are in points."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

type Point = tuple[float, float]

#: The fill of a stiffer phase.
STIFF_PHASE = "0.9"
#: Lines for the boundary between two phases, and for a glide plane.
PHASE_BOUNDARY: dict[str, Any] = {"color": "k", "linewidth": 0.9, "linestyle": (0, (6, 3))}
GLIDE_PLANE: dict[str, Any] = {"color": "k", "linewidth": 0.6, "linestyle": (0, (10, 3, 1, 3))}
#: The room that a support or a force takes beside its point.
SYMBOL_SIZE = 18


def support(axes: Axes, at: Point, *, roller: bool = False) -> None:
    """A triangle under a point, which stands on the ground or on two wheels."""
    parts = [Path([(0, 0), (-0.35, -0.6), (0.35, -0.6), (0, 0), (0, 0)], closed=True)]
    ground = -0.84 if roller else -0.6
    if roller:
        parts += [Path.circle((x, -0.72), 0.12) for x in (-0.2, 0.2)]
    parts.append(Path([(-0.5, ground), (0.5, ground)]))
    parts += [Path([(x, ground), (x - 0.16, ground - 0.16)]) for x in (-0.3, -0.05, 0.2, 0.45)]
    shape = Path.make_compound_path(*parts)
    _mark(
        axes, at, shape, 2 * SYMBOL_SIZE * float(abs(np.asarray(shape.vertices)).max()), width=0.8
    )


def force(axes: Axes, at: Point, label: str) -> None:
    """An arrow that presses down on a point."""
    axes.annotate("", at, (0, SYMBOL_SIZE), textcoords="offset points", arrowprops=_arrow())
    axes.annotate(label, at, (5, SYMBOL_SIZE / 2), textcoords="offset points")


def edge_dislocation(axes: Axes, at: Point, sign: int = 1) -> None:
    """The stem points along the extra half plane: up for a positive `sign`."""
    shape = Path.make_compound_path(Path([(-0.8, 0), (0.8, 0)]), Path([(0, 0), (0, sign)]))
    _mark(axes, at, shape, 14, width=1.6)


def prescribed_edge(axes: Axes, right: float, top: float) -> None:
    """Hatching around a box on the origin, whose edge follows a given displacement."""
    margin = 0.06 * min(right, top)
    outer, inner = (
        [(-x, -y), (x, -y), (x, y), (-x, y), (-x, -y)]
        for x, y in ((right + margin, top + margin), (right, top))
    )
    frame = Path.make_compound_path(Path(outer, closed=True), Path(inner[::-1], closed=True))
    axes.add_patch(PathPatch(frame, facecolor="none", edgecolor="0.35", hatch="/////", lw=0))
    axes.plot(*zip(*inner, strict=True), "k-", linewidth=0.7)


def shear(axes: Axes, right: float, top: float, label: str) -> None:
    """Arrows along the four sides of a box on the origin, for a positive shear stress."""
    gap, half = 0.16 * min(right, top), 0.45 * min(right, top)
    for sign in (-1, 1):
        x, y, along = sign * (right + gap), sign * (top + gap), sign * half
        axes.annotate("", (along, y), (-along, y), arrowprops=_arrow())
        axes.annotate("", (x, along), (x, -along), arrowprops=_arrow())
    axes.annotate(label, (half, top + gap), (3, 0), textcoords="offset points", va="center")


def _arrow() -> dict[str, Any]:
    return {"arrowstyle": "-|>", "color": "k", "shrinkA": 0, "shrinkB": 0}


def _mark(axes: Axes, at: Point, shape: Path, size: float, width: float) -> None:
    look: dict[str, Any] = {"markersize": size, "markeredgewidth": width, "markerfacecolor": "w"}
    axes.plot(*at, marker=shape, color="k", clip_on=False, zorder=4, **look)
