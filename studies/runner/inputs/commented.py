"""Write a case as a TOML file in which every key is explained."""

import textwrap
from collections.abc import Iterator
from typing import Any

import tomlkit
from pydantic import BaseModel

from studies.runner.formats import CASE_FORMAT
from studies.runner.inputs.keys import Key, has_headings, members, plain
from studies.runner.schema import Case

_WIDTH = 100


def commented_toml(case: Case, heading: str | None = None) -> str:
    lines = [
        *_comment(heading or type(case).__doc__ or ""),
        "",
        *_comment("The version of this file's format."),
        f"format = {CASE_FORMAT}",
        *_section(case, ""),
    ]
    return "\n".join(lines) + "\n"


def _section(section: BaseModel, prefix: str) -> Iterator[str]:
    values = plain(section)
    for name, key in members(type(section), prefix).items():
        yield ""
        if key.is_table and name in values:
            yield from (f"[{key.name}]", *_comment(key.meaning))
            yield from _section(getattr(section, name), f"{key.name}.")
        elif key.has_free_names and name in values:
            yield from (f"[{key.name}]", *_comment(f"{key.meaning} ({key.allowed})"))
            yield from (_assignment(*item) for item in values[name].items())
        elif key.listed_table and has_headings(key, type(section)):
            yield from _entries(key, key.listed_table, values.get(name, []))
        else:
            yield from _comment(f"{key.meaning} ({key.allowed})")
            yield _assignment(name, values[name]) if name in values else f"# {name} is not set"


def _entries(key: Key, schema: type[BaseModel], entries: list[dict[str, Any]]) -> Iterator[str]:
    """An empty list is left out, since [[entries]] could not be added to it."""
    yield from _comment(f"[[{key.name}]]: {key.meaning}")
    for name, member in members(schema).items():
        yield from _comment(f"{name}: {member.meaning} ({member.allowed})", "  ")
    for entry in entries:
        yield from ("", f"[[{key.name}]]", *(_assignment(*item) for item in entry.items()))


def _assignment(name: str, value: Any) -> str:
    line = f"{tomlkit.key(name).as_string()} = "
    if isinstance(value, list) and len(line + _inline(value)) > _WIDTH:
        return "".join([line, "[\n", *(f"    {_inline(entry)},\n" for entry in value), "]"])
    return line + _inline(value)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{tomlkit.key(key).as_string()} = {_inline(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    # tomlkit writes the escape character as TOML 1.1 does, which tomllib cannot read.
    pieces = tomlkit.item(value).as_string().split("\\\\")
    return "\\\\".join(piece.replace("\\e", "\\u001b") for piece in pieces)


def _comment(text: str, indent: str = "") -> list[str]:
    first = f"# {indent}"
    return textwrap.wrap(
        " ".join(text.split()), _WIDTH, initial_indent=first, subsequent_indent=first + indent
    )
