"""A model's checkpoint: its arrays and a JSON header in one .npz file, never a pickle.

An array that several ranks wrote in pieces has no rows under `state/`. Those are under `pieces/0/`,
`pieces/1/` and so on.
"""

from __future__ import annotations

import contextlib
import io
import json
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from solvers.arrays import Piece, State
from solvers.errors import InputError
from studies.runner import formats
from studies.runner.storage import documents
from studies.runner.storage.ledger import Ledger

if TYPE_CHECKING:
    from solvers.runtime import Comm

_STATE, _PIECE = "state/", "pieces/{}/{}"


@dataclass(frozen=True)
class Checkpoint:
    #: The model's entry in summary.json at that moment.
    entry: documents.Document
    #: The simulation's snapshot.
    state: State
    #: The number of pieces in its file that have not been read.
    pieces: int = 0

    @property
    def has_pieces(self) -> bool:
        """Whether each rank has only a part of the state."""
        return any(isinstance(array, Piece) for array in self.state.values())


def write(ledger: Ledger, path: Path, checkpoint: Checkpoint) -> None:
    """That of a rank which has the whole state."""
    arrays = _members(checkpoint.entry, checkpoint.state, format=formats.FORMAT)
    with ledger.replacing(path) as stream:
        np.savez(stream, allow_pickle=False, **arrays)


def sections(checkpoint: Checkpoint, comm: Comm) -> list[bytes]:
    """This rank's part of each section of the file: of its members, and of their directory.

    The members of zip archives can be put end to end. Collective.
    """
    pieces = {name: rows for name, rows in checkpoint.state.items() if isinstance(rows, Piece)}
    arrays: dict[str, Any] = {_PIECE.format(comm.rank, name): rows for name, rows in pieces.items()}
    if comm.rank == 0:
        state = checkpoint.state | {name: rows[:0] for name, rows in pieces.items()}
        header = {"format": formats.CHECKPOINT_FORMAT, "pieces": comm.size}
        arrays |= _members(checkpoint.entry, state, **header)
    np.savez(own := io.BytesIO(), allow_pickle=False, **arrays)
    with zipfile.ZipFile(own) as archive:
        members, size = archive.infolist(), archive.start_dir
    sizes = comm.allgather(size)
    for member in members:
        member.header_offset += sum(sizes[: comm.rank])
    directory = _Tail(sum(sizes))
    if of_all_ranks := comm.gather(members):
        with zipfile.ZipFile(directory, "w") as archive:
            archive.filelist = [member for members in of_all_ranks for member in members]
    return [own.getvalue()[:size], directory.getvalue()]


def read(path: Path) -> Checkpoint:
    """All but its pieces."""
    with _opened(path) as arrays:
        header = json.loads(arrays["header"].item())
        formats.check(header["format"], path, formats.CHECKPOINT_FORMAT)
        names = [name for name in arrays if name.startswith(_STATE)]
        state = {name.removeprefix(_STATE): arrays[name] for name in names}
        return Checkpoint(header["entry"], state, header.get("pieces", 0))


def with_pieces(checkpoint: Checkpoint, path: Path, numbers: Sequence[int]) -> Checkpoint:
    """What `read` gave, with these consecutive pieces of each array joined into one."""
    state = dict(checkpoint.state)
    with _opened(path) as arrays:
        for name, no_rows in checkpoint.state.items():
            if _PIECE.format(0, name) in arrays:
                pieces = [arrays[_PIECE.format(number, name)] for number in numbers]
                state[name] = np.concatenate([no_rows, *pieces]).view(Piece)
    return replace(checkpoint, state=state, pieces=0)


def _members(entry: documents.Document, state: State, **header: int) -> dict[str, Any]:
    text = json.dumps(header | {"entry": documents.plain(entry)})
    return {"header": text} | {_STATE + name: array for name, array in state.items()}


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[np.lib.npyio.NpzFile]:
    try:
        with path.open("rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as arrays:
            yield arrays
    except InputError:
        raise
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(
            f"cannot read the checkpoint {path}: {error}. "
            "If it is damaged, delete it: --resume then starts this model again"
        ) from error


class _Tail(io.BytesIO):
    """The end of a file, from `start` on."""

    def __init__(self, start: int) -> None:
        super().__init__()
        self._start = start

    def tell(self) -> int:
        return self._start + super().tell()

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        return self._start + super().seek(offset - self._start * (whence == io.SEEK_SET), whence)
