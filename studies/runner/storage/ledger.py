"""The record of what we wrote in a results folder. Nothing else is ever replaced or deleted.

A file is ours if it has a size and a SHA-256 that the record gives for its name. So one that the
user has edited or replaced is theirs, and a folder may be moved or copied.

The record is a write-ahead log with a JSON object on each line. A file's line is appended before
the file takes its name, and lists the new contents and the old: whenever a kill comes, one of the
two is there. The last line about a file counts, and a line that was cut short is skipped.
"""

import contextlib
import fcntl
import json
import os
import stat
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from solvers.errors import InputError
from studies.runner import formats
from studies.runner.errors import InTheWay
from studies.runner.storage import layout
from studies.runner.storage.contents import Contents
from studies.runner.storage.files import (
    as_bytes,
    draft_pattern,
    drafting,
    flush_to_disk,
    new_tag,
    writing,
)

type Line = dict[str, Any]

#: Drafts carry the random tag of their record, but for those of the record itself.
_RECORD_TAG = "draft-of-scalebridge-files"


class Ledger:
    """Writes and deletes the files of one results folder. Nothing is written until it is asked to.

    `unrecorded` are the lines to start from if the folder has no record yet.
    """

    def __init__(self, folder: Path, unrecorded: Iterable[Line] = ()) -> None:
        self.folder, self._path = folder, folder / layout.LEDGER
        self._start_from(self._read() if os.path.lexists(self._path) else self._new(unrecorded))

    @property
    def files(self) -> list[Path]:
        """All that we have written. Whether each is still there and ours, `owns` tells."""
        return list(self._files)

    @property
    def runs(self) -> list[Path]:
        """The folders of a sweep's cases, each with a record of its own."""
        return [self.folder / name for name in self._runs]

    def owns(self, path: Path) -> bool:
        return self._contents(path) is not None

    def obstacle(self, path: Path) -> Path | None:
        """The user's file that keeps us from writing `path`: itself, or one in a folder's place."""
        if os.path.lexists(path):
            return None if self.owns(path) else path
        existing = filter(os.path.lexists, self._between(path))
        return next((parent for parent in existing if not os.path.isdir(parent)), None)

    def link_above(self, path: Path) -> Path | None:
        """The link to a folder elsewhere, if `path` lies behind one."""
        return next(filter(Path.is_symlink, self._between(path)), None)

    def require_room(self, paths: Iterable[Path]) -> None:
        """Raise `InTheWay` unless we may write all of `paths`."""
        if obstacles := list(dict.fromkeys(filter(None, map(self.obstacle, paths)))):
            raise InTheWay(self.folder, obstacles)

    @contextlib.contextmanager
    def drafting(
        self, path: Path, contents: Callable[[Path], Contents], *, durable: bool
    ) -> Iterator[Path]:
        """A new name to write under. That file then becomes `path`, recorded by its `contents`."""
        self.require_room([path])
        self._begin()
        self._make_folder(path.parent)
        with drafting(path, self._tag, durable=durable) as draft:
            yield draft
            new = contents(draft)
            self._note(path, [new, *filter(None, [self._contents(path)])], durable=durable)
        self._remember(path, new)

    @contextlib.contextmanager
    def replacing(
        self, path: Path, *, durable: bool = True, growing: bool = False
    ) -> Iterator[BinaryIO]:
        """A stream that becomes `path` once it is whole. A `durable` file survives a power cut."""
        contents = partial(Contents.of, growing=growing)
        with self.drafting(path, contents, durable=durable) as draft, draft.open("xb") as stream:
            yield stream

    def write(
        self, path: Path, content: str | bytes, *, durable: bool = True, growing: bool = False
    ) -> None:
        with self.replacing(path, durable=durable, growing=growing) as stream:
            stream.write(as_bytes(content))

    def append(self, table: Path, rows: str) -> None:
        """Add rows of numbers to a table that was written as `growing`."""
        if not (contents := self._contents(table)):
            raise InTheWay(self.folder, [table])
        with writing(table), table.open("ab") as stream:
            stream.write(rows.encode())
        self._remember(table, contents)

    def update(self, table: Path, *, growing: bool) -> None:
        """Record the rows that were appended to a table, once they are on the disk."""
        if self.owns(table):
            with writing(table):
                self._note(table, [contents := Contents.of(table, growing=growing)])
            self._remember(table, contents)

    def remove(self, *paths: Path) -> None:
        """Delete those of `paths` that are ours."""
        for path in filter(self.owns, paths):
            self._begin()
            with writing(path):
                path.unlink(missing_ok=True)

    def remove_drafts(self) -> None:
        """Delete the half-written files that a kill left."""
        folders = {self.folder, *(path.parent for path in self.files)}
        drafts = list(self.folder.glob(draft_pattern(_RECORD_TAG)))
        for folder in folders | {self.folder / name for name in self._folders}:
            drafts += folder.glob(draft_pattern(self._tag))
        for draft in drafts:
            with writing(draft):
                draft.unlink(missing_ok=True)

    def add_runs(self, folders: Sequence[Path]) -> None:
        """Record where the cases of a sweep will be solved."""
        places = dict.fromkeys(place for folder in folders for place in (folder.parent, folder))
        new = [{"folder": self._name(place)} for place in places if not os.path.lexists(place)]
        self._append([*new, *({"run": self._name(folder)} for folder in folders)], durable=True)

    def begin_clearing(self) -> None:
        """Say that the results are being deleted, so that the next command can finish that."""
        self._append([{"clearing": True}], durable=True)

    def end_clearing(self) -> None:
        """Delete our empty folders, and forget all that is gone."""
        self.remove_drafts()
        for name in sorted(self._folders, reverse=True):
            with contextlib.suppress(OSError):
                (self.folder / name).rmdir()
        lines: list[Line] = [{"format": formats.FORMAT, "tag": self._tag}]
        lines += [{"folder": name} for name in self._folders if (self.folder / name).is_dir()]
        lines += [{"run": name} for name in self._runs if (self.folder / name).is_dir()]
        lines += [
            {"file": self._name(path), "contents": contents}
            for path, contents in self._files.items()
            if os.path.lexists(path)
        ]
        self._store(lines)
        self._start_from(lines)

    def _name(self, path: Path) -> str:
        return "/".join(path.parts[len(self.folder.parts) :])

    def _between(self, path: Path) -> Sequence[Path]:
        """The folders that lead from the results folder to `path`."""
        return path.parents[: len(path.parts) - len(self.folder.parts) - 1]

    def _contents(self, path: Path) -> Contents | None:
        """The recorded contents that `path` has. They are read only if it may have changed."""
        if not (recorded := self._files.get(path)):
            return None
        try:
            status = path.lstat()
            if path in self._seen and self._seen[path][0] == _signature(status):
                return self._seen[path][1]
            if stat.S_ISREG(status.st_mode):
                for contents in recorded:
                    if contents.are_in(path):
                        self._seen[path] = _signature(status), contents
                        return contents
        except OSError:
            pass
        return None

    def _remember(self, path: Path, contents: Contents) -> None:
        with writing(path):
            self._seen[path] = _signature(path.lstat()), contents

    def _make_folder(self, folder: Path) -> None:
        if not os.path.isdir(folder):
            self._make_folder(folder.parent)
            self._append([{"folder": self._name(folder)}])
            with writing(folder):
                folder.mkdir(exist_ok=True)
            flush_to_disk(folder.parent)

    def _note(self, path: Path, contents: list[Contents], *, durable: bool = False) -> None:
        self._append([{"file": self._name(path), "contents": contents}], durable=durable)

    def _begin(self) -> None:
        if self._unstored and not os.path.lexists(self._path):
            self._store(self._unstored)

    def _store(self, lines: list[Line]) -> None:
        with drafting(self._path, _RECORD_TAG, durable=True) as draft:
            draft.write_bytes(_encoded(lines).lstrip())
        self._unstored: list[Line] = []

    def _append(self, lines: list[Line], *, durable: bool = False) -> None:
        self._begin()
        with writing(self._path), self._path.open("ab") as stream:
            # `report` may write beside a run, and on NFS appending is not atomic by itself.
            with contextlib.suppress(OSError):
                fcntl.flock(stream, fcntl.LOCK_EX)
            stream.write(_encoded(lines))
        if durable:
            flush_to_disk(self._path)
        for line in lines:
            self._apply(line)

    def _new(self, unrecorded: Iterable[Line]) -> list[Line]:
        self._unstored = [{"format": formats.FORMAT, "tag": new_tag()}, *unrecorded]
        return self._unstored

    def _read(self) -> list[Line]:
        self._unstored, lines = [], []
        try:
            texts = self._path.read_bytes().splitlines()
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}") from error
        for text in texts:
            with contextlib.suppress(ValueError):
                lines.append(json.loads(text))
        header = lines[0] if lines and isinstance(lines[0], dict) else {}
        if self._path.is_symlink() or not str(header.get("tag", "")).isalnum():
            raise InputError(
                f"{self._path} is not the record of scalebridge's files that it should be: move "
                "it away, and they are recognised by their contents"
            )
        formats.check(header.get("format"), self._path)
        return lines

    def _start_from(self, lines: list[Line]) -> None:
        self._tag: str = lines[0]["tag"]
        self._files: dict[Path, list[Contents]] = {}
        self._folders: set[str] = set()
        self._runs: dict[str, None] = {}
        self._seen: dict[Path, tuple[tuple[int, ...], Contents]] = {}
        #: Whether the last thing done here was to begin deleting the results.
        self.clearing = False
        for line in lines[1:]:
            with contextlib.suppress(AttributeError, KeyError, TypeError):
                self._apply(line)

    def _apply(self, line: Line) -> None:
        self.clearing = "clearing" in line
        name = line.get("file") or line.get("folder") or line.get("run") or ""
        if {"", ".", ".."} & set(name.split("/")):  # not within the folder
            return
        if "file" in line:
            self._files[self.folder / name] = [Contents(*contents) for contents in line["contents"]]
        elif "folder" in line:
            self._folders.add(name)
        else:
            self._runs[name] = None


def _signature(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns


def _encoded(lines: list[Line]) -> bytes:
    """Each line starts with its break, which also ends a line that a kill cut short."""
    return "".join(f"\n{json.dumps(line)}" for line in lines).encode()
