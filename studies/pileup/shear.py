"""The loading of the pile-up: the field of a constant shear stress in the perfect bicrystal."""

import numpy as np

from solvers.arrays import Floats


def unit_shear(points: Floats, boundary: float, contrast: float) -> Floats:
    """The displacement per unit tau/mu_A, for Phase A on |x| < `boundary`.

    u_x = 0, and du_y/dx is 1 in Phase A and 1/rho in Phase B.
    """
    x = points[:, 0]
    in_phase_a = np.clip(x, -boundary, boundary)
    return np.column_stack([np.zeros_like(x), in_phase_a + (x - in_phase_a) / contrast])
