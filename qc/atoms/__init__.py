"""The Quasicontinuum of any crystal: resolved atoms among Cauchy-Born elements."""

from qc.atoms.criteria import Accuracy
from qc.atoms.model import QuasicontinuumModel, expected_memory

__all__ = ["Accuracy", "QuasicontinuumModel", "expected_memory"]
