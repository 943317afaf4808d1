"""What a schema says of its keys: names, meanings and allowed values."""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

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
        annotation = self.field.annotation
        if get_origin(annotation) in (Union, UnionType):
            given = [option for option in get_args(annotation) if option is not NoneType]
            return given[0] if len(given) == 1 else annotation
        return annotation

    @property
    def is_table(self) -> bool:
        return isinstance(self.kind, type) and issubclass(self.kind, BaseModel)

    @property
    def choices(self) -> tuple[Any, ...]:
        return get_args(self.kind) if get_origin(self.kind) is Literal else ()

    @property
    def meaning(self) -> str:
        text = self.field.description or (self.kind.__doc__ if self.is_table else "")
        return " ".join(text.split())

    @property
    def allowed(self) -> str:
        """`a whole number, at least 16`."""
        if self.choices:
            return " or ".join(f'"{choice}"' for choice in self.choices)
        bounds = [
            f"{words} {getattr(constraint, bound):.10g}"
            for bound, words in _BOUNDS.items()
            for constraint in self.field.metadata
            if hasattr(constraint, bound)
        ]
        kind = "a table" if self.is_table else _KINDS.get(self.kind, "a list")
        return ", ".join([kind, *bounds])


def members(table: type[BaseModel], prefix: str = "") -> dict[str, Key]:
    """What a table holds directly, by its name within the table: keys first, then tables."""
    keys = {name: Key(prefix + name, field) for name, field in table.model_fields.items()}
    # `output` is inherited, so it would come ahead of the specimen.
    return dict(sorted(keys.items(), key=lambda item: (item[1].is_table, item[0] == "output")))


def all_keys(table: type[BaseModel], prefix: str = "") -> Iterator[Key]:
    """Every table, each followed by its keys."""
    for key in members(table, prefix).values():
        yield key
        if key.is_table:
            yield from all_keys(key.kind, f"{key.name}.")


def value_of(case: BaseModel, name: str) -> Any:
    return attrgetter(name)(case)
