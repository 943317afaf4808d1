"""The size and the digest by which a file is known to be as we wrote it."""

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

#: What a killed run may have added to a table: rows of numbers, or zeros after a power cut.
ROWS_OF_NUMBERS = re.compile(rb"[-+.,0-9einfa\n\0]*")
#: So many bytes are read at a time.
_BLOCK = 2**20


class Contents(NamedTuple):
    """What a file held when we wrote it."""

    size: int
    sha256: str
    #: A table to which rows are still being added.
    growing: bool = False
    #: The sizes of the parts that several ranks wrote. `sha256` is then that of the parts' digests,
    #: so that no rank had to read the whole.
    parts: Sequence[int] = ()

    @classmethod
    def of(cls, path: Path, *, growing: bool = False) -> "Contents":
        with path.open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
            return cls(stream.tell(), digest, growing)

    @classmethod
    def of_parts(cls, sizes: Sequence[int], digests: Sequence[bytes]) -> "Contents":
        """From the size and the SHA-256 of each part."""
        return cls(sum(sizes), hashlib.sha256(b"".join(digests)).hexdigest(), parts=sizes)

    def are_in(self, path: Path) -> bool:
        if self.growing:
            content = path.read_bytes()
            same_start = hashlib.sha256(content[: self.size]).hexdigest() == self.sha256
            return same_start and bool(ROWS_OF_NUMBERS.fullmatch(content, self.size))
        if path.stat().st_size != self.size:
            return False
        if not self.parts:
            return Contents.of(path).sha256 == self.sha256
        with path.open("rb") as stream:
            digests = [_digest(stream, size) for size in self.parts]
        return Contents.of_parts(self.parts, digests).sha256 == self.sha256


def _digest(stream: BinaryIO, size: int) -> bytes:
    """The SHA-256 of the next bytes."""
    digest = hashlib.sha256()
    for done in range(0, size, _BLOCK):
        digest.update(stream.read(min(size - done, _BLOCK)))
    return digest.digest()
