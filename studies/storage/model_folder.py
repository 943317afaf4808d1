"""Write the steps of one model. Only one rank does.

Steps are written as they come, and a checkpoint now and then. What follows the last checkpoint is
dropped on a resume and computed again, so no kill can lose or double a step.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from studies.errors import InputError
from studies.storage import checkpoints, frames, layout, tables
from studies.storage.checkpoints import Checkpoint
from studies.storage.files import flush_to_disk, remove, replacing, write_atomically
from studies.storage.ledger import Ledger
from studies.study import Fields, Step


def further_tables(folder: Path) -> list[Path]:
    """The CSV files that we wrote in a model's folder, other than its history."""
    found = sorted(path for path in folder.glob("*.csv") if path.name != layout.HISTORY)
    if layout.holds(folder.parent, layout.LEDGER):
        recorded = set(Ledger(folder.parent).files)
        return [path for path in found if path in recorded]
    return [path for path in found if path.is_file() and tables.has_our_form(path)]


class ModelFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._frame_steps: list[int] = []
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
                f"{error}. Delete {path}: --resume then starts this model again"
            ) from None
        return checkpoint

    def rewind(self, steps: int) -> None:
        """Keep only the first `steps` steps."""
        remove(self.path / layout.TRACEBACK, *self.path.rglob(".*.partial"))
        for table in self.path.glob("*.csv"):
            if steps:
                tables.truncate(table, steps)
            else:
                remove(table)
        self._frame_steps = [step for step in frames.steps(self.path) if step < steps]
        frames.write_series(self.path, self._frame_steps)
        for folder in (layout.FRAMES, layout.PROFILES):
            remove(*(file for step, file in layout.by_step(self.path / folder) if step >= steps))

    def add(self, index: int, step: Step, pieces: Sequence[Fields] | None) -> None:
        """Store a step, with a frame if there are `pieces`."""
        if step.profiles:
            profiles = layout.profile_path(self.path, index)
            with replacing(profiles) as stream:
                np.savez(stream, allow_pickle=False, **step.profiles)
            self._unflushed.add(profiles)
        if pieces is not None:
            self._unflushed.add(frames.write(self.path, index, pieces))
            self._frame_steps.append(index)
        for name, text in step.files.items():
            write_atomically(self.path / name, text)
            self._unflushed.add(self.path / name)
        records: dict[str, Any] = {f"{name}.csv": columns for name, columns in step.records.items()}
        for name, columns in {**records, layout.HISTORY: step.row}.items():
            tables.append(self.path / name, index, columns)
            self._unflushed.add(self.path / name)

    def flush(self) -> None:
        """Steps must be on the disk before a checkpoint or a summary counts them."""
        if not self._unflushed:
            return
        while self._unflushed:
            flush_to_disk(self._unflushed.pop())
        frames.write_series(self.path, self._frame_steps)

    def save(self, checkpoint: Checkpoint) -> None:
        self.flush()
        checkpoints.write(self.path / layout.CHECKPOINT, checkpoint)

    def drop_checkpoint(self) -> None:
        remove(self.path / layout.CHECKPOINT)
