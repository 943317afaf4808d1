"""Say in the user's terms what a schema has found wrong with a case."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from studies.runner.inputs import keys
from studies.runner.inputs.places import Place, counted, value_at
from studies.runner.inputs.spelling import DECIMAL_COMMA, THOUSANDS, suggestion, written
from studies.runner.schema import Inline

_LENGTHS = ("string_too_short", "string_too_long", "too_short", "too_long")


@dataclass(frozen=True)
class _Mistake:
    error: ErrorDetails
    #: Without the labels by which pydantic tells the types of a key apart.
    place: Place
    #: The type of the case, and then of each part of `place`.
    types: Sequence[Any]

    @classmethod
    def of(cls, error: ErrorDetails, schema: type[BaseModel]) -> Self:
        place, types, is_label = [], [schema], False
        for part in error["loc"]:
            if not is_label:
                place.append(part)
                types.append(keys.inner(types[-1], part))
            is_label = not is_label and len(keys.options(types[-1])) > 1
        return cls(error, tuple(place), types)

    def follows_from(self, other: Self) -> bool:
        """A shape with a wrong key is no name either, and a list with a wrong entry is short."""
        within = other.place[: len(self.place)] == self.place
        closer = len(other.place) > len(self.place) or other.error["type"] == "value_error"
        return within and closer and self.error["type"] != "value_error"


def explain(errors: Sequence[ErrorDetails], tables: Any, schema: type[BaseModel]) -> Iterator[str]:
    """One sentence for each mistake in `tables`."""
    mistakes = [_Mistake.of(error, schema) for error in errors]
    causes = [one for one in mistakes if not any(map(one.follows_from, mistakes))]
    # A key with several types fails once for each, in the same words.
    return iter(dict.fromkeys(_sentence(cause, tables, schema) for cause in causes))


def _sentence(mistake: _Mistake, tables: Any, schema: type[BaseModel]) -> str:
    error, place, annotation = mistake.error, mistake.place, mistake.types[-1]
    name, value, table = counted(place), error["input"], keys.table_kind(annotation)
    if error["type"] == "extra_forbidden":
        return _unknown(mistake, schema)
    if error["type"] == "missing":
        return f"{name} is missing: it must be {keys.in_words(annotation)}.{_needs(table)}"
    if error["type"] == "value_error":
        reason = str(error["ctx"]["error"])
        is_section = isinstance(value, Mapping) and not (table and issubclass(table, Inline))
        return reason if is_section and "[" not in name else f"{name} = {written(value)}: {reason}"
    if annotation is Any or (error["type"] in _LENGTHS and not keys.own_words(annotation)):
        return f"{name} = {written(value)}: {error['msg']}."
    advice = _advice(name, value, annotation)
    # A coordinate makes sense only as a part of its point, and that as a part of its box.
    for depth in reversed(range(1, len(place))):
        if not (isinstance(place[depth], int) and keys.own_words(mistake.types[depth])):
            break
        name, annotation = counted(place[:depth]), mistake.types[depth]
        value = value_at(tables, place[:depth])
    allowed = keys.in_words(annotation)
    return f"{name} = {written(value)} is not allowed: it must be {allowed}.{advice}"


def _needs(table: type[BaseModel] | None) -> str:
    required = (
        [name for name, key in table.model_fields.items() if key.is_required()] if table else []
    )
    return f" It needs {', '.join(required)}." if required else ""


def _advice(name: str, value: Any, annotation: Any) -> str:
    kinds = keys.options(annotation)
    if isinstance(value, str) and re.search(r"\d\s*,\s*\d", value):
        return "" if "[" in value else f" {DECIMAL_COMMA}"
    if isinstance(value, str) and THOUSANDS.fullmatch(value):
        return f" Write {value[:-4]} or {value.replace('.', '')}."
    if isinstance(value, str):
        return suggestion(value, [str(choice) for kind in kinds for choice in keys.choices(kind)])
    if isinstance(value, Mapping):
        if any(keys.is_table(keys.entry_kind(kind)) for kind in kinds):
            return f" Start each entry with [[{name}]], in double brackets."
        if keys.is_list(annotation):
            return " Put it in square brackets."
    return ""


def _unknown(mistake: _Mistake, schema: type[BaseModel]) -> str:
    name, owner, value = counted(mistake.place), counted(mistake.place[:-1]), mistake.error["input"]
    table = keys.table_kind(mistake.types[-2]) or schema
    stands_alone = "[" in owner or issubclass(table, Inline)
    among = keys.all_keys(table, f"{owner}.") if stands_alone else keys.all_keys(schema)
    known = [key.name for key in among]
    hint, own_hint = suggestion(name, known), getattr(table, "hints", {}).get(mistake.place[-1])
    while isinstance(value, Mapping) and value and not stands_alone:
        inner, value = next(iter(value.items()))
        name = f"{name}.{inner}"
    what = f"table [{name}]" if value == {} else f"key {name} = {written(value)}"
    holder = owner if stands_alone else f"[{owner}]" if owner else "A case"
    hint = f" {own_hint}" if own_hint else suggestion(name, known) or hint
    return f"unknown {what}.{hint} {holder} has: {', '.join(keys.members(table))}."
