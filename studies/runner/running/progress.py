"""Tell the user how far a run is: a live bar on a terminal or in a notebook, or lines in a log."""

import contextlib
import html
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, SpinnerColumn, TextColumn
from rich.progress import Progress as Bars
from rich.table import Column
from rich.text import Text

from studies.drawing.plotting import format_time

#: A log gets a line after this many seconds, or this share of the time so far if that is longer.
_SECONDS_BETWEEN_LINES, _SHARE_BETWEEN_LINES = 10.0, 0.01
_SECONDS_BETWEEN_REDRAWS = 0.25
#: The time left is told once the work has gone on for this many seconds.
_SECONDS_TO_JUDGE = 10.0

#: Shows a line of text, and a share from 0 to 1 if it is known.
type _Bar = Callable[[str, float | None], None]


@dataclass
class _Stage:
    """The cases of a sweep or the models of a case, and the one that is being solved."""

    noun: str
    count: int
    index: int = 0


class _Pace:
    """Extrapolates the time left from how fast a share has grown."""

    def __init__(self, now: float, done: float) -> None:
        self._since, self._from = now, done

    def time_left(self, now: float, done: float) -> str:
        seconds, gained = now - self._since, done - self._from
        if seconds < _SECONDS_TO_JUDGE or gained < 0.02 or done >= 1:
            return ""
        return f", about {format_time(seconds * (1 - done) / gained)} left"


class Progress:
    def __init__(self, *, shown: bool, clock: Callable[[], float] = time.monotonic) -> None:
        # Notebooks paint standard error red.
        self._in_notebook = Console().is_jupyter
        self._console = Console(
            stderr=not self._in_notebook,
            force_jupyter=False,
            force_terminal=False if self._in_notebook else None,
            quiet=not shown,
        )
        self._clock = clock
        self._started = self._last_line = clock()
        self._bar: _Bar | None = None
        self._stages: list[_Stage] = []
        #: The share of the present model's path that is done, if it has said.
        self._done: float | None = None
        self._pace = self._overall_pace = _Pace(self._started, 0.0)

    @contextlib.contextmanager
    def live(self) -> Iterator[None]:
        """Keep a bar up to date, where there is someone to watch it."""
        if self._console.quiet or not (self._in_notebook or self._console.is_interactive):
            yield
            return
        with _notebook_bar() if self._in_notebook else _terminal_bar(self._console) as self._bar:
            yield

    def through[T](self, items: Sequence[T], noun: str) -> Iterator[T]:
        """Go through the parts of the work, such as cases, and count them as they are done."""
        if not self._stages:
            self._overall_pace = _Pace(self._clock(), 0.0)
        self._stages.append(stage := _Stage(noun, len(items)))
        try:
            for stage.index, item in enumerate(items):
                yield item
                self._done = None
        finally:
            self._stages.remove(stage)

    def reach(self, done: float | None) -> None:
        """Note the share of the present model's path that is done. It never goes back."""
        if done is None:
            return
        if self._done is None:
            self._pace = _Pace(self._clock(), done)
        self._done = min(max(self._done or 0.0, done), 1.0)

    @property
    def position(self) -> str:
        """`case 3 of 12, model 1 of 2`."""
        return ", ".join(f"{s.noun} {s.index + 1} of {s.count}" for s in self._stages)

    def update(self, text: str) -> None:
        """Say what is going on; the next update replaces it."""
        now = self._clock()
        line, share = self._status(text, now)
        pause = max(_SECONDS_BETWEEN_LINES, _SHARE_BETWEEN_LINES * (now - self._started))
        if self._bar:
            self._bar(line, share)
        elif now - self._last_line > pause:
            self.say(line)

    def say(self, text: str) -> None:
        """Print a line that stays."""
        self._console.print(Text(text), soft_wrap=True)
        self._last_line = self._clock()

    def _status(self, text: str, now: float) -> tuple[str, float | None]:
        """A run tells the share of its model, since models differ in cost; a sweep, of it all."""
        if any(stage.noun != "model" for stage in self._stages):
            share: float | None = self._done or 0.0
            for stage in reversed(self._stages):
                share = (stage.index + (share or 0.0)) / stage.count
            pace = self._overall_pace
        else:
            share, pace = self._done, self._pace
        far = "" if share is None else f", {share:.0%}{pace.time_left(now, share)}"
        return (f"[{self.position}{far}] {text}" if self._stages else text), share


@contextlib.contextmanager
def _terminal_bar(console: Console) -> Iterator[_Bar]:
    words = TextColumn("{task.description}", markup=False, table_column=Column(ratio=1))
    columns = SpinnerColumn(), BarColumn(bar_width=12), words
    rate = 1 / _SECONDS_BETWEEN_REDRAWS
    with Bars(
        *columns, console=console, transient=True, expand=True, refresh_per_second=rate
    ) as bars:
        task = bars.add_task("", total=1.0)
        # A task that has once been whole stays finished, and its spinner stops.
        yield lambda line, share: bars.update(
            task, description=line, completed=min(share or 0.0, 0.999)
        )


@contextlib.contextmanager
def _notebook_bar() -> Iterator[_Bar]:
    """An output that is replaced in place, which needs no widgets."""
    from IPython.display import HTML, display

    output: Any = display(HTML(""), display_id=True)
    last, last_had_share = 0.0, False

    def show(line: str, share: float | None) -> None:
        nonlocal last, last_had_share
        # Only steps come fast; what follows them may be the last word for a long time.
        stepping = last_had_share and share is not None
        if stepping and time.monotonic() - last < _SECONDS_BETWEEN_REDRAWS:
            return
        last, last_had_share = time.monotonic(), share is not None
        value = "" if share is None else f' value="{share:.3f}"'
        output.update(HTML(f"<progress{value}></progress> {html.escape(line)}"))

    try:
        yield show
    finally:
        output.update(HTML(""))
