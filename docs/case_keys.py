"""Write cases.md, the reference of every case key, from the schemas. `make docs` runs this."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from studies.runner import catalogue
from studies.runner.inputs.keys import Key, all_keys, members, value_of
from studies.runner.inputs.spelling import inline
from studies.runner.schema import Case

PAGE = Path(__file__).with_name("cases.md")

_INTRODUCTION = """\
<!-- Written by `make docs` from the schemas in studies/. Edit those, not this page. -->
# Case files

A case is a TOML file. It needs `study` alone: every other key has a default.
`scalebridge cases NAME` prints a bundled case, or a file of yours, with all its keys explained.

| bundled case | what it is |
|---|---|
{bundled}

- `--set table.key=value` changes a key for one command. The value is TOML, and text needs no
  quotes. A list of tables is `--set 'table.key=[{{x = 1}}, {{x = 2}}]'`.
- A path is relative to the case file, or to the working directory if it comes from `--set`.
- `format = 1` pins the version of the file's format, and is implied if it is left out.
- Letter case and `-` for `_` do not matter in keys, and `1e3` is a valid count. Files may be UTF-8,
  UTF-16 or UTF-32, with any line ends. A legacy code page is accepted in comments only.
- An unknown key or an impossible value ends the command with status 2 before any work starts.
"""


def page() -> str:
    bundled = [
        f"| `{name}` | {catalogue.description(file)} |"
        for name, file in catalogue.bundled_cases().items()
    ]
    lines = [_INTRODUCTION.format(bundled="\n".join(bundled))]
    for study in catalogue.STUDIES:
        schema = catalogue.schema(study)
        lines += [f'## `study = "{study}"`\n', f"{schema.__doc__}\n"]
        lines += _tables(schema.model_validate({"study": study}), without=Case.model_fields)
    lines += ["## Every study\n", *_tables(Case(study=""), without=())]
    return "\n".join(lines)


def _tables(defaults: Case, without: Any) -> Iterator[str]:
    for key in all_keys(type(defaults)):
        if key.name in without:
            continue
        if key.is_table:
            yield from _table(f"[{key.name}]", key.meaning, key.kind, value_of(defaults, key.name))
        elif key.listed_table:
            meaning = " ".join((key.listed_table.__doc__ or "").split())
            yield from _table(f"[[{key.name}]]", meaning, key.listed_table, None)


def _table(title: str, meaning: str, schema: type[BaseModel], defaults: Any) -> Iterator[str]:
    yield f"### `{title}`\n\n{meaning}\n\n| key | default | allowed | meaning |\n|---|---|---|---|"
    for name, key in members(schema).items():
        if not key.is_table:
            default = _default(key, (defaults or {}).get(name, key.field.default))
            cells = [f"`{name}`", default, key.allowed, key.meaning]
            yield "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"
    yield ""


def _default(key: Key, value: Any) -> str:
    if key.field.is_required():
        return "required"
    return "not set" if value is None else f"`{inline(value)}`"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
