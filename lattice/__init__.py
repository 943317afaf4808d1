"""Networks of bonds that damage in tension."""

from lattice.law import BondLaw, ExponentialSoftening
from lattice.material import LatticeMaterial

__all__ = ["BondLaw", "ExponentialSoftening", "LatticeMaterial"]
