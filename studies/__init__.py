"""Solve one specimen with every model of its study, and compare the models.

`run`, `calibrate`, `sweep` and `report` do the same as the commands of those names.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from studies.commands import calibrate, run, sweep
    from studies.errors import InputError, OutputError
    from studies.inputs.loading import load_case
    from studies.reporting.report import report
    from studies.reporting.verdict import Verdict
    from studies.results import Calibration, ModelResults, Results, load_results
    from studies.study import Deviation, Finding
    from studies.sweep_results import SweepResults

__all__ = [
    "Calibration",
    "Deviation",
    "Finding",
    "InputError",
    "ModelResults",
    "OutputError",
    "Results",
    "SweepResults",
    "Verdict",
    "calibrate",
    "load_case",
    "load_results",
    "report",
    "run",
    "sweep",
]

# Imported on first use: `doctor` must start where MPI or NumPy cannot.
_HOMES = {
    "Calibration": "results",
    "Deviation": "study",
    "Finding": "study",
    "InputError": "errors",
    "ModelResults": "results",
    "OutputError": "errors",
    "Results": "results",
    "SweepResults": "sweep_results",
    "Verdict": "reporting.verdict",
    "calibrate": "commands",
    "load_case": "inputs.loading",
    "load_results": "results",
    "report": "reporting.report",
    "run": "commands",
    "sweep": "commands",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
