"""Keep the handling of signals with Python."""

import signal
import threading


def reclaim_signals() -> None:
    """Give Python back the signals that PETSc and gmsh take over as they start.

    Otherwise SIGTERM, a closed pipe, or a hang-up under `nohup` kills the process outright.
    """
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGPIPE):
            if (handler := signal.getsignal(number)) is not None:
                signal.signal(number, handler)
