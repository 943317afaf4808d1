"""A folder for the tables that LAMMPS can read only from files."""

import atexit
import hashlib
import shutil
import tempfile
from functools import cache
from pathlib import Path


def stored(text: str | bytes) -> Path:
    """A file with this text, which lasts as long as the process."""
    content = text.encode() if isinstance(text, str) else text
    path = folder() / hashlib.sha256(content).hexdigest()[:16]
    if not path.exists():
        path.write_bytes(content)
    return path


@cache
def folder() -> Path:
    """This process's own folder, which is removed when it ends."""
    path = tempfile.mkdtemp(prefix="scalebridge-")
    atexit.register(shutil.rmtree, path, ignore_errors=True)
    return Path(path)
