"""Solve one specimen with every model of its study, and compare the models.

`run`, `calibrate`, `sweep` and `report` do the same as the commands of those names.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from solvers.errors import InputError
    from solvers.findings import Finding
    from studies.runner.commands import calibrate, run, sweep
    from studies.runner.errors import OutputError
    from studies.runner.inputs.loading import load_case
    from studies.runner.reporting.report import report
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
    "Calibration": "studies.runner.results",
    "Deviation": "studies.runner.study",
    "Finding": "solvers.findings",
    "InputError": "solvers.errors",
    "ModelResults": "studies.runner.results",
    "OutputError": "studies.runner.errors",
    "Results": "studies.runner.results",
    "SweepResults": "studies.runner.sweep_results",
    "Verdict": "studies.runner.reporting.verdict",
    "calibrate": "studies.runner.commands",
    "load_case": "studies.runner.inputs.loading",
    "load_results": "studies.runner.results",
    "report": "studies.runner.reporting.report",
    "run": "studies.runner.commands",
    "sweep": "studies.runner.commands",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
