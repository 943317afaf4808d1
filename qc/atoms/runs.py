"""When dislocations that run free may leap, and how far.

A descent takes a core over each Peierls barrier in turn, which far from its source costs tens of
iterations for a spacing. But what runs at two places, with no obstacle between, runs all the way.
So leaps double for as long as the cores run on from where they land. Once they do not, the place
where they stop is found by bisection.
"""

from collections import deque
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree

from atomistic.slip import groups
from qc.atoms.leaps import Leap, SlipField, land
from qc.atoms.state import MeshState
from solvers.arrays import Floats, Ints
from specimen.defects import GLIDE

# These three are in spacings.
#: Dislocations this close to each other leap together or not at all.
LINKED = 24.0
#: They run free once they have gone this far, and to within this all alike.
FREE_RUN, ALIKE = 4.0, 0.75
#: Between two reviews, those that are held move by less than this.
STILL = 0.05
#: Each leap is so many times the last, until one has gone too far.
GROWTH = 2.0
#: A leap undoes much of a descent's convergence. It is worth that if it is so many spacings long,
#: or half of that if they creep, and so many times what they have walked since the last review.
SHORTEST, WORTH = 20.0, 3.0
#: Those that need more than the first number of reviews to run on are creeping, and may meet the
#: tolerance as they are. If nothing else moves, they are given the second number to do so.
PROMPT, PATIENCE = 3, 8
#: Whether they are slowing down is judged over so many reviews.
TREND = 4
#: The bisection ends at this share of what a run has gone beyond so many spacings.
RESOLUTION, SHORT_RUN = 0.1, 40.0
#: Dislocations are the same ones if their summed strength has changed by less than this share.
SIMILAR = 0.05
#: After so many leaps in one load step, the cores walk.
MOST_LEAPS = 300


class Cores(NamedTuple):
    """Some linked dislocations.

    The strength of a point is |b.e|, with e the main axis of their Burgers vectors. So neither sum
    nor place changes when the partials of a dislocation come so close that they are found as one.
    """

    points: Floats
    strengths: Floats

    @classmethod
    def of(cls, points: Floats, burgers: Floats) -> Self:
        axis = np.linalg.eigh(burgers.T @ burgers)[1][:, -1]
        return cls(points, abs(burgers @ axis))

    @property
    def place(self) -> Floats:
        return self.strengths @ self.points / self.strengths.sum()

    def resembles(self, other: "Cores") -> bool:
        return bool(abs(self.strengths.sum() / other.strengths.sum() - 1) < SIMILAR)


@dataclass(eq=False)
class Run:
    """The way of some `Cores`."""

    #: As they last landed, or before that as they began to move alike.
    marked: Cores
    #: Their places when they were first seen, and last.
    start: Floats
    seen: Floats
    #: Where they last ran and leapt from, and a place beyond it at which they did not run on.
    behind: Floats | None = None
    barrier: Floats | None = None
    #: The length of the last leap, and whether that halved the way to the barrier.
    stride: float = 0.0
    halved: bool = False
    #: Whether they have yet to run on from the last one.
    unproved: bool = False
    #: The reviews since that leap, and whether they have moved after the first of those.
    reviews: int = 0
    crept: bool = False
    #: Whether they are creeping, and whether they were so before that leap.
    creeping: bool = False
    was_creeping: bool = False
    #: How far they have walked between the last reviews since then.
    walks: deque[float] = field(default_factory=lambda: deque(maxlen=TREND))

    @property
    def remaining(self) -> float:
        """How far they will yet go, if their speed goes on falling in proportion to their way."""
        if len(self.walks) < TREND or (lost := self.walks[0] - self.walks[-1]) <= 0:
            return inf
        return self.walks[-1] * (sum(self.walks) - self.walks[0]) / lost

    def onwards(self, place: Floats, heading: Floats, spacing: float) -> float:
        """How far to leap from a place at which they run along a unit `heading`."""
        if self.behind is not None and (self.behind - place) @ heading > 0 and self.unproved:
            self.barrier, self.halved = self.behind, False
        self.behind, self.unproved = place, False
        gap = 0.0 if self.barrier is None else float((self.barrier - place) @ heading)
        if gap <= 0:
            self.barrier = None
            return GROWTH * (self.stride or float(np.linalg.norm(place - self.start)))
        if gap < self.near_enough(place, spacing):
            return 0.0
        # Every other time the barrier is tried again, since it moves as other dislocations do.
        self.halved = not self.halved
        return gap / 2 if self.halved else gap

    def backwards(self, place: Floats, spacing: float) -> Floats:
        """The leap back from a place at which they are held."""
        assert self.behind is not None
        self.barrier, self.halved, self.unproved = place, False, False
        gap = float(np.linalg.norm(self.behind - place))
        share = 1.0 if gap < 2 * SHORTEST * spacing else 0.5
        return (self.behind - place) * share * (gap > self.near_enough(place, spacing))

    def near_enough(self, place: Floats, spacing: float) -> float:
        """How closely the end of the run is sought, if it is near this place."""
        gone = float(np.linalg.norm(place - self.start))
        return max(RESOLUTION * (gone - SHORT_RUN * spacing), spacing / 2)


class Runs:
    """Follows the dislocations through one load step, on any number of meshes."""

    def __init__(self, spacing: float) -> None:
        self._spacing, self._made = spacing, 0
        self._runs: list[Run] = []
        #: Leaps that wait for their mesh, each with its run and its vector.
        self._planned: list[tuple[Leap, Run, Floats]] = []

    @property
    def cells(self) -> Ints:
        """Those through which the planned leaps lead."""
        return np.concatenate([np.empty(0, np.int64), *(leap.cells for leap, *_ in self._planned)])

    @property
    def unproved(self) -> bool:
        """Whether some dislocations have not run on since their last leap."""
        return any(run.unproved for run in self._runs)

    def review(self, state: MeshState, *, at_rest: bool) -> None:
        """See how the dislocations have moved since the last review, and plan their leaps."""
        view, d = state.view, state.layout.mesh.dimension
        defects = view.bonds.defects(view.displacement(state.values))
        points, burgers = defects.positions[:, :d], defects.burgers
        group, count = groups(points, LINKED * self._spacing)
        linked = [Cores.of(points[group == n], burgers[group == n]) for n in range(count)]
        self._runs = [self._recognised(cores) for cores in linked]
        pairs = list(zip(self._runs, linked, strict=True))
        walked = [float(np.linalg.norm(cores.place - run.seen)) for run, cores in pairs]
        # While some run fast, the steps are too short for the others.
        calm = at_rest or max(walked, default=0) < GLIDE * self._spacing
        slips = None
        for (run, cores), distance in zip(pairs, walked, strict=True):
            run.seen = cores.place
            still = at_rest or distance < STILL * self._spacing
            run.crept |= run.reviews > 0 and distance >= STILL * self._spacing
            run.reviews += 1
            if distance:
                run.walks.append(distance)
            held = at_rest or (calm and run.reviews >= PROMPT)
            wanted = self._wanted(run, cores, still=still, held=held and not run.crept, calm=calm)
            if wanted is None or not wanted.any() or self._made >= MOST_LEAPS:
                continue
            length = float(np.linalg.norm(wanted))
            shortest = SHORTEST * self._spacing / (2 if run.creeping else 1)
            least = 0.0 if still else max(shortest, WORTH * distance)
            if length <= least:
                continue
            slips = slips or SlipField(state)
            way = slips.way(cores.points, wanted / length, length)
            if way and np.linalg.norm(way.room * way.vector) > least:
                self._planned.append((slips.leap(way), run, way.room * way.vector))
                run.marked = cores

    def land(self, state: MeshState) -> None:
        """Make the planned leaps, on a mesh that resolves their `cells`."""
        planned, self._planned = self._planned, []
        self._made += len(planned)
        while planned and not all(faithful := land(state, [leap for leap, *_ in planned])):
            for (_, run, vector), passed in zip(planned, faithful, strict=True):
                if not passed:
                    run.barrier, run.halved = run.seen + vector, False
            planned = [item for item, passed in zip(planned, faithful, strict=True) if passed]
        for _, run, vector in planned:
            run.marked = run.marked._replace(points=run.marked.points + vector)
            run.seen = run.seen + vector
            run.stride, run.unproved = float(np.linalg.norm(vector)), True
            run.reviews, run.crept, run.was_creeping = 0, False, run.creeping
            run.walks.clear()

    def _recognised(self, cores: Cores) -> Run:
        """The nearest run of about that strength, which is taken off the list; or a new one."""
        place, similar = cores.place, [run for run in self._runs if run.marked.resembles(cores)]
        if similar:
            run = min(similar, key=lambda run: float(np.linalg.norm(run.seen - place)))
            if np.linalg.norm(run.seen - place) < 2 * LINKED * self._spacing:
                self._runs.remove(run)
                return run
        return Run(cores, place, place)

    def _wanted(
        self, run: Run, cores: Cores, *, still: bool, held: bool, calm: bool
    ) -> Floats | None:
        """The leap that a run asks for."""
        spacing, place = self._spacing, run.seen
        shift = place - run.marked.place
        gone = float(np.linalg.norm(shift))
        if gone < (GLIDE if run.stride else FREE_RUN) * spacing:
            return run.backwards(place, spacing) if held and run.unproved else None
        if still:
            # They have run on, and found their valley by themselves.
            run.marked, run.unproved = cores, False
            return None
        misfit = KDTree(run.marked.points + shift).query(cores.points)[0].max()
        if not run.stride and misfit > gone / 4 + ALIKE * spacing:
            run.marked, run.start = cores, place
            return None
        run.creeping = bool(run.stride) and run.reviews > PROMPT and gone < run.reviews * spacing
        if run.creeping and calm and run.reviews < PATIENCE:
            return None
        length = run.onwards(place, shift / gone, spacing)
        if not run.creeping:
            length = min(length, run.remaining)
        elif not run.was_creeping:
            # Their end is near, and from so short a leap they need not come back.
            length = min(length, 0.9 * run.near_enough(place, spacing))
        return length * shift / gone
