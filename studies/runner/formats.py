"""The versions of all that is stored."""

from typing import Any

from solvers.errors import InputError

#: Raise this when a stored file changes meaning, and keep reading every earlier version.
FORMAT = 1
#: The same for the keys of a case, which `inputs.migration` brings up to date.
CASE_FORMAT = 2
#: That of a checkpoint with arrays in pieces. One without any still has `FORMAT`.
CHECKPOINT_FORMAT = 2


def check(version: Any, source: object, latest: int = FORMAT) -> None:
    """Refuse what a later release wrote, rather than misread it."""
    if type(version) is not int or version < 1:
        raise InputError(f"{source} has format = {version!r}; this release writes {latest}")
    if version > latest:
        raise InputError(
            f"{source} has format {version}, from a newer scalebridge. This one reads formats "
            f"up to {latest}: upgrade it"
        )
