"""The studies and their bundled cases. A study's solvers are imported only when asked for."""

from __future__ import annotations

from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from studies.schema import Case
    from studies.study import Study


class Entry(NamedTuple):
    """Where a study's parts are, each as `module:name`."""

    schema: str
    definition: str


STUDIES = {
    "pileup": Entry("studies.pileup.case:PileupCase", "studies.pileup.definition:STUDY"),
    "bending": Entry("studies.bending.case:BendingCase", "studies.bending.definition:STUDY"),
    "core": Entry("studies.core.case:CoreCase", "studies.core.definition:STUDY"),
}


def schema(name: str) -> type[Case]:
    """The keys of a study's cases."""
    return resolve_name(STUDIES[name].schema)


def study(name: str) -> Study:
    """A study's models, calibration and figures."""
    return resolve_name(STUDIES[name].definition)


def bundled_cases() -> dict[str, Path]:
    """The file of each bundled case, by name."""
    files = (Path(__file__).parent / "cases").glob("*.toml")
    return dict(sorted((path.stem, path) for path in files))


def description(case_file: Path) -> str:
    """What a bundled case is for: the comment on its first line."""
    return case_file.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
