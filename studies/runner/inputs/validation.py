"""Check nested tables against their study's schema, and say what is wrong in the user's terms."""

import re
from collections.abc import Mapping
from typing import Any, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from solvers.errors import InputError
from studies.runner import catalogue
from studies.runner.inputs.keys import (
    Key,
    all_keys,
    choices,
    entry_kind,
    is_table,
    members,
    options,
)
from studies.runner.inputs.spelling import (
    DECIMAL_COMMA,
    THOUSANDS,
    canonical_value,
    suggestion,
    written,
)
from studies.runner.schema import Case

_EXPLAINED_BY_PYDANTIC = ("string_too_short", "string_too_long", "too_short", "too_long")


def validate(tables: Mapping[str, Any]) -> Case:
    """The case that `tables` describe, or an `InputError` that lists all their mistakes."""
    schema = catalogue.schema(_study_name(tables))
    try:
        # Strictly, or `steps = true` would run one step.
        return schema.model_validate(_canonical(tables, schema), strict=True)
    except ValidationError as error:
        # A key with several types fails once for each, in the same words.
        mistakes = dict.fromkeys(_explain(item, schema) for item in error.errors())
        raise InputError("\n".join(mistakes)) from None


def _study_name(tables: Mapping[str, Any]) -> str:
    allowed = " or ".join(f'"{name}"' for name in catalogue.STUDIES)
    if "study" not in tables:
        typo = suggestion("study", tables).replace("Did you mean", "Is it misspelt as")
        raise InputError(f"the case names no study: its first key must be study = {allowed}.{typo}")
    name = str(tables["study"]).strip().lower()
    if name not in catalogue.STUDIES:
        raise InputError(
            f"study = {written(tables['study'])} is not allowed: it must be {allowed}."
            + suggestion(name, catalogue.STUDIES)
        )
    return name


def _canonical(value: Any, annotation: Any) -> Any:
    """`value` and all that it holds, in the types that the schema wants."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    for kind in options(annotation):
        if is_table(kind) and isinstance(value, Mapping):
            known = {name: field.annotation for name, field in kind.model_fields.items()}
            return {name: _canonical(item, known.get(name, Any)) for name, item in value.items()}
        if (entry := entry_kind(kind)) and isinstance(value, list | tuple):
            return get_origin(kind)(_canonical(item, entry) for item in value)
    return canonical_value(value, annotation)


def _explain(error: ErrorDetails, schema: type[Case]) -> str:
    name, key, table = _locate(error["loc"], schema)
    value = error["input"]
    if error["type"] == "extra_forbidden":
        return _explain_unknown(name, value, table, schema)
    if error["type"] == "value_error":
        reason = str(error["ctx"]["error"])
        if isinstance(value, Mapping) and "[" not in name:
            return reason
        return f"{name} = {written(value)}: {reason}"
    if key is None or error["type"] in _EXPLAINED_BY_PYDANTIC:
        return f"{name} = {written(value)}: {error['msg']}."
    if error["type"] == "missing":
        return f"{name} is missing: it must be {key.allowed}."
    advice = ""
    if isinstance(value, str) and re.search(r"\d\s*,\s*\d", value):
        advice = f" {DECIMAL_COMMA}"
    elif isinstance(value, str) and THOUSANDS.fullmatch(value):
        advice = f" Write {value[:-4]} or {value.replace('.', '')}."
    elif isinstance(value, str):
        advice = suggestion(value, [str(c) for kind in options(key.kind) for c in choices(kind)])
    elif key.listed_table and isinstance(value, Mapping):
        advice = f" Start each entry with [[{name}]], in double brackets."
    return f"{name} = {written(value)} is not allowed: it must be {key.allowed}.{advice}"


def _locate(
    place: tuple[int | str, ...], schema: type[BaseModel]
) -> tuple[str, Key | None, type[BaseModel]]:
    """The name of what is at fault, its key if it is one, and the table that holds it."""
    name, key, table = "", None, schema
    inside: type[BaseModel] | None = schema
    for part in place:
        if isinstance(part, int):
            name, key = f"{name}[{part + 1}]", None
        elif inside:
            name, table = f"{name}.{part}".lstrip("."), inside
            key = members(table).get(part)
            inside = (key.kind if key.is_table else key.listed_table) if key else None
    return name, key, table


def _explain_unknown(name: str, value: Any, table: type[BaseModel], schema: type[Case]) -> str:
    owner = name.rpartition(".")[0]
    known = [
        key.name for key in (all_keys(table, f"{owner}.") if "[" in name else all_keys(schema))
    ]
    hint = suggestion(name, known)
    while isinstance(value, Mapping) and value:
        inner, value = next(iter(value.items()))
        name = f"{name}.{inner}"
    what = f"table [{name}]" if isinstance(value, Mapping) else f"key {name} = {written(value)}"
    holder = owner if "[" in owner else f"[{owner}]" if owner else "A case"
    return (
        f"unknown {what}.{suggestion(name, known) or hint} "
        f"{holder} has: {', '.join(members(table))}."
    )
