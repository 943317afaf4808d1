"""The preview of a study whose specimen is fixed: the beam, the pile-up and the core."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from solvers.runtime import MPI
from studies.drawing.plotting import new_panels, save
from studies.runner import catalogue
from studies.runner.schema import Case
from studies.runner.study import REFERENCE, Figure, FirstMesh, Sketch

#: A model that needs more bytes than this takes too long to build for a preview.
_QUICKLY_BUILT = 2e9


def preset_sketch(
    case: Case,
    outline: Callable[[Axes], None],
    shape: float,
    notes: list[str],
    unit: Callable[[dict[str, Any]], float] = lambda _calibration: 1.0,
    full_dofs: int | None = None,
) -> Sketch:
    """The reduced models are built, but not loaded, to show their meshes.

    `shape` is the height of the `outline` over its width. `unit` gives the length of one in its
    axes, from the calibration.
    """
    study = catalogue.study(case.study)
    calibration = cache(lambda: study.calibrate(case))

    def plot(folder: Path) -> list[Figure]:
        figure, (axes,) = new_panels(1, shape)
        outline(axes)
        return [save(figure, folder / "specimen.png", "The specimen, its supports and its loads.")]

    def first_mesh(model: str) -> FirstMesh | None:
        if model.startswith(REFERENCE):
            return FirstMesh(full_dofs) if full_dofs else None
        if study.memory(case, model) > _QUICKLY_BUILT:
            return None
        simulation: Any = study.start(case, model, calibration(), MPI.COMM_SELF)
        fields = simulation.fields()
        scaled = replace(fields, points=fields.points / unit(calibration()))
        return FirstMesh(simulation.model.dofs, scaled)

    return Sketch(plot, outline, first_mesh, notes)
