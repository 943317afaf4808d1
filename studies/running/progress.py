"""Tell the user where a run is: one live line on a terminal, or a line now and then in a log."""

import contextlib
import time
from collections.abc import Iterator

from rich.console import Console
from rich.status import Status
from rich.text import Text

_SECONDS_BETWEEN_LINES = 10.0


class Progress:
    def __init__(self, *, shown: bool) -> None:
        # Notebooks paint standard error red, and need widgets for a live line.
        in_notebook = Console().is_jupyter
        self._console = Console(
            stderr=not in_notebook,
            force_jupyter=False,
            force_terminal=False if in_notebook else None,
            quiet=not shown,
        )
        self._status: Status | None = None
        self._last_line = time.monotonic()

    @contextlib.contextmanager
    def live(self) -> Iterator[None]:
        if not self._console.is_interactive or self._console.quiet:
            yield
            return
        with self._console.status("", refresh_per_second=4) as self._status:
            yield

    def update(self, text: str) -> None:
        """Say what is going on; the next update replaces it."""
        if self._status:
            self._status.update(Text(text))
        elif time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES:
            self.say(text)

    def say(self, text: str) -> None:
        """Print a line that stays."""
        self._console.print(Text(text), soft_wrap=True)
        self._last_line = time.monotonic()
