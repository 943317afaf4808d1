"""The beam, as the background of a figure."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.patches import Circle, Rectangle

from lattice.beam import Beam
from studies.drawing import symbols


def draw_beam(axes: Axes, beam: Beam, *, padded: bool = True) -> None:
    """Its parts, supports and loads, on axes in l0. The symbols stand outside its outline."""
    draw_parts(axes, beam, padded=padded)
    half = beam.length / 2
    symbols.support(axes, (-half, 0))
    symbols.support(axes, (half, 0), roller=True)
    loads = beam.load_columns
    for column in loads:
        label = "$F$" if len(loads) == 1 else f"$F/{len(loads)}$"
        symbols.force(axes, (column - half, beam.height), label)


def draw_parts(axes: Axes, beam: Beam, *, padded: bool = True) -> None:
    """Its outline, holes, aggregates, notches and padding."""
    left = -beam.length / 2
    edge: dict[str, Any] = {"edgecolor": "0.35", "linewidth": 0.6}
    axes.add_patch(Rectangle((left, 0), beam.length, beam.height, fc="0.97", zorder=0, **edge))
    for discs, shade in ((beam.holes, "white"), (beam.aggregates, "0.82")):
        circles = [Circle((left + disc.i, disc.j), disc.radius) for disc in discs]
        axes.add_collection(PatchCollection(circles, facecolor=shade, zorder=0.5, **edge))
    for notch in beam.notches:
        axes.add_patch(Rectangle((left + notch.column, 0), 1, notch.depth, fc="white", **edge))
    for first, last, bottom, top in beam.padding if padded else ():
        corner, size = (left + first, bottom), (last - first, top - bottom)
        axes.add_patch(Rectangle(corner, *size, fill=False, hatch="/////", zorder=3, **edge))
