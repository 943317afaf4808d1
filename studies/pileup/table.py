"""The pile-up's comparison table, from stored results."""

import numpy as np

from solvers.arrays import Floats
from studies.plotting import MISSING, format_error, format_number, format_speedup, format_time
from studies.results import ModelResults, Results
from studies.study import Table

#: What keeps a model from turning a dislocation back.
_CANNOT_REFLECT = {
    "qc-fix": "it resolves the atoms along the main glide plane only",
    "fe-pn": "it has no plane to slip on but the main one",
}


def event_stress(model: ModelResults) -> float | None:
    """tau/mu_A at the model's transmission or reflection."""
    return model.summary["transmission_stress"] or model.summary["reflection_stress"]


def steps_before_event(model: ModelResults) -> int:
    """How many steps the model took with its pile-up still standing."""
    return int(np.searchsorted(model.history["shear"], event_stress(model) or np.inf))


def last_common_step(results: Results) -> int:
    """The last step that every model took before its event."""
    return min(map(steps_before_event, results.models.values())) - 1


def on_plane(model: ModelResults, step: int) -> Floats:
    """x/a0 of the dislocations on the glide plane at a step."""
    found = model.records["dislocations"]
    return found["x"][(found["step"] == step) & (found["y"] == 0)]


def position_error(model: ModelResults, reference: ModelResults, steps: range) -> float | None:
    """DPE = the mean over steps of the mean over dislocations of |x - x_reference| / a0.

    On each side, dislocations are paired from the leading one inwards, as far as both have any.
    """
    means = []
    for step in steps:
        errors: list[float] = []
        for side in (-1, 1):
            ours, theirs = (np.sort(side * on_plane(m, step))[::-1] for m in (model, reference))
            paired = min((ours > 0).sum(), (theirs > 0).sum())
            errors.extend(abs(ours[:paired] - theirs[:paired]))
        if errors:
            means.append(np.mean(errors))
    return float(np.mean(means)) if means else None


def compare(results: Results) -> Table:
    """A row for each model, with errors and speed-ups against `full` if that was run."""
    full, last = results.models.get("full"), last_common_step(results)
    reference = full.summary if full else {}
    rows = []
    for name, model in results.models.items():
        summary, error = model.summary, None
        if full and model is not full:
            error = position_error(model, full, range(max(last - 1, 0), last + 1))
        alike = model is not full and summary["event"] == reference.get("event")
        timed = full is not None and full.complete and model.complete
        rows.append(
            [
                name,
                summary["event"],
                format_number(event_stress(model)),
                format_error(event_stress(model), event_stress(full) if full and alike else None),
                MISSING if error is None else f"{error:.2f}",
                f"{summary['dofs_initial']:,} / {int(model.history['dofs'][-1]):,}",
                format_time(summary["seconds"]),
                format_speedup(summary["seconds"], reference["seconds"] if timed else None),
            ]
        )
    columns = ["model", "event", "at tau/mu", "error", "DPE", "DOFs first / last", "time"]
    return Table([*columns, "speed-up"], rows, _notes(results, last))


def _notes(results: Results, last: int) -> list[str]:
    models, notes = results.models, []
    full = models.get("full")
    if full and len(models) > 1 and len(on_plane(full, last)):
        notes.append(
            "DPE is the mean error in the dislocations' positions, in a0, over the two steps up "
            f"to tau/mu = {full.history['shear'][last]:g}, the last before any model's event."
        )
        count = len(on_plane(full, last))
        notes += [
            f"{name} has {len(on_plane(model, last))} dislocations there, and full has {count}."
            for name, model in models.items()
            if len(on_plane(model, last)) != count
        ]
    if any(model.summary["event"] == "reflection" for model in models.values()):
        notes += [
            f"{name} cannot reflect a dislocation: {why}."
            for name, why in _CANNOT_REFLECT.items()
            if name in models and models[name].summary["event"] != "reflection"
        ]
    return notes
