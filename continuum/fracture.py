"""The cohesive zone model: a crack on a known plane, under control of its mouth's opening.

The unknowns are the load F and the gaps s, and the equations are

    s_mouth = CMOD,    S s + F b + the interface forces of T(Delta_n) = 0.

S is dense and small, so it is formed once. Each rank keeps and works on its share of the rows.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from continuum.cohesion import CohesiveLaw
from continuum.condensation import CondensedSolid
from solvers import interrupts
from solvers.arrays import Floats, Mask
from solvers.errors import SolveError
from solvers.parallel import assign, concatenate, share, whole
from solvers.runtime import Mat, PETSc, Vec

#: The norm of the forces left at equilibrium, over the strength times the mean facet length.
_TOLERANCE = 1e-8
#: Iterations in a row, by Newton's method or by the cautious one, and changes between the two.
_ITERATIONS, _MAX_ROUNDS = 15, 20


@dataclass(frozen=True)
class CrackState:
    """A state of equilibrium."""

    load: float
    gaps: Floats
    #: The largest opening so far at each of the interface's points.
    kappa: Floats


class Crack:
    """A condensed solid whose one cut opens in mode I, with its mouth at the first gap.

    Points that are not `bonded` belong to a notch. States are passed in and returned, and never
    changed. All methods are collective. PETSc options take the prefix `-crack_`.
    """

    def __init__(self, bulk: CondensedSolid, law: CohesiveLaw, bonded: Mask) -> None:
        self.bulk, self.law, self._bonded = bulk, law, bonded
        self.unloaded = CrackState(
            0.0, np.zeros(bulk.size), np.full(len(bonded), law.elastic_limit)
        )
        comm, size = bulk.comm, 1 + bulk.size
        self._rows = rows = share(size, comm)
        # A gap is along a fixed axis, which may point with the cut's normal or against it.
        self._sign = float(np.sign(bulk.jumps(np.ones(bulk.size), 0.0)[0, 1]))
        # The linear part of the equations. Row and column 0 are the control and the load.
        self._linear = np.zeros((rows.stop - rows.start, size), order="F")
        self._linear[:, 0] = np.append(0.0, bulk.load_forces)[rows]
        for gap in range(bulk.size):
            interrupts.poll(comm)
            unit = np.eye(1, bulk.size, gap)[0]
            self._linear[:, 1 + gap] = np.append(self._sign * unit[0], bulk.apply(unit))[rows]

        jacobian = PETSc.Mat().createDense(((len(self._linear), size),) * 2, comm=comm)
        jacobian.setUp()
        self._unknowns, residual = jacobian.createVecs()
        self._snes = snes = PETSc.SNES().create(comm)
        snes.setOptionsPrefix("crack_")
        snes.setFunction(self._residual, residual)
        snes.setJacobian(self._jacobian, jacobian)
        force = law.strength * 3 * bulk.interface.weights.mean()
        snes.setTolerances(rtol=0, atol=_TOLERANCE * force, stol=0, max_it=_ITERATIONS)
        # The residual has kinks where points start to soften, at which a line search stalls.
        snes.setDivergenceTolerance(PETSc.UNLIMITED)
        snes.getLineSearch().setType("basic")
        linear = snes.getKSP()
        if comm.size == 1:
            linear.setType("preonly")
            linear.getPC().setType("lu")
        else:
            linear.setTolerances(rtol=1e-10, max_it=2 * size)
            linear.setGMRESRestart(size)
            linear.getPC().setType("bjacobi")
            PETSc.Options("crack_").setValue("sub_pc_type", "lu")
        snes.setFromOptions()

    def openings(self, state: CrackState) -> Floats:
        """Delta_n at the interface's points."""
        return self.bulk.jumps(state.gaps, state.load)[:, 1]

    def nodal_openings(self, state: CrackState) -> Floats:
        """Delta_n at the nodes, from the mouth on."""
        return self._sign * state.gaps

    def mouth_opening(self, state: CrackState) -> float:
        return float(self.nodal_openings(state)[0])

    def deflection(self, state: CrackState) -> float:
        """The displacement on which the load works: -dPi/dF."""
        return -float(self.bulk.load_forces @ state.gaps + state.load * self.bulk.load_curvature)

    def stored(self, state: CrackState) -> float:
        """The energy that unloading, which is linear, would give back."""
        traction, _ = self._tractions(state)
        cohesive = self.bulk.interface.weights @ (traction * self.openings(state)) / 2
        unknowns = np.append(0.0, state.gaps)
        gap_forces = concatenate(self._linear @ unknowns, self.bulk.comm)
        elastic = (unknowns @ gap_forces - state.load**2 * self.bulk.load_curvature) / 2
        return float(elastic + cohesive)

    def dissipated(self, state: CrackState) -> float:
        return float(self.bulk.interface.weights @ self.law.dissipation(state.kappa))

    def elastic_limit(self) -> CrackState:
        """The state in which the first point is about to soften."""
        state = self.open_to(1e-3 * self.law.elastic_limit, self.unloaded)
        scale = self.law.elastic_limit / self.openings(state)[self._bonded].max()
        return CrackState(scale * state.load, scale * state.gaps, state.kappa)

    def open_to(self, mouth_opening: float, start: CrackState) -> CrackState:
        """The equilibrium at this CMOD that follows `start`, or a `SolveError`."""
        self._target, self._kappa = mouth_opening, start.kappa
        guess = start
        for _ in range(_MAX_ROUNDS):
            state = self._iterate(guess, cautious=False)
            if self._snes.getConvergedReason() > 0:
                kappa = np.maximum(start.kappa, self._bonded * self.openings(state))
                return CrackState(state.load, state.gaps, kappa)
            # Newton's method cycles where a point at the tip snaps open. With the softening left
            # out of the Jacobian, the iterates creep across to the next stable state instead.
            guess = self._iterate(guess, cautious=True)
        raise SolveError(
            f"no equilibrium at a crack mouth opening of {mouth_opening:.6g}: the forces left "
            f"have the norm {self._snes.getFunctionNorm():.3g}"
        )

    def _iterate(self, guess: CrackState, *, cautious: bool) -> CrackState:
        interrupts.poll(self.bulk.comm)
        self._least_tangent = 0.0 if cautious else -np.inf
        assign(self._unknowns, np.append(guess.load, guess.gaps))
        self._snes.solve(None, self._unknowns)
        return self._state(self._unknowns)

    def _state(self, unknowns: Vec) -> CrackState:
        values = whole(unknowns)
        return CrackState(float(values[0]), values[1:], self._kappa)

    def _tractions(self, state: CrackState) -> tuple[Floats, Floats]:
        traction, tangent = self.law.traction(self.openings(state), state.kappa)
        return self._bonded * traction, self._bonded * tangent

    def _residual(self, snes: Any, unknowns: Vec, residual: Vec) -> None:
        state = self._state(unknowns)
        cohesion = self.bulk.interface_forces(np.outer(self._tractions(state)[0], [0, 1]))
        rest = np.append(-self._target, cohesion)[self._rows]
        residual.array[:] = self._linear @ np.append(state.load, state.gaps) + rest

    def _jacobian(self, snes: Any, unknowns: Vec, jacobian: Mat, _: Mat) -> None:
        tangent = np.maximum(self._tractions(self._state(unknowns))[1], self._least_tangent)
        cohesion = self.bulk.interface_stiffness(np.multiply.outer(tangent, np.diag([0, 1]))).tocoo()
        rows, columns = cohesion.row + 1 - self._rows.start, cohesion.col + 1
        mine = (rows >= 0) & (rows < len(self._linear))
        entries = jacobian.getDenseArray()
        entries[:] = self._linear
        entries[rows[mine], columns[mine]] += cohesion.data[mine]
        jacobian.assemble()
