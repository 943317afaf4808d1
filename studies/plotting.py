"""One look for all figures and tables. Nothing here touches pyplot, so notebooks keep theirs."""

import io
import math
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib.figure
import matplotlib.style
from matplotlib.rcsetup import cycler

from studies.storage.files import write_atomically
from studies.study import Figure

#: What a table shows for a value that a model did not reach.
MISSING = "-"

# The palette of Okabe and Ito, which stays distinct under colour blindness.
_BLUE, _ORANGE, _GREEN, _RED, _PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
_COLOURS = {
    "full": "#000000",
    "full-no-ddz": "#8C8C8C",
    "qc-fix": _BLUE,
    "qc-coarse": _BLUE,
    "qc-zz": _GREEN,
    "qc-fine": _GREEN,
    "fe-pn": _RED,
    "fe-cz": _RED,
    "fe-pn-multi": _ORANGE,
    "fe-cz-damage": _ORANGE,
}
_STYLE: Any = {
    "axes.prop_cycle": cycler(color=[_BLUE, _RED, _GREEN, _ORANGE, _PURPLE]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "font.size": 10,
    "grid.color": "#E5E5E5",
    "image.cmap": "viridis",
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "savefig.dpi": 140,
}


def style() -> AbstractContextManager[None]:
    """The look of our figures. The runner draws a study's figures inside this context."""
    return matplotlib.style.context(["default", _STYLE])


def colour(model: str) -> str:
    """The colour of a model in every figure."""
    return _COLOURS.get(model, _PURPLE)


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (7, 4.2), **subplots: Any
) -> tuple[matplotlib.figure.Figure, Any]:
    """A figure of `size` inches and its axes, as from `pyplot.subplots`."""
    figure = matplotlib.figure.Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, **subplots)


def save(figure: matplotlib.figure.Figure, path: Path, caption: str) -> Figure:
    """Write a PNG file."""
    image = io.BytesIO()
    figure.savefig(image, format="png")
    write_atomically(path, image.getvalue())
    return Figure(path, caption)


def literal(text: str) -> str:
    """A user's text for a label, so that matplotlib finds no formula in it."""
    return text.replace("$", r"\$")


def format_number(value: float | None, digits: int = 4) -> str:
    """`0.02350`, with `digits` significant digits."""
    if value is None or math.isnan(value):
        return MISSING
    return f"{value:#.{digits}g}".removesuffix(".")


def format_error(value: float | None, reference: float | None) -> str:
    """`+3.2%`: how far `value` is above `reference`."""
    if value is None or not reference:
        return MISSING
    return f"{(value - reference) / abs(reference):+z.1%}"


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
