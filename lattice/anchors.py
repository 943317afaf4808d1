"""The held and the loaded sites of a lattice, and whether they hold it."""

from typing import Any, NamedTuple

import numpy as np

from lattice.connectivity import Connectivity
from lattice.rigidity import Blocks
from solvers.arrays import Ints, Mask, distinct
from solvers.errors import InputError
from specimen import Displacement, Force, Indenter, KField, Problem, Strain, Support
from specimen.conditions import Conditions, conditions, free_motion
from specimen.shapes import in_words

#: A piece with this share of the sites must be held. A smaller one may be a speck of an image.
LARGE_PIECE = 0.02


class Anchors(NamedTuple):
    """The sorted sites in the regions of supports and loads."""

    sites: Ints
    #: For a load factor of 1, in spacings and EA.
    conditions: Conditions
    #: Which rigid blocks can move freely. They are small, and carry nothing.
    loose: Mask


def find_anchors(problem: Problem[Any], lattice: Connectivity, blocks: Blocks) -> Anchors:
    """Refuses what cannot be in equilibrium. Sites that hang loose take no share of a force."""
    regions = _regions(problem, lattice, blocks)
    sites = distinct(np.concatenate(list(regions.values())))
    points, tolerance = lattice.positions(sites), lattice.sites.tolerance
    held, displacement, force = conditions(problem, points, tolerance, 2)
    mobility = blocks.mobility(sites, held, displacement)
    if not (force.any() or displacement.any()):
        raise InputError("every load is zero, so nothing would happen")

    free = np.where(mobility.blocks, blocks.sizes, 0)
    if free.max() >= min(max(LARGE_PIECE * lattice.sites.count, 3), blocks.sizes.max()):
        raise InputError(_not_held(lattice, blocks, int(free.argmax()), sites, held))
    for name, item, _ in problem.regions():
        if isinstance(item, Force) and mobility.sites[np.searchsorted(sites, regions[name])].all():
            raise InputError(
                f"{name} acts only on sites that hang loose, such as the one at "
                f"{in_words(lattice.positions(regions[name][0]))}: give it a larger region"
            )
    if not (force.any() or mobility.strained):
        raise InputError(
            "the loads only move the specimen, or separate pieces of it, and stretch no bond: "
            "add a support that holds it against them"
        )
    if mobility.sites.any():
        firm = (~mobility.sites).astype(np.float64)
        force = conditions(problem, points, tolerance, 2, weights=firm).force
    scaled = Conditions(
        held, displacement / lattice.spacing, force / problem.material.axial_stiffness
    )
    return Anchors(sites, scaled, mobility.blocks)


def _regions(problem: Problem[Any], lattice: Connectivity, blocks: Blocks) -> dict[str, Ints]:
    """The sites with bonds of each support and load, by its name."""
    if not problem.loads:
        raise InputError("the problem has no load")
    for number, load in enumerate(problem.loads, start=1):
        if isinstance(load, Indenter | KField):
            raise InputError(
                f"load {number} is for crystals: a lattice takes displacements, forces and strains"
            )
    found = {}
    for name, item, region in problem.regions():
        if isinstance(item, Support | Displacement | Force | Strain):
            sites = lattice.sites.within(region).listed()
            found[name] = sites[blocks.of(sites) >= 0]
            if not len(found[name]):
                raise InputError(
                    f"the region of {name} has no site of the specimen"
                    f"{' that has a bond' if len(sites) else ''}. Sites lie at whole multiples "
                    f"of the spacing, {lattice.spacing:g}: move the region or widen it, as with "
                    "`near`"
                )
    return found


def _not_held(lattice: Connectivity, blocks: Blocks, block: int, sites: Ints, held: Mask) -> str:
    """In words, how a block can move."""
    size, (hinges, others) = int(blocks.sizes[block]), blocks.hinges
    whole = size > (1 - LARGE_PIECE) * lattice.sites.count
    where = in_words(lattice.positions(np.array(blocks.site_in(block))))
    what = "the specimen" if whole else f"the piece of {size:,} sites that has {where} on its edge"
    own = (blocks.of(sites) == block) & held.any(axis=1)
    joints = hinges[(others == block) | (blocks.of(hinges) == block)]
    if len(joints) and not whole:
        joint = in_words(lattice.positions(joints[0]))
        return (
            f"{what} can rotate or sway, since it hangs on the rest by single sites, such as the "
            f"one at {joint}: support it, join it more widely, or use a smaller spacing"
        )
    if not own.any():
        return f"{what} can float away: no support or displacement holds it"
    motion = free_motion(lattice.positions(sites[own]), held[own]) or "move"
    return f"{what} can {motion}: its supports and displacements do not hold it against that"
