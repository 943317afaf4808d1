"""The files that a case names, such as a tabulated potential."""

import hashlib
import os
from pathlib import Path
from typing import Any

from studies import catalogue
from studies.errors import InputError
from studies.inputs.keys import all_keys, value_of
from studies.schema import Case


def anchor_files(tables: dict[str, Any], folder: Path) -> None:
    """Make absolute each path that leads from `folder` to a file. The schema judges the rest."""
    study = str(tables.get("study")).strip().lower()
    if study not in catalogue.STUDIES:
        return
    for key in all_keys(catalogue.schema(study)):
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


def digests(case: Case) -> dict[str, str]:
    """The SHA-256 of each file that the case names, by its key."""
    paths = {key.name: value_of(case, key.name) for key in all_keys(type(case)) if key.names_a_file}
    try:
        return {
            name: hashlib.sha256(Path(path).read_bytes()).hexdigest()
            for name, path in paths.items()
            if path and Path(path).is_absolute()
        }
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from error
