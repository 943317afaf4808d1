"""A crack in a bulk that damages: a linear matrix, with fibres along x that soften in tension.

Fibres and crack are alike: each has a stretch e = G u at quadrature points of weight w, and a
`CohesiveLaw` for its stress. dolfinx assembles K and G once, and equilibrium is

    K u + G^T w stress(G u) - F f = 0.

The load is set as a servo-controlled machine sets it: F = F_start + gain (CMOD asked - CMOD). That
keeps the Jacobian sparse and free of zero pivots. It also carries the load on upwards where the
bulk around the mouth gives way first, and the CMOD stands still.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from continuum.cohesion import CohesiveLaw
from continuum.cohesive_zone import CrackState
from continuum.interface import Interface
from continuum.lines import Line
from continuum.mouth_control import MouthControl
from continuum.solid import Solid
from solvers.arrays import Floats, Ints, Mask, State
from solvers.errors import SolveError
from solvers.fields import Fields
from solvers.parallel import concatenate, share, stack_rows
from solvers.runtime import Mat, PETSc, Vec
from specimen.conditions import Conditions


class DamagedCrack(MouthControl):
    """A `Crack` whose one cut opens in mode I. Its control is the opening at the cut's start.

    `solid` has the stiffness of the matrix alone. Its load must be in balance by itself. Points
    of the `interface` that are not `bonded` are a notch. The crack faces slide elastically.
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
        self.solid, self.law, self._fibres = solid, law, fibres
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
        self._places = np.vstack([np.repeat(solid.centroids, 3, axis=0), interface.points[mine]])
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
        super().__init__(jacobian, law.strength * interface.weights.sum() / len(solid.faces.points))

    def elastic(self, load: float) -> CrackState:
        state = self.advance(1e-3 * self.law.elastic_limit, self.unloaded)
        return state.scaled(load / state.load)

    def elastic_limit(self, sign: float = 1.0) -> CrackState:
        state = self.elastic(sign)
        ratios = self._stretches(state) / self.unloaded.kappa
        return state.scaled(1 / max(self.solid.comm.allgather(ratios.max(initial=0))))

    def first_increment(self, limit: CrackState) -> float:
        return 0.02 * self.mouth_opening(limit)

    def advance(self, increment: float, start: CrackState) -> CrackState:
        self._start = start
        state = self._read(self._solve(self.mouth_opening(start) + increment, start.unknowns))
        return replace(state, kappa=np.maximum(start.kappa, self._stretches(state)))

    def load_to(self, load: float, start: CrackState) -> CrackState:
        raise SolveError("a damaging bulk is controlled by the opening of its crack alone")

    def mouth_opening(self, state: CrackState) -> float:
        return float(self.profile(state)[1][0])

    def profile(self, state: CrackState) -> tuple[Floats, Floats]:
        """The cut's nodes, (n, 2), from the mouth on, and Delta_n there."""
        return self._points, self.solid.comm.allreduce(self._profile @ state.unknowns)

    def measure(self, state: CrackState) -> tuple[float, float, float, float]:
        displacement, forces = self._vector(state), self._force.duplicate()
        self._stiffness.mult(displacement, forces)
        softening = self._weights @ (self._stresses(state)[0] * self._stretches(state))
        sums = self.solid.comm.allreduce(np.array([softening, self._dissipation(state).sum()]))
        stored = (displacement.dot(forces) + sums[0]) / 2
        return 0.0, displacement.dot(self._force), float(stored), float(sums[1])

    def displacement(self, state: CrackState) -> Floats:
        return state.unknowns.reshape(-1, 2)

    def dissipation_map(self, state: CrackState) -> Floats:
        return concatenate(
            np.column_stack([self._places, self._dissipation(state)]), self.solid.comm
        )

    def fields(self, state: CrackState) -> Fields:
        """The stress of the fibres and their damage are means over each cell."""
        stress = self._stresses(state)[0][: self._count]
        damage = self._fibres.damage(state.kappa[: self._count])
        fields = self.solid.fields(self.displacement(state), damage=damage.reshape(-1, 3).mean(1))
        fields.cell_data["stress_xx"] += stress.reshape(-1, 3).mean(1)
        return fields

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
        vector.array[:] = state.unknowns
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

    def _dissipation(self, state: CrackState) -> Floats:
        bulk, crack = np.split(state.kappa, [self._count])
        return self._weights * np.append(
            self._fibres.dissipation(bulk), self.law.dissipation(crack)
        )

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


def _select(solid: Solid, numbers: Ints) -> sparse.csr_array:
    """The matrix that takes a distributed displacement to its values at these nodes."""
    columns = (2 * solid.mesh.indices[numbers, None] + np.arange(2)).ravel()
    entries = (np.ones(len(columns)), (np.arange(len(columns)), columns))
    return sparse.csr_array(entries, shape=(len(columns), solid.dofs))
