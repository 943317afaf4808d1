"""What is known of a lattice case before it is solved: whether it can work, and how it looks."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from lattice.structure import Structure
from solvers.errors import InputError
from studies.drawing.plan import Plan, plot_plans
from studies.general.checks import SiteSearch, check_regions, size_notes
from studies.general.measured import Curve
from studies.general.plans import plans
from studies.lattice.case import LatticeCase
from studies.lattice.doubts import doubts
from studies.runner.study import REFERENCE, REPEAT, FirstMesh, Sketch


def check(case: LatticeCase) -> None:
    """Refuse a case that cannot work, by its cause."""
    _examine(case)


def sketch(
    case: LatticeCase, first_mesh: Callable[[LatticeCase, str], FirstMesh | None] = lambda *_: None
) -> Sketch:
    """`first_mesh` gives that of a reduced model."""
    structure, counts, measured = _examine(case)
    plan, sites = _plan(case), structure.sites.count
    notes = size_notes(structure.problem.specimen, sites, counts)
    if case.material.is_real:
        law = structure.law
        notes.append(
            f"Its bonds have EA = {structure.problem.material.axial_stiffness:.4g}, a limit strain "
            f"of {law.limit_strain:.3g} and a softening ratio of "
            f"{law.softening_strain / law.limit_strain:.3g}."
        )
    notes += [
        f'Measured "{curve.name}" is {curve.source}, with a largest force of {curve.peak:.4g}. It '
        f'is drawn against "{curve.x}".'
        for curve in measured
    ]
    every_site = FirstMesh(2 * sites - int(structure.anchors.conditions.held.sum()))
    return Sketch(
        plot=lambda folder: [plot_plans([plan], folder / "specimen.png")],
        outline=plan.draw_outline,
        first_mesh=lambda model: (
            every_site if model in (REFERENCE, REPEAT) else first_mesh(case, model)
        ),
        notes=notes,
        alerts=doubts(case, structure),
    )


def inputs(case: LatticeCase) -> dict[str, Any]:
    """All that the figures need of the case's drawings, images and tables."""
    return {
        "plan": _plan(case).as_document(),
        "measured": [curve.as_document() for curve in _measured(case)],
        "alerts": doubts(case, Structure(case.problem())),
    }


def _examine(case: LatticeCase) -> tuple[Structure, dict[str, int], list[Curve]]:
    structure = Structure(case.problem())
    sites, body = structure.sites, structure.specimen.geometry(structure.spacing / 10)
    if body.is_empty:
        raise InputError("nothing is left of specimen.outline once specimen.remove is cut out")
    _ = structure.blocks  # refuses a specimen that has no bond
    search = SiteSearch(
        spacing=case.material.spacing,
        count=lambda region: sites.within(region).count,
        nearest=lambda point: sites.grid.positions(np.array(sites.nearest(point))),
    )
    counts = check_regions(case, structure.problem.specimen, search)
    for number, plane in enumerate(structure.problem.planes, start=1):
        if not body.relate_pattern(shapely.LineString(plane.ends), "T********"):
            raise InputError(f"planes[{number}].line does not pass through the specimen")
    _ = structure.anchors  # refuses loads that conflict, and pieces that are not held
    return structure, counts, _measured(case)


def _plan(case: LatticeCase) -> Plan:
    return plans(case.problem())[0]


def _measured(case: LatticeCase) -> list[Curve]:
    curves = []
    for number, keys in enumerate(case.measured, start=1):
        try:
            curves.append(keys.read(case.probe_columns))
        except InputError as error:
            raise InputError(f"measured[{number}]: {error}") from error
    return curves
