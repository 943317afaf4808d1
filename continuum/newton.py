"""Newton's method on a small dense problem, which ends in a minimum and never on a saddle."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve, eigh

from solvers import interrupts
from solvers.arrays import Floats
from solvers.errors import SolveError
from solvers.runtime import Comm

#: Curvatures under this share of the typical one are round-off, as of a piece that has come loose.
_FLAT = 1e-10
#: A step along negative curvature starts by gaining this many negligible energies.
_NUDGE = 100.0
#: An energy that still falls after so many doublings of a step has no minimum there.
_DOUBLINGS = 40


class Expansion(NamedTuple):
    """An energy at a point. The Hessian is a new array, and only made when it is asked for."""

    value: float
    gradient: Floats
    hessian: Callable[[], Floats]


class Minimum(NamedTuple):
    unknowns: Floats
    factorisations: int


def minimise(
    energy: Callable[[Floats], Expansion],
    unknowns: Floats,
    negligible: float,
    max_iterations: int,
    comm: Comm,
    watch: Callable[[Floats], None],
) -> Minimum:
    """Go downhill until the Hessian is positive definite and a step gains a `negligible` energy.

    `watch` sees each iterate, and may raise `SolveError`. Every rank does the same work.
    """
    here = energy(unknowns)
    for iteration in range(1, max_iterations + 1):
        interrupts.poll(comm)
        step, convex = direction(here, negligible)
        slope = float(here.gradient @ step)
        if convex and -slope <= negligible:
            return Minimum(unknowns + step, iteration)
        watch(unknowns)
        length, there = 1.0, energy(unknowns + step)
        while not (change := there.value - here.value) <= 1e-4 * length * slope + negligible / 10:
            if length < 1e-12:
                raise SolveError("the line search found no lower energy")
            parabola = -slope * length / (2 * (change - slope * length))
            length *= min(parabola, 0.5) if parabola > 0.1 else 0.1
            there = energy(unknowns + length * step)
        if not convex and length == 1:
            for _ in range(_DOUBLINGS):
                if not (further := energy(unknowns + 2 * length * step)).value < there.value:
                    break
                length, there = 2 * length, further
            else:
                raise SolveError("the specimen cannot carry this load")
        unknowns, here = unknowns + length * step, there
    raise SolveError(f"no stable equilibrium within {max_iterations} Newton iterations")


def direction(here: Expansion, negligible: float) -> tuple[Floats, bool]:
    """Newton's step, and whether the Hessian is positive definite.

    If it is not, its lowest eigenvalue is mirrored by a shift, and the step also moves along that
    eigenvector, since at a symmetric saddle the gradient does not.
    """
    hessian = here.hessian()
    if not len(hessian):
        return here.gradient, True
    flat = _FLAT * np.median(abs(hessian.diagonal()))
    try:
        return _shifted_solve(hessian, flat, -here.gradient), True
    except LinAlgError:
        (lowest,), vectors = eigh(hessian, subset_by_index=(0, 0), check_finite=False)
    step = _shifted_solve(hessian, flat + 2 * abs(lowest), -here.gradient)
    if lowest > -100 * flat:
        return step, True
    mode = vectors[:, 0] * np.sign(vectors[abs(vectors).argmax(), 0])
    nudge = np.sqrt(2 * _NUDGE * negligible / -lowest)
    return step + np.copysign(nudge, mode @ step + 1e-6 * nudge) * mode, False


def _shifted_solve(matrix: Floats, shift: float, vector: Floats) -> Floats:
    shifted = matrix.copy().T  # it is symmetric, and LAPACK wants it by columns
    np.fill_diagonal(shifted, matrix.diagonal() + shift)
    factor = cho_factor(shifted, lower=True, overwrite_a=True, check_finite=False)
    return cho_solve(factor, vector, check_finite=False)
