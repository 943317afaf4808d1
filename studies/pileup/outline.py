"""The pile-up's specimen, as the background of a figure."""

import math

from matplotlib.axes import Axes

from studies.drawing import symbols
from studies.pileup.case import PileupCase


def half_box(case: PileupCase) -> tuple[float, float]:
    """The largest x and y, in a0."""
    return case.specimen.columns / 2, case.specimen.rows * math.sqrt(3) / 4


def draw_bicrystal(axes: Axes, case: PileupCase) -> None:
    """Its phases, glide plane, source, prescribed edge and load, on axes in a0."""
    (right, top), boundary = half_box(case), case.specimen.phase_boundary
    for side in (-1, 1):
        phase_b = side * boundary, side * right
        axes.fill_between(phase_b, -top, top, color=symbols.STIFF_PHASE, linewidth=0, zorder=0)
        axes.vlines(side * boundary, -top, top, zorder=3, **symbols.PHASE_BOUNDARY)
        symbols.edge_dislocation(axes, (side * case.source.half_width, 0), side)
    axes.hlines(0, -right, right, zorder=3, **symbols.GLIDE_PLANE)
    symbols.prescribed_edge(axes, right, top)
    symbols.shear(axes, right, top, r"$\tau$")
    margin = 0.25 * min(right, top)
    axes.set(xlim=(-right - margin, right + margin), ylim=(-top - margin, top + margin))
    axes.set(xlabel="$x / a_0$", ylabel="$y / a_0$", aspect="equal")
