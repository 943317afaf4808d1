"""What the load loop of the bending study asks of each model."""

from typing import NamedTuple, Protocol

from solvers.arrays import Floats, State
from solvers.fields import Fields

#: How a finding names the load.
ONSET = "a force of {:.4g} EA"


class Response(NamedTuple):
    """A state of the beam in a few numbers, in EA and l0."""

    #: The load and the displacement that it works on, both positive downwards.
    force: float
    deflection: float
    stored: float
    #: All that has been dissipated since the unloaded state.
    dissipated: float
    #: The stored energy that changes of mesh have added so far, which no load paid for.
    remeshing: float = 0.0
    #: The work up to the onset of damage less F u / 2: large rotations bend the elastic line.
    elastic_bow: float = 0.0


def work(start: Response, end: Response) -> float:
    """What the load does between two states, by the trapezoidal rule."""
    chord = (start.force + end.force) * (end.deflection - start.deflection) / 2
    return chord + end.elastic_bow - start.elastic_bow


class BendingModel(Protocol):
    """A beam with a committed state and a trial state.

    Each model has a control that grows all along the path, also through a snap-back: the
    dissipation of a lattice, the crack mouth opening of a continuum. The loop sizes the
    increments by what they do to the response, so it need not know which.

    Every method is collective and, but for `fields`, returns the same on all ranks.
    """

    @property
    def dofs(self) -> int:
        """The number of unknowns."""

    def stiffness(self) -> float:
        """F/u under a vanishing load. Asked of the unloaded model, which it leaves unloaded."""

    def load_to_damage(self) -> float:
        """Make the trial state the one in which damage is about to start.

        Returns a first increment of the control; its order of magnitude is enough.
        """

    def attempt(self, increment: float) -> None:
        """Make the trial state the equilibrium at `increment` past the committed control.

        It starts from the committed state, whatever became of the last attempt. After a
        `SolveError` the loop tries a smaller increment.
        """

    def response(self) -> Response:
        """The trial state, measured."""

    def commit(self) -> None:
        """Accept the trial state. The methods below are asked only of accepted states."""

    def opening(self) -> tuple[Floats, Floats]:
        """Increasing y from 0 to H, the notch included, and the crack's normal opening there."""

    def fields(self) -> Fields:
        """This rank's piece of the state, with the point data `displacement` at least."""

    def snapshot(self) -> State:
        """Copies of the committed state, whole on rank 0."""

    def restore(self, state: State) -> None:
        """Make a new model go on from a snapshot, taken on any number of ranks."""
