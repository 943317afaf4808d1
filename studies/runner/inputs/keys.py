"""What a schema says of its keys: names, meanings and allowed values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from studies.runner.inputs.places import Place, parts, value_at
from studies.runner.schema import Case, Inline, InWords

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
    def annotation(self) -> Any:
        """Its type, with its bounds and marks."""
        field = self.field
        return Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation

    @property
    def kind(self) -> Any:
        """The type of its value, when it is given."""
        given = options(self.field.annotation)
        return given[0] if len(given) == 1 else self.field.annotation

    @property
    def is_table(self) -> bool:
        """Whether it has keys of its own that are set one by one, which a shape has not."""
        return is_table(self.kind) and not issubclass(self.kind, Inline)

    @property
    def listed_table(self) -> type[BaseModel] | None:
        """The schema of each entry, if this is a list of tables."""
        entry = entry_kind(self.kind)
        return entry if is_table(entry) and not issubclass(entry, Inline) else None

    @property
    def has_free_names(self) -> bool:
        """Whether it is a table whose keys the user names."""
        return get_origin(self.kind) is dict

    @property
    def meaning(self) -> str:
        text = self.field.description or (self.kind.__doc__ if self.is_table else "")
        return " ".join(text.split())

    @property
    def allowed(self) -> str:
        """`a whole number, at least 16`."""
        return in_words(self.annotation)


def options(annotation: Any) -> list[Any]:
    """The types that a value may have, if it is not None."""
    if get_origin(annotation) is Annotated:
        return options(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for option in get_args(annotation) for kind in options(option)]
    return [] if annotation is NoneType else [annotation]


def marks(annotation: Any) -> list[Any]:
    """What `Annotated` adds to a type that may be optional."""
    if get_origin(annotation) is Annotated:
        kind, *added = get_args(annotation)
        bounds = [bound for mark in added if isinstance(mark, FieldInfo) for bound in mark.metadata]
        return [*marks(kind), *added, *bounds]
    given = [option for option in get_args(annotation) if option is not NoneType]
    is_optional = get_origin(annotation) in (Union, UnionType) and len(given) == 1
    return marks(given[0]) if is_optional else []


def choices(kind: Any) -> tuple[Any, ...]:
    return get_args(kind) if get_origin(kind) is Literal else ()


def is_table(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, BaseModel)


def table_kind(annotation: Any) -> type[BaseModel] | None:
    """The schema of a value that is given as a table, if it may be."""
    return next(filter(is_table, options(annotation)), None)


def entry_kind(kind: Any) -> Any:
    """The type of a list's entries, or None if `kind` is no list or they have several."""
    given = options(get_args(kind)[0]) if get_origin(kind) in (list, tuple) else []
    return given[0] if len(given) == 1 else None


def inner(annotation: Any, part: str | int) -> Any:
    """The type of one key or entry of a value; `Any` if the schema has no such."""
    for kind in options(annotation):
        if is_table(kind) and part in kind.model_fields:
            return Key(str(part), kind.model_fields[part]).annotation
        if get_origin(kind) is dict:
            return get_args(kind)[1]
        if get_origin(kind) in (list, tuple) and str(part).isdecimal():
            return get_args(kind)[0]
    return Any


def has_free_names(annotation: Any) -> bool:
    """Whether it is a table whose keys are the user's own text."""
    return any(get_origin(kind) is dict for kind in options(annotation))


def is_list(annotation: Any) -> bool:
    """Whether a value may be one."""
    return any(get_origin(kind) in (list, tuple) for kind in options(annotation))


def walk(value: Any, annotation: Any, place: Place = ()) -> Iterator[tuple[Place, Any, Any]]:
    """The place, value and type of all that plain tables hold, each table after its keys."""
    if isinstance(value, Mapping | list | tuple):
        for part, item in list(value.items() if isinstance(value, Mapping) else enumerate(value)):
            yield from walk(item, inner(annotation, part), (*place, part))
    yield place, value, annotation


def members(table: type[BaseModel], prefix: str = "") -> dict[str, Key]:
    """What a table holds directly, by its name within the table: keys first, then tables."""
    keys = {name: Key(prefix + name, field) for name, field in table.model_fields.items()}
    # The tables that all studies inherit would come ahead of the specimen.
    shared = Case.model_fields.keys() - {"study"} if issubclass(table, Case) else ()

    def rank(name: str) -> tuple[bool, bool]:
        key = keys[name]
        return key.is_table or key.has_free_names or has_headings(key, table), name in shared

    return {name: keys[name] for name in sorted(keys, key=rank)}


def has_headings(key: Key, table: type[BaseModel]) -> bool:
    """Whether a list is written as [[entries]], and not at all if it is empty."""
    return bool(key.listed_table) and issubclass(table, Case) and key.field.default == ()


def all_keys(table: type[BaseModel], prefix: str = "") -> Iterator[Key]:
    """Every table, each followed by its keys. A list or a shape counts as one key."""
    for key in members(table, prefix).values():
        yield key
        if key.is_table:
            yield from all_keys(key.kind, f"{key.name}.")


def plain(case: BaseModel) -> dict[str, Any]:
    """The tables of a case in the types of JSON, without what is not set."""
    return case.model_dump(mode="json", exclude_none=True)


def value_of(case: BaseModel, name: str) -> Any:
    """A key's value in plain types, or None if it or its table is not set."""
    return value_at(plain(case), parts(name))


def own_words(annotation: Any) -> str | None:
    """How the schema itself describes a type, if it does."""
    described = [mark.text for mark in marks(annotation) if isinstance(mark, InWords)]
    return described[-1] if described else None


def in_words(annotation: Any) -> str:
    """The values of a type, to follow "it must be"."""
    bounds = [
        f"{words} {getattr(mark, bound):.10g}"
        for bound, words in _BOUNDS.items()
        for mark in marks(annotation)
        if hasattr(mark, bound)
    ]
    kinds = " or ".join(map(_kind_in_words, options(annotation)))
    return own_words(annotation) or ", ".join([kinds, *bounds])


def _kind_in_words(kind: Any) -> str:
    if get_origin(kind) in (list, tuple):
        if is_table(entry := entry_kind(kind)) and not issubclass(entry, Inline):
            return f"a list of tables with {', '.join(entry.model_fields)}"
        return f"a list, each entry {in_words(get_args(kind)[0])}"
    if get_origin(kind) is dict:
        return f"a table of names, each {in_words(get_args(kind)[1])}"
    if choices(kind):
        return " or ".join(f'"{choice}"' for choice in choices(kind))
    if is_table(kind):
        has_keys = issubclass(kind, Inline)
        return f"a table with {', '.join(kind.model_fields)}" if has_keys else "a table"
    return _KINDS.get(kind) or f"a {kind.__name__}"
