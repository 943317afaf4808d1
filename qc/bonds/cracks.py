"""Cracks in any number and direction, as the sites on their faces."""

import numpy as np

from lattice.history import History
from lattice.law import BondLaw
from lattice.runs import among
from lattice.structure import Structure
from solvers.arrays import Ints, distinct

#: A bond with this much damage is part of a crack.
BROKEN = 0.95
#: A crack ends within this many spacings of a site if it does not divide the square around it.
TIP_RADIUS = 3


def broken(law: BondLaw, history: History) -> Ints:
    """The sorted bonds of all cracks."""
    return history.ids[law.damage(history.kappa) > BROKEN]


def faces_of(structure: Structure, bonds: Ints) -> Ints:
    """The sorted ends of some bonds."""
    return distinct(structure.ends(bonds))


def tips(structure: Structure, faces: Ints) -> Ints:
    """Those of the sorted `faces` around which the material is in one piece.

    A function that reaches round a tip is not divided by the crack, so it would hold it shut.
    """
    grid, side = structure.grid, np.arange(-TIP_RADIUS, TIP_RADIUS) + 1j * TIP_RADIUS
    ring = np.concatenate([side * (-1j) ** turn for turn in range(4)])
    i, j = grid.indices(faces[:, None])
    i, j = i + ring.real.astype(int), j + ring.imag.astype(int)
    sites = grid.number(i, j)
    solid = (i >= 0) & (i < grid.columns) & structure.holds(sites) & ~among(sites, faces)
    return faces[np.count_nonzero(solid & ~np.roll(solid, 1, axis=1), axis=1) < 2]
