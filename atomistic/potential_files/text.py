"""Find a potential file, and read it however it was saved."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import IO, Self

import lammps

from atomistic.scratch import stored

SHIPPED = Path(
    os.environ.get("LAMMPS_POTENTIALS") or Path(lammps.__file__).parent / "share/lammps/potentials"
)
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)

#: The kcal/mol in an eV, as LAMMPS has it.
_REAL_PER_METAL = 23.060549
#: Files of parameters are smaller than this many bytes. Larger neighbours are not opened.
_SMALL = 2**18
_LARGEST = 2**28
_OPENERS: dict[bytes, Callable[..., IO[bytes] | gzip.GzipFile]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# The mark of UTF-32 LE starts with that of UTF-16 LE, so it comes first.
_ENCODINGS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
#: 1.5D-03, and 1.5-103, from which Fortran drops the letter to make room.
_FORTRAN = re.compile(
    r"(?<![^\s=])([+-]?(?:\d+\.?\d*|\.\d+))(?:[dD]|(?=[+-]\d{3}))([+-]?\d+)(?!\S)"
)
#: No-break spaces and minus signs, which come with text that was copied from a web page.
_TYPOGRAPHY = str.maketrans("\xa0\u2009\u202f\u2212", "   -")


class FileError(ValueError):
    """What is wrong with a file, which the message names."""


@dataclass(frozen=True)
class PotentialFile:
    """A file's text, unpacked and decoded, with Unix line ends and exponents as C writes them."""

    path: Path
    text: str

    @classmethod
    def read(cls, path: Path, largest: int = _LARGEST) -> Self:
        try:
            with path.open("rb") as stream:
                start = stream.read(8)
            opener = next((how for mark, how in _OPENERS.items() if start.startswith(mark)), open)
            with opener(path, "rb") as unpacked:
                content = unpacked.read(largest + 1)
        except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
            why = getattr(error, "strerror", None) or error
            raise FileError(f"cannot read {path}: {why}") from error
        if len(content) > largest:
            raise FileError(f"{path} is too large to be a potential file")
        text = plain(_decoded(content))
        if "\0" in text:
            raise FileError(f"{path} is not a text file. If it is an archive, unpack it")
        if not text.strip():
            raise FileError(f"{path} is empty")
        if re.match(r"\s*<(!doctype html|html)", text, re.IGNORECASE):
            raise FileError(f"{path} is a web page: download the file that it links to")
        return cls(path, text)

    @cached_property
    def lines(self) -> list[tuple[int, list[str]]]:
        """The number and the words of each line that holds more than a comment."""
        return list(self._split())

    def head(self, count: int) -> list[list[str]]:
        """The words of the first few `lines`, without the cost of all."""
        return [words for _, words in islice(self._split(), count)]

    def _split(self) -> Iterator[tuple[int, list[str]]]:
        split = (line.partition("#")[0].split() for line in self.text.split("\n"))
        return ((number, words) for number, words in enumerate(split, start=1) if words)

    @property
    def comments(self) -> list[str]:
        return re.findall(r"#(.*)", self.text)

    @property
    def units(self) -> str:
        """The unit style that a tag in the first line names."""
        tag = re.search(r"\bUNITS:\s*(\w+)", self.text.lstrip().partition("\n")[0], re.ASCII)
        return tag[1].lower() if tag else "metal"

    @property
    def electronvolts(self) -> float:
        """The file's unit of energy in eV. Both styles that LAMMPS converts have lengths in A."""
        if self.units not in ("metal", "real"):
            raise ValueError(f"it is tagged UNITS: {self.units}, and only metal and real are read")
        return 1.0 if self.units == "metal" else 1 / _REAL_PER_METAL

    def copy(self) -> Path:
        """A file for LAMMPS, in whose path no character of the user's means anything."""
        return stored(self.text + "\n")

    def excerpt(self, lines: list[str]) -> Path:
        """A file for LAMMPS with only these lines, in the same units."""
        return stored("\n".join([f"# UNITS: {self.units}", *lines, ""]))

    def neighbours(self) -> list[Self]:
        """The other small text files in its folder."""
        found = []
        with suppress(OSError):
            for path in sorted(self.path.parent.iterdir()):
                with suppress(OSError, FileError):
                    if path != self.path and path.is_file() and path.stat().st_size < _SMALL:
                        found.append(self.read(path, _SMALL))
        return found

    @contextmanager
    def blamed(self, style: str | None = None) -> Iterator[None]:
        """Put this file's name before a complaint that has none yet."""
        try:
            yield
        except FileError:
            raise
        except ValueError as error:
            manner = f" as {style}" if style else ""
            raise FileError(f"{self.path} cannot be used{manner}: {error}") from error


def find(name: str | os.PathLike[str], folder: str | os.PathLike[str] = ".") -> Path:
    """The file of this name in `folder`, or else among those that LAMMPS ships."""
    for path in (Path(folder, os.path.expanduser(name)), SHIPPED / name):
        if os.path.isfile(path):
            return path
    if os.fspath(name) and os.path.isdir(Path(folder, name)):
        raise FileError(f"{os.fspath(name)} is a folder: name the potential's file in it")
    raise FileError(
        f"there is no file {os.fspath(name)}, and LAMMPS ships no potential of that name"
    )


def plain(text: str) -> str:
    """With the line ends, spaces and exponents that LAMMPS reads."""
    # DOS ends a file with Ctrl-Z.
    text = re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    text = text if text.isascii() else text.translate(_TYPOGRAPHY)
    # The full pattern is slow on large tables, of which few need it.
    suspect = re.search(r"[dD+-](?<=[\d.].)(?:(?<=[dD])[+-]?\d+|\d{3})(?!\S)", text)
    return _FORTRAN.sub(r"\1e\2", text) if suspect else text


def is_number(word: str) -> bool:
    return NUMBER.fullmatch(word) is not None


def records(file: PotentialFile, labels: int) -> list[tuple[list[str], list[str]]]:
    """Each run of numbers, with the `labels` words before it, however the lines are broken."""
    found: list[tuple[list[str], list[str]]] = []
    text: list[str] = []
    for word in (word for _, words in file.lines for word in words):
        if not is_number(word):
            text.append(word.strip("'\""))
        elif text or not found:
            found.append((text[-labels:], [word]))
            text = []
        else:
            found[-1][1].append(word)
    return [(names, numbers) for names, numbers in found if len(names) == labels]


def _decoded(content: bytes) -> str:
    encoding = next((name for marks, name in _ENCODINGS.items() if content.startswith(marks)), None)
    if encoding is None and content[:4].count(0) == 2:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    # Only titles and comments hold anything but ASCII, so an unknown code page does no harm.
    return content.decode(encoding or "utf-8", errors="replace")
