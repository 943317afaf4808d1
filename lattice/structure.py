"""The bond network of a problem: its bonds, what they are made of, and how they are held.

But for `sites`, `positions` and `midpoints`, lengths are in spacings l0 and forces in EA.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lattice.anchors import Anchors, find_anchors
from lattice.connectivity import REACH, Connectivity
from lattice.material import LatticeMaterial
from lattice.rigidity import Blocks
from lattice.runs import Overlay, Runs
from solvers.arrays import Floats, Ints, distinct
from solvers.errors import InputError
from specimen import Part, Problem, Shape
from specimen.inclusion import Inclusion
from specimen.shapes import in_words
from specimen.sites import Sites

#: More sites than this are taken for a mistake of units.
MOST_SITES = 5e8
#: A probe may be this many spacings from the site that it reads.
PROBE_REACH = 3


class Structure(Connectivity):
    """If a `damage_zone` is given, only bonds with their midpoint in it can damage."""

    def __init__(self, problem: Problem[LatticeMaterial], damage_zone: Shape | None = None) -> None:
        _check_size(problem)
        super().__init__(problem.specimen, problem.material.spacing)
        self.problem, self.law, self.damage_zone = problem, problem.material.law, damage_zone

    def material(self, bonds: Ints, *, disorder: bool = True) -> tuple[Floats, Floats]:
        """Each bond's EA, and the factor a on its limit strain: infinite if it never damages."""
        stiffness, strength = np.ones(len(bonds)), np.ones(len(bonds))
        if self.problem.parts:
            members = self._overlay.members
            first, second = self.phase(self.ends(bonds))
            special = np.flatnonzero(first | second)
            pairs = len(members) * first[special] + second[special]
            pairs, kind = np.unique(pairs, return_inverse=True)
            kinds = [
                _properties(self.problem.parts, members[one], members[other])
                for one, other in zip(*np.divmod(pairs, len(members)), strict=True)
            ]
            stiffness[special], strength[special] = np.reshape(kinds, (-1, 2))[kind].T
        if disorder and self.problem.material.disorder:
            strength *= self.problem.material.scatter(bonds)
        if self.damage_zone:
            inside = self.damage_zone.contains(self.midpoints(bonds), self.sites.tolerance)
            strength[~inside] = np.inf
        return stiffness, strength

    def phase(self, sites: Ints) -> Ints:
        """A label that sites share if they are in the same parts; 0 if they are in none."""
        return self._overlay.label(sites)

    @cached_property
    def part_runs(self) -> list[Runs]:
        """The sites of the grid in the region of each part, be they the specimen's or not."""
        return [Runs.of(sites) for sites in self._part_sites]

    @cached_property
    def borders(self) -> Ints:
        """The sorted sites that have a bond to a site of another phase."""
        near = [sites.near_edge(REACH * self.spacing) for sites in self._part_sites]
        ends = self.ends(self.bonds_from(distinct(np.concatenate([np.empty(0, np.int64), *near]))))
        return distinct(ends[:, np.not_equal(*self.phase(ends))])

    @cached_property
    def blocks(self) -> Blocks:
        if not len(self.bonds_from(self.surface)):
            raise InputError(_wrong_unit(self.problem, "has no bond"))
        return Blocks(self)

    @cached_property
    def anchors(self) -> Anchors:
        """The held and the loaded sites. A problem that has no equilibrium is refused here."""
        anchors = find_anchors(self.problem, self, self.blocks)
        for number, runs in enumerate(self.part_runs, start=1):
            if not (self.holds(runs.starts).any() or runs.holds(self.runs.starts).any()):
                raise InputError(f"the region of part {number} has no site of the specimen")
        for probe in self.problem.probes:
            gaps = np.linalg.norm(self.positions(self.nearest(probe.points)) - probe.points, axis=1)
            if gaps.max() > PROBE_REACH * self.spacing:
                where = in_words(probe.points[gaps.argmax()])
                raise InputError(f'the probe "{probe.name}" is outside the specimen, at {where}')
        return anchors

    @cached_property
    def hinged(self) -> Ints:
        """The sorted bonds at the sites where rigid blocks meet, which may turn freely."""
        return self.bonds_at(self.blocks.hinges[0])

    @cached_property
    def _part_sites(self) -> list[Sites]:
        regions = (self.specimen.region(part.region) for part in self.problem.parts)
        return [Sites(self.sites.grid, region) for region in regions]

    @cached_property
    def _overlay(self) -> Overlay:
        return Overlay(self.part_runs)


def _properties(
    parts: Sequence[Part], first: frozenset[int], second: frozenset[int]
) -> tuple[float, float]:
    """EA and a of a bond, from the numbers of the parts that hold either end."""
    stiffness = strength = 1.0
    for number in sorted(first | second):
        part = parts[number]
        if number in first and number in second:
            stiffness = part.stiffness or stiffness
            strength = np.inf if part.unbreakable else part.strength or strength
        elif isinstance(part, Inclusion):
            strength = part.interface_strength
    return stiffness, strength / stiffness


def _check_size(problem: Problem[LatticeMaterial]) -> None:
    specimen, spacing = problem.specimen, problem.material.spacing
    if specimen.dimension != 2:
        raise InputError("a lattice is plane: the points of its outline have two coordinates")
    sides = np.ptp(specimen.bounds, axis=0) / spacing
    if sides.prod() > MOST_SITES:
        count = specimen.geometry(1e-4 * spacing * sides.min()).area / spacing**2
        if count > MOST_SITES or sides.prod() > 100 * MOST_SITES:
            raise InputError(_wrong_unit(problem, f"would have {count:.2g} sites"))


def _wrong_unit(problem: Problem[LatticeMaterial], fault: str) -> str:
    width, height = np.ptp(problem.specimen.bounds, axis=0)
    return (
        f"the specimen {fault}: it measures {width:g} x {height:g}, and material.spacing is "
        f"{problem.material.spacing:g}. If its outline is in another unit, set the `scale` of a "
        "drawing or the `pixel` of an image, or change the spacing"
    )
