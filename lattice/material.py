"""The material of a lattice: its spacing, its bonds, and the scatter of their strength."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf, sqrt
from typing import Self

import numpy as np

from lattice.cell import softening_strains, traction_separation
from lattice.law import BondLaw, ExponentialSoftening
from solvers.arrays import Floats, Ints
from solvers.errors import InputError

#: A cell's modulus in uniaxial stress, in EA / (l0 t).
MODULUS = sqrt(2)
#: The length of the bonds that a straight crack cuts in each cell, in l0.
CUT_LENGTH = 1 + 2 * sqrt(2)
#: eps_f / eps_0 of the most brittle bonds, and the largest eps_0, that a real material may need.
LEAST_SOFTENING_RATIO, LARGEST_LIMIT_STRAIN = 0.1, 0.05


@dataclass(frozen=True)
class LatticeMaterial:
    """An X-braced square lattice of bonds that follow `law`, in any consistent units.

    A `Part` with the factors k on stiffness and s on strength has bonds of k EA that peak at s
    times the force. Their law is stretched by s / k, so the part has k E, s f_t and s^2 G_F / k.
    """

    law: BondLaw = field(default_factory=lambda: ExponentialSoftening(0.005, 0.05))
    #: l0.
    spacing: float = 1.0
    #: EA of one bond, a force.
    axial_stiffness: float = 1.0
    #: t. It only turns the lattice's forces into stresses.
    thickness: float = 1.0
    #: The strength of each bond is uniform within this share of the mean, drawn from `seed`.
    disorder: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        _require_positive(
            spacing=self.spacing, axial_stiffness=self.axial_stiffness, thickness=self.thickness
        )
        if not 0 <= self.disorder < 1:
            raise InputError(f"the disorder must be from 0 to under 1, not {self.disorder:g}")

    @classmethod
    def real(
        cls,
        youngs_modulus: float,
        tensile_strength: float,
        fracture_energy: float,
        thickness: float,
        *,
        spacing: float = 1.0,
        law: Callable[[float, float], BondLaw] = ExponentialSoftening,
        disorder: float = 0.0,
        seed: int = 0,
    ) -> Self:
        """The lattice one cell of which has this E, f_t and G_F. `law` takes eps_0 and eps_f.

        E = sqrt(2) EA / (l0 t) and G_F = (1 + 2 sqrt(2)) (eps_0^2 / 2 + c eps_0 eps_f) EA / t,
        where c depends on the shape of the law, and is 1 for the exponential. f_t is the cell's
        peak traction, which is nearly proportional to eps_0: a few substitutions find both.
        """
        _require_positive(
            youngs_modulus=youngs_modulus,
            tensile_strength=tensile_strength,
            fracture_energy=fracture_energy,
            thickness=thickness,
            spacing=spacing,
        )
        stress = youngs_modulus / MODULUS
        traction, work = (
            tensile_strength / stress,
            fracture_energy / (CUT_LENGTH * stress * spacing),
        )
        limit, fullness, ratio = traction / 2, 1.0, 0.0
        for _ in range(50):
            if limit > LARGEST_LIMIT_STRAIN:
                raise InputError(
                    f"tensile_strength is {tensile_strength / youngs_modulus:.2g} of "
                    "youngs_modulus, which no brittle solid reaches: are both in the same unit?"
                )
            ratio = (work / limit**2 - 0.5) / fullness
            bonds = law(limit, max(ratio, LEAST_SOFTENING_RATIO) * limit)
            fullness = float(bonds.work(softening_strains(bonds)[-1:])[0])
            fullness /= limit * bonds.softening_strain
            factor = traction / traction_separation(bonds)[1].max()
            limit *= float(factor)
            ratio = (work / limit**2 - 0.5) / fullness
            if abs(factor - 1) < 1e-10:
                break
        if ratio < LEAST_SOFTENING_RATIO:
            largest = spacing * work / (limit**2 * (0.5 + fullness * LEAST_SOFTENING_RATIO))
            raise InputError(
                f"at a spacing of {spacing:g}, a cell stores more at its tensile_strength than "
                f"fracture_energy lets it dissipate. The spacing must be under {largest:.3g}; "
                "or are the four values not in consistent units?"
            )
        bonds = law(limit, ratio * limit)
        return cls(bonds, spacing, stress * spacing * thickness, thickness, disorder, seed)

    @property
    def unit_stress(self) -> float:
        """EA / (l0 t)."""
        return self.axial_stiffness / (self.spacing * self.thickness)

    @property
    def unit_energy(self) -> float:
        """EA l0."""
        return self.axial_stiffness * self.spacing

    def scatter(self, bonds: Ints) -> Floats:
        """The factor on each bond's strength, from 1 - `disorder` to 1 + `disorder`.

        It is a hash of the seed and the bond's id, so any model on any rank finds the same.
        """
        stream = _mixed(np.array([self.seed % 2**64], dtype=np.uint64))
        uniform = (_mixed(stream + _GOLDEN * bonds.astype(np.uint64)) >> np.uint64(11)) / 2.0**53
        return 1 + self.disorder * (2 * uniform - 1)


_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _mixed(state: np.ndarray) -> np.ndarray:
    """The output of the generator SplitMix64 (Steele, Lea and Flood, 2014) after each state."""
    bits = state + _GOLDEN
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < inf:
            raise InputError(f"the {name} of a material must be positive, not {value:g}")
