"""What the continuum needs to know of a crystal. Vectors are in the specimen's frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from continuum.crystal.gamma_surface import SlipAndOpening
from continuum.lines import Line
from solvers.arrays import Floats, Ints
from specimen import Indenter, Problem
from specimen.conditions import CrackField


@dataclass(frozen=True, eq=False)
class GrainLaws:
    """The stiffness C_ijkl of a grain, and its slip systems."""

    stiffness: Floats
    #: Unit vectors (systems, 3). The half that a normal points into slips along the direction.
    normals: Floats
    directions: Floats
    unstable_fault_energies: Floats
    shear_strengths: Floats


@dataclass(frozen=True, eq=False)
class SharpCrack:
    """A crack along -x from `tip`. Intensities are (K_II, K_I, K_III)."""

    tip: Floats
    grain: GrainLaws
    #: That which is applied, for a load factor of 1.
    intensity: Floats
    #: The displacement (n, 3) at x and y from the tip, for an intensity.
    field: Callable[[Floats, Floats, Floats], Floats]
    #: L, with the release rate G = k . L^-1 k / 2.
    energy_factor: Floats
    #: Of one face; None if the crack is on no lattice plane.
    surface_energy: float | None


@dataclass(frozen=True, eq=False)
class Volterra:
    """The half on the left of `heading` has moved by `burgers`, behind `position`."""

    position: Floats
    burgers: Floats
    heading: Floats
    #: Its displacement (n, 3) at points (n, 2), which held nodes keep.
    field: Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class SlipPlane:
    """A plane that slips and opens by `law`, as far as it runs through its own `grain`."""

    line: Line
    law: SlipAndOpening
    grain: int


@dataclass(frozen=True, eq=False)
class Punch:
    """An indenter, and the outermost atoms under it: how many to an area, how far in."""

    indenter: Indenter
    density: float
    depth: float


@dataclass(frozen=True, eq=False)
class ContinuumCrystal:
    """A problem whose `parts` are the regions of its grains, and the calibrated laws."""

    problem: Problem[Any]
    spacing: float
    grains: Sequence[GrainLaws]
    grain_at: Callable[[Floats], Ints]
    crack: SharpCrack | None = None
    crack_field: CrackField | None = None
    dislocations: Sequence[Volterra] = ()
    punches: Sequence[Punch] = ()
    #: With none, it is fe-elastic.
    planes: Sequence[SlipPlane] = ()
