"""The tables of embedded-atom potentials: DYNAMO's funcfl and setfl, and the latter's extensions.

The extensions share one header, and differ in how many tables follow. LAMMPS stops reading when it
has enough for the style that it was told. Here the style is the one that uses up the file.
"""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from atomistic.eam import EmbeddedAlloy, EmbeddedAtom
from atomistic.potential_files.labels import Entry, choose, element_of_mass, element_of_number
from atomistic.potential_files.styles import plain_label
from atomistic.potential_files.terms import Term
from atomistic.potential_files.text import PotentialFile, is_number
from solvers.arrays import Floats

#: For each style, the layouts of which it reads all that bears on a single element.
READS = {
    "eam": ("eam",),
    "eam/alloy": ("eam/alloy", "eam/cd"),
    "eam/fs": ("eam/fs",),
    "adp": ("adp",),
    "eam/cd": ("eam/cd",),
    "eam/cd/old": ("eam/cd",),
    "eam/he": ("eam/he",),
}
#: Hartree times Bohr in eV A, rounded as the single-element format has it.
_CHARGE_SQUARED = 27.2 * 0.529
#: The header is among this many first lines, and no table is shorter than this.
_TITLES, _SHORTEST = 40, 5
#: Numbers left over are taken for a slip of the author's if they are fewer than this.
_STRAY = 20


class _Header(NamedTuple):
    #: Of the line that gives the grids, in `PotentialFile.lines`.
    line: int
    #: None in a funcfl file.
    labels: list[str] | None
    densities: int
    density_step: float
    distances: int
    distance_step: float
    cutoff: float
    #: Whether the densities start below zero, as those of eam/he do.
    shifted: bool


@dataclass(frozen=True)
class _Reading:
    """A file as one layout has it. The lists have an item for each element."""

    layout: str
    entries: list[Entry]
    #: F, rho and r phi (or the effective charge), then u and w for adp.
    tables: list[list[Floats]]
    #: The numbers that are no part of any table.
    unread: Floats
    #: By the indices of two elements: the density of the first at the second, and their r phi.
    between: dict[tuple[int, int], tuple[Floats, Floats]] = field(default_factory=dict)


def header(file: PotentialFile) -> _Header | None:
    """The grids and the elements, if the file is of this family."""
    for index, ((_, above), (_, words)) in enumerate(pairwise(file.lines[:_TITLES]), start=1):
        if len(words) < 5 or len(above) < 2 or not all(map(is_number, [*words[:5], above[0]])):
            continue
        densities, density_step, distances, distance_step, cutoff = map(float, words[:5])
        counts = (densities, distances)
        if min(density_step, distance_step, cutoff) <= 0 or not all(
            count >= _SHORTEST and count.is_integer() for count in counts
        ):
            continue
        single = is_number(above[1]) and not (
            above[1].isdigit() and above[0] == str(len(above) - 1)
        )
        labels = None if single else above[1 : 1 + int(float(above[0]))]
        shifted = (
            len(words) > 5
            and is_number(words[5])
            and 0 < float(words[5]) < (densities - 2) * density_step
        )
        grids = int(densities), density_step, int(distances), distance_step, cutoff
        return _Header(index, labels, *grids, shifted)
    return None


def term(file: PotentialFile, element: str, style: str | None, label: str | None = None) -> Term:
    """The element's tables, in eV. `style` is one of `READS`, or None for the file's own."""
    grids = header(file)
    if grids is None:
        raise ValueError("no line near its top gives Nrho, drho, Nr, dr and the cut-off")
    reading = _best_reading(file, grids, style)
    warnings = []
    if stray := np.count_nonzero(reading.unread):
        warnings.append(
            f"{file.path.name} holds {stray} numbers more than its header announces. They are left "
            "unread, as LAMMPS leaves them."
        )
    if grids.labels is None:
        _check_single(reading.entries[0], element)
    index = 0 if grids.labels is None else choose(reading.entries, element, label)
    entry = reading.entries[index].label or None
    if reading.layout == "eam/he":
        label = plain_label(entry or element)
        return Term("eam/he", (), (file.copy(),), (file.path,), entry, tuple(warnings), label=label)

    unit = file.electronvolts
    embedding, density, pair, *angular = map(_finite, reading.tables[index])
    tables = EmbeddedAtom(
        grids.density_step,
        grids.distance_step,
        grids.cutoff,
        unit * embedding,
        density,
        unit * (_CHARGE_SQUARED * pair**2 if grids.labels is None else pair),
        # They enter the energy squared.
        (unit**0.5 * angular[0], unit**0.5 * angular[1]) if angular else None,
    )
    found = Term(style or reading.layout, (), (), (file.path,), entry, tuple(warnings), tables)
    return replace(found, cutoff=grids.cutoff)


def alloy(file: PotentialFile, labels: list[str], style: str) -> EmbeddedAlloy:
    """The tables of several entries of an eam/alloy or eam/fs file, in eV."""
    grids = header(file)
    assert grids is not None and grids.labels is not None
    reading, unit = _best_reading(file, grids, style), file.electronvolts
    if reading.layout not in ("eam/alloy", "eam/fs"):
        raise ValueError(f"as {reading.layout} it can be used for one element only")
    chosen = [grids.labels.index(label) for label in labels]
    between = [[reading.between[first, second] for second in chosen] for first in chosen]
    return EmbeddedAlloy(
        grids.density_step,
        grids.distance_step,
        grids.cutoff,
        np.array([unit * _finite(reading.tables[index][0]) for index in chosen]),
        np.array([[_finite(density) for density, _ in row] for row in between]),
        np.array([[unit * _finite(pair) for _, pair in row] for row in between]),
    )


def single_element(file: PotentialFile) -> str | None:
    """The element of a funcfl file."""
    grids = header(file)
    if grids is None or grids.labels is not None:
        return None
    return _element_of(_entry("", file.lines[grids.line - 1][1]))


def _best_reading(file: PotentialFile, grids: _Header, style: str | None) -> _Reading:
    readings, failures = _readings(file)
    if not readings:
        raise ValueError(failures.get(style or "") or next(iter(failures.values())))
    best = min(readings, key=lambda reading: len(reading.unread))
    whole = np.count_nonzero(best.unread) < _STRAY
    if style is None:
        if not whole:
            raise ValueError(
                f"{len(best.unread)} numbers follow its last table as {best.layout}, too few for "
                "any style with more tables, so it seems truncated. If they mean nothing, name "
                "the pair style"
            )
        # For one element the two layouts are the same, and the ending may as well decide.
        named = [r for r in readings if r.layout == "eam/fs" and ".fs" in file.path.suffixes]
        return named[0] if named and len(named[0].unread) == len(best.unread) else best
    own = [reading for reading in readings if reading.layout in READS[style]]
    mine = min(own, key=lambda reading: len(reading.unread), default=None)
    if mine is None or (whole and np.count_nonzero(mine.unread) >= _STRAY):
        if not whole and style in failures:
            raise ValueError(failures[style])
        lacking = f", or else {failures[style]}" if style in failures else ""
        raise ValueError(f"its tables are those of {best.layout}{lacking}")
    return mine


@lru_cache(maxsize=4)
def _readings(file: PotentialFile) -> tuple[list[_Reading], dict[str, str]]:
    """The file in each layout that it is long enough for, and why not in the others.

    Of those the one that got furthest comes first, as the likeliest.
    """
    grids = header(file)
    assert grids is not None
    layouts = ["eam/alloy", "eam/fs", "adp", "eam/cd"]
    if grids.labels is None or grids.shifted:
        layouts = ["eam"] if grids.labels is None else ["eam/he", *layouts]
    numbers = _Numbers(file.lines[grids.line + 1 :], file.text.rstrip().count("\n") + 1)
    readings: list[_Reading] = []
    failures: dict[str, str] = {}
    reached: dict[str, int] = {}
    for layout in layouts:
        for run_on in (False, True):
            numbers.rewind(run_on)
            try:
                reading = _read(file, grids, layout, numbers)
            except ValueError as error:
                failures.setdefault(layout, str(error))
                reached.setdefault(layout, numbers.reached)
                continue
            # LAMMPS cannot read tables that run on within a line, so they must fit exactly.
            if not (run_on and len(reading.unread)):
                readings.append(reading)
                break
    return readings, dict(sorted(failures.items(), key=lambda item: -reached[item[0]]))


def _read(file: PotentialFile, grids: _Header, layout: str, numbers: "_Numbers") -> _Reading:
    if grids.labels is None:
        embedding = numbers.table(grids.densities)
        charge, density = numbers.table(grids.distances), numbers.table(grids.distances)
        entry = _entry("", file.lines[grids.line - 1][1])
        return _Reading(layout, [entry], [[embedding, density, charge]], numbers.unread())

    count, entries, tables, given, pairs = len(grids.labels), [], [], [], []
    by_pair = layout in ("eam/fs", "eam/he")
    for index, label in enumerate(grids.labels):
        entries.append(_entry(label, numbers.element_line()))
        embedding = numbers.table(grids.densities)
        densities = [numbers.table(grids.distances) for _ in range(count if by_pair else 1)]
        tables.append([embedding, densities[index if by_pair else 0]])
        given.append(densities if by_pair else densities * count)
    for _ in range(3 if layout == "adp" else 1):
        # The lower triangle, row by row, so that each row ends with an element's own pair.
        for index in range(count):
            pairs.append([numbers.table(grids.distances) for _ in range(index + 1)])
            tables[index].append(pairs[-1][-1])
    if layout == "eam/cd":
        # The polynomial h(x) scales only the pairs of unlike atoms.
        numbers.polynomial()
    between = {
        (a, b): (given[a][b], pairs[max(a, b)][min(a, b)])
        for a, b in product(range(count), repeat=2)
    }
    return _Reading(layout, entries, tables, numbers.unread(), between)


class _Numbers:
    """Reads as LAMMPS does: a table starts on a new line, and the rest of its last is skipped."""

    def __init__(self, lines: list[tuple[int, list[str]]], last_line: int) -> None:
        self._lines, self._last_line = lines, last_line
        words = [word for _, line in lines for word in line]
        parsed = [_number(word) for word in words]
        self._values = np.array(parsed, dtype=float)
        self._is_text = np.array([value is None for value in parsed], dtype=bool)
        #: Where each line starts in `_values`, and where the last ends.
        self._starts = np.cumsum([0, *(len(line) for _, line in lines)])
        self.rewind(run_on=False)

    def rewind(self, run_on: bool) -> None:
        """Start again. With `run_on`, a table starts wherever the last one ended."""
        self._at, self._run_on = 0, run_on
        self._skipped: list[Floats] = []
        #: How many words have been of the expected kind.
        self.reached = 0

    def table(self, count: int) -> Floats:
        span = slice(self._at, self._at + count)
        if (text := np.flatnonzero(self._is_text[span])).size:
            self.reached = self._at + int(text[0])
            number, words = self._lines[self._line_of(self.reached)]
            raise ValueError(f"line {number} should hold numbers, but is {' '.join(words)[:60]!r}")
        self._require(count)
        self._at += count
        if not self._run_on:
            self._finish_line()
        return self._values[span]

    def element_line(self) -> list[str]:
        self._finish_line()
        self._require(1)
        number, words = self._lines[self._line_of(self._at)]
        if len(words) < 2 or not (_number(words[0]) or 0.0).is_integer():
            raise ValueError(
                f"line {number} should give an element's atomic number and mass, but is "
                f"{' '.join(words)[:60]!r}"
            )
        self._at += len(words)
        return words

    def polynomial(self) -> None:
        self._require(1)
        number, words = self._lines[self._line_of(self._at)]
        if len(words) < 3 or words[0] != str(len(words) - 2):
            raise ValueError(f"line {number} should give the polynomial h(x)")
        self.table(len(words))

    def unread(self) -> Floats:
        """What was skipped, and the lines that are left unless they are prose."""
        self._finish_line()
        line = np.repeat(np.arange(len(self._lines)), np.diff(self._starts))[self._at :]
        prose = np.isin(line, line[self._is_text[self._at :]])
        return np.concatenate([*self._skipped, self._values[self._at :][~prose]])

    def _finish_line(self) -> None:
        rest = slice(self._at, self._starts[np.searchsorted(self._starts, self._at)])
        self._skipped.append(self._values[rest][~self._is_text[rest]])
        self._at = rest.stop

    def _line_of(self, position: int) -> int:
        return int(np.searchsorted(self._starts, position, "right")) - 1

    def _require(self, count: int) -> None:
        self.reached = self._at
        if self._at + count > len(self._values):
            self.reached = len(self._values)
            raise ValueError(
                f"it is truncated: it ends after {self._last_line} lines, before its tables do"
            )


def _number(word: str) -> float | None:
    try:
        return float(word)
    except ValueError:
        return None


def _entry(label: str, words: list[str]) -> Entry:
    return Entry(label, _number(words[0]), _number(words[1]))


def _element_of(entry: Entry) -> str | None:
    return element_of_mass(entry.mass or 0.0) or element_of_number(entry.number)


def _check_single(entry: Entry, element: str) -> None:
    """Either will do, the number or the mass: files have placeholders for one or the other."""
    if element not in (element_of_number(entry.number), _element_of(entry)):
        raise ValueError(
            f"it is for atomic number {entry.number:g} and mass {entry.mass:g}, not for {element}"
        )


def _finite(table: Floats) -> Floats:
    """Some files hold INF or NaN at r = 0 or rho = 0, where their formula divides by zero."""
    if not np.isfinite(table[1:]).all():
        raise ValueError("one of its tables holds INF or NaN")
    return table if np.isfinite(table[0]) else np.append(2 * table[1] - table[2], table[1:])
