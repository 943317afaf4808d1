"""The Quasicontinuum of a network of bonds that damage, for a specimen of any shape."""

from qc.bonds.method import Meshing
from qc.bonds.model import QCModel

__all__ = ["Meshing", "QCModel"]
