"""Write the steps of one model. Only one rank does, though all may fill a draft that it opens.

Steps are written as they come, and a checkpoint now and then. What follows the last checkpoint is
dropped on a resume and computed again, so no kill can lose or double a step.
"""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from solvers.errors import InputError
from studies.runner.storage import checkpoints, frames, layout, tables
from studies.runner.storage.checkpoints import Checkpoint
from studies.runner.storage.contents import Contents
from studies.runner.storage.files import flush_to_disk
from studies.runner.storage.ledger import Ledger
from studies.runner.storage.publishing import publish_in, published
from studies.runner.study import Step


def further_tables(folder: Path) -> list[Path]:
    """The CSV files that we wrote in a model's folder, other than its history."""
    found = sorted(path for path in folder.glob("*.csv") if path.name != layout.HISTORY)
    if layout.holds(folder.parent, layout.LEDGER):
        recorded = set(Ledger(folder.parent).files)
        return [path for path in found if path in recorded]
    return [path for path in found if path.is_file() and tables.has_our_form(path)]


def reserved_files(ledger: Ledger, folder: Path, first_step: int = 0) -> list[Path]:
    """The names that a model needs from this step on, as far as they are known beforehand."""
    numbered = [*layout.by_step(folder / layout.FRAMES), *layout.by_step(folder / layout.PROFILES)]
    recorded = [path for path in ledger.files if path.parent == folder]
    return [
        *(folder / name for name in (layout.HISTORY, layout.SERIES, layout.CHECKPOINT)),
        *(path for path in recorded if path.suffix == ".csv"),
        *(path for path in recorded if not first_step and path.name != layout.TRACEBACK),
        layout.frame_path(folder, first_step),
        layout.profile_path(folder, first_step),
        *(path for step, path in numbered if step >= first_step),
    ]


class ModelFolder:
    def __init__(self, ledger: Ledger, model: str) -> None:
        self._ledger, self._model, self.path = ledger, model, ledger.folder / model
        self._frame_steps: list[int] = []
        self._tables: set[Path] = set()
        self._unflushed: set[Path] = set()

    def last_checkpoint(self) -> Checkpoint | None:
        path = self.path / layout.CHECKPOINT
        if not path.exists():
            return None
        checkpoint = checkpoints.read(path)
        try:
            tables.read_history(self.path / layout.HISTORY, checkpoint.entry["steps"])
        except InputError as error:
            raise InputError(
                f"{error}. Move it and {path.name} away: --resume then starts this model again"
            ) from None
        return checkpoint

    def require_room(self, steps: int) -> None:
        """Raise `InTheWay` if the user has a file that the steps after these would replace."""
        self._ledger.require_room(reserved_files(self._ledger, self.path, steps))

    def rewind(self, steps: int) -> None:
        """Keep only the first `steps` steps."""
        ledger = self._ledger
        ledger.remove(*published(ledger, f"{self._model}/{layout.TRACEBACK}"))
        recorded = [path for path in ledger.files if path.parent == self.path]
        if not steps:
            ledger.remove(*recorded)
        self._tables = {path for path in recorded if path.suffix == ".csv" and path.exists()}
        for table in self._tables:
            tables.truncate(ledger, table, steps)
        self._frame_steps = [step for step in frames.steps(self.path) if step < steps]
        self._write_series()
        for folder in (layout.FRAMES, layout.PROFILES):
            numbered = layout.by_step(self.path / folder)
            ledger.remove(*(file for step, file in numbered if step >= steps))

    def write(self, name: str | Path, content: str | bytes) -> None:
        """A file of the step that is added next."""
        self._ledger.write(path := self.path / name, content, durable=False)
        self._unflushed |= {path, path.parent}

    @contextlib.contextmanager
    def drafting(self, name: str | Path, contents: Contents) -> Iterator[Path]:
        """An empty file that takes this name once it has been filled with these `contents`."""
        with self._ledger.drafting(self.path / name, lambda _: contents, durable=True) as draft:
            draft.touch(exist_ok=False)
            yield draft

    def add(self, index: int, step: Step, *, framed: bool) -> None:
        """Store a step. Its joint files have been written, and so has its frame if it has one."""
        for name, text in step.files.items():
            self.write(name, text)
        if step.profiles:
            arrays = io.BytesIO()
            np.savez(arrays, allow_pickle=False, **step.profiles)
            self.write(layout.profile_path(Path(), index), arrays.getvalue())
        if framed:
            self._frame_steps.append(index)
        records: dict[str, Any] = {f"{name}.csv": columns for name, columns in step.records.items()}
        for name, columns in {**records, layout.HISTORY: step.row}.items():
            tables.append(self._ledger, self.path / name, index, columns)
            self._tables.add(self.path / name)
            self._unflushed.add(self.path / name)

    def flush(self) -> None:
        """Steps must be on the disk before a checkpoint or a summary counts them."""
        if not self._unflushed:
            return
        while self._unflushed:
            flush_to_disk(self._unflushed.pop())
        for table in self._tables:
            self._ledger.update(table, growing=True)
        self._write_series()

    def close(self) -> None:
        """No more steps will come: whatever is added to a table from now on is the user's."""
        self.flush()
        for table in self._tables:
            self._ledger.update(table, growing=False)

    def save(self, checkpoint: Checkpoint) -> None:
        self.flush()
        checkpoints.write(self._ledger, self.path / layout.CHECKPOINT, checkpoint)

    def keep_traceback(self, text: str) -> str:
        """Returns where it is, within the run's folder."""
        path = publish_in(self._ledger, f"{self._model}/{layout.TRACEBACK}", text)
        return f"{self._model}/{path.name}"

    def _write_series(self) -> None:
        self._ledger.write(self.path / layout.SERIES, frames.series(self._frame_steps))
