"""The files of LAMMPS's `pair_style table`.

A section is a keyword, a line of parameters that starts with N, and N rows of i, r, E and F.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from solvers.errors import InputError
from studies.runner.inputs.cells import Row, Sheet
from studies.runner.inputs.columns import Columns
from studies.runner.inputs.numerals import read_number
from studies.runner.inputs.spelling import written

#: How many numbers follow each keyword in the line of a LAMMPS table's parameters.
_PARAMETERS = {"N": 1, "R": 2, "RSQ": 2, "BITMAP": 2, "FPRIME": 2}


def sections(sheet: Sheet) -> Iterator[tuple[str, Callable[[], Columns]]]:
    """The keyword of each section, and a function that reads its distances and energies."""
    rows = [Row(row.line, " ".join(row.cells).split(), []) for row in sheet.rows if any(row.cells)]
    starts = [
        index
        for index, row in enumerate(rows[:-1])
        if index
        and row.cells[0] == "N"
        and "".join(row.cells[1:2]).isdecimal()
        and len(rows[index + 1].cells) >= 4
        and rows[index + 1].cells[0].isdecimal()
    ]
    for start, following in zip(starts, [*starts[1:], len(rows) + 1], strict=False):
        read = partial(_read_section, sheet, rows[start], rows[start + 1 : following - 1])
        yield rows[start - 1].cells[0], read


def _read_section(sheet: Sheet, header: Row, rows: list[Row]) -> Columns:
    given, words = {}, header.cells
    while words:
        count = _PARAMETERS.get(words[0], 0)
        given[words[0]] = [read_number(word, sheet.mark) for word in words[1 : count + 1]]
        if not count or np.isfinite(given[words[0]]).sum() < count:
            raise InputError(
                f"{sheet.place(header.line)}: {written(' '.join(words))} is not among the "
                "parameters of a LAMMPS pair table: N n, R lo hi, RSQ lo hi, BITMAP lo hi and "
                "FPRIME lo hi"
            )
        words = words[count + 1 :]
    rows = [row for row in rows if row.cells[0].isdecimal()]
    if len(rows) != given["N"][0]:
        raise InputError(
            f"{sheet.place(header.line)}: N is {given['N'][0]:.0f}, but {len(rows)} rows follow. "
            "Is the file cut short, or were rows added or deleted?"
        )
    for row in rows:
        if len(row.cells) < 4:
            raise InputError(
                f"{sheet.place(row.line)}: {written(' '.join(row.cells))} is not an index, a "
                "distance, an energy and a force"
            )
    values = np.array([[read_number(cell, sheet.mark) for cell in row.cells[1:3]] for row in rows])
    # LAMMPS takes the distances from these parameters, whatever the rows say.
    for keyword, power in (("R", 1), ("RSQ", 2)):
        if keyword in given:
            ends = np.power(given[keyword], power)
            values[:, 0] = np.linspace(ends[0], ends[1], len(rows)) ** (1 / power)
    return Columns(sheet, rows, [1, 2], ["", ""], values)
