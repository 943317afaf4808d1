"""The load loop that follows the damage through peaks and snap-backs, and says when to stop."""

from solvers.arrays import State
from solvers.errors import SolveError
from solvers.findings import Finding
from solvers.path.loop import LoadLoop
from solvers.path.model import Response
from solvers.path.peak import BROKEN_THROUGH
from solvers.path.step_control import SPENT


class PathFollowing(LoadLoop):
    """The unloaded state, the onset of damage, and then steps of the model's control.

    The path ends as
    - "unloaded", when the force has fallen to `stop_fraction` of its peak;
    - "broken through", when nothing is left to dissipate before that;
    - "rehardening", when the force still rises at one of the `Limits`;
    - "never damages", if the load stretches nothing that can break.
    """

    def advance(self) -> None:
        ledger, branch = self.ledger, self.branch
        if ledger.steps > self.stepping.max_steps:
            raise SolveError(
                f"the force is still {ledger.response.force / branch.peak_force:.0%} of its peak "
                f"after loading.max_steps = {self.stepping.max_steps} steps"
            )
        if ledger.steps == 0:
            ledger.stiffness = self.model.stiffness()
        elif response := self._onset() if ledger.steps == 1 else self._step():
            self._commit(response)
            self.landmark = response.force < ledger.response.force == branch.peak_force
            ledger.enter(response)
            branch.note(response)
            ledger.ending = self._ending()
        ledger.steps += 1

    @property
    def done(self) -> float:
        """The rise takes about two steps in five, and seldom passes thrice the first damage."""
        branch, onset = self.branch, self.ledger.first_damage_force
        if self.finished or not onset:
            return float(self.finished)
        fallen = (1 - branch.lowest_force / branch.peak_force) / (1 - self.stepping.stop_fraction)
        risen = min(0.4, 0.6 * (1 - onset / branch.peak_force))
        return risen + (1 - risen) * fallen

    def findings(self) -> list[Finding]:
        if self.ledger.ending != "never damages":
            return super().findings()
        what = "nothing that can break reaches its limit while the strains are small"
        return [*super().findings(), Finding(what, "in all of the specimen", "the start", "")]

    def restore(self, state: State) -> None:
        super().restore(state)
        ledger, branch = self.ledger, self.branch
        if ledger.ending == "unloaded" and not self._unloaded():  # the case now asks for more
            ledger.ending, branch.increment = "", branch.ordinary or branch.increment
            self._aim_at_the_end(ledger.response)

    def _onset(self) -> Response | None:
        self.branch.increment = self.model.load_to_damage()
        if not self.branch.increment:
            self.ledger.ending = "never damages"
            return None
        response = self.ledger.read(self.model)
        self.ledger.first_damage_force = response.force
        return response

    def _step(self) -> Response | None:
        try:
            response = self._control.follow()
        except SolveError:
            if self.ledger.response.force > SPENT * self.branch.peak_force:
                raise
            self.ledger.ending = "broken through"
            return None
        self._aim_at_the_end(response)
        return response

    def _aim_at_the_end(self, response: Response) -> None:
        """Shorten the last step: all models should end at the same share of their peak."""
        branch, stepping = self.branch, self.stepping
        share = stepping.stop_fraction - min(stepping.step, stepping.stop_fraction) / 10
        if branch.slope < 0 and (fall := share * branch.peak_force - response.force) < 0:
            branch.increment = min(branch.increment, fall / branch.slope)

    def _unloaded(self) -> bool:
        return self.ledger.response.force < self.stepping.stop_fraction * self.branch.peak_force

    def _ending(self) -> str:
        if self._unloaded():
            return "unloaded"
        if self.ledger.response.force < BROKEN_THROUGH * self.branch.peak_force:
            return "broken through"
        beyond = self.ledger.crushing_force or self.ledger.response.stored > self._limits.energy
        return "rehardening" if beyond and (self.branch.slope >= 0 or self.branch.elastic) else ""
