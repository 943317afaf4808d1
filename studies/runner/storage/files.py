"""Write files so that a kill, a power cut or a full disk never leaves half of one."""

import contextlib
import errno
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from studies.runner.errors import OutputError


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


def new_tag() -> str:
    """A word that is in the name of no file yet."""
    return secrets.token_hex(8)


def draft_pattern(tag: str) -> str:
    """What the drafts with this tag are called, as a glob."""
    return f".{tag}.*.partial"


@contextlib.contextmanager
def drafting(path: Path, tag: str, *, durable: bool) -> Iterator[Path]:
    """A file to write, which then becomes `path`. A `durable` one survives a power cut."""
    draft = path.with_name(draft_pattern(tag).replace("*", new_tag()))
    with writing(path):
        try:
            yield draft
            if durable:
                flush_to_disk(draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        if durable:
            flush_to_disk(path.parent)


def as_bytes(content: str | bytes) -> bytes:
    return content.encode(errors="replace") if isinstance(content, str) else content


def flush_to_disk(path: Path) -> None:
    """Make the contents of a file durable, or the names in a folder."""
    with writing(path):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            # Some network file systems cannot do this for a folder.
            if not (path.is_dir() and error.errno in (errno.EINVAL, errno.ENOTSUP)):
                raise
        finally:
            os.close(descriptor)
