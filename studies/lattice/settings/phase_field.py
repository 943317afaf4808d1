"""The keys of fe-phase-field."""

from studies.runner.schema import Section


class PhaseField(Section):
    """The mesh of fe-phase-field."""
