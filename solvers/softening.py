"""What path following needs to know of a model that dissipates, and the model's Hessian.

A step prescribes the energy dD to dissipate. For any displacement u the model finds the scale s
at which the strains of s u would dissipate exactly dD, and takes on that damage. What is left,

    G(u) = V(u, damage(u)) - F f.u,

is bounded below, has the ordinary residual as its gradient and K_t + c c^T as its Hessian, where
K_t is the tangent stiffness.
"""

from typing import NamedTuple, Protocol

from solvers.factor import Factor
from solvers.runtime import Mat, Vec


class Trial(NamedTuple):
    """What a model makes of a displacement."""

    stored: float
    #: s. With nothing to dissipate, the factor on the displacement at which damage would grow.
    scale: float


class Softening(Protocol):
    """A model with history. Its stiffness is that of the last `evaluate`. Collective."""

    #: f, the load of unit size.
    load: Vec
    #: The matrix that `assemble` fills.
    matrix: Mat

    def evaluate(self, unknowns: Vec, dissipation: float, gradient: Vec) -> Trial:
        """Fill `gradient` with the internal forces, under the damage that dissipates so much."""

    def coupling(self, out: Vec) -> None:
        """c, by which the fixed dissipation stiffens the model."""

    def multiply(self, vector: Vec, out: Vec, convex: bool = False) -> None:
        """Apply K_t, or a positive definite matrix that resembles it."""

    def assemble(self, convex: bool = False) -> None:
        """Fill `matrix` with the same."""


class Patch(Protocol):
    """A few of a model's unknowns, free to move while all others are held."""

    @property
    def model(self) -> Softening:
        """G as a function of their movement, up to a constant. Every rank has all of it."""

    def hold(self, unknowns: Vec) -> None:
        """Measure the movement from this state."""

    def restrict(self, vector: Vec) -> Vec:
        """The patch's entries of a vector of the whole model."""

    def add(self, movement: Vec, vector: Vec) -> None:
        """Add entries of the patch to a vector of the whole model."""

    def resistance(self, vector: Vec) -> Vec:
        """The patch's entries of the whole model's K_t times `vector`."""


class Patches(Protocol):
    """Knows where a model's stiffness has changed since it was last assembled."""

    def cover(self) -> Patch | None:
        """A patch over those places, if they are few: the last one as long as it will do."""


class Hessian:
    """K_t + c c^T at a model's last evaluation, and its inverse as it was last factorised."""

    def __init__(self, model: Softening) -> None:
        self._model = model
        self._factor = Factor(model.matrix)
        self.coupling, self._response = model.load.duplicate(), model.load.duplicate()
        self._pivot = 1.0
        self.solves = self.factorisations = 0
        #: The solves since the last factorisation.
        self.age = 0

    def update(self) -> None:
        """Follow the model's last evaluation."""
        self._model.coupling(self.coupling)

    def multiply(self, vector: Vec, out: Vec) -> None:
        self._model.multiply(vector, out)
        out.axpy(self.coupling.dot(vector), self.coupling)

    def solve(self, vector: Vec, out: Vec) -> None:
        """(K + c c^T)^-1 by Sherman and Morrison, with K and c as they were when factorised."""
        self.solves += 1
        self.age += 1
        self._factor.solve(vector, out)
        out.axpy(-self._response.dot(vector) / self._pivot, self._response)

    def factorise(self, *, convex: bool = False) -> bool:
        """Whether the matrix is positive definite, by Sylvester's law of inertia.

        K + c c^T has one negative eigenvalue fewer than K if 1 + c.K^-1 c < 0.
        """
        self.factorisations += 1
        self.age = 0
        self._model.assemble(convex)
        negative = self._factor.update()
        self._factor.solve(self.coupling, self._response)
        self._pivot = 1 + self.coupling.dot(self._response)
        return negative == (self._pivot < 0)

    def refresh(self, *, concave: bool = False) -> None:
        """Factorise something positive definite: the Hessian itself, unless it is `concave`."""
        if concave or not self.factorise():
            self.factorise(convex=True)

    def destroy(self) -> None:
        """Free the factor."""
        self._factor.destroy()
