"""The energy of a network of damaging bonds, as the path follower sees it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import quad

from lattice import kernels
from lattice.assembly import Assembly
from lattice.growth import Growth, follow, grow
from lattice.history import History
from lattice.law import BondLaw
from lattice.runs import among
from solvers.arrays import Floats, Ints, Mask
from solvers.parallel import concatenate
from solvers.runtime import Comm, Vec
from solvers.softening import Trial

#: A bond's stiffness has changed if it has moved by this share of its intact value.
CHANGE = 0.05
#: Newton's steps must stay finite though pieces hang loose or have broken off. So in the tangent,
#: but not in the forces, a hinged bond resists turning with this share of its stiffness,
HINGE = 1e-4
#: a broken bond keeps this share,
BROKEN = 1e-8
#: and the matrix ties each unknown to the ground by this stiffness, in EA / l0.
GROUND = 1e-12


class Bonds(NamedTuple):
    """One rank's bonds."""

    #: Names that do not depend on the mesh or on the ranks, increasing with the rank.
    ids: Ints
    #: From the first end to the second, unloaded, (bonds, 2).
    vectors: Floats
    #: EA, times the number of bonds that each stands for.
    weights: Floats
    #: a: the bond's envelope is a sigma(eps / a). Infinite if its damage cannot grow.
    strength: Floats
    #: Maps the unknowns of the nodes to the second end's displacement less the first's.
    stencil: sparse.csr_array
    #: 1 - omega, unless a history says otherwise. Under 1 if it stands for damaged bonds.
    secant: Floats


class Network:
    """V = sum over bonds of EA r0 (1 - omega) eps^2 / 2, with omega = 0 in compression.

    Strains are geometrically exact. The unknowns are two to a node, and those numbered in `fixed`
    keep the values that they are given. Implements `solvers.softening.Softening`.
    """

    def __init__(
        self,
        bonds: Bonds,
        law: BondLaw,
        history: History,
        fixed: Ints,
        comm: Comm,
        hinged: Ints | None = None,
    ) -> None:
        self.bonds, self.law, self.comm = bonds, law, comm
        #: The sorted ids of the bonds that may turn freely about one of their ends.
        self.hinged = np.empty(0, np.int64) if hinged is None else hinged
        self._hinged = np.flatnonzero(among(bonds.ids, self.hinged))
        self.assembly = Assembly(bonds.stencil, fixed, comm)
        self.matrix, self.load = self.assembly.matrix, self.assembly.vector()
        #: The values of the fixed unknowns under the unit load; zero for the others.
        self.prescribed = self.assembly.vector()
        #: What the bonds' vectors have gained while all unknowns are zero; if empty, nothing.
        self.offsets = np.empty((0, 2))
        #: Counts the calls of `remember` and `assemble`.
        self.revision = 0

        count = len(bonds.ids)
        self.strain = np.zeros(count)
        self._stencil = self.assembly.stencil
        self._lengths = np.hypot(*bonds.vectors.T)
        self._volumes = bonds.weights * self._lengths
        #: A patch also has bonds that none of its nodes can stretch.
        self._movable = np.flatnonzero(np.diff(self._stencil[0])).astype(np.uint32)
        self._axes, self._stiffness = np.zeros((count, 2)), np.zeros((count, 2))
        self._assembled, self._forces = np.zeros(count), self.assembly.zeros()
        self._constrained = True
        self._noticeable = CHANGE * bonds.weights / self._lengths
        self.remember(history)

    def remember(self, history: History) -> None:
        """Make `history` the one from which damage grows."""
        self.history = history
        self.revision += 1
        damaged, kappa = history.among(self.bonds.ids)
        self._threshold = self.law.limit_strain * self.bonds.strength
        self._threshold[damaged] = kappa * self.bonds.strength[damaged]
        self._secant = self.bonds.secant.copy()
        self._secant[damaged] = self.law.secant(kappa)
        self._broken = damaged[self._secant[damaged] < 100 * BROKEN]
        self._spent = np.zeros(len(self.strain))
        self._spent[damaged] = self.law.dissipation(kappa)
        self._usage = np.zeros(len(self.strain))
        self._growth = Growth(1.0, np.empty(0, np.int64), np.empty(0))

    def new_damage(self) -> History:
        """The bonds of all ranks that were loading in the last `evaluate`."""
        _, loading, kappa = self._growth
        ids = self.bonds.ids[loading]
        return History(concatenate(ids, self.comm), concatenate(kappa, self.comm))

    def within_reach(self, share: float) -> Mask:
        """Which bonds had this share of the strain at which they load, in the last `evaluate`."""
        return self._usage > share / self._growth.scale

    def changed(self) -> Ints:
        """The bonds whose stiffness is no longer what it was in the last `assemble`."""
        return np.flatnonzero(np.abs(self._stiffness[:, 0] - self._assembled) > self._noticeable)

    def stretch(self, unknowns: Vec) -> None:
        """Bring `strain` up to date."""
        nodal, geometry = self.assembly.gather(unknowns), (self.bonds.vectors, self._lengths)
        kernels.stretch(self._stencil, nodal, self.offsets, *geometry, self.strain, self._axes)

    def evaluate(self, unknowns: Vec, dissipation: float | None, gradient: Vec) -> Trial:
        self.stretch(unknowns)
        np.divide(self.strain, self._threshold, out=self._usage)
        weights, strength = self.bonds.weights, self.bonds.strength
        state = self._usage, self._threshold, self._spent, strength, self._volumes
        if dissipation is None:
            self._growth, dissipated = follow(self.law, *state)
        else:
            self._growth, dissipated = grow(self.law, *state, dissipation, self.comm), 0.0
        scale, loading, kappa = self._growth
        self._constrained = dissipation is not None
        committed = self._secant[loading]
        self._secant[loading] = self.law.secant(kappa)
        forces = self.assembly.zeros()
        stored = kernels.respond(
            self._stencil,
            self._lengths,
            weights,
            self._secant,
            self.strain,
            self._axes,
            self._stiffness,
            forces,
        )
        self._secant[loading] = committed
        slopes = weights[loading] * self.law.slope(kappa)
        self._stiffness[loading, 0] = slopes / self._lengths[loading]
        if len(self._hinged) or len(self._broken):
            self._stiffness[self._hinged, 1] += HINGE * weights[self._hinged]
            self._stiffness[self._broken] += BROKEN * weights[self._broken, None]
        self._forces = forces
        self.assembly.add_up(forces, gradient)
        return Trial(self.comm.allreduce(stored + dissipated), scale)

    def reaction(self, vector: Vec | None = None) -> float:
        """`prescribed` times the internal forces of the last `evaluate`, or times K_t `vector`."""
        forces = self._forces if vector is None else self.resistance(vector, self._movable)
        return self.comm.allreduce(float(np.vdot(forces, self.assembly.gather(self.prescribed))))

    def work_along(self, start: Vec, motion: Vec, load_rise: float) -> float:
        """That of the internal forces on a straight way, by quadrature, with damage free to grow.

        The prescribed unknowns move by `load_rise` times `prescribed`. It ends evaluated there.
        """
        point, gradient = start.duplicate(), start.duplicate()

        def power(share: float) -> float:
            point.waxpy(share, motion, start)
            self.evaluate(point, None, gradient)
            return float(gradient.dot(motion) + load_rise * self.reaction())

        error = 1e-4 * self.evaluate(start, None, gradient).stored
        total = quad(power, 0, 1, epsabs=error, limit=12, full_output=True)[0]
        power(1.0)
        return float(total)

    def coupling(self, out: Vec) -> None:
        """c = sqrt(2 / sum of EA r0 a^2 D' kappa) * sum of EA a D' dr/du, over the loading bonds.

        It follows from differentiating the forces with respect to s, and the prescribed
        dissipation with respect to u.
        """
        _, loading, kappa = self._growth
        strength = self.bonds.strength[loading]
        pulls = self.bonds.weights[loading] * strength * self.law.dissipation_rate(kappa)
        total = self.comm.allreduce(pulls @ (self._lengths[loading] * strength * kappa))
        forces = self.assembly.zeros()
        if total > 0 and self._constrained:
            kernels.pull(self._stencil, loading, pulls * np.sqrt(2 / total), self._axes, forces)
        self.assembly.add_up(forces, out)

    def resistance(self, vector: Vec, bonds: np.ndarray, convex: bool = False) -> Floats:
        """What some of this rank's bonds contribute to K_t times `vector`."""
        nodal, product = self.assembly.gather(vector), self.assembly.zeros()
        bonds = bonds.astype(np.uint32, copy=False)
        kernels.multiply(self._stencil, bonds, self._axes, self._stiffness, convex, nodal, product)
        return product

    def multiply(self, vector: Vec, out: Vec, convex: bool = False) -> None:
        """`convex` takes the slopes' absolute values and drops the geometry of compression."""
        self.assembly.add_up(self.resistance(vector, self._movable, convex), out)

    @contextmanager
    def free_hinges(self) -> Iterator[None]:
        """Within it, products are those of the true tangent."""
        across = self._stiffness[self._hinged, 1]
        self._stiffness[self._hinged, 1] -= HINGE * self.bonds.weights[self._hinged]
        try:
            yield
        finally:
            self._stiffness[self._hinged, 1] = across

    def assemble(self, convex: bool = False) -> None:
        pattern = self.assembly.pattern
        blocks = kernels.assemble(self._stencil, self._axes, self._stiffness, convex, *pattern)
        self.assembly.fill(blocks, GROUND)
        self._assembled[:] = self._stiffness[:, 0]
        self.revision += 1

    def destroy(self) -> None:
        """Free the matrix. Collective."""
        self.assembly.destroy()
