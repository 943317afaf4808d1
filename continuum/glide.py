"""The Peierls-Nabarro model: minimise Pi(s, load) + the integral of psi(Delta) over the gaps s."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from continuum.condensation import CondensedSolid
from continuum.meshing import Segment
from continuum.misfit import MisfitSurface
from continuum.sliding import Sliding, find_cores
from solvers.arrays import Floats
from solvers.errors import SolveError
from solvers.minimise import Limits, Minimiser
from solvers.parallel import assign, share, stack_rows, whole
from solvers.runtime import KSP, PETSc, Vec

_SMOOTH_STEP = 0.1
#: A round ends when a shift is this large, and the next one starts from where the cores are then.
_SPENT_SHIFT = 0.8
#: It also ends when a correction is this many Burgers vectors: the profile has another shape now.
_STALE_CORRECTION = 0.15


@dataclass(frozen=True)
class GlidePlane:
    """A cut on which dislocations move."""

    line: Segment
    law: MisfitSurface
    #: The factor on the law at given points, which is also taken for that on the bulk's stiffness.
    contrast: Callable[[Floats], Floats]
    #: Distances along the line at which the material changes.
    obstacles: Sequence[float]
    #: mu / (2 (1 - nu)) where the contrast is one, roughly. It only scales the preconditioner.
    modulus: float


class Glide:
    """The state of a condensed solid with one glide plane, and its relaxation. All is collective."""

    def __init__(self, bulk: CondensedSolid, plane: GlidePlane, limits: Limits) -> None:
        self.bulk, self.plane, self.limits = bulk, plane, limits
        self.gaps, self.load = np.zeros(bulk.size), 0.0
        #: The gaps and the load from which the last step of the load started.
        self.previous = self.gaps, self.load
        self.evaluations = 0
        self._contrast = plane.contrast(bulk.interface.points)
        scale = np.repeat(np.sqrt(plane.modulus * plane.contrast(bulk.points)), len(bulk.axes))
        nodal_jump = bulk.nodal_jump @ sparse.diags_array(scale)
        self._force_scale = plane.modulus * np.abs(bulk.interface_forces(np.outer(self._contrast, [1, 1])))
        self._ripples = nodal_jump.T @ bulk.interface.wavenumber @ nodal_jump

    def load_to(self, load: float) -> None:
        """Change the load, and go on as the gaps did over the last step, unless they snapped."""
        (gaps, last_load), self.previous = self.previous, (self.gaps, self.load)
        if last_load != self.load:
            change = (self.gaps - gaps) * (load - self.load) / (self.load - last_load)
            if np.abs(change).max() < _SMOOTH_STEP * self.plane.law.period:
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

    def misfit(self, gaps: Floats) -> tuple[Floats, Floats]:
        """The misfit energy of each point, and the derivative of their sum by the gaps."""
        energy, traction, _ = self.plane.law(self.bulk.jumps(gaps, self.load))
        forces = self.bulk.interface_forces(self._contrast[:, None] * traction)
        return self.bulk.interface.weights * self._contrast * energy, forces

    def stand_in_hessian(self) -> sparse.csr_array:
        """A banded, positive definite likeness of the Hessian by the gaps."""
        tangent = self.plane.law(self.jumps()).tangent
        # Each row's absolute sum bounds the curvature of the law from above.
        bound = np.abs(tangent).sum(axis=2) * self._contrast[:, None]
        return self._ripples + self.bulk.interface_stiffness(bound[:, :, None] * np.eye(2))

    def relax(self, abandon: Callable[[], bool] | None = None) -> bool:
        """Go to the nearest minimum, or raise. Returns False as soon as `abandon` says yes."""
        budget, shaped = self.evaluations + self.limits.max_iterations, False
        while True:
            forces = self.bulk_gradient()
            residual = np.abs(forces + self.misfit(self.gaps)[1])
            # The force on a core that has not taken its shape yet may even have the wrong sign.
            shaped = shaped or bool((residual < _SHAPED * self._force_scale).all())
            current = _Round(self, forces, self._cores() if shaped else np.empty(0))
            converged = current.run(abandon)
            PETSc.garbage_cleanup(self.bulk.comm)
            if converged or current.abandoned:
                return converged
            if self.evaluations > budget:
                raise SolveError(
                    f"no equilibrium in {self.limits.max_iterations} iterations: the largest "
                    f"force is {residual.max():.3g}, above the tolerance {self.limits.tolerance:g}"
                )

    def _cores(self) -> Floats:
        along, _ = self.plane.line.coordinates(self.bulk.interface.points)
        return find_cores(along, self.jumps()[:, 0] / self.plane.law.period)


class _Round:
    """The energy above the present state, in sliding coordinates: corrections, then shifts."""

    def __init__(self, glide: Glide, bulk_gradient: Floats, cores: Floats) -> None:
        self._glide, self._start, self._start_gradient = glide, glide.gaps, bulk_gradient
        self._start_misfit, _ = glide.misfit(glide.gaps)
        self.abandoned = False
        points, plane = glide.bulk.points, glide.plane
        self._sliding = Sliding(
            plane.line.coordinates(points)[0],
            glide.gaps.reshape(len(points), -1),
            cores,
            np.array([0.0, *plane.obstacles, plane.line.length]),
            plane.law.period,
        )

    def run(self, abandon: Callable[[], bool] | None) -> bool:
        """Minimise until the state is a minimum (True) or these coordinates have had their day."""
        glide, comm = self._glide, self._glide.bulk.comm
        burgers = glide.plane.law.period
        shifts = SHIFT * glide.plane.modulus * burgers**2 * sparse.eye_array(self._sliding.count)
        hessian = sparse.block_diag([glide.stand_in_hessian(), shifts], "csr")
        rows = hessian[share(hessian.shape[0], comm)]
        stiffness = stack_rows(rows, rows.shape[0], comm)
        unknowns = stiffness.createVecRight()
        unknowns.zeroEntries()

        first=glide.evaluations
        def stop() -> bool:
            glide.gaps, corrections, shifts = self._unpack(unknowns)
            self.abandoned = abandon is not None and abandon()
            spent = np.abs(shifts).max(initial=0) > _SPENT_SHIFT
            moved = np.abs(self._sliding.reach * np.tanh(shifts)).max(initial=0)
            n=glide.evaluations-first
            spent |= (moved > MOVED and n>=NMIN) or n>NMAX
            return self.abandoned or spent or np.abs(corrections).max() > _STALE_CORRECTION * burgers

        converged = Minimiser(self, unknowns, stiffness, glide.limits, _banded).minimise(stop)
        glide.gaps, _, _ = self._unpack(unknowns)
        return converged

    def evaluate(self, unknowns: Vec, gradient: Vec) -> float:
        glide = self._glide
        glide.evaluations += 1
        gaps, corrections, shifts = self._unpack(unknowns)
        change = gaps - self._start
        response = glide.bulk.apply(change)
        misfit, forces = glide.misfit(gaps)
        forces += self._start_gradient + response
        pulls = self._sliding.shift_gradient(forces.reshape(corrections.shape), shifts)
        assign(gradient, np.concatenate([forces, pulls]))
        elastic = change @ (self._start_gradient + response / 2)
        return float(elastic + (misfit - self._start_misfit).sum())

    def _unpack(self, unknowns: Vec) -> tuple[Floats, Floats, Floats]:
        corrections, shifts = np.split(whole(unknowns), [len(self._start)])
        corrections = corrections.reshape(len(self._glide.bulk.points), -1)
        return self._sliding.values(corrections, shifts).ravel(), corrections, shifts

SHIFT=0.1;_SHAPED=.1;MOVED=.5;NMIN=10;NMAX=60
def _banded(solver: KSP) -> None:
    """Each rank factorises its own stretch of the plane. ICC is exact here: a band has no fill."""
    solver.getPC().setType("bjacobi")
