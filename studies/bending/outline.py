"""The beam, as the background of a figure."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.patches import Circle, Rectangle

from specimen import Box
from studies.bending.case import BendingCase
from studies.bending.clearance import notch_boxes, padding_boxes
from studies.bending.specimen import all_aggregates
from studies.drawing import symbols

_EDGE: dict[str, Any] = {"edgecolor": "0.35", "linewidth": 0.6}


def draw_beam(axes: Axes, case: BendingCase, *, padded: bool = True) -> None:
    """Its parts, supports and loads, on axes in l0. The symbols stand outside its outline."""
    draw_parts(axes, case, padded=padded)
    half, loads = case.specimen.length / 2, case.specimen.load_points
    symbols.support(axes, (-half, 0))
    symbols.support(axes, (half, 0), roller=True)
    for x in loads:
        label = "$F$" if len(loads) == 1 else f"$F/{len(loads)}$"
        symbols.force(axes, (x, case.specimen.height), label)


def draw_parts(axes: Axes, case: BendingCase, *, padded: bool = True) -> None:
    """Its outline, holes, aggregates, notches and padding."""
    specimen, half = case.specimen, case.specimen.length / 2
    _draw_box(axes, Box((-half, 0), (half, specimen.height)), fc="0.97", zorder=0)
    for discs, shade in ((specimen.holes, "white"), (all_aggregates(case), "0.82")):
        circles = [Circle((disc.x, disc.y), disc.radius) for disc in discs]
        axes.add_collection(PatchCollection(circles, facecolor=shade, zorder=0.5, **_EDGE))
    for box in notch_boxes(specimen):
        _draw_box(axes, box, fc="white")
    for box in padding_boxes(specimen, case.padding) if padded else ():
        _draw_box(axes, box, fill=False, hatch="/////", zorder=3)


def _draw_box(axes: Axes, box: Box, **style: Any) -> None:
    (left, bottom), (right, top) = box.bounds
    axes.add_patch(Rectangle((left, bottom), right - left, top - bottom, **_EDGE, **style))
