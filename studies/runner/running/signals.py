"""Turn Ctrl-C and SIGTERM into an orderly stop of all ranks."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from types import FrameType

from solvers.errors import Interrupted
from solvers.interrupts import stop_requested
from solvers.runtime import Comm


@contextlib.contextmanager
def orderly_stop(comm: Comm) -> Iterator[None]:
    """Put signals off until the solvers next poll; the block then ends in `KeyboardInterrupt`."""

    def request_stop(number: int, _frame: FrameType | None) -> None:
        # Schedulers may send SIGTERM twice, to the launcher and to each rank.
        if stop_requested.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        if comm.rank == 0 and number == signal.SIGINT:
            os.write(2, b"\nStopping. A second Ctrl-C stops at once.\n")
        stop_requested.set()

    # Python lets only the main thread handle signals.
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    earlier = {number: signal.signal(number, request_stop) for number in numbers}
    try:
        yield
    except Interrupted:
        raise KeyboardInterrupt from None
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler or signal.SIG_DFL)
        stop_requested.clear()
