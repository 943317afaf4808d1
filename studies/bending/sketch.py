"""The preview of a beam."""

from matplotlib.axes import Axes

from lattice.structure import Structure
from studies.bending.case import BendingCase
from studies.bending.outline import draw_beam
from studies.bending.specimen import build_problem
from studies.preset_sketch import preset_sketch
from studies.runner.study import Sketch


def sketch(case: BendingCase) -> Sketch:
    length, height = case.specimen.length, case.specimen.height
    margin = 0.04 * max(length, 2 * height)  # for the symbols of supports and loads

    def outline(axes: Axes) -> None:
        draw_beam(axes, case)
        axes.set(xlim=(-length / 2 - margin, length / 2 + margin), ylim=(-margin, height + margin))
        axes.set(xlabel="$x / l_0$", ylabel="$y / l_0$", aspect="equal")

    structure = Structure(build_problem(case))
    sites, held = structure.sites.count, int(structure.anchors.conditions.held.sum())
    notes = [f"The beam measures {length} x {height} spacings, and has {sites:,} sites."]
    shape = (height + 2 * margin) / (length + 2 * margin)
    return preset_sketch(case, outline, shape, notes, full_dofs=2 * sites - held)
