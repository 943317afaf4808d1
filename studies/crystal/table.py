"""The comparison of a crystal's models with `full`, from stored results."""

from collections import Counter
from collections.abc import Callable, Iterator
from fractions import Fraction
from math import lcm

import numpy as np

from solvers.arrays import Floats
from studies.core.constants import CONSTANTS
from studies.crystal.case import CrystalCase
from studies.drawing.plotting import format_number
from studies.runner import deviations, table_cells
from studies.runner.results import ModelResults, Results
from studies.runner.study import REFERENCE, Comparison, Deviation, Quantity, Table

#: The keys of a summary that hold the load of a criterion, its name, and the event it predicts.
CRITERIA = {
    "griffith_load": ("Griffith's criterion", "cleavage"),
    "rice_load": ("Rice's criterion", "emission"),
    "shear_strength_load": ("the ideal shear strength", "emission"),
}
#: A force or an energy below this, in eV and A, is no more than the solver's tolerance leaves.
_NEGLIGIBLE = 1e-6


def compare(results: Results) -> Table:
    """Each model beside `full`."""
    columns = ["model", "event", "at a load of", "error", "peak force", "error"]
    columns += ["force before", "energy before", "most DOFs", *table_cells.COST_COLUMNS]
    rows = [_row(results, model) for model in results.models.values()]
    notes = [*_explanations(results), *_criteria(results), *_after_the_event(results)]
    notes += filter(None, map(_defects, results.models.values()))
    return Table(columns, rows, notes)


def miller(indices: Floats) -> str:
    """A Burgers vector as it is written: 1/6 [1 -2 1]."""
    fractions = [Fraction(float(index)).limit_denominator(18) for index in indices]
    if abs(np.array(fractions, float) - indices).max() > 1e-3:
        return f"[{' '.join(f'{index:z.2f}' for index in indices)}]"
    common = lcm(*(fraction.denominator for fraction in fractions))
    whole = " ".join(str(fraction * common) for fraction in fractions)
    return f"1/{common} [{whole}]".removeprefix("1/1 ")


def at_step(model: ModelResults, table: str, step: int, *columns: str) -> Floats:
    """Some columns (n, len(columns)) of a model's records."""
    records = model.records.get(table, {})
    if not records:
        return np.empty((0, len(columns)))
    return np.column_stack([records[name] for name in columns])[records["step"] == step]


def burgers_vectors(model: ModelResults, step: int) -> list[str]:
    """Those of a step's dislocations as they are written: in a hexagonal grain, four indices."""
    names = [
        f"b_{index}" for index in "uvtw" if f"b_{index}" in model.records.get("dislocations", {})
    ]
    return [miller(row[~np.isnan(row)]) for row in at_step(model, "dislocations", step, *names)]


def _row(results: Results, model: ModelResults) -> list[str]:
    summary = model.summary
    return [
        model.name,
        summary["event"],
        format_number(summary["first_event_load"]),
        results.format_error(model.name, "first_event_load"),
        format_number(summary["peak_force"]),
        *(results.format_error(model.name, key) for key in ("peak_force", "force", "energy")),
        f"{summary['dofs_max']:,}",
        *table_cells.cost(results, model),
    ]


def _explanations(results: Results) -> Iterator[str]:
    sites = next(iter(results.models.values())).summary["sites"]
    yield f"The specimen has {sites:,} atoms. Units are Å and eV."
    if period := results.calibration["period"]:
        yield f"Its period along z is {period:.4f} Å. Forces and energies are for each Å of line."
    if results.errors:
        yield (
            "Errors are against full. Force before and energy before are the largest errors in "
            "the steps before the first event, in shares of the largest value that full has there."
        )


def _criteria(results: Results) -> Iterator[str]:
    """What a continuum's criteria predict, and whether the atoms agree."""
    loads = {
        key: load
        for model in results.models.values()
        for key in CRITERIA
        if (load := model.summary.get(key)) is not None
    }
    if not loads:
        return
    listed = [f"{CRITERIA[key][0]} at {format_number(load)}" for key, load in loads.items()]
    name, predicted = CRITERIA[min(loads, key=lambda key: abs(loads[key]))]
    note = f"In the continuum, these are met: {'; '.join(listed)}. So {name} predicts {predicted}"
    full = results.models.get(REFERENCE)
    if full and (event := full.summary["event"]) != "none":
        link = "and" if event == predicted else "but"
        note += (
            f", {link} the atoms show {event} at {format_number(full.summary['first_event_load'])}"
        )
    yield f"{note}."


def _after_the_event(results: Results) -> Iterator[str]:
    """No error in the table concerns that part of the path, so it is told of here."""
    eventful = [m for m in results.models.values() if m.summary["event_step"]]
    if not eventful:
        return
    note = (
        "After an event a crystal has many minima, and the way of the descent chooses among them, "
        "in any model. So what follows it is one possible outcome."
    )
    full = results.models.get(REFERENCE)
    if full in eventful and abs(peak := full.summary["peak_force"]) > _NEGLIGIBLE:
        gaps = []
        for model in (m for m in eventful if m is not full):
            first = max(m.summary["event_step"] for m in (model, full))
            last = min(m.summary["steps"] for m in (model, full))
            if len(apart := model.history["force"][first:last] - full.history["force"][first:last]):
                gaps.append(f"{max(apart / peak, key=abs):+z.1%} in {model.name}")
        if gaps:
            note += " There the force differs from full's, in shares of its peak, by up to "
            note += f"{', '.join(gaps)}."
    yield note


def _defects(model: ModelResults) -> str:
    """Those of the last step."""
    last = model.summary["steps"] - 1
    found = Counter(burgers_vectors(model, last))
    parts = []
    if found and at_step(model, "dislocations", last, "z").any():
        parts.append(f"dislocation lines of {', '.join(name for name, _ in found.most_common(6))}")
    elif found:
        listed = ", ".join(f"{count} of {name}" for name, count in found.most_common(6))
        parts.append(f"dislocations ({listed}{', ...' * (len(found) > 6)})")
    if model.history["stacking_fault"][-1]:
        parts.append("stacking faults")
    for x, y in at_step(model, "crack_tips", last, "x", "y")[:3]:
        parts.append(f"a crack tip at ({x:z.1f}, {y:z.1f})")
    return f"{model.name} ends with {', '.join(parts)}." if parts else ""


def _steps_before(*models: ModelResults) -> int:
    return min(model.summary["event_step"] or model.summary["steps"] for model in models)


def _before_the_event(column: str) -> Callable[..., Deviation | None]:
    def deviation(_: CrystalCase, model: ModelResults, reference: ModelResults) -> Deviation | None:
        ours, theirs = (
            m.history[column][: _steps_before(model, reference)] for m in (model, reference)
        )
        if (scale := abs(theirs).max()) < _NEGLIGIBLE:
            return None
        return Deviation.exactly(float(max((ours - theirs) * np.sign(theirs), key=abs) / scale))

    return deviation


def _event_load(_: CrystalCase, model: ModelResults, reference: ModelResults) -> Deviation | None:
    """Loads may be negative. A model with no event has been judged in kind already."""
    ours, theirs = model.summary["event_bracket"], reference.summary["event_bracket"]
    if not (ours and theirs and all(theirs)):
        return None
    ratios = np.divide.outer(ours, theirs) - 1
    return Deviation(float(np.mean(ours) / np.mean(theirs) - 1), ratios.min(), ratios.max())


def _peak_force(_: CrystalCase, model: ModelResults, reference: ModelResults) -> Deviation | None:
    exact = reference.summary["peak_force"]
    return (
        Deviation.exactly(model.summary["peak_force"] / exact - 1)
        if abs(exact) > _NEGLIGIBLE
        else None
    )


COMPARISON = Comparison(
    quantities=(
        Quantity("force", _before_the_event("force"), early=True),
        Quantity("energy", _before_the_event("energy"), early=True),
        deviations.kind("event", lambda model: model.summary["event"].replace("none", "no event")),
        Quantity("first_event_load", _event_load, early=True),
        Quantity("peak_force", _peak_force),
    ),
    headlines=("first_event_load", "peak_force"),
    table=compare,
    constants=CONSTANTS,
)
