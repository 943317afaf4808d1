"""Plane elastic constants and their isotropic fit."""

from dataclasses import asdict, dataclass


@dataclass(frozen=True)
class Stiffness:
    """The three constants of a plane material with square or hexagonal symmetry.

    The isotropic plane-strain fit takes nu from the ratio of D1122 to D1212, read as lambda and
    mu, and then E from D1111. Central forces give nu = 1/4 and E = 5/6 D1111. The fit is exact
    when `anisotropy` is 1.
    """

    d1111: float
    d1122: float
    d1212: float

    @property
    def poisson_ratio(self) -> float:
        return self.d1122 / (2 * (self.d1122 + self.d1212))

    @property
    def youngs_modulus(self) -> float:
        nu = self.poisson_ratio
        return self.d1111 * (1 + nu) * (1 - 2 * nu) / (1 - nu)

    @property
    def anisotropy(self) -> float:
        """Zener's ratio, 2 D1212 / (D1111 - D1122)."""
        return 2 * self.d1212 / (self.d1111 - self.d1122)

    def as_dict(self) -> dict[str, float]:
        """The constants and the fit, by name."""
        fit = {"youngs_modulus": self.youngs_modulus, "poisson_ratio": self.poisson_ratio}
        return asdict(self) | fit
