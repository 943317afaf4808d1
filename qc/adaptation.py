"""The loop that fits a mesh to a solution, for atoms and for bonds.

    solve -> estimate -> mark -> remesh -> transfer -> solve ...

What is solved and how its error is estimated is the model's business. The loop sees to it that
the last solution is on a mesh that suits it, or that the run stops with the reason.
"""

from collections.abc import Callable

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.errors import SolveError

#: A solution that no mesh suits after this many is given up.
MOST_MESHES = 500


def adapt[Solution, Mesh](
    solve: Callable[[], Solution],
    propose: Callable[[Solution], Mesh | None],
    transfer: Callable[[Mesh], object],
) -> Solution:
    """The first solution for which no better mesh is proposed.

    `solve` works on the model's present mesh. `propose` estimates the error of a solution, marks
    elements and returns the next mesh, or None if the present one will do. `transfer` makes that
    the model's mesh, and carries its state over. All ranks must propose the same.
    """
    for _ in range(MOST_MESHES):
        solution = solve()
        if (mesh := propose(solution)) is None:
            return solution
        transfer(mesh)
    raise SolveError(f"none of {MOST_MESHES} meshes in a row suited the solution found on it")


def worst(errors: Floats, share: float) -> Mask:
    """The elements with the largest errors, which have this share of their sum.

    Dörfler's marking (1996, doi 10.1137/0733054).
    """
    descending = np.sort(errors)[::-1]
    least = descending[np.searchsorted(np.cumsum(descending), share * descending.sum())]
    # The margin keeps round-off from telling an element from its mirror image.
    return errors >= 0.99 * least
