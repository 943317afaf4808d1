"""A model's checkpoint: its arrays and a JSON header in one .npz file, never a pickle."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from solvers.errors import InputError
from studies.runner import formats
from studies.runner.storage import documents
from studies.runner.storage.ledger import Ledger

_STATE = "state/"


@dataclass(frozen=True)
class Checkpoint:
    #: The model's entry in summary.json at that moment.
    entry: documents.Document
    #: The simulation's snapshot.
    state: dict[str, np.ndarray]


def write(ledger: Ledger, path: Path, checkpoint: Checkpoint) -> None:
    header = json.dumps({"format": formats.FORMAT, "entry": documents.plain(checkpoint.entry)})
    arrays: dict[str, Any] = {_STATE + name: array for name, array in checkpoint.state.items()}
    with ledger.replacing(path) as stream:
        np.savez(stream, header=header, allow_pickle=False, **arrays)


def read(path: Path) -> Checkpoint:
    try:
        with path.open("rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].item())
            formats.check(header["format"], path)
            names = [name for name in arrays if name.startswith(_STATE)]
            return Checkpoint(header["entry"], {n.removeprefix(_STATE): arrays[n] for n in names})
    except InputError:
        raise
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(
            f"cannot read the checkpoint {path}: {error}. "
            "If it is damaged, delete it: --resume then starts this model again"
        ) from error
