"""The core study's table, from stored results."""

from studies.core.specimen import elastic_separation
from studies.plotting import format_error, format_number, format_speedup, format_time
from studies.results import Results
from studies.study import Table

#: Two separations that differ by less than this share of a Burgers vector are one state.
SAME_STATE = 0.1
#: The held far field squeezes partials that are further apart than this share of the box.
CRAMPED = 0.2


def compare(results: Results) -> Table:
    """A row for each model, with errors and speed-ups against `full` if that was run."""
    full, rows = results.models.get("full"), []
    expected = elastic_separation(results.case, results.calibration)
    notes = [
        f"Anisotropic elasticity puts the partials {expected:.1f} Å apart in an infinite crystal."
    ]
    for name, model in results.models.items():
        summary, against = model.summary, full.summary if full and model is not full else {}
        narrow, wide = summary["partial_separation"], summary["partial_separation_wide"]
        timed = full is not None and full.complete and model.complete
        rows.append(
            [
                name,
                format_number(narrow),
                format_error(narrow, against.get("partial_separation")),
                format_number(wide),
                f"{summary['dofs_max']:,}",
                format_time(summary["seconds"]),
                format_speedup(
                    summary["seconds"], full.summary["seconds"] if full and timed else None
                ),
            ]
        )
        if wide is not None and abs(wide - narrow) > SAME_STATE * results.calibration["spacing"]:
            notes.append(
                f"{name} has two states: {narrow:.1f} Å from a narrow start, "
                f"{wide:.1f} Å from a wide one."
            )
    specimen = results.case.specimen
    if expected > CRAMPED * min(specimen.width, specimen.height):
        notes.append(
            "The box is small for this separation, and squeezes the partials in every model: make "
            f"specimen.width and specimen.height at least {expected / CRAMPED:.0f}."
        )
    columns = ["model", "separation / Å", "error", "from a wide start", "DOFs", "time", "speed-up"]
    return Table(columns, rows, notes)
