"""The compiling of kernels and forms, which only a machine's first run pays for."""

import secrets
import time
from collections.abc import Callable
from functools import wraps
from typing import Any

from numba.core import caching, event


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


def _unused_name(cache: Any, number: int) -> str:
    """A name for a compiled kernel that no earlier one has had.

    numba lists a kernel in its index before it stores it, and reuses the names of outdated ones.
    After a kill between the two, or on another rank meanwhile, the index would lead to old code.
    """
    return cache._data_name_pattern.format(number=secrets.randbits(48) + number)


caching.IndexDataCacheFile._data_name = _unused_name  # type: ignore[method-assign]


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
