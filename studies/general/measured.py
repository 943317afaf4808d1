"""A measured curve: its keys, how it is read from a table, and how a model compares with it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import field_validator

from solvers.arrays import Floats
from solvers.errors import InputError
from studies.runner.deviations import curve_distance
from studies.runner.inputs.columns import Columns, read_columns
from studies.runner.inputs.spelling import close_name, written
from studies.runner.schema import NAMES_A_FILE, InWords, Section

#: A longer curve is thinned to about this many points. Its extremes stay.
_MOST_POINTS = 2000
#: Words in the title of a column that say what it holds.
_FORCE = re.compile(r"force|kraft|fuerza|[(\[/ _][km]?n\b", re.I)
#: What testing machines call the force, and our own tables the load factor.
_LOAD = re.compile(r"(?<![a-z])load(?![\s_-]*(point|line|factor)|[a-z])", re.I)
_OPENING = re.compile(r"c[mt]?od|opening|clip", re.I)
_LENGTH = re.compile(rf"{_OPENING.pattern}|displ|defl|stroke|travel|[(\[/ _][cmuµ]?m\b", re.I)
_NO_LENGTH = re.compile(r"\b(time|zeit|temps|index|step|no)\b|[(\[]s(ec)?[)\]]", re.I)
#: A model and a measurement whose largest values differ by this factor are in different units.
_OTHER_UNIT = 30


class Measured(Section):
    """A measured curve, which is drawn beside the models and compared with them."""

    file: Annotated[str, NAMES_A_FILE]
    """A table, as CSV or .xlsx. Titles, units and notes may stand around its numbers."""
    name: str | None = None
    """For the legend; if not set, that of the file."""
    x: str | None = None
    """What the force was measured against: "load", or a probe's column. If not set, the probe that
    a column's title names, or else "load"."""
    columns: Annotated[
        tuple[int | str, int | str] | None, InWords("two titles, or two numbers from 1")
    ] = None
    """The file's columns of x and of the force. If not set, their titles tell, or their order."""
    scale: Annotated[tuple[float, float], InWords("two numbers")] = (1.0, 1.0)
    """Factors that bring x and the force to the units and the signs of the case."""
    sheet: str | None = None
    """Which one, of a workbook with several tables."""

    @field_validator("scale")
    @classmethod
    def _is_not_zero(cls, scale: tuple[float, float]) -> tuple[float, float]:
        if not all(scale):
            raise ValueError("a factor cannot be zero.")
        return scale

    def read(self, probes: Sequence[str]) -> "Curve":
        """`probes` are the columns of the case's probes."""
        table = self._table()
        along, force = self._chosen(table) or _guessed(table, probes, self.x)
        x = self.x or _abscissa(table, along, probes)
        points = np.column_stack([table.numbers(along), table.numbers(force)]) * self.scale
        if not np.ptp(points, axis=0).all():
            constant = table.name(force if np.ptp(points[:, 0]) else along)
            raise InputError(f"{self.file}: {written(constant)} has the same value in every row")
        extremes = [*points.argmax(axis=0), *points.argmin(axis=0), len(points) - 1]
        kept = np.union1d(np.arange(0, len(points), 1 + len(points) // _MOST_POINTS), extremes)
        source = f"{written(table.name(force))} against {written(table.name(along))}"
        return Curve(self.name or Path(self.file).stem, x, points[kept], source)

    def _table(self) -> Columns:
        try:
            tables = read_columns(Path(self.file))
        except OSError as error:
            raise InputError(f"cannot read {self.file}: {error.strerror}") from error
        wanted = (self.sheet or "").casefold()
        found = [table for table in tables if wanted in ("", table.sheet.name.casefold())]
        if len(found) != 1:
            sheets = ", ".join(written(table.sheet.name) for table in tables)
            advice = (
                f"set sheet to one of {sheets}" if tables[0].sheet.name else "it is no workbook"
            )
            raise InputError(f"{self.file} has no single table to take: {advice}")
        return found[0]

    def _chosen(self, table: Columns) -> tuple[int, int] | None:
        if self.columns is None:
            return None
        along, force = (_column(table, wanted) for wanted in self.columns)
        if along == force:
            raise InputError(f"columns names {written(table.name(along))} twice")
        return along, force


def _column(table: Columns, wanted: int | str) -> int:
    """By its number in the file, its whole title, or a part of its title alone."""
    if isinstance(wanted, int):
        found = [index for index, place in enumerate(table.places) if place + 1 == wanted]
    else:
        titles, text = [title.casefold() for title in table.titles], wanted.strip().casefold()
        found = [index for index, title in enumerate(titles) if title == text]
        found = found or [index for index, title in enumerate(titles) if text in title]
    if len(found) != 1:
        close = close_name(str(wanted), table.titles)
        advice = f" Did you mean {written(close)}?" if close and not found else ""
        problem = "several columns" if found else "no column of numbers"
        raise InputError(
            f"{table.sheet.place()} has {problem} {written(wanted)}.{advice} {_listed(table)}"
        )
    return found[0]


def _guessed(table: Columns, probes: Sequence[str], x: str | None) -> tuple[int, int]:
    """The columns of x and of the force, where the table leaves no doubt."""
    titles = table.titles
    forces = [index for index, title in enumerate(titles) if _FORCE.search(title)]
    forces = forces or [index for index, title in enumerate(titles) if _LOAD.search(title)]
    if not forces and len(titles) == 2 and not _LENGTH.search(titles[1]):
        forces = [1]
    others = [
        i for i, title in enumerate(titles) if i not in forces and not _NO_LENGTH.search(title)
    ]
    if len(others) > 1:
        others = [index for index in others if _named(titles[index], [x] if x else probes)]
    if len(forces) != 1 or len(others) != 1:
        raise InputError(
            f"{table.sheet.place()} leaves in doubt what to draw: name x and the force in columns, "
            f"as in columns = [1, 2]. {_listed(table)}"
        )
    return others[0], forces[0]


def _abscissa(table: Columns, along: int, probes: Sequence[str]) -> str:
    title = table.titles[along]
    if len(named := _named(title, probes)) == 1:
        return named[0]
    if named or _OPENING.search(title):
        choice = f"one of {', '.join(map(written, probes))}" if probes else "that of a new probe"
        raise InputError(
            f"{table.sheet.place()} has {written(title)}, which is no column of the models: set x "
            f'to the name of its probe, {choice}, or to "load"'
        )
    return "load"


def _named(title: str, names: Sequence[str]) -> list[str]:
    return [
        name for name in names if re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", title, re.I)
    ]


def _listed(table: Columns) -> str:
    pairs = zip(table.places, table.titles, strict=True)
    return "It has " + ", ".join(
        f"{place + 1} {written(title)}".removesuffix(' ""') for place, title in pairs
    )


@dataclass(frozen=True)
class Curve:
    """A measurement, in the units of the case."""

    name: str
    #: The column of history.csv against which the force was measured.
    x: str
    #: (n, 2), in the order of the file.
    points: Floats
    #: Which columns of the file these are.
    source: str

    def as_document(self) -> dict[str, Any]:
        x, force = self.points.T.tolist()
        return {"name": self.name, "against": self.x, "source": self.source, "x": x, "force": force}

    @classmethod
    def from_document(cls, stored: Mapping[str, Any]) -> Self:
        points = np.column_stack([stored["x"], stored["force"]])
        return cls(stored["name"], stored["against"], points, stored["source"])

    @property
    def column(self) -> str:
        """Under forces alone the load factor is a force too, so their travel stands for it."""
        return "travel" if self.x == "load" else self.x

    @property
    def peak(self) -> float:
        """The force of largest size."""
        return float(_extremes(self.points)[1])

    def mismatch(self, history: Mapping[str, Floats]) -> str | None:
        """Why a model's history seems to be in other units or signs, if it does."""
        ratios = _extremes(self._of(history)) / _extremes(self.points)
        for what, ratio in zip((self.x, "force"), ratios, strict=True):
            if ratio < 0:
                return f"its {what} has the other sign"
            if ratio and not 1 / _OTHER_UNIT < ratio < _OTHER_UNIT:
                return f"its {what} reaches {1 / ratio:.2g} times as far"
        return None

    def errors(self, history: Mapping[str, Floats]) -> tuple[float, float | None]:
        """A model's error in the largest force, and the distance between the two curves.

        The distance is taken as far along x as both go.
        """
        model = self._of(history)
        reach = min(abs(_extremes(curve)[0]) for curve in (model, self.points))
        ours, theirs = _up_to(model, reach), _up_to(self.points, reach)
        overlap = min(len(ours), len(theirs)) > 1 and abs(theirs).max(axis=0).all()
        distance = curve_distance(ours, theirs).value if overlap else None
        return float(_extremes(model)[1] / self.peak - 1), distance

    def _of(self, history: Mapping[str, Floats]) -> Floats:
        return np.column_stack([history[self.column], history["force"]])


def _extremes(curve: Floats) -> Floats:
    """The value of largest size in each column."""
    return curve[abs(curve).argmax(axis=0), [0, 1]]


def _up_to(curve: Floats, reach: float) -> Floats:
    """The curve until the size of x first passes `reach`."""
    beyond = np.flatnonzero(abs(curve[:, 0]) > reach)
    if not len(beyond) or not beyond[0]:
        return curve[: 0 if len(beyond) else None]
    before, after = curve[beyond[0] - 1], curve[beyond[0]]
    share = (np.copysign(reach, after[0]) - before[0]) / (after[0] - before[0])
    return np.vstack([curve[: beyond[0]], before + share * (after - before)])
