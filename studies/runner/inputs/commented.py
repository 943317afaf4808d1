"""Write a case as a TOML file in which every key is explained."""

import textwrap
from typing import Any

import tomlkit
from pydantic import BaseModel

from studies.runner.inputs.keys import members
from studies.runner.schema import Case
from studies.runner.storage.layout import CASE_FORMAT


def commented_toml(case: Case, heading: str | None = None) -> str:
    document = tomlkit.document()
    _comment(document, heading or type(case).__doc__ or "")
    document.add(tomlkit.nl())
    _comment(document, "The version of this file's format.")
    document.add("format", tomlkit.item(CASE_FORMAT))
    _fill(document, case)
    return tomlkit.dumps(document)


def _fill(container: Any, section: BaseModel) -> None:
    values = section.model_dump(mode="json", exclude_none=True)
    for name, key in members(type(section)).items():
        if key.is_table and name in values:
            table = tomlkit.table()
            _comment(table, key.meaning)
            _fill(table, getattr(section, name))
            container.add(name, table)
            continue
        container.add(tomlkit.nl())
        _comment(container, f"{key.meaning} ({key.allowed})")
        if name not in values:
            _comment(container, f"{name} is not set")
        elif key.listed_table:
            # Inline, because the keys that follow [[entries]] would belong to the last of them.
            entries = tomlkit.array()
            entries.extend(values[name])
            container.add(name, entries.multiline(True))
        else:
            container.add(name, values[name])


def _comment(container: Any, text: str) -> None:
    for line in textwrap.wrap(" ".join(text.split()), width=98):
        container.add(tomlkit.comment(line))
