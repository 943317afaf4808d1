"""Whether a changed case may go on from the steps that were taken under the old one.

`RULES` says which keys may change, and how. Any other change is refused.
"""

import math
from collections.abc import Callable, Collection, Iterator
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.errors import InputError
from specimen.path import LoadPath
from studies.runner.inputs.keys import all_keys, plain, value_of
from studies.runner.inputs.loading import CaseSource, load_case, read_tables
from studies.runner.inputs.migration import former_values, with_defaults
from studies.runner.inputs.places import Place, counted, dotted, parts, value_at
from studies.runner.inputs.spelling import written
from studies.runner.schema import Case


class Change(NamedTuple):
    """A key that differs between two cases."""

    key: str
    old_case: Case
    new_case: Case
    #: The models that have taken a step, or None if any may have.
    started: Collection[str] | None

    @property
    def old(self) -> Any:
        return value_of(self.old_case, self.key)

    @property
    def new(self) -> Any:
        return value_of(self.new_case, self.key)


class Rule(NamedTuple):
    """How a key may change without bearing on the steps taken."""

    allows: Callable[[Change], bool]
    #: For the message about a change that it does not allow: "it may {words}".
    words: str = ""
    #: The load path gets longer, so a complete model may have more to do.
    lengthens: bool = False
    recalibrates: bool = False


def _same_step(load: str, steps: str) -> Rule:
    """The final `load` and the number of equal `steps` to it may rise together."""

    def allows(change: Change) -> bool:
        old, new = (
            value_of(case, load) / value_of(case, steps)
            for case in (change.old_case, change.new_case)
        )
        return change.new > change.old and math.isclose(old, new, rel_tol=1e-12)

    return Rule(allows, f"rise if {load} / {steps} stays the same", lengthens=True)


def _goes_on_along_the_path(change: Change) -> bool:
    def factors(case: Case) -> Floats:
        points, steps = (value_of(case, f"loading.{key}") for key in ("path", "steps"))
        return LoadPath(points, steps).factors if points else np.empty(0)

    old, new = factors(change.old_case), factors(change.new_case)
    is_longer = 0 < len(old) <= len(new)
    return is_longer and np.allclose(new[: len(old)], old, rtol=0, atol=1e-12 * abs(old).max())


def _only_of(prefix: str, *, recalibrates: bool = False) -> Rule:
    """The key bears on no models but those whose names start with `prefix`."""

    def allows(change: Change) -> bool:
        started = change.started
        return started is not None and not any(name.startswith(prefix) for name in started)

    return Rule(allows, f"change until a {prefix} model takes a step", recalibrates=recalibrates)


FREE = Rule(lambda _: True)
LIMIT = Rule(lambda change: change.new > change.old, "only rise")
#: A threshold or a switch that ends the path: the lower, or off, the later.
ENDS_THE_PATH = Rule(lambda change: change.new < change.old, "only end the path later", True)
_SAME_START = Rule(
    _goes_on_along_the_path,
    "change so that the path goes on, through the same load factors as so far",
    lengthens=True,
)
_SHEAR_STEP = _same_step("loading.shear", "loading.steps")

#: By `study:key`, with wildcards. The first that matches counts.
RULES: dict[str, Rule] = {
    "*:verdict.*": FREE,
    "*:output.*": FREE,
    "*:units.*": FREE,
    "*:measured*": FREE,
    "*:*.max_steps": LIMIT,
    "*:*.max_iterations": LIMIT,
    "*:loading.stop_fraction": ENDS_THE_PATH,
    "*:loading.stop_at_event": ENDS_THE_PATH,
    "pileup:loading.shear": _SHEAR_STEP,
    "pileup:loading.steps": _SHEAR_STEP,
    "*:loading.path": _SAME_START,
    "*:loading.steps": _SAME_START,
    "*:qc.*": _only_of("qc"),
    "*:continuum.*": _only_of("fe", recalibrates=True),
    "*:phase_field.*": _only_of("fe-phase-field", recalibrates=True),
}


class Changes(NamedTuple):
    """What the differences between two cases mean for a run."""

    #: `material.contrast was 1.4 and is now 2.0`, for each that would make its steps invalid.
    refused: list[str]
    lengthen: bool = False
    recalibrate: bool = False


def compare(
    old: Case, new: Case, started: Collection[str] | None = None, ignoring: Collection[str] = ()
) -> Changes:
    """Judge `new` against a run of `old` in which the `started` models have taken steps."""
    keys = [key.name for key in all_keys(type(new)) if not key.is_table]
    refused, applied, before, after = [], [], plain(old), plain(new)
    for key in [] if old == new else keys if old.study == new.study else ["study"]:
        place = parts(key)
        found = list(_differences(value_at(before, place), value_at(after, place), place, ignoring))
        rule = _rule(new, key)
        if found and rule and rule.allows(Change(key, old, new, started)):
            applied.append(rule)
        else:
            refused += [words + (f" (it may {rule.words})" if rule else "") for words in found]
    return Changes(
        refused,
        lengthen=any(rule.lengthens for rule in applied),
        recalibrate=any(rule.recalibrates for rule in applied),
    )


def is_free(case: Case, key: str) -> bool:
    """Whether a key, or the file that it names, has no bearing on any step."""
    return _rule(case, key) is FREE


def _rule(case: Case, key: str) -> Rule | None:
    place = f"{case.study}:{key}"
    return next((rule for pattern, rule in RULES.items() if fnmatchcase(place, pattern)), None)


def _differences(old: Any, new: Any, place: Place, ignoring: Collection[str]) -> Iterator[str]:
    """Each in words, at the innermost place that both values have."""
    if old == new or dotted(place) in ignoring:
        return
    inner: list[str] | range = []
    if isinstance(old, dict) and isinstance(new, dict):
        inner = list(old | new)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        is_varied = any(key.startswith(f"{dotted(place)}.") for key in ignoring)
        inner = range(len(old)) if is_varied or any(isinstance(x, dict) for x in old) else []
    if not inner:
        yield f"{counted(place)} was {written(old)} and is now {written(new)}"
    for part in inner:
        before, after = value_at(old, [part]), value_at(new, [part])
        yield from _differences(before, after, (*place, part), ignoring)


def inheriting(case: CaseSource, stored: Case | None) -> CaseSource:
    """`case` as it goes on from a run of `stored`.

    A key whose default has changed between releases keeps the run's value, unless `case` sets it.
    So the command that began a run also resumes it, with the defaults that follow from that key.
    """
    if stored is None:
        return case
    inherited = {key: value_of(stored, key) for key in former_values(stored.study)}
    tables = _as_given(case, inherited) if isinstance(case, Case) else read_tables(case)
    if str(tables.get("study")).strip().lower() == stored.study:
        with_defaults(tables, inherited)
    return tables


def _as_given(case: Case, inherited: Collection[str]) -> dict[str, Any]:
    """The tables of a loaded case, without the defaults that were filled in beside these keys."""
    tables = read_tables(case)
    for name, _, leaf in (key.partition(".") for key in inherited):
        section = getattr(case, name, None)
        if section is None or leaf in section.model_fields_set:
            continue
        for key in list(tables[name]):
            rest = {other: value for other, value in tables[name].items() if other != key}
            try:
                if load_case(tables | {name: rest}) == case:
                    tables[name] = rest
            except InputError:
                continue
    return tables
