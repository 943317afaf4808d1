"""The two ways in which a solve ends without an answer. Both are raised on every rank."""


class SolveError(RuntimeError):
    """A solve did not reach a valid state; the message says where and why."""


class Interrupted(BaseException):
    """The user or the scheduler asked the run to stop."""
