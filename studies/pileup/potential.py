"""The pair potential that a pile-up case names."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from atomistic import LennardJones, Morse, Tabulated
from atomistic.potentials import PairPotential
from atomistic.well_fit import SeveralWellsError, fit_well
from solvers.errors import InputError
from studies.pileup.case import Material, PileupCase
from studies.runner.inputs.pair_table import WhichEntryError, read_pair_table
from studies.runner.inputs.spelling import canonical_key, suggestion, written

_FORMULAS = ("lennard-jones", "morse")
#: A table is worth a warning if its curvature is more uncertain than this, or if it starts further
#: out, in r_m, than the closest atoms of a dislocation's core.
_UNCERTAIN, _CLOSEST_ATOMS = 0.003, 0.92
#: How many of a table's rows, and points of its curve, are stored for the figure.
_STORED_POINTS = 400


class PairMaterial:
    """A case's potential, for any spacing. A table is read and fitted once."""

    def __init__(self, material: Material) -> None:
        self._material, self._name = material, canonical_key(material.potential).replace("_", "-")
        self._table = None if self._name in _FORMULAS else _Table(material)

    def potential(self, depths: Sequence[float], spacing: float) -> PairPotential:
        """With these well depths, cut off at the case's multiple of `spacing`."""
        cutoff = self._material.cutoff * spacing
        if self._table:
            return Tabulated(depths, cutoff, self._table.well.shape)
        if self._name == "morse":
            return Morse(depths, cutoff, self._material.morse_alpha)
        return LennardJones(depths, cutoff)

    def check(self, spacing: float) -> None:
        """Refuse a table that is too short for the stress-free crystal, and warn of a poor one."""
        if self._table:
            self._table.check(spacing)

    def as_read(self, spacing: float) -> dict[str, Any]:
        """For calibration.json: the well before its shift, in r_m and its depth, and its table."""
        potential = self.potential([1.0], spacing)
        r = np.linspace(0.6, 1.1 * potential.cutoff, _STORED_POINTS)
        curve = {"distance": r, "well": potential.well(r, 0), "energy": potential(r)}
        stored = {name: values.tolist() for name, values in curve.items()}
        table = {"table": self._table.as_read()} if self._table else {}
        return {"cutoff": potential.cutoff, "curve": stored, **table}


def pair_potential(case: PileupCase, depths: Sequence[float], spacing: float) -> PairPotential:
    """The potential with these well depths, cut off at the case's multiple of `spacing`."""
    return PairMaterial(case.material).potential(depths, spacing)


class _Table:
    """The rows of a case's table and the well fitted to them, with faults in the case's terms."""

    def __init__(self, material: Material) -> None:
        self._material, self._path = material, Path(material.potential)
        try:
            self.rows = read_pair_table(self._path, material.table_entry)
        except OSError as error:
            raise InputError(
                f'material.potential = {written(material.potential)} is not "lennard-jones", '
                f'"morse" or a table that can be read: {error.strerror}.'
                + suggestion(material.potential, _FORMULAS)
            ) from error
        except WhichEntryError as error:
            raise InputError(f"{error}. Name one in material.table_entry") from error
        try:
            self.well = fit_well(*self.rows, material.cutoff, material.well_distance)
        except SeveralWellsError as error:
            raise self._refusal(f"{error}. Give one as material.well_distance") from error
        except ValueError as error:
            raise self._refusal(str(error)) from error

    def check(self, spacing: float) -> None:
        well = self.well
        try:
            well.check_range(self._material.cutoff * spacing)
        except ValueError as error:
            # A shorter cut-off lets the crystal expand, but not beyond r_m.
            longest = np.floor(100 * well.last) / 100
            advice = f"Extend it, or lower material.cutoff to {longest:g}"
            raise self._refusal(f"{error}. {advice}") from error
        if well.uncertainty > _UNCERTAIN:
            warnings.warn(
                f"the rows of {self._path} leave the elastic constants uncertain by about "
                f"{well.uncertainty:.1%}: give it more rows or more digits, and look for a wrong "
                "one in figures/potential.png",
                stacklevel=2,
            )
        if well.first > _CLOSEST_ATOMS:
            warnings.warn(
                f"{self._path} starts at {well.first * well.distance:.4g}, and atoms that slip "
                "past each other come closer: their repulsion, and so the fault energy, is "
                f"extrapolated. Start it at {0.7 * well.distance:.3g} or less",
                stacklevel=2,
            )

    def as_read(self) -> dict[str, Any]:
        """In the table's own units."""
        well, (distances, energies) = self.well, self.rows
        order = np.argsort(distances)
        order = order[distances[order] < 2 * self._material.cutoff * well.distance]
        shown = order[:: len(order) // _STORED_POINTS + 1]
        return {
            "well_distance": well.distance,
            "well_depth": well.depth,
            "zero": well.zero,
            "uncertainty": well.uncertainty,
            "rows": len(distances),
            "distance": distances[shown].tolist(),
            "energy": energies[shown].tolist(),
        }

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"the table {self._path} cannot be used: {cause}")
