"""A sweep's folder: sweep.json says what is varied, and each case is a run under cases/."""

from collections.abc import Sequence
from pathlib import Path

from studies.inputs.changes import changes
from studies.inputs.grid import Grid, Point
from studies.inputs.validation import validate
from studies.storage import documents, layout
from studies.storage.claims import figure_files, make_room
from studies.storage.documents import Document


def read_plan(folder: Path) -> Document:
    return documents.read(folder / layout.SWEEP, "case", "vary", "models")


def case_folder(folder: Path, point: Point) -> Path:
    return folder / layout.SWEEP_CASES / point.name


def changes_from_plan(folder: Path, grid: Grid) -> list[str]:
    """Why `grid` cannot go on in `folder`. Other values of the same keys can."""
    plan = read_plan(folder)
    if list(plan["vary"]) != list(grid.axes):
        return [f"it varied {', '.join(plan['vary'])} and now varies {', '.join(grid.axes)}"]
    return changes(validate(plan["case"]), grid.first, ignoring=grid.axes)


def continues(folder: Path, grid: Grid) -> bool:
    return layout.holds(folder, layout.SWEEP) and not changes_from_plan(folder, grid)


def write_plan(
    folder: Path, grid: Grid, models: Sequence[str], *, resume: bool, overwrite: bool
) -> None:
    if not (resume and continues(folder, grid)):
        ours = [layout.SWEEP, layout.SWEEP_TABLE, layout.SWEEP_CASES, layout.REPORT]
        make_room(folder, [*ours, layout.SUMMARY, *figure_files(folder)], overwrite=overwrite)
    plan = documents.with_case(grid.first) | {"vary": grid.axes, "models": models}
    documents.write(folder / layout.SWEEP, plan)
