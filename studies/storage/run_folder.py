"""Write what the models of a run share: the case, the calibration and the summary."""

import os
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from studies import catalogue
from studies.errors import InputError
from studies.inputs.changes import changes
from studies.inputs.commented import commented_toml
from studies.inputs.files import digests
from studies.inputs.validation import validate
from studies.schema import Case
from studies.storage import documents, layout
from studies.storage.claims import figure_files, make_room
from studies.storage.documents import Document
from studies.storage.files import remove, write_atomically
from studies.versions import version, versions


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


def resumed_entries(folder: Path, case: Case) -> dict[str, Document]:
    """The `stored_entries` of a folder in which `case` may go on."""
    if earlier := stored_case(folder):
        refuse_changes(folder, changes(earlier, case))
        read = documents.read_summary(folder)["files"]
        edited = [key for key, digest in digests(case).items() if digest != read.get(key)]
        refuse_changes(folder, [f"the file of {key} has other contents" for key in edited])
    return stored_entries(folder)


def solves(folder: Path, case: Case) -> bool:
    """Whether the run in `folder` is one of this case."""
    earlier = stored_case(folder)
    return earlier is not None and not changes(earlier, case)


def unfinished(case: Case, models: Sequence[str], entries: dict[str, Document]) -> list[str]:
    """Those of `models` that can represent the case and are not complete."""
    settled = {name for name, entry in entries.items() if entry["status"] == "complete"}
    settled.update(catalogue.study(case.study).skipped(case, models))
    return [name for name in models if name not in settled]


def clear(folder: Path, case: Case, *, overwrite: bool) -> None:
    """Make room for a new run or calibration. One of the same case loses nothing to it."""
    earlier = [layout.SUMMARY, layout.SWEEP, layout.REPORT, *catalogue.study(case.study).models]
    if overwrite:
        earlier += _models_of_earlier_run(folder)
        if (folder / layout.SWEEP).exists():
            earlier += [layout.SWEEP_TABLE, layout.SWEEP_CASES]
    copy = folder / layout.CASE
    if overwrite or not (copy.is_file() and copy.read_bytes() == commented_toml(case).encode()):
        earlier += [layout.CASE, layout.CALIBRATION, *figure_files(folder)]
    make_room(folder, dict.fromkeys(earlier), overwrite=overwrite)


def write_case(folder: Path, case: Case) -> None:
    write_atomically(folder / layout.CASE, commented_toml(case), durable=True)


def _models_of_earlier_run(folder: Path) -> list[str]:
    try:
        earlier = stored_case(folder)
    except InputError:
        return []
    return list(catalogue.study(earlier.study).models) if earlier else []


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
        self.path = path
        if resume and resumed_entries(path, case):
            self._summary = documents.read_summary(path)
            remove(path / layout.REPORT)
            if stored_case(path) != case:
                write_case(path, case)
        else:
            clear(path, case, overwrite=overwrite)
            write_case(path, case)
            self._summary = {
                "study": case.study,
                "versions": versions(),
                "models": {},
                "skipped": {},
                "files": digests(case),
                "launches": [],
            }
        study = catalogue.study(case.study)
        self._summary |= documents.with_case(case)
        self._summary["skipped"] |= study.skipped(case, models)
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
        documents.write(self.path / layout.SUMMARY, self._summary)


def refuse_changes(folder: Path, changed: Sequence[str]) -> None:
    if changed:
        raise InputError(
            f"cannot resume {folder}, because the case has changed: {'; '.join(changed)}. "
            "Undo that, or choose another --out"
        )
