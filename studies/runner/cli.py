"""The `scalebridge` command. Each subcommand imports what it needs, so the light ones are quick."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

import studies
from solvers.errors import InputError
from studies.runner import catalogue, launcher
from studies.runner.errors import describe
from studies.runner.inputs.overrides import parse_settings, parse_variations
from studies.runner.storage import layout
from studies.runner.versions import version

if TYPE_CHECKING:
    from studies.runner.reporting.display import Displayed

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 done, 1 a model or the disk failed, 2 bad input, 130 interrupted.",
)

Case = Annotated[str, typer.Argument(metavar="CASE", help="A TOML file or a bundled case's name.")]
Models = Annotated[
    list[str] | None, typer.Option(metavar="A,B", help="The models to solve; by default all.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="TABLE.KEY=VALUE", help="Change a key. May be repeated."),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The results folder; by default a new one under results/."),
]
Resume = Annotated[bool, typer.Option("--resume", help="Go on from the folder's checkpoints.")]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace the folder's results; your files stay.")
]
Petsc = Annotated[
    str, typer.Option(metavar="OPTIONS", help='Options for PETSc, such as "-log_view".')
]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"scalebridge {version('scalebridge')}")
        raise typer.Exit


@app.callback()
def _scalebridge(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
    study_file: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Run a Python file that adds a study of your own."),
    ] = None,
) -> None:
    """Solve one specimen fully resolved, by Quasicontinuum and as a continuum, and compare."""
    if study_file:
        files = [os.environ.get(catalogue.FILES_VARIABLE, ""), *study_file]
        os.environ[catalogue.FILES_VARIABLE] = os.pathsep.join(files)


@app.command()
def run(
    case: Case,
    models: Models = None,
    settings: Settings = None,
    out: Out = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    petsc: Petsc = "",
) -> None:
    """Solve a case with its models and compare them."""
    with _exit_status(resumable=True):
        _pass_to_petsc(petsc)
        results = studies.run(
            case,
            models=",".join(models) if models else None,
            overrides=parse_settings(settings or []),
            out=out,
            resume=resume,
            overwrite=overwrite,
        )
        _show(results, layout.REPORT)
    raise typer.Exit(FAILED if results.failed else 0)


@app.command()
def preview(case: Case, models: Models = None, settings: Settings = None, out: Out = None) -> None:
    """Check a case, and draw its specimen, loads and first meshes, before any solve."""
    with _exit_status():
        found = studies.preview(
            case,
            models=",".join(models) if models else None,
            overrides=parse_settings(settings or []),
            out=out,
        )
        _show(found, *(figure.path.name for figure in found.figures.values()), layout.PREVIEW)


@app.command()
def calibrate(
    case: Case, settings: Settings = None, out: Out = None, overwrite: Overwrite = False
) -> None:
    """Compute a case's continuum laws from its discrete model."""
    with _exit_status():
        overrides = parse_settings(settings or [])
        calibration = studies.calibrate(case, overrides=overrides, out=out, overwrite=overwrite)
        _show(calibration, layout.CALIBRATION, layout.FIGURES)


@app.command()
def sweep(
    case: Case,
    vary: Annotated[
        list[str],
        typer.Option(metavar="TABLE.KEY=A,B,C", help="The values of a key. Several make a grid."),
    ],
    models: Models = None,
    settings: Settings = None,
    out: Out = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    ranks_per_case: Annotated[
        int, typer.Option(metavar="N", help="The fewest ranks that solve one case together.")
    ] = 1,
    petsc: Petsc = "",
) -> None:
    """Run a case for each value of some keys."""
    with _exit_status(resumable=True):
        _pass_to_petsc(petsc)
        results = studies.sweep(
            case,
            parse_variations(vary),
            models=",".join(models) if models else None,
            overrides=parse_settings(settings or []),
            out=out,
            resume=resume,
            overwrite=overwrite,
            ranks_per_case=ranks_per_case,
        )
        _show(results, layout.SWEEP_TABLE, layout.REPORT)
    raise typer.Exit(FAILED if results.failed else 0)


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")],
) -> None:
    """Rebuild the table, figures and report.html from stored results."""
    with _exit_status():
        if launcher.rank() == 0:
            _show(studies.report(folder), layout.REPORT)


@app.command()
def cases(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A case to print.")] = None,
) -> None:
    """List the bundled cases, or print one as a commented TOML file."""
    bundled = catalogue.bundled_cases()
    if name is None:
        for listed, file in bundled.items():
            print(f"{listed:{max(map(len, bundled))}}  {catalogue.description(file)}")
        return
    with _exit_status():
        from studies.runner.inputs.commented import commented_toml

        heading = catalogue.description(bundled[name]) if name in bundled else None
        print(commented_toml(studies.load_case(name), heading), end="")


@app.command()
def doctor() -> None:
    """Try each library, and say what is missing and how to get it."""
    from studies.runner.doctor import examine

    with _exit_status():
        healthy = launcher.rank() > 0 or examine()
    raise typer.Exit(0 if healthy else FAILED)


def main() -> None:
    if launcher.rank() > 0:
        sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    app(prog_name="scalebridge")


def _pass_to_petsc(options: str) -> None:
    """PETSc reads this variable when it starts, which is on the first use of a solver."""
    if options:
        os.environ["PETSC_OPTIONS"] = f"{os.environ.get('PETSC_OPTIONS', '')} {options}".strip()


def _show(results: Displayed, *files: str) -> None:
    if launcher.rank() == 0:
        print(f"\n{results!r}\n")
        from studies.runner.storage.publishing import published
        from studies.runner.storage.recognition import open_ledger

        ledger = open_ledger(results.folder)
        for name in files:
            print(*published(ledger, name) or [results.folder / name])


@contextlib.contextmanager
def _exit_status(*, resumable: bool = False) -> Iterator[None]:
    """End any failure in one message and its status, never in a traceback."""
    try:
        yield
    except InputError as error:
        _end(BAD_INPUT, f"error: {error}")
    except KeyboardInterrupt:
        advice = " The same command with --resume goes on." if resumable else ""
        _end(INTERRUPTED, f"Interrupted.{advice}")
    except BrokenPipeError:
        raise  # Typer ends quietly when the reader of a pipe has gone.
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        broken = isinstance(error, ImportError)
        advice = "\n`scalebridge doctor` says what is missing." if broken else ""
        _end(FAILED, f"error: {describe(error)}{advice}")


def _end(status: int, message: str) -> NoReturn:
    print(message, file=sys.stderr)
    raise typer.Exit(status)
