"""The cohesive zone model: a crack in a linear bulk, which is condensed onto it.

The unknowns are the load F and the gaps s, and the equations are

    s_mouth = CMOD,    S s + F b + the interface forces of T(Delta_n) = 0.

S is dense and small, so it is formed once. Each rank keeps and works on its share of the rows.
"""

from typing import Any

import numpy as np

from continuum.cohesion import CohesiveLaw
from continuum.condensation import CondensedSolid
from continuum.fracture import Crack, CrackState
from solvers import interrupts
from solvers.arrays import Floats, Mask, State
from solvers.parallel import assign, concatenate, share, whole
from solvers.runtime import KSP, Mat, PETSc, Vec


class ElasticCrack(Crack):
    """`bulk` has one gap a node. Points of its interface that are not `bonded` are a notch."""

    def __init__(self, bulk: CondensedSolid, law: CohesiveLaw, bonded: Mask) -> None:
        self._bulk, self._bonded = bulk, bonded
        kappa = np.full(len(bonded), law.elastic_limit)
        self.unloaded = CrackState(0.0, np.zeros(bulk.size), kappa)
        size = 1 + bulk.size
        # The control's row has a zero on the diagonal, so the block of a rank that had no other
        # would be singular. It goes with the row of the mouth.
        gaps = share(bulk.size, bulk.comm)
        self._rows = rows = slice(gaps.start + (gaps.start > 0), gaps.stop + (gaps.stop > 0))
        # A gap is along a fixed axis, which may point with the cut's normal or against it.
        self._sign = float(np.sign(bulk.jumps(np.ones(bulk.size), 0.0)[0, 1]))
        # The linear part of the equations. Row and column 0 are the control and the load.
        self._linear = np.zeros((rows.stop - rows.start, size), order="F")
        self._linear[:, 0] = np.append(0.0, bulk.load_forces)[rows]
        for gap in range(bulk.size):
            interrupts.poll(bulk.comm)
            unit = np.eye(1, bulk.size, gap)[0]
            self._linear[:, 1 + gap] = np.append(self._sign * unit[0], bulk.apply(unit))[rows]
        jacobian = PETSc.Mat().createDense(((len(self._linear), size),) * 2, comm=bulk.comm)
        jacobian.setUp()
        super().__init__(bulk.solid, bulk.interface, law, jacobian)

    def profile(self, state: CrackState) -> tuple[Floats, Floats]:
        return self._bulk.points, self._sign * state.unknowns

    def deflection(self, state: CrackState) -> float:
        bulk = self._bulk
        return -float(bulk.load_forces @ state.unknowns + state.load * bulk.load_curvature)

    def stored(self, state: CrackState) -> float:
        bulk, unknowns = self._bulk, np.append(0.0, state.unknowns)
        cohesive = bulk.interface.weights @ (self._tractions(state)[0] * self._stretches(state))
        gap_forces = concatenate(self._linear @ unknowns, bulk.comm)
        return float(unknowns @ gap_forces - state.load**2 * bulk.load_curvature + cohesive) / 2

    def dissipated(self, state: CrackState) -> float:
        return float(self._bulk.interface.weights @ self.law.dissipation(state.kappa))

    def displacement(self, state: CrackState) -> Floats:
        return self._bulk.displacement(state.unknowns, state.load)

    def save(self, state: CrackState) -> State:
        arrays = {"load": state.load, "unknowns": state.unknowns, "kappa": state.kappa}
        return {name: np.array(values) for name, values in arrays.items()}

    def load(self, saved: State) -> CrackState:
        return CrackState(float(saved["load"]), saved["unknowns"].copy(), saved["kappa"].copy())

    def _stretches(self, state: CrackState) -> Floats:
        return self._bonded * self._bulk.jumps(state.unknowns, state.load)[:, 1]

    def _tractions(self, state: CrackState) -> tuple[Floats, Floats]:
        traction, tangent = self.law.traction(self._stretches(state), state.kappa)
        return traction, self._bonded * tangent

    def _write(self, state: CrackState, unknowns: Vec) -> None:
        assign(unknowns, np.append(state.load, state.unknowns))

    def _read(self, unknowns: Vec) -> CrackState:
        values = whole(unknowns)
        return CrackState(float(values[0]), values[1:], self._start.kappa)

    def _residual(self, snes: Any, unknowns: Vec, residual: Vec) -> None:
        state = self._read(unknowns)
        cohesion = self._bulk.interface_forces(np.outer(self._tractions(state)[0], [0, 1]))
        rest = np.append(-self._target, cohesion)[self._rows]
        residual.array[:] = self._linear @ np.append(state.load, state.unknowns) + rest

    def _jacobian(self, snes: Any, unknowns: Vec, jacobian: Mat, _: Mat) -> None:
        tangent = np.maximum(self._tractions(self._read(unknowns))[1], self._least_tangent)
        tangents = np.multiply.outer(tangent, np.diag([0, 1]))
        cohesion = self._bulk.interface_stiffness(tangents).tocoo()
        rows, columns = cohesion.row + 1 - self._rows.start, cohesion.col + 1
        mine = (rows >= 0) & (rows < len(self._linear))
        entries = jacobian.getDenseArray()
        entries[:] = self._linear
        entries[rows[mine], columns[mine]] += cohesion.data[mine]
        jacobian.assemble()

    def _choose_linear_solver(self, solver: KSP) -> None:
        if self.solid.comm.size == 1:
            solver.setType("preonly")
            solver.getPC().setType("lu")
        else:
            size = 1 + self._bulk.size
            solver.setTolerances(rtol=1e-10, max_it=2 * size)
            solver.setGMRESRestart(size)
            solver.getPC().setType("bjacobi")
