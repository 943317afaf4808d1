"""Write cases.md, the reference of every case key, from the schemas. `make docs` runs this."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from studies.general.case import SpecimenCase
from studies.general.shapes import Shape
from studies.runner import catalogue
from studies.runner.inputs.keys import Key, members, own_words, plain, table_kind
from studies.runner.inputs.spelling import inline
from studies.runner.schema import Case

PAGE = Path(__file__).with_name("cases.md")

_INTRODUCTION = """\
<!-- Written by `make docs` from the schemas in studies/. Edit those, not this page. -->
# Case files

A case is a TOML file. It needs `study`, and in a study of [your own specimen](#your-own-specimen)
the keys that are marked as required. Every other key has a default.
`scalebridge cases NAME` prints a bundled case, or a file of yours, with all its keys explained.

| bundled case | what it is |
|---|---|
{bundled}

- `--set table.key=value` changes a key for one command. The value is TOML, and text needs no
  quotes. A list of tables is `--set 'table.key=[{{x = 1}}, {{x = 2}}]'`.
- An entry of a list is `loads.0`, counted from 0, or `loads[1]`, counted from 1 as in messages:
  `--set loads.0.force.y=-2`. The number after the last entry adds one. A shape or an entry is
  replaced whole: `--set 'regions.grip={{box = [[0, 9], [9, 9]]}}'`.
- A path is relative to the case file, or to the working directory if it comes from `--set`. A
  printed case has full paths, so that it runs from any folder.
- `format = 1` pins the version of the file's format, and is implied if it is left out.
- Letter case and `-` for `_` do not matter in keys, and `1e3` is a valid count. The names of
  regions and probes are kept as they are written. Files may be UTF-8, UTF-16 or UTF-32, with any
  line ends. A legacy code page is accepted in comments only.
- An unknown key or an impossible value ends the command with status 2 before any work starts.
"""
_SHARED = """\
## Your own specimen

These tables are the same in {studies}.
Wherever a shape can stand, so can the name of one in `[regions]`, or a physical name of a drawing.
A region that has no site is an error, unless it only serves to make other shapes.
"""


def page() -> str:
    bundled = [
        f"| `{name}` | {catalogue.description(file)} |"
        for name, file in catalogue.bundled_cases().items()
    ]
    schemas = {study: catalogue.schema(study) for study in catalogue.STUDIES}
    general = [f'`study = "{name}"`' for name in schemas if issubclass(schemas[name], SpecimenCase)]
    lines = [
        _INTRODUCTION.format(bundled="\n".join(bundled)),
        _SHARED.format(studies=" and ".join(general)),
        *_table("A shape", Shape.__doc__, Shape, {}),
        *_tables(SpecimenCase, without=[*Case.model_fields, "loading"]),
    ]
    for study, schema in schemas.items():
        shared = (SpecimenCase if issubclass(schema, SpecimenCase) else Case).model_fields
        lines += [f'## `study = "{study}"`\n', f"{schema.__doc__}\n"]
        lines += _tables(schema, without=shared.keys() - {"loading"})
    lines += ["## Every study\n", *_tables(Case)]
    return "\n".join(lines)


def _tables(
    schema: type[BaseModel], prefix: str = "", without: Collection[str] = ()
) -> Iterator[str]:
    """The tables within a table, each followed by those within it."""
    for name, key in members(schema, prefix).items():
        table = key.listed_table or table_kind(key.annotation)
        if name in without:
            continue
        if key.has_free_names:
            yield f"### `[{key.name}]`\n\n{key.meaning} It is {key.allowed}.\n"
        elif table and not own_words(key.annotation):
            title = f"[[{key.name}]]" if key.listed_table else f"[{key.name}]"
            meaning = key.meaning if key.is_table else table.__doc__
            default = key.field.default
            yield from _table(
                f"`{title}`", meaning, table, plain(default) if isinstance(default, table) else {}
            )
            yield from _tables(table, f"{key.name}.")


def _table(
    title: str, meaning: str | None, schema: type[BaseModel], defaults: Any
) -> Iterator[str]:
    yield f"### {title}\n\n{' '.join((meaning or '').split())}\n"
    yield "| key | default | allowed | meaning |\n|---|---|---|---|"
    for name, key in members(schema).items():
        if not key.is_table:
            default = _default(key, defaults.get(name, key.field.default))
            cells = [f"`{name}`", default, key.allowed, key.meaning]
            yield "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"
    yield ""


def _default(key: Key, value: Any) -> str:
    if key.field.is_required():
        return "required"
    return "not set" if value is None else f"`{inline(value)}`"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
