"""Tell a minimum from a saddle, and leave a saddle, with gradients alone."""

from collections.abc import Callable

import numpy as np

from solvers.energy import Energy
from solvers.errors import SolveError
from solvers.inverse import Operator
from solvers.runtime import PETSc, Vec

#: A mode is unstable if its curvature is below minus this share of what the preconditioner has.
FLAT = 0.002
#: The search ends when its largest residual has fallen by this factor, or after so many steps.
REDUCTION, MOST_STEPS = 0.01, 40
#: In `length`s: the step of the finite differences, and that by which a saddle is left.
PROBE, NUDGE = 1e-4, 0.2
#: So many saddles may follow each other.
MOST_SADDLES = 20

_MAX = PETSc.NormType.INFINITY


def random_forces(first: int, count: int) -> np.ndarray:
    """So many entries of one fixed random sequence, from the `first` on."""
    return np.random.Generator(np.random.PCG64(0).advance(first)).uniform(-1, 1, count)


def unstable_mode(
    energy: Energy,
    unknowns: Vec,
    inverse: Operator,
    length: float,
    free: np.ndarray | None = None,
    right_side: np.ndarray | None = None,
) -> Vec | None:
    """A direction of negative curvature at `unknowns`, or None. Collective.

    Conjugate gradients on (H + FLAT M) x = b, with M^-1 = `inverse` and a random b, cannot reduce
    the residual along an unstable mode before they meet negative curvature. H p is a difference of
    gradients. `length` is that over which the energy stops being quadratic, and `free` marks those
    of this rank's unknowns that can move. A model whose order of unknowns depends on the ranks
    gives this rank's part of b as `right_side`, so that b does not.
    """
    gradient, product, point, residual, search = (unknowns.duplicate() for _ in range(5))
    energy.evaluate(unknowns, gradient)
    if right_side is None:
        right_side = random_forces(unknowns.getOwnershipRange()[0], unknowns.getLocalSize())
    residual.array[:] = right_side * (1 if free is None else free)
    inverse(residual, search)
    # `springs` is M times the search direction.
    springs, smoothed, size = residual.copy(), search.copy(), residual.dot(search)
    for _ in range(MOST_STEPS):
        if residual.norm(_MAX) < REDUCTION:
            break
        step = PROBE * length / search.norm(_MAX)
        point.waxpy(step, search, unknowns)
        energy.evaluate(point, product)
        product.axpby(-1 / step, 1 / step, gradient)
        product.axpy(FLAT, springs)
        if (curvature := search.dot(product)) <= 0:
            search.scale((-1 if gradient.dot(search) > 0 else 1) / search.norm(_MAX))
            return search
        residual.axpy(-size / curvature, product)
        inverse(residual, smoothed)
        size, before = residual.dot(smoothed), size
        search.aypx(size / before, smoothed)
        springs.aypx(size / before, residual)
    return None


def leave_saddles(
    energy: Energy,
    unknowns: Vec,
    mode: Callable[[], Vec | None],
    relax: Callable[[], bool],
    length: float,
) -> bool:
    """Step off an equilibrium along its unstable `mode` and `relax`, until there is none.

    Returns False as soon as `relax` does. A step that leads no lower is taken back: at a kink of
    a tabulated potential, the curvature says nothing of the energy further on.
    """
    gradient = unknowns.duplicate()
    for _ in range(MOST_SADDLES):
        saddle, level = unknowns.copy(), energy.evaluate(unknowns, gradient)
        if (direction := mode()) is None:
            return True
        unknowns.axpy(NUDGE * length, direction)
        if not relax():
            return False
        moved = (unknowns - saddle).norm(_MAX)
        if energy.evaluate(unknowns, gradient) >= level or moved < NUDGE * length / 10:
            saddle.copy(unknowns)
            return True
    raise SolveError(f"the state is still unstable after {MOST_SADDLES} saddles have been left")
