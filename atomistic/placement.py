"""Straight dislocations put into a crystal by their anisotropic elastic field."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from atomistic.material import CrystalMaterial, Grain, StraightDislocation
from atomistic.stroh import Stroh
from atomistic.unit_cells import ROUNDED, in_brackets
from solvers.arrays import Floats, Ints
from solvers.errors import InputError
from specimen.problem import Problem
from specimen.shapes import in_words


class Host(Protocol):
    """What placing a dislocation needs to know of the crystal."""

    problem: Problem[CrystalMaterial]
    grains: Sequence[Grain]
    spacing: float

    def grain_at(self, points: Floats) -> Ints: ...
    def near(self, points: Floats, radius: float) -> tuple[Ints, Ints]: ...
    def positions(self, sites: Ints) -> Floats: ...


@dataclass(frozen=True, eq=False)
class PlacedDislocation:
    """A Volterra dislocation whose cut runs from `position` against `heading`.

    The cut is along the glide plane, so the slip across it leaves a perfect crystal and no atom
    is added or removed. The medium is its own grain's throughout. Vectors are in A.
    """

    position: Floats
    burgers: Floats
    heading: Floats
    #: In the frame of `axes`.
    stroh: Stroh

    @property
    def axes(self) -> Floats:
        return turned_about_z(self.heading)

    def displacement(self, points: Floats) -> Floats:
        """u (n, 3). It is taken at the displaced x, so that sites which face each other agree."""
        x, y = self._local(points)
        moved, least = np.zeros((len(points), 3)), np.linalg.norm(self.burgers) / 8
        for _ in range(3):
            z = x + moved[:, 0] + 1j * y
            z = np.maximum(abs(z), least) * np.exp(1j * np.angle(z))
            moved = self.stroh.displacement(z.real, z.imag, self.axes @ self.burgers)
        return moved @ self.axes

    def _local(self, points: Floats) -> Floats:
        return self.axes[:2, :2] @ (points[:, :2] - self.position).T


def turned_about_z(heading: Floats) -> Floats:
    """The axes, as rows, whose first is this unit vector of the plane."""
    x, y = heading
    return np.array([[x, y, 0], [-y, x, 0], [0, 0, 1]])


def stroh_in(stiffness: Floats, axes: Floats) -> Stroh:
    """Of a stiffness in the specimen's frame, in the frame of `axes`."""
    return Stroh(np.einsum("ia,jb,kc,ld,abcd->ijkl", *[axes] * 4, stiffness, optimize=True))


def place(line: StraightDislocation, number: int, crystal: Host) -> PlacedDislocation:
    """Check a dislocation, and choose its cut."""
    specimen, name = crystal.problem.specimen, f"dislocation {number}"
    point = specimen.bounds.mean(axis=0)
    point[:2] = line.position[:2]
    if not len(crystal.near(point[None], 2 * crystal.spacing)[0]):
        raise InputError(f"{name} at {in_words(line.position)} is outside the specimen")
    host = int(crystal.grain_at(point[None])[0])
    grain = crystal.grains[host]
    burgers = _lattice_vector(grain, np.array(line.burgers, float), name)
    edge = np.linalg.norm(burgers[:2])
    ways = burgers[None, :2] / edge if edge > 1e-6 else np.eye(2)
    ways = ways * np.sign(ways @ (1, 1e-3))[:, None]
    lengths = np.linspace(0, np.linalg.norm(np.ptp(specimen.bounds, axis=0)), 2000)
    for heading in np.concatenate([ways, -ways]):
        cut = point - np.outer(lengths, np.pad(heading, (0, len(point) - 2)))
        if (crystal.grain_at(cut[specimen.shape.contains(cut)]) == host).all():
            break
    else:
        heading = ways[0]
        if not _has_partner(line, heading, crystal):
            raise InputError(
                f"the glide plane of {name} runs into another grain both ways, where its slip is "
                "no lattice vector. Give it a partner of the other sign on the same plane"
            )
    axes = turned_about_z(heading)
    position = _between_planes(point, axes[1, :2], crystal)
    return PlacedDislocation(position, burgers, heading, stroh_in(grain.stiffness, axes))


def _lattice_vector(grain: Grain, indices: Floats, name: str) -> Floats:
    """The vector in the specimen's frame. Indices may have been rounded to three decimals."""
    cell = grain.cell.cell.array @ grain.axes.T
    try:
        steps = grain.vector(indices) @ np.linalg.inv(cell)
    except InputError as error:
        raise InputError(f"the Burgers vector of {name}: {error}") from error
    if not np.rint(steps).any() or abs(steps - np.rint(steps)).max() > ROUNDED:
        shortest = grain.indices(cell[np.linalg.norm(cell, axis=1).argmin()]).round(4)
        raise InputError(
            f"the Burgers vector {in_brackets(indices)} of {name} is no vector of the lattice. It "
            f"is in lattice constants along the crystal's own axes, as in {in_brackets(shortest)}"
        )
    return np.rint(steps) @ cell


def _has_partner(line: StraightDislocation, heading: Floats, crystal: Host) -> bool:
    """Whether the dislocations on this one's glide plane cancel, and so end each other's cuts."""
    normal, lines = turned_about_z(heading)[1, :2], crystal.problem.material.dislocations
    heights = [np.subtract(other.position[:2], line.position[:2]) @ normal for other in lines]
    on_it = [o for o, h in zip(lines, heights, strict=True) if abs(h) < crystal.spacing / 4]
    # Other grains count in other indices, in which these cannot cancel.
    if len({len(other.burgers) for other in on_it}) > 1:
        return False
    return bool(np.allclose(np.sum([other.burgers for other in on_it], axis=0), 0, atol=1e-2))


def _between_planes(point: Floats, normal: Floats, crystal: Host) -> Floats:
    """The point, moved along the normal into the middle half of the gap between two planes."""
    sites = crystal.near(point[None], 3 * crystal.spacing)[1]
    heights = (crystal.positions(sites) - point)[:, :2] @ normal
    below, above = heights[heights <= 1e-6], heights[heights > 1e-6]
    if not (len(below) and len(above)):
        return point[:2]
    quarter = (above.min() - below.max()) / 4
    return point[:2] + normal * np.clip(0, below.max() + quarter, above.min() - quarter)
