"""What is known of a crystal case before it is solved: whether it can work, and how it looks."""

from collections.abc import Callable
from typing import Any

from atomistic.boundary import Boundary
from atomistic.polycrystal import Polycrystal
from studies.crystal import problem
from studies.crystal.case import CrystalCase
from studies.drawing.plan import Plan, plot_plans
from studies.general.checks import SiteSearch, check_regions, size_notes
from studies.general.plans import plans
from studies.runner.study import REFERENCE, FirstMesh, Sketch


def check(case: CrystalCase) -> None:
    """Refuse a case that cannot work, by its cause."""
    _examine(case)


def sketch(
    case: CrystalCase, first_mesh: Callable[[CrystalCase, str], FirstMesh | None] = lambda *_: None
) -> Sketch:
    """`first_mesh` gives that of a reduced model."""
    crystal, counts, alerts = _examine(case)
    views, notes = _plans(crystal), size_notes(crystal.problem.specimen, crystal.count, counts)
    if crystal.period is not None:
        notes.append(f"It is periodic along z, with a period of {crystal.period:.4f} Å.")
    return Sketch(
        plot=lambda folder: [plot_plans(views, folder / "specimen.png")],
        outline=views[-1].draw_outline,
        first_mesh=lambda model: (
            FirstMesh(3 * crystal.count) if model == REFERENCE else first_mesh(case, model)
        ),
        notes=notes,
        alerts=alerts,
    )


def inputs(case: CrystalCase) -> dict[str, Any]:
    """All that the figures need of the case's drawings and images."""
    return {"plans": [plan.as_document() for plan in _plans(problem.crystal(case))]}


def _examine(case: CrystalCase) -> tuple[Polycrystal, dict[str, int], list[str]]:
    crystal = problem.crystal(case)
    search = SiteSearch(
        spacing=crystal.spacing,
        count=crystal.count_within,
        nearest=lambda point: crystal.positions(crystal.nearest(point[None]))[0],
    )
    counts = check_regions(case, crystal.problem.specimen, search)
    return crystal, counts, [*crystal.notes, *Boundary(crystal).notes]


def _plans(crystal: Polycrystal) -> list[Plan]:
    specimen, material = crystal.problem.specimen, crystal.problem.material
    parts = {f"grain {n}": grain.region for n, grain in enumerate(material.grains)}
    parts |= {f"given atoms {n}": insert.region for n, insert in enumerate(material.inserts, 1)}
    shapes = {name: specimen.region(region) for name, region in parts.items() if region is not None}
    return plans(crystal.problem, "Å", shapes)
