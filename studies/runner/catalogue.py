"""The studies and their bundled cases. A study's solvers are imported only when asked for."""

from __future__ import annotations

from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from studies.runner.schema import Case
    from studies.runner.study import Comparison, Study


class Entry(NamedTuple):
    """Where a study's parts are, each as `module:name`."""

    schema: str
    definition: str
    #: Apart from the definition, so that results are read without the solvers. A study that has
    #: none to load may leave it as `COMPARISON` in the definition's module.
    comparison: str | None = None


STUDIES = {
    name: Entry(
        f"studies.{name}.case:{case}",
        f"studies.{name}.definition:STUDY",
        f"studies.{name}.table:COMPARISON",
    )
    for name, case in {"pileup": "PileupCase", "bending": "BendingCase", "core": "CoreCase"}.items()
}


def schema(name: str) -> type[Case]:
    """The keys of a study's cases."""
    return resolve_name(STUDIES[name].schema)


def study(name: str) -> Study:
    """A study's models, calibration and figures."""
    return resolve_name(STUDIES[name].definition)


def comparison(name: str) -> Comparison:
    """The quantities in which a study's models are compared, and its table."""
    entry = STUDIES[name]
    return resolve_name(entry.comparison or f"{entry.definition.partition(':')[0]}:COMPARISON")


def bundled_cases() -> dict[str, Path]:
    """The file of each bundled case, by name."""
    files = (Path(__file__).parents[1] / "cases").glob("*.toml")
    return dict(sorted((path.stem, path) for path in files))


def description(case_file: Path) -> str:
    """What a bundled case is for: the comment on its first line."""
    return case_file.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
