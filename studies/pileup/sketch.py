"""The preview of a pile-up."""

from functools import partial

from studies.pileup.case import PileupCase
from studies.pileup.outline import draw_bicrystal, half_box
from studies.preset_sketch import preset_sketch
from studies.runner.study import Sketch


def sketch(case: PileupCase) -> Sketch:
    (right, top), atoms = half_box(case), case.specimen.columns * case.specimen.rows
    notes = [f"The crystal measures {2 * right:g} x {2 * top:.4g} a0, and has {atoms:,} atoms."]
    outline = partial(draw_bicrystal, case=case)
    return preset_sketch(case, outline, 1.2 * top / right, notes, lambda laws: laws["spacing"])
