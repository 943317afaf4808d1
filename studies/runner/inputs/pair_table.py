"""The distances and energies of a pair potential, from LAMMPS's format or from plain columns."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from solvers.arrays import Floats
from solvers.errors import InputError
from studies.runner.inputs import lammps_table
from studies.runner.inputs.cells import Sheet, read_sheets
from studies.runner.inputs.columns import Columns, find_tables
from studies.runner.inputs.spelling import written

type Curve = tuple[Floats, Floats]

_DISTANCE = re.compile(r"(?<![a-z/*])(r|r_?ij|x)(?![\w^*/])|^r ?[/_]|dist|separation|radius", re.I)
_ENERGY = re.compile(r"(?<![a-z])(e|u|v|phi|φ)(?![a-z'])|energ|pot", re.I)
_FORCE = re.compile(r"^\W*f(?![a-z])|(?<!mean )force|kraft|deriv|gradient|/ ?dr|\w'(\(|$)", re.I)


class WhichEntryError(InputError):
    """The file does not show which potential is meant: the user has to name it."""


@dataclass(frozen=True)
class _Entry:
    """One potential of a file. It is read only if it is chosen, so that no other can fail it."""

    #: What it may be called. The first name tells it from the others.
    names: tuple[str, ...]
    read: Callable[[], Curve]


def read_pair_table(path: Path, entry: str | None = None) -> Curve:
    """Distances and energies, in the file's units and order. It may raise `OSError`.

    `entry` is a LAMMPS keyword, a sheet, or a column's title or number. Forces are not read.
    """
    sheets = read_sheets(path)
    entries = [
        _Entry((keyword,), partial(_section_curve, read))
        for sheet in sheets
        for keyword, read in lammps_table.sections(sheet)
    ]
    if not entries:
        _refuse_many_body(sheets[0])
        tables = list(map(_upright, find_tables(sheets)))
        if len(tables) > 1:
            # Other sheets of a workbook often hold a few constants.
            tables = [table for table in tables if len(table.rows) >= 8] or tables
        entries = [
            found for table in tables for found in _energy_columns(table, entry, len(tables) > 1)
        ]
    names = ", ".join(written(found.names[0]) for found in entries)
    if entry is not None:
        entries = [found for found in entries if entry.strip() in found.names] or [
            found for found in entries if _is_called(entry, found.names)
        ]
    if not entries:
        raise WhichEntryError(f"{path} has no potential {written(entry)}, only {names}")
    if len({found.names[0] for found in entries}) > 1:
        raise WhichEntryError(f"{path} holds several potentials: {names}")
    first, *others = (found.read() for found in entries)
    if not all(np.array_equal(first, other) for other in others):
        raise InputError(
            f"{path} holds {len(entries)} different potentials called {entries[0].names[0]}, as "
            "when pair_write adds to a file that exists: keep one"
        )
    return first


def _is_called(entry: str, names: tuple[str, ...]) -> bool:
    return entry.strip().casefold() in map(str.casefold, names)


def _section_curve(read: Callable[[], Columns]) -> Curve:
    return _curve(read(), 0, 1)


def _refuse_many_body(sheet: Sheet) -> None:
    """Embedded-atom files, funcfl and setfl, give the sizes of their tables in line 3 or 5."""
    sizes = re.compile(r"\d{3,} \S*\.\S* \d{3,} \S*\.\S* \S+")
    matches = [row.line for row in sheet.rows[:8] if sizes.fullmatch(" ".join(row.cells))]
    if matches in ([3], [5]):
        raise InputError(
            f"{sheet.path} is an embedded-atom potential, not a pair table: the core study takes it"
        )


def _upright(table: Columns) -> Columns:
    """A table that lies on its side, as `numpy.savetxt(file, [r, energy])` writes it, stood up."""
    count, length = table.values.shape
    if count > 4 or length < 10 or np.isnan(table.values).any():
        return table
    rows, places = table.rows[:1] * length, list(range(count))
    return replace(table, rows=rows, places=places, titles=[""] * count, values=table.values.T)


def _energy_columns(table: Columns, entry: str | None, name_sheet: bool) -> Iterator[_Entry]:
    """The columns that could be the energy, and the one that `entry` names in any case."""
    columns = _varying_columns(table)
    distance = _distance_column(table, columns)
    others = [column for column in columns if column != distance]
    likely = _likely_energies(table, distance, others)

    def names(column: int) -> tuple[str, ...]:
        place, sheet = table.places[column] + 1, table.sheet.name
        own = (table.name(column), f"column {place}", str(place))
        if not name_sheet:
            return (*own, sheet)
        full = f"{sheet}: {own[0]}"
        return (sheet, full, *own) if likely == [column] else (full, sheet, *own)

    by_title = [c for c in others if entry and _is_called(entry, names(c))]
    if not likely and not by_title:
        listed = ", ".join(map(table.name, columns))
        raise WhichEntryError(f"{table.sheet.place()} has no column of energies, only {listed}")
    for column in by_title if len(by_title) == 1 else likely:
        yield _Entry(names(column), partial(_curve, table, distance, column))


def _varying_columns(table: Columns) -> list[int]:
    """All but those that are constant or that count the rows."""
    values = table.values[np.isfinite(table.values).all(axis=1)]
    if table.sheet.separator == "," and values.shape[1] >= 4 and not (values % 1).any():
        raise InputError(
            f"{table.sheet.place()}: commas seem both to separate the columns and to mark "
            "decimals. Save it with semicolons, or with decimal points"
        )
    columns = [c for c in range(values.shape[1]) if len(np.unique(values[:, c])) != 1]
    if len(columns) < 2:
        raise InputError(f"{table.sheet.place()} needs a column of distances and one of energies")
    counters = (
        [
            column
            for column in columns
            if not (values[:, column] % 1).any()
            and np.ptp(values[:, column]) < 1.1 * len(values)
            and values[:, column].min() <= 1
            and not _DISTANCE.search(table.titles[column])
        ]
        if len(values)
        else []
    )
    return [c for c in columns if c not in counters[:1] or len(columns) == 2]


def _distance_column(table: Columns, columns: list[int]) -> int:
    """Distances are never negative. Of such columns, a title tells, or else their order."""

    def signs(column: int) -> tuple[bool, bool, bool]:
        values, title = table.values[:, column], table.titles[column]
        steps = np.diff(values[np.isfinite(values)])
        titled = _DISTANCE.search(title) and not (_ENERGY.match(title) or _FORCE.search(title))
        return not (values < 0).any(), bool(titled), bool((steps > 0).all() or (steps < 0).all())

    return max(columns, key=signs)


def _likely_energies(table: Columns, distance: int, columns: list[int]) -> list[int]:
    """Without forces, columns that have no well, and the same energy in other units."""
    columns = [column for column in columns if not _FORCE.search(table.titles[column])]
    values = table.values[np.isfinite(table.values[:, [distance, *columns]]).all(axis=1)]
    values = values[np.unique(values[:, distance], return_index=True)[1]]
    if len(columns) < 2 or len(values) < 3:
        return columns
    r = values[:, distance]

    def is_force(column: int) -> bool:
        pairs = [values[:, [other, column]].T for other in columns if other != column]
        return any(_misfit(r, a, b) < min(0.2, _misfit(r, b, a)) for a, b in pairs)

    def has_well(column: int) -> bool:
        steps = np.sign(np.diff(values[:, column]))
        return bool((np.diff(steps[steps != 0]) > 0).any())

    def is_titled(column: int) -> bool:
        return bool(_ENERGY.search(table.titles[column]))

    likely = [column for column in columns if not is_force(column)] or columns
    for test in (has_well, is_titled):
        likely = [column for column in likely if test(column)] or likely
    return [
        column
        for index, column in enumerate(likely)
        if not any(_proportional(values[:, column], values[:, other]) for other in likely[:index])
    ]


def _misfit(r: Floats, energy: Floats, force: Floats) -> float:
    """How far a force, of either sign, typically is from the slope of an energy, relatively."""
    slope, mean = np.diff(energy) / np.diff(r), (force[1:] + force[:-1]) / 2
    # Where a rounded energy hardly changes, its slope tells nothing.
    changes = abs(np.diff(energy))
    telling = changes >= max(np.median(changes), np.finfo(float).tiny)
    return float(abs(abs(np.median(mean[telling] / slope[telling])) - 1)) if telling.any() else 1.0


def _proportional(first: Floats, second: Floats) -> bool:
    large = abs(second) > np.median(abs(second))
    ratios = first[large] / second[large]
    return bool(large.any() and np.ptp(ratios) < 0.01 * np.median(ratios))


def _curve(table: Columns, distance: int, energy: int) -> Curve:
    """Without the closest rows, if a formula overflowed or divided by zero in them."""
    r, finite = table.numbers(distance), np.isfinite(table.values[:, energy])
    if finite.any():
        table = table.only((r >= r[finite].min()) | (r > 0.1 * r.max()))
    return table.numbers(distance), table.numbers(energy)
