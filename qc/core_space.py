"""A small Quasicontinuum around the moving dislocations of a larger model, in which to move them.

Around a state u of the larger model, with gradient g, it minimises

    m(w) = V_windows(u + Phi w) + w.K_outside w / 2 - f.w

The atoms in a window around each core have their true energy. The rest of the crystal responds
linearly, on a mesh that coarsens fast. f makes the gradient of m at w = 0 equal to Phi^T g, so
at a minimum of the larger model w = 0, however rough m is. This is the coarse-grid correction of
the full approximation scheme.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from atomistic.cores import CAREFUL_STEP, CoreAtoms
from atomistic.defects import Cores
from atomistic.energy import CrystalEnergy
from atomistic.statics import Statics
from atomistic.stiffness import elastic_stiffness, tangent_stiffness
from qc.discretisation import Interpolated
from qc.interpolation import Space
from qc.mesh import Mesh
from qc.summation import Sampling
from qc.tree import Tree
from solvers.arrays import Floats, Ints
from solvers.inverse import Operator, factorised
from solvers.minimise import Minimiser
from solvers.runtime import Mat, Vec
from specimen.grid import Grid

type Centres = frozenset[tuple[int, int]]

#: Windows are centred on multiples of these columns and rows, so that a creeping core keeps its
#: own, and reach this far to each side.
TILE, REACH = np.array([16, 4]), np.array([24, 8])
#: Padding beyond the cut-off, in spacings: slip brings distant atoms to the ends of a window.
HALO = 2.6
#: A correction ends when a core has gone this many spacings: at first, and once it is running.
TRAVEL, LONG_TRAVEL = 3.0, 7.0
#: The most spacings by which an atom then moves in one iteration.
RUNNING_STEP = 0.04
#: It ends after so many iterations in any case, for the large model to judge.
PATIENCE = 1000
#: A Volterra core has spread when its largest force has fallen to this share.
SPREAD = 0.05
#: The preconditioner is renewed when atoms have moved against each other by this many spacings.
STALE = 0.75


def tiles(grid: Grid, cores: Floats) -> Centres:
    """The column and row on which the window of each core is centred."""
    middle = np.array([grid.columns, grid.rows]) // 2
    index = (cores - grid.origin) / grid.spacing + 0.5
    centres = middle + np.rint((index - middle) / TILE).astype(np.int64) * TILE
    return frozenset(map(tuple, centres.tolist()))


class CoreSpace:
    """m for the windows on `centres`. Its mesh is nowhere finer than `finest`, that of `model`."""

    def __init__(
        self, model: Statics, coarsest: Tree, finest: Tree | None, centres: Centres
    ) -> None:
        crystal, grid, comm = model.crystal, model.crystal.grid, model.comm
        tree = replace(coarsest, unbalanced=(2, 8)).refined(_rectangles(grid, centres, REACH))
        mesh = Mesh(grid, (tree if finest is None else tree.within(finest)).repatoms())
        atoms = _rectangles(grid, centres, REACH)
        space = Interpolated(crystal, Space(mesh, 2), Sampling(atoms, np.ones(len(atoms))))
        self._windows = CrystalEnergy(crystal, space, model.loading, comm, HALO)
        self._model, self._space, self._correction = model, space, self._windows.create_unknowns()
        self._placement = self._windows.placement(model.functional)
        phi = space.transfer(model.discretisation, comm)
        self._prolongation = self._windows.distributed(phi, crystal.components)
        self._atoms = np.intersect1d(atoms, space.nodes)
        #: Where those atoms were when the preconditioner was made.
        self._linearised: Floats | None = None

        points = space.quadrature(comm)
        inside = np.isin(grid.centres(points.simplices), atoms)
        self._outside = elastic_stiffness(crystal, points.where(~inside), comm)
        energy = _Embedded(self._windows, self._outside)
        self._minimiser = Minimiser(energy, self._correction, None, model.limits)

    @property
    def evaluations(self) -> int:
        return self._minimiser.evaluations

    def correct(self, cores: Cores, tolerance: float, *, running: bool) -> bool:
        """Add Phi w to the model's unknowns. True at the minimum, False if a core went far.

        Cores that are known to be `running` go further, and in longer steps.
        """
        model, correction, crystal = self._model, self._correction, self._model.crystal
        self._start()
        displacement = model.displacement_field()
        start = displacement(self._atoms)
        if (
            self._linearised is None
            or np.ptp(start - self._linearised, axis=0).max() > STALE * crystal.spacing
        ):
            stiffness = tangent_stiffness(crystal, self._space, displacement, model.comm)
            stiffness.axpy(1.0, self._outside)
            self._inverse = factorised(stiffness, crystal.components, replicated=True)
            self._linearised = start
        inside = np.isin(crystal.grid.nearest(cores.positions), self._atoms)
        atoms = CoreAtoms(
            crystal, self._space, Cores(*(part[inside] for part in cores)), model.comm
        )
        self._minimiser.inverse = self._inverse
        travel, max_step = (LONG_TRAVEL, RUNNING_STEP) if running else (TRAVEL, CAREFUL_STEP)
        settled = self._minimiser.minimise(
            lambda: bool(atoms.advance(correction).max(initial=0) >= travel),
            tolerance=tolerance,
            pause_after=PATIENCE,
            ask_every=2,
            max_step=max_step * crystal.spacing,
        )
        self._prolongation.multAdd(correction, model.unknowns, model.unknowns)
        return settled

    def spread(self) -> None:
        """Let Volterra cores widen where they are, by the stiffness of the perfect crystal.

        They are too far from equilibrium for their own stiffness, which would shift them.
        """
        model, search = self._model, self._minimiser
        self._start()
        search.inverse = self._elastic_inverse
        search.minimise(pause_after=0)
        tolerance = max(SPREAD * search.force, model.limits.tolerance)
        # Two full steps first: for as long as a core stays sharp, it is drawn towards its partner.
        search.minimise(pause_after=2)
        search.minimise(tolerance=tolerance, max_step=CAREFUL_STEP * model.crystal.spacing)
        self._prolongation.multAdd(self._correction, model.unknowns, model.unknowns)

    @cached_property
    def _elastic_inverse(self) -> Operator:
        crystal, comm = self._model.crystal, self._model.comm
        stiffness = elastic_stiffness(crystal, self._space.quadrature(comm), comm)
        return factorised(stiffness, crystal.components, replicated=True)

    def _start(self) -> None:
        """Centre m on the model's present state."""
        model, gradient = self._model, self._model.unknowns.duplicate()
        model.functional.evaluate(model.unknowns, gradient)
        self._windows.set_load(model.load, self._placement * model.unknowns)
        self._prolongation.multTranspose(gradient, self._correction)
        self._windows.match_gradient(self._correction)
        self._correction.zeroEntries()


class _Embedded:
    """The energy of the windows, and the elastic energy around them."""

    def __init__(self, windows: CrystalEnergy, outside: Mat) -> None:
        self._windows, self._outside, self._response = windows, outside, outside.createVecLeft()

    def evaluate(self, unknowns: Vec, gradient: Vec) -> float:
        energy = self._windows.evaluate(unknowns, gradient)
        self._outside.mult(unknowns, self._response)
        gradient.axpy(1.0, self._response)
        return energy + unknowns.dot(self._response) / 2


def _rectangles(grid: Grid, centres: Centres, reach: Ints) -> Ints:
    """The sites within `reach` of the corners between columns and rows that `centres` name."""
    offsets = np.mgrid[-reach[0] : reach[0], -reach[1] : reach[1]].reshape(2, -1).T
    indices = (np.array(list(centres))[:, None] + offsets).clip(
        0, (grid.columns - 1, grid.rows - 1)
    )
    return np.unique(grid.number(indices[..., 0], indices[..., 1]))
