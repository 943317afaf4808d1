"""One look for all figures and tables. Nothing here touches pyplot, so notebooks keep theirs."""

import io
import math
import warnings
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.figure
import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import Collection, QuadMesh
from matplotlib.lines import Line2D
from matplotlib.rcsetup import cycler

from studies.drawing.figure import Figure

#: What a table shows for a value that a model did not reach.
MISSING = "-"

# The palette of Okabe and Ito, which stays distinct under colour blindness.
_BLUE, _ORANGE, _GREEN, _RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
_PURPLE, _SKY = "#CC79A7", "#56B4E9"
#: A collection of more shapes than this is an image inside an SVG file.
_MOST_SHAPES = 1000
#: The distance between the markers on a curve, as a share of its panel's diagonal.
_MARKER_SPACING = 0.16


class _Look(NamedTuple):
    """Dashes and markers tell models apart in grey, and where their curves coincide."""

    colour: str
    dashes: tuple[float, ...]
    marker: str
    #: From 0 to 1. A higher layer is drawn on top, with smaller markers that start further on.
    layer: float


_FULL = _Look("#000000", (), "o", 0.0)
_FIXED_QC = _Look(_BLUE, (5, 2), "s", 0.2)
_ADAPTIVE_QC = _Look(_GREEN, (5, 1.5, 1, 1.5), "^", 0.4)
_CONTINUUM = _Look(_RED, (2.5, 1.5), "D", 0.6)
_RICHER_CONTINUUM = _Look(_ORANGE, (1, 1.2), "v", 0.8)
_OTHER = _Look("#882255", (8, 2, 2, 2), "*", 0.9)
# Models that share a look belong to different studies.
_LOOKS = {
    "full": _FULL,
    "full-repeat": _Look("#555555", (1, 1, 6, 1), "X", 0.3),
    "full-no-ddz": _Look("#8C8C8C", (9, 2), "p", 0.1),
    "qc": _ADAPTIVE_QC,
    "qc-fix": _FIXED_QC,
    "qc-coarse": _FIXED_QC,
    "qc-zz": _ADAPTIVE_QC,
    "qc-fine": _ADAPTIVE_QC,
    "fe-elastic": _Look(_SKY, (4, 1.5, 1, 1.5, 1, 1.5), "<", 0.5),
    "fe-pn": _CONTINUUM,
    "fe-cz": _CONTINUUM,
    "fe-phase-field": _Look(_PURPLE, (3, 3), ">", 0.7),
    "fe-pn-multi": _RICHER_CONTINUUM,
    "fe-cz-damage": _RICHER_CONTINUUM,
}
_STYLE: Any = {
    "axes.prop_cycle": cycler(color=["0.15", "0.5", "0.7"]),  # colour is kept for the models
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "font.size": 10,
    "grid.color": "#E5E5E5",
    "image.cmap": "viridis",
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "savefig.dpi": 140,
    "svg.fonttype": "none",  # text that can be edited
    "svg.hashsalt": "scalebridge",  # the same figure gives the same file
}


def style() -> AbstractContextManager[None]:
    """The look of our figures. The runner draws a study's figures inside this context."""
    return matplotlib.style.context(["default", _STYLE])


def colour(model: str) -> str:
    """The colour of a model in every figure."""
    return _LOOKS.get(model, _OTHER).colour


def points(model: str, size: float = 10) -> dict[str, Any]:
    """Arguments of `Axes.plot` for a model's separate points. Those that coincide are nested."""
    look = _LOOKS.get(model, _OTHER)
    return {
        "label": model,
        "color": look.colour,
        "linestyle": "none",
        "marker": look.marker,
        "markersize": size * (1 - 0.7 * look.layer**0.7),
        "markerfacecolor": "none",
        "zorder": 2 + look.layer / 2,
    }


def curve(model: str) -> dict[str, Any]:
    """Arguments of `Axes.plot` for a model's curve.

    The reference is solid, wide and underneath. The others are dashed, and their markers take
    turns along the way. To mark every point instead, use `points(model) | dashes(model)`.
    """
    look = _LOOKS.get(model, _OTHER)
    return (
        points(model)
        | dashes(model)
        | {
            "linewidth": 2.6 if look is _FULL else 1.4,
            "markersize": 6.5 - 3 * look.layer,
            "markerfacecolor": "white",
            "markevery": (_MARKER_SPACING * (look.layer + 0.1), _MARKER_SPACING),
        }
    )


def dashes(model: str) -> dict[str, Any]:
    """Arguments for a plain line in a model's colour and dashes."""
    look = _LOOKS.get(model, _OTHER)
    return {"color": look.colour, "linestyle": (0, look.dashes) if look.dashes else "-"}


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (7, 4.2), **subplots: Any
) -> tuple[matplotlib.figure.Figure, Any]:
    """A figure of `size` inches and its axes, as from `pyplot.subplots`."""
    figure = matplotlib.figure.Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, **subplots)


def new_panels(count: int, shape: float) -> tuple[matplotlib.figure.Figure, list[Any]]:
    """Axes for `count` pictures of one specimen, whose height over its width is `shape`."""
    columns = 1 if shape < 0.4 else min(count, 2 if shape < 0.7 or count == 4 else 3)
    rows, width = math.ceil(count / columns), 10.5 if shape < 0.4 else min(10.5 / columns, 6.5)
    height = 0.9 * width * min(max(shape, 0.05), 1.6) + 0.9
    size = width * columns, height * rows
    figure, panels = new_figure(rows, columns, size=size, squeeze=False)
    for axes in panels.flat[count:]:
        axes.remove()
    return figure, list(panels.flat[:count])


def save(figure: matplotlib.figure.Figure, path: Path, caption: str) -> Figure:
    """Write the PNG file `path`, and the same figure beside it as SVG."""
    image, drawing = io.BytesIO(), io.BytesIO()
    with warnings.catch_warnings():
        # A user's name in a script that our font lacks shows as boxes, but is right in the SVG.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(image, format="png")
        figure.set_layout_engine("none")  # laid out once, and alike in both
        for artist in figure.findobj(lambda artist: _shape_count(artist) > _MOST_SHAPES):
            artist.set_rasterized(True)
        figure.savefig(drawing, format="svg", dpi=160, metadata={"Date": None})
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(image.getvalue())
    path.with_suffix(".svg").write_bytes(drawing.getvalue())
    return Figure(path, caption)


def _shape_count(artist: Artist) -> int:
    if isinstance(artist, QuadMesh):
        return np.size(artist.get_coordinates()) // 2
    if isinstance(artist, Collection):
        return max(len(artist.get_paths()), np.size(artist.get_offsets()) // 2)
    if isinstance(artist, Line2D):
        # A curve is simplified when it is drawn, but neither its markers nor a mesh's edges are.
        x = np.asarray(artist.get_xydata())[:, 0]
        marked = artist.get_marker() not in ("None", "none", "") and not artist.get_markevery()
        return len(x) if marked else int(np.isnan(x).sum())
    return 0


def literal(text: str) -> str:
    """A user's text for a label: matplotlib finds no formula in it, nor SVG a control character."""
    return "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")


def format_number(value: float | None, digits: int = 4) -> str:
    """`0.02350`, with `digits` significant digits."""
    if value is None or math.isnan(value):
        return MISSING
    return f"{value:#.{digits}g}".removesuffix(".")


def format_time(seconds: float | None) -> str:
    """`4.2 s`, `12.5 min` or `3.1 h`."""
    if seconds is None:
        return MISSING
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def format_speedup(seconds: float | None, reference: float | None) -> str:
    """`12.3x`: how many times faster than the reference."""
    return f"{reference / seconds:.1f}x" if seconds and reference else MISSING
