"""What the case files of all studies have in common."""

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    """A table of a case file. Every key has a description, from which the manual is made."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class Output(Section):
    """What is written along the way."""

    every: int = Field(1, ge=1)
    """Steps between ParaView frames. The first, the last and notable steps always get one."""


class Case(Section):
    """A specimen, its material and its loading, described once for all models."""

    study: str
    """Which study this is."""
    output: Output = Output()
