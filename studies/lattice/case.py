"""The keys of a lattice case. Any consistent units do."""

import os
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

import specimen as built
from lattice.law import BondLaw, ExponentialSoftening
from lattice.material import LatticeMaterial
from solvers.errors import InputError
from specimen.inclusion import Inclusion
from studies.general.case import SpecimenCase
from studies.general.measured import Measured
from studies.general.phase_field import PhaseField
from studies.general.shapes import Region
from studies.general.softening import Solver
from studies.general.user_law import load_law
from studies.lattice.settings.continuum import Continuum
from studies.lattice.settings.loading import Loading
from studies.lattice.settings.qc import Quasicontinuum
from studies.runner.inputs.spelling import close_name
from studies.runner.schema import NAMES_A_FILE, Section

_REAL = ("youngs_modulus", "tensile_strength", "fracture_energy", "thickness")
_OF_A_BOND = ("limit_strain", "softening_ratio")


class Disorder(Section):
    """Random strengths of the bonds, which full and qc share. The continuum has none."""

    strength: float = Field(0.0, ge=0, lt=1)
    """The strength of each bond is uniform within this share of the material's."""
    seed: int = Field(0, ge=0, lt=2**63)
    """The same seed gives the same bonds, on any number of ranks."""


class Material(Section):
    """An X-braced square lattice of bonds that soften in tension. Give either the strains of a
    bond, whose EA is then 1, or the four properties of a real material."""

    hints = dict.fromkeys(
        ("nu", "poisson", "poisson_ratio", "poissons_ratio"),
        "The braces of the lattice fix Poisson's ratio, at 0.41 along its axes.",
    ) | {"e": "Use youngs_modulus.", "ft": "Use tensile_strength.", "gf": "Use fracture_energy."}

    spacing: float = Field(1.0, gt=0)
    """l0. Sites lie at its whole multiples."""
    limit_strain: float | None = Field(None, ge=1e-6, le=0.05)
    """eps_0: the strain at which a bond starts to damage; if not set, 0.005."""
    softening_ratio: float | None = Field(None, ge=0.1, le=1000)
    """eps_f / eps_0. The larger it is, the more ductile the bonds; if not set, 10."""
    bond_law: Annotated[str, NAMES_A_FILE] = "exponential"
    """Either "exponential" or a Python file, which is run, with one subclass of lattice.BondLaw."""
    youngs_modulus: float | None = Field(None, gt=0)
    """E of a real material."""
    tensile_strength: float | None = Field(None, gt=0)
    """Its f_t: the peak traction across a crack along an axis."""
    fracture_energy: float | None = Field(None, gt=0)
    """Its G_F: the work to open unit area of that crack."""
    thickness: float | None = Field(None, gt=0)
    """Of the specimen."""

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        real = [name for name in _REAL if getattr(self, name) is not None]
        for name in (name for name in _OF_A_BOND if real and getattr(self, name) is not None):
            raise ValueError(
                f"material.{name} follows from the real material that material.{real[0]} "
                "describes: give only one of the two."
            )
        if real and (missing := [name for name in _REAL if name not in real]):
            raise ValueError(
                f"material.{real[0]} describes a real material, which also needs "
                f"{' and '.join(f'material.{name}' for name in missing)}."
            )
        return self

    @property
    def is_real(self) -> bool:
        return self.youngs_modulus is not None

    def build(self, disorder: Disorder) -> LatticeMaterial:
        """This runs the file of a bond law."""
        text = Path(self.bond_law).read_bytes() if os.path.isfile(self.bond_law) else b""
        return _material(self, disorder, text)

    def law(self, limit_strain: float, softening_strain: float) -> BondLaw:
        if self.bond_law.lower() == "exponential":
            return ExponentialSoftening(limit_strain, softening_strain)
        return load_law(self.bond_law, limit_strain, softening_strain)


@lru_cache(maxsize=8)
def _material(keys: Material, disorder: Disorder, _law: bytes) -> LatticeMaterial:
    """A real material takes some solves of a cell. The law's text is part of the cache's key."""
    shared: dict[str, Any] = {"disorder": disorder.strength, "seed": disorder.seed}
    if keys.is_real:
        values = [getattr(keys, name) for name in _REAL]
        return LatticeMaterial.real(*values, spacing=keys.spacing, law=keys.law, **shared)
    limit = keys.limit_strain or 0.005
    law = keys.law(limit, (keys.softening_ratio or 10) * limit)
    return LatticeMaterial(law, keys.spacing, **shared)


class Part(Section):
    """The bonds with both ends in a region. Of parts that overlap, the later one counts."""

    region: Region
    """Where it is."""
    stiffness: float | None = Field(None, gt=0)
    """A factor on the material's."""
    strength: float | None = Field(None, gt=0)
    """Likewise."""
    unbreakable: bool = False
    """Whether its bonds never damage, as around a grip."""
    interface_strength: float | None = Field(None, gt=0)
    """A factor on the strength of the bonds that leave it, as around an aggregate."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        self.build("")
        return self

    def build(self, region: built.Shape | str) -> built.Part:
        keys = region, self.stiffness, self.strength, self.unbreakable
        if self.interface_strength is None:
            return built.Part(*keys)
        return Inclusion(*keys, self.interface_strength)


class LatticeCase(SpecimenCase):
    """A specimen of any shape, made of bonds that damage, under any supports and loads."""

    study: Literal["lattice"] = "lattice"
    """Which study this is."""
    loading: Loading = Loading()
    material: Material = Material()
    parts: tuple[Part, ...] = ()
    """Regions of another stiffness or strength. Where they overlap, the later one counts."""
    disorder: Disorder = Disorder()
    measured: tuple[Measured, ...] = ()
    """Measured curves, to be drawn beside the models and compared with them."""
    qc: Quasicontinuum = Quasicontinuum()
    continuum: Continuum = Continuum()
    phase_field: PhaseField = PhaseField()
    solver: Solver = Solver()

    @model_validator(mode="after")
    def _is_a_lattices(self) -> Self:
        if not self.loads:
            raise ValueError(
                "the case has no [[loads]]: add one, with a region and a displacement."
            )
        for number, load in enumerate(self.loads, start=1):
            for kind in (kind for kind in ("k_field", "indenter") if getattr(load, kind)):
                raise ValueError(
                    f"loads[{number}].{kind} is only for a crystal. A lattice takes a "
                    "displacement, a force or a strain."
                )
        known = ["load", *self.probe_columns]
        for number, curve in enumerate(self.measured, start=1):
            if curve.x is not None and curve.x not in known:
                close = close_name(curve.x, known)
                raise ValueError(
                    f'measured[{number}].x = "{curve.x}" is not allowed: it must be '
                    + " or ".join(f'"{name}"' for name in known)
                    + (f'. Did you mean "{close}"?' if close else ".")
                )
        return self

    def problem(self) -> built.Problem[LatticeMaterial]:
        """All that a model is built from. This reads the files that the case names."""
        if (dimension := self.body().dimension) != 2:
            raise InputError(
                f"a lattice is plane, but specimen.outline has {dimension} coordinates"
            )
        parts = [
            part.build(self.region(part.region, f"parts[{number}].region"))
            for number, part in enumerate(self.parts, start=1)
        ]
        return self.problem_of(self.material.build(self.disorder), parts)
