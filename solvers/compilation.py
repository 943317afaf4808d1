"""Time the compiling of kernels and forms, which only a machine's first run pays for."""

import time
from collections.abc import Callable
from functools import wraps

from numba.core import event


class _Stopwatch(event.Listener):
    """Adds up the time during which anything is compiled; compilations may nest."""

    def __init__(self) -> None:
        self.seconds, self._depth, self._started = 0.0, 0, 0.0

    def on_start(self, _event: object = None) -> None:
        if self._depth == 0:
            self._started = time.perf_counter()
        self._depth += 1

    def on_end(self, _event: object = None) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._started


_STOPWATCH = _Stopwatch()
event.register("numba:compiler_lock", _STOPWATCH)


def compiling[**P, T](function: Callable[P, T]) -> Callable[P, T]:
    """`function`, with its time counted as compilation. That of numba is counted by itself."""

    @wraps(function)
    def counted(*arguments: P.args, **keywords: P.kwargs) -> T:
        _STOPWATCH.on_start()
        try:
            return function(*arguments, **keywords)
        finally:
            _STOPWATCH.on_end()

    return counted


def working_time() -> float:
    """A wall clock, in seconds, that stands still during compilation."""
    return time.perf_counter() - _STOPWATCH.seconds
