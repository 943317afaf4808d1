"""The energies of the phase-field model, in UFL.

    stored = integral of psi(eps, r),    r = c phi(d), the compliance that damage has added
    dissipated = integral of G / (pi b) (2 d - d^2 + b^2 |grad d|^2)

Displacement and damage minimise their sum, less the work of the forces, while d never falls.

Write a strain by its mean v and the size e of its deviator, so that the intact material stores
K v^2 + M e^2. Cracks add a strain (a, c) of their own, which can only open:

    psi = the least, over a >= beta c >= 0, of K (v - a)^2 + M (e - c)^2 + (a^2 + c^2) / r.

It is convex. With beta = 1 a crack's principal strains are not negative: damage starts when the
positive part of the stress reaches f_t, so never in compression, and a closed crack has the intact
stiffness. But the faces of an open crack could then not slide at all, and a crack that curves would
lock. So beta falls with damage, until the faces slide freely by as much as they have opened, like
those in a braced lattice. Pressed together, such a band would be squeezed out at its ends like
sand. So a crack keeps beta = 1 under loads of the other sign than that which made it.
"""

from typing import Any

import ufl

type Expr = Any

#: Gives a direction to a strain deviator of zero.
_TINY = 1e-30


def strain_energy(eps: Expr, r: Expr, d1111: Expr, d1122: Expr, d1212: Expr, slides: Expr) -> Expr:
    """psi, with the minimum in closed form. `slides` is 1 or 0, and Zener's ratio at least 1."""
    K, M = d1111 + d1122, d1111 - d1122
    zener = 2 * d1212 / M
    v = ufl.tr(eps) / 2
    e = ufl.sqrt((eps[0, 0] - eps[1, 1]) ** 2 / 4 + zener * eps[0, 1] ** 2 + _TINY)
    beta = 1 - slides * (1 - 1 / ufl.sqrt(1 + zener)) * K * r / (1 + K * r)

    # The mean and the deviatoric stress, if the cracks are free to open.
    p, q = K * v / (1 + K * r), M * e / (1 + M * r)
    contact = ufl.conditional(beta * q > p, beta * q - p, 0)
    opened = p * v + q * e + r * contact**2 / (beta**2 / (1 + M * r) + 1 / (1 + K * r))
    return ufl.conditional(beta * K * v + M * e > 0, opened, K * v**2 + M * e**2)


def dissipated_energy(d: Expr, fracture_energy: Expr, b: Expr) -> ufl.Form:
    """The local term is summed at the vertices, where phi is, so that damage starts at f_t."""
    density = fracture_energy / (ufl.pi * b)
    local = density * (2 * d - d**2) * ufl.dx(scheme="vertex", degree=1)
    return local + density * b**2 * ufl.inner(ufl.grad(d), ufl.grad(d)) * ufl.dx(degree=0)
