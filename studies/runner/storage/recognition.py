"""Find our files in a folder that has no record of them, such as one of the first release.

A file counts as ours only if the folder's own documents call for its name and it has the form that
we give it. In doubt it is the user's, and so stays.
"""

import base64
import hashlib
import io
import os
import re
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path

from PIL import Image

from studies.runner.inputs.commented import commented_toml
from studies.runner.inputs.loading import load_case
from studies.runner.inputs.validation import validate
from studies.runner.schema import Case
from studies.runner.storage import checkpoints, documents, frames, layout, tables
from studies.runner.storage.contents import Contents
from studies.runner.storage.documents import Document
from studies.runner.storage.ledger import Ledger, Line

#: What each study wrote for a model, beside the files that all models have.
_FURTHER_FILES = {
    "pileup": ["dislocations.csv"],
    "bending": [],
    "core": ["narrow.extxyz", "wide.extxyz"],
}
#: The start of the SHA-256 of the comments in each study's case.toml of format 1.
_COMMENTS_OF_FORMAT_1 = ("1360503970742", "5e2eec932b9b3", "c9bad6cc53724")
_DOTS_PER_INCH = 140


def open_ledger(folder: Path) -> Ledger:
    """The folder's record, or else a new one that starts with the files recognised as ours."""
    return Ledger(folder, _lines(folder))


def _lines(folder: Path) -> Iterator[Line]:
    summary = _if_ours(folder / layout.SUMMARY, lambda _: documents.read_summary(folder))
    plan = _if_ours(folder / layout.SWEEP, lambda p: documents.read(p, "case", "vary", "models"))
    files = [*(_run_files(folder, summary) if summary else _calibration_files(folder))]
    if plan:
        files += _sweep_files(folder, plan)
        for run in _sweep_runs(folder, plan):
            name = run.relative_to(folder).as_posix()
            yield from ({"folder": layout.SWEEP_CASES}, {"folder": name}, {"run": name})
    if files:
        files += _report_files(folder)
    for path in dict.fromkeys(files):
        name = path.relative_to(folder)
        yield from ({"folder": parent.as_posix()} for parent in name.parents[:-1])
        yield {"file": name.as_posix(), "contents": [Contents.of(path)]}


def _if_ours[T](path: Path, read: Callable[[Path], T]) -> T | None:
    """What `read` makes of a regular file, unless it cannot."""
    try:
        return read(path) if os.path.isfile(path) and not path.is_symlink() else None
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None


def _those(paths: list[Path], test: Callable[[Path], object]) -> list[Path]:
    return [path for path in paths if _if_ours(path, test)]


def _start(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(1000)


def _run_files(folder: Path, summary: Document) -> Iterator[Path]:
    yield folder / layout.SUMMARY
    yield from _those([folder / layout.CALIBRATION, folder / layout.INPUTS], documents.read)
    yield from _those([folder / layout.CASE], lambda p: _is_copy(p, validate(summary["case"])))
    for name, entry in summary["models"].items():
        if re.fullmatch(r"[\w-]+", name):
            yield from _model_files(folder / name, entry, str(summary["case"].get("study")))


def _calibration_files(folder: Path) -> list[Path]:
    """Without a summary, only its age tells whether a value in case.toml has been changed."""
    copy, constants = folder / layout.CASE, folder / layout.CALIBRATION
    if not _if_ours(copy, lambda path: _is_copy(path, load_case(path))):
        return []
    if not _if_ours(constants, documents.read):
        return []
    return [constants] if copy.stat().st_mtime > constants.stat().st_mtime else [constants, copy]


def _is_copy(path: Path, case: Case) -> bool:
    """Whether this is the case.toml that we wrote for `case`, with no value or comment changed."""
    text = path.read_bytes().decode()
    if tomllib.loads(text).get("format") != 1:
        return text == commented_toml(case)
    lines = [line for line in text.splitlines(True) if "#" in line and " is not set\n" not in line]
    comments = hashlib.sha256("".join(lines).encode()).hexdigest()
    return comments.startswith(_COMMENTS_OF_FORMAT_1) and load_case(path) == case


def _model_files(folder: Path, entry: Document, study: str) -> Iterator[Path]:
    def reached(step: int) -> bool:
        return entry["status"] != "complete" or step < entry["steps"]

    def is_table(path: Path) -> bool:
        whole_rows = path.read_bytes().split(b"\n")[1:-1]
        steps = (int(row.partition(b",")[0]) for row in whole_rows)
        return tables.has_our_form(path) and all(map(reached, steps))

    def is_series(path: Path) -> bool:
        text = path.read_bytes()
        return text == frames.series(map(int, re.findall(rb'timestep="(\d+)"', text)))

    def numbered(name: str) -> list[Path]:
        return [path for step, path in layout.by_step(folder / name) if reached(step)]

    further = _FURTHER_FILES.get(study, [path.name for path in folder.glob("*.csv")])
    named = [folder / name for name in [layout.HISTORY, *further]]
    yield from _those([path for path in named if path.suffix == ".csv"], is_table)
    is_atoms = re.compile(rb'\d+\nLattice="[^\n]*:displacement:R:3 pbc=').match
    yield from _those(named, lambda path: is_atoms(_start(path)))
    is_frame = re.compile(rb'<VTKFile [^>]*"UInt64" compressor="vtkLZ4DataCompressor">').match
    yield from _those(numbered(layout.FRAMES), lambda path: is_frame(_start(path)))
    yield from _those(numbered(layout.PROFILES), lambda path: _start(path).startswith(b"PK\3\4"))
    yield from _those([folder / layout.SERIES], is_series)
    yield from _those([folder / layout.CHECKPOINT], checkpoints.read)
    if layout.TRACEBACK in entry.get("error", ""):
        yield from _those([folder / layout.TRACEBACK], lambda path: b"Traceback" in _start(path))


def _sweep_files(folder: Path, plan: Document) -> list[Path]:
    def is_table(path: Path) -> bool:
        header, *rows = path.read_bytes().decode().split("\n")
        return (
            header.startswith(",".join([*plan["vary"], "model,"]))
            and header.endswith(",error,folder")
            and f"{layout.SWEEP_CASES}/" in rows[-2]
            and not rows[-1]
        )

    return [folder / layout.SWEEP, *_those([folder / layout.SWEEP_TABLE], is_table)]


def _sweep_runs(folder: Path, plan: Document) -> list[Path]:
    """The cases of the sweep, also for values that it had before it was last resumed."""
    first_key = next(iter(plan["vary"]), "")
    return [
        run
        for run in sorted((folder / layout.SWEEP_CASES).glob("*=*"))
        if run.name.startswith(f"{first_key}=")
        and not run.is_symlink()
        and layout.holds(run, layout.SUMMARY)
    ]


def _report_files(folder: Path) -> Iterator[Path]:
    report, index = folder / layout.REPORT, folder / layout.FIGURES / layout.CAPTIONS
    page = (_if_ours(report, Path.read_bytes) or b"").strip()
    if " · scalebridge</title>".encode() in page and page.endswith(b"</html>"):
        yield report
    else:
        page = b""

    def is_figure(path: Path) -> bool:
        """The page holds a copy of each figure, and is the better witness."""
        content = path.read_bytes()
        if page:
            return b'base64,%b"' % base64.b64encode(content) in page
        with Image.open(io.BytesIO(content)) as image:
            return (
                content[-8:-4] == b"IEND"
                and image.info["Software"].startswith("Matplotlib")
                and round(image.info["dpi"][0]) == _DOTS_PER_INCH
            )

    names = _if_ours(index, lambda path: [*documents.read(path, "captions")["captions"]])
    if names is not None:
        yield index
        yield from _those([index.parent / Path(name).name for name in names], is_figure)
