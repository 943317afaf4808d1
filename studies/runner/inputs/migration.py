"""Bring a case that an earlier release stored up to date, so that it means what it meant."""

from typing import Any

from studies.runner import catalogue, formats
from studies.runner.inputs.keys import all_keys

#: For each format, the keys that came with it and whose default is not what was done before,
#: with the value that was in effect. Defaults that depend on them follow by validation.
FORMER_VALUES: dict[int, dict[str, Any]] = {2: {"qc.order": 1}}


def former_values(study: str, version: int = 1) -> dict[str, Any]:
    """What a case of this format implies for those keys of its study that came later."""
    keys = all_keys(catalogue.schema(study)) if catalogue.has(study) else ()
    names = {key.name for key in keys}
    return {
        name: value
        for since, values in FORMER_VALUES.items()
        for name, value in values.items()
        if since > version and name in names
    }


def upgrade(tables: dict[str, Any], version: Any, source: object) -> None:
    """Fill in, in place, what `tables` of this format leave unsaid. Validation judges the rest."""
    formats.check(version, source, formats.CASE_FORMAT)
    if version < formats.CASE_FORMAT:
        with_defaults(tables, former_values(str(tables.get("study")).strip().lower(), version))


def with_defaults(tables: dict[str, Any], values: dict[str, Any]) -> None:
    """Give these keys, such as `qc.order`, their values where `tables` do not set them."""
    for name, value in values.items():
        *parents, leaf = name.split(".")
        table: Any = tables
        for parent in parents:
            table = table.setdefault(parent, {}) if isinstance(table, dict) else None
        if isinstance(table, dict):
            table.setdefault(leaf, value)
