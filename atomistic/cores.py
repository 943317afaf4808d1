"""The atoms around dislocation cores: how they move, and their exact Hessian."""

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree

from atomistic.crystal import GridCrystal
from atomistic.defects import Cores
from atomistic.discretisation import Discretisation, Displacement
from solvers import parallel
from solvers.arrays import Floats, Ints, distinct
from solvers.inverse import Operator
from solvers.runtime import MPI, Comm, Vec

#: A core's atoms reach so many spacings along its Burgers vector, and across it.
ALONG, ACROSS = 13.0, 6.0
#: The two rows between which it glides are within this many spacings of it.
BESIDE_PLANE = 0.8
#: The most spacings by which an atom moves in one iteration while there are cores. A core has a
#: compact form, which the lattice holds, and a wide one, which slides: longer steps miss the first.
CAREFUL_STEP = 0.015


class CoreAtoms:
    """The fully resolved atoms around some cores. Every rank knows them all. Collective."""

    def __init__(
        self, crystal: GridCrystal, discretisation: Discretisation, cores: Cores, comm: Comm
    ) -> None:
        self.crystal, self.cores, self.comm = crystal, cores, comm
        grid, nodes, width = crystal.grid, discretisation.nodes, crystal.components
        core, sites, across = _surroundings(crystal, cores)
        shells = np.column_stack([sites, grid.first_shell(sites)])
        places = np.searchsorted(nodes, shells).clip(None, len(nodes) - 1)
        resolved = (nodes[places] == shells).all(axis=1)
        #: Their site numbers, and the core that each belongs to.
        self.sites, self._core = sites[resolved], core[resolved]

        unknowns = (width * places[resolved, :1] + np.arange(width)).ravel()
        mine = parallel.share(discretisation.size, comm)
        #: Which of their unknowns this rank owns, and where those are in its part of a vector.
        self._mine = np.flatnonzero(
            (width * mine.start <= unknowns) & (unknowns < width * mine.stop)
        )
        self._local = unknowns[self._mine] - width * mine.start

        side = (np.sign(across) * (abs(across) < BESIDE_PLANE))[resolved]
        #: Takes their unknowns to the slip summed along each glide plane, in Burgers vectors.
        slip = np.zeros((len(cores.positions), len(self.sites), width))
        along_burgers = side[:, None] * cores.burgers[self._core] / crystal.spacing**2
        slip[self._core, np.arange(len(self.sites)), :2] = along_burgers
        self._slip = slip.reshape(len(slip), len(unknowns))

    @property
    def max_step(self) -> float | None:
        """The limit that these cores put on a minimiser's steps."""
        return CAREFUL_STEP * self.crystal.spacing if len(self.sites) else None

    def gather(self, vector: Vec) -> Floats:
        """Their entries of a vector of unknowns."""
        entries = np.zeros(self._slip.shape[1])
        entries[self._mine] = vector.array_r[self._local]
        self.comm.Allreduce(MPI.IN_PLACE, entries)
        return entries

    def add(self, entries: Floats, vector: Vec) -> None:
        """Add to their entries of a vector."""
        vector.array[self._local] += entries[self._mine]

    def advance(self, change: Vec) -> Floats:
        """By about how many spacings a change of the unknowns moves each core: the slipped area."""
        return abs(self._slip @ self.gather(change))

    def distortion(self, change: Floats) -> Floats:
        """For each core, the most that its atoms move against each other, given their `change`."""
        change, count = change.reshape(-1, self.crystal.components), len(self._slip)
        high, low = (np.full((count, change.shape[1]), end) for end in (-np.inf, np.inf))
        np.maximum.at(high, self._core, change)
        np.minimum.at(low, self._core, change)
        return (high - low).max(axis=1).clip(0)


class CoreHessian:
    """The rows R H of the Hessian of a pairwise crystal for `atoms`, while their bonds stay."""

    def __init__(
        self, atoms: CoreAtoms, discretisation: Discretisation, displacement: Displacement
    ) -> None:
        self.atoms, crystal = atoms, atoms.crystal
        grid, reach = crystal.grid, crystal.potential.cutoff + crystal.spacing / 10
        slip = atoms.distortion(displacement(atoms.sites)).max()
        rim = atoms.sites[~np.isin(grid.first_shell(atoms.sites), atoms.sites).all(axis=1)]
        near = distinct(np.append(atoms.sites, grid.neighbours(rim, reach + slip)))
        near = near[near >= 0]
        positions, ours = (
            grid.positions(near) + displacement(near),
            np.searchsorted(near, atoms.sites),
        )
        pairs = KDTree(positions[ours]).sparse_distance_matrix(
            KDTree(positions), reach, output_type="ndarray"
        )
        pairs = pairs[pairs["v"] > 0]
        pairs = pairs[np.argsort(pairs["i"], kind="stable")]
        #: The atoms themselves, and then the other ends of their bonds.
        order = np.concatenate([ours, np.setdiff1d(pairs["j"], ours)])
        self._sites, place = near[order], np.zeros(len(near), dtype=np.int64)
        place[order] = np.arange(len(order))
        self._first, self._second = pairs["i"], place[pairs["j"]]
        self._depths = crystal.bond_depths(
            self._sites[np.column_stack([self._first, self._second])]
        )
        mine = parallel.share(discretisation.size, atoms.comm)
        self._phi = discretisation.interpolation(self._sites)[:, mine]

    def balanced(self, inverse: Operator, displacement: Displacement) -> Operator:
        """`inverse`, made exact on the atoms by a solve with their Hessian before and after it.

            P = Q + (I - Q H) inverse (I - H Q),    Q = R^T (R H R^T)^-1 R

        This is symmetric multiplicative Schwarz. Atoms that are unstable even among held
        neighbours have no such solve, and leave `inverse` as it is.
        """
        atoms, phi, width = self.atoms, self._phi, self.atoms.crystal.components
        rows = self._rows(displacement)
        try:
            factor = linalg.cholesky_banded(_lower_bands(rows), lower=True), True
        except linalg.LinAlgError:
            return inverse
        columns, spread = rows.T, phi.T

        def apply(residual: Vec, out: Vec) -> None:
            local = linalg.cho_solve_banded(factor, atoms.gather(residual), check_finite=False)
            left = residual.copy()
            left.array[:] -= (spread @ (columns @ local).reshape(-1, width)).ravel()
            inverse(left, out)
            left.destroy()
            forces = rows @ (phi @ out.array_r.reshape(-1, width)).ravel()
            atoms.comm.Allreduce(MPI.IN_PLACE, forces)
            atoms.add(local - linalg.cho_solve_banded(factor, forces, check_finite=False), out)

        return apply

    def _rows(self, displacement: Displacement) -> sparse.csr_array:
        """A bond adds phi'' n n + phi' / r (I - n n) to the difference of its ends."""
        crystal, count = self.atoms.crystal, len(self.atoms.sites)
        positions = crystal.grid.positions(self._sites) + displacement(self._sites)
        vectors = positions[self._second] - positions[self._first]
        lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
        along = self._depths * crystal.bond_law(lengths, 2)
        across = self._depths * crystal.bond_law(lengths, 1) / lengths
        blocks = np.einsum("n,ni,nj->nij", (along - across) / lengths**2, vectors, vectors)
        np.einsum("nii->ni", blocks)[:] += across[:, None]
        starts = np.searchsorted(self._first, np.arange(count + 1))
        entries = (
            np.insert(-blocks, starts[:-1], np.add.reduceat(blocks, starts[:-1]), axis=0),
            np.insert(self._second, starts[:-1], np.arange(count)),
            starts + np.arange(count + 1),
        )
        shape = np.multiply((count, len(self._sites)), crystal.components)
        return sparse.bsr_array(entries, shape).tocsr()


def _surroundings(crystal: GridCrystal, cores: Cores) -> tuple[Ints, Ints, Floats]:
    """The core of each site near one, the sites, and their spacings from that core's glide line.

    They are sorted along x, which keeps their Hessian banded.
    """
    grid, centres = crystal.grid, crystal.grid.nearest(cores.positions)
    around = grid.neighbours(centres, np.hypot(ALONG, ACROSS) * crystal.spacing)
    around = np.column_stack([centres, around])
    offsets = (grid.positions(around) - cores.positions[:, None]) / crystal.spacing
    glide = cores.burgers / np.linalg.norm(cores.burgers, axis=1, keepdims=True)
    along, across = np.matvec(offsets, glide), np.matvec(offsets, glide[:, ::-1] * (-1, 1))
    within = (abs(along) <= ALONG) & (abs(across) <= ACROSS) & (around >= 0)
    sites, first = np.unique(around[within], return_index=True)
    order = np.argsort(grid.positions(sites)[:, 0], kind="stable")
    return np.nonzero(within)[0][first[order]], sites[order], across[within][first[order]]


def _lower_bands(rows: sparse.csr_array) -> Floats:
    """The symmetric square at the left of `rows`, in LAPACK's band storage."""
    entries = rows.tocoo()
    lower = entries.col <= entries.row
    column, below = entries.col[lower], (entries.row - entries.col)[lower]
    bands = np.zeros((below.max() + 1, rows.shape[0]))
    bands[below, column] = entries.data[lower]
    return bands
