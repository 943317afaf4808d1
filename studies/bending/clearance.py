"""Where the parts of a case's beam are, and whether they keep clear of each other."""

from collections.abc import Iterator
from itertools import combinations
from math import hypot

import numpy as np

from specimen import Box
from studies.bending.geometry import Aggregates, Padding, Specimen

#: The least distance between two parts, in l0: a thinner wall has no braced cell to stand on.
CLEARANCE = 2


def padding_boxes(specimen: Specimen, padding: Padding) -> list[Box]:
    """The padding at the two supports and under the loads."""
    end, top, reach = specimen.length // 2, specimen.height, padding.load_width // 2
    return [
        Box((-end, 0), (padding.support_width - end, padding.support_height)),
        Box((end - padding.support_width, 0), (end, padding.support_height)),
        *(
            Box((x - reach, top - padding.load_depth), (x + reach, top))
            for x in specimen.load_points
        ),
    ]


def notch_boxes(specimen: Specimen) -> list[Box]:
    """The cells that each notch runs through."""
    return [Box((cut.x, 0), (cut.x + 1, cut.depth)) for cut in specimen.all_notches]


def guard_size(specimen: Specimen, padding: Padding) -> int:
    """The side of the square at each support in which nothing damages, in l0."""
    return min(int(padding.support_guard * specimen.height), specimen.length // 8)


def conflicts(specimen: Specimen, padding: Padding, mix: Aggregates) -> Iterator[str]:
    """What is wrong with the places of the loads, notches, holes and aggregates."""
    yield from _loads_and_notches(specimen, padding)
    yield from _circles(specimen, padding, mix)


def _loads_and_notches(specimen: Specimen, padding: Padding) -> Iterator[str]:
    free = specimen.length // 2 - padding.support_width
    narrowest, widest = padding.load_width + 2, 2 * free - padding.load_width - 4
    if specimen.load_span and not narrowest <= specimen.load_span <= widest:
        yield (
            f"specimen.load_span = {specimen.load_span} leaves no room for the padding: it must "
            f"be 0, or from {narrowest} to {widest}"
        )
    deepest = specimen.height - padding.load_depth - CLEARANCE
    free = min(free, specimen.length // 2 - guard_size(specimen, padding))
    for cut in specimen.notches:
        if cut.depth > deepest:
            yield (
                f"specimen.notches has depth = {cut.depth}, which leaves nothing to crack in a "
                f"beam with specimen.height = {specimen.height}: it must be at most {deepest}"
            )
        if not CLEARANCE - free <= cut.x < free - CLEARANCE:
            yield (
                f"specimen.notches has x = {cut.x}, which is not between the supports' boxes: "
                f"it must be from {CLEARANCE - free} to {free - CLEARANCE - 1}"
            )
    for first, second in combinations(specimen.all_notches, 2):
        if abs(first.x - second.x) <= CLEARANCE:
            yield (
                f"specimen.notches has x = {second.x}, too close to the notch at x = {first.x}: "
                f"they must be more than {CLEARANCE} apart"
            )


def _circles(specimen: Specimen, padding: Padding, mix: Aggregates) -> Iterator[str]:
    if mix.min_radius > mix.max_radius:
        yield (
            f"aggregates.min_radius = {mix.min_radius:g} must be at most "
            f"aggregates.max_radius = {mix.max_radius:g}"
        )
    largest = min(specimen.length, specimen.height) / 2 - CLEARANCE
    if mix.fraction and mix.max_radius > largest:
        yield (
            f"aggregates.max_radius = {mix.max_radius:g} does not fit in the beam: it must be at "
            f"most {largest:g}"
        )
    named = [
        (f"specimen.{key} at x = {circle.x:g}, y = {circle.y:g}", circle)
        for key in ("holes", "aggregates")
        for circle in getattr(specimen, key)
    ]
    boxes, middle = padding_boxes(specimen, padding) + notch_boxes(specimen), specimen.length / 2
    apart = f"it must stay {CLEARANCE} spacings away"
    for name, circle in named:
        room = circle.radius + CLEARANCE
        if abs(circle.x) + room > middle or not room <= circle.y <= specimen.height - room:
            yield f"{name} with radius = {circle.radius:g} reaches the edge of the beam: {apart}"
        if any(box.distance(np.array([[circle.x, circle.y]]))[0] < room for box in boxes):
            yield f"{name} with radius = {circle.radius:g} reaches a notch or padding: {apart}"
    for (name, first), (other, second) in combinations(named, 2):
        if hypot(first.x - second.x, first.y - second.y) < first.radius + second.radius + CLEARANCE:
            yield f"{other} reaches {name}: {apart}"
