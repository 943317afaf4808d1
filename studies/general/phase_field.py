"""The keys of fe-phase-field."""

from pydantic import Field

from studies.runner.schema import Section


class PhaseField(Section):
    """The band and the mesh of fe-phase-field."""

    length_scale: float | None = Field(None, gt=0)
    """b, a length: a crack is a band some 2.5 b wide. If not set, a tenth to a fifth of the
    specimen's width, or less if the material's softening needs it."""
    mesh_scale: float = Field(1.0, ge=0.1, le=2)
    """A factor on the size of all elements, which is b / 2 in a band."""
