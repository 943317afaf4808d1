"""Space checkpoints by what they cost, so that no disk or model makes them a burden."""

import time
from collections.abc import Callable

#: The part of the wall time that checkpoints may take.
SHARE = 0.03

_FIRST_GUESS = 0.01


class CheckpointBudget:
    def __init__(self, clock: Callable[[], float] = time.perf_counter) -> None:
        self._clock = clock
        self._started = clock()
        self._spent = 0.0
        self._last_cost = _FIRST_GUESS

    @property
    def allows_one(self) -> bool:
        """Whether one more, as dear as the last, stays within the share."""
        return self._spent + self._last_cost <= SHARE * (self._clock() - self._started)

    def charge(self, seconds: float) -> None:
        self._spent += seconds
        self._last_cost = seconds
