"""What can go wrong around a solve. Each message is complete: it is shown without a traceback."""


class InputError(ValueError):
    """A case, an option or a folder cannot be used. Nothing has been computed or changed."""


class OutputError(OSError):
    """Results cannot be written. What was stored before is whole."""
