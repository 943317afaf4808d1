"""Check nested tables against their study's schema, and say what is wrong in the user's terms."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from studies import catalogue
from studies.errors import InputError
from studies.inputs.keys import all_keys, members
from studies.inputs.spelling import DECIMAL_COMMA, canonical_value, suggestion, written
from studies.schema import Case


def validate(tables: Mapping[str, Any]) -> Case:
    """The case that `tables` describe, or an `InputError` that lists all their mistakes."""
    schema = catalogue.schema(_study_name(tables))
    try:
        # Strictly, or `steps = true` would run one step.
        return schema.model_validate(_canonical(tables, schema), strict=True)
    except ValidationError as error:
        raise InputError("\n".join(_explain(item, schema) for item in error.errors())) from None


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


def _canonical(table: Mapping[str, Any], schema: type[BaseModel]) -> dict[str, Any]:
    result = dict(table)
    for name, key in members(schema).items():
        if key.is_table and isinstance(table.get(name), Mapping):
            result[name] = _canonical(table[name], key.kind)
        elif name in table:
            result[name] = canonical_value(table[name], key)
    return result


def _explain(error: ErrorDetails, schema: type[Case]) -> str:
    keys = {key.name: key for key in all_keys(schema)}
    name, value = ".".join(map(str, error["loc"])), error["input"]
    if error["type"] == "extra_forbidden":
        return _explain_unknown(name, value, list(keys))
    if error["type"] == "value_error":
        reason = str(error["ctx"]["error"])
        return reason if isinstance(value, Mapping) else f"{name} = {written(value)}: {reason}"
    if name not in keys:
        return f"{name} = {written(value)}: {error['msg']}."
    if error["type"] == "missing":
        return f"{name} is missing: it must be {keys[name].allowed}."
    has_comma = isinstance(value, str) and re.search(r"\d\s*,\s*\d", value)
    advice = f" {DECIMAL_COMMA}" if has_comma else ""
    return f"{name} = {written(value)} is not allowed: it must be {keys[name].allowed}.{advice}"


def _explain_unknown(name: str, value: Any, known: list[str]) -> str:
    table = name.rpartition(".")[0]
    neighbours = [leaf for owner, _, leaf in (k.rpartition(".") for k in known) if owner == table]
    hint = suggestion(name, known)
    while isinstance(value, Mapping) and value:
        inner, value = next(iter(value.items()))
        name = f"{name}.{inner}"
    what = f"table [{name}]" if isinstance(value, Mapping) else f"key {name} = {written(value)}"
    return (
        f"unknown {what}.{suggestion(name, known) or hint} "
        f"{f'[{table}]' if table else 'A case'} has: {', '.join(neighbours)}."
    )
