"""Solve one specimen with every model of its study, and compare the models.

`run`, `preview`, `calibrate`, `sweep` and `report` do the same as the commands of those names.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from studies.hiding import refuse_hidden

if TYPE_CHECKING:
    from solvers.errors import InputError
    from solvers.findings import Finding
    from studies.runner.commands import calibrate, preview, run, sweep
    from studies.runner.errors import OutputError
    from studies.runner.inputs.loading import load_case
    from studies.runner.preview import Preview
    from studies.runner.report import report
    from studies.runner.reporting.verdict import Verdict
    from studies.runner.results import Calibration, ModelResults, Results, load_results
    from studies.runner.study import Deviation
    from studies.runner.sweep_results import SweepResults

__all__ = [
    "Calibration",
    "Deviation",
    "Finding",
    "InputError",
    "ModelResults",
    "OutputError",
    "Preview",
    "Results",
    "SweepResults",
    "Verdict",
    "calibrate",
    "load_case",
    "load_results",
    "preview",
    "report",
    "run",
    "sweep",
]

# Imported on first use: `doctor` must start where MPI or NumPy cannot.
_HOMES = {
    "Calibration": "studies.runner.results",
    "Deviation": "studies.runner.study",
    "Finding": "solvers.findings",
    "InputError": "solvers.errors",
    "ModelResults": "studies.runner.results",
    "OutputError": "studies.runner.errors",
    "Preview": "studies.runner.preview",
    "Results": "studies.runner.results",
    "SweepResults": "studies.runner.sweep_results",
    "Verdict": "studies.runner.reporting.verdict",
    "calibrate": "studies.runner.commands",
    "load_case": "studies.runner.inputs.loading",
    "load_results": "studies.runner.results",
    "preview": "studies.runner.commands",
    "report": "studies.runner.report",
    "run": "studies.runner.commands",
    "sweep": "studies.runner.commands",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(import_module(_HOMES[name]), name)
    except (ImportError, AttributeError):
        refuse_hidden()
        raise


def __dir__() -> list[str]:
    return __all__
