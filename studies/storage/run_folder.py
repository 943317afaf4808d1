"""Write what the models of a run share: the case, the calibration and the summary."""

import os
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from studies import catalogue
from studies.errors import InputError
from studies.inputs.changes import changes
from studies.inputs.commented import commented_toml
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
    return stored_entries(folder)


def unfinished(models: Sequence[str], entries: dict[str, Document]) -> list[str]:
    return [name for name in models if entries.get(name, {}).get("status") != "complete"]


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
        else:
            clear(path, case, overwrite=overwrite)
            write_case(path, case)
            self._summary = {
                "study": case.study,
                "versions": versions(),
                "models": {},
                "case": case.model_dump(exclude_none=True),
                "launches": [],
            }
        entries = {name: unstarted() for name in models} | self._summary["models"]
        order = catalogue.study(case.study).models
        self._summary["models"] = {name: entries[name] for name in order if name in entries}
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
