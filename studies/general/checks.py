"""Whether the regions and the probes of a case fit its sites. No site is listed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import shapely

from solvers.arrays import Floats
from solvers.errors import InputError
from specimen import Shape, Specimen
from specimen.shapes import in_words
from studies.general.case import SpecimenCase
from studies.general.shapes import within
from studies.runner.inputs.places import counted

#: A probe may lie this many spacings from the nearest site.
_PROBE_REACH = 2.0
#: The most points of an empty region from which the nearest site is looked for.
_TRIES = 64


@dataclass(frozen=True)
class SiteSearch:
    """What the checks need to know of a study's sites."""

    #: The distance between neighbours.
    spacing: float
    #: How many sites of the specimen a shape has.
    count: Callable[[Shape], int]
    #: The position of the site that is closest to a point.
    nearest: Callable[[Floats], Floats]


def check_regions(case: SpecimenCase, body: Specimen, sites: SiteSearch) -> dict[str, int]:
    """The number of sites in each region, by its name in messages. An empty one is refused."""
    counts, faults = {}, []
    for name, region in _regions(case, body):
        counts[name] = sites.count(region)
        if not counts[name]:
            faults.append(f"{name} has no site of the specimen: {_why_empty(region, body, sites)}")
    for number, probe in enumerate(case.probes, start=1):
        name = f'probes[{number}] ("{probe.name}")'
        faults += [f"{name} {fault}" for fault in _probe_faults(probe.build().points, body, sites)]
    if faults:
        raise InputError("\n".join(faults))
    return counts


def _probe_faults(points: Floats, body: Specimen, sites: SiteSearch) -> Iterator[str]:
    nearest = np.array([sites.nearest(point) for point in points])
    for point, site in zip(points, nearest, strict=True):
        if (gap := np.linalg.norm(site - point)) > _PROBE_REACH * sites.spacing:
            yield (
                f"is not on the specimen: the nearest site to {in_words(point)} is {gap:.3g} away, "
                f"at {in_words(site)}."
            )
    parted = any(slit.crosses(points[:1], points[-1:]).any() for slit in body.slits)
    if len(points) == 2 and np.array_equal(*nearest) and not parted:
        yield (
            f"would always be zero: both of its points are nearest to the site at "
            f"{in_words(nearest[0])}. Put them a spacing or more apart."
        )


def _regions(case: SpecimenCase, body: Specimen) -> Iterator[tuple[str, Shape]]:
    """Those that need sites. One from which others are made, such as a hole, need not."""
    placed = list(case.placed_regions())
    for key, region in placed:
        name = f'{key} ("{region}")' if isinstance(region, str) else key
        yield name, body.region(case.region(region, key))
    shapes = [*case.regions.values(), case.specimen.outline, *case.specimen.remove]
    used = [part for shape in [*shapes, *dict(placed).values()] for part in within(shape)]
    for name in case.regions:
        if name not in used and name in body.names:
            yield counted(("regions", name)), body.region(name)


def _why_empty(region: Shape, body: Specimen, sites: SiteSearch) -> str:
    candidates = _points_of(region, body, sites.spacing)
    if not len(candidates):
        return "it is empty itself."
    nearest = np.array([sites.nearest(point) for point in candidates])
    gaps = region.distance(nearest).clip(0)
    gap, site = gaps.min(), nearest[gaps.argmin()]
    where = f"the nearest is {gap:.3g} away, at {in_words(site)}."
    if gap > sites.spacing:
        low, high = map(in_words, body.bounds)
        return f"{where} The specimen reaches from {low} to {high}."
    return (
        f"{where} Move it onto sites, or widen it with {{ near = REGION, distance = "
        f"{max(sites.spacing / 2, 1.1 * gap):.2g} }}."
    )


def _points_of(region: Shape, body: Specimen, spacing: float) -> Floats:
    """Some on the region's edge, and its closest to the specimen; in a solid, some about it."""
    if region.dimension == 3:
        low, high = region.bounds.clip(*body.bounds)
        return np.array(list(product(*np.linspace(low, high, 3).T)))
    corners = np.vstack(
        [body.bounds, np.where(np.isfinite(region.bounds), region.bounds, body.bounds)]
    )
    drawn = region.geometry(np.stack([corners.min(axis=0), corners.max(axis=0)]), spacing / 20)
    if drawn.is_empty:
        return np.empty((0, 2))
    closest = shapely.get_coordinates(shapely.shortest_line(drawn, body.geometry(spacing / 20)))
    edge = shapely.get_coordinates(drawn.segmentize(max(drawn.length / _TRIES, spacing / 4)))
    return np.vstack([closest, edge[:: 1 + len(edge) // _TRIES]])


def size_notes(body: Specimen, sites: int, counts: dict[str, int]) -> list[str]:
    """What a preview says of the specimen and of the `counts` of `check_regions`."""
    sides = " x ".join(f"{side:.6g}" for side in np.ptp(body.bounds, axis=0))
    listed = "; ".join(f"{name.replace('.region', '')} {count:,}" for name, count in counts.items())
    return [f"The specimen measures {sides}, and has {sites:,} sites.", f"Sites in {listed}."]
