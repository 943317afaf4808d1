"""The beam that a case describes."""

import numpy as np

from lattice.beam import Beam
from lattice.shapes import Box, Disc, Notch
from solvers.errors import InputError
from specimen.grid import Grid
from studies.bending.case import BendingCase, Circle
from studies.bending.clearance import CLEARANCE, distance_to_box, guard_size, padding_boxes

#: Random sites to try for one aggregate before all of them are searched.
_TRIES = 256


def build_beam(case: BendingCase, damage_half_width: float = np.inf) -> Beam:
    """The specimen with its padding, notches, holes and aggregates."""
    specimen = case.specimen
    middle, guard = specimen.length // 2, guard_size(case)

    def disc(circle: Circle) -> Disc:
        return Disc(middle + circle.x, circle.y, circle.radius)

    holes = tuple(map(disc, specimen.holes))
    listed = tuple(map(disc, specimen.aggregates))
    drawn = _scatter(case, [*holes, *listed]) if case.aggregates.fraction else ()
    return Beam(
        specimen.length,
        specimen.height,
        load_columns=tuple(middle + x for x in specimen.load_points),
        padding=padding_boxes(case),
        padding_stiffness=case.padding.stiffness,
        guards=(Box(0, guard, 0, guard), Box(specimen.length - guard, specimen.length, 0, guard)),
        notches=tuple(Notch(middle + cut.x, cut.depth) for cut in specimen.all_notches),
        holes=holes,
        aggregates=listed + drawn,
        aggregate_stiffness=case.aggregates.stiffness,
        interface_strength=case.aggregates.interface_strength,
        damage_half_width=damage_half_width,
    )


def _scatter(case: BendingCase, obstacles: list[Disc]) -> tuple[Disc, ...]:
    """Random aggregates, the largest first, each centred on a site where it touches nothing."""
    specimen, mix = case.specimen, case.aggregates
    random = np.random.default_rng(mix.seed)
    wanted = mix.fraction * specimen.length * specimen.height
    radii = random.uniform(mix.min_radius, mix.max_radius, int(wanted / mix.min_radius**2))
    radii = np.sort(radii[np.cumsum(np.pi * radii**2) - np.pi * radii**2 / 2 < wanted])[::-1]
    grid, reach = Grid(specimen.length + 1, specimen.height + 1), mix.max_radius + CLEARANCE
    i, j = grid.indices(np.arange(grid.columns * grid.rows))
    # The distance from each site to the nearest edge or part, as far as it matters.
    edges = [i, j, specimen.length - i, specimen.height - j]
    boxes = [distance_to_box(box, i, j) for box in padding_boxes(case, notches=True)]
    room = np.min([*edges, *boxes], axis=0)

    def occupy(disc: Disc) -> None:
        near = disc.sites(grid, outer=reach)
        beyond = np.hypot(i[near] - disc.i, j[near] - disc.j) - disc.radius
        room[near] = np.minimum(room[near], beyond)

    for obstacle in obstacles:
        occupy(obstacle)
    discs: list[Disc] = []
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
        discs.append(Disc(float(i[free[0]]), float(j[free[0]]), radius))
        occupy(discs[-1])
    return tuple(discs)
