"""The keys of a pile-up case. Lengths are in lattice spacings a0, stresses are tau/mu_A."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from studies.runner.schema import NAMES_A_FILE, Case, Section

#: How far into Phase B a dislocation must be to count as transmitted, in a0. One that is as far
#: from the glide plane, in Phase A, has been reflected.
TRANSMISSION_DEPTH = 8.0


class Specimen(Section):
    """A hexagonal bicrystal: soft Phase A in the middle, Phase B on either side."""

    columns: int = Field(256, ge=32, le=2**20, multiple_of=2)
    """Atoms along x."""
    rows: int = Field(128, ge=16, le=2**20, multiple_of=2)
    """Rows of atoms along y. The glide plane lies between the middle two."""
    phase_a_fraction: float = Field(0.5, gt=0, lt=1)
    """Share of the width that Phase A takes, rounded to whole atoms on either side."""

    @property
    def phase_boundary(self) -> int:
        """L_A: Phase A is |x| < L_A, in a0."""
        return round(self.columns * self.phase_a_fraction / 2)


class Material(Section):
    """A shifted-force pair potential, in units of Phase A's well depth and its r_m."""

    potential: Annotated[str, NAMES_A_FILE] = "lennard-jones"
    """The well: "lennard-jones", "morse", or a file with a table of distances and energies."""
    table_entry: str | None = None
    """Which potential of a file with several: a LAMMPS keyword, a sheet or a column's title."""
    well_distance: float | None = Field(None, gt=0)
    """Which well of a table with several: the one nearest this distance, in the table's unit."""
    morse_alpha: float = Field(6.0, ge=3, le=12)
    """alpha r_m of the Morse potential: the larger, the narrower its well."""
    contrast: float = Field(1.4, ge=0.1, le=100)
    """rho: the well depth, and so the stiffness, of Phase B over that of Phase A."""
    cutoff: float = Field(2.5, ge=1.5, le=4)
    """Cut-off radius in a0. Atoms this close to the edge of the box are prescribed."""


class Loading(Section):
    """Constant-stress shear, prescribed on the boundary in equal steps."""

    shear: float = Field(0.035, gt=0, le=0.1)
    """The final tau/mu_A."""
    steps: int = Field(70, ge=1, le=100_000)
    """Number of load steps."""
    stop_at_event: bool = True
    """End the run at the first transmission or reflection."""


class Source(Section):
    """The trial dipole that stands in for a Frank-Read source."""

    half_width: float = Field(10.0, ge=2)
    """The trial cores are at x = +-half_width, in a0."""
    margin: float = Field(0.002, ge=0)
    """No trial is made while the stress at the source is this far under the dipole's pull."""


class Quasicontinuum(Section):
    """The meshes of qc-fix and qc-zz."""

    order: Literal[1, 2] = 2
    """2 adds quadratic terms to the interpolation in large elements; 1 is the paper's method."""
    threshold: float = Field(0.001, gt=0)
    """qc-zz refines elements whose Zienkiewicz-Zhu indicator is above this."""
    resolved_rows: int = Field(8, ge=3)
    """Rows resolved on each side of the glide plane: all along it, or around the source.
    With order 2, qc-fix has half as many deep in Phase B."""
    max_element: float = Field(0.125, gt=0, le=1)
    """The largest element, as a share of the specimen's height."""


class Continuum(Section):
    """The mesh of fe-pn."""

    element_size: float = Field(0.25, ge=0.01, le=1)
    """Size of the quadratic elements at the phase boundaries, in a0; twice this along the plane."""
    growth: float = Field(0.8, ge=0.05, le=1)
    """How much the elements grow for each unit of distance from the glide plane."""


class Solver(Section):
    """When a relaxation ends."""

    tolerance: float = Field(1e-5, ge=1e-9, le=1e-2)
    """The largest force left on any atom or node, in epsilon_A/r_m."""
    max_iterations: int = Field(50_000, ge=1)
    """A relaxation that needs more iterations is an error."""


class PileupCase(Case):
    """Dislocations pile up against a phase boundary until one crosses it or turns back."""

    study: Literal["pileup"] = "pileup"
    """Which study this is."""
    specimen: Specimen = Specimen()
    material: Material = Material()
    loading: Loading = Loading()
    source: Source = Source()
    qc: Quasicontinuum = Quasicontinuum()
    continuum: Continuum = Continuum()
    solver: Solver = Solver()

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        boundary = self.specimen.phase_boundary
        if self.source.half_width > boundary - 2:
            raise ValueError(
                f"source.half_width = {self.source.half_width:g} does not fit in Phase A, which "
                f"ends at x = {boundary}: it must be at most {boundary - 2}"
            )
        phase_b = self.specimen.columns // 2 - boundary
        needed = TRANSMISSION_DEPTH + self.material.cutoff + 4
        if phase_b < needed:
            raise ValueError(
                f"specimen.columns = {self.specimen.columns} with specimen.phase_a_fraction = "
                f"{self.specimen.phase_a_fraction:g} leaves Phase B {phase_b} atoms wide, and a "
                f"transmission needs at least {needed:g}"
            )
        return self
