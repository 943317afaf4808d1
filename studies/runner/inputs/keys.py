"""What a schema says of its keys: names, meanings and allowed values."""

from collections.abc import Iterator
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from studies.runner.schema import NAMES_A_FILE, Case

_KINDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}
_BOUNDS = {
    "gt": "above",
    "ge": "at least",
    "lt": "below",
    "le": "at most",
    "multiple_of": "a multiple of",
}


@dataclass(frozen=True)
class Key:
    """A key or a table of a case file."""

    #: With its tables: `specimen.rows`.
    name: str
    field: FieldInfo

    @property
    def kind(self) -> Any:
        """The type of its value, when it is given."""
        given = options(self.field.annotation)
        return given[0] if len(given) == 1 else self.field.annotation

    @property
    def is_table(self) -> bool:
        return is_table(self.kind)

    @property
    def listed_table(self) -> type[BaseModel] | None:
        """The schema of each entry, if this is a list of tables."""
        entry = entry_kind(self.kind)
        return entry if is_table(entry) else None

    @property
    def names_a_file(self) -> bool:
        return NAMES_A_FILE in self.field.metadata

    @property
    def meaning(self) -> str:
        text = self.field.description or (self.kind.__doc__ if self.is_table else "")
        return " ".join(text.split())

    @property
    def allowed(self) -> str:
        """`a whole number, at least 16`."""
        bounds = [
            f"{words} {getattr(constraint, bound):.10g}"
            for bound, words in _BOUNDS.items()
            for constraint in self.field.metadata
            if hasattr(constraint, bound)
        ]
        return ", ".join([_in_words(self.kind), *bounds])


def options(annotation: Any) -> list[Any]:
    """The types that a value may have, if it is not None."""
    if get_origin(annotation) is Annotated:
        return options(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for option in get_args(annotation) for kind in options(option)]
    return [] if annotation is NoneType else [annotation]


def choices(kind: Any) -> tuple[Any, ...]:
    return get_args(kind) if get_origin(kind) is Literal else ()


def is_table(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, BaseModel)


def entry_kind(kind: Any) -> Any:
    """The type of a list's entries, or None if `kind` is no list."""
    return options(get_args(kind)[0])[0] if get_origin(kind) in (list, tuple) else None


def members(table: type[BaseModel], prefix: str = "") -> dict[str, Key]:
    """What a table holds directly, by its name within the table: keys first, then tables."""
    keys = {name: Key(prefix + name, field) for name, field in table.model_fields.items()}
    # The tables that all studies inherit would come ahead of the specimen.
    shared = Case.model_fields.keys() - {"study"} if issubclass(table, Case) else ()
    return dict(sorted(keys.items(), key=lambda item: (item[1].is_table, item[0] in shared)))


def all_keys(table: type[BaseModel], prefix: str = "") -> Iterator[Key]:
    """Every table, each followed by its keys. A list counts as one key."""
    for key in members(table, prefix).values():
        yield key
        if key.is_table:
            yield from all_keys(key.kind, f"{key.name}.")


def value_of(case: BaseModel, name: str) -> Any:
    """A key's value in plain types, or None if it or its table is not set."""
    value: Any = case.model_dump(mode="json", exclude_none=True)
    for part in name.split("."):
        value = (value or {}).get(part)
    return value


def _in_words(annotation: Any) -> str:
    def words(kind: Any) -> str:
        if entry := entry_kind(kind):
            if is_table(entry):
                return f"a list of tables with {', '.join(entry.model_fields)}"
            return f"a list, each entry {words(entry)}"
        if choices(kind):
            return " or ".join(f'"{choice}"' for choice in choices(kind))
        return "a table" if is_table(kind) else _KINDS.get(kind) or f"a {kind.__name__}"

    return " or ".join(map(words, options(annotation)))
