"""The keys of fe-cz."""

from studies.runner.schema import Section


class Continuum(Section):
    """The mesh of fe-cz."""
