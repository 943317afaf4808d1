"""What can go wrong around a solve. Each message is complete: it is shown without a traceback."""

from collections.abc import Sequence
from pathlib import Path

from solvers.errors import InputError

_MOST_NAMED = 5


class InTheWay(InputError):
    """Files of the user's have names that results need."""

    def __init__(self, folder: Path, files: Sequence[Path]) -> None:
        self.folder, self.files = folder, files
        super().__init__(folder, files)

    def __str__(self) -> str:
        names = [str(file.relative_to(self.folder)) for file in self.files]
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        return (
            f"{self.folder} already holds {', '.join(names[:_MOST_NAMED])}{more}, which "
            "scalebridge did not write as it is now, and so never replaces. Move or rename "
            f"{'them' if len(names) > 1 else 'it'}, or choose another --out"
        )


class OutputError(OSError):
    """Results cannot be written. What was stored before is whole."""


def describe(error: BaseException) -> str:
    """An error in words. Ours explain themselves; any other is named by its type too."""
    ours = type(error).__module__ in (__name__, "solvers.errors")
    if isinstance(error, MemoryError):
        return f"out of memory. {error}".strip()
    return str(error) if ours else f"{type(error).__name__}: {error}"
