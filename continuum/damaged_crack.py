"""A crack in a bulk that damages: a linear matrix, with fibres along x that soften in tension.

Fibres and crack are alike: each has a stretch e = G u at quadrature points of weight w, and a
`CohesiveLaw` for its stress. dolfinx assembles K and G once, and equilibrium is

    K u + G^T w stress(G u) - F f = 0.

The load is set as a servo-controlled machine sets it: F = F_start + gain (CMOD asked - CMOD). That
keeps the Jacobian sparse and free of zero pivots. It also carries the load on upwards where the
bulk around the mouth gives way first, and the CMOD stands still.
"""

from typing import Any

import numpy as np
from scipy import sparse

from continuum.cohesion import CohesiveLaw
from continuum.fracture import Crack, CrackState
from continuum.interface import Interface
from continuum.lines import Line
from continuum.solid import Solid
from solvers.arrays import Floats, Ints, Mask, State
from solvers.parallel import concatenate, share, stack_rows
from solvers.runtime import KSP, Mat, PETSc, Vec
from specimen.conditions import Conditions


class DamagedCrack(Crack):
    """`solid` has the stiffness of the matrix alone. Its load must be in balance by itself.

    Points of the `interface` that are not `bonded` are a notch. The crack faces slide elastically.
    """

    def __init__(
        self,
        solid: Solid,
        conditions: Conditions,
        fibres: CohesiveLaw,
        law: CohesiveLaw,
        interface: Interface,
        bonded: Mask,
        gain: float,
    ) -> None:
        held, _, force = (values[solid.numbers].ravel() for values in conditions)
        comm, owned = solid.comm, len(held)
        self._fibres = fibres
        plus, minus = (
            _select(solid, face.ravel()) for face in (solid.faces.plus, solid.faces.minus)
        )
        mine = share(len(bonded), comm)
        opening = sparse.csr_array(interface.jump)[1::2][mine]
        strain, areas, numbers = solid.strain_operator(np.array([1.0, 0.0]))
        self._count = len(areas)
        self._weights = np.append(areas, (bonded * interface.weights)[mine])
        on_cut = comm.allreduce(self._count) + np.arange(len(bonded))[mine]
        self._numbers = np.append(numbers, on_cut)
        self._gauges = stack_rows(sparse.vstack([strain, opening]), owned, comm)
        self._stretch = self._gauges.createVecLeft()
        limits = np.repeat([fibres.elastic_limit, law.elastic_limit], [len(areas), len(on_cut)])
        self.unloaded = CrackState(0.0, np.zeros(owned), limits)

        self._stiffness = solid.stiffness_matrix()
        sliding = np.tile(np.diag([law.stiffness, 0]), (len(bonded), 1, 1))
        self._stiffness.axpy(1.0, interface.stiffness(sliding))
        # Springs do for supports that bear nothing.
        self._force = self._stiffness.createVecLeft()
        self._force.array[:] = law.stiffness * held
        self._stiffness.setDiagonal(self._force, addv=True)
        self._force.array[:] = force

        nodes = np.append(3 * np.arange(len(solid.faces.points))[:, None] + [0, 2], -2)
        self._points = solid.faces.points.reshape(-1, 2)[nodes]
        tangent = Line(*self._points[[0, -1]]).tangent
        normal = sparse.kron(sparse.eye_array(solid.faces.plus.size), [[-tangent[1], tangent[0]]])
        profile = sparse.csr_array(normal @ (plus - minus))[nodes]
        first = 2 * comm.scan(len(solid.points)) - owned
        self._profile = profile[:, first : first + owned]
        self._gain = gain
        machine = sparse.csr_array(self._gain * self._force.array_r[:, None]) @ profile[:1]
        self._linear = stack_rows(machine, owned, comm)
        self._linear.axpy(1.0, self._stiffness)

        self._weighted = self._gauges.copy()
        self._softening = self._gauges.transposeMatMult(self._weighted)
        jacobian = self._linear.copy()
        jacobian.axpy(1.0, self._softening)
        super().__init__(solid, interface, law, jacobian)

    def profile(self, state: CrackState) -> tuple[Floats, Floats]:
        return self._points, self.solid.comm.allreduce(self._profile @ state.unknowns)

    def deflection(self, state: CrackState) -> float:
        return self.solid.comm.allreduce(float(self._force.array_r @ state.unknowns))

    def stored(self, state: CrackState) -> float:
        displacement, forces = self._vector(state), self._force.duplicate()
        self._stiffness.mult(displacement, forces)
        softening = self._weights @ (self._stresses(state)[0] * self._stretches(state))
        return (displacement.dot(forces) + self.solid.comm.allreduce(float(softening))) / 2

    def dissipated(self, state: CrackState) -> float:
        bulk, crack = np.split(state.kappa, [self._count])
        densities = np.append(self._fibres.dissipation(bulk), self.law.dissipation(crack))
        return self.solid.comm.allreduce(float(self._weights @ densities))

    def displacement(self, state: CrackState) -> Floats:
        return state.unknowns.reshape(-1, 2)

    def fibre_state(self, state: CrackState) -> tuple[Floats, Floats]:
        """The stress of the fibres and their damage, as means over each of this rank's cells."""
        stress, damage = self._stresses(state)[0], self._fibres.damage(state.kappa[: self._count])
        cells = len(self.solid.centroids)
        return stress[: self._count].reshape(cells, 3).mean(1), damage.reshape(cells, 3).mean(1)

    def save(self, state: CrackState) -> State:
        comm = self.solid.comm
        nodes = np.argsort(concatenate(self.solid.numbers, comm))
        return {
            "load": np.array(state.load),
            "unknowns": concatenate(self.displacement(state), comm)[nodes],
            "kappa": concatenate(state.kappa, comm)[np.argsort(concatenate(self._numbers, comm))],
        }

    def load(self, saved: State) -> CrackState:
        displacement = saved["unknowns"][self.solid.numbers].ravel()
        return CrackState(float(saved["load"]), displacement, saved["kappa"][self._numbers])

    def _vector(self, state: CrackState) -> Vec:
        vector = self._force.duplicate()
        self._write(state, vector)
        return vector

    def _stretches(self, state: CrackState) -> Floats:
        self._gauges.mult(self._vector(state), self._stretch)
        return (self._weights > 0) * self._stretch.array_r

    def _stresses(self, state: CrackState) -> Floats:
        """The stress at each point, and its derivative by the stretch."""
        stretches, kappas = (
            np.split(x, [self._count]) for x in (self._stretches(state), state.kappa)
        )
        parts = zip((self._fibres, self.law), stretches, kappas, strict=True)
        return np.hstack([law.traction(stretch, kappa) for law, stretch, kappa in parts])

    def _write(self, state: CrackState, unknowns: Vec) -> None:
        unknowns.array[:] = state.unknowns

    def _read(self, unknowns: Vec) -> CrackState:
        state = CrackState(0.0, unknowns.array_r.copy(), self._start.kappa)
        load = self._start.load + self._gain * (self._target - self.mouth_opening(state))
        return CrackState(load, state.unknowns, state.kappa)

    def _residual(self, snes: Any, unknowns: Vec, residual: Vec) -> None:
        state = self._read(unknowns)
        self._stretch.array[:] = self._weights * self._stresses(state)[0]
        self._stiffness.mult(unknowns, residual)
        self._gauges.multTransposeAdd(self._stretch, residual, residual)
        residual.axpy(-state.load, self._force)

    def _jacobian(self, snes: Any, unknowns: Vec, jacobian: Mat, _: Mat) -> None:
        tangent = np.maximum(self._stresses(self._read(unknowns))[1], self._least_tangent)
        self._stretch.array[:] = self._weights * tangent
        self._gauges.copy(self._weighted, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self._weighted.diagonalScale(self._stretch)
        self._gauges.transposeMatMult(self._weighted, self._softening)
        jacobian.zeroEntries()
        for part in (self._linear, self._softening):
            jacobian.axpy(1.0, part, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)

    def _choose_linear_solver(self, solver: KSP) -> None:
        solver.setOperators(self._snes.getJacobian()[0])
        solver.setType("preonly")
        solver.getPC().setType("lu")
        solver.getPC().setFactorSolverType("mumps")
        solver.getPC().setFactorSetUpSolverType()
        mumps = solver.getPC().getFactorMatrix()
        mumps.setMumpsIcntl(7, 2)  # order by minimum fill
        mumps.setMumpsIcntl(8, 0)  # no scaling


def _select(solid: Solid, numbers: Ints) -> sparse.csr_array:
    """The matrix that takes a distributed displacement to its values at these nodes."""
    columns = (2 * solid.mesh.indices[numbers, None] + np.arange(2)).ravel()
    entries = (np.ones(len(columns)), (np.arange(len(columns)), columns))
    return sparse.csr_array(entries, shape=(len(columns), solid.dofs))
