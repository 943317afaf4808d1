"""What the case files of all studies have in common."""

from pydantic import BaseModel, ConfigDict, Field

#: Marks a text key that may name a file: `Annotated[str, NAMES_A_FILE]`. The file is looked for
#: beside the case file, its path is kept absolute, and a run does not resume if it has changed.
NAMES_A_FILE = object()

_DOFS_FOR_EACH_FRAME = 70_000


class Section(BaseModel):
    """A table of a case file. Every key has a description, from which the manual is made."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class Verdict(Section):
    """How the report judges the models. It may change when a run is resumed."""

    tolerance: float = Field(0.05, gt=0, lt=1)
    """The relative error in the study's main result that a reduced model may have."""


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
