"""Which model to use: the cheapest within the user's tolerance, and what the others missed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from studies.plotting import format_error, format_number, format_speedup, format_time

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

    def __str__(self) -> str:
        return "\n".join([f"Verdict: {self.statement}", *(f"- {line}" for line in self.details)])


def judge(entries: Entries, reference: str, headlines: Sequence[str], tolerance: float) -> Verdict:
    """Judge the models of summary.json by the first of `headlines` that the reference reached."""
    complete = {name: entry for name, entry in entries.items() if entry["status"] == "complete"}
    by_cost = dict(sorted(complete.items(), key=lambda item: item[1]["seconds"]))
    unfinished = [
        f"{name} {_UNFINISHED[entry['status']]}, and is not judged."
        for name, entry in entries.items()
        if name not in complete and name != reference
    ]
    if reference not in complete:
        fate = _UNFINISHED[entries[reference]["status"]] if reference in entries else "was not run"
        statement = f"{reference} {fate}, so no model's error is known.{_self_checks(by_cost)}"
        details = [_own_result(name, entry, headlines) for name, entry in complete.items()]
        return Verdict(None, statement, details + unfinished)
    if len(complete) == 1:
        return Verdict(None, f"No other model finished to compare with {reference}.", unfinished)
    key = _first_reached(complete[reference], headlines)
    if key is None:
        statement = (
            f"{reference} reached no {' or '.join(map(_words, headlines)) or 'result'} "
            "under this loading, so there is nothing to judge the models by."
        )
        others = (name for name in complete if name != reference)
        details = [_own_result(name, complete[name], headlines) for name in others]
        return Verdict(None, statement, details + unfinished)

    comparison = _Comparison(complete, reference, key, tolerance)
    best = next(name for name in by_cost if comparison.passes(name))
    details = [comparison.outcome(name) for name in complete if name not in (best, reference)]
    return Verdict(best, comparison.recommendation(best), details + unfinished)


@dataclass(frozen=True)
class _Comparison:
    entries: Entries
    reference: str
    key: str
    tolerance: float

    def passes(self, name: str) -> bool:
        value, exact = self._values(name, self.key)
        event, true_event = self._values(name, "event")
        if value is None or event != true_event:
            return False
        # Load steps are round numbers, so an error can be the tolerance itself, but for round-off.
        return abs(value - exact) <= self.tolerance * abs(exact) * (1 + 1e-9)

    def recommendation(self, best: str) -> str:
        target = f"within {self._percent} of {self.reference} in {_words(self.key)}"
        if best == self.reference:
            return f"Use {best}: no cheaper model is {target}."
        doubt = " It has warnings: read them." if self.entries[best].get("warnings") else ""
        return f"Use {best}, the cheapest model {target}: {self._score(best)}.{doubt}"

    def outcome(self, name: str) -> str:
        if self.passes(name):
            return f"{name} is within {self._percent} too: {self._score(name)}."
        event, true_event = self._values(name, "event")
        if event != true_event:
            miss = f"misses the {true_event}: it ends in {'no event' if event == 'none' else event}"
        elif self.entries[name].get(self.key) is None:
            miss = f"reaches no {_words(self.key)}"
        else:
            miss = f"misses the {_words(self.key)}: {self._score(name)}"
        warned = self.entries[name].get("warnings")
        return f"{name} {miss}. {'Its self-check warned.' if warned else 'It gave no warning.'}"

    @property
    def _percent(self) -> str:
        return f"{100 * self.tolerance:g}%"

    def _score(self, name: str) -> str:
        error = format_error(*self._values(name, self.key))
        return f"{error}, at {format_speedup(*self._values(name, 'seconds'))} the speed"

    def _values(self, name: str, key: str) -> tuple[Any, Any]:
        return self.entries[name].get(key), self.entries[self.reference].get(key)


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
