"""Networks of bonds that damage in tension."""

from lattice.law import BondLaw, ExponentialSoftening

__all__ = ["BondLaw", "ExponentialSoftening"]
