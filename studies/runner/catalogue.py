"""The studies, ours and the user's, and the bundled cases. Solvers are imported when asked for."""

from __future__ import annotations

import os
import re
import sys
from importlib.metadata import entry_points
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple

from solvers.errors import InputError
from studies.runner.errors import describe

if TYPE_CHECKING:
    from studies.runner.schema import Case
    from studies.runner.study import Comparison, Study

#: Lists Python files that add studies, as PATH lists folders.
FILES_VARIABLE = "SCALEBRIDGE_STUDIES"
#: An entry point of this group has the name of a study, and leads to a module that adds it.
ENTRY_POINTS = "scalebridge.studies"


class Entry(NamedTuple):
    """A study's parts, or where each is as `module:name`."""

    schema: str | type[Case]
    definition: str | Study
    #: Apart from the definition, so that results are read without the solvers. A study that has
    #: none to load may leave it as `COMPARISON` in the definition's module.
    comparison: str | Comparison | None = None


_OURS = ("lattice", "crystal", "pileup", "bending", "core")
STUDIES = {
    name: Entry(
        f"studies.{name}.case:{name.title()}Case",
        f"studies.{name}.definition:STUDY",
        f"studies.{name}.table:COMPARISON",
    )
    for name in _OURS
}


def add_study(case: type[Case], study: Study, comparison: Comparison) -> None:
    """Make a study known in this process, under the default of its case's key `study`.

    Under `mpiexec`, call it on all ranks. An earlier study of the user's by that name is replaced.
    """
    name = case.model_fields["study"].default
    if not (isinstance(name, str) and re.fullmatch(r"[a-z][a-z0-9_-]*", name)):
        raise InputError(f'{case.__name__} needs a name in lower case, as in study: str = "mine"')
    if name in _OURS:
        raise InputError(f'scalebridge has a study "{name}" of its own: choose another name')
    for model in study.models:
        if not re.fullmatch(r"[a-z][a-z0-9-]*", model) or model in ("figures", "cases"):
            raise InputError(f'"{model}" cannot name a model: use a to z, digits and hyphens')
    if comparison.reference != next(iter(study.models), None):
        raise InputError(f'the first model must be the reference, "{comparison.reference}"')
    STUDIES[name] = Entry(case, study, comparison)


def load_files() -> None:
    """Run each file of SCALEBRIDGE_STUDIES once. Every rank must, to be sent a case of theirs."""
    for number, name in enumerate(os.environ.get(FILES_VARIABLE, "").split(os.pathsep)):
        path = Path(os.path.expanduser(name)).resolve()
        module_name = f"scalebridge_study_{number}_{re.sub(r'\W', '_', path.stem)}"
        if not name.strip() or module_name in sys.modules:
            continue
        spec = spec_from_file_location(module_name, path)
        if not (spec and spec.loader and os.path.isfile(path)):
            raise InputError(f"cannot add a study from {name}: there is no such Python file")
        sys.modules[module_name] = module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[module_name])
        except Exception as error:
            del sys.modules[module_name]
            raise InputError(f"cannot add a study from {name}: {describe(error)}") from error


def has(name: str) -> bool:
    """Whether there is such a study, be it in a file or a package of the user's."""
    if name not in STUDIES:
        load_files()
    for entry in () if name in STUDIES else entry_points(group=ENTRY_POINTS, name=name):
        try:
            entry.load()
        except Exception as error:
            raise InputError(f"cannot add a study from {entry.value}: {describe(error)}") from error
    return name in STUDIES


def names() -> list[str]:
    """Of all studies, with those that installed packages offer."""
    return list(dict.fromkeys([*STUDIES, *sorted(entry_points(group=ENTRY_POINTS).names)]))


def schema(name: str) -> type[Case]:
    """The keys of a study's cases."""
    return _resolved(_entry(name).schema)


def study(name: str) -> Study:
    """A study's models, calibration and figures."""
    return _resolved(_entry(name).definition)


def comparison(name: str) -> Comparison:
    """The quantities in which a study's models are compared, and its table."""
    entry = _entry(name)
    return _resolved(entry.comparison or f"{str(entry.definition).partition(':')[0]}:COMPARISON")


def bundled_cases() -> dict[str, Path]:
    """The file of each bundled case, by name."""
    files = (Path(__file__).parents[1] / "cases").glob("*.toml")
    return dict(sorted((path.stem, path) for path in files))


def description(case_file: Path) -> str:
    """What a bundled case is for: the comment on its first line."""
    return case_file.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def _entry(name: str) -> Entry:
    if not has(name):
        raise InputError(f'there is no study "{name}"')
    return STUDIES[name]


def _resolved(part: Any) -> Any:
    return resolve_name(part) if isinstance(part, str) else part
