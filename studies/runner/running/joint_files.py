"""Files that all ranks write at once by MPI-IO, each its own bytes."""

import contextlib
import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from solvers.runtime import MPI, Comm
from studies.runner.running.ranks import on_root
from studies.runner.storage.contents import Contents

#: Opens an empty file that is to have these contents, and publishes it if the block succeeds.
type Drafting = Callable[[Contents], contextlib.AbstractContextManager[Path]]


def write_jointly(sections: Sequence[bytes], drafting: Drafting, comm: Comm) -> None:
    """Write a file of which each section is the bytes of all ranks in turn. Collective.

    Rank 0 alone calls `drafting`, so the file appears whole or not at all, as any other does.
    """
    sizes = np.transpose(comm.allgather([len(part) for part in sections]))
    offsets = sizes.cumsum().reshape(sizes.shape) - sizes
    digests = comm.gather([hashlib.sha256(part).digest() for part in sections]) or []
    in_turn = [digest for section in zip(*digests, strict=True) for digest in section]
    contents = Contents.of_parts(sizes.ravel().tolist(), in_turn)
    with contextlib.ExitStack() as open_draft:
        draft = on_root(comm, lambda: open_draft.enter_context(drafting(contents)))
        failures = comm.gather(_fill(draft, sections, offsets[:, comm.rank].tolist())) or []

        def publish() -> None:
            with open_draft:
                for failure in filter(None, failures):
                    raise OSError(failure)

        on_root(comm, publish)


def _fill(draft: Path, sections: Sequence[bytes], offsets: Sequence[int]) -> str | None:
    """Put this rank's bytes on the disk. Returns why it could not."""
    try:
        # Each rank opens it alone, so that one which fails leaves no other waiting.
        file = MPI.File.Open(MPI.COMM_SELF, draft, MPI.MODE_WRONLY)
        try:
            for part, offset in zip(sections, offsets, strict=True):
                file.Write_at(offset, part)
            file.Sync()
        finally:
            file.Close()
    except MPI.Exception as error:
        if error.Get_error_class() == MPI.ERR_NO_SUCH_FILE:
            return f"rank {MPI.COMM_WORLD.rank} does not see the folder, which all ranks must share"
        # MPICH's last line has the system's own words.
        return error.Get_error_string().splitlines()[-1].rpartition(": ")[2]
    return None
