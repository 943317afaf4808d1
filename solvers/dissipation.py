"""Follow a softening model through peaks and snap-backs, from one stable state to the next.

A minimum of G (see `solvers.softening`) with s = 1 is an equilibrium that obeys the damage law
and is stable among all states of the same dissipation. Newton's method on the residual alone
would as soon converge to a saddle, such as damage spread evenly where it should alternate.

Nearly all that is hard in a step happens where the stiffness jumps: at the front of a damage
zone or the tip of a crack. So G is minimised over a patch around those places between any two
corrections of the whole model. What is left is almost linear, and the factor that certified the
last state solves it in a few iterations. A step thus costs one factorisation.
"""

from solvers.descent import Descent
from solvers.errors import SolveError
from solvers.interrupts import poll
from solvers.path.model import Abandoned
from solvers.runtime import PETSc, Vec
from solvers.softening import Patch, Patches, Softening, Trial

#: A state obeys the damage law when |s - 1| is under this.
SCALE_TOLERANCE = 1e-5
#: After this many swings of s about one, each at least half the last, no state lies between.
MOST_SWINGS = 15
#: Once s has swung again in one solve, and this widely, the load acts through a spring of this
#: many secant stiffnesses. That costs a substitution with each factorisation.
WIDE_SWING, SPRING = 3e-3, 10.0
#: A rigid testing machine is a spring of this many.
RIGID = 100.0
#: A guess with a lower s has overstretched a piece that swings, and says nothing of the force.
POOR_GUESS = 0.7
#: A rough solve has tolerances this many times as large.
ROUGH = 1000.0


class _UnderRelaxation:
    """Scaling by s overshoots where the damage passes from one set of bonds to another."""

    def __init__(self) -> None:
        self._last, self.swings, self._share = 0.0, 0, 1.0

    def factor(self, scale: float) -> float:
        """The factor to apply for this s: after two swings, a power of it by Aitken's rule."""
        last, error = self._last, scale - 1
        self._last = error
        self.swings += error * last < 0 and abs(error) > abs(last) / 2
        if self.swings > 2 and error != last:
            self._share = min(max(self._share * last / (last - error), self._share / 2, 0.05), 1.0)
        if self.swings > MOST_SWINGS:
            raise SolveError("the damage swings between two states, neither of them in equilibrium")
        return scale**self._share


class DissipationControl:
    """Finds the stable states of one model. Collective."""

    def __init__(
        self,
        model: Softening,
        patches: Patches | None,
        tolerance: float,
        max_iterations: int,
        *,
        displaced: bool = False,
    ) -> None:
        self.descent = Descent(model)
        self._patches, self._tolerance, self._max_iterations = patches, tolerance, max_iterations
        self._comm = model.load.comm.tompi4py()
        self._local: tuple[Patch, Descent] | None = None
        self._has_swung = False
        #: Whether displacements are prescribed, which no spring can follow.
        self._displaced = displaced
        #: A solve is given up as soon as its force is heading below this. Under displacements,
        #: 2 V over the load factor stands for the force.
        self.least_force = 0.0

    def prepare(self, unknowns: Vec, dissipation: float) -> None:
        """Precondition with the Hessian at a state. Needed before the first `solve`."""
        self.descent.hessian.spring = 0.0
        self.descent.start(unknowns, 0.0, dissipation)
        self.descent.hessian.refresh()

    def compliance(self, load: Vec | None = None) -> Vec:
        """The displacement under the unit forces or others, by the Hessian last factorised."""
        load = self.descent.model.load if load is None else load
        displacement = load.duplicate()
        self.descent.hessian.solve(load, displacement)
        return displacement

    def solve(
        self,
        unknowns: Vec,
        force: float,
        dissipation: float,
        *,
        certify: bool = True,
        rough: bool = False,
    ) -> tuple[float, float]:
        """Move `unknowns` from a guess to a certified minimum; return its force and energy.

        With no dissipation, that is the state in which damage is about to grow. A state that is
        only a guess for another may do without the factorisation that would `certify` it, and one
        of which only the pattern of damage counts may be `rough`.
        """
        descent, guess, slack = self.descent, force, ROUGH if rough else 1.0
        descent.start(unknowns, force, dissipation)
        if descent.trial.scale < POOR_GUESS:
            self.least_force = 0.0
        spring = SPRING * self._secant(unknowns, force)
        relaxation = _UnderRelaxation()
        for _ in range(self._max_iterations):
            poll(self._comm)
            PETSc.garbage_cleanup(self._comm)  # on several ranks, dropped vectors wait for this
            stored, scale = descent.trial
            negligible = slack * self._tolerance * (dissipation or 1e-3 * stored)
            self._choose_patch()
            if rescale := abs(scale - 1) > SCALE_TOLERANCE / 10:
                scale = relaxation.factor(scale)
                self._has_swung |= relaxation.swings > 1 and abs(scale - 1) > WIDE_SWING
                # The damage is that of s u, so this changes nothing but the size of the state.
                unknowns.scale(scale)
                force, stored = force * scale, stored * scale**2
                if not (guess and 0.01 < force / guess < 100):
                    raise SolveError(f"the load ran away from its guess, {guess:.6g}")
                self._check(force, stored)
            descent.hessian.spring = spring if self._has_swung else 0.0
            if self._local:
                force = self._relax(unknowns, force, dissipation, negligible / 10, stored)
            if rescale or self._local:
                descent.start(unknowns, force, dissipation)
            lawful = abs(descent.trial.scale - 1) <= slack * SCALE_TOLERANCE
            if descent.iterate(negligible, self._precondition, final=lawful, certify=certify):
                return float(force), descent.trial.stored
            force = descent.force
        raise self._exhausted(force)

    def solve_at(
        self, unknowns: Vec, force: float, negligible: float, *, grow: bool, rigid: bool = False
    ) -> tuple[float, Trial]:
        """Move `unknowns` to a certified minimum at a given load, with damage that may `grow`.

        If it may not, the scale of the result is under one where it should have. In a `rigid`
        testing machine a force gives way, so that the deflection stays; it is returned too.
        """
        descent, dissipation = self.descent, None if grow else 0.0
        self.least_force = 0.0
        descent.hessian.spring = RIGID * self._secant(unknowns, force) if rigid else 0.0
        descent.start(unknowns, force, dissipation)
        if rigid:
            descent.hessian.refresh()
        for _ in range(self._max_iterations):
            poll(self._comm)
            PETSc.garbage_cleanup(self._comm)
            self._choose_patch()
            if self._local:
                force = self._relax(unknowns, force, dissipation, negligible / 10, 0.0)
                descent.start(unknowns, force, dissipation)
            if descent.iterate(negligible, self._precondition):
                return float(force), descent.trial
            force = descent.force
        raise self._exhausted(force)

    def destroy(self) -> None:
        """Free the factor."""
        self.descent.hessian.destroy()

    def _secant(self, unknowns: Vec, force: float) -> float:
        """The unit in which a spring is measured; 0 if there can be none."""
        return 0.0 if self._displaced else abs(force / unknowns.dot(self.descent.model.load))

    def _choose_patch(self) -> None:
        patch = self._patches.cover() if self._patches else None
        if self._local and patch is not self._local[0]:
            self._local[1].hessian.destroy()
            self._local = None
        if patch and not self._local:
            self._local = patch, Descent(patch.model)

    def _relax(
        self,
        unknowns: Vec,
        force: float,
        dissipation: float | None,
        negligible: float,
        stored: float,
    ) -> float:
        """Minimise G over the patch, and return the force that the spring then bears."""
        assert self._local
        patch, local = self._local
        patch.hold(unknowns)
        movement = patch.model.load.duplicate()
        movement.zeroEntries()
        local.hessian.spring = self.descent.hessian.spring
        local.start(movement, force, dissipation)
        elsewhere = stored - local.trial.stored
        if not local.hessian.ready:
            local.hessian.refresh()
        for _ in range(self._max_iterations):
            if local.iterate(negligible, local.hessian.solve):
                patch.add(movement, unknowns)
                return local.force
            stored, scale = local.trial
            self._check(local.force * scale, (elsewhere + stored) * scale**2)
        raise self._exhausted(force)

    def _precondition(self, residual: Vec, out: Vec) -> None:
        """Solve with the old factor, and then put right what that does to the patch."""
        hessian = self.descent.hessian
        hessian.solve(residual, out)
        if self._local:
            patch, local = self._local
            left = patch.restrict(residual) - patch.resistance(out)
            left.axpy(-hessian.coupling.dot(out), local.hessian.coupling)
            correction = left.duplicate()
            local.hessian.solve(left, correction)
            patch.add(correction, out)

    def _check(self, load: float, stored: float) -> None:
        if self.least_force <= 0:
            return
        if abs(2 * stored / load if self._displaced else load) < self.least_force:
            raise Abandoned(f"the force fell below {self.least_force:.6g}")

    def _exhausted(self, force: float) -> SolveError:
        return SolveError(
            f"no stable equilibrium within solver.max_iterations = {self._max_iterations} Newton "
            f"iterations, near the load {force:.6g}"
        )
