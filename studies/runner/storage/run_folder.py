"""Write what the models of a run share: the case, the calibration and the summary."""

import contextlib
import os
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from solvers.errors import InputError
from studies.runner import catalogue
from studies.runner.inputs.changes import Changes, compare, is_free
from studies.runner.inputs.commented import commented_toml
from studies.runner.inputs.files import digests
from studies.runner.inputs.loading import load_case
from studies.runner.inputs.validation import validate
from studies.runner.schema import Case
from studies.runner.storage import documents, layout
from studies.runner.storage.clearing import make_room
from studies.runner.storage.documents import Document
from studies.runner.storage.ledger import Ledger
from studies.runner.storage.model_folder import reserved_files
from studies.runner.storage.publishing import previews, publish_in, published
from studies.runner.storage.recognition import open_ledger
from studies.runner.versions import version, versions


def unstarted() -> Document:
    """The entry of a model that has taken no step."""
    return {
        "status": "interrupted",
        "steps": 0,
        "dofs_initial": None,
        "dofs_max": None,
        "seconds": 0.0,
        "warnings": [],
    }


def stored_case(folder: Path) -> Case | None:
    """The case that a folder's run solves. case.toml is no witness: people edit it."""
    if not layout.holds(folder, layout.SUMMARY):
        return None
    return validate(documents.read_summary(folder)["case"])


def stored_entries(folder: Path) -> dict[str, Document]:
    """The summary of each model that a folder's run was asked to solve."""
    if not layout.holds(folder, layout.SUMMARY):
        return {}
    return documents.read_summary(folder)["models"]


def changes_from_run(folder: Path, case: Case) -> Changes:
    """How `case` differs from that of the run in `folder`. A file may have moved, but no more."""
    summary = documents.read_summary(folder)
    then, now = summary["files"], digests(case)
    both = [key for key in now if key in then]
    changes = compare(
        validate(summary["case"]),
        case,
        started=[name for name, entry in summary["models"].items() if entry["steps"]],
        ignoring=both,
    )
    bearing = [key for key in both if not is_free(case, key)]
    edited = [f"the file of {key} has other contents" for key in bearing if now[key] != then[key]]
    return changes._replace(refused=changes.refused + edited)


def resumed_entries(folder: Path, case: Case) -> dict[str, Document]:
    """The `stored_entries` of a folder in which `case` may go on, as they stand for that case."""
    if not (entries := stored_entries(folder)):
        return {}
    changes = changes_from_run(folder, case)
    refuse_changes(folder, changes.refused)
    for entry in entries.values():
        if changes.lengthen and entry["status"] == "complete":
            entry["status"] = "interrupted"
    return entries


def solves(folder: Path, case: Case) -> bool:
    """Whether the run in `folder` is one that `case` may go on from, but for edited files."""
    earlier = stored_case(folder)
    if earlier is None:
        return False
    return not (compare(earlier, case).refused and changes_from_run(folder, case).refused)


def adopt_case(ledger: Ledger, case: Case) -> Document:
    """Make `case` that of the run in a locked folder. Returns its summary, as now stored."""
    folder = ledger.folder
    summary = documents.read_summary(folder) | {"models": resumed_entries(folder, case)}
    if stored_case(folder) != case:
        ledger.require_room([folder / layout.SUMMARY])
        if changes_from_run(folder, case).recalibrate:
            ledger.require_room([folder / layout.CALIBRATION])
            ledger.remove(folder / layout.CALIBRATION)
        ledger.remove(*published(ledger, layout.REPORT))
        write_case(ledger, case)
        summary |= documents.with_case(case) | {"files": digests(case)}
        ledger.write(folder / layout.SUMMARY, documents.as_text(summary))
    return summary


def unfinished(case: Case, models: Sequence[str], entries: dict[str, Document]) -> list[str]:
    """Those of `models` that can represent the case and are not complete."""
    settled = {name for name, entry in entries.items() if entry["status"] == "complete"}
    settled.update(catalogue.study(case.study).skipped(case, models))
    return [name for name in models if name not in settled]


def needed_files(ledger: Ledger, case: Case, models: Sequence[str]) -> list[Path]:
    """The files of a run that are read back by name, so that they can have no other."""
    folder, solved = ledger.folder, unfinished(case, models, {})
    return [
        *([folder / layout.SUMMARY] if models else []),
        *([folder / layout.INPUTS] if models and catalogue.study(case.study).inputs else []),
        folder / layout.CALIBRATION,
        *(path for name in solved for path in reserved_files(ledger, folder / name)),
    ]


def start(ledger: Ledger, case: Case, models: Sequence[str], *, overwrite: bool) -> None:
    """Make room for a new run, or with no `models` a calibration, and write its case.

    A calibration of the same case loses nothing to it, and needs no `overwrite`.
    """
    folder, copies = ledger.folder, published(ledger, layout.CASE)
    replaceable = previews(ledger)
    if any(_is_calibrated_alike(copy, case) for copy in copies):
        figures = [path for path in ledger.files if path.parent == folder / layout.FIGURES]
        replaceable += [folder / layout.CALIBRATION, *figures]
    # A folder in which the user has a sweep.json would be reported as a sweep.
    needed = [*needed_files(ledger, case, models), folder / layout.SWEEP]
    wanted = [layout.CASE, layout.REPORT] if models else [layout.CASE]
    make_room(ledger, needed, wanted, replaceable=replaceable, overwrite=overwrite)
    write_case(ledger, case)


def write_calibration(ledger: Ledger, constants: Document) -> None:
    ledger.write(ledger.folder / layout.CALIBRATION, documents.as_text(constants))


def write_case(ledger: Ledger, case: Case) -> None:
    """Keep a copy of the case. The user's own case.toml serves, if it says the same."""
    if _case_in(ledger.folder / layout.CASE) != case:
        publish_in(ledger, layout.CASE, commented_toml(case))
    else:
        ledger.remove(*(p for p in published(ledger, layout.CASE) if p.name != layout.CASE))


def _case_in(file: Path) -> Case | None:
    with contextlib.suppress(InputError):
        return load_case(file) if os.path.isfile(file) else None
    return None


def _is_calibrated_alike(copy: Path, case: Case) -> bool:
    if not (earlier := _case_in(copy)):
        return False
    changes = compare(earlier, case, started=())
    return not (changes.refused or changes.recalibrate)


class RunFolder:
    """A locked folder in which a run starts or goes on. Only one rank has it."""

    def __init__(
        self,
        path: Path,
        case: Case,
        models: Sequence[str],
        *,
        ranks: int,
        resume: bool,
        overwrite: bool,
    ) -> None:
        self.path, self.ledger = path, open_ledger(path)
        if resume and stored_entries(path):
            self.ledger.require_room([path / layout.SUMMARY])
            self._summary = adopt_case(self.ledger, case)
            self.ledger.remove(*published(self.ledger, layout.REPORT))
        else:
            start(self.ledger, case, models, overwrite=overwrite)
            self._summary = {
                "study": case.study,
                "versions": versions(),
                "models": {},
                "skipped": {},
                "launches": [],
            }
        self.ledger.remove_drafts()
        study = catalogue.study(case.study)
        if study.inputs:
            self.ledger.write(path / layout.INPUTS, documents.as_text(study.inputs(case)))
        self._summary |= documents.with_case(case) | {"files": digests(case)}
        self._summary["skipped"] = study.skipped(case, [*self._summary["skipped"], *models])
        entries = {name: unstarted() for name in models if name not in self._summary["skipped"]}
        entries |= self._summary["models"]
        self._summary["models"] = {name: entries[name] for name in study.models if name in entries}
        self._launch: Document = {
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "scalebridge": version("scalebridge"),
            "ranks": ranks,
            "petsc_options": os.environ.get("PETSC_OPTIONS", ""),
            "checkpoint_seconds": 0.0,
        }
        self._summary["launches"].append(self._launch)
        self._write()

    @property
    def entries(self) -> dict[str, Document]:
        return self._summary["models"]

    def record(self, model: str, entry: Document) -> None:
        self.entries[model] = entry
        self._write()

    def record_failure(self, model: str, reason: str) -> None:
        self.record(model, self.entries[model] | {"status": "failed", "error": reason})

    def count_checkpoint(self, seconds: float) -> None:
        self._launch["checkpoint_seconds"] += seconds

    def _write(self) -> None:
        self.ledger.write(self.path / layout.SUMMARY, documents.as_text(self._summary))


def refuse_changes(folder: Path, changed: Sequence[str]) -> None:
    if changed:
        raise InputError(
            f"cannot resume {folder}, because the case has changed: {'; '.join(changed)}. "
            "Undo that, or choose another --out"
        )
