"""A source of dislocations at the origin of a glide plane: it tries a dipole, which may last."""

from collections.abc import Callable
from functools import partial
from math import pi
from typing import Protocol

import numpy as np

from atomistic.defects import crossings
from atomistic.volterra import edge_dipole
from solvers.arrays import Floats, State
from specimen.grid import Grid

#: A trial dipole that has shrunk by this many spacings on each side is past saving: it has crossed
#: Peierls barriers inwards, and its pull only grows.
COLLAPSE = 2.5


class Sheared(Protocol):
    """A model of a plane crystal whose y = 0 is a glide plane. Every method is collective."""

    def displace(self, field: Callable[[Floats, Floats], Floats]) -> None:
        """Add `field(x, y)`, of shape (n, 2), at the free nodes.

        x is the current coordinate and y the reference one. A node on the glide plane passes
        a tiny y with the sign of its side.
        """

    def relax(self, abandon: Callable[[], bool] | None = None) -> bool:
        """Minimise the energy, or raise `SolveError`.

        `abandon` is asked every few iterations and may read the disregistry of the iterate.
        Returns False, in a state that is of no use, as soon as it says yes.
        """

    def disregistry(self) -> tuple[Floats, Floats]:
        """Increasing x along the glide plane, and there the jump (Delta_t, Delta_n), (n, 2)."""

    def displacement(self, points: Floats) -> Floats:
        """The displacement at a few lattice sites, (n, 2)."""

    def snapshot(self) -> State:
        """The state, whole on every rank. Cheap: one is taken before each trial dipole."""

    def restore(self, state: State) -> None:
        """Return to a snapshot, its load included, from this or any other number of ranks."""


class DipoleSource:
    """Its dipoles reach `half_width` spacings to each side.

    None is tried while the stress is more than `margin` times mu below what holds one open.
    """

    def __init__(
        self, model: Sheared, grid: Grid, half_width: float, margin: float, poisson: float
    ) -> None:
        self._model, self._grid, self._spacing = model, grid, grid.spacing[0]
        self._half_width, self._margin, self._poisson = half_width, margin, poisson
        #: The highest stress that has failed to hold a trial dipole open.
        self.too_weak = 0.0

    def on_plane(self) -> Floats:
        """The x, in spacings, of the dislocations on the glide plane."""
        x, jump = self._model.disregistry()
        return crossings(x / self._spacing, jump[:, 0] / self._spacing)

    def emit(self, has_lasted: Callable[[], bool]) -> bool:
        """Put in a dipole and relax. Keep it if it `has_lasted`, or else go back."""
        model, stress = self._model, self._shear_at_source()
        pull = 1 / (4 * pi * (1 - self._poisson) * self._half_width)
        if stress < max(pull - self._margin, self.too_weak - self._margin / 10):
            return False
        before, inner = model.snapshot(), self._half_width - COLLAPSE
        already_inside = (abs(self.on_plane()) < inner).sum()

        def collapsing() -> bool:
            return bool((abs(self.on_plane()) < inner).sum() >= already_inside + 2)

        width, burgers = self._half_width * self._spacing, self._spacing
        model.displace(
            partial(edge_dipole, half_width=width, burgers=burgers, poisson=self._poisson)
        )
        if model.relax(collapsing) and has_lasted():
            return True
        model.restore(before)
        self.too_weak = max(self.too_weak, stress)
        return False

    def _shear_at_source(self) -> float:
        """tau/mu_A at the origin: the shear strain of planes fitted above and below it."""
        grid = self._grid
        i, j = np.mgrid[-3:3, -3:3].reshape(2, -1)
        points = grid.positions(grid.number(grid.columns // 2 + i, grid.rows // 2 + j))
        # Each side has a translation of its own: the slip between them is no strain.
        design = np.column_stack([points, j < 0, j >= 0])
        gradient = np.linalg.lstsq(design, self._model.displacement(points))[0]
        return float(gradient[0, 1] + gradient[1, 0])
