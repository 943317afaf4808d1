"""The Peierls-Nabarro model: minimise Pi(s, load) + the integral of psi(Delta) over the gaps s.

A relaxation goes in rounds. Each starts from the exact forces of the bulk, and TAO then minimises
in sliding coordinates with a compressed S for the change of the gaps. Only exact forces end it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from continuum.compression import CompressedMatrix
from continuum.condensation import CondensedSolid
from continuum.lines import Line
from continuum.misfit import Misfit, MisfitSurface
from continuum.sliding import Sliding, find_cores
from solvers.arrays import Floats
from solvers.errors import SolveError
from solvers.minimise import Limits, Minimiser
from solvers.parallel import assign, share, stack_rows, whole
from solvers.runtime import KSP, PETSc, Vec

#: The relative error of the compressed S. It affects the number of rounds, not the result.
_COMPRESSION = 1e-5
#: Gaps that changed by more Burgers vectors than this in a step have snapped.
_SMOOTH_STEP = 0.1
#: Cores have their shape once no traction is out of balance by this share of the modulus.
_SHAPED = 0.1
#: A round ends when a shift is this large, and the next one starts from where the cores are then.
_SPENT_SHIFT = 0.8
#: It also ends when a correction is this many Burgers vectors: the profile has another shape now.
_STALE_CORRECTION = 0.15
#: The preconditioner knows where the cores were. It is out of date after the first of these
#: numbers of evaluations if one has moved by half a Burgers vector, and after the second anyway.
_ROUND_LENGTH = (10, 60)
#: The preconditioner's stiffness of a shift, in modulus b^2: that of a core next to one other.
_SHIFT_STIFFNESS = 0.03


@dataclass(frozen=True)
class GlidePlanes:
    """What the cuts of a solid are as glide planes."""

    law: MisfitSurface
    #: The factor on the law at given points, which is also taken for that on the bulk's stiffness.
    contrast: Callable[[Floats], Floats]
    #: mu / (2 (1 - nu)) where the contrast is one, roughly. It only scales the preconditioner.
    modulus: float
    #: The first cut, along which dislocations travel far.
    main: Line
    #: Distances along it at which the material changes or other planes branch off.
    obstacles: Sequence[float] = ()
    #: The law of all other cuts.
    branch_law: MisfitSurface | None = None


class Glide:
    """The state of a condensed solid with glide planes, and its relaxation. All is collective."""

    def __init__(self, bulk: CondensedSolid, planes: GlidePlanes, limits: Limits) -> None:
        self.bulk, self.planes, self.limits = bulk, planes, limits
        self.gaps, self.load = np.zeros(bulk.size), 0.0
        #: The gaps and the load from which the last step of the load started.
        self.previous = self.gaps, self.load
        self.evaluations = 0
        #: Which of the interface's points are on the main plane.
        self.on_main = slice(np.count_nonzero(bulk.interface.cuts == 0))
        #: Applies S, at least nearly. Planes side by side exchange too much to compress it.
        self.respond: Callable[[Floats], Floats] = bulk.apply
        if planes.branch_law is None:
            matrix = CompressedMatrix(bulk.apply_to_columns, bulk.size, _COMPRESSION, bulk.comm)
            self.respond = matrix.__matmul__
        #: The bulk's nodes on the main plane, junctions aside, in order along it.
        self.track = bulk.copies_on(planes.main)
        self._contrast = planes.contrast(bulk.interface.points)
        scale = np.repeat(np.sqrt(planes.modulus * planes.contrast(bulk.points)), len(bulk.axes))
        spread = bulk.spread @ sparse.diags_array(scale)
        self._local_bulk = spread.T @ bulk.interface.wavenumber @ spread
        lengths = bulk.interface_stiffness(np.multiply.outer(self._contrast, np.eye(2))).diagonal()
        self._shaped_force = _SHAPED * planes.modulus * lengths

    def load_to(self, load: float) -> None:
        """Change the load, and go on as the gaps did over the last step, unless they snapped."""
        (gaps, last_load), self.previous = self.previous, (self.gaps, self.load)
        if last_load != self.load:
            change = (self.gaps - gaps) * (load - self.load) / (self.load - last_load)
            if np.abs(change).max() < _SMOOTH_STEP * self.planes.law.period:
                self.gaps = self.gaps + change
        self.load = load

    def jumps(self) -> Floats:
        """(Delta_t, Delta_n) at the interface's points."""
        return self.bulk.jumps(self.gaps, self.load)

    def energy(self) -> float:
        """The strain energy of the bulk plus the misfit energy."""
        misfit, _ = self.misfit(self.gaps)
        return self.bulk.potential(self.gaps, self.load) + float(misfit.sum())

    def bulk_gradient(self) -> Floats:
        """The derivative of the strain energy by the gaps."""
        return self.bulk.apply(self.gaps) + self.load * self.bulk.load_forces

    def laws(self, gaps: Floats) -> Misfit:
        """The law of each point of the interface at its jump, for a contrast of one."""
        jumps, planes = self.bulk.jumps(gaps, self.load)[:, :2], self.planes
        if planes.branch_law is None:
            return planes.law(jumps)
        main, branches = np.split(jumps, [self.on_main.stop])
        parts = zip(planes.law(main), planes.branch_law(branches), strict=True)
        return Misfit(*map(np.concatenate, parts))

    def misfit(self, gaps: Floats) -> tuple[Floats, Floats]:
        """The misfit energy of each point, and the derivative of their sum by the gaps."""
        energy, traction, _ = self.laws(gaps)
        forces = self.bulk.interface_forces(self._contrast[:, None] * traction)
        return self.bulk.interface.weights * self._contrast * energy, forces

    def stand_in_hessian(self) -> sparse.csr_array:
        """A banded, positive definite likeness of the Hessian by the gaps."""
        tangent = self._contrast[:, None, None] * self.laws(self.gaps).tangent
        return self._local_bulk + self.bulk.interface_stiffness(_positive_part(tangent))

    def relax(self, abandon: Callable[[], bool] | None = None) -> bool:
        """Go to the nearest minimum, or raise. Returns False as soon as `abandon` says yes."""
        budget, shaped = self.evaluations + self.limits.max_iterations, False
        while True:
            forces = self.bulk_gradient()
            residual = np.abs(forces + self.misfit(self.gaps)[1])
            if residual.max() <= self.limits.tolerance:
                return True
            if self.evaluations > budget:
                raise SolveError(self.limits.exhausted(residual.max()))
            # The force on a core that has not taken its shape yet may even have the wrong sign.
            shaped = shaped or bool((residual < self._shaped_force).all())
            abandoned = _Round(self, forces, slide=shaped).run(abandon)
            PETSc.garbage_cleanup(self.bulk.comm)
            if abandoned:
                return False


class _Round:
    """The energy above the present state, in sliding coordinates: corrections, then shifts."""

    def __init__(self, glide: Glide, bulk_gradient: Floats, *, slide: bool) -> None:
        self._glide, self._start, self._start_gradient = glide, glide.gaps, bulk_gradient
        self._start_misfit, _ = glide.misfit(glide.gaps)
        bulk, planes = glide.bulk, glide.planes
        along, _ = planes.main.coordinates(bulk.interface.points[glide.on_main])
        cores = find_cores(along, glide.jumps()[glide.on_main, 0] / planes.law.period)
        self._sliding = Sliding(
            planes.main.coordinates(bulk.points[glide.track])[0],
            self._on_track(glide.gaps),
            cores if slide else cores[:0],
            np.array([0.0, *planes.obstacles, planes.main.length]),
            planes.law.period,
        )

    def run(self, abandon: Callable[[], bool] | None) -> bool:
        """Minimise until these coordinates are out of date. Returns whether to abandon."""
        glide, comm = self._glide, self._glide.bulk.comm
        burgers = glide.planes.law.period
        shifts = (
            _SHIFT_STIFFNESS
            * glide.planes.modulus
            * burgers**2
            * sparse.eye_array(self._sliding.count)
        )
        hessian = sparse.block_diag([glide.stand_in_hessian(), shifts], "csr")
        rows = hessian[share(hessian.shape[0], comm)]
        stiffness = stack_rows(rows, rows.shape[0], comm)
        unknowns = stiffness.createVecRight()
        unknowns.zeroEntries()
        first, abandoned = glide.evaluations, False

        def stop() -> bool:
            nonlocal abandoned
            glide.gaps, corrections, shifts = self._unpack(unknowns)
            abandoned = abandon is not None and abandon()
            moved = np.abs(self._sliding.reach * np.tanh(shifts)).max(initial=0) > burgers / 2
            return bool(
                abandoned
                or glide.evaluations - first >= _ROUND_LENGTH[0 if moved else 1]
                or np.abs(shifts).max(initial=0) > _SPENT_SHIFT
                or np.abs(corrections).max() > _STALE_CORRECTION * burgers
            )

        # Aim lower than asked, so that the error of the compression seldom costs another round.
        minimiser = Minimiser(self, unknowns, stiffness, glide.limits, _banded)
        minimiser.minimise(stop, tolerance=glide.limits.tolerance / 2)
        glide.gaps, _, _ = self._unpack(unknowns)
        return abandoned

    def evaluate(self, unknowns: Vec, gradient: Vec) -> float:
        glide = self._glide
        glide.evaluations += 1
        gaps, _, shifts = self._unpack(unknowns)
        change = gaps - self._start
        response = glide.respond(change)
        misfit, forces = glide.misfit(gaps)
        forces += self._start_gradient + response
        pulls = self._sliding.shift_gradient(self._on_track(forces), shifts)
        assign(gradient, np.concatenate([forces, pulls]))
        elastic = change @ (self._start_gradient + response / 2)
        return float(elastic + (misfit - self._start_misfit).sum())

    def _on_track(self, values: Floats) -> Floats:
        return values.reshape(len(self._glide.bulk.points), -1)[self._glide.track]

    def _unpack(self, unknowns: Vec) -> tuple[Floats, Floats, Floats]:
        corrections, shifts = np.split(whole(unknowns), [len(self._start)])
        carried = self._start.reshape(len(self._glide.bulk.points), -1).copy()
        carried[self._glide.track] = self._sliding.values(shifts)
        return carried.ravel() + corrections, corrections, shifts


def _positive_part(matrices: Floats) -> Floats:
    """Symmetric matrices (n, 2, 2) without their negative eigenvalues: (M + sqrt(M^2)) / 2."""
    (a, b), (_, d) = matrices.transpose(1, 2, 0)
    square, determinant = matrices @ matrices, np.abs(a * d - b * b)[:, None, None]
    trace = np.sqrt((a * a + 2 * b * b + d * d)[:, None, None] + 2 * determinant)
    return (matrices + (square + determinant * np.eye(2)) / np.maximum(trace, 1e-300)) / 2


def _banded(solver: KSP) -> None:
    """Each rank factorises its stretch of the planes. ICC is exact on a band, with no fill."""
    solver.getPC().setType("bjacobi")
