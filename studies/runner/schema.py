"""What the case files of all studies have in common."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field, field_validator

#: Marks a text key that may name a file: `Annotated[str, NAMES_A_FILE]`. The file is looked for
#: beside the case file, its path is kept absolute, and a run does not resume if it has changed.
NAMES_A_FILE = object()

_DOFS_FOR_EACH_FRAME = 70_000


class Section(BaseModel):
    """A table of a case file. Every key has a description, from which the manual is made."""

    #: What to say of keys that users try and that it does not have.
    hints: ClassVar[Mapping[str, str]] = {}

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class Inline(Section):
    """A table that counts as one value, such as a shape: `--set` replaces it whole."""


@dataclass(frozen=True)
class InWords:
    """Says what a key allows, better than its type does: `Annotated[..., InWords("[x, y]")]`."""

    text: str


class Verdict(Section):
    """How the report judges the models. It may change when a run is resumed."""

    tolerance: float = Field(0.05, gt=0, lt=1)
    """The relative error that a reduced model may have in each quantity that is weighed."""
    quantities: tuple[str, ...] = ()
    """The quantities to weigh, as in ["peak_force", "stiffness"]; if empty, all of the study's."""

    @field_validator("quantities", mode="before")
    @classmethod
    def _as_keys(cls, given: Any) -> Any:
        """Also as `a,b` or `[a,b]`, which is what a shell leaves of a list, and as in the table."""
        names = given.strip("[]").split(",") if isinstance(given, str) else given
        if not (isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
            return given
        return tuple("_".join(name.lower().replace("-", " ").split()) for name in names)


class Output(Section):
    """What is written along the way."""

    every: int | None = Field(None, ge=1)
    """Steps between ParaView frames; if not set, one for every 70,000 DOFs of the model. The
    first, the last and notable steps always get a frame."""

    def steps_between_frames(self, dofs: int) -> int:
        return self.every or 1 + dofs // _DOFS_FOR_EACH_FRAME


class Case(Section):
    """A specimen, its material and its loading, described once for all models."""

    study: str
    """Which study this is."""
    verdict: Verdict = Verdict()
    output: Output = Output()
