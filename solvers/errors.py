"""The ways in which a solve ends without an answer. Each is raised on every rank."""


class InputError(ValueError):
    """A problem, an option or a folder cannot be used. Nothing has been computed or changed."""


class SolveError(RuntimeError):
    """A solve did not reach a valid state; the message says where and why."""


class Interrupted(BaseException):
    """The user or the scheduler asked the run to stop."""
