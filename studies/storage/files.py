"""Write files so that a kill or a full disk never leaves half of one."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from studies.errors import OutputError


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the system into a message about `path`."""
    try:
        yield
    except OutputError:
        raise
    except OSError as error:
        raise OutputError(
            f"cannot write {path}: {error.strerror or error}. What was stored before is whole; "
            "once there is room and permission on the disk, go on with --resume"
        ) from error


@contextlib.contextmanager
def replacing(path: Path, *, durable: bool = False) -> Iterator[BinaryIO]:
    """A stream that becomes `path` once it is whole. A `durable` file survives a power cut."""
    partial = path.with_name(f".{path.name}.partial")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as stream:
                yield stream
            if durable:
                flush_to_disk(partial)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_atomically(path: Path, content: str | bytes, *, durable: bool = False) -> None:
    with replacing(path, durable=durable) as stream:
        stream.write(content.encode(errors="replace") if isinstance(content, str) else content)


def flush_to_disk(path: Path) -> None:
    with writing(path), path.open("rb") as stream:
        os.fsync(stream.fileno())


def remove(*paths: Path) -> None:
    """Delete files and folders that may be absent. A link goes, not what it points to."""
    for path in paths:
        with writing(path):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
