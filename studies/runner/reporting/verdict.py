"""Which model to use: the cheapest within the user's tolerance, and what each gets wrong."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from studies.drawing.plotting import format_number, format_speedup, format_time
from studies.runner import schema
from studies.runner.study import Comparison, Deviation, Errors, Quantity

type Entries = Mapping[str, Mapping[str, Any]]

_UNFINISHED = {"failed": "failed", "interrupted": "was interrupted"}


@dataclass(frozen=True)
class Verdict:
    """The judgement of a run's models against the reference model."""

    #: The cheapest model within the tolerance, or None if the run cannot tell.
    model: str | None
    #: The verdict in a sentence or two.
    statement: str
    #: A sentence on each of the other models.
    details: list[str]
    #: For each model that was judged, whether it is within the tolerance in every quantity that
    #: is weighed; None if the load steps or the reference's scatter leave that open.
    holds: dict[str, bool | None] = field(default_factory=dict)
    #: For each of them, the weighed quantities in which it is beyond the tolerance.
    misses: dict[str, list[str]] = field(default_factory=dict)

    def __str__(self) -> str:
        return "\n".join([f"Verdict: {self.statement}", *(f"- {line}" for line in self.details)])


def judge(
    entries: Entries, errors: Errors, comparison: Comparison, settings: schema.Verdict
) -> Verdict:
    """Judge the models of summary.json by their errors in the quantities that are weighed."""
    reference, headlines = comparison.reference, comparison.headlines
    complete = {
        name: entry
        for name, entry in entries.items()
        if entry["status"] == "complete" and name != comparison.repeat
    }
    by_cost = dict(sorted(complete.items(), key=lambda item: item[1]["seconds"]))
    others = [name for name in complete if name != reference]
    own_results = [_own_result(name, complete[name], headlines) for name in others]
    unfinished = [
        f"{name} {_UNFINISHED[entry['status']]}, and is not judged."
        for name, entry in entries.items()
        if entry["status"] != "complete" and name != reference
    ]
    if reference not in complete:
        fate = _UNFINISHED[entries[reference]["status"]] if reference in entries else "was not run"
        statement = f"{reference} {fate}, so no model's error is known.{_self_checks(by_cost)}"
        return Verdict(None, statement, own_results + unfinished)

    weighed = [
        quantity
        for quantity in comparison.quantities
        if quantity.key in settings.quantities or not settings.quantities
        if any(quantity.key in errors[name] for name in others)
    ]
    scale = _Scale(entries, errors, comparison, weighed, settings.tolerance)
    remarks = [*scale.on_the_reference(), *unfinished]
    if not others:
        return Verdict(None, f"No other model finished to compare with {reference}.", remarks)
    if not weighed or not (settings.quantities or _first_reached(entries[reference], headlines)):
        lacking = " or ".join(map(_words, settings.quantities or headlines))
        statement = (
            f"{reference} reached no {lacking} under this loading, so there is nothing to judge "
            "the models by."
        )
        return Verdict(None, statement, own_results + remarks)

    holds = {name: scale.holds(name) for name in others}
    best: str | None = next(name for name in by_cost if name == reference or holds[name])
    cheaper = list(by_cost)[: list(by_cost).index(reference)]
    if best == reference and (open_cases := [name for name in cheaper if holds[name] is None]):
        best, statement = None, scale.undecided(open_cases)
    else:
        statement = scale.recommendation(best or reference)
    details = [scale.outcome(name) for name in others if name != best]
    misses = {name: [quantity.key for quantity in scale.judged(name, False)] for name in others}
    return Verdict(best, statement, details + remarks, holds, misses)


@dataclass(frozen=True)
class _Scale:
    """Weighs each model's errors against the tolerance, and words the outcome."""

    entries: Entries
    errors: Errors
    comparison: Comparison
    weighed: Sequence[Quantity]
    tolerance: float

    def judged(
        self, name: str, outcome: bool | None, among: Iterable[Quantity] | None = None
    ) -> list[Quantity]:
        """The quantities in which a model is within the tolerance, beyond it, or in doubt."""
        errors = self.errors[name]
        return [
            quantity
            for quantity in (self.weighed if among is None else among)
            if quantity.key in errors and errors[quantity.key].within(self.tolerance) is outcome
        ]

    def holds(self, name: str) -> bool | None:
        if self.judged(name, False):
            return False
        return True if len(self.judged(name, True)) == len(self.weighed) else None

    def recommendation(self, best: str) -> str:
        if best == self.comparison.reference:
            return f"Use {best}: no cheaper model is {self._target}."
        return f"Use {best}, the cheapest model {self._target}, {self._account(best)}"

    def undecided(self, names: Sequence[str]) -> str:
        return (
            f"This run cannot tell whether {' or '.join(names)} is {self._target}: the errors are "
            f"not known so closely. Take smaller load steps, or use {self.comparison.reference}."
        )

    def outcome(self, name: str) -> str:
        holds, warned = self.holds(name), self.entries[name].get("warnings")
        if holds:
            return f"{name} is within {self._percent} too, {self._account(name)}"
        check = "Its self-check warned." if warned else "It gave no warning."
        if holds is False:
            return f"{name} {self._faults(name, self.judged(name, False))}. {check}"
        passed = self.judged(name, True)
        doubts = self._listed(name, [each for each in self.weighed if each not in passed])
        return f"{name} may or may not be within {self._percent} in {doubts}. {check}"

    def on_the_reference(self) -> list[str]:
        """Its warnings, and how far it moves when it is solved again."""
        reference, repeat, remarks = self.comparison.reference, self.comparison.repeat, []
        if self.entries[reference].get("warnings"):
            remarks.append(f"{reference} itself has warnings, which bear on every error.")
        if repeat in self.errors and self.entries[repeat]["status"] == "complete":
            errors = self.errors[repeat]
            moved = [
                quantity
                for quantity in self.comparison.quantities
                if quantity.key in errors and (quantity.numeric or errors[quantity.key].fault)
            ]
            scatter = self._listed(repeat, moved)
            remarks.append(f"With half the load step, {reference} itself moves in {scatter}.")
        return remarks

    @property
    def _percent(self) -> str:
        return f"{100 * self.tolerance:g}%"

    @property
    def _target(self) -> str:
        titles = _series([quantity.title for quantity in self.weighed])
        return f"within {self._percent} of {self.comparison.reference} in {titles}"

    def _account(self, name: str) -> str:
        """The speed of a model that holds, and all that it gets wrong nevertheless."""
        errors, entry = self.errors[name], self.entries[name]
        seconds = entry["seconds"], self.entries[self.comparison.reference]["seconds"]
        sentences = [f"at {format_speedup(*seconds)} the speed."]
        if numeric := [quantity for quantity in self.weighed if quantity.numeric]:
            largest = max(numeric, key=lambda quantity: errors[quantity.key].most)
            sentences.append(f"Its largest error is in {self._listed(name, [largest])}.")
        if missed := self.judged(name, False, self.comparison.quantities):
            sentences.append(f"In what is not weighed, it {self._faults(name, missed)}.")
        if entry.get("warnings"):
            sentences.append("It has warnings: read them.")
        return " ".join(sentences)

    def _faults(self, name: str, missed: Sequence[Quantity]) -> str:
        errors = self.errors[name]
        phrases = [errors[each.key].fault for each in missed if errors[each.key].fault]
        if numbers := [each for each in missed if not errors[each.key].fault]:
            phrases.insert(0, f"misses {self._listed(name, numbers)}")
        return "; it ".join(phrases)

    def _listed(self, name: str, quantities: Iterable[Quantity]) -> str:
        errors: Mapping[str, Deviation | str] = self.errors[name]
        return _series(
            [f"the {each.title} ({errors.get(each.key, 'not known')})" for each in quantities]
        )


def _series(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _self_checks(by_cost: Entries) -> str:
    """All that can be said without the reference."""
    if not by_cost:
        return ""
    if quiet := next((name for name, entry in by_cost.items() if not entry.get("warnings")), None):
        return f" {quiet} is the cheapest without a warning, which is no proof that it is right."
    return " Every model that finished warns that it should not be trusted here."


def _own_result(name: str, entry: Mapping[str, Any], headlines: Sequence[str]) -> str:
    key = _first_reached(entry, headlines)
    result = f"a {_words(key)} of {format_number(entry[key])}" if key else "no result to compare"
    checks = "a warning" if entry.get("warnings") else "no warning"
    return f"{name} gives {result} in {format_time(entry['seconds'])}, with {checks}."


def _first_reached(entry: Mapping[str, Any], headlines: Sequence[str]) -> str | None:
    return next((key for key in headlines if entry.get(key) is not None), None)


def _words(key: str) -> str:
    return key.replace("_", " ")
