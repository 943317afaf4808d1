"""The keys of a core case. Lengths are in angstrom."""

from typing import Annotated, Literal

from pydantic import Field

from studies.schema import NAMES_A_FILE, Case, Section


class Material(Section):
    """One element under a potential file."""

    potential: Annotated[str, NAMES_A_FILE] = "Cu_mishin1.eam.alloy"
    """A path, or the name of a file that LAMMPS ships."""
    element: str = Field("Cu", pattern=r"^[A-Z][a-z]?$")
    """Its chemical symbol."""
    structure: Literal["fcc", "bcc"] | None = None
    """If not set, the element's own. A BCC crystal can be calibrated, but not run."""
    pair_style: str | None = None
    """The LAMMPS pair style; if not set, it follows from the file's ending."""


class Specimen(Section):
    """A box around the dislocation, one period thick, held by the elastic far field."""

    width: float = Field(280.0, ge=60, le=1e6)
    """Along the glide plane, in angstrom."""
    height: float = Field(240.0, ge=60, le=1e6)
    """Across it."""


class Dislocation(Section):
    """A straight a/2 <110> dislocation on {111}."""

    character: Literal["edge", "screw"] = "edge"
    """Whether the line is across the Burgers vector or along it."""


class Quasicontinuum(Section):
    """The mesh of qc-zz."""

    threshold: float = Field(0.001, gt=0)
    """Elements whose Zienkiewicz-Zhu indicator is above this are refined."""
    max_element: float = Field(0.3, gt=0, le=1)
    """The largest element, as a share of the specimen's height."""
    order: Literal[1, 2] = 2
    """2 adds quadratic terms to the interpolation in large elements; 1 is linear throughout."""


class Continuum(Section):
    """The mesh of fe-pn."""

    element_size: float = Field(0.5, ge=0.05, le=2)
    """Size of the quadratic elements at the partials, in Burgers vectors."""


class Solver(Section):
    """When a relaxation ends."""

    tolerance: float = Field(1e-5, ge=1e-8, le=1e-2)
    """The largest force left on any atom or node, in eV per angstrom."""
    max_iterations: int = Field(20_000, ge=1)
    """A relaxation that needs more iterations is an error."""


class CoreCase(Case):
    """A dislocation in an FCC metal splits into two partials with a stacking fault between."""

    study: Literal["core"] = "core"
    """Which study this is."""
    material: Material = Material()
    specimen: Specimen = Specimen()
    dislocation: Dislocation = Dislocation()
    qc: Quasicontinuum = Quasicontinuum()
    continuum: Continuum = Continuum()
    solver: Solver = Solver()
