"""The core study's table and figures, from stored results."""

from studies.core.figures import plot
from studies.core.table import compare

__all__ = ["compare", "plot"]
