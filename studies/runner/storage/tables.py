"""CSV files. Those of a model hold numbers, start with `step`, and grow by whole lines."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from solvers.errors import InputError
from studies.runner.storage.contents import ROWS_OF_NUMBERS
from studies.runner.storage.files import writing
from studies.runner.storage.ledger import Ledger

type Columns = dict[str, np.ndarray]

_COUNTS = ("step", "dofs")
#: A spreadsheet would run such text, and so it gets one more apostrophe in front.
_FORMULA = re.compile(r"'*\s*[-=+@]")


def append(ledger: Ledger, path: Path, step: int, columns: Mapping[str, Any]) -> None:
    """Add the rows of one step. Each column is an array, or a number for a single row."""
    header = ["step", *columns]
    if not ledger.owns(path):
        ledger.write(path, as_text([header]), growing=True)
    values = [np.atleast_1d(column).tolist() for column in columns.values()]
    with writing(path), path.open(encoding="utf-8") as stream:
        stored = stream.readline()
    if stored != as_text([header]):
        raise ValueError(f"the columns of {path.name} changed to {header} at step {step}")
    ledger.append(path, as_text([step, *row] for row in zip(*values, strict=True)))


def read(path: Path, steps: int) -> Columns:
    """The columns, for the first `steps` steps."""
    header, *lines = _lines_before(path, steps)
    try:
        names = [_text(cell) for cell in next(csv.reader([header.decode().strip()]))]
        rows = [[float(cell.strip() or "nan") for cell in line.split(b",")] for line in lines]
        values = np.array(rows).reshape(len(rows), len(names))
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from error
    return {
        name: column.astype(np.int64) if name in _COUNTS else column
        for name, column in zip(names, values.T, strict=True)
    }


def has_our_form(path: Path) -> bool:
    header, _, rows = path.read_bytes().partition(b"\n")
    return header.startswith(b"step,") and bool(ROWS_OF_NUMBERS.fullmatch(rows))


def read_history(path: Path, steps: int) -> Columns:
    """The columns of a table that has one row for each step."""
    columns = read(path, steps)
    if not np.array_equal(columns.get("step", ()), np.arange(steps)):
        raise InputError(f"{path} no longer has the {steps} steps that were stored in it")
    return columns


def truncate(ledger: Ledger, path: Path, steps: int) -> None:
    """Drop all that follows the first `steps` steps. A hard link to the file keeps them."""
    ledger.require_room([path])
    ledger.write(path, b"".join(_lines_before(path, steps)), growing=True)


def _lines_before(path: Path, steps: int) -> list[bytes]:
    """The header and the rows of the first steps. A kill may have cut the last line short."""

    def wanted(line: bytes) -> bool:
        return line.endswith(b"\n") and int(line.split(b",")[0]) < steps

    try:
        header, *lines = path.read_bytes().splitlines(keepends=True)
        return [header, *takewhile(wanted, lines)]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from error


def as_text(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return int(value)
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _text(cell: str) -> str:
    """The text of which `_cell` has made a cell."""
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell
