"""The opening of a beam's main crack, and its length."""

import numpy as np

from lattice.model import LatticeModel
from solvers.arrays import Floats, Ints
from studies.bending.geometry import Specimen

#: Damage this many columns from a notch's tip is the notch's own.
NEAR_THE_TIP = 4


def lattice_opening(model: LatticeModel, specimen: Specimen) -> tuple[Floats, Floats]:
    """y of each row, and how far the sites on either side of the crack have parted there."""
    structure, rows = model.structure, np.arange(specimen.height + 1)
    left = structure.grid.number(_columns(model, specimen), rows)
    sites = left + np.array([[0], [1]])
    while (in_hole := ~structure.holds(sites)).any():
        sites += in_hole * np.array([[-1], [1]])
    first, second = model.site_displacement(sites.ravel())[:, 0].reshape(2, -1)
    opening = second - first
    return rows.astype(np.float64), np.where(
        opening > 0, model.concentration(4 * left), 1
    ) * opening


def _columns(model: LatticeModel, specimen: Specimen) -> Ints:
    """The left end of the most damaged horizontal bond of each row, or of a notch.

    The crack starts from the notch with the most damage at its tip, unless the bottom edge has
    more. In a row with no damage it stays at that notch's column, or at midspan.
    """
    history, middle = model.committed.history, specimen.length // 2
    horizontal = history.ids % 4 == 0
    i, j = model.structure.grid.indices(history.ids[horizontal] // 4)
    kappa = history.kappa[horizontal]

    def damage_at(start: tuple[int, int]) -> tuple[float, int]:
        column, depth = start
        at_tip = (j == depth) & ((abs(i - column) <= NEAR_THE_TIP) | (depth == 0))
        return kappa[at_tip].max(initial=0.0), depth

    notches = [(middle + notch.x, notch.depth) for notch in specimen.all_notches]
    column, depth = max([(middle, 0), *notches], key=damage_at)
    largest, columns = np.zeros(specimen.height + 1), np.full(specimen.height + 1, column)
    np.maximum.at(largest, j, kappa)
    worst = kappa == largest[j]
    columns[j[worst]] = i[worst]
    columns[:depth] = column
    return columns


def crack_length(y: Floats, opening: Floats, limit: float, notch: float) -> float:
    """The height at which the opening first falls to `limit`, from the notch's tip upwards."""
    y, opening = y[y >= notch], opening[y >= notch]
    # The margin keeps the bond that is exactly at its limit from counting by round-off.
    closed = np.flatnonzero(opening <= 1.001 * limit)
    if not len(closed):
        return float(y[-1])
    tip = closed[0]
    if tip == 0:
        return float(notch)
    return float(np.interp(limit, opening[[tip, tip - 1]], y[[tip, tip - 1]]))
