"""The comparison of the bending models."""

from collections.abc import Iterator

from studies.plotting import MISSING, format_error, format_number, format_speedup, format_time
from studies.results import ModelResults, Results
from studies.study import Table

_MEASURES = {"stiffness": "stiffness", "peak_force": "peak force", "dissipation": "dissipation"}


def compare(results: Results) -> Table:
    """Each model beside `full`, in EA and l0; the notes repeat it in the case's units."""
    full = results.models.get("full")
    columns = ["model"]
    for title in _MEASURES.values():
        columns += [title, "error"]
    columns += ["DOFs at start", "most DOFs", "time", "speed-up"]
    rows = [_row(model, full) for model in results.models.values()]
    return Table(columns, rows, list(_notes(results)))


def _measure(model: ModelResults | None, key: str) -> float | None:
    """A value of the summary, unless the model stopped before it was settled."""
    if model is None:
        return None
    past_peak = model.history["force"][-1] < 0.9 * model.history["force"].max()
    settled = model.complete or key == "stiffness" or (key == "peak_force" and past_peak)
    return model.summary[key] if settled else None


def _row(model: ModelResults, full: ModelResults | None) -> list[str]:
    row = [model.name]
    for key in _MEASURES:
        value = _measure(model, key)
        error = MISSING if model is full else format_error(value, _measure(full, key))
        row += [format_number(value), error]
    summary = model.summary
    return [
        *row,
        f"{summary['dofs_initial']:,}",
        f"{summary['dofs_max']:,}",
        format_time(summary["seconds"]),
        format_speedup(_measure(model, "seconds"), _measure(full, "seconds")),
    ]


def _notes(results: Results) -> Iterator[str]:
    units = results.case.units
    yield "Stiffness is in EA/l0, force in EA and dissipation in EA l0. Errors are against full."
    peaks = [
        f"{name} {format_number(force * units.axial_stiffness)} {units.force} at "
        f"{format_number(_deflection_at_peak(model) * units.spacing, 3)} {units.length}"
        for name, model in results.models.items()
        if (force := _measure(model, "peak_force"))
    ]
    if peaks:
        yield (
            f"Peak force and deflection with l0 = {units.spacing:g} {units.length} and "
            f"EA = {units.axial_stiffness:g} {units.force}: {'; '.join(peaks)}."
        )
    for name, model in results.models.items():
        summary, history = model.summary, model.history
        if summary["ending"] == "rehardening":
            yield (
                f"{name} ends at {history['force'][-1] / summary['peak_force']:.0%} of its peak "
                "force: the crack has stopped at the load's padding, and the force rises again."
            )
    remeshed = [
        f"{name} {model.summary['remeshing_energy'] / model.history['work'][-1]:+.2%}"
        for name, model in results.models.items()
        if model.summary["remeshing_energy"]
    ]
    worst = max(model.summary["energy_balance_error"] for model in results.models.values())
    balance = f"Stored plus dissipated energy equals the work within {worst:.3%} in every step"
    if remeshed:
        balance += f", apart from what changes of mesh added: {', '.join(remeshed)} of the work"
    yield f"{balance}."


def _deflection_at_peak(model: ModelResults) -> float:
    return float(model.history["deflection"][model.history["force"].argmax()])
