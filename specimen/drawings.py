"""Shapes from the files that gmsh opens: STEP, IGES, BREP, .geo, .msh, STL."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from solvers.arrays import Floats
from solvers.errors import InputError
from specimen.gmsh_model import gmsh_model
from specimen.polygons import PlaneShape
from specimen.shapes import Point, as_points

#: A curve that is not straight is followed by this many chords.
_CHORDS = 1024
#: A drawing is flat if it is thinner than this share of its size.
_FLAT = 1e-6


class Drawing(PlaneShape):
    """The surfaces of a file, which lie in a plane z = constant. A point x is at origin + scale x.

    `regions` has a shape for each of its physical names, be that of surfaces, curves or points.
    """

    def __init__(
        self, file: str | os.PathLike[str], scale: float = 1.0, origin: Point = (0.0, 0.0)
    ) -> None:
        if not 0 < scale < np.inf:
            raise InputError(f"the scale of a drawing cannot be {scale:g}")
        if as_points([origin], "a drawing's origin").shape[1] != 2:
            raise InputError("a drawing is plane: its origin has two coordinates")
        with _opened(Path(file)) as model:
            reader = _Reader(model, scale, origin)
            whole = reader.shape(2, [tag for _, tag in model.getEntities(2)])
            named: dict[str, list[Geometry]] = {}
            for dimension, group in model.getPhysicalGroups():
                name = model.getPhysicalName(dimension, group) or str(group)
                tags = model.getEntitiesForPhysicalGroup(dimension, group)
                named.setdefault(name, []).append(reader.shape(dimension, list(tags)))
        if whole.is_empty:
            raise InputError(
                f"{file} has no surface. In a .geo file, close the curves with Plane Surface; in a "
                "mesh, put the surface in a physical group, or gmsh does not save it"
            )
        size = np.ptp(reader.extent, axis=0)
        if size[2] > _FLAT * size.max():
            raise InputError(
                f"{file} does not lie in a plane z = constant: it measures "
                f"{' x '.join(f'{length:g}' for length in size)}. Export one face of it, in x and y"
            )
        super().__init__(whole, reader.sag)
        groups = {name: shapely.union_all(parts) for name, parts in named.items()}
        self.regions = {
            name: PlaneShape(group, reader.sag)
            for name, group in groups.items()
            if not group.is_empty
        }


@contextmanager
def _opened(file: Path) -> Iterator[Any]:
    """gmsh's model of a file."""
    if not os.path.isfile(file):
        raise InputError(f"there is no file {file}")
    if not file.stat().st_size:
        raise InputError(f"{file} is empty")
    with gmsh_model() as gmsh, _legible(file) as legible:
        try:
            gmsh.merge(str(legible))
        except Exception as error:  # gmsh raises nothing more specific
            cause = re.sub(r"^'.*?', ", "", str(error))
            if "syntax error" in cause and file.suffix.lower() != ".geo":  # its last resort
                cause = (
                    "it does not know the format. Export the drawing as STEP, IGES, BREP or STL, "
                    "or as an image such as PNG"
                )
            raise InputError(f"gmsh cannot open {file}: {cause}") from error
        yield gmsh.model


@contextmanager
def _legible(file: Path) -> Iterator[Path]:
    """gmsh may silently drop the last statement of a script whose last line is not ended.

    Such a script is read from a mended copy, among links to the files that it may include.
    """
    script = file.read_bytes() if file.suffix.lower() == ".geo" else b"\n"
    if script.endswith(b"\n"):
        yield file
        return
    with TemporaryDirectory() as folder:
        for other in file.absolute().parent.iterdir():
            if other.name != file.name:
                Path(folder, other.name).symlink_to(other)
        Path(folder, file.name).write_bytes(script + b"\n")
        yield Path(folder, file.name)


class _Reader:
    """Turns the entities of a model into geometries."""

    def __init__(self, model: Any, scale: float, origin: Point) -> None:
        self._model, self._scale, self._origin = model, scale, origin
        #: How far a chord has been from its curve at most, and corners of all that was read.
        self.sag, self.extent = 0.0, np.empty((0, 3))
        tags, coordinates, _ = model.mesh.getNodes()
        order = np.argsort(tags)
        self._node_tags, self._nodes = tags[order], coordinates.reshape(-1, 3)[order]

    def shape(self, dimension: int, tags: list[int]) -> Geometry:
        """The union of some entities."""
        return shapely.union_all([self._entity(dimension, abs(tag)) for tag in tags])

    def _entity(self, dimension: int, tag: int) -> Geometry:
        model = self._model
        if model.getType(dimension, tag).startswith("Discrete") or dimension == 3:
            return self._elements(dimension, tag)
        if dimension == 0:
            return shapely.Point(self._in_plane(model.getValue(0, tag, []))[0])
        if dimension == 1:
            return shapely.LineString(self._curve(tag))
        curves = model.getBoundary([(2, tag)], oriented=False)
        return shapely.build_area(self.shape(1, [curve for _, curve in curves]))

    def _curve(self, tag: int) -> Floats:
        model = self._model
        (start,), (end,) = model.getParametrizationBounds(1, tag)
        straight = model.getType(1, tag) == "Line" and self._is_one_chord(tag, start, end)
        places = np.linspace(start, end, 3 if straight else 2 * _CHORDS + 1)
        points = self._in_plane(model.getValue(1, tag, places))
        corners, middles = points[::2], points[1::2]
        if not straight:
            chords = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1))
            self.sag = max(self.sag, 1.1 * shapely.distance(chords, shapely.points(middles)).max())
        # Curves meet exactly only in the model's own points.
        ends = model.getAdjacencies(1, tag)[1]
        if len(ends):
            exact = self._in_plane(np.concatenate([model.getValue(0, end, []) for end in ends]))
            for place in (0, -1):
                corners[place] = exact[np.linalg.norm(exact - corners[place], axis=1).argmin()]
        return corners

    def _is_one_chord(self, tag: int, start: float, end: float) -> bool:
        """A "Line" of a .geo file may pass through more than two points."""
        slopes = np.reshape(self._model.getDerivative(1, tag, np.linspace(start, end, 9)), (-1, 3))
        return bool(np.allclose(slopes, slopes[0], atol=1e-4 * abs(slopes).max()))

    def _elements(self, dimension: int, tag: int) -> Geometry:
        """The straight-sided elements of a mesh."""
        pieces = []
        for kind, _, nodes in zip(*self._model.mesh.getElements(dimension, tag), strict=True):
            *_, count, _, corners = self._model.mesh.getElementProperties(kind)
            places = np.searchsorted(self._node_tags, nodes.reshape(-1, count)[:, :corners])
            points = self._in_plane(self._nodes[places]).reshape(*places.shape, 2)
            if dimension == 2:
                faces = shapely.polygons(points)
                pieces.extend(faces[shapely.area(faces) > 0])
            elif dimension < 2:
                pieces.extend([shapely.multipoints, shapely.linestrings][dimension](points))
        return shapely.union_all(pieces)

    def _in_plane(self, coordinates: Floats) -> Floats:
        points = self._scale * np.reshape(coordinates, (-1, 3))
        both = np.vstack([self.extent, points])
        self.extent = np.stack([both.min(axis=0), both.max(axis=0)])
        return points[:, :2] + self._origin
