"""Draw the specimen of each study into docs/figures/: `python docs/sketches.py`."""

from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes

import studies
from studies.bending.outline import draw_beam
from studies.core.outline import draw_slab
from studies.drawing import plotting, symbols
from studies.drawing.symbols import Point
from studies.pileup.outline import draw_bicrystal, half_box

_LINE = {"color": "0.3", "linewidth": 0.7, "shrinkA": 0, "shrinkB": 0}


def dimension(axes: Axes, start: Point, end: Point, text: str) -> None:
    """A double arrow, with its text above it or to its left."""
    axes.annotate("", start, end, arrowprops={"arrowstyle": "<->", **_LINE}, annotation_clip=False)
    middle = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
    offset, angle = ((-8, 0), 90) if start[0] == end[0] else ((0, 8), 0)
    place: dict[str, Any] = {"textcoords": "offset points", "annotation_clip": False}
    axes.annotate(text, middle, offset, rotation=angle, ha="center", va="center", **place)


def label(axes: Axes, text: str, at: Point, target: Point | None = None) -> None:
    leader = {"arrowstyle": "-", **_LINE} if target else None
    axes.annotate(text, target or at, at, ha="center", va="center", arrowprops=leader)


def pileup(axes: Axes) -> None:
    case = studies.load_case("pileup", {"source.half_width": 16})
    (right, top), boundary = half_box(case), case.specimen.phase_boundary
    draw_bicrystal(axes, case)
    for side in (-1, 1):
        label(axes, "Phase B,\ncontrast times\nas stiff", (side * (right + boundary) / 2, 34))
        for x in (60, 52, 39):
            symbols.edge_dislocation(axes, (side * x, 0), side)
    label(axes, "Phase A", (0, 42))
    label(axes, "source", (0, -9))
    label(axes, "pile-up", (47, 13))
    label(axes, "glide plane", (96, 5))
    label(axes, "phase\nboundary", (92, -32), (boundary, -22))
    label(axes, "prescribed edge", (92, top + 14), (80, top + 2))
    dimension(axes, (-16, 12), (16, 12), "2 half_width")
    dimension(axes, (-boundary, -42), (boundary, -42), "phase_a_fraction of the width")
    dimension(axes, (-right, -top - 25), (right, -top - 25), "columns, each $a_0$")
    dimension(axes, (-right - 20, -top), (-right - 20, top), r"rows, each $\sqrt{3}\,a_0 / 2$")


def bending(axes: Axes) -> None:
    keys = {
        "specimen": {"length": 160, "height": 36, "notch": 10},
        "specimen.holes": [{"x": 30, "y": 14, "radius": 4}],
        "specimen.aggregates": [{"x": -26, "y": 10, "radius": 5}],
    }
    case = studies.load_case("bending", keys)
    half, height = case.specimen.length / 2, case.specimen.height
    draw_beam(axes, case)
    axes.plot([0.5, 0.5], [10, 25], "k--", linewidth=1)
    label(axes, "crack", (11, 24), (0.5, 20))
    label(axes, "notch", (13, 4), (1, 6))
    label(axes, "hole", (43, 22), (33, 16.5))
    label(axes, "aggregate", (-30, 21), (-27, 15))
    label(axes, "padding", (-62, 13), (-66, 4))
    label(axes, "padding", (-20, 31), (-4, 33))
    label(axes, "pin", (-half + 8, -4))
    label(axes, "roller", (half - 10, -4))
    dimension(axes, (-half, -11), (half, -11), "length, $L$")
    dimension(axes, (-half - 6, 0), (-half - 6, height), "height, $H$")
    axes.set(xlim=(-half - 14, half + 6), ylim=(-13, height + 9), aspect="equal")


def core(axes: Axes) -> None:
    case = studies.load_case("core-copper", {"specimen.height": 130})
    right, top, partial = case.specimen.width / 2, case.specimen.height / 2, 36
    draw_slab(axes, case)
    axes.plot([-partial, partial], [0, 0], color="0.65", linewidth=5, solid_capstyle="butt")
    for side in (-1, 1):
        symbols.edge_dislocation(axes, (side * partial, 0))
    label(axes, "stacking fault", (0, -26), (0, -2))
    label(axes, "Shockley partial", (76, -26), (partial + 2, -2))
    label(axes, "glide plane {111}", (96, 7))
    label(axes, "edge held at the elastic field", (-62, 48), (-80, top))
    label(axes, "periodic along the line, z", (0, -54))
    dimension(axes, (-partial, 16), (partial, 16), "separation")
    dimension(axes, (-right, -top - 20), (right, -top - 20), "width")
    dimension(axes, (-right - 12, -top), (-right - 12, top), "height")


def main() -> None:
    # Outlines instead of text, which look the same in any browser.
    with plotting.style(), matplotlib.rc_context({"svg.fonttype": "path"}):
        for sketch in (pileup, bending, core):
            figure, axes = plotting.new_figure(size=(7, 4))
            sketch(axes)
            axes.set_axis_off()
            path = Path(__file__).parent / "figures" / f"{sketch.__name__}-specimen.svg"
            figure.savefig(path, bbox_inches="tight", metadata={"Date": None})


if __name__ == "__main__":
    main()
