"""Supports and loads. Each load is given for a load factor of 1, and all grow with that factor."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Floats
from solvers.errors import InputError
from specimen.body import Region
from specimen.shapes import Point, as_points

AXES = "xyz"


@dataclass(frozen=True, eq=False)
class Support:
    """Holds the components `fix` of every site of a region in place. By default, all."""

    region: Region
    fix: str = AXES

    def __post_init__(self) -> None:
        if not self.fix or set(self.fix) - set(AXES):
            raise InputError(f'a support fixes some of "{AXES}", not "{self.fix}"')


@dataclass(frozen=True, eq=False)
class Displacement:
    """Moves the given components of every site of a region. The others stay free."""

    region: Region
    x: float | None = None
    y: float | None = None
    z: float | None = None

    def __post_init__(self) -> None:
        if np.isnan(self.vector).all():
            raise InputError("a displacement needs at least one of x, y and z")

    @property
    def vector(self) -> Floats:
        """x, y and z; nan where free."""
        return np.array([self.x, self.y, self.z], dtype=float)


@dataclass(frozen=True, eq=False)
class Force:
    """A total force, which the sites of a region share equally."""

    region: Region
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0

    def __post_init__(self) -> None:
        if not self.vector.any():
            raise InputError("a force needs one of x, y and z that is not zero")

    @property
    def vector(self) -> Floats:
        return np.array([self.x, self.y, self.z], dtype=float)


@dataclass(frozen=True, eq=False)
class Strain:
    """Holds all components of a region at u = G x. Rows and columns that G lacks are zero."""

    region: Region
    gradient: Sequence[Point]

    def __post_init__(self) -> None:
        if len(as_points(self.gradient, "a strain")) not in (2, 3):
            raise InputError("a strain has two or three rows")

    def displacement(self, points: Floats) -> Floats:
        """u (n, 3) at points (n, d)."""
        given, gradient = np.array(self.gradient), np.zeros((3, 3))
        gradient[: given.shape[0], : given.shape[1]] = given
        return points @ gradient[:, : points.shape[1]].T


@dataclass(frozen=True, eq=False)
class KField:
    """Holds all components of a region at the elastic field of a crack along -x from `tip`.

    The stress intensity of each mode is in MPa m^1/2.
    """

    region: Region
    tip: Point = (0.0, 0.0)
    mode1: float = 0.0
    mode2: float = 0.0
    mode3: float = 0.0

    def __post_init__(self) -> None:
        as_points([self.tip], "a crack's tip")
        if not (self.mode1 or self.mode2 or self.mode3):
            raise InputError("a K-field needs one of mode1, mode2 and mode3 that is not zero")


@dataclass(frozen=True, eq=False)
class Indenter:
    """A frictionless ball that starts at `centre`, and is at centre + load factor * `move`.

    A site at a distance r < R from that point stores K (R - r)^3 / 3, with K the `stiffness`.
    """

    centre: Point
    radius: float
    move: Point
    stiffness: float = 10.0

    def __post_init__(self) -> None:
        if not as_points([self.centre, self.move], "an indenter")[1].any():
            raise InputError("an indenter must move")
        if not (self.radius > 0 and self.stiffness > 0):
            raise InputError("the radius and the stiffness of an indenter must be positive")

    def position(self, load: float) -> Floats:
        """Of its centre, at a load factor."""
        return np.add(self.centre, np.multiply(load, self.move))


type Load = Displacement | Force | Strain | KField | Indenter
