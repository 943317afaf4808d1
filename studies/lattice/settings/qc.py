"""The keys of qc."""

from studies.runner.schema import Section


class Quasicontinuum(Section):
    """The mesh of qc."""
