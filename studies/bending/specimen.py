"""The problem that a bending case describes. x is counted from midspan, and y from the bottom."""

from functools import lru_cache

import numpy as np

from lattice import LatticeMaterial
from solvers.arrays import Floats, Mask
from solvers.errors import InputError
from specimen import Ball, Box, Force, Part, Problem, Shape, Slit, Specimen, Support
from specimen.inclusion import Inclusion
from specimen.shapes import EDGE_TOLERANCE, Union
from studies.bending.case import BendingCase
from studies.bending.clearance import CLEARANCE, guard_size, notch_boxes, padding_boxes
from studies.bending.geometry import Circle

#: Random sites to try for one aggregate before all of them are searched.
_TRIES = 256


class Hole(Ball):
    """It takes out its sites, those on its rim too, and no bond between two other sites."""

    def encloses(self, points: Floats, tolerance: float = EDGE_TOLERANCE) -> Mask:
        below, above = np.floor(points + tolerance), np.ceil(points - tolerance)
        return self.contains(below, tolerance) & self.contains(above, tolerance)


def build_problem(case: BendingCase) -> Problem[LatticeMaterial]:
    """On a pin at the bottom left and a roller at the bottom right, under a total force of one."""
    specimen, mix = case.specimen, case.aggregates
    end, top, guard = specimen.length // 2, specimen.height, guard_size(specimen, case.padding)
    notches = [Slit((n.x + 0.5, 0), (n.x + 0.5, n.depth - 0.25)) for n in specimen.all_notches]
    holes = [Hole((hole.x, hole.y), hole.radius) for hole in specimen.holes]
    aggregates = [Ball((disc.x, disc.y), disc.radius) for disc in all_aggregates(case)]
    padding = padding_boxes(specimen, case.padding)
    guards = [Box((x, 0), (x - np.sign(x) * guard, guard)) for x in (-end, end) if guard]
    share = 1 / len(specimen.load_points)
    return Problem(
        Specimen(Box((-end, 0), (end, top)), [*notches, *holes]),
        LatticeMaterial(case.material.law),
        supports=[Support(_point(-end, 0)), Support(_point(end, 0), "y")],
        loads=[Force(_point(x, top), y=-share) for x in specimen.load_points],
        parts=[
            *(
                Inclusion(disc, mix.stiffness, None, True, mix.interface_strength)
                for disc in aggregates
            ),
            *(Part(box, case.padding.stiffness, unbreakable=True) for box in padding),
            *(Part(box, unbreakable=True) for box in guards),
        ],
    )


def strips(case: BendingCase) -> Shape:
    """Where the bonds of full-no-ddz can damage: above each notch, or else at midspan."""
    width, top = case.material.strip_half_width, case.specimen.height
    places = [notch.x for notch in case.specimen.all_notches] or [0]
    return Union([Box((x - width, 0), (x + width, top)) for x in places])


@lru_cache(maxsize=4)
def all_aggregates(case: BendingCase) -> tuple[Circle, ...]:
    """The listed ones, and then the random ones."""
    return case.specimen.aggregates + (_scatter(case) if case.aggregates.fraction else ())


def _point(x: float, y: float) -> Box:
    return Box((x, y), (x, y))


def _scatter(case: BendingCase) -> tuple[Circle, ...]:
    """Random aggregates, the largest first, each centred on a site where it touches nothing."""
    specimen, mix = case.specimen, case.aggregates
    random = np.random.default_rng(mix.seed)
    wanted = mix.fraction * specimen.length * specimen.height
    radii = random.uniform(mix.min_radius, mix.max_radius, int(wanted / mix.min_radius**2))
    radii = np.sort(radii[np.cumsum(np.pi * radii**2) - np.pi * radii**2 / 2 < wanted])[::-1]
    end, top = specimen.length // 2, specimen.height
    y, x = np.mgrid[0 : top + 1, -end : end + 1]
    points = np.column_stack([x.ravel(), y.ravel()])
    # The distance from each site to the nearest edge or part, as far as it matters.
    room = -Box((-end, 0), (end, top)).distance(points)
    for box in padding_boxes(specimen, case.padding) + notch_boxes(specimen):
        room = np.minimum(room, box.distance(points))

    def occupy(disc: Circle) -> None:
        reach = disc.radius + mix.max_radius + CLEARANCE + 1
        near = tuple(
            slice(max(int(at - reach), 0), int(at + reach) + 1) for at in (disc.y, disc.x + end)
        )
        rooms = room.reshape(x.shape)[near]
        np.minimum(rooms, np.hypot(x[near] - disc.x, y[near] - disc.y) - disc.radius, out=rooms)

    for obstacle in specimen.holes + specimen.aggregates:
        occupy(obstacle)
    discs: list[Circle] = []
    for radius in radii.tolist():
        tries = random.integers(len(room), size=_TRIES)
        free = tries[room[tries] >= radius + CLEARANCE]
        if not len(free):
            free = random.permutation(np.flatnonzero(room >= radius + CLEARANCE))
        if not len(free):
            reached = mix.fraction * np.sum(radii[: len(discs)] ** 2) / np.sum(radii**2)
            raise InputError(
                f"aggregates.fraction = {mix.fraction:g} does not fit: the beam is full at "
                f"{reached:.2f}, since aggregates stay {CLEARANCE} spacings apart. Lower it, or "
                "widen the range from aggregates.min_radius to aggregates.max_radius"
            )
        discs.append(Circle(x=points[free[0], 0], y=points[free[0], 1], radius=radius))
        occupy(discs[-1])
    return tuple(discs)
