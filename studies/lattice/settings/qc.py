"""The keys of qc."""

from collections.abc import Callable
from typing import Any, Self

from pydantic import Field, model_validator

from studies.runner.schema import Section


class Quasicontinuum(Section):
    """The mesh of qc."""

    element_size: float | None = Field(None, gt=0)
    """The side of the largest elements, in the unit of the outline.
    By default a quarter of the specimen's shorter side."""
    refine_threshold: float = Field(0.9, gt=0, lt=1)
    """theta_r: refine where a stretched bond stores this share of its energy at the limit."""
    coarsen_threshold: float = Field(0.81, ge=0, lt=1)
    """theta_c: coarsen where every bond stores less than this share. 0 never coarsens.
    The default is 0.9 theta_r."""

    @model_validator(mode="wrap")
    @classmethod
    def _coarsening_follows_refinement(cls, keys: Any, validate: Callable[[Any], Self]) -> Self:
        given = validate(keys)
        if isinstance(keys, dict):
            given = validate({"coarsen_threshold": round(0.9 * given.refine_threshold, 12)} | keys)
        if given.coarsen_threshold >= given.refine_threshold:
            raise ValueError(
                f"qc.coarsen_threshold = {given.coarsen_threshold:g} would undo each refinement: "
                f"it must be less than qc.refine_threshold = {given.refine_threshold:g}"
            )
        return given
