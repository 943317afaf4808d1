"""The files that a case names, such as a tabulated potential."""

import hashlib
import os
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from solvers.errors import InputError
from studies.runner import catalogue
from studies.runner.inputs.keys import all_keys, value_of
from studies.runner.schema import Case


@runtime_checkable
class ReadsFiles(Protocol):
    """A table of a case that leads to more files than its keys name one by one."""

    @staticmethod
    def anchor(table: dict[str, Any], folder: Path) -> None:
        """Change its keys, not yet validated, so that files in `folder` are found from anywhere."""

    def files_read(self) -> list[Path]:
        """All of those files."""


def anchor_files(tables: dict[str, Any], folder: Path) -> None:
    """Make absolute each path that leads from `folder` to a file. The schema judges the rest."""
    study = str(tables.get("study")).strip().lower()
    if study not in catalogue.STUDIES:
        return
    # A table comes after its keys.
    for key in reversed(list(all_keys(catalogue.schema(study)))):
        *parents, leaf = key.name.split(".")
        table: Any = tables
        for parent in parents:
            table = table.get(parent) if isinstance(table, dict) else None
        value = table.get(leaf) if isinstance(table, dict) else None
        if key.names_a_file and isinstance(value, str | os.PathLike):
            path = folder / os.path.expanduser(value)
            # A bare word stays a name, even if a file happens to be called so.
            if {".", "/"} & set(str(value)) and os.path.isfile(path):
                table[leaf] = str(path.resolve())
        elif key.is_table and isinstance(value, dict) and issubclass(key.kind, ReadsFiles):
            key.kind.anchor(value, folder)


def digests(case: Case) -> dict[str, str]:
    """The SHA-256 of each of the user's files that the case reads.

    One that a key names goes by that key, and any other as in `material (library.meam)`.
    """
    named = {key.name: value_of(case, key.name) for key in all_keys(type(case)) if key.names_a_file}
    paths = {key: Path(path) for key, path in named.items() if path and Path(path).is_absolute()}
    for name, table in case:
        if isinstance(table, ReadsFiles):
            others = [path for path in table.files_read() if path not in paths.values()]
            paths |= {f"{name} ({path.name})": path for path in others}
    try:
        return {key: hashlib.sha256(path.read_bytes()).hexdigest() for key, path in paths.items()}
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from error
