"""The keys of supports, loads, the load path, probes and planes."""

import re
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

import specimen
from specimen.body import Region as BuiltRegion
from specimen.loads import AXES
from specimen.loads import Load as BuiltLoad
from studies.general.shapes import Point, Region, TwoPoints
from studies.runner.schema import Inline, InWords, Section

#: The columns of history.csv that the studies write themselves.
COLUMNS = (
    *("step", "dofs", "load", "travel", "force", "energy"),
    *("dissipated", "work", "jump_energy", "remeshing"),
)

_BREAKS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_KINDS = ("displacement", "force", "strain", "k_field", "indenter")
_Gradient = Annotated[
    tuple[Point, ...],
    Field(min_length=2, max_length=3),
    InWords("two or three rows, as in [[0, 0], [0, 1]]"),
]
_Count = Annotated[int, Field(ge=1, le=10**6)]


class Support(Section):
    """Holds the sites of a region in place."""

    region: Region
    """Its sites."""
    fix: Annotated[str, InWords('some of "xyz"')] = Field(AXES, pattern="^[xyz]+$")
    """The components that are held."""

    @field_validator("fix", mode="before")
    @classmethod
    def _as_letters(cls, given: Any) -> Any:
        """Also as "X, Y" or ["x", "y"]."""
        text = "".join(map(str, given)) if isinstance(given, list | tuple) else given
        return re.sub(r"[\s,]", "", text).lower() if isinstance(text, str) else given


class Components(Inline):
    """Some components of a vector."""

    x: float | None = None
    """Along x."""
    y: float | None = None
    """Along y."""
    z: float | None = None
    """Along z."""


class KField(Inline):
    """The elastic field of a crack along -x."""

    tip: Point = (0.0, 0.0)
    """Where the crack ends."""
    mode1: float = 0.0
    """The stress intensity of opening, in MPa m^1/2."""
    mode2: float = 0.0
    """That of sliding."""
    mode3: float = 0.0
    """That of tearing."""


class Indenter(Inline):
    """A frictionless ball. An atom at a distance r < R from its centre stores K (R - r)^3 / 3."""

    ball: Point
    """Its centre at a load factor of 0."""
    radius: float = Field(gt=0)
    """R."""
    move: Point
    """How far it has moved at a load factor of 1."""
    stiffness: float = Field(10.0, gt=0)
    """K, in eV per cubic angstrom."""


_Vector = Annotated[Components, InWords("a table of some of x, y and z, as in { y = -1 }")]


class Load(Section):
    """One kind of load, given for a load factor of 1. All loads grow with that factor."""

    region: Region | None = None
    """The sites on which it acts. An indenter has none."""
    displacement: _Vector | None = None
    """Moves these components of every site. The others stay free."""
    force: _Vector | None = None
    """The total, which the sites share equally."""
    strain: _Gradient | None = None
    """The G of u = G x, at which all components are held."""
    k_field: KField | None = None
    """Holds all components at the field of a crack along -x. Only in a crystal."""
    indenter: Indenter | None = None
    """A frictionless ball. Only in a crystal."""

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        kinds = [kind for kind in _KINDS if getattr(self, kind) is not None]
        if not kinds:
            raise ValueError(f"a load needs one of {', '.join(_KINDS)}.")
        if len(kinds) > 1:
            raise ValueError(f"{kinds[0]} and {kinds[1]} need a [[loads]] entry each.")
        if self.indenter and self.region is not None:
            raise ValueError("an indenter has no region: it pushes whatever it touches.")
        if not self.indenter and self.region is None:
            raise ValueError(f"{kinds[0]} needs a region.")
        self.build("")
        return self

    def build(self, region: BuiltRegion) -> BuiltLoad:
        """Its object, acting on `region`."""
        if self.displacement:
            return specimen.Displacement(region, **self.displacement.model_dump())
        if self.force:
            return specimen.Force(region, **self.force.model_dump(exclude_none=True))
        if self.k_field:
            return specimen.KField(region, **self.k_field.model_dump())
        if ball := self.indenter:
            return specimen.Indenter(ball.ball, ball.radius, ball.move, ball.stiffness)
        return specimen.Strain(region, self.strain or ())


class Loading(Section):
    """The way that the load factor takes."""

    path: Annotated[tuple[float, ...], InWords("a list of numbers, as in [0, 1]")] | None = None
    """The load factor at the start and at each turning point."""
    steps: Annotated[
        _Count | tuple[_Count, ...],
        InWords("a whole number from 1 to a million, or a list of them"),
    ] = 20
    """The equal steps of each leg of the path: one number for all, or one for each."""

    @model_validator(mode="after")
    def _steps_fit_the_path(self) -> Self:
        if self.path is None and self.steps != type(self).model_fields["steps"].default:
            raise ValueError("loading.steps divides loading.path, which is not set.")
        try:
            self.build()
        except ValueError as error:
            raise ValueError(f"loading.path and loading.steps: {error}.") from None
        return self

    def build(self) -> specimen.LoadPath | None:
        return None if self.path is None else specimen.LoadPath(self.path, self.steps)


class Probe(Section):
    """Adds to history.csv the displacement of a point, or the opening between two."""

    name: str = Field(min_length=1, max_length=80)
    """Of its column. A point with no direction has one for each axis, as in name_x."""
    point: Point | None = None
    """The point whose displacement is wanted."""
    between: TwoPoints | None = None
    """Or the two whose opening is, such as on either side of a crack's mouth."""
    direction: Point | None = None
    """Along which it is measured. If not set, an opening is along the line between its points."""

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if (self.point is None) == (self.between is None):
            raise ValueError("a probe needs either point or between.")
        if _BREAKS.search(self.name) or self.name != self.name.strip():
            raise ValueError("its name is one line of text, with no space at either end.")
        self.build()
        return self

    @property
    def columns(self) -> list[str]:
        """Its columns of history.csv."""
        probe = self.build()
        return list(probe.read(probe.points))

    def build(self) -> specimen.Probe:
        point, other = self.between or (self.point or (), None)
        return specimen.Probe(self.name, point, other, self.direction)


class Plane(Section):
    """A straight cut along which a continuum may open or slip. Discrete models ignore it."""

    line: TwoPoints
    """Its ends."""

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        self.build()
        return self

    def build(self) -> specimen.Plane:
        return specimen.Plane(*self.line)
