"""Find a case, apply the user's changes and validate it."""

import os
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from solvers.errors import InputError
from studies.runner import catalogue
from studies.runner.inputs.decoding import read_toml
from studies.runner.inputs.files import anchor_files
from studies.runner.inputs.spelling import canonical_key, suggestion, written
from studies.runner.inputs.validation import validate
from studies.runner.schema import Case
from studies.runner.storage.layout import CASE_FORMAT
from studies.runner.storage.migration import upgrade

type CaseSource = str | os.PathLike[str] | Mapping[str, Any] | Case


def load_case(case: CaseSource, overrides: Mapping[str, Any] | None = None) -> Case:
    """The resolved case, with every default filled in, or an `InputError`.

    `case` is a TOML file, the name of a bundled case, nested dictionaries or another case.
    `overrides` are what `--set` gives: `{"material.contrast": 2}`.
    """
    tables = read_tables(case)
    for name, value in (overrides or {}).items():
        _assign(tables, name, value)
    anchor_files(tables, Path())
    return validate(tables)


def read_tables(case: CaseSource) -> dict[str, Any]:
    """What a case says, not yet validated."""
    if isinstance(case, Case):
        return case.model_dump(exclude_none=True)
    if isinstance(case, Mapping):
        tables = _with_canonical_keys(case)
    elif isinstance(case, str | os.PathLike):
        file = _find(case)
        tables = _with_canonical_keys(read_toml(file))
        anchor_files(tables, file.parent)
    else:
        raise InputError(f"a case is a file, a bundled name or a dictionary, not {written(case)}")
    if isinstance(tables.get("study"), str):
        tables["study"] = unicodedata.normalize("NFKC", tables["study"])
    source = "the case" if isinstance(case, Mapping) else case
    upgrade(tables, tables.pop("format", CASE_FORMAT), source)
    return tables


def case_name(case: CaseSource) -> str:
    """What the results of a case are called, unless the user names their folder."""
    if isinstance(case, Case | Mapping):
        return str(read_tables(case)["study"]).strip().lower()
    return _find(case).stem


def _find(case: str | os.PathLike[str]) -> Path:
    path, bundled = Path(os.path.expanduser(case)), catalogue.bundled_cases()
    exists, is_folder = os.path.exists(path), os.path.isdir(path)
    if exists and not is_folder:
        return path
    if (name := str(case).strip().lower()) in bundled:
        return bundled[name]
    problem = (
        "is a folder, not a case file" if is_folder else "is neither a file nor a bundled case"
    )
    raise InputError(
        f"{written(str(case))} {problem}.{suggestion(path.stem, bundled)} "
        f"The bundled cases are {', '.join(bundled)}."
    )


def _with_canonical_keys(value: Any, prefix: str = "") -> Any:
    if isinstance(value, list | tuple):
        return [_with_canonical_keys(entry, prefix) for entry in value]
    if not isinstance(value, Mapping):
        return value
    result = {}
    for spelling, item in value.items():
        name = canonical_key(str(spelling))
        if name in result:
            raise InputError(f"{prefix}{name} is given twice, once as {spelling}: keep one")
        result[name] = _with_canonical_keys(item, f"{prefix}{name}.")
    return result


def _assign(tables: dict[str, Any], name: str, value: Any) -> None:
    if isinstance(value, Mapping):
        for inner, item in value.items():
            _assign(tables, f"{name}.{inner}", item)
        return
    *parents, leaf = map(canonical_key, name.split("."))
    for parent in parents:
        tables = tables.setdefault(parent, {})
        if not isinstance(tables, dict):
            raise InputError(f"cannot set {name} = {written(value)}: {parent} is not a table")
    tables[leaf] = _with_canonical_keys(value, f"{name}.")
