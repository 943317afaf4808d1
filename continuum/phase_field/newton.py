"""Newton steps for the unknowns that are not at a bound, always downhill.

The Hessian is H + c c^T, where H may be indefinite. If the sum is not positive definite, a share
of the softening is taken out of H until it is. That factor then preconditions conjugate gradients
on the true Hessian, which find the way off a saddle. Near the end of a solve a factor serves for
several steps.
"""

import numpy as np

from continuum.phase_field.discretisation import Discretisation
from solvers.arrays import Floats, Mask
from solvers.curvature import newton_direction
from solvers.errors import SolveError
from solvers.factor import Factor
from solvers.runtime import Mat, PETSc, Vec

#: The shares of the softening that are taken out in turn. With all of it, psi is nearly convex;
#: the larger ones also add a thirtieth of their excess times the damage's diagonal.
_SHARES = (0.0, 0.15, 0.5, 1.0, 3.0, 30.0, 300.0, 1e4)
#: An old factor is kept while it makes the decrement fall by this factor in each step.
_FAST = 0.1
#: Damage that is being pushed to a bound goes there, once it is this near (Bertsekas, 1982).
_NEAR = 1e-3
#: If bounds leave a step less than this share of its gain, it is found anew with them in force.
_LEFT = 0.1
_MOST_PASSES, _MOST_CG_ITERATIONS = 6, 12


class NewtonSteps:
    """Those of one discretisation. Collective."""

    def __init__(self, body: Discretisation) -> None:
        self._body = body
        self._copy: Mat | None = None
        self._factor: Factor | None = None
        #: Which of the shares the last factor needed.
        self._share = 0
        #: That of the last step, or 0 if the next needs a new factor.
        self._decrement = 0.0

    def forget(self) -> None:
        """Begin another solve."""
        self._decrement = 0.0

    def step(
        self,
        unknowns: Vec,
        gradient: Vec,
        bounds: tuple[Floats, Floats],
        weight: float,
        coupling: float,
        negligible: float,
    ) -> tuple[Vec, float]:
        """The step from the last evaluation, and its decrement -gradient . step.

        H is the Hessian of stored + `weight` * dissipated, and c is `coupling` times the gradient
        of the dissipation.
        """
        body, step = self._body, gradient.duplicate()
        c, room = body.resistance * coupling, [bound - unknowns.array_r for bound in bounds]
        if self._decrement > 0:
            free, rest = self._free(gradient, room)
            self._solve(_only(-gradient, free), step, free)
            step.array[:] += rest
            decrement = -gradient.dot(step)
            # What the bounds cut off may upset the dissipation, against which c c^T is stiff.
            upset = c.dot(step - _clipped(step, room)) ** 2
            if upset <= decrement < max(_FAST * self._decrement, negligible):
                self._decrement = decrement
                return step, decrement

        body.assemble(weight)
        self._diagonal = body.matrix.getDiagonal().array.copy()
        self._diagonal[body.damage] -= body.softening
        self._diagonal = np.maximum(abs(self._diagonal), np.finfo(float).tiny ** 0.5)
        free, rest = self._free(gradient, room)
        first = step = self._newton(gradient, c, free, rest)
        decrement = -gradient.dot(step)
        for _ in range(_MOST_PASSES):
            clipped = _clipped(step, room)
            whole, left = (self._gain(gradient, c, vector) for vector in (step, clipped))
            if (whole > 0 and left >= _LEFT * whole) or clipped.equal(step):
                break
            cut = clipped.array_r != step.array_r
            free, rest = free & ~cut, np.where(cut, clipped.array_r, rest)
            step = self._newton(gradient, c, free, rest)
        if gradient.dot(step) >= 0:
            step = first
        # A factor that is not the Hessian's says nothing of the distance to a minimum.
        self._decrement = 0.0 if self._share else decrement
        return step, min(decrement, -100 * gradient.dot(step))

    def destroy(self) -> None:
        if self._factor and self._copy:
            self._factor.destroy()
            self._copy.destroy()

    def _free(self, gradient: Vec, room: list[Floats]) -> tuple[Mask, Floats]:
        """The unknowns that are free, and the step that takes the others to their bounds."""
        g, (down, up) = gradient.array_r, room
        gap = np.where(g > 0, down, up)
        free = (down < up) & (abs(gap) > np.minimum(abs(g) / self._diagonal, _NEAR))
        return free, np.where(free, 0.0, gap)

    def _newton(self, gradient: Vec, c: Vec, free: Mask, rest: Floats) -> Vec:
        """The step in the `free` unknowns, while the others move by `rest`."""
        self._factorise(free, _only(c.copy(), free))

        def multiply(vector: Vec, out: Vec) -> None:
            self._multiply(c, vector, out)
            _only(out, free)

        def precondition(vector: Vec, out: Vec) -> None:
            self._solve(vector, out, free)

        moved, residual = gradient.duplicate(), gradient.duplicate()
        moved.array[:] = rest
        multiply(moved, residual)
        residual = _only(residual + gradient, free)
        iterations = _MOST_CG_ITERATIONS if self._share else 1
        step = newton_direction(multiply, precondition, residual, 0.0, iterations).step + moved
        if gradient.dot(step) >= 0:  # the free unknowns then take no notice of the others
            precondition(_only(-gradient, free), step)
            step += moved
        return step

    def _multiply(self, c: Vec, vector: Vec, out: Vec) -> None:
        self._body.matrix.mult(vector, out)
        out.axpy(c.dot(vector), c)

    def _gain(self, gradient: Vec, c: Vec, step: Vec) -> float:
        """What a step gains, to second order."""
        product = step.duplicate()
        self._multiply(c, step, product)
        return float(-gradient.dot(step) - product.dot(step) / 2)

    def _factorise(self, free: Mask, c: Vec) -> None:
        """Fixed unknowns keep their places in the matrix, so that one ordering serves the mesh."""
        body = self._body
        if not (self._factor and self._copy):
            self._copy = body.matrix.copy()
            self._factor = Factor(self._copy)
        diagonal, self._response = body.vector(), body.vector()
        for number in range(max(self._share - 1, 0), len(_SHARES)):
            self._share, share = number, _SHARES[number]
            body.matrix.copy(self._copy, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            diagonal.array[:] = free
            self._copy.diagonalScale(diagonal, diagonal)
            added = np.zeros(len(free))
            added[body.damage] = max(share - 1, 0) / 30 * self._diagonal[body.damage]
            added[body.damage] -= share * body.softening
            diagonal.array[:] = np.where(free, added, self._diagonal)
            self._copy.setDiagonal(diagonal, PETSc.InsertMode.ADD_VALUES)
            negative = self._factor.update()
            if c.norm():
                self._factor.solve(c, self._response)
            self._pivot = 1 + c.dot(self._response)
            # The term c c^T takes away one negative eigenvalue if this pivot is negative.
            if negative == (self._pivot < 0):
                return
        raise SolveError("the phase field's stiffness is indefinite even without its softening")

    def _solve(self, vector: Vec, out: Vec, free: Mask) -> None:
        """By the formula of Sherman and Morrison."""
        assert self._factor
        self._factor.solve(vector, out)
        out.axpy(-self._response.dot(vector) / self._pivot, self._response)
        _only(out, free)


def _only(vector: Vec, free: Mask) -> Vec:
    """The same vector, with its other entries set to zero."""
    vector.array[~free] = 0.0
    return vector


def _clipped(step: Vec, room: list[Floats]) -> Vec:
    clipped = step.duplicate()
    clipped.array[:] = step.array_r.clip(*room)
    return clipped
