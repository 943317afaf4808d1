"""The phase-field model of a problem, for the load loop."""

from collections.abc import Callable
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from continuum.phase_field.checks import Checks
from continuum.phase_field.domain import Domain, Resolution
from continuum.phase_field.equilibria import Equilibria, Equilibrium
from continuum.phase_field.mesh import NestedMesh
from continuum.phase_field.minimise import Goal
from solvers.arrays import Floats, State
from solvers.fields import Fields
from solvers.findings import Finding
from solvers.parallel import share
from solvers.path.model import Response
from solvers.path.settings import Convergence, Wording
from solvers.runtime import MPI, Comm
from specimen import Problem
from specimen.gauge import gauge_of

#: The tolerance is this many times the lattice's, since one more Newton step follows its test.
_SLACK = 5e3
#: A step to a load is given up once it has dissipated this share of all energy: it is a jump.
_JUMP = 0.25
#: The last step predicts one that is up to this many times as long.
_LONGEST_PREDICTION = 20.0
#: No load damages a specimen that would first have to store this many times f_t^2 / E throughout.
_NEVER = 1e3
#: The first mesh is refined at most this often for the place where damage starts.
_ORIGINS = 4


class PhaseFieldModel:
    """A `SofteningModel` of a plane problem, with the laws of `calibration`. Collective."""

    #: A crack passes one vertex after another, which bends the curve within a step either way.
    step_imbalance = 10.0

    def __init__(
        self,
        problem: Problem[Any],
        calibration: dict[str, Any],
        resolution: Resolution | None = None,
        convergence: Convergence | None = None,
        comm: Comm = MPI.COMM_WORLD,
        wording: Wording | None = None,
    ) -> None:
        self.domain = Domain(problem, calibration, resolution or Resolution())
        self._convergence, self._comm = convergence or Convergence(), comm
        self._tolerance = min(_SLACK * self._convergence.tolerance, 1e-3)
        self._gauge, self._checks = gauge_of(problem), Checks(self.domain, wording or Wording())
        self._equilibria = self._on(self.domain.first_mesh())
        self.committed = self._previous = self._trial = self._equilibria.unloaded()
        self._remeshing, self._sign = 0.0, 1.0

    @property
    def mesh(self) -> NestedMesh:
        return self._equilibria.mesh

    @property
    def dofs(self) -> int:
        return self.mesh.dofs

    @property
    def findings(self) -> list[Finding]:
        return self._checks.findings()

    def stiffness(self) -> float:
        unit = self._unit_state(1.0)[0]
        return self._gauge.stiffness(unit.reaction, unit.travel)

    def load_to_damage(self, sign: float = 1.0) -> float:
        self._turn_to(sign)
        unit, overload = self._unit_state(sign)
        if not overload:
            return 0.0
        self._trial = self._equilibria.scaled(unit, sign / overload)
        return 2e-3 * self.domain.solid.fracture_energy * self.domain.length_scale

    def attempt(self, increment: float) -> None:
        last, now = self._previous, self.committed
        gain = now.dissipated - last.dissipated
        if increment < _LONGEST_PREDICTION * gain and last.load * now.load > 0:
            guess, load = self._equilibria.extrapolated(last, now, increment / gain)
        else:
            guess, load = self._equilibria.nucleated(now, increment)
        negligible = self._tolerance * increment
        self._solve(guess, lambda at: Goal(load, at.state, at.dissipated, negligible, increment))

    def attempt_load(self, load: float) -> float:
        self._turn_to(load)
        last, now, equilibria = self._previous, self.committed, self._equilibria
        scaled = equilibria.scaled(now, load)
        if load and not now.load:
            scaled = equilibria.elastic(now.state, load, 1e-5 * self._tolerance * now.dissipated)
        if abs(load) <= abs(now.load) or equilibria.critical(scaled)[1] <= 1:
            self._trial = scaled  # the energy is homogeneous, so this is exact
            return 0.0
        guess, energy = scaled.state, scaled.stored + now.dissipated
        if now.load and now.dissipated > last.dissipated and 0 < last.load / now.load < 1:
            t = min((load - now.load) / (now.load - last.load), 2.0)
            state, guessed = equilibria.extrapolated(last, now, t)
            guess = equilibria.scaled(Equilibrium(state, guessed), load).state
        negligible, most = 1e-3 * self._tolerance * energy, _JUMP * energy
        self._solve(guess, lambda at: Goal(load, at.state, at.dissipated, negligible, most=most))
        return self._trial.dissipated - self.committed.dissipated

    def response(self) -> Response:
        found = self._trial
        measures = found.load, found.reaction, found.travel, found.stored, found.dissipated
        return self._gauge.response(*measures)._replace(remeshing=self._remeshing)

    def commit(self) -> None:
        self._previous, self.committed = self.committed, self._trial
        self._checks.watch(self._equilibria, self.committed, self.response())

    def displacement(self, points: Floats) -> Floats:
        rows = self.mesh.sampling(self.domain.geometry.in_solid(points))
        return rows @ self.mesh.split(self.committed.state)[0]

    def dissipation_map(self) -> Floats:
        energy = self._equilibria.dissipation(self.committed)
        return np.column_stack([self.mesh.vertices, energy])[energy != 0]

    def fields(self) -> Fields:
        mesh, properties = self.mesh, self._equilibria.properties
        displacement, damage = mesh.split(self.committed.state)
        mine = share(len(mesh.cells), self._comm)
        nodes, triangles = np.unique(mesh.triangles[mine], return_inverse=True)
        at_nodes = {"displacement": displacement, "phase_field": mesh.at_nodes(damage)}
        strain, breakable = mesh.strain(displacement), np.isfinite(properties.strength)
        in_cells = {
            "damage": breakable * damage[mesh.cells].max(axis=1),
            "strain_xx": strain[:, 0, 0],
            "strain_yy": strain[:, 1, 1],
            "strain_xy": strain[:, 0, 1],
        }
        return Fields(
            mesh.nodes[nodes],
            triangles.reshape(-1, 6),
            {name: values[nodes] for name, values in at_nodes.items()},
            {name: values[mine] for name, values in in_cells.items()},
        )

    def snapshot(self) -> State:
        states = self._previous, self.committed
        return self._checks.snapshot() | {
            "vertices": self.mesh.vertices.copy(),
            "cells": self.mesh.cells.copy(),
            "states": np.array([found.state for found in states]),
            "measures": np.array([astuple(found)[1:] for found in states]),
            "opposed": self._equilibria.opposed.copy(),
            "sign": np.array(self._sign),
            "remeshing": np.array(self._remeshing),
        }

    def restore(self, state: State) -> None:
        vertices, cells, opposed = (state[key].copy() for key in ("vertices", "cells", "opposed"))
        self._use(NestedMesh(vertices, cells), opposed)
        self._sign = float(state["sign"])
        self._previous, self.committed = (
            Equilibrium(values.copy(), *measures.tolist())
            for values, measures in zip(state["states"], state["measures"], strict=True)
        )
        self._trial, self._remeshing = self.committed, float(state["remeshing"])
        self._checks.restore(state)

    def _unit_state(self, sign: float) -> tuple[Equilibrium, float]:
        """The undamaged state at this load, and that load over the one at which damage starts.

        The mesh is refined at the place. If no load of this sign does damage, the ratio is 0.
        """
        solid, area = self.domain.solid, self.domain.geometry.solid.area
        ceiling = _NEVER * area * solid.strength**2 / solid.youngs_modulus
        for left in reversed(range(_ORIGINS + 1)):
            self.committed = self._previous = self._trial = self._equilibria.unloaded()
            unit = self._equilibria.elastic(self.committed.state, sign)
            vertex, overload = self._equilibria.critical(unit)
            if unit.stored >= ceiling * overload**2:
                return unit, 0.0
            if not (left and (finer := self.domain.around_origin(self.mesh, vertex))):
                break
            self._use(finer)
        return unit, overload

    def _solve(self, guess: Floats, goal_from: Callable[[Equilibrium], Goal]) -> None:
        """Find the trial state, on a mesh that is refined until it suits that state's damage."""
        while True:
            goal, mesh, now = goal_from(self.committed), self.mesh, self.committed
            found = self._equilibria.solve(guess, goal)
            damage = mesh.split(found.state)[1]
            if not self.domain.too_coarse(mesh, damage).any():
                self._trial = found
                return
            finer, transfer = self.domain.ahead_of_bands(mesh, mesh.split(now.state)[1], damage)
            guess = transfer @ self._equilibria.scaled(found, goal.load).state
            self._move(finer, transfer.dot)

    def _move(self, mesh: NestedMesh, transfer: Callable[[Floats], Floats]) -> None:
        """Take the accepted states to a finer mesh, or if that fails leave all as it was."""
        last, now, opposed = self._previous, self.committed, np.zeros(self.dofs)
        self.mesh.split(opposed)[1][:] = self._equilibria.opposed
        equilibria, state = self._on(mesh, mesh.split(transfer(opposed))[1]), transfer(now.state)
        settled = equilibria.elastic(state, now.load, 1e-2 * self._tolerance * now.stored)
        self._equilibria.destroy()
        self._equilibria, self.committed = equilibria, settled
        self._remeshing += settled.potential - now.potential
        # The difference between the two states is what predicts the next.
        shift = (settled.state - state) * (last.load / now.load if now.load else 0.0)
        dissipated = last.dissipated + settled.dissipated - now.dissipated
        self._previous = replace(last, state=transfer(last.state) + shift, dissipated=dissipated)

    def _turn_to(self, load: float) -> None:
        """The sign changes at no load, where a change in how cracks slide costs no energy."""
        if load * self._sign < 0:
            self._sign, damage = -self._sign, self.mesh.split(self.committed.state)[1]
            if damage.any():
                self._use(self.mesh, damage - self._equilibria.opposed)

    def _use(self, mesh: NestedMesh, opposed: Floats | None = None) -> None:
        self._equilibria.destroy()
        self._equilibria = self._on(mesh, opposed)

    def _on(self, mesh: NestedMesh, opposed: Floats | None = None) -> Equilibria:
        opposed = np.zeros(len(mesh.vertices)) if opposed is None else opposed
        return Equilibria(self.domain, mesh, opposed, self._convergence.max_iterations, self._comm)
