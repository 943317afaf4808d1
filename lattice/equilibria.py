"""The kinds of step from the committed equilibrium of a lattice to another."""

from dataclasses import replace

import numpy as np

from lattice.equilibrium import Equilibrium
from lattice.settling import Settling
from solvers.errors import SolveError
from solvers.path.model import work
from solvers.runtime import MPI, PETSc, Vec

#: The first step dissipates this share of the energy stored when damage starts.
FIRST_INCREMENT = 3e-5
#: While fewer than `SHORT_ZONE` bonds are damaged, one solve may damage `FEW_BONDS` more.
SHORT_ZONE, FEW_BONDS = 28, 6
#: A step that damages more than this at once is left whole. Its zone outgrows `SHORT_ZONE` before
#: it bifurcates, and a step from there starts the checkerboard in many places.
LONG_ZONE = 100
MOST_SUBSTEPS = 4096
#: A load never damages if some bond would be strained this much before any does.
LARGEST_STRAIN = 0.3


class Equilibria(Settling):
    """Every method is collective, and leaves `committed` as it is."""

    def guess(self, increment: float) -> tuple[Vec, float]:
        """The unknowns and the load factor after a step that goes on as the last one did."""
        return self.committed.extrapolated(increment)

    def guess_at(self, load: float) -> Vec:
        """The same unknowns for a step to a load factor."""
        if self.committed.response.load:
            return self.committed.at_load(load)
        return self.elastic_solution() * load

    def _onset(self, sign: float) -> tuple[Equilibrium, float]:
        """The state in which damage is about to start, and a first increment; or else 0."""
        unknowns = self.elastic_solution()
        reaction, travel = self._linear_response(unknowns)
        load = sign * 1e-6 / unknowns.norm(PETSc.NormType.INFINITY)  # the strains are linear in it
        unknowns.scale(load)
        scale = self.network.evaluate(unknowns, 0.0, self._vector()).scale
        largest = self._comm.allreduce(abs(self.network.strain).max(initial=0.0), op=MPI.MAX)
        if not scale * largest < LARGEST_STRAIN:
            self._factored = None
            return self.committed, 0.0
        unknowns.scale(scale)
        state = self._settle(unknowns, load * scale, self.committed.history, 0.0)
        # The area between the chord and the parabola that leaves the origin at the initial slope.
        load, unit = state.response.load, self._unit_energy
        softer = unit * (unknowns.dot(self.network.load) - self.network.reaction())
        response = state.response._replace(
            elastic_bow=(softer - load * (travel - reaction)) * load / 6
        )
        return replace(state, response=response), FIRST_INCREMENT * response.stored / unit

    def _dissipate(self, increment: float) -> Equilibrium:
        """The state that has dissipated `increment` more."""
        state = start = self.committed
        if self._factored is not start:
            self._precondition(start)
        hessian, left = self.control.descent.hessian, increment
        factorisations = hessian.factorisations
        try:
            while left:
                part = left / self._substeps(state, left)
                left -= part
                guess, last = state.extrapolated(part), not left
                end = self._settle(*guess, state.history, part, certify=last, rough=not last)
                state = _after(state, end)
        except SolveError:
            if hessian.factorisations == factorisations:
                self._factored = start
            raise
        # If the step is rejected its factor serves the next attempt, unless a peak is between.
        if (state.rise > 0) == (start.rise > 0):
            self._factored = start
        return state

    def _load(self, load: float, guess: Vec | None = None) -> Equilibrium:
        """The state at a load factor. The `guess` is changed in place."""
        start = self.committed
        if self._factored is not start:
            self._precondition(start)
        if not load:  # no bond has a permanent strain
            return self._unloaded(start.history, start.response)
        unknowns = self.guess_at(load) if guess is None else guess
        grow = start.damages_towards(load) or None
        return _after(start, self._settle_at(unknowns, load, start.history, grow=grow))

    def _snap(self, push: float) -> Equilibrium:
        """The state into which the lattice falls at a deflection that is larger by `push`.

        On the way there, the forces are out of balance. The work that the loads do beyond that of
        the internal forces is lost, as it would be to vibrations.
        """
        start = self.committed
        guess = start.unknowns * (1 + push), start.response.load * (1 + push)
        end = _after(start, self._settle_at(*guess, start.history, grow=True, rigid=True))
        internal = self.network.work_along(
            start.unknowns, end.motion, end.response.load - start.response.load
        )
        lost = max(work(start.response, end.response) - self._unit_energy * internal, 0.0)
        response = end.response._replace(released=start.response.released + lost)
        # The jump says nothing of the way ahead.
        return replace(end, response=response, motion=self._vector(), load_rise=0.0)

    def _settle_again(self, state: Equilibrium) -> Equilibrium:
        """A state whose unknowns are only a guess, as after a change of mesh, in equilibrium."""
        self._precondition(state)
        guess = state.unknowns.copy(), state.response.load
        if state.increment:
            end = self._settle(*guess, state.origin, state.increment, certify=False, rough=True)
        elif state.response.load:
            end = self._settle_at(*guess, state.history, grow=False)
        else:
            return state
        return replace(state, unknowns=end.unknowns, response=end.response)

    def _substeps(self, start: Equilibrium, increment: float) -> int:
        """Into how many parts to divide an increment, so that the first damages few new bonds.

        Evenly spread damage bifurcates into a checkerboard. In a short damage zone that grows
        from the middle. A solve that steps over the bifurcation starts it from both ends instead,
        the two domains meet out of phase, and the specimen is weaker there. That state is a stable
        minimum too: only the path tells them apart.
        """
        damaged, parts = start.history.ids, 1
        if len(damaged) >= SHORT_ZONE:
            return parts
        self.network.remember(start.history)
        while parts < MOST_SUBSTEPS:
            part = increment / parts
            self.network.evaluate(start.extrapolated(part)[0], part, self._vector())
            fresh = np.setdiff1d(self.network.new_damage().ids, damaged, assume_unique=True)
            if len(fresh) <= FEW_BONDS or (parts == 1 and len(fresh) > LONG_ZONE):
                break
            parts *= 2
        return parts


def _after(start: Equilibrium, end: Equilibrium) -> Equilibrium:
    """`end`, with the step that led to it."""
    return replace(
        end,
        motion=end.unknowns - start.unknowns,
        rise=abs(end.response.force) - abs(start.response.force),
        load_rise=end.response.load - start.response.load,
    )
