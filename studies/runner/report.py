"""Build the figures and report.html from what is stored."""

import errno
import os
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from studies.drawing import plotting
from studies.runner import catalogue
from studies.runner.errors import OutputError, describe
from studies.runner.inputs.commented import commented_toml
from studies.runner.reporting import html, text
from studies.runner.results import Results, load_results
from studies.runner.storage import layout, tables
from studies.runner.storage.publishing import publish, staged_figures
from studies.runner.study import Figure
from studies.runner.sweep_plots import plot_sweep
from studies.runner.sweep_results import SweepResults, load_sweep

type Plotter = Callable[[Path], Iterable[Figure]]


def report(folder: str | os.PathLike[str]) -> Results | SweepResults:
    """Rebuild the tables, figures and report.html of a run or a sweep, finished or not."""
    folder = layout.resolve(folder)
    return report_sweep(folder) if layout.holds(folder, layout.SWEEP) else report_run(folder)


def report_run(folder: Path) -> Results:
    results = load_results(folder)
    study = catalogue.study(results.case.study)
    plotters: list[Plotter] = []
    if results.models:
        plotters.append(partial(study.plot, results))
    if results.calibration:
        plotters.append(partial(study.plot_calibration, results.case, results.calibration))
    problems = draw(folder, *plotters)
    _write_page(
        "run.html",
        results,
        problems,
        about=type(results.case).__doc__,
        models={name: study.models[name] for name in results.summary["models"]},
        constants=text.constants_table(results.calibration),
        case=commented_toml(results.case),
    )
    # Afresh, without the arrays that the figures loaded.
    return load_results(folder)


def report_sweep(folder: Path) -> SweepResults:
    sweep = load_sweep(folder)
    rows = [list(row.values()) for row in sweep.rows]
    publish(folder, layout.SWEEP_TABLE, tables.as_text([list(sweep.rows[0]), *rows]))
    _write_page("sweep.html", sweep, draw(folder, partial(plot_sweep, sweep)))
    return sweep


def draw(folder: Path, *plotters: Plotter) -> list[str]:
    """Draw into figures/, and return what went wrong: a figure must not cost a run its table."""
    problems = []
    with staged_figures(folder) as (staging, figures):
        for plotter in plotters:
            try:
                with plotting.style():
                    figures.extend(plotter(staging))
            except Exception as error:
                if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                    raise OutputError(f"cannot draw into {staging}: {error.strerror}") from error
                problems.append(f"Some figures could not be drawn: {describe(error)}")
                warnings.warn(problems[-1], stacklevel=2)
    return problems


def _write_page(
    template: str, results: Results | SweepResults, problems: list[str], **context: Any
) -> None:
    page = html.render(template, results=results, problems=problems, **context)
    publish(results.folder, layout.REPORT, page)
