"""The core study's specimen, as the background of a figure."""

from matplotlib.axes import Axes

from studies.core.case import CoreCase
from studies.drawing import symbols


def draw_slab(axes: Axes, case: CoreCase) -> None:
    """Its glide plane and its prescribed edge, on axes in angstrom."""
    right, top = case.specimen.width / 2, case.specimen.height / 2
    axes.hlines(0, -right, right, zorder=3, **symbols.GLIDE_PLANE)
    symbols.prescribed_edge(axes, right, top)
    margin = 0.1 * min(right, top)
    axes.set(xlim=(-right - margin, right + margin), ylim=(-top - margin, top + margin))
    axes.set(xlabel="x / Å", ylabel="y / Å", aspect="equal")
