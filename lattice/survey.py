"""What can be said of a structure before any solve, at a cost that follows its edge."""

from collections.abc import Iterator

import numpy as np

from lattice.structure import Structure
from specimen import Part
from specimen.shapes import in_words

#: A curve is a poor region if it has fewer sites than this for each spacing of its length.
SPARSE = 0.5


def memory(nodes: float, width: float) -> float:
    """Estimated peak bytes for so many nodes, of a specimen that is `width` spacings across.

    The factor has about log(width) entries for each node.
    """
    return 4e8 + nodes * (3500 + 350 * float(np.log2(max(width, 2))))


def alerts(structure: Structure) -> list[str]:
    """Sentences on what the user may not have meant. What cannot work raises an `InputError`."""
    return [*_loose_pieces(structure), *_threads(structure), *_sparse_curves(structure)]


def _loose_pieces(structure: Structure) -> Iterator[str]:
    blocks, loose = structure.blocks, np.flatnonzero(structure.anchors.loose)
    if not (count := len(loose) + len(blocks.lone)):
        return
    site = blocks.site_in(loose[blocks.sizes[loose].argmax()]) if len(loose) else blocks.lone[0]
    where = in_words(structure.positions(np.array(site)))
    what = "One small piece hangs" if count == 1 else f"{count:,} small pieces hang"
    yield (
        f"{what} loose or by single sites, as at {where}: the outline is finer there than the "
        "spacing. Such pieces are kept, but take no share of a force."
    )


def _threads(structure: Structure) -> Iterator[str]:
    specimen, tolerance = structure.specimen, structure.sites.tolerance
    points = structure.midpoints(structure.hinged)
    points = points[~specimen.outline.encloses(points, tolerance)]
    for hole in specimen.holes:
        if count := np.count_nonzero(on_both := hole.contains(points, tolerance)):
            yield (
                f"A removed shape ends exactly on the outline at {in_words(points[on_both][0])}. "
                f"Only its interior is removed, so a thread of {count} "
                f"{'bond' if count == 1 else 'bonds'} bridges it. To open it, let the shape reach "
                "beyond the outline."
            )


def _sparse_curves(structure: Structure) -> Iterator[str]:
    specimen, spacing = structure.specimen, structure.spacing
    for name, item, region in structure.problem.regions():
        geometry = region.geometry(specimen.bounds, spacing / 10)
        if isinstance(item, Part) or geometry.area or geometry.length < 4 * spacing:
            continue
        length = (geometry & specimen.geometry(spacing / 10).buffer(spacing / 2)).length / spacing
        if (count := structure.sites.within(region).count) < SPARSE * length - 1:
            yield (
                f"The region of {name} is a curve of {length:.0f} spacings that passes through "
                f"only {count} {'site' if count == 1 else 'sites'}. To give it all that are "
                "beside it, widen it by a spacing with `near`."
            )
