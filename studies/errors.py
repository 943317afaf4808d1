"""What can go wrong around a solve. Each message is complete: it is shown without a traceback."""


class InputError(ValueError):
    """A case, an option or a folder cannot be used. Nothing has been computed or changed."""


class OutputError(OSError):
    """Results cannot be written. What was stored before is whole."""


def describe(error: BaseException) -> str:
    """An error in words. Ours explain themselves; any other is named by its type too."""
    ours = type(error).__module__ in (__name__, "solvers.errors")
    if isinstance(error, MemoryError):
        return f"out of memory. {error}".strip()
    return str(error) if ours else f"{type(error).__name__}: {error}"
