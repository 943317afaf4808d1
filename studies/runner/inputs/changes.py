"""Whether a changed case may go on from the steps that were taken under the old one.

`RULES` says which keys may change, and how. Any other change is refused.
"""

import math
from collections.abc import Callable, Collection
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from solvers.errors import InputError
from studies.runner.inputs.keys import all_keys, value_of
from studies.runner.inputs.loading import CaseSource, load_case, read_tables
from studies.runner.inputs.spelling import written
from studies.runner.schema import Case
from studies.runner.storage.migration import former_values, with_defaults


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
_SHEAR_STEP = _same_step("loading.shear", "loading.steps")

#: By `study:key`, with wildcards. The first that matches counts.
RULES: dict[str, Rule] = {
    "*:verdict.*": FREE,
    "*:output.*": FREE,
    "*:units.*": FREE,
    "*:*.max_steps": LIMIT,
    "*:*.max_iterations": LIMIT,
    "*:loading.stop_fraction": ENDS_THE_PATH,
    "*:loading.stop_at_event": ENDS_THE_PATH,
    "pileup:loading.shear": _SHEAR_STEP,
    "pileup:loading.steps": _SHEAR_STEP,
    "*:qc.*": _only_of("qc"),
    "*:continuum.*": _only_of("fe", recalibrates=True),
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
    refused, applied = [], []
    for key in [] if old == new else keys if old.study == new.study else ["study"]:
        change = Change(key, old, new, started)
        if key in ignoring or change.old == change.new:
            continue
        place = f"{new.study}:{key}"
        rule = next((rule for pattern, rule in RULES.items() if fnmatchcase(place, pattern)), None)
        if rule and rule.allows(change):
            applied.append(rule)
        else:
            hint = f" (it may {rule.words})" if rule else ""
            refused.append(
                f"{key} was {written(change.old)} and is now {written(change.new)}{hint}"
            )
    return Changes(
        refused,
        lengthen=any(rule.lengthens for rule in applied),
        recalibrate=any(rule.recalibrates for rule in applied),
    )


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
