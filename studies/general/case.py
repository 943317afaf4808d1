"""The keys that describe a specimen with its supports and loads, whatever it is made of."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

import specimen as built
from solvers.errors import InputError
from specimen.body import Region as BuiltRegion
from studies.general.conditions import COLUMNS, Load, Loading, Plane, Probe, Support
from studies.general.shapes import Region, Shape, build, within
from studies.runner.inputs.keys import marks, plain, walk
from studies.runner.inputs.places import counted
from studies.runner.inputs.spelling import close_name
from studies.runner.schema import NAMES_A_FILE, Case, Section


class Specimen(Section):
    """The outline, less the interior of each shape that is removed."""

    outline: Region
    """Where there is material. With three coordinates it is a solid."""
    remove: tuple[Region, ...] = ()
    """Holes, notches and slits."""


class SpecimenCase(Case):
    """A study adds its material, and a method `problem()` that calls `problem_of`.

    Loading a case reads none of its drawings and images, so results open when those have gone.
    """

    specimen: Specimen
    regions: dict[str, Region] = Field(default_factory=dict)
    """Names for shapes, which may then stand wherever a shape can."""
    supports: tuple[Support, ...] = ()
    """What holds the specimen."""
    loads: tuple[Load, ...] = ()
    """What loads it. Each is of one kind, and is given for a load factor of 1."""
    loading: Loading = Loading()
    probes: tuple[Probe, ...] = ()
    """Further columns of history.csv: the displacement of a point, or the opening between two."""
    planes: tuple[Plane, ...] = ()
    """Straight cuts along which a continuum may open or slip. Discrete models ignore them."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        taken = list(COLUMNS)
        for number, probe in enumerate(self.probes, start=1):
            for column in probe.columns:
                if column in taken:
                    raise ValueError(
                        f'probes[{number}].name = "{probe.name}" is not allowed: history.csv '
                        f'already has a column "{column}".'
                    )
                taken.append(column)
        if not self._names_a_shape_file():
            self.problem_of(None)
            for key, region in self.placed_regions():
                self.region(region, key)
        return self

    @model_serializer(mode="wrap")
    def _without_empty_lists(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """As in a case file, where `loads = []` would bar any [[loads]] after it."""
        return {name: value for name, value in serialize(self).items() if getattr(self, name) != ()}

    @property
    def probe_columns(self) -> list[str]:
        """The columns that the probes add to history.csv."""
        return [column for probe in self.probes for column in probe.columns]

    def placed_regions(self) -> Iterator[tuple[str, Region]]:
        """The region of each support, load, part and so on, after its key."""
        for name, entries in self:
            for index, entry in enumerate(entries if isinstance(entries, tuple) else ()):
                if (region := getattr(entry, "region", None)) is not None:
                    yield counted((name, index, "region")), region

    def region(self, region: Region, key: str = "a region") -> BuiltRegion:
        """The region of a part or a grain, for `specimen`. `key` names it in a message."""
        with about(key):
            shape = build(region, self._named)
        return region if isinstance(region, str) else shape

    def body(self) -> built.Specimen:
        """The specimen with its named regions. This reads the drawings and images."""
        with about("specimen.outline"):
            outline = build(self.specimen.outline, self._named)
        removed: list[built.Shape | built.Slit] = []
        for index, item in enumerate(self.specimen.remove):
            with about(counted(("specimen", "remove", index))):
                slit = self._slit(item)
                removed.append(slit or build(item, self._named))
        named = self._drawn_regions()
        for name, region in self.regions.items():
            with about(counted(("regions", name))):
                if not self._slit(region):
                    named[name] = self._named(name)
        return built.Specimen(outline, removed, named)

    def problem_of[Material](
        self, material: Material, parts: Sequence[built.Part] = ()
    ) -> built.Problem[Material]:
        """All that a model is built from."""
        body = self.body()
        supports = [
            built.Support(self.region(support.region, f"supports[{n}].region"), support.fix)
            for n, support in enumerate(self.supports, start=1)
        ]
        loads = [
            load.build(
                "" if load.region is None else self.region(load.region, f"loads[{n}].region")
            )
            for n, load in enumerate(self.loads, start=1)
        ]
        planes, probes = [p.build() for p in self.planes], [p.build() for p in self.probes]
        path = self.loading.build()
        return built.Problem(body, material, supports, loads, path, parts, planes, probes)

    def _slit(self, region: Region) -> built.Slit | None:
        shape = self.regions.get(region) if isinstance(region, str) else region
        return built.Slit(*shape.slit) if isinstance(shape, Shape) and shape.slit else None

    def _named(self, name: str, through: tuple[str, ...] = ()) -> built.Shape:
        if name in through:
            circle = " -> ".join(f'"{step}"' for step in (*through[through.index(name) :], name))
            raise InputError(f"a region cannot be made of itself: {circle}")
        if name in self.regions:
            return build(self.regions[name], lambda inner: self._named(inner, (*through, name)))
        drawn = self._drawn_regions()
        if name in drawn:
            return drawn[name]
        known = [*self.regions, *drawn]
        listed = ", ".join(f'"{other}"' for other in known) or "none"
        advice = f'Did you mean "{close}"? ' if (close := close_name(name, known)) else ""
        if "." in name and not close:
            advice = f'A file is written {{ file = "{name}" }}. '
        raise InputError(f'no region is named "{name}". {advice}The case has {listed}')

    def _drawn_regions(self) -> dict[str, built.Shape]:
        """The physical names of the drawings. Of two that are alike, the outline's counts."""
        regions = [*self.regions.values(), *self.specimen.remove, self.specimen.outline]
        shapes = [part for region in regions for part in within(region) if isinstance(part, Shape)]
        files = [shape.build(self._named) for shape in shapes if shape.file is not None]
        drawings = [file for file in files if isinstance(file, built.Drawing)]
        return {name: shape for drawing in drawings for name, shape in drawing.regions.items()}

    def _names_a_shape_file(self) -> bool:
        found = walk(plain(self), type(self))
        return any(place[-1] == "file" for place, _, kind in found if NAMES_A_FILE in marks(kind))


@contextmanager
def about(key: str) -> Iterator[None]:
    """Put a key in front of the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from error
