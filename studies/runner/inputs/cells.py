"""The cells of a text file or a workbook, whatever its encoding, separator and decimal mark."""

import csv
import io
import math
import re
import warnings
from dataclasses import dataclass
from itertools import chain, zip_longest
from pathlib import Path

from solvers.errors import InputError
from studies.runner.inputs.decoding import decode
from studies.runner.inputs.numerals import DecimalMark, read_number

_LARGEST_FILE = 2**26
#: The lines from which the form of a file is judged.
_SAMPLE = 200
#: Separators with their decimal marks. Of those that fit a file equally well, the first counts.
_FORMS: list[tuple[str, DecimalMark]] = [
    (separator, mark) for separator in ";\t| ," for mark in (".", ",")
]
# A spreadsheet's errors, such as #DIV/0! and #N/A, are cells. Nor does a quoted # start a comment.
_COMMENT = re.compile(r'(?:"[^"]*"|[^#]|#(?=N/[AV]\b|[A-Z/0]+[!?]))*+(#.*)')
_SAVE_AS = "save it as CSV or as .xlsx"


@dataclass(frozen=True)
class Row:
    #: In the file or the sheet, from 1.
    line: int
    cells: list[str]
    #: The cells of a line that is all comment, which may be the titles of the columns.
    comment: list[str]


@dataclass(frozen=True)
class Sheet:
    """A text file, or one sheet of a workbook."""

    path: Path
    #: Empty for a text file.
    name: str
    rows: list[Row]
    mark: DecimalMark = "."
    #: A space stands for any white space, between which no cell can be empty.
    separator: str = ""

    def place(self, line: int | None = None) -> str:
        """`well.xlsx, sheet Argon, row 12`, for a message."""
        sheet, word = (f", sheet {self.name}", "row") if self.name else ("", "line")
        return f"{self.path}{sheet}" + (f", {word} {line}" if line else "")


def read_sheets(path: Path) -> list[Sheet]:
    """The file is known by its content, not by its ending. It may raise `OSError`."""
    with path.open("rb") as stream:
        content = stream.read(_LARGEST_FILE + 1)
    if len(content) > _LARGEST_FILE:
        raise InputError(f"{path} is too large for a table: over {_LARGEST_FILE >> 20} MB")
    if content.startswith(b"PK\x03\x04"):
        return _workbook(path, content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel workbook: {_SAVE_AS}")
    if content.startswith((b"\x1f\x8b", b"BZh9", b"\xfd7zXZ")):
        raise InputError(f"{path} is compressed: unpack it")
    text = decode(content)
    if "\0" in text:
        raise InputError(f"{path} is not a text file: {_SAVE_AS}")
    if re.match(r"\s*(<!doctype|<html|<\?xml|\{\\rtf|%PDF)", text, re.IGNORECASE):
        raise InputError(f"{path} is a web page or a document, not a table: {_SAVE_AS}")
    try:
        return [_text_sheet(path, text)]
    except csv.Error as error:
        raise InputError(f"{path} cannot be split into cells: {error}") from None


def _workbook(path: Path, content: bytes) -> list[Sheet]:
    import openpyxl  # slow to import, and seldom needed

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and charts that it skips
            book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    except Exception as error:  # a damaged archive can fail in any of its parsers
        raise InputError(
            f"{path} is an archive or a workbook that cannot be read, such as .ods: {_SAVE_AS}"
        ) from error
    return [_worksheet(path, sheet.title, list(sheet.values)) for sheet in book.worksheets]


def _worksheet(path: Path, name: str, values: list[tuple[object, ...]]) -> Sheet:
    """Numbers that were pasted as text may have decimal commas."""
    texts = [cell for cell in chain(*values) if isinstance(cell, str)]
    marks: list[DecimalMark] = [".", ","]
    mark = min(marks, key=lambda mark: sum(math.isnan(read_number(cell, mark)) for cell in texts))

    def text(cell: object) -> str:
        if isinstance(cell, float):
            return repr(cell).replace(".", mark)
        return "" if cell is None else str(cell).strip()

    rows = [Row(line, list(map(text, cells)), []) for line, cells in enumerate(values, start=1)]
    return Sheet(path, name, rows, mark)


def _text_sheet(path: Path, text: str) -> Sheet:
    lines = [_without_comment(line) for line in text.split("\n")]
    filled = [line for line, _ in lines if line.strip()]
    sample = filled[:: len(filled) // _SAMPLE + 1]
    forms = _FORMS
    if declared := re.match(r'"?sep=([^\w\s"]|\t)', text, re.IGNORECASE):
        forms = [(declared[1], "."), (declared[1], ","), *forms]
    separator, mark = max(forms, key=lambda form: _fitness(sample, *form))
    rows = [
        Row(number, _split(line, separator), [] if line.strip() else _split(comment, separator))
        for number, (line, comment) in enumerate(lines, start=1)
    ]
    return Sheet(path, "", rows, mark, separator)


def _without_comment(line: str) -> tuple[str, str]:
    found = _COMMENT.match(line) if "#" in line else None
    return (line[: found.start(1)], found[1].lstrip("#")) if found else (line, "")


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _fitness(lines: list[str], separator: str, mark: DecimalMark) -> tuple[int, int]:
    """How many lines have two numbers or more, and then how few of their cells are no numbers."""
    rows = [
        cells
        for cells in (_split(line, separator) for line in lines)
        if sum(not math.isnan(read_number(cell, mark)) for cell in cells) >= 2
    ]
    columns = [column for column in zip_longest(*rows, fillvalue="") if any(column)]
    return len(rows), -sum(math.isnan(read_number(cell, mark)) for cell in chain(*columns))
