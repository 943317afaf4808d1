"""A part with an interface of its own strength, such as an aggregate in concrete."""

from dataclasses import dataclass

import numpy as np

from solvers.errors import InputError
from specimen.problem import Part


@dataclass(frozen=True, eq=False)
class Inclusion(Part):
    """The bonds that leave its region have `interface_strength` times the material's strength."""

    interface_strength: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.interface_strength < np.inf:
            raise InputError(
                "the strength of an interface is a positive factor, not "
                f"{self.interface_strength:g}"
            )
