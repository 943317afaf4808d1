"""The loop that all models of the core share: relax from a narrow and from a wide start."""

import io
from dataclasses import asdict
from typing import Any

import ase.io
import numpy as np

from atomistic.defects import crossings
from atomistic.fcc import FccSlab
from solvers import SolveError
from solvers.arrays import Floats, Ints, State
from solvers.fields import Fields
from solvers.runtime import MPI
from solvers.self_check import FirstExcess
from studies.core.model import CoreModel
from studies.runner.study import Step

#: The partials start this many times as far apart as elasticity expects them to end.
STARTS = {"narrow": 0.5, "wide": 1.5}
#: A partial's core reaches this many Burgers vectors along the plane, either way.
_CORE = 2


def partials(x: Floats, slip: Floats) -> Floats:
    """The x at which the slip along b, in Burgers vectors, is 3/4 and 1/4."""
    found = crossings(x, 2 * slip)
    if len(found) != 2:
        raise SolveError(
            f"the slip on the glide plane shows {len(found)} partials, not two: the dislocation "
            "has left the plane or the box"
        )
    return found


class Core:
    """A `Simulation` of one model. `expected` is the separation that elasticity gives."""

    def __init__(self, model: CoreModel, crystal: FccSlab, expected: float) -> None:
        self.model, self._crystal, self._expected = model, crystal, expected
        self._separations: list[float] = []
        self._unresolved = FirstExcess()

    @property
    def finished(self) -> bool:
        return len(self._separations) == len(STARTS)

    def advance(self) -> Step:
        model, crystal, name = self.model, self._crystal, list(STARTS)[len(self._separations)]
        room = crystal.free_half_box
        # In a box with no room for the wide start both shrink, so that they still differ.
        start = STARTS[name] * min(self._expected, room[0] / STARTS["wide"])

        def splitting(x: Floats, y: Floats) -> Floats:
            # Faded out towards the held atoms, which keep the field of the whole dislocation.
            fade = (2.5 * (1 - np.maximum(abs(x) / room[0], abs(y) / room[1]))).clip(0, 1)
            return fade[:, None] * crystal.dislocation.splitting(x, y, start)

        try:
            model.relax_from(splitting)
            x, jump = model.disregistry()
            slip = jump @ crystal.dislocation.slip_axes[:2].T / crystal.spacing
            left, right = partials(x, slip[:, 0])
        except SolveError as error:
            raise SolveError(f"from the {name} start, {error}") from error
        model.check(right - left)
        sites, moved = model.atoms()
        self._check_resolution(sites, left, right)
        step = Step(
            row={
                "dofs": model.dofs,
                "start_separation": start,
                "partial_separation": right - left,
                "centre": (left + right) / 2,
                "energy": model.energy(),
            },
            load=f"{name} start",
            profiles={"x": x, "disregistry": slip},
            files={f"{name}.extxyz": self._extended_xyz(sites, moved)},
            landmark=True,
            done=(len(self._separations) + 1) / len(STARTS),
        )
        self._separations.append(float(right - left))
        return step

    def summary(self) -> dict[str, Any]:
        narrow, wide, *_ = [*self._separations, None, None]
        what = "a partial has reached the edge of the resolved region"
        unresolved = self._unresolved.findings(what, "a separation of {:.1f} Å", "full")
        return {
            "partial_separation": narrow,
            "partial_separation_wide": wide,
            "warnings": [asdict(finding) for finding in [*self.model.findings, *unresolved]],
        }

    def fields(self) -> Fields:
        return self.model.fields()

    def snapshot(self) -> State:
        return self.model.snapshot() | {
            "separations": np.array(self._separations),
            "unresolved": self._unresolved.record,
        }

    def restore(self, state: State) -> None:
        self.model.restore(state)
        self._separations = state["separations"].tolist()
        self._unresolved.record = state.get("unresolved", np.empty(0))

    def _check_resolution(self, resolved: Ints, left: float, right: float) -> None:
        """Look for sites that the model lacks beside each partial, on both faces of the plane."""
        crystal, grid = self._crystal, self._crystal.grid
        along = np.linspace(-1, 1, 25) * _CORE * crystal.spacing
        x, y = np.broadcast_arrays(
            np.add.outer([left, right], along)[..., None], np.array([-0.5, 0.5]) * grid.spacing[1]
        )
        sites = grid.nearest(np.stack([x, y], axis=-1)).ravel()
        lacking = ~np.isin(sites, resolved) & ~crystal.prescribed(sites)
        ratios = np.where(lacking.reshape(2, -1).any(axis=1), np.inf, 0.0)
        points = np.array([[left, 0], [right, 0]])
        self._unresolved.check(ratios, points, right - left, MPI.COMM_SELF)

    def _extended_xyz(self, sites: Ints, moved: Floats) -> str:
        crystal = self._crystal
        atoms, size = crystal.atoms(sites), crystal.box
        atoms.cell = [*size, atoms.cell[2, 2]]
        atoms.positions += moved + np.append(size / 2, 0)
        atoms.wrap()
        atoms.set_array("displacement", moved)
        text = io.StringIO()
        ase.io.write(text, atoms, format="extxyz")
        return text.getvalue()
