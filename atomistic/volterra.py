"""Displacement fields of straight dislocations in an isotropic medium."""

import numpy as np

from solvers.arrays import Floats


def edge_dipole(x: Floats, y: Floats, half_width: float, burgers: float, poisson: float) -> Floats:
    """Two edge dislocations at (+-half_width, 0), with slip +burgers along x between them.

    Each gives, in plane strain and with theta measured from its own centre,

        u_x = b/(2 pi) [theta + x y / (2 (1 - nu) r^2)]
        u_y = -b/(2 pi) [(1 - 2 nu) / (4 (1 - nu)) ln r^2 + (x^2 - y^2) / (4 (1 - nu) r^2)]

    r is kept from falling under sqrt(3)/4 b, the least at which a close-packed atom can sit.
    """

    def edge(x: Floats) -> Floats:
        r2 = np.maximum(x**2 + y**2, 0.75 * (burgers / 2) ** 2)
        along = np.arctan2(y, x) + x * y / (2 * (1 - poisson) * r2)
        across = ((1 - 2 * poisson) * np.log(r2) + (x**2 - y**2) / r2) / (4 * (1 - poisson))
        return burgers / (2 * np.pi) * np.column_stack([along, -across])

    return edge(x - half_width) - edge(x + half_width)
