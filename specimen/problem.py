"""A problem: all that any model is built from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Floats
from solvers.errors import InputError
from specimen.body import Region, Specimen
from specimen.loads import AXES, Indenter, Load, Support
from specimen.path import LoadPath
from specimen.segments import Plane
from specimen.shapes import Point, Shape, as_points


@dataclass(frozen=True, eq=False)
class Part:
    """A region whose stiffness and strength are these multiples of the material's.

    Where parts overlap, the last one that gives a property decides it.
    """

    region: Region
    stiffness: float | None = None
    strength: float | None = None
    unbreakable: bool = False

    def __post_init__(self) -> None:
        for name, factor in {"stiffness": self.stiffness, "strength": self.strength}.items():
            if factor is not None and not 0 < factor < np.inf:
                raise InputError(f"the {name} of a part is a positive factor, not {factor:g}")
        if self.unbreakable and self.strength is not None:
            raise InputError("an unbreakable part has no strength: give only one of the two")


@dataclass(frozen=True, eq=False)
class Probe:
    """The displacement of `point`; or with `other`, the opening between the two.

    It is measured along `direction`. An opening is by default along the line between its points.
    A displacement with no direction gives each component, as `name_x` and so on.
    """

    name: str
    point: Point
    other: Point | None = None
    direction: Point | None = None

    def __post_init__(self) -> None:
        given = [p for p in (self.point, self.other, self.direction) if p is not None]
        as_points(given, f'the probe "{self.name}"')
        if self.other is not None and np.array_equal(self.point, self.other):
            raise InputError(f'the probe "{self.name}" needs two different points')
        if self.direction is not None and not np.any(self.direction):
            raise InputError(f'the direction of the probe "{self.name}" is zero')

    @property
    def points(self) -> Floats:
        """Where it needs the displacement, (1 or 2, d)."""
        return np.array([self.point] if self.other is None else [self.point, self.other], float)

    def read(self, displacements: Floats) -> dict[str, float]:
        """Its columns of a history, from the displacements of `points`."""
        if self.other is None and self.direction is None:
            components = zip(AXES, displacements[0].tolist(), strict=False)
            return {f"{self.name}_{axis}": value for axis, value in components}
        moved = displacements[0] if self.other is None else displacements[1] - displacements[0]
        along = np.diff(self.points, axis=0)[0] if self.direction is None else self.direction
        return {self.name: float(moved[: len(along)] @ along / np.linalg.norm(along))}


@dataclass(frozen=True, eq=False)
class Problem[Material]:
    """A specimen of a material, how it is held and loaded, and what to measure on it.

    With no `path`, a material that softens is followed through its peak and any snap-back.
    """

    specimen: Specimen
    material: Material
    supports: Sequence[Support] = ()
    loads: Sequence[Load] = ()
    path: LoadPath | None = None
    parts: Sequence[Part] = ()
    planes: Sequence[Plane] = ()
    probes: Sequence[Probe] = ()

    def __post_init__(self) -> None:
        list(self.regions())
        placed = {f'the probe "{probe.name}"': probe.point for probe in self.probes}
        for number, load in enumerate(self.loads, start=1):
            if isinstance(load, Indenter):
                placed[f"the indenter of load {number}"] = load.centre
        for what, point in placed.items():
            if len(point) != self.specimen.dimension:
                raise InputError(
                    f"{what} has {len(point)} coordinates, but the outline has "
                    f"{self.specimen.dimension}"
                )
        names = [probe.name for probe in self.probes]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f'two probes are named "{name}"')

    def regions(self) -> Iterator[tuple[str, Support | Load | Part, Shape]]:
        """Each support, load and part that has a region, between its name and that shape."""
        kinds: dict[str, Sequence[Support | Load | Part]]
        kinds = {"support": self.supports, "load": self.loads, "part": self.parts}
        for kind, items in kinds.items():
            for number, item in enumerate(items, start=1):
                if not isinstance(item, Indenter):
                    named = f' ("{item.region}")' if isinstance(item.region, str) else ""
                    yield f"{kind} {number}{named}", item, self.specimen.region(item.region)
