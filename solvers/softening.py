"""What path following needs to know of a model that dissipates, and the model's Hessian.

A step prescribes the energy dD to dissipate. For any displacement u the model finds the scale s
at which the strains of s u would dissipate exactly dD, and takes on that damage. What is left,

    G(u) = V(u, damage(u)) - F f.u,

is bounded below, has the ordinary residual as its gradient and K_t + c c^T as its Hessian, where
K_t is the tangent stiffness.

Displacements may be prescribed too, in proportion to F. They are entries of u that no step moves,
and G is then a function of the others. With no dD prescribed, damage grows as the strains demand,
V includes what that dissipates, and s is 1.

A force may act through a spring, as in a testing machine: F falls by k for each unit that f.u
gains, which adds k f f^T to the Hessian. While rotations are small V is homogeneous in u, and the
spring changes neither the equilibria nor their stability. Once a cracked beam turns about a hinge,
G under a dead load loses its curvature along u itself, and has no minimum with s = 1.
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

    def evaluate(self, unknowns: Vec, dissipation: float | None, gradient: Vec) -> Trial:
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
    """K_t + c c^T + k f f^T at a model's last evaluation, and its inverse as last factorised."""

    def __init__(self, model: Softening) -> None:
        self._model = model
        self._factor = Factor(model.matrix)
        self.coupling = model.load.duplicate()
        #: k.
        self.spring = 0.0
        #: For each term w v v^T in turn, A^-1 v and 1/w + v.A^-1 v, where A is all before it.
        self._updates: list[tuple[Vec, float]] = []
        self.solves = self.factorisations = 0
        #: The solves since the last factorisation.
        self.age = 0

    @property
    def ready(self) -> bool:
        """Whether there is a factor to solve with: none is left by a factorisation that failed."""
        return self._factor.ready

    def update(self) -> None:
        """Follow the model's last evaluation."""
        self._model.coupling(self.coupling)

    def multiply(self, vector: Vec, out: Vec) -> None:
        self._model.multiply(vector, out)
        for weight, term in self._terms():
            out.axpy(weight * term.dot(vector), term)

    def solve(self, vector: Vec, out: Vec) -> None:
        """The inverse by Sherman and Morrison, with all terms as they were when factorised."""
        self.solves += 1
        self.age += 1
        self._factor.solve(vector, out)
        for response, pivot in self._updates:
            out.axpy(-response.dot(vector) / pivot, response)

    def factorise(self, *, convex: bool = False) -> bool:
        """Whether the matrix is positive definite, by Sylvester's law of inertia.

        A + w v v^T has one negative eigenvalue fewer than A if 1/w + v.A^-1 v < 0.
        """
        self.factorisations += 1
        self._model.assemble(convex)
        negative = self._factor.update()
        self._updates = []
        for weight, term in self._terms():
            response = term.duplicate()
            self.solve(term, response)
            self._updates.append((response, 1 / weight + term.dot(response)))
        self.age = 0
        return negative == sum(pivot < 0 for _, pivot in self._updates)

    def refresh(self, *, concave: bool = False) -> None:
        """Factorise something positive definite: the Hessian itself, unless it is `concave`."""
        if concave or not self.factorise():
            self.factorise(convex=True)

    def destroy(self) -> None:
        """Free the factor."""
        self._factor.destroy()

    def _terms(self) -> list[tuple[float, Vec]]:
        """The weight and the vector of each term of rank one."""
        spring = [(self.spring, self._model.load)] if self.spring else []
        return [(1.0, self.coupling), *spring]
