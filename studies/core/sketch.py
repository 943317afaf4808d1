"""The preview of a dislocation's core."""

from functools import partial

from studies.core.case import CoreCase
from studies.core.outline import draw_slab
from studies.preset_sketch import preset_sketch
from studies.runner.study import Sketch


def sketch(case: CoreCase) -> Sketch:
    width, height = case.specimen.width, case.specimen.height
    notes = [f"The crystal measures {width:g} x {height:g} Å, and is one period thick."]
    return preset_sketch(case, partial(draw_slab, case=case), height / width, notes)
