"""The names from which a study of one's own is made. docs/own-study.md has an example."""

from solvers.fields import Fields
from studies.general.case import SpecimenCase
from studies.runner.catalogue import add_study
from studies.runner.deviations import number
from studies.runner.schema import Case, Section
from studies.runner.study import Comparison, Quantity, Simulation, Step, Study, Table

__all__ = [
    "Case",
    "Comparison",
    "Fields",
    "Quantity",
    "Section",
    "Simulation",
    "SpecimenCase",
    "Step",
    "Study",
    "Table",
    "add_study",
    "number",
]
