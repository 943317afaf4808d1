"""What the supports and loads of a problem do to given sites."""

from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.errors import InputError
from specimen.loads import AXES, Displacement, Force, KField, Strain, Support
from specimen.problem import Problem
from specimen.shapes import in_words

#: The displacement (n, 3) of a K-field at points (n, d), which depends on the material.
type CrackField = Callable[[KField, Floats], Floats]


class Conditions(NamedTuple):
    """Arrays (sites, components), for a load factor of 1."""

    held: Mask
    #: Of the held components; zero elsewhere.
    displacement: Floats
    force: Floats


def conditions(
    problem: Problem[Any],
    points: Floats,
    tolerance: float,
    components: int,
    *,
    weights: Floats | None = None,
    crack_field: CrackField | None = None,
) -> Conditions:
    """Those of the sites at `points`, which must include all that are held or loaded.

    A point may stand for several sites, by its weight. Conditions that contradict each other, or
    that reach no site, are refused.
    """
    shape = len(points), components
    displacement, force, holder = np.zeros(shape), np.zeros(shape), np.full(shape, -1)
    regions, pushed = list(problem.regions()), []
    for number, (name, item, region) in enumerate(regions):
        if not isinstance(item, Support | Displacement | Force | Strain | KField):
            continue
        sites = np.flatnonzero(region.contains(points, tolerance))
        if not len(sites):
            raise InputError(f"the region of {name} has no site of the specimen")
        if isinstance(item, Force):
            shares = np.ones(len(sites)) if weights is None else weights[sites]
            total = _within(item.vector, components, name)
            force[sites] += np.outer(shares / shares.sum(), total)
            pushed.append((name, sites, total != 0))
            continue
        wanted = _within(prescribed(item, points[sites], crack_field), components, name)
        if np.isnan(wanted).all():
            raise InputError(f"{name} holds only z, but this specimen moves in its plane")
        holds = ~np.isnan(wanted)
        agree = np.isclose(wanted, displacement[sites], rtol=1e-9, atol=1e-12)
        for site, axis in np.argwhere(holds & (holder[sites] >= 0) & ~agree)[:1]:
            raise InputError(
                f"{regions[holder[sites[site], axis]][0]} and {name} conflict: both prescribe "
                f"{AXES[axis]} at {in_words(points[sites[site]])}, one as "
                f"{displacement[sites[site], axis]:zg} and one as {wanted[site, axis]:zg}"
            )
        displacement[sites] = np.where(holds, wanted, displacement[sites])
        holder[sites] = np.where(holds, number, holder[sites])
    for name, sites, along in pushed:
        for axis in np.flatnonzero(along & (holder[sites] >= 0).all(axis=0)):
            raise InputError(
                f"{regions[holder[sites[0], axis]][0]} and {name} conflict: the force acts along "
                f"{AXES[axis]}, in which all of its sites are held"
            )
    return Conditions(holder >= 0, displacement, force)


def free_motion(points: Floats, held: Mask) -> str | None:
    """In words, a motion that a rigid body is left with when `held` (n, components) at `points`."""
    for axis in np.flatnonzero(~held.any(axis=0)):
        return f"slide along {AXES[axis]}"
    sites, axes = np.nonzero(held)
    arms = points[sites] - points[sites].mean(axis=0)
    arms /= abs(arms).max() or 1.0
    rotations = [
        arms[:, a] * (axes == b) - arms[:, b] * (axes == a)
        for a, b in combinations(range(points.shape[1]), 2)
    ]
    motions = np.column_stack([np.eye(held.shape[1])[axes], *rotations])
    if np.linalg.matrix_rank(motions, tol=1e-9) < motions.shape[1]:
        return "rotate"
    return None


def prescribed(
    item: Support | Displacement | Strain | KField, points: Floats, crack_field: CrackField | None
) -> Floats:
    """u (n, 3) at points, whether or not they are in its region; nan where it is left free."""
    match item:
        case Support():
            return np.tile([0 if axis in item.fix else np.nan for axis in AXES], (len(points), 1))
        case Displacement():
            return np.tile(item.vector, (len(points), 1))
        case Strain():
            return item.displacement(points)
    if crack_field is None:
        raise InputError("this material cannot be loaded by a K-field")
    return crack_field(item, points)


def _within(vectors: Floats, components: int, name: str) -> Floats:
    """The first components of vectors (..., 3), whose others must do nothing."""
    if np.nan_to_num(vectors[..., components:]).any():
        raise InputError(f"{name} acts along z, but this specimen moves in its plane")
    return vectors[..., :components]
