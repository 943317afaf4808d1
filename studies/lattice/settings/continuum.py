"""The keys of fe-cz."""

from pydantic import Field

from studies.runner.schema import Section


class Continuum(Section):
    """The mesh of fe-cz. Its elements are quadratic."""

    crack_element: float | None = Field(None, ge=0.05)
    """Size of the elements on the planes, in spacings. A brittle law gets smaller ones. If not
    set, as large as the law allows, with at least 24 along the longest ligament."""
    max_element: float = Field(0.25, ge=0.005, le=2)
    """Size of the elements far from them, as a share of twice the specimen's area over its
    perimeter, which for a beam is about its depth."""
