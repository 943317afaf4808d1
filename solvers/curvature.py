"""Directions of descent from a Hessian that need not be positive definite."""

from typing import NamedTuple

import numpy as np

from solvers.errors import SolveError
from solvers.inverse import Operator
from solvers.runtime import Vec

#: Conjugate gradients stop when an iteration adds less than this share to the decrement.
FORCING = 0.05


class Direction(NamedTuple):
    """Where to search for a lower energy."""

    step: Vec
    #: The energy curves downwards that way, so a search should try longer steps too.
    concave: bool


def newton_direction(
    hessian: Operator, preconditioner: Operator, gradient: Vec, negligible: float, limit: int
) -> Direction:
    """Solve H d = -g by conjugate gradients, until they meet negative curvature.

    PETSc's CG would drop the direction of negative curvature, which is the way off a saddle.
    Here it is added, scaled as if its curvature were positive. The iteration ends when it adds
    little to the decrement -g.d, or the whole of that is `negligible`; so no solve with the
    preconditioner is spent on a mere check.
    """
    residual = -gradient
    step, search, product, smoothed = (gradient.duplicate() for _ in range(4))
    step.zeroEntries()
    search.zeroEntries()
    decrement, previous = 0.0, np.inf
    for _ in range(limit):
        preconditioner(residual, smoothed)
        norm = residual.dot(smoothed)
        if norm == 0:
            break
        search.aypx(norm / previous, smoothed)
        hessian(search, product)
        slope, curvature = residual.dot(search), search.dot(product)
        if curvature <= 0:
            step.axpy(slope / max(-curvature, abs(slope) / 10), search)
            return Direction(step, concave=True)
        step.axpy(slope / curvature, search)
        gain = slope**2 / curvature
        decrement += gain
        if gain <= FORCING * decrement or decrement <= negligible:
            break
        residual.axpy(-slope / curvature, product)
        previous = norm
    return Direction(step, concave=False)


def negative_direction(
    hessian: Operator, inverse: Operator, metric: Operator, seed: Vec, limit: int = 60
) -> Vec:
    """A vector v with v.Hv < 0 and v.Mv = 1, for an indefinite H and a positive definite M.

    The negative eigenvalues of H^-1 M lie at one end of its spectrum, so a few Lanczos vectors
    contain such a direction, and Rayleigh-Ritz finds it.
    """
    basis: list[Vec] = []
    projected = np.zeros((limit, limit))
    weighted, product = seed.duplicate(), seed.duplicate()
    metric(seed, weighted)
    for size in range(1, limit + 1):
        vector = seed.duplicate()
        inverse(weighted, vector)
        for _ in range(2 if basis else 0):  # once leaves round-off that the next solve amplifies
            metric(vector, weighted)
            vector.maxpy(-weighted.mDot(basis), basis)
        metric(vector, weighted)
        norm = np.sqrt(vector.dot(weighted))
        vector.scale(1 / norm)
        weighted.scale(1 / norm)
        basis.append(vector)
        hessian(vector, product)
        projected[size - 1, :size] = product.mDot(basis)
        values, vectors = np.linalg.eigh(projected[:size, :size])
        if values[0] < 0:
            product.zeroEntries()
            product.maxpy(vectors[:, 0].copy(), basis)
            return product
    raise SolveError("the state is a saddle point, and no way down from it was found")
