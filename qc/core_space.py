"""A small Quasicontinuum around the dislocations of a larger model, in which to move them.

Around a state u of the larger model, with gradient g, it minimises

    m(w) = V_windows(u + Phi w) + w.K_outside w / 2 - f.w

The atoms in a window around each core have their true energy. The rest of the crystal responds
linearly, on a mesh that coarsens fast. f makes the gradient of m at w = 0 equal to Phi^T g, so
at a minimum of the larger model w = 0, however rough m is.
"""

from collections.abc import Callable

import numpy as np

from atomistic.energy import CrystalEnergy
from atomistic.statics import Statics
from atomistic.stiffness import elastic_stiffness
from qc.discretisation import Interpolated
from qc.interpolation import Space
from qc.mesh import Mesh
from qc.summation import Sampling
from qc.tree import Tree
from solvers.arrays import Floats, Ints
from solvers.grid import Grid
from solvers.minimise import Minimiser, replicated_cholesky
from solvers.runtime import Mat, Vec

#: Windows are centred on multiples of these columns and rows, so that a creeping core keeps its
#: own, and reach this far to each side.
TILE, REACH = np.array([14, 4]), np.array([19, 6])
#: Padding beyond the cut-off, in spacings: slip brings distant atoms to the ends of a window.
HALO = 2.6
#: Iterations between two looks at the larger model, each of which costs as much as several.
ASK_EVERY = 20


def tiles(grid: Grid, cores: Floats) -> frozenset[tuple[int, int]]:
    """The column and row on which the window of each core is centred."""
    middle = np.array([grid.columns, grid.rows]) // 2
    index = (cores - grid.origin) / grid.spacing + 0.5
    centres = middle + np.rint((index - middle) / TILE).astype(np.int64) * TILE
    return frozenset(map(tuple, centres.tolist()))


class CoreSpace:
    """m for the windows on `centres`. Its mesh is nowhere finer than `finest`, that of `model`."""

    def __init__(
        self,
        model: Statics,
        coarsest: Tree,
        finest: Tree | None,
        centres: frozenset[tuple[int, int]],
    ) -> None:
        crystal, grid, comm = model.crystal, model.crystal.grid, model.comm
        tree = coarsest.refined(_rectangles(grid, centres, REACH + 1))
        mesh = Mesh(grid, (tree if finest is None else tree.within(finest)).repatoms())
        atoms = _rectangles(grid, centres, REACH)
        shells = np.column_stack([atoms, grid.first_shell(atoms)])
        atoms = atoms[np.isin(shells, mesh.nodes).all(axis=1)]
        space = Interpolated(crystal, Space(mesh, 1), Sampling(atoms, np.ones(len(atoms))))
        self._windows = CrystalEnergy(crystal, space, model.loading, comm, HALO)
        self._model, self._correction = model, self._windows.create_unknowns()
        self._placement = self._windows.placement(model.functional)
        phi = space.transfer(model.functional.discretisation, comm)
        self._prolongation = self._windows.distributed(phi, crystal.components)

        points = space.quadrature(comm)
        outside = points.weights * (1 - np.isin(points.simplices, atoms).mean(axis=1))
        energy = _Embedded(
            self._windows, elastic_stiffness(crystal, points._replace(weights=outside), comm)
        )
        stiffness = elastic_stiffness(crystal, points, comm)
        self._minimiser = Minimiser(
            energy, self._correction, stiffness, model.limits, replicated_cholesky
        )

    def correct(
        self, start: Vec, gradient: Vec, tolerance: float, abandon: Callable[[], bool] | None
    ) -> bool:
        """Set the model's unknowns to `start` + Phi w. False if `abandon` said to stop."""
        model, correction = self._model, self._correction
        self._windows.set_load(model.load, self._placement * start)
        self._prolongation.multTranspose(gradient, correction)
        self._windows.match_gradient(correction)
        correction.zeroEntries()

        def abandoned() -> bool:
            self._prolongation.multAdd(correction, start, model.unknowns)
            return abandon is not None and abandon()

        if not self._minimiser.minimise(
            abandon and abandoned, tolerance=tolerance, ask_every=ASK_EVERY
        ):
            return False
        return not abandoned()


class _Embedded:
    """The energy of the windows, and the elastic energy around them."""

    def __init__(self, windows: CrystalEnergy, outside: Mat) -> None:
        self._windows, self._outside, self._response = windows, outside, outside.createVecLeft()

    def evaluate(self, unknowns: Vec, gradient: Vec) -> float:
        energy = self._windows.evaluate(unknowns, gradient)
        self._outside.mult(unknowns, self._response)
        gradient.axpy(1.0, self._response)
        return energy + unknowns.dot(self._response) / 2


def _rectangles(grid: Grid, centres: frozenset[tuple[int, int]], reach: Ints) -> Ints:
    """The sites within `reach` of the corners between columns and rows that `centres` name."""
    offsets = np.mgrid[-reach[0] : reach[0], -reach[1] : reach[1]].reshape(2, -1).T
    indices = (np.array(list(centres))[:, None] + offsets).clip(
        0, (grid.columns - 1, grid.rows - 1)
    )
    return np.unique(grid.number(indices[..., 0], indices[..., 1]))
