"""Tables as text. Cells are never read as markup."""

import io
from collections.abc import Iterator, Mapping
from typing import Any

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from studies.runner.study import Table

#: A table keeps its natural width: squeezed into a narrow terminal it would lose digits.
_UNLIMITED = 10_000


def show(table: Table, console: Console) -> None:
    if table.rows:
        grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for index, heading in enumerate(table.columns):
            width = max(_two_line_width(heading), *(len(row[index]) for row in table.rows))
            grid.add_column(Text(heading), justify="right" if index else "left", width=width)
        for row in table.rows:
            grid.add_row(*map(Text, row))
        options = console.options.update_width(_UNLIMITED)
        grid.width = console.measure(grid, options=options).maximum
        console.print(grid, crop=False)
    for sentences in filter(None, (table.notes, table.alerts)):
        console.print(Text("\n" + "\n".join(sentences)), soft_wrap=True)


def _two_line_width(heading: str) -> int:
    breaks = (at for at, character in enumerate(heading) if character == " ")
    return min((max(at, len(heading) - at - 1) for at in breaks), default=len(heading))


def plain(table: Table) -> str:
    text = io.StringIO()
    show(table, Console(file=text, force_jupyter=False, force_terminal=False, color_system=None))
    lines = text.getvalue().strip("\n").split("\n")
    return "\n".join(line.rstrip() for line in lines)


def constants_table(calibration: Mapping[str, Any]) -> Table:
    """The single numbers of a calibration."""
    rows = [
        [name, f"{value:.6g}"]
        for name, value in flatten(calibration)
        if isinstance(value, int | float)
    ]
    return Table(["constant", "value"], rows)


def calibration_alerts(calibration: Mapping[str, Any]) -> list[str]:
    """What a calibration warned of."""
    return [f"Calibration: {sentence}" for sentence in calibration.get("warnings", [])]


def flatten(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The leaves of nested tables, each with its dotted name."""
    for name, value in tree.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value
