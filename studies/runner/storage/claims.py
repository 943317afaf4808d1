"""Take a folder for writing, without harm to another run."""

import contextlib
import errno
import fcntl
import os
import time
import warnings
from collections.abc import Callable, Iterator
from itertools import count, takewhile
from pathlib import Path
from typing import IO

from solvers.errors import InputError
from studies.runner.errors import OutputError
from studies.runner.storage import layout

#: Seconds to wait for a lock: the ranks of a killed job outlive their launcher by a moment.
LOCK_PATIENCE = 2.0

_DEFAULT_PARENT = "results"


def choose_folder(
    out: str | os.PathLike[str] | None,
    name: str,
    *,
    resume: bool = False,
    overwrite: bool = False,
    continues: Callable[[Path], bool] = lambda _: True,
) -> Path:
    """`out`, or else one of results/NAME, results/NAME-2, ...

    A new run takes the first free one. A resumed run takes the last that it `continues`.
    """
    if resume and overwrite:
        raise InputError("--resume keeps earlier results and --overwrite deletes them: give one")
    if out is not None:
        return layout.resolve(out)

    def numbered(number: int) -> Path:
        return Path(_DEFAULT_PARENT, name if number == 1 else f"{name}-{number}").absolute()

    taken = list(takewhile(os.path.lexists, map(numbered, count(1))))
    if resume and taken:
        return next(filter(continues, reversed(taken)), taken[-1])
    return numbered(1 if overwrite else len(taken) + 1)


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create `folder` and keep other runs out. The system frees the lock of a killed run."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / layout.LOCK).open("a")
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        kind = OutputError if error.errno in (errno.ENOSPC, errno.EDQUOT) else InputError
        raise kind(f"cannot write results to the folder {folder}: {reason}") from error
    with lock:
        deadline = time.monotonic() + LOCK_PATIENCE
        while not _try_lock(lock, folder):
            if time.monotonic() > deadline:
                raise InputError(
                    f"{folder} is in use by another run: wait for it, or choose another --out"
                )
            time.sleep(0.05)
        yield


def _try_lock(lock: IO[str], folder: Path) -> bool:
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError as error:
        # Some cluster file systems are mounted without locks.
        message = f"cannot lock {folder} ({error.strerror}): start no second run in it"
        warnings.warn(message, stacklevel=1)
    return True
