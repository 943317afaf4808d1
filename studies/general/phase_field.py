"""The keys of fe-phase-field."""

from pydantic import Field

from studies.runner.schema import Section


class PhaseField(Section):
    """The band and the mesh of fe-phase-field."""

    length_scale: float | None = Field(None, gt=0)
    """b, a length: a crack is a band some 3 b wide. If not set, the longest that the material's
    softening allows, and at most a tenth of the specimen's width."""
    mesh_scale: float = Field(1.0, ge=0.1, le=2)
    """A factor on the size of all elements, which is b / 2 in a band."""
