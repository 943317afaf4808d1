"""The files that a case names, wherever in it: a potential, a drawing, a measured curve."""

import hashlib
import os
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from solvers.errors import InputError
from studies.runner.inputs.keys import marks, plain, table_kind, walk
from studies.runner.inputs.places import counted, dotted, value_at
from studies.runner.schema import NAMES_A_FILE, Case


@runtime_checkable
class Anchors(Protocol):
    """A table of a case whose files are not all named by keys of their own."""

    @staticmethod
    def anchor(table: dict[str, Any], folder: Path) -> None:
        """Change its keys, not yet validated, so that files in `folder` are found from anywhere."""


@runtime_checkable
class ReadsFiles(Protocol):
    """A table of a case that leads to more files than its keys name one by one."""

    def files_read(self) -> list[Path]:
        """All of those files."""


def anchor_files(tables: dict[str, Any], schema: Any, folder: Path) -> None:
    """Make absolute each path that leads from `folder` to a file. The schema judges the rest."""
    for place, value, annotation in walk(tables, schema):
        if NAMES_A_FILE in marks(annotation) and isinstance(value, str | os.PathLike):
            # A bare word stays a name, even if a file happens to be called so.
            spellings = [str(value), str(value).replace("\\", "/")]
            paths = [folder / os.path.expanduser(text) for text in spellings if {*"./"} & {*text}]
            if found := next(filter(os.path.isfile, paths), None):
                value_at(tables, place[:-1])[place[-1]] = str(found.resolve())
        elif isinstance(value, dict) and isinstance(kind := table_kind(annotation), Anchors):
            kind.anchor(value, folder)


def digests(case: Case) -> dict[str, str]:
    """The SHA-256 of each of the user's files that the case reads.

    One that a key names goes by that key, and any other as in `material (library.meam)`.
    """
    paths, places = {}, {}
    for place, value, annotation in walk(plain(case), type(case)):
        if NAMES_A_FILE in marks(annotation) and Path(value).is_absolute():
            paths[dotted(place)], places[dotted(place)] = Path(value), place
        elif isinstance(value, dict) and isinstance(table := _table_at(case, place), ReadsFiles):
            others = [path for path in table.files_read() if path not in paths.values()]
            paths |= {f"{dotted(place)} ({path.name})": path for path in others}
    found = {}
    for key, path in paths.items():
        try:
            found[key] = hashlib.sha256(path.read_bytes()).hexdigest()
        except OSError as error:
            owner = counted(places.get(key, ())) or key
            raise InputError(f"cannot read {path}: {error.strerror}. {owner} names it") from error
    return found


def _table_at(table: Any, place: Any) -> Any:
    for part in place:
        table = table[part] if isinstance(table, dict | list | tuple) else getattr(table, part)
    return table
