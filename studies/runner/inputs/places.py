"""Places in the nested tables of a case, and how people write them.

`loads.0.force` counts entries from 0, as Python does. `loads[1].force` is the same place counted
from 1, as messages do. A name that holds a dot or a bracket is quoted, as in TOML.
"""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from solvers.errors import InputError

type Place = Sequence[str | int]

_PART = re.compile(r'\s*"((?:[^"\\]|\\.)*)"\s*|\[(\d+)\]|([^.\[]+|\[)')


def parts(name: str) -> list[str]:
    """The keys and the indices from 0 that lead to a place."""
    found = []
    for quoted, number, bare in _PART.findall(name):
        if number and not int(number):
            raise InputError(f"{name}: [1] is the first entry of a list, which is also written .0")
        found.append(str(int(number) - 1) if number else bare.strip() or _unescaped(quoted))
    return found or [""]


def dotted(place: Place) -> str:
    """`loads.0.force`."""
    return ".".join(_quoted(str(part)) for part in place)


def counted(place: Place) -> str:
    """`loads[1].force`."""
    words = (f"[{part + 1}]" if isinstance(part, int) else f".{_quoted(part)}" for part in place)
    return "".join(words).removeprefix(".")


def value_at(tables: Any, place: Place) -> Any:
    """What plain tables hold at a place, or None."""
    for part in place:
        if isinstance(tables, Mapping):
            tables = tables.get(part)
        elif isinstance(tables, list | tuple) and (index := index_in(tables, part)) is not None:
            tables = tables[index]
        else:
            return None
    return tables


def index_in(entries: Sequence[Any], part: str | int) -> int | None:
    """The entry that a part names, if there is one."""
    return next((index for index in range(len(entries)) if str(index) == str(part)), None)


def _quoted(name: str) -> str:
    plain = name and name == name.strip() and not set(name) & set('.["')
    return name if plain else json.dumps(name, ensure_ascii=False)


def _unescaped(text: str) -> str:
    return re.sub(r'\\(["\\])', r"\1", text)
