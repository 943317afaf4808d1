"""What a model says against itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """A sign, in a model's own solution, that one of its assumptions does not hold.

    People read it as "{what}, {where}, from {onset}. Use {instead} instead."
    """

    #: "the bulk strain passes the limit strain"
    what: str
    #: "at x = 12, y = 3"
    where: str
    #: The load from which on it holds: "a force of 0.012".
    onset: str
    #: The name of a model that does not make the assumption; empty if there is none.
    instead: str

    def __str__(self) -> str:
        advice = f" Use {self.instead} instead." if self.instead else ""
        return f"{self.what}, {self.where}, from {self.onset}.{advice}"
