"""Directions of descent from a Hessian that need not be positive definite."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.errors import SolveError
from solvers.runtime import Vec

#: Applies a symmetric matrix to its first argument, into its second.
type Operator = Callable[[Vec, Vec], None]


class Direction(NamedTuple):
    """Where to search for a lower energy."""

    step: Vec
    iterations: int
    #: The energy curves downwards that way, so a search should try longer steps too.
    concave: bool


def newton_direction(
    hessian: Operator, preconditioner: Operator, gradient: Vec, tolerance: float, limit: int
) -> Direction:
    """Solve H d = -g by conjugate gradients, until they meet negative curvature.

    PETSc's CG would drop the direction of negative curvature, which is the way off a saddle.
    Here it is added, scaled as if its curvature were positive. `tolerance` is relative, in the
    norm of the preconditioner.
    """
    residual = -gradient
    step, search, product, smoothed = (gradient.duplicate() for _ in range(4))
    step.zeroEntries()
    preconditioner(residual, search)
    initial = norm = residual.dot(search)
    if initial <= 0:
        return Direction(step, 1, concave=False)
    for iteration in range(1, limit + 1):
        hessian(search, product)
        curvature = search.dot(product)
        if curvature <= 0:
            step.axpy(norm / max(-curvature, norm / 10), search)
            return Direction(step, iteration, concave=True)
        step.axpy(norm / curvature, search)
        if iteration == limit:
            break
        residual.axpy(-norm / curvature, product)
        preconditioner(residual, smoothed)
        previous, norm = norm, residual.dot(smoothed)
        if norm <= tolerance**2 * initial:
            break
        search.aypx(norm / previous, smoothed)
    return Direction(step, iteration, concave=False)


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
