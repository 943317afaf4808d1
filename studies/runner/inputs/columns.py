"""Columns of numbers from any file that holds a table, with what surrounds them left out.

Titles, units and notes may stand above, below and beside the numbers. A cell that is no number is
an error only in a column that is used, and then its line is named.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import mode
from typing import Self

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.errors import InputError
from studies.runner.inputs.cells import Row, Sheet, read_sheets
from studies.runner.inputs.numerals import read_number
from studies.runner.inputs.spelling import written

#: Text that stands where a number should, as opposed to a title.
_NO_VALUE = re.compile(r"|[+-]?(nan|inf|infinity)|n/?a|null|none|#.*|.*\s[+-]?[\d.,]+", re.I)
_THOUSANDS_OR_FRACTION = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Columns:
    """The numeric columns of one table."""

    sheet: Sheet
    rows: list[Row]
    #: Where each column is among the cells of a row, from 0.
    places: list[int]
    #: All that stands above each column, as in "energy (eV)". It may be empty.
    titles: list[str]
    #: (rows, columns), with NaN for a cell that is no finite number.
    values: Floats

    def name(self, column: int) -> str:
        """Its title, or else `column 3`."""
        return self.titles[column] or f"column {self.places[column] + 1}"

    def numbers(self, column: int) -> Floats:
        """The values of a column, or an `InputError` that names its first bad cell."""
        for bad in np.flatnonzero(np.isnan(self.values[:, column]))[:1]:
            row, place = self.rows[bad], self.places[column]
            cell = _cell(row, place)
            fault = f"{written(cell)} is not a finite number" if cell else "the cell is empty"
            raise InputError(
                f"{self.sheet.place(row.line)}, column {place + 1}: {fault}. "
                "Correct it, or delete the row"
            )
        return self.values[:, column]

    def only(self, keep: Mask) -> Self:
        """The same table with some of its rows."""
        rows = [self.rows[i] for i in np.flatnonzero(keep)]
        return replace(self, rows=rows, values=self.values[keep])


def read_columns(path: Path) -> list[Columns]:
    """The table of a text file, or those of a workbook's sheets. It may raise `OSError`."""
    return find_tables(read_sheets(path))


def find_tables(sheets: list[Sheet]) -> list[Columns]:
    """The table of each sheet that has one, or an `InputError` if none has."""
    if tables := [table for sheet in sheets if (table := _table(sheet))]:
        return tables
    filled = [(sheet, row) for sheet in sheets for row in sheet.rows if any(row.cells)]
    if not filled:
        raise InputError(f"{sheets[0].path} is empty")
    sheet, row = filled[len(filled) // 2]
    advice = " Formulas count once a spreadsheet has saved their values." if sheet.name else ""
    raise InputError(
        f"{sheet.path} has no two columns of plain numbers, without units. "
        f"{'Row' if sheet.name else 'Line'} {row.line} reads {_quoted(sheet, row)}.{advice}"
    )


def _table(sheet: Sheet) -> Columns | None:
    rows = [row for row in sheet.rows if any(row.cells)]
    values = np.full((len(rows), max((len(row.cells) for row in rows), default=0)), np.nan)
    for numbers, row in zip(values, rows, strict=True):
        numbers[: len(row.cells)] = [read_number(cell, sheet.mark) for cell in row.cells]
    is_number = ~np.isnan(values)
    is_number[is_number.sum(axis=1) < 2] = False
    if not is_number.any():
        return None
    # The table's columns are the well filled ones. Others hold notes and constants.
    counts = is_number.sum(axis=0)
    places = np.flatnonzero(counts >= np.sort(counts)[-2] / 2).tolist()
    values = values[:, places]
    body = _body(sheet, rows, places, ~np.isnan(values))
    if not body:
        return None
    rows = [rows[i] for i in body]
    _check_cells(sheet, rows)
    return Columns(sheet, rows, places, _titles(sheet, rows[0], places), values[body])


def _body(sheet: Sheet, rows: list[Row], places: list[int], is_number: Mask) -> list[int]:
    """Which rows are the table's: all from the first to the last, damaged ones included."""

    whole = is_number.mean(axis=1) > 0.5
    whole_lines = {rows[index].line for index in np.flatnonzero(whole)}

    def is_damaged(index: int) -> bool:
        """Whether a row next to whole ones has some numbers, and no label for them."""
        row = rows[index]
        words = [_cell(row, places[i]) for i in np.flatnonzero(~is_number[index])]
        return (
            bool(is_number[index].any() and whole_lines & {row.line - 1, row.line + 1})
            and len(row.cells) > 1
            and all(map(_NO_VALUE.fullmatch, words))
        )

    data = [index for index in range(len(rows)) if whole[index] or is_damaged(index)]
    runs = np.split(data, np.flatnonzero(np.diff(data) > 1) + 1)
    # A row of numbers on its own, above or below, holds constants or totals.
    runs = [run for run in runs if len(run) > 1]
    if not runs:
        return []
    above = [row.cells for row in rows[: runs[0][0]]]
    body = []
    for index in range(runs[0][0], runs[-1][-1] + 1):
        row = rows[index]
        if is_number[index].any():
            body.append(index)
        elif row.cells not in above and any(_cell(row, place) for place in places):
            raise InputError(
                f"{sheet.place(row.line)}: {_quoted(sheet, row)} interrupts the rows of numbers. "
                "Delete it, or keep each table in a file of its own"
            )
    return body


def _check_cells(sheet: Sheet, rows: list[Row]) -> None:
    """Refuse cells whose column or whose value would be a guess."""
    usual = mode(len(row.cells) for row in rows)
    for row in rows:
        surplus = not np.isnan(read_number(_cell(row, usual), sheet.mark))
        if surplus or (sheet.separator == " " and len(row.cells) < usual):
            raise InputError(
                f"{sheet.place(row.line)}: {_quoted(sheet, row)} has {len(row.cells)} cells, "
                f"where most rows have {usual}. Is a number missing, or split in two?"
            )
    commas = [cell for row in rows for cell in row.cells if "," in cell]
    if sheet.mark == "," and commas and all(map(_THOUSANDS_OR_FRACTION.fullmatch, commas)):
        raise InputError(
            f"{sheet.place()}: the comma in {commas[0]} could mark decimals or thousands. "
            "Write numbers with a decimal point, and without thousands separators"
        )


def _titles(sheet: Sheet, first: Row, places: list[int]) -> list[str]:
    """From the rows above the numbers, as far up as they have a cell for each column."""
    headers: list[list[str]] = []
    for row in reversed(sheet.rows[: first.line - 1]):
        cells = row.cells if any(row.cells) else row.comment
        if sheet.separator == " ":
            # A unit in brackets belongs to the word before it.
            cells = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", " ".join(cells))
        if not any(cells):
            continue
        if len(cells) <= places[-1] or any(cells[len(first.cells) :]) or len(headers) == 3:
            break
        # A caption fills one cell of a spreadsheet's row.
        if sum(bool(cells[place]) for place in places) > 1:
            headers.insert(0, cells)
    return [" ".join(cells[place] for cells in headers).strip() for place in places]


def _cell(row: Row, place: int) -> str:
    return row.cells[place] if place < len(row.cells) else ""


def _quoted(sheet: Sheet, row: Row) -> str:
    return written((sheet.separator or " ").join(row.cells))
