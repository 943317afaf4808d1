"""The keys of a bending case. Lengths are in lattice spacings l0, forces in EA."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from lattice import BondLaw, ExponentialSoftening
from studies.bending.clearance import conflicts
from studies.bending.geometry import Aggregates, Padding, Specimen
from studies.general.phase_field import PhaseField
from studies.general.softening import Solver
from studies.general.user_law import load_law
from studies.runner.schema import NAMES_A_FILE, Case, Section


class Material(Section):
    """Bonds that soften exponentially in tension and stay elastic in compression."""

    limit_strain: float = Field(0.005, ge=1e-6, le=0.05)
    """eps_0: the strain at which a bond starts to damage."""
    softening_ratio: float = Field(10.0, ge=0.1, le=1000)
    """eps_f / eps_0. The larger it is, the more ductile the bonds."""
    strip_half_width: float = Field(2.0, ge=0.5)
    """In full-no-ddz, only bonds with their midpoint this near a notch can damage;
    in a beam with no notch, this close to midspan."""
    bond_law: Annotated[str, NAMES_A_FILE] = "exponential"
    """Either "exponential" or a Python file, which is run, with one subclass of lattice.BondLaw."""

    @property
    def law(self) -> BondLaw:
        """The bond law of the lattice, of QC and of the calibration."""
        strains = self.limit_strain, self.softening_ratio * self.limit_strain
        if self.bond_law.lower() == "exponential":
            return ExponentialSoftening(*strains)
        return load_law(self.bond_law, *strains)


class Loading(Section):
    """The path is followed through the peak and the snap-back in steps that size themselves."""

    stop_fraction: float = Field(0.1, gt=0, lt=1)
    """The run ends when the force has fallen to this share of its peak."""
    step: float = Field(0.04, ge=0.001, le=0.1)
    """The change of force or deflection to aim at in a step, as a share of its largest value.
    While the force falls, steps are half as large."""
    max_steps: int = Field(5000, ge=1)
    """A run that needs more steps is an error."""


class Quasicontinuum(Section):
    """The meshes of qc-coarse and qc-fine."""

    order: Literal[1, 2] = 2
    """Of the interpolation in large elements: 2 is quadratic, and 1 is linear as in the paper."""
    coarse_element: float = Field(0.25, gt=0, le=1)
    """The largest element of qc-coarse, as a share of the height."""
    fine_element: float = Field(0.0625, gt=0, le=1)
    """The largest element of qc-fine, as a share of the height."""
    refine_threshold: float = Field(0.9, gt=0, lt=1)
    """theta_r: refine where a stretched bond stores this share of its energy at the limit.
    For order 1 the default is 0.8."""
    coarsen_threshold: float = Field(0.81, ge=0, lt=1)
    """theta_c: coarsen where every bond stores less than this share. 0 never coarsens.
    The default is 0.9 theta_r, and for order 1 it is 0.2."""

    @model_validator(mode="wrap")
    @classmethod
    def _thresholds_suit_the_order(cls, keys: Any, validate: Callable[[Any], Self]) -> Self:
        given = validate(keys)
        if not isinstance(keys, dict):
            return given
        if given.order == 1:
            return validate({"refine_threshold": 0.8, "coarsen_threshold": 0.2} | keys)
        return validate({"coarsen_threshold": round(0.9 * given.refine_threshold, 12)} | keys)


class Continuum(Section):
    """The mesh and the laws of fe-cz. Its elements are quadratic; fe-cz-damage doubles them."""

    crack_element: float = Field(1.0, ge=0.05)
    """Size of the elements on the crack plane, in lattice spacings. Brittle laws get smaller."""
    max_element: float = Field(0.125, ge=0.005, le=1)
    """Size of the elements far from it, as a share of the height."""
    bulk: Literal["isotropic", "cubic"] = "isotropic"
    """The isotropic fit to the lattice's stiffness, or its exact cubic tensor."""
    cell: Literal["free", "held"] = "free"
    """Whether the cell that gives the cohesive law may contract as it is stretched."""


class Units(Section):
    """Real units, in which the report repeats its results. They do not affect the solution."""

    spacing: float = Field(1.0, gt=0)
    """l0, in the unit of length."""
    length: str = Field("mm", min_length=1, max_length=16)
    """Name of the unit of length."""
    axial_stiffness: float = Field(20.0, gt=0)
    """EA of a bond, in the unit of force."""
    force: str = Field("MN", min_length=1, max_length=16)
    """Name of the unit of force."""


class BendingCase(Case):
    """A crack grows through a beam in three-point or four-point bending."""

    study: Literal["bending"] = "bending"
    """Which study this is."""
    specimen: Specimen = Specimen()
    material: Material = Material()
    aggregates: Aggregates = Aggregates()
    padding: Padding = Padding()
    loading: Loading = Loading()
    qc: Quasicontinuum = Quasicontinuum()
    continuum: Continuum = Continuum()
    phase_field: PhaseField = PhaseField()
    solver: Solver = Solver()
    units: Units = Units()

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        specimen, padding = self.specimen, self.padding
        shortest = 2 * padding.support_width + padding.load_width + 4
        if specimen.length < shortest:
            raise ValueError(
                f"specimen.length = {specimen.length} has no room for padding.support_width = "
                f"{padding.support_width} twice and padding.load_width = {padding.load_width}: "
                f"it must be at least {shortest}"
            )
        lowest = max(padding.load_depth, padding.support_height) + 2
        if specimen.height < lowest:
            raise ValueError(
                f"specimen.height = {specimen.height} has no room for padding.load_depth = "
                f"{padding.load_depth} or padding.support_height = {padding.support_height}: "
                f"it must be at least {lowest}"
            )
        deepest = specimen.height - padding.load_depth - 2
        if specimen.notch > deepest:
            raise ValueError(
                f"specimen.notch = {specimen.notch} leaves nothing to crack under the load "
                f"padding of a beam with specimen.height = {specimen.height}: it must be at "
                f"most {deepest}"
            )
        if self.qc.coarsen_threshold >= self.qc.refine_threshold:
            raise ValueError(
                f"qc.coarsen_threshold = {self.qc.coarsen_threshold:g} would undo each refinement: "
                f"it must be less than qc.refine_threshold = {self.qc.refine_threshold:g}"
            )
        for conflict in conflicts(specimen, padding, self.aggregates):
            raise ValueError(conflict)
        return self
